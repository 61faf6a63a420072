"""Each cell of a grid gets what a single fit of its values would."""

import numpy as np
import pytest
import xarray as xr
from grids import annual_maxima, daily_rain
from scipy import stats

import evcompose as ec
from evcompose import gridded
from evcompose.gridded import Status, cells
from evcompose.uncertainty.levels import LevelQuery

GRID = annual_maxima()


def agree(cell, table, rtol):
    for ours, theirs in ("return_level", "estimate"), ("lower", "lower"), ("upper", "upper"):
        np.testing.assert_allclose(cell[ours], table[theirs], rtol=rtol)


def test_levels_are_those_of_scipy_s_maximum():
    result = gridded.fit(ec.GEV, GRID, method=None).isel(lat=1)
    assert "lower" not in result
    for j, x in enumerate(GRID.values[:, 1].T):
        peer = stats.genextreme(*stats.genextreme.fit(x, 0, loc=x.mean(), scale=x.std()))
        assert result.loglik[j] == pytest.approx(peer.logpdf(x).sum(), abs=1e-5)
        assert result.return_level[j] == pytest.approx(peer.isf(0.01), rel=1e-3)


@pytest.mark.parametrize("method", ["profile", "delta"])
@pytest.mark.parametrize(
    ("model", "tail"),
    [(ec.GEV, "upper"), (ec.Exp(ec.GEV(xi=0)), "upper"), (ec.Minimum(ec.Gamma, 3), "lower")],
    ids=str,
)
def test_a_cell_equals_its_single_fit(model, tail, method):
    grid = GRID.isel(lon=[1, 2]).copy()
    grid[:7, 1, 1] = np.nan
    result = gridded.fit(model, grid, periods=[10, 100], level=0.9, method=method, tail=tail)
    for i, j in (0, 0), (1, 1), (2, 1):
        x, cell = grid.values[:, i, j], result.isel(lat=i, lon=j)
        single = ec.fit(model, x[~np.isnan(x)])
        assert cell.n_values == single.n
        for name in single.model.free:
            assert cell[name] == pytest.approx(single.params[name], rel=1e-5, abs=1e-6)
            assert cell[f"{name}_se"] == pytest.approx(single.se[name], rel=1e-4)
        agree(cell, ec.return_level(single, [10, 100], 1, 0.9, method, tail=tail), 1e-4)


@pytest.mark.parametrize("method", ["profile", "delta"])
@pytest.mark.parametrize("model", [ec.models.evimm(), ec.models.pot()], ids=["evimm", "pot"])
def test_a_threshold_is_searched_in_each_cell(model, method):
    rain = daily_rain()
    result = gridded.fit(model, rain, thresholds=[8, 10, 12], method=method)
    for site in "ab":
        x = rain.sel(site=site)
        single = ec.fit(model, ec.Sample(x.values, time=x.time.values), [8, 10, 12])
        assert result.u.sel(site=site) == single.params["u"]
        agree(result.sel(site=site), ec.return_level(single, 100, method=method), 1e-4)


@pytest.mark.parametrize("chunks", [None, {"site": 2}])
def test_a_map_of_thresholds(chunks):
    rain = daily_rain(sites=3)
    u = rain.quantile(0.95, "time").where(rain.site != "c")
    rain = rain.chunk(chunks) if chunks else rain
    result = gridded.fit(ec.models.pot(), rain, thresholds=u, method=None).compute()
    np.testing.assert_array_equal(result.u, u)
    assert result.status.sel(site="c") == Status.MISSING
    assert "quantile" not in result.coords
    several = rain.compute().quantile([0.9, 0.95], "time")
    result = gridded.fit(ec.models.evimm(), rain, thresholds={"u": several}, method=None)
    assert (result.u == several).any("quantile").all()


