"""Every reference value and fit of evmix 2.12, through the functions of the same names."""

import inspect

import numpy as np
import pytest
from evmix_models import data_of, reference
from evmix_spelling import pythonic

from evcompose import evmix

VALUES, FITS = reference("evmix_values"), reference("evmix_fits")


def test_the_reference_values_cover_every_function():
    names = {kind + case["model"] for case in VALUES for kind in [*"dpqrlf", "nl"]}
    assert len(names) == 210
    assert names <= set(evmix.__all__)


@pytest.mark.parametrize("case", VALUES, ids=lambda case: case["model"])
def test_values(case):
    for kind in "dpq":
        x, expected = np.reshape(case[kind], (-1, 2)).T
        found = getattr(evmix, kind + case["model"])(x, **pythonic(case["args"]))
        np.testing.assert_allclose(found, expected, rtol=case["rtol"], err_msg=kind)


@pytest.mark.parametrize("case", FITS, ids=lambda case: case["model"])
def test_fits(case):
    x, model = data_of(case), case["model"]
    fractions = {name: value for name, value in case["args"].items() if name.startswith("phiu")}
    loglik = getattr(evmix, "l" + model)
    at_theirs = loglik(x, **pythonic(case["fitted"]) | fractions)
    assert at_theirs == pytest.approx(case["loglik"], abs=0.001)

    fit = getattr(evmix, "f" + model)(x, **case["args"])
    assert fit.conv
    assert -fit.nllh >= case["loglik"] - 0.01
    ours = {name: fit[name] for name in inspect.signature(loglik).parameters if name in fit}
    ours.pop("bw", None)
    ours |= {name: True for name, value in fractions.items() if value}
    assert loglik(**ours) == pytest.approx(-fit.nllh, abs=1e-4)
