"""Laws passed to SciPy, and SciPy's data passed to laws."""

import pickle

import numpy as np
import pytest
from scipy import stats

import evcompose as ec

MIXED = (ec.PointMass(5) | ec.Gamma(2, 3)).bind(alpha=0.3)


def test_an_expectation_counts_the_atoms():
    view, gamma = MIXED.to_scipy(), stats.gamma(2, scale=3)
    assert view.expect() == pytest.approx(5.7)
    assert view.expect(np.square) == pytest.approx(0.3 * 25 + 0.7 * 54)
    assert view.expect(lb=6) == pytest.approx(0.7 * gamma.expect(lb=6))
    part = 0.3 * 5 + 0.7 * gamma.expect(ub=5)
    assert view.expect(ub=5) == pytest.approx(part)
    assert view.expect(ub=5, conditional=True) == pytest.approx(part / (0.3 + 0.7 * gamma.cdf(5)))
    assert ec.PointMass(2).to_scipy().expect() == 2


@pytest.mark.parametrize("unit", [1e-3, 1e9])
def test_an_expectation_reaches_a_heavy_tail_in_any_unit(unit):
    assert ec.GPD(unit, 0.5).to_scipy().expect() == pytest.approx(2 * unit, rel=1e-5)


def test_a_scipy_view_pickles():
    again = pickle.loads(pickle.dumps(MIXED.to_scipy()))
    assert again.cdf(5) == pytest.approx(0.3 + 0.7 * stats.gamma.cdf(5, 2, scale=3))
    assert again.mean() == pytest.approx(5.7)


class Claims(stats.CensoredData):
    pass


@pytest.mark.parametrize("kind", [stats.CensoredData, Claims])
def test_censored_data_have_a_likelihood_and_fit(kind):
    x, shapes = [1.0, 2.0, 2.5, 4.0, 6.0], np.array([2.0, 3.0])
    data, law = kind(x, left=[0.5], right=[7], interval=[[1, 3]]), stats.gamma(shapes)
    exact = law.logpdf(np.c_[x]).sum(axis=0)
    expected = exact + law.logcdf(0.5) + law.logsf(7) + np.log(law.cdf(3) - law.cdf(1))
    assert ec.Gamma(shapes, 1).loglik(data) == pytest.approx(expected)
    assert ec.Gamma(2, 1).loglik(kind(x)) == pytest.approx(exact[0])
    shape, _, scale = stats.gamma.fit(data, floc=0)
    assert [*ec.fit(ec.Gamma, data).params.values()] == pytest.approx([shape, scale], rel=1e-3)
    assert MIXED.loglik(kind(right=[5])) == pytest.approx(np.log(0.7 * stats.gamma.sf(5 / 3, 2)))