def test_each_status_and_no_cell_harms_another():
    grid = GRID.copy()
    grid[:, 0, 1] = 3.0
    grid[5, 0, 2] = np.inf
    grid[:, 0, 3] = 50 - np.linspace(0, 1, 50) ** 1.3
    with pytest.warns(ec.ConvergenceWarning, match=r"2 cell\(s\) failed"):
        result = gridded.fit(ec.GEV, grid, method="delta")
    first = result.isel(lat=0)
    assert first.status.values[:3].tolist() == [Status.MISSING, Status.FAILED, Status.FAILED]
    assert (
        first[["mu", "xi_se", "return_level", "upper"]]
        .isel(lon=[0, 1, 2])
        .to_array()
        .isnull()
        .all()
    )
    assert first.status[3] in (Status.WARNED, Status.NOT_CONVERGED)
    bits = dict(zip(result.warnings.flag_meanings.split(), result.warnings.flag_masks, strict=True))
    assert first.warnings[3] & bits["boundary"]
    others = gridded.fit(ec.GEV, GRID.isel(lat=[1, 2]), method="delta")
    assert (others.status == Status.OK).all()
    xr.testing.assert_allclose(result.isel(lat=[1, 2]), others)


def test_a_fit_that_does_not_converge_gives_no_estimates():
    desert = GRID.isel(lat=1).copy()
    desert[:45, 0] = 0.0
    with pytest.warns(ec.ConvergenceWarning, match="1 cell.* did not converge"):
        result = gridded.fit(ec.GEV, desert)
    assert result.status.values.tolist() == [Status.NOT_CONVERGED] + [Status.OK] * 3
    assert result[["xi", "return_level"]].isel(lon=0).to_array().isnull().all()


def test_a_chunk_is_taken_in_parts(monkeypatch):
    whole = gridded.fit(ec.GEV, GRID, method="delta")
    monkeypatch.setattr(cells, "_MOST_CELLS", 5)
    xr.testing.assert_allclose(gridded.fit(ec.GEV, GRID, method="delta"), whole)


def test_coordinates_and_units_are_kept_through_a_file(tmp_path):
    grid = GRID.assign_coords(height=2.0, area=GRID.lat * GRID.lon, day=GRID.time.dt.day)
    grid.astype("f4").to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc", chunks={"lat": 2}) as opened:
        lazy = gridded.fit(ec.GEV, opened, periods=[10, 100], method="delta")
        lazy.to_netcdf(tmp_path / "out.nc")
    result = xr.load_dataset(tmp_path / "out.nc")
    assert set(result.coords) == {"lat", "lon", "height", "area", "period"}
    assert result.return_level.dims == ("period", "lat", "lon")
    assert (result.lat.units, result.upper.units) == ("degrees_north", "mm")
    assert result.period.units == "years"
    assert ec.parse(result.model) == ec.GEV()
    expected = gridded.fit(ec.GEV, grid, periods=[10, 100], method="delta")
    xr.testing.assert_allclose(result, expected, rtol=1e-4, atol=1e-5)


def test_any_layout_of_the_dimensions():
    expected = gridded.fit(ec.GEV, GRID, method=None)
    turned = gridded.fit(ec.GEV, GRID.transpose("lon", "time", "lat"), method=None)
    xr.testing.assert_allclose(turned.transpose("lat", "lon"), expected)
    stacked = gridded.fit(ec.GEV, GRID.stack(cell=["lat", "lon"]), method=None)
    xr.testing.assert_allclose(stacked.unstack(), expected)
    one = gridded.fit(ec.GEV, GRID.isel(lat=1, lon=1), method=None)
    xr.testing.assert_allclose(one, expected.isel(lat=1, lon=1))
    assert gridded.fit(ec.GEV, GRID.isel(lat=[])).xi.shape == (0, 4)


