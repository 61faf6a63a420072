"""A transition model's likelihood by stretches, against its density value by value."""

import numpy as np
import pytest

import evcompose as ec
from evcompose.engine.problem import Problem

X = np.random.default_rng(0).standard_t(5, 2000)
THREE = ec.Tail(ec.GPD, -1.5) ^ ec.Bulk(ec.Normal) ^ ec.Bulk(ec.Cauchy, 0.2) ^ ec.Tail(ec.GPD, 1.0)
CASES = {
    "one": (ec.models.itm(), {"u": [-0.5, 0.4, 1.5]}),
    "two": (ec.models.itm_gng(), {"u_lower": [-1.5, -0.4, 0.1], "u_upper": [1.5, 0.6, 0.5]}),
    "three": (ec.Transition(THREE), {}),
}


@pytest.mark.parametrize("scatter", [1e-4, 0.2], ids=["stencil", "draws"])
# The intervals are narrow, wide, overlapping, and so wide that the density jumps.
@pytest.mark.parametrize("epsilon", [1e-6, 0.15, 0.7, 2.0])
@pytest.mark.parametrize("case", CASES)
@np.errstate(all="ignore")
def test_exact_and_condensed_sums(case, epsilon, scatter):
    model, thresholds = CASES[case]
    problem = Problem(model, ec.Sample(X), thresholds or None)
    exact, condensed = (problem.likelihood(thresholds, exact=flag) for flag in (True, False))
    assert condensed.condensed
    start = {k: 0.3 if k.startswith("xi") else v for k, v in problem.starts[0].items()}
    centre, rows = exact.coordinates.point(start | {"epsilon": epsilon}), np.arange(len(exact))
    z = centre + scatter * np.random.default_rng(1).uniform(-1, 1, (4, len(rows), len(centre)))
    expected = problem.model.fill(exact.values(z, rows)).log_density(X).sum(axis=-1)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(exact(z, rows), expected, rtol=1e-12)
    np.testing.assert_allclose(exact(z[:1, :1], rows[:1]), expected[:1, :1], rtol=1e-12)
    np.testing.assert_allclose(condensed(z, rows), expected, rtol=0, atol=2e-3)


@pytest.mark.parametrize("bulk", [ec.Weibull, ec.Gamma])
def test_an_interval_does_not_carry_a_value_onto_the_bulk_s_pole(bulk):
    rain = ec.datasets.load("seattle")
    wet, between = rain[rain > 0], [0.55, 4.05, 12.05]
    result = ec.fit(ec.models.itm(bulk), wet, between)
    assert result.converged
    assert result.dist.pdf(wet).max() < 1
    # As ε falls to 0 between two values it becomes a plain splice, whose likelihood it must reach.
    splice = ec.fit(ec.Reweight(ec.models.evmm(bulk), "unscaled"), wet, between)
    assert result.loglik > splice.loglik - 1e-3
