"""Fits of the dynamically weighted mixture, and its tables for arrays of parameters."""

import numpy as np
import pytest
from evmix_models import column

import evcompose as ec
from evcompose import datasets


def test_a_part_does_not_shrink_onto_tied_values():
    rain = datasets.load("seattle")
    wet = rain[rain > 0]
    result = ec.fit(ec.models.dwm(), wet)
    assert result.converged
    assert result.dist.pdf(0.3) < 1
    assert result.loglik > ec.fit(ec.GPD, wet).loglik


@pytest.mark.parametrize(
    "model",
    [
        ec.DynamicMix(ec.Weibull(0.7, 2), ec.GPD(3), ec.Cauchy(4)),
        ec.DynamicMix(ec.Gamma(5, 0.2), ec.GPD(6), ec.Cauchy(0.5)),
        ec.DynamicMix(ec.Normal(0, 1), ec.GPD(1), ec.LogLogistic(3)),
    ],
    ids=str,
)
def test_arrays_of_parameters_agree_with_each_law_alone(model):
    # A single law is integrated by another rule, which other tests hold to reference values.
    xi, scale = np.array([-0.3, 0.0, 0.4, 1.2]), np.array([3.0, 1e-6, 0.5, 20.0])
    laws = model.bind(**dict(zip(model.free, (xi, scale), strict=True)))
    p = np.array([1e-20, 1e-9, 1e-3, 0.3])
    for i in range(len(xi)):
        one = model.bind(**dict(zip(model.free, (xi[i], scale[i]), strict=True)))
        low, high = one.ppf(p), one.isf(p)
        np.testing.assert_allclose(laws.ppf(p[:, None])[:, i], low, rtol=1e-6)
        np.testing.assert_allclose(laws.isf(p[:, None])[:, i], high, rtol=1e-6)
        np.testing.assert_allclose(laws.cdf(low[:, None])[:, i], one.cdf(low), rtol=1e-6)
        np.testing.assert_allclose(laws.sf(high[1:, None])[:, i], p[1:], rtol=1e-6)


def test_a_weight_that_is_a_step_gives_the_interval_of_that_splice():
    rain = datasets.load("seattle")
    wet = rain[rain > 0]
    result = ec.fit(ec.models.dwm(ec.Gamma), wet)
    assert result.params["scale_2"] < 1e-9
    with pytest.warns(ec.BoundaryWarning, match="jumps at the estimate of loc"):
        table = ec.return_level(result, 10_000)
    splice = ec.fit(ec.DynamicMix(ec.Gamma, ec.GPD, ec.Cauchy(0.5 + 1e-6, 1e-14)), wet)
    expected = ec.return_level(splice, 10_000)
    for end in "lower", "upper":
        assert table[end] == pytest.approx(expected[end], rel=0.01)


@pytest.mark.parametrize(
    ("source", "size", "released"),
    [
        # The first two have a step for a weight, and in the first g is all far tail.
        (("evir", "danish", "dat"), 500, -810.400),
        (("wooldridge", "cps91", "earns"), 1000, -6705.123),
        # Here the best step is 18 below a smooth weight, and must not stop the search for it.
        (("datasets", "quakes", "depth"), 1000, -6372.668),
    ],
)
def test_fits_reach_the_maxima_of_the_first_release(source, size, released):
    x = column(*source)
    x = x[x > 0][:size]
    result = ec.fit(ec.models.dwm(), x)
    assert result.converged
    assert result.loglik > released - 1e-3
    assert result.loglik == pytest.approx(result.dist.loglik(x), abs=1e-4)


def test_any_parts_and_weight_do_as_well_as_a_step_fixed_in_any_gap():
    x = column("ISLR", "Auto", "horsepower")
    result = ec.fit(ec.DynamicMix(ec.Gamma, ec.GPD, ec.Normal), x)
    assert result.converged
    for place in (70.5, 90.5, 100.5, 150.5):
        step = ec.DynamicMix(ec.Gamma, ec.GPD, ec.Normal(place, 1e-9))
        assert result.loglik > ec.fit(step, x).loglik - 1e-3