def test_a_posterior_is_that_of_the_cell_under_the_priors():
    priors, grid = {"xi": ec.Normal(0.3, 0.02)}, GRID.isel(lat=0, lon=[0, 1])
    result = gridded.posterior(ec.GEV, grid, priors=priors, random_state=0)
    assert result.status.values.tolist() == [Status.MISSING, Status.OK]
    single = ec.posterior(ec.GEV, grid.values[:, 1], priors, random_state=1)
    cell = result.isel(lon=1)
    assert cell.xi == pytest.approx(single.params["xi"], abs=0.003)
    assert cell.xi_sd == pytest.approx(single.draws["xi"].std(), rel=0.1)
    agree(cell, ec.return_level(single, 100), 0.03)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (GRID.to_dataset(), {}, "Choose one variable"),
        (GRID.values, {}, "must be an xarray DataArray"),
        (GRID, {"dim": "tiem"}, "Did you mean 'time'"),
        (GRID, {"dim": ["time", "lat"]}, "no dimension"),
        (GRID > 3, {}, "real numbers"),
        (GRID[:1], {}, "needs more"),
        (GRID, {"periods": 0.01}, "not probabilities"),
        (GRID, {"periods": [[10]]}, "periods must be"),
        (GRID, {"method": "wald"}, "Unknown method"),
        (GRID, {"level": 95}, "level must"),
        (GRID, {"tail": "left"}, "tail must"),
        (GRID, {"per_year": -1}, "per_year must"),
        (GRID, {"at": {"year": 2000}}, "no covariates"),
        (GRID, {"model": ec.GEV(ec.Linear("warming"))}, "warming"),
        (GRID, {"model": ec.GEV(ec.Linear("year")), "at": {"yaer": 2000}}, "year"),
        (GRID, {"prepare": "year"}, "function of a Sample"),
        (GRID, {"thresholds": [40]}, "0 free thresholds"),
        (GRID.rename(lat="sigma"), {}, "Rename the coordinate"),
        (xr.concat([GRID, GRID], "time"), {}, "Times repeat"),
        (GRID, {"model": ec.GEV(1, 2, 0)}, "no free parameter"),
        (GRID, {"model": ec.GEV(ec.Param("upper"))}, "another name"),
        (GRID, {"model": ec.models.pot(), "thresholds": GRID}, "one for each cell"),
        (GRID, {"model": ec.models.pot(), "thresholds": GRID[0, 1:]}, "another grid"),
    ],
)
def test_a_fault_of_all_cells_is_raised_before_any_is_computed(array, options, message):
    array = array.chunk() if isinstance(array, xr.DataArray) else array
    with pytest.raises(ec.EvcomposeError, match=message):
        gridded.fit(array=array, **{"model": ec.GEV} | options)


def test_a_wrong_prior_is_raised_at_once():
    with pytest.raises(ec.ModelError, match="has a prior"):
        gridded.posterior(ec.GEV, GRID.chunk(), priors={"shape": ec.Normal(0, 1)})


@pytest.mark.parametrize("method", ["profile", "delta", None])
def test_ordinary_cells_get_their_levels_together(method, monkeypatch):
    monkeypatch.delattr(LevelQuery, "answer")
    assert gridded.fit(ec.GEV, GRID[:, 1:], method=method).return_level.notnull().all()


@pytest.mark.parametrize("method", ["profile", None])
@pytest.mark.parametrize(("column", "value"), [("year", 2010), ("warming", 1.2)])
def test_covariates_are_the_coordinates_along_the_dimension(column, value, method, tmp_path):
    warming = np.linspace(0, 1, 50) ** 2
    grid = (GRID[:, 0, :2] + 9 * warming[:, None]).assign_coords(warming=("time", warming))
    grid[3, 1] = np.nan
    model, at = ec.GEV(ec.Linear(column)), {column: value}
    result = gridded.fit(model, grid.chunk(), at=at, method=method).compute()
    result.to_netcdf(tmp_path / "trend.nc")
    columns = {"year": np.arange(1950, 2000), "warming": warming}
    single = ec.fit(model, grid.values[:, 1], covariates=columns, nan_policy="omit")
    cell, table = result.isel(lon=1), ec.return_level(single, 100, covariates=at)
    assert cell[f"mu:{column}"] == pytest.approx(single.params[f"mu:{column}"], rel=1e-5)
    assert cell.return_level == pytest.approx(table["estimate"][0], rel=1e-5)
    if method:
        agree(cell, table, 1e-4)
        drawn = gridded.posterior(model, grid, at=at, draws=500, random_state=0).isel(lon=1)
        assert table["lower"][0] < drawn.return_level < table["upper"][0]


def test_a_slot_computed_from_another():
    model = ec.GEV(ec.Param("m"), 0.25 * ec.Param("m"))
    for method in "profile", "delta":
        cell = gridded.fit(model, GRID[:, 1], method=method).isel(lon=1)
        agree(cell, ec.return_level(ec.fit(model, GRID.values[:, 1, 1]), 100, method=method), 1e-4)
