"""The likelihood in terms, against the general one."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import evcompose as ec
from evcompose import (
    GPD,
    Bulk,
    Censor,
    Continuous,
    Gamma,
    LogNormal,
    Normal,
    PointMass,
    Reweight,
    Sample,
    Tail,
    Truncate,
    Weibull,
)
from evcompose.fitting.fit import quiet_fit


@st.composite
def structured_problems(draw):
    """A model that has fast routes, with a sample and a grid for each of its thresholds."""
    bulk = draw(st.sampled_from([Gamma(3, 1), LogNormal(1, 0.5), Weibull(2, 3), Normal(3, 1)]))
    truth = Bulk(bulk) ^ Tail(GPD(1.0, 0.2), bulk.ppf(0.75))
    model, grids = Bulk(type(bulk)) ^ Tail(draw(st.sampled_from([GPD, ec.Exponential]))), {}
    edges = {"u": np.array([4.05, 4.25])}
    if isinstance(bulk, Normal) and draw(st.booleans()):
        model, edges = Tail(GPD) ^ model, {"u_lower": np.array([2.25, 2.45]), "u_upper": edges["u"]}
        truth = Tail(GPD(0.7, 0.2), 2.3) ^ truth
    model = Reweight(model, *[draw(st.sampled_from(["bulk", None, 0.2])) for _ in edges])
    grids |= edges
    if draw(st.booleans()):
        model = Continuous(model)
    if draw(st.booleans()):
        model, truth = PointMass(-9) | model, Reweight(PointMass(-9) | truth, 0.2)
    wrap = draw(
        st.sampled_from(
            [
                lambda d: d,
                lambda d: -2 * d,
                lambda d: Truncate(d, upper=9),
                lambda d: Censor(d, upper=7),
                lambda d: ec.Maximum(d, 3),
                lambda d: ec.Minimum(d, 0.5),
                lambda d: ec.Log(2 * ec.Exp(d)),
            ]
        )
    )
    x = wrap(truth).rvs(400, draw(st.integers(0, 99)))
    limit = np.quantile(x, 0.98)
    observe = [Sample(x), Sample(x, np.arange(400) % 3), Sample(np.round(x, 1), resolution=0.1)]
    if limit < x.max():
        observe.append(Sample(np.minimum(x, limit), right_censored=x > limit))
    return wrap(model), draw(st.sampled_from(observe)), grids


@settings(max_examples=40, derandomize=True, deadline=None)
@given(structured_problems())
def test_fast_routes_equal_the_general_engine(problem):
    fast, general = (quiet_fit(*problem, structured=structured) for structured in (True, False))
    assume(not any(note.category is ec.BoundaryWarning for note in fast.warnings))
    assert fast.loglik == pytest.approx(fast.dist.loglik(problem[1]), abs=1e-6)
    assert fast.loglik == pytest.approx(general.loglik, abs=1e-5)
    assert fast.params == pytest.approx(general.params, rel=1e-3, abs=1e-4)
    assert fast.se == pytest.approx(general.se, rel=1e-2, nan_ok=True)
