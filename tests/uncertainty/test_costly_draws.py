"""A costly quantity's credible interval, from its values at a few of the draws."""

import numpy as np
import pytest
from scipy import special

import evcompose as ec
from evcompose.numerics.inversion import tolerating
from evcompose.uncertainty.evidence import evidence_of
from evcompose.uncertainty.intervals import IntervalOptions, intervals
from evcompose.uncertainty.quantities import UserFunction


@pytest.fixture(scope="module")
def drawn():
    return ec.posterior(ec.GPD, ec.GPD(1, 0.85).rvs(300, random_state=0), random_state=0)


@pytest.mark.parametrize(
    ("function", "most_calls"),
    [
        (lambda d: d.isf(1e-3), 100),
        (lambda d: d.mean(), 400),  # It is infinite for some draws.
        (lambda d: np.sin(1e4 * d.params["xi"]), 1500),  # No regression can order these.
    ],
)
def test_the_percentiles_are_those_of_all_the_draws(drawn, function, most_calls):
    calls = []
    quantity = UserFunction(lambda d: calls.append(1) or function(d), (), False, True)
    found, every = (
        intervals([evidence_of(drawn)], quantity, IntervalOptions()),
        function(drawn.laws),
    )
    for limit, share in zip(found[:3], (0.5, 0.025, 0.975), strict=True):
        lo, hi = special.ndtri([np.mean(every < limit), np.mean(every <= limit)])
        assert lo - 0.3 < special.ndtri(share) < hi + 0.3  # Three times its standard error.
    assert len(calls) < most_calls


@pytest.mark.parametrize("count", [ec.Poisson(0.3), ec.NegativeBinomial(40, 3), ec.Poisson(1e5)])
@pytest.mark.parametrize("severity", [ec.GPD(1, 0.6), ec.Layer(ec.LogNormal(0, 1), 1, 4)])
def test_one_grid_is_within_the_error_that_it_is_allowed(count, severity):
    exact = ec.Compound(count, severity)
    x = exact.ppf([0.5, 0.9, 0.995])
    with tolerating(1e-5):
        rough = ec.Compound(count, severity).cdf(x)
    assert rough == pytest.approx(exact.cdf(x), abs=1e-5)
