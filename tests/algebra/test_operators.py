"""Each operator against its formula, and the compositions that are refused."""

import numpy as np
import pytest
from scipy import integrate, stats

import evcompose as ec
from evcompose import (
    GPD,
    Bulk,
    Censor,
    Continuous,
    DynamicMix,
    Gamma,
    Mixture,
    Normal,
    Param,
    PointMass,
    Reweight,
    Splice,
    Tail,
    Transition,
    Truncate,
    TwoTail,
    Uniform,
)
from evcompose.models import evimm, evmm, gng

X = np.linspace(-3, 9, 25)


def test_a_further_bulk_takes_the_mass_that_is_left():
    dist = Bulk(Normal(0, 1)) ^ Bulk(Gamma(2, 1), 1) ^ Tail(GPD(2, 0.25), 4)
    middle = stats.norm.sf(1) * stats.gamma.sf(np.minimum(X, 4), 2) / stats.gamma.sf(1, 2)
    above = middle * stats.genpareto.sf(X, 0.25, 4, 2)
    np.testing.assert_allclose(dist.sf(X), np.where(X <= 1, stats.norm.sf(X), above))


def test_the_bulk_owns_both_thresholds_and_an_atom_on_one():
    dist = Tail(GPD(9, 0), -1) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(9, 0), 1)
    np.testing.assert_allclose(dist.pdf([-1, 1]), stats.norm.pdf(1))
    bulk = Reweight(PointMass(-1) | PointMass(1) | Normal(0, 1), 0.1, 0.2)
    dist = Tail(GPD(9, 0), -1) ^ Bulk(bulk) ^ Tail(GPD(9, 0), 1)
    assert dist.atoms == pytest.approx({-1: 0.1, 1: 0.2})


def test_censoring_moves_mass_and_truncation_rescales_it():
    censored = Censor(Normal(0, 1), -1, 2)
    assert censored.atoms == pytest.approx({-1: stats.norm.cdf(-1), 2: stats.norm.sf(2)})
    np.testing.assert_allclose(Truncate(Normal(0, 1), -1, 2).cdf(X), stats.truncnorm.cdf(X, -1, 2))
    assert Truncate(Truncate(Normal, -1, 5), -3, 2) == Truncate(Normal, -1, 2)


def test_a_dynamic_mixture_is_its_normalised_blend():
    def blend(x):
        w = stats.norm.cdf(x, 1, 2)
        return (1 - w) * stats.norm.pdf(x) + w * stats.t.pdf(x, 3, 2)

    dist = DynamicMix(Normal(0, 1), ec.StudentT(3, 2, 1), Normal(1, 2))
    np.testing.assert_allclose(dist.pdf(X), blend(X) / integrate.quad(blend, -np.inf, np.inf)[0])


@pytest.mark.parametrize(
    "text", ["evmm(dwm)", "Truncate(dwm(Uniform(0, 1)), 2)", "evmm(dwm(Weibull(2, 1)))"]
)
def test_a_dynamic_mixture_with_free_parameters_nests(text):
    assert "loc" in ec.parse(text).free


def test_a_dwm_quantile_is_never_negative():
    dist = DynamicMix(ec.Weibull(2, 1), GPD(1, 0.5), ec.Cauchy(1, 1))
    assert np.all(dist.ppf(np.logspace(-200, -1, 30)) > 0)


@pytest.mark.parametrize(
    "model",
    [
        Reweight(Bulk(Normal(1, 2)) ^ Tail(GPD(xi=0.3)), "unscaled"),
        Reweight(Bulk(Gamma(3, 2)) ^ Tail(GPD(xi=0.3)), "unscaled"),
        Reweight(Bulk(ec.LogNormal(0, 0.5)) ^ Tail(ec.Lomax(3)), 0.3),
        Reweight(Tail(GPD(xi=0.1)) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(xi=0.4)), 0.1, 0.2),
    ],
    ids=repr,
)
def test_equal_slopes_hold_at_each_derived_threshold(model):
    dist, step = Continuous(model, derivatives=1), 1e-5
    thresholds = [value for name, value in dist.params.items() if name.startswith("u")]
    assert thresholds
    for u in thresholds:
        left, right = np.diff(dist.logpdf([u - step, u, u + step])) / step
        assert left == pytest.approx(right, rel=1e-3)


def test_equal_atoms_merge():
    assert PointMass(0) | PointMass(0.0) | Gamma == PointMass(-0.0) | Gamma
    assert Reweight(PointMass(0) | Censor(Normal(0, 1), 0), 0.2).atoms == pytest.approx({0: 0.6})


def test_a_threshold_at_the_end_of_the_bulk_needs_a_weight():
    splice = Bulk(Uniform(0, 1)) ^ Tail(GPD(1, 0), 1)
    assert Reweight(splice, 0.1).mean() == pytest.approx(0.9 * 0.5 + 0.1 * 2)
    for use in (splice.mean, lambda: PointMass(0) | splice):
        with pytest.raises(ec.ModelError, match="Reweight"):
            use()


