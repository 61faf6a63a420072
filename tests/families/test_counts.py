"""The families of counts and `Floor`, alone and under the other operators."""

from unittest import mock

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import evcompose as ec
from evcompose import GPD, Binomial, Bulk, Floor, NegativeBinomial, PointMass, Poisson, Tail
from evcompose.core.registry import CONSTRUCTORS
from evcompose.testing import check_laws

PAIRS = [
    (Poisson(3.5), stats.poisson(3.5)),
    (NegativeBinomial(50, 5), stats.nbinom(5, 5 / 55)),
    (NegativeBinomial(0.3, 0.2), stats.nbinom(0.2, 0.4)),
    (Binomial(30, 0.8), stats.binom(30, 0.8)),
    (Floor(ec.Exponential(2)), stats.geom(-np.expm1(-0.5), loc=-1)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[str(ours) for ours, _ in PAIRS])
def test_a_count_agrees_with_scipy(ours, theirs):
    x, p = np.array([-1, 0, 0.5, 1, 2, 7, 29, 30, 60]), np.array([1e-9, 0.01, 0.37, 0.9, 0.9999])
    for name in ("pmf", "cdf", "sf"):
        assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), rtol=1e-11, err_msg=name)
    assert_array_equal(ours.pdf(x), ours.pmf(x))
    assert_array_equal([ours.ppf(p), ours.isf(p)], [theirs.ppf(p), theirs.isf(p)])
    assert_allclose([ours.mean(), ours.var(), ours.skew(), ours.kurtosis()], theirs.stats("mvsk"))
    k = np.arange(3000)
    masses = theirs.pmf(k)
    assert_allclose(ours.entropy(), special.entr(masses).sum())
    assert_allclose(ours.limited_mean(4.5, order=2), masses @ np.minimum(k, 4.5) ** 2)
    assert_allclose(ours.moment(6), masses @ k**6.0)


@pytest.mark.parametrize("z", [-45, -7, -0.3, 4.6, 20, 50])
def test_a_poisson_mean_of_a_million_keeps_its_digits(z):
    law, k = Poisson(1e6), round(1e6 + 1000 * z)
    with mpmath.workdps(30):
        log_mass = float(k * mpmath.log(10**6) - 10**6 - mpmath.loggamma(k + 1))
    steps = np.arange(1, 20_000)
    ratios = np.cumprod(1e6 / (k + steps)) if z > 0 else np.cumprod((k + 1 - steps) / 1e6)
    log_tail = log_mass + np.log(ratios.sum() + (z < 0))
    assert law.logpdf(k) == pytest.approx(log_mass, rel=1e-13)
    assert (law.logsf if z > 0 else law.logcdf)(k) == pytest.approx(log_tail, rel=1e-12)
    assert (law.mean(), law.var()) == (1e6, 1e6)


def test_a_large_size_gives_the_poisson_law():
    k = np.arange(20)
    assert_allclose(NegativeBinomial(3, 1e14).pmf(k), Poisson(3).pmf(k), rtol=1e-11)


def test_a_heavy_count_has_the_moments_of_its_series():
    # The survival function of GPD(ξ, ξ) at k is (1 + k)^(−1/ξ), so the mean is ζ(1/ξ) − 1.
    xi = np.array([0.3, 0.7, 0.98])
    assert_allclose(Floor(GPD(xi, xi)).mean(), special.zeta(1 / xi) - 1, rtol=1e-9)
    assert Floor(GPD(1, 1)).mean() == Floor(GPD(1, 0.5)).var() == np.inf
    assert Floor(GPD(1, 1)).pmf(1e12) == pytest.approx(1 / ((1e12 + 1) * (1e12 + 2)), rel=1e-10)


def test_the_masses_at_zero_add_and_a_hurdle_keeps_them_apart():
    inflated = (PointMass(0) | Poisson(2)).bind(alpha=0.3)
    hurdle = (PointMass(0) | ec.Truncate(Poisson(2), 1)).bind(alpha=0.3)
    assert_allclose(inflated.pmf([0, 1]), [0.3 + 0.7 * np.exp(-2), 1.4 * np.exp(-2)])
    assert_allclose(hurdle.pmf([0, 1]), [0.3, 1.4 / np.expm1(2)])


def test_a_tail_of_counts_begins_at_the_next_count():
    bulk, excess = Poisson(10), Floor(GPD(3, 0.2))
    law = Tail(Poisson(1), 7) ^ Bulk(bulk) ^ Tail(excess, 12)
    expected = [bulk.cdf(6) / np.e, *bulk.pmf([7, 12]), bulk.sf(12) * excess.pmf(0)]
    assert_allclose(law.pmf([6, 7, 12, 13]), expected)


def test_scipy_sums_over_the_counts():
    assert Poisson(3).to_scipy().expect(np.square) == pytest.approx(12)


@mock.patch.dict(CONSTRUCTORS)
def test_a_users_family_keeps_a_name_that_a_count_has_taken():
    own = ec.scipy_family("Poisson", stats.rayleigh)
    model = ec.Compound(Poisson(2), own)
    assert str(model) == "Compound(ec.Poisson(mean=2), Poisson)"
    assert ec.parse(str(model)) == model


def test_a_scaled_count_has_its_atoms_at_the_decimals():
    law = 0.1 * Poisson(3)
    assert [*law.atoms][:4] == [0, 0.1, 0.2, 0.3]
    assert_array_equal(law.pmf([0.3, 0.1 * 3]), Poisson(3).pmf([3, 3]))
    assert (law.cdf(0.3), law.median()) == (Poisson(3).cdf(3), 0.3)


@pytest.mark.parametrize(
    "text",
    [
        "Poisson([0.001, 20])",
        "NegativeBinomial(3, 1e9)",
        "Binomial([1, 5], 0.9)",
        "Floor(GPD(2, 1.2))",
        "Floor(Cauchy(0, 1))",
        "Floor(Uniform(0, 5))",
        "Reweight(Poisson(2) | Gamma(2, 1), 0.3)",
        "Bulk(NegativeBinomial(4, 2)) ^ Tail(Floor(GPD(3, 0.2)), 6)",
        "Bulk(NegativeBinomial(4, 2)) ^ Tail(GPD(3, 0.2), 6)",
        "3 - 0.3 * Poisson(7)",
        "Exp(Poisson(2))",
        "Floor(Poisson(2.78) ** 2)",
        "Minimum(Floor(GPD(3, 0.6)), 2.5)",
        "Censor(Poisson(4), 1, 6.5)",
        "Truncate(Poisson(4), [1, 2], [7, 9])",
    ],
)
def test_the_laws_hold_and_the_model_comes_back(text, tmp_path):
    check_laws(dist := ec.parse(text))
    ec.save(dist, tmp_path / "law.json")
    assert ec.load(tmp_path / "law.json") == dist == ec.parse(str(dist))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Binomial(2.5, 0.5), "n must be a whole number"),
        (lambda: Poisson(-1), "mean must be positive"),
        (lambda: Bulk(ec.Gamma) ^ Tail(Floor(GPD)), "tail of counts needs a bulk of counts"),
        (lambda: Tail(Floor(ec.Normal)), "cannot be negative"),
        (lambda: Tail(0.5 * Poisson), "cannot hold an atom"),
        (lambda: ec.Continuous(Bulk(Poisson) ^ Tail(GPD)), "no density"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ec.ModelError, match=message):
        call()
