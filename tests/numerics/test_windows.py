"""Sums over windows of sorted data."""

import numpy as np
import pytest

from evcompose import (
    GPD,
)
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window


@pytest.mark.parametrize("n", [300, 5000, 70_000])
def test_condensed_windows_keep_smooth_sums(n):
    rng = np.random.default_rng(0)
    data = Data.of(GPD(1, 0.5).rvs(n, rng), rng.integers(1, 4, n).astype(float))
    lo, hi = np.sort(data.quantile(rng.random((2, 30, 1))), axis=0)
    hi[:10], lo[0] = np.inf, 0.0
    sums = []
    for exact in (True, False):
        x, w = Window.of(data, lo, hi, exact).points
        sums.append(np.vecdot(np.log(np.abs(x - lo) + 1e-3), w))
    assert sums[1] == pytest.approx(sums[0], abs=1e-7 * n)
    assert x.shape[-1] < 700


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tail_of_long_data_is_condensed_from_its_own_end(sign):
    data = Data.of(sign * GPD(1, 0.3).rvs(60_000, 0))
    u = sign * np.array([[2.0], [3.0], [8.0]])
    ends = (u, np.inf) if sign > 0 else (-np.inf, u)
    (x, w), (y, v) = (Window.of(data, *ends, exact).points for exact in (True, False))
    assert y.shape[-1] < 400
    expected = np.vecdot(np.log1p(np.abs(x - u)), w)
    assert np.vecdot(np.log1p(np.abs(y - u)), v) == pytest.approx(expected, rel=1e-9)
