"""Standard errors from the observed information."""

import mpmath
import numpy as np
import pytest
from scipy import optimize

import evcompose as ec
from evcompose import (
    Continuous,
    Normal,
)
from evcompose.models import evmm


def test_standard_errors_equal_the_known_information():
    x = Normal(1e6, 3).rvs(500, 0)
    result = ec.fit(Normal, x)
    assert result.params == pytest.approx({"mu": x.mean(), "sd": x.std()}, rel=1e-7)
    assert result.cov == pytest.approx(np.diag([1, 0.5]) * x.var() / 500, rel=1e-4, abs=1e-6)


def test_a_derived_scale_has_a_delta_method_error():
    model = Continuous(evmm(ec.Exponential)).bind(u=2)
    result = ec.fit(model, model.bind(scale=1.5, xi=0.2).rvs(500, 0))
    # For an exponential bulk, continuity makes σ the bulk's own scale.
    assert result.params["sigma"] == pytest.approx(result.params["scale"])
    assert result.se["sigma"] == pytest.approx(result.se["scale"], rel=1e-6)


@pytest.mark.parametrize("xi", [-0.7, -0.2, 2e-4, 0.1, 2])
def test_the_gpds_hessian_is_that_of_its_likelihood(xi):
    x, w = ec.GPD(1, xi).rvs(30, 0), np.arange(30.0) % 3

    def loglik(sigma, xi):
        terms = (-mpmath.log(sigma) - (1 + 1 / xi) * mpmath.log(1 + xi * y / sigma) for y in x)
        return mpmath.fdot(terms, w)

    with mpmath.workdps(40):
        expected = [float(mpmath.diff(loglik, (1.2, xi), (2 - k, k))) for k in (0, 1, 1, 2)]
    found = ec.GPD([1.2], [xi]).filled.hessian(x, w)
    assert found.ravel() == pytest.approx(expected, rel=1e-6)


def test_standard_errors_at_a_tail_index_of_zero_come_from_differences():
    """With a mean square of twice the squared mean, the maximum is the exponential law."""
    x = np.append(np.linspace(0.05, 2, 40), 0)
    x[-1] = optimize.brentq(lambda y: np.var([*x[:-1], y]) - np.mean([*x[:-1], y]) ** 2, 2, 50)
    z = x / x.mean()
    information = [[41, 41], [41, np.sum(2 * z**3 / 3 - z**2)]]
    expected = np.sqrt(np.diag(np.linalg.inv(information))) * [x.mean(), 1]
    for fit in (ec.fit(ec.GPD, x), ec.fit_many(ec.GPD, [x**2, x])[1]):
        assert [*fit.se.values()] == pytest.approx(expected, rel=1e-4)


def test_a_search_that_is_stuck_on_an_endless_ridge_is_not_taken_for_a_regular_maximum():
    with pytest.warns((ec.ConvergenceWarning, ec.BoundaryWarning)):
        ec.fit(ec.GEV, ec.GEV(0, 1, 0.8).rvs(10, 5))
