"""Standard errors from the observed information."""

import numpy as np
import pytest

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
