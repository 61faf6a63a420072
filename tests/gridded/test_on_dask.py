"""A grid on Dask stays lazy, and its results do not depend on the chunks or on who runs them."""

import os
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from grids import annual_maxima

import evcompose as ec
from evcompose import gridded

GRID = annual_maxima(2, 3)


def refuse(*args, **kwargs):
    raise AssertionError("Something was computed.")


@pytest.mark.parametrize("chunks", [{"lat": 1, "lon": 2}, {"time": 7, "lon": 2}])
def test_a_chunked_grid_stays_lazy(chunks):
    with dask.config.set(scheduler=refuse):
        lazy = gridded.fit(ec.GEV, GRID.chunk(chunks), periods=[10, 100])
        gridded.posterior(ec.GEV, GRID.chunk(chunks))
    assert all(variable.chunksizes["lon"] == (2, 1) for variable in lazy.values())
    xr.testing.assert_allclose(lazy.compute(), gridded.fit(ec.GEV, GRID, periods=[10, 100]))


def test_a_grid_stored_by_days_is_not_made_one_chunk():
    huge = xr.DataArray(da.zeros((2000, 500, 500), chunks=(50, -1, -1)), dims=("time", "y", "x"))
    rows, columns = gridded.fit(ec.GEV, huge).xi.data.chunksize
    assert rows * columns * 2000 * 8 <= dask.utils.parse_bytes(dask.config.get("array.chunk-size"))


def test_only_the_chunks_that_are_asked_for_are_fitted():
    seen = []

    def noted(sample):
        seen.append(sample)
        return sample

    lazy = gridded.fit(ec.GEV, GRID.chunk(lat=1), prepare=noted, method=None)
    lazy.isel(lat=1).compute(scheduler="sync")
    assert len(seen) == 3


def test_memory_is_bounded_by_the_chunks():
    def peak(chunks):
        values = da.random.default_rng(0).exponential(size=(chunks, 25_000), chunks=(1, -1))
        lazy = gridded.fit(ec.Exponential, xr.DataArray(values, dims=("x", "time")), method=None)
        tracemalloc.start()
        try:
            assert np.allclose(lazy.return_level.compute(scheduler="sync"), np.log(100), rtol=0.03)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(40) < 2 * peak(4)


@pytest.mark.parametrize(
    ("analysis", "options"),
    [(gridded.posterior, {"draws": 400}), (gridded.fit, {"method": "bootstrap", "n": 9})],
)
def test_seeds_do_not_depend_on_the_chunks(analysis, options):
    def run(grid, seed=3):
        return analysis(ec.GEV(xi=0), grid, random_state=seed, **options).compute()

    whole = run(GRID)
    xr.testing.assert_allclose(run(GRID.chunk(lat=1, lon=2)), whole, rtol=1e-6)
    xr.testing.assert_allclose(run(GRID.isel(lon=[2])), whole.isel(lon=[2]), rtol=1e-6)
    assert (abs(run(GRID, seed=4).upper / whole.upper - 1)[1] > 1e-5).all()


def test_a_cluster_that_loses_a_worker_loses_no_result(tmp_path):
    marker, here = tmp_path / "lost", os.getpid()

    def die_once(sample):
        assert os.getpid() != here
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return sample
        os._exit(1)

    options = {"draws": 400, "random_state": 0}
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        chunked = GRID.chunk(lat=1, lon=1)
        drawn = gridded.posterior(ec.GEV, chunked, prepare=die_once, **options).compute()
        fitted = gridded.fit(ec.GEV, chunked).compute()
    assert marker.exists()
    xr.testing.assert_allclose(drawn, gridded.posterior(ec.GEV, GRID, **options))
    xr.testing.assert_allclose(fitted, gridded.fit(ec.GEV, GRID))
