"""What `posterior` gives, what it refuses, and when it warns."""

import io
import math
import sys

import numpy as np
import pytest
import tqdm
from numpy.testing import assert_allclose, assert_equal

import evcompose as ec
from evcompose import GPD, Bulk, Exponential, Gamma, Normal, PointMass, Sample, Tail, Uniform

POT, EVIMM = ec.models.pot(), ec.models.evimm()
TRUTH = EVIMM.bind(alpha=0.3, shape=2, scale=2, u=7, sigma=4, xi=0.2)
X = TRUTH.rvs(600, 0)
WET = X[X > 0]


@pytest.fixture(scope="module")
def found():
    return ec.posterior(EVIMM, X, draws=1000, random_state=0)


def test_it_prints_each_estimate_with_its_prior(found):
    table = found.summary(0.8)
    assert table["parameter"].tolist() == [*EVIMM.free]
    assert_allclose(table["estimate"], [np.median(v) for v in found.draws.values()])
    assert_allclose(
        [np.mean(found.draws["xi"] <= table[end][4]) for end in ("lower", "upper")],
        [0.1, 0.9],
        atol=0.003,
    )
    assert "flat in log sigma" in str(found)
    assert (len(found), found.n, found.warnings) == (1000, 600, ())


def test_the_seed_decides_the_draws(found):
    same, other = (ec.posterior(EVIMM, X, draws=1000, random_state=seed) for seed in (0, 1))
    assert_equal(same.draws, found.draws)
    assert not np.array_equal(other.draws["xi"], found.draws["xi"])


def test_levels_periods_and_intervals_are_quantiles_over_the_draws(found):
    laws, ends = EVIMM.bind(**found.draws), [0.05, 0.5, 0.95]
    for row, values in [
        (ec.return_level(found, 10, 365, 0.9), laws.isf(1 / 3650)),
        (ec.return_period(found, 20, 365, 0.9), 1 / (365 * laws.sf(20))),
        (ec.confint(found, "sigma", level=0.9), found.draws["sigma"]),
    ]:
        assert_allclose(
            [np.mean(values <= end) for end in (row.lower, row.estimate, row.upper)],
            ends,
            atol=0.003,
        )


def test_the_predictive_law_is_the_mean_of_the_draws_laws(found):
    laws, x = EVIMM.bind(**found.draws), np.array([1.0, 8, 40])
    assert_allclose(found.dist.sf(x), laws.sf(x[:, None]).mean(axis=1))
    assert_allclose(found.dist.isf(found.dist.sf(x)), x)
    assert found.dist.atoms == {0: pytest.approx(found.draws["alpha"].mean())}


def test_progress_shows_on_a_terminal_alone(monkeypatch, capsys):
    ec.posterior(Gamma, WET, draws=100)
    assert capsys.readouterr() == ("", "")
    terminal, bar = io.StringIO(), tqdm.tqdm
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(tqdm, "tqdm", lambda **kw: bar(**kw | {"delay": 0, "mininterval": 0}))
    ec.posterior(Gamma, WET, draws=100)
    assert "Posterior:  10%" in terminal.getvalue()


@pytest.mark.parametrize(
    "model", [POT, EVIMM, ec.Exp(Normal | Normal(sd=0.5)), ec.GEV()], ids=lambda m: str(m)[:20]
)
def test_default_priors_follow_the_unit(model):
    levels = [
        ec.return_level(ec.posterior(model, WET[:200] * unit, draws=1000, random_state=0), 1000)
        for unit in (1, 1e9)
    ]
    assert levels[1].estimate / 1e9 == pytest.approx(levels[0].estimate, rel=0.02)


@pytest.mark.parametrize(
    "model",
    [
        PointMass(0) | ec.Continuous(Bulk(ec.Weibull) ^ Tail(GPD)),
        PointMass(0) | ec.Reweight(Bulk(Gamma) ^ Tail(GPD)),
        PointMass(0) | ec.Exp(Tail(GPD) ^ Bulk(Normal) ^ Tail(GPD)),
        ec.Censor(EVIMM, upper=15),
    ],
    ids=["continuous", "reweighted", "two tails of logs", "censored"],
)
def test_compositions_cover_the_truth(model):
    x = np.minimum(X, 15) if isinstance(model, ec.Censor) else X
    level = ec.return_level(ec.posterior(model, x, random_state=0), 30, level=0.99)
    assert level.lower < TRUTH.isf(1 / 30) < level.upper < 1.6 * level.lower


