"""Rounded data are screened by the middles of their cells, which must not change the answer."""

from unittest import mock

import numpy as np
import pytest

import evcompose as ec
from evcompose import models
from evcompose.engine import blocks

pytestmark = pytest.mark.filterwarnings("ignore::evcompose.EvcomposeWarning")

RAIN = ec.datasets.load("seattle")
SKEWED = ec.LogNormal(1, 0.9).rvs(800, 0) + 0.1


@pytest.mark.parametrize(
    ("model", "x", "step"),
    [
        (models.evimm(), RAIN, 0.1),
        (models.evmm(ec.Weibull), SKEWED, 0.1),
        (ec.Reweight(models.evmm()), SKEWED, 0.2),
        (ec.Continuous(models.evmm()), SKEWED, 0.1),
        (models.evmm(ec.Normal), ec.StudentT(4, 0, 1).rvs(1500, 1), 0.05),
    ],
    ids=["atom", "weibull", "reweighted", "continuous", "normal"],
)
def test_the_search_equals_one_by_the_cells_alone(model, x, step):
    sample = ec.Sample(np.round(x / step) * step, resolution=step)
    with mock.patch.object(blocks, "near_enough", wraps=blocks.near_enough) as screened:
        quick = ec.fit(model, sample)
    assert screened.called
    with mock.patch.object(blocks, "is_rounded", return_value=False):
        plain = ec.fit(model, sample)
    assert quick.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert quick.params == pytest.approx(plain.params, rel=1e-4, abs=1e-5)
    np.testing.assert_allclose(quick.profile["loglik"], plain.profile["loglik"], atol=0.01, rtol=0)
