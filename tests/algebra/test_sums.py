"""Sums, compound losses and layers, against series, closed forms and published quantiles."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import evcompose as ec
from evcompose import GPD, Bulk, Compound, Gamma, Layer, LogNormal, Normal, Poisson, Tail
from evcompose.testing import check_laws

pytestmark = pytest.mark.filterwarnings("error::evcompose.ConvergenceWarning")

SPLICE = Bulk(Gamma(2, 10)) ^ Tail(GPD(15, 0.4), 40)
# The count, the severity, the probability above, and the quantile to the digits that are known.
QUANTILES = [
    (Poisson(0.1), LogNormal(0, 2), 1e-3, "105.36281"),
    (Poisson(1), LogNormal(0, 2), 1e-3, "490.54971"),
    (Poisson(10), LogNormal(0, 2), 1e-3, "1779.1585"),
    (Poisson(100), LogNormal(0, 2), 1e-3, "5853.0601"),
    (Poisson(1000), LogNormal(0, 2), 1e-3, "21149.4"),
    (Poisson(0.1), GPD(1, 1), 1e-3, "99.352197"),
    (Poisson(10), GPD(1, 1), 1e-3, "10081.06"),
    (Poisson(100), GPD(1, 1), 1e-3, "101050"),
    (ec.NegativeBinomial(50, 5), SPLICE, 0.005, "2863.7276"),
    (Poisson(5), Gamma(0.5, 1), 0.5, "2.0776472949"),
    (Poisson(5), Gamma(0.5, 1), 1e-12, "37.405285663"),
]
N = np.arange(1, 400)[:, None]


def hidden(law):
    """The same law, in a form for which no closed sum is known."""
    return Bulk(law)


@pytest.mark.parametrize(("count", "severity", "q", "known"), QUANTILES)
def test_a_quantile_has_every_known_digit(count, severity, q, known):
    decimals = len(known.partition(".")[2])
    assert f"{Compound(count, severity).isf(q):.{decimals}f}" == known


def test_levy_claims_have_the_quantiles_of_their_series():
    # n of them add up to n² times one, whose survival function is erf(√(1/2x)).
    q = np.array([0.9, 0.5, 1e-3, 1e-9, 1e-25])
    x = Compound(Poisson(10), 1 / Gamma(0.5, 2)).isf(q)
    above = (stats.poisson.pmf(N, 10) * special.erf(N / np.sqrt(2 * x))).sum(axis=0)
    assert_allclose(above, q, rtol=1e-9)


@pytest.mark.parametrize("form", [hidden, lambda law: law], ids=["fft", "series"])
@pytest.mark.parametrize(
    "count",
    [
        "Poisson(60)",
        "NegativeBinomial(5, 2)",
        "Binomial(4, 0.3)",
        "PointMass(7)",
        "Reweight(PointMass(0) | Truncate(Poisson(3), 1), 0.9)",
    ],
)
def test_gamma_claims_keep_their_digits_in_both_tails(count, form):
    count, q = ec.parse(count), np.array([1e-20, 1e-6, 0.05])
    law, masses = Compound(count, form(Gamma(0.5, 2))), count.pmf(N)
    above = (masses * stats.gamma.sf(x := law.isf(q), N / 2, scale=2)).sum(axis=0)
    assert_allclose(above, q, rtol=1e-8)
    x = np.append(x, [0.01, 1])
    below = count.pmf(0) + (masses * stats.gamma.cdf(x, N / 2, scale=2)).sum(axis=0)
    assert_allclose(law.cdf(x), below, rtol=1e-8)
    assert_allclose(law.pdf(x), (masses * stats.gamma.pdf(x, N / 2, scale=2)).sum(0), rtol=1e-7)


@pytest.mark.parametrize("mean", [2.0, -2.0])
def test_claims_may_have_either_sign(mean):
    count, p = ec.NegativeBinomial(4, 3), np.array([1e-8, 0.01, 0.99, 1 - 1e-6])
    x = Compound(count, hidden(Normal(mean, 3))).ppf(p)
    below = (count.pmf(N) * stats.norm.cdf(x, mean * N, 3 * np.sqrt(N))).sum(axis=0)
    assert_allclose(below + count.pmf(0) * (x >= 0), p, rtol=1e-8)


def test_a_million_claims_keep_their_digits():
    n, q = np.arange(990_000, 1_010_000)[:, None], np.array([0.5, 1e-4])
    x = Compound(Poisson(1e6), Gamma(0.1, 1)).isf(q)
    assert_allclose((Poisson(1e6).pmf(n) * special.gammaincc(n / 10, x)).sum(axis=0), q, rtol=1e-7)


def test_claims_of_nearly_one_size_keep_their_separate_peaks():
    claim, x = ec.Truncate(Normal(1, 0.005), 0.9), np.array([300.02, 300.3, 319.97])
    expected = (stats.poisson.pmf(N, 300) * stats.norm.cdf(x, N, 0.005 * np.sqrt(N))).sum(axis=0)
    assert_allclose(Compound(Poisson(300), claim).cdf(x), expected, rtol=1e-8)


def test_counts_of_counts_follow_panjers_recursion():
    claim, masses = ec.Floor(GPD(2, 0.5)), [np.exp(-4 * ec.Floor(GPD(2, 0.5)).sf(0))]
    sizes = np.arange(1, 301) * claim.pmf(np.arange(1, 301))
    for k in range(1, 301):
        masses.append(4 / k * sizes[:k] @ masses[::-1])
    law = Compound(Poisson(4), claim)
    assert_allclose(law.pmf(np.arange(301)), masses, rtol=1e-9)
    assert law.ppf(0.995) == np.searchsorted(np.cumsum(masses), 0.995)


def test_a_layer_leaves_exact_atoms_at_the_multiples_of_its_limit():
    loss = GPD(1, 0.5)
    year = Compound(Poisson(2), Layer(loss, 1, 0.3))
    full, some = 2 * loss.sf(1.3), 2 * (loss.sf(1) - loss.sf(1.3))
    expected = np.exp(-some) * stats.poisson.pmf([0, 1, 3, 20], full)
    assert_allclose(year.pmf([0, 0.3, 0.9, 6]), expected, rtol=1e-10)
    assert year.ppf(year.cdf(0.9) - expected[2] / 2) == 0.9
    capped = Layer(year, 0, 0.9)
    assert capped.pmf(0.9) == pytest.approx(year.sf(0.9) + expected[2], rel=1e-10)
    assert capped.mean() == pytest.approx(year.limited_mean(0.9), rel=1e-10)


def test_moments_come_from_the_parts():
    year, claim = Compound(Poisson(100), LogNormal(0, 2)), LogNormal(0, 2)
    expected = 100 * claim.mean(), 100 * claim.moment(2), claim.moment(3) / claim.moment(2) ** 1.5
    assert_allclose([year.mean(), year.var(), 10 * year.skew()], expected, rtol=1e-12)
    wild = Compound(Poisson(10), GPD(1, 1))
    assert (
        wild.mean() == wild.expected_shortfall(0.99) == (GPD(1, 1) + Normal(0, 1)).mean() == np.inf
    )
    assert Compound(ec.Floor(GPD(1, 0.6)), Gamma(2, 1)).var() == np.inf


def test_shortfalls_and_limited_means_agree_with_the_series():
    law, masses = Compound(Poisson(5), hidden(Gamma(0.5, 1))), stats.poisson.pmf(N, 5)
    t = law.ppf(p := np.array([0.3, 0.995, 1 - 1e-9]))
    beyond = (masses * N / 2 * special.gammaincc(N / 2 + 1, t)).sum(axis=0)
    assert_allclose(law.expected_shortfall(p), beyond / (1 - p), rtol=1e-8)
    within = (masses * special.poch(N / 2, 2) * special.gammainc(N / 2 + 2, t)).sum(axis=0)
    assert_allclose(law.limited_mean(t, order=2), within + t**2 * (1 - p), rtol=1e-8)


def test_a_quantile_that_no_grid_can_hold_comes_with_a_warning():
    law = Compound(Poisson(4), ec.Empirical([1, np.sqrt(2), np.pi]))
    with pytest.warns(ec.ConvergenceWarning, match="not known to six digits"):
        law.ppf(0.9)


@pytest.mark.parametrize(
    ("a", "b", "total"),
    [
        (Gamma(0.5, 2), Gamma(0.3, 2), Gamma(0.8, 2)),
        (Normal(1, 3), -2 * Normal(1, 2), Normal(-1, 5)),
        (ec.Cauchy(0, 1), ec.Cauchy(1, 1e-4), ec.Cauchy(1, 1.0001)),
        (Poisson(2), Poisson(300), Poisson(302)),
    ],
    ids=str,
)
@pytest.mark.parametrize("form", [hidden, lambda law: law], ids=["quadrature", "closed"])
def test_a_sum_agrees_with_its_closed_form(a, b, total, form):
    law, q = form(a) + b, np.array([1e-30, 1e-5, 0.4])
    x = np.append(total.ppf(q), total.isf(q))
    for name in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(law, name)(x), getattr(total, name)(x), rtol=1e-9, err_msg=name)
    assert_allclose(np.append(law.ppf(q), law.isf(q)), x, rtol=1e-9)


def test_a_heavy_and_a_light_law_keep_their_accuracy():
    heavy = ec.Lomax(0.7, 1)
    law, (z, w) = heavy + Normal(0, 1), special.roots_hermitenorm(40)
    x = np.array([30, 1e4, 1e12, 1e40])
    assert_allclose(law.sf(x), heavy.sf(x[:, None] - z) @ w / w.sum(), rtol=1e-10)
    far = integrate.quad(lambda y: heavy.pdf(y) * special.ndtr(-12 - y), 0, 5, epsabs=0)[0]
    assert law.cdf(-12) == pytest.approx(far, rel=1e-9)


def test_sums_nest_and_are_of_independent_terms():
    one, x = ec.Uniform(0, 1), np.array([0.01, 0.7, 1.5, 2.2])
    assert_allclose((one + one + one).cdf(x), stats.irwinhall.cdf(x, 3), rtol=1e-8)
    assert (one + one).var() == pytest.approx((2 * one).var() / 2)
    k = np.arange(-5, 9)
    assert_allclose((Poisson(3) - Poisson(2)).pmf(k), stats.skellam.pmf(k, 3, 2), rtol=1e-10)
    both = Compound(Poisson(1), LogNormal(0, 1)) + Compound(Poisson(2), LogNormal(0, 1))
    assert both.sf(20) == pytest.approx(Compound(Poisson(3), LogNormal(0, 1)).sf(20), rel=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "Compound(Poisson(3), Gamma(0.5, 1))",
        "Compound(Poisson(100), GPD(1, 0.4))",
        "Compound(Poisson(3), Normal(1, 2))",
        "Compound(Binomial(3, 0.5), Binomial(2, 0.3))",
        "Layer(Compound(Poisson(1), Layer(GPD(1, 0.5), 1, 0.3)), 0.1, 0.5)",
        "Layer(GPD(1, 0.5), [0, 1, 2], [1, 5, inf])",
        "Lomax(1.5, 1) - 2 * Normal(0, 1)",
        "Poisson(3) + Normal(0, 0.1)",
        "Censor(Normal(0, 1), [-1, 0], [1, inf])",
    ],
)
def test_the_laws_hold_and_the_model_comes_back(text, tmp_path):
    with warnings.catch_warnings(action="ignore", category=ec.ConvergenceWarning):
        check_laws(dist := ec.parse(text))
    ec.save(dist, tmp_path / "law.json")
    assert ec.load(tmp_path / "law.json") == dist == ec.parse(str(dist))


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("xi", [-0.3, 0, 0.5, 1])
def test_limited_means_of_a_splice_agree_with_quadrature(xi, order):
    law, limits = Bulk(Gamma(2, 10)) ^ Tail(GPD(15, xi), 40), [10, 40.001, 70, 500]

    def area(limit):
        def integrand(x):
            return order * x ** (order - 1) * law.sf(x)

        return sum(
            integrate.fixed_quad(integrand, min(a, limit), min(b, limit), n=150)[0]
            for a, b in ((0, 40), (40, 90), (90, 500))
        )

    assert_allclose(law.limited_mean(limits, order), [*map(area, limits)], rtol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Compound(Gamma, Poisson), "count of Compound must be whole"),
        (lambda: Compound(0.5 * Poisson, Gamma), "count of Compound must be whole"),
        (lambda: Compound(Poisson - 1, Gamma), "mass below zero"),
        (lambda: Compound(Poisson, ec.KDE), "cannot take its shape from the totals"),
        (lambda: Compound(3, Gamma), "needs a distribution"),
        (lambda: Layer(Gamma, 1, -2), "limit must be positive"),
        (lambda: Gamma(2, 1).limited_mean(1, order=0.5), "whole number"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        call()