NONSENSE = [
    (lambda: Gamma() ^ Tail(GPD), "neither"),
    (lambda: Tail(GPD) ^ Tail(GPD), "needs a Bulk"),
    (lambda: Splice(Bulk(Gamma)), "another piece"),
    (lambda: Bulk(Gamma) ^ Tail(GPD) ^ Tail(GPD), "at most one Tail"),
    (lambda: Bulk(Gamma, 1) ^ Tail(GPD), "first has no threshold"),
    (lambda: Tail(GPD) ^ Reweight(evmm()), "neither"),
    (lambda: Bulk(Gamma) ^ 3, "needs a distribution"),
    (lambda: TwoTail(Bulk(Normal), Tail(GPD), Tail(GPD)), "in this order"),
    (lambda: Tail(Normal), "cannot be negative"),
    (lambda: Tail(PointMass(1) | Gamma), "atom"),
    (lambda: Tail(GPD, 2) ^ Bulk(Normal) ^ Tail(GPD, 1), "must increase"),
    (lambda: Bulk(Gamma) ^ Tail(GPD, -1), "no mass"),
    (lambda: Bulk(ec.Beta) ^ Tail(GPD, 2), "no mass beyond"),
    (lambda: Bulk(Gamma | Gamma), "type union"),
    (lambda: Bulk(Gamma | Normal), "type union"),
    (lambda: Bulk(PointMass), "needs arguments"),
    (lambda: Bulk("Gamma"), "parse"),
    (lambda: Mixture(), "needs parts"),
    (lambda: PointMass(Param("x")), "plain number"),
    (lambda: PointMass(np.inf), "finite"),
    (lambda: Uniform(1, 1), "lower < upper"),
    (lambda: Reweight(Gamma, 0.1), "needs a mixture"),
    (lambda: Reweight(evmm(), 0.1, 0.2), "1 tail"),
    (lambda: Reweight(evmm(), 1.5), "phi must be"),
    (lambda: Reweight(gng(), 0.6, 0.5), "nothing for the bulk"),
    (lambda: Reweight(gng(), "unscaled", 0.1), "all tails"),
    (lambda: Reweight(evimm(), "bulk"), "is a mixture"),
    (lambda: Reweight(evimm(), 0.3, 0.7), "Leave the last out"),
    (lambda: Reweight(Mixture(Gamma, Gamma, Gamma), 0.6, 0.6), "more than 1"),
    (lambda: Continuous(Gamma), "needs a splice"),
    (lambda: Continuous(Bulk(Gamma) ^ Tail(GPD(sigma=1))), "cannot be fixed"),
    (lambda: Continuous(Bulk(Gamma) ^ Tail(GPD, 3), derivatives=1), "cannot be fixed"),
    (lambda: Continuous(Bulk(Gamma) ^ Tail(ec.LogNormal)), "Use GPD"),
    (lambda: Continuous(evmm(), derivatives=2), "0 or 1"),
    (lambda: Continuous(Bulk(Uniform(0, 1)) ^ Tail(GPD(xi=0.2)), 1), "equal slopes"),
    (
        lambda: Continuous(Reweight(gng(Uniform(0, 1)), 0.1, "bulk"), 1).bind(
            xi_lower=0, xi_upper=0
        ),
        "equal slopes",
    ),
    (lambda: Transition(Gamma), "needs a splice"),
    (lambda: Transition(Transition(evmm())), "once"),
    (lambda: Transition(evmm(PointMass(0) | Gamma)), "atoms"),
    (lambda: Transition(evmm(), -1), "epsilon must be"),
    (lambda: DynamicMix(PointMass(0) | Gamma, GPD, ec.Cauchy), "not atoms"),
    (lambda: DynamicMix(Uniform(5, 6), Uniform(0, 1), Uniform(2, 3)), "removes all"),
    (lambda: Truncate(Gamma, upper=-1), "No mass"),
    (lambda: Truncate(Gamma, [1, 3], 2), "lower < upper, but got 3 and 2"),
    (lambda: Censor(Gamma, 2, 1), "lower < upper"),
    (lambda: 0 * Gamma(), "never zero"),
    (lambda: Gamma() * Gamma(), "cannot be multiplied"),
    (lambda: Gamma() / 0, "finite"),
    (lambda: evimm() + Param("b"), "atom"),
    (lambda: ec.models.mixture_evmm(components=1), "from 2"),
]


@pytest.mark.parametrize(("build", "message"), NONSENSE)
def test_a_composition_that_makes_no_sense_fails_when_it_is_built(build, message):
    with pytest.raises(ec.ModelError, match=message):
        build()
