"""Hazards, skewness, kurtosis and entropy, against SciPy and against sums by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import evcompose as ec

SCIPY = {
    "Beta(2, 0.1)": stats.beta(2, 0.1),
    "Gamma(0.01, 3)": stats.gamma(0.01, scale=3),
    "Gamma([0.5, 1, 30], 2) + 7": stats.gamma([0.5, 1, 30], 7, 2),
    "GPD(2, 0.2)": stats.genpareto(0.2, scale=2),
    "GPD(2, -2)": stats.genpareto(-2, scale=2),
    "LogNormal(0, 1)": stats.lognorm(1),
    "Normal(1e6, 0.01)": stats.norm(1e6, 0.01),
    "StudentT(4.5, 1, 2)": stats.t(4.5, 1, 2),
    "Uniform(1, 4)": stats.uniform(1, 3),
    "-Weibull(0.7, 1)": stats.weibull_max(0.7),
}
MIXED = ec.parse("Censor(PointMass(0) | Bulk(Gamma(2, 1)) ^ Tail(GPD(2, 0.25), 3), upper=9)")
MIXED = MIXED.bind(alpha=0.3)


@pytest.mark.parametrize("text", SCIPY)
def test_a_family_agrees_with_scipy(text):
    ours, theirs = ec.parse(text), SCIPY[text]
    x = theirs.ppf([[0.1], [0.5], [0.8]])
    assert_allclose(ours.hazard(x), theirs.pdf(x) / theirs.sf(x), rtol=1e-8)
    assert_allclose(ours.cumulative_hazard(x), -theirs.logsf(x), rtol=1e-8)
    assert_allclose([ours.skew(), ours.kurtosis()], theirs.stats("sk"), rtol=1e-7, atol=1e-7)
    assert_allclose(ours.entropy(), theirs.entropy(), rtol=1e-7)


def test_atoms_count_by_their_mass():
    def expectation(g):
        spread = integrate.quad(lambda x: g(x) * MIXED.pdf(x), 0, 9, points=[3])[0]
        return spread + sum(mass * g(at) for at, mass in MIXED.atoms.items())

    mean, sd = MIXED.mean(), MIXED.std()
    assert MIXED.entropy() == pytest.approx(expectation(lambda x: -MIXED.logpdf(x)))
    assert MIXED.skew() == pytest.approx(expectation(lambda x: ((x - mean) / sd) ** 3))
    assert MIXED.kurtosis() == pytest.approx(expectation(lambda x: ((x - mean) / sd) ** 4) - 3)


def test_the_hazard_at_an_atom_is_a_probability():
    assert_allclose(MIXED.hazard([-1, 0, 5, 9, 10]), [0, 0.3, 1 / 2.5, 1, np.nan])
    rise = integrate.quad(MIXED.hazard, 0, 5, points=[3])[0]
    assert_allclose(MIXED.cumulative_hazard([-1, 5, 9]), [0, rise - np.log(0.7), np.inf])


def test_a_law_of_atoms_alone():
    counted = ec.Empirical([1, 1, 2, 5])
    assert_allclose(counted.hazard([1, 1.5, 2, 5]), [0.5, 0, 0.5, 1])
    assert counted.entropy() == pytest.approx(special.entr([0.5, 0.25, 0.25]).sum())
    assert counted.skew() == pytest.approx(stats.skew([1, 1, 2, 5]))
    assert ec.PointMass(3).entropy() == 0
    assert np.isnan(ec.PointMass(3).skew())


def test_counts_agree_with_scipy():
    ours, theirs, k = ec.NegativeBinomial(4, 2), stats.nbinom(2, 1 / 3), np.array([0, 3, 60])
    assert_allclose(ours.hazard(k), theirs.pmf(k) / theirs.sf(k - 1))
    assert_allclose(ours.cumulative_hazard(k + 0.5), -theirs.logsf(k))
    assert_allclose([ours.skew(), ours.kurtosis()], theirs.stats("sk"))
    assert_allclose(ours.entropy(), theirs.entropy())
    assert ours.hazard(0.5) == 0


def test_the_hazard_keeps_its_digits_far_out():
    assert_allclose(ec.Normal(0, 1).hazard([1e3, 1e9]), [1e3 + 1e-3, 1e9], rtol=1e-9)


def test_moments_that_do_not_exist():
    assert_allclose((-ec.GPD(1, [0.4, 0.6, 1.2])).skew(), [-np.inf, np.nan, np.nan])
    assert_allclose(ec.StudentT([3, 2, 1], 0, 1).kurtosis(), [np.inf, np.nan, np.nan])
    assert np.isnan(ec.StudentT(3, 0, 1).skew())
    assert ec.Cauchy(0, 1).entropy() == pytest.approx(np.log(4 * np.pi))


def test_a_parameter_may_still_be_called_skew():
    dist = ec.scipy_family("Lopsided", stats.pearson3)(skew=0.5, loc=0, scale=1)
    assert dist.params["skew"] == 0.5
    assert dist.skew() == pytest.approx(0.5)
