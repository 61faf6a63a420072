"""Kernel estimates against evmix, and against their definitions."""

import numpy as np
import pytest
from evmix_models import has_kernel, reference
from kernel_cases import BOUNDARIES, KERNELS, build, centres_for

from evcompose import KDE
from evcompose.testing import check_laws

CASES = [case for case in reference("evmix_values") if has_kernel(case)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"])
def test_values_equal_evmix(case):
    dist = build(case["model"], case["args"])
    for key, method in (("d", dist.pdf), ("p", dist.cdf), ("q", dist.ppf)):
        x, expected = np.reshape(case[key], (-1, 2)).T
        np.testing.assert_allclose(method(x), expected, rtol=case["rtol"], err_msg=key)
    x = np.array(case["d"])[:, 0]
    x = x[dist.pdf(x) > 0]
    np.testing.assert_allclose(dist.ppf(dist.cdf(x)), x, rtol=1e-7)


# Each kernel alone and with some method. The benchmark's --laws checks all sixty pairs.
@pytest.mark.parametrize(
    ("kernel", "boundary"),
    [
        *((kernel, None) for kernel in KERNELS),
        *(("gaussian", boundary) for boundary in BOUNDARIES[:5]),
        *zip(KERNELS[1:], BOUNDARIES[1:5] + BOUNDARIES[:5], strict=True),
    ],
)
def test_laws_for_every_kernel_and_method(kernel, boundary):
    check_laws(KDE(centres_for(boundary, 3), 0.8, kernel, boundary))


@pytest.mark.parametrize("boundary", BOUNDARIES[5:])
@pytest.mark.parametrize("bandwidth", [0.004, 0.7])
def test_laws_for_methods_with_their_own_kernels(boundary, bandwidth):
    check_laws(KDE(centres_for(boundary, 12), bandwidth, boundary=boundary))
