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
