"""The intervals of a costly quantity, from few of its values."""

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


@pytest.mark.filterwarnings("ignore::evcompose.BoundaryWarning")
def test_a_frugal_profile_reaches_the_far_end_of_a_long_region():
    """These counts look Poisson, so the size is infinite, but they allow a size of about 20."""
    counts, loss = (
        ec.fit(ec.NegativeBinomial, [18, 25, 20, 22, 21]),
        ec.fit(ec.Exponential, range(1, 200)),
    )

    def function(n, x):
        return (n.mean() + 2.6 * np.sqrt(n.var() + n.mean())) * x.mean()

    evidence = [evidence_of(counts), evidence_of(loss)]
    thorough, frugal = (
        intervals(evidence, UserFunction(function, (), not costly, costly), IntervalOptions())
        for costly in (False, True)
    )
    assert frugal.upper == pytest.approx(thorough.upper, rel=1e-3)