def test_like_components_are_in_order_in_each_draw():
    x = ec.Reweight(Gamma(2, 1) | Gamma(30, 0.4), 0.4).rvs(200, 0)
    draws = ec.posterior(ec.Mixture(Gamma, Gamma), x, draws=500, random_state=0).draws
    assert np.all(draws["shape_1"] * draws["scale_1"] < draws["shape_2"] * draws["scale_2"])
    assert np.median(draws["alpha"]) == pytest.approx(np.mean(x < 7), abs=0.02)


def test_a_threshold_does_not_close_in_on_ties():
    """25 of these earnings are 1,000, and a tail that began just below would be a spike."""
    earnings = ec.datasets.load("cps91")
    found = ec.posterior(ec.models.evmm(), earnings[earnings > 0][:3000], random_state=0)
    assert found.ess > 1000
    assert np.quantile(found.draws["xi"], 0.99) < 1


def test_a_prior_may_take_one_number_at_a_time():
    draws = [
        ec.posterior(Exponential, WET[:9], {"scale": prior}, draws=200, random_state=0).draws
        for prior in (lambda s: -3 * math.log(s), lambda s: -3 * np.log(s))
    ]
    assert_allclose(draws[0]["scale"], draws[1]["scale"])


def test_poor_draws_get_a_warning():
    """This prior is a thin ring, around which no step can go far."""
    ring = {("mu", "sd"): lambda mu, sd: -1e6 * (np.hypot(mu - 4, sd - 4) - 1) ** 2}
    with pytest.warns(ec.ConvergenceWarning, match="worth only about"):
        found = ec.posterior(Normal, [1, 3, 8], ring, random_state=0)
    assert "Warning: The 4,000 draws" in str(found)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"x": Normal(0, 1)}, "'x' has a prior, but is no parameter.*Did you mean 'xi'"),
        ({"sigma": Uniform(-2, -1)}, "no mass between 0 and inf"),
        ({"xi": Uniform(-3, -2)}, "no mass between -1 and inf"),
        ({"xi": lambda xi: -np.inf}, "no mass where xi may lie"),
        ({"u": Uniform(500, 600)}, "prior of u has no mass where the data allow"),
        ({"xi": Normal}, "lacks values for mu, sd"),
        ({"xi": 0.1}, "To fix a value, use bind"),
        ({"xi": PointMass(0)}, "one continuous law"),
        ({"xi": Normal(0, 1), ("sigma", "xi"): np.add}, "xi has two priors"),
        ({("sigma", "xi"): lambda sigma: 0}, r"must take \(sigma, xi\)"),
        ([Normal(0, 1)], "must be a dict"),
    ],
)
def test_bad_priors_are_explained(priors, message):
    with pytest.raises(ec.ModelError, match=message):
        ec.posterior(EVIMM, X, priors)


@pytest.mark.parametrize(
    ("model", "data", "priors"),
    [
        (Normal, [1, 2, 4], {"sd": lambda sd: 3 * np.log(sd)}),
        (Exponential, Sample([1, 2, 3], right_censored=[True] * 3), None),
    ],
)
def test_an_improper_posterior_is_refused(model, data, priors):
    with pytest.raises(ec.ModelError, match=r"improper: it does not fall off in .*(sd|scale)"):
        ec.posterior(model, data, priors)


def test_other_bad_calls_are_explained(found):
    for call, message in [
        (lambda: ec.posterior(TRUTH, X), "no free parameter"),
        (lambda: ec.posterior(EVIMM, X, draws=1), "draws"),
        (lambda: ec.posterior(EVIMM, [*X, np.nan]), "nan_policy"),
        (lambda: ec.posterior(POT, X, {"u": Normal(7, 1)}), "chosen by its tail"),
        (lambda: ec.posterior(POT, X, thresholds=[1000]), "0 exceedances"),
        (lambda: ec.return_level(found, 100, method="delta"), "takes no method"),
        (lambda: ec.goodness_of_fit(found), "takes the result of evcompose.fit"),
    ]:
        with pytest.raises(ec.EvcomposeError, match=message):
            call()
