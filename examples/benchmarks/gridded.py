"""GEV levels for a grid of annual maxima, beside a loop over SciPy, and how they scale.

Run: python examples/benchmarks/gridded.py [speed] [scaling]

It needs the `gridded` extra. SciPy is timed on a sample of the cells, since all would take minutes.
"""

import sys
import time
import tracemalloc
import warnings

import dask.array as da
import numpy as np
import xarray as xr
from scipy import stats

import evcompose as ec

YEARS, PEER_CELLS = 50, 100
LAW = ec.GEV(30, 8, 0.1)
TIME = xr.date_range("1971", periods=YEARS, freq="YS")


def seconds(work, *arguments, **options):
    start = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - start, result


def with_scipy(cells):
    laws = [stats.genextreme(*stats.genextreme.fit(x)) for x in cells]
    return laws, [law.isf(0.01) for law in laws]


def speed():
    values = LAW.rvs((YEARS, 100, 100), random_state=0)
    grid = xr.DataArray(values, {"time": TIME}, ("time", "y", "x"))
    cells = values.reshape(YEARS, -1).T[:PEER_CELLS]
    ec.gridded.fit(ec.GEV, grid[:, 0])
    peer, (laws, _) = seconds(with_scipy, cells)
    peer *= grid[0].size / len(cells)
    print(f"10,000 cells of {YEARS} maxima. SciPy, levels alone: {peer:.0f} s")
    for method in None, "delta", "profile":
        ours, result = seconds(ec.gridded.fit, ec.GEV, grid, method=method)
        line = f"  method={method}: {ours:.2f} s, {peer / ours:.0f} times faster"
        if method:
            inside = (result.lower < LAW.isf(0.01)) & (result.upper > LAW.isf(0.01))
            line += f", and the intervals cover in {inside.mean():.1%} of the cells"
        print(line)
    gain = result.loglik.values.flat[: len(cells)] - [
        law.logpdf(x).sum() for law, x in zip(laws, cells, strict=True)
    ]
    print(f"  Our log-likelihood minus SciPy's: from {gain.min():.1g} to {gain.max():.3g}")
    print(f"  Cells of each status: {np.bincount(result.status.values.ravel()).tolist()}")


def mean_level(cells, years=YEARS, chunk=1000):
    """Of a lazy grid, which never is in memory at once."""
    uniform = da.random.default_rng(0).random((cells, years), chunks=(chunk, -1))
    grid = xr.DataArray(uniform.map_blocks(LAW.ppf, dtype=float), dims=("cell", "year"))
    result = ec.gridded.fit(ec.GEV, grid, "year", method=None)
    return float(result.return_level.mean().compute(scheduler="synchronous"))


def scaling():
    mean_level(10)
    for cells in 5_000, 50_000:
        print(f"{cells:,} cells on Dask: {seconds(mean_level, cells)[0]:.1f} s")
    for cells in 200, 2_000:
        tracemalloc.start()
        mean_level(cells, years=2000, chunk=20)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{cells * 2000 * 8 / 1e6:g} MB in chunks of 0.32 MB: {peak:.1f} MB at the peak")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    for part in speed, scaling:
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
