"""However a grid is stored, its cells are fitted as the same values in float64 with plain dates."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evcompose as ec
from evcompose import gridded

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2000", periods=730)
RAIN = (RNG.gamma(0.8, 6, (730, 2)) * (RNG.random((730, 2)) < 0.6)).round(1)
PLAIN = xr.DataArray(RAIN, {"time": DAYS, "site": [1, 2]})
HOLES = np.arange(730) % 97 == 5
WET = ec.PointMass(0) | ec.PointMass(0.1) | ec.Exponential


def fitted(array, model=WET, **options):
    return gridded.fit(model, array, method=None, **options).compute()


def assert_alike(found, expected):
    assert found.period.units == expected.period.units == "years"
    for name in "n_values", "loglik", "return_level":
        assert expected[name].notnull().all()
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9)


def write(path, stored, fill=None, **attributes):
    """A file with these very numbers in it."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(stored))
        file.createDimension("site", 2)
        time = file.createVariable("time", "i4", "time")
        time[:], time.units = np.arange(len(stored)), "days since 2000-01-01"
        rain = file.createVariable("rain", stored.dtype, ("time", "site"), fill_value=fill)
        rain.set_auto_maskandscale(False)
        rain.setncatts(attributes)
        rain[:] = stored


def packed(step, offset, dtype="i2"):
    return np.rint((RAIN - offset) / step).astype(dtype)


STEP = RAIN.max() / 65533
FINE = {"scale_factor": STEP, "add_offset": 32766.3 * STEP}
SHORT = {name: np.float32(number) for name, number in FINE.items()}
TENTHS = {"scale_factor": np.float32(0.1), "add_offset": np.float32(3276.5)}
# The numbers in the file, those that stand in its holes, its _FillValue and its other attributes.
FILES = {
    "valid_range": (RAIN.astype("f4"), 5000, None, {"valid_range": np.float32([0, 500])}),
    "valid_min": (RAIN, -1, None, {"valid_min": 0.0}),
    "valid_max": (RAIN.astype("f4"), 999.9, None, {"valid_max": RAIN.max()}),
    "the default fill": (RAIN.astype("f4"), netCDF4.default_fillvals["f4"], None, {}),
    "that of doubles": (RAIN, netCDF4.default_fillvals["f8"], None, {}),
    "missing_value": (RAIN.astype("f4"), -99.9, None, {"missing_value": np.float32(-99.9)}),
    "packed": (packed(*FINE.values()), -32768, -32768, FINE),
    "packed by float32": (packed(*FINE.values()), -32768, -32768, SHORT),
    "in tenths": (packed(0.1, 3276.5), 32766, 32766, TENTHS),
    "packed, default fill": (packed(0.1, 0), -32767, None, {"scale_factor": 0.1}),
    "a packed range": (packed(0.1, 3276.5), 9, None, TENTHS | {"valid_max": np.int16(0)}),
    "an unpacked range": (packed(0.1, 3276.5), 9, None, TENTHS | {"valid_max": np.float32(900)}),
    "unsigned": (
        packed(0.001, 0, "u2").view("i2"),
        -2,
        -1,
        {"scale_factor": 0.001, "_Unsigned": "true", "valid_range": np.int16([0, -6])},
    ),
}


@pytest.fixture(scope="module")
def with_holes():
    return fitted(PLAIN.where(~HOLES[:, None]))


@pytest.mark.parametrize("mask_and_scale", [True, False])
@pytest.mark.parametrize("kind", FILES)
def test_a_file_gives_the_values_that_it_stands_for(kind, mask_and_scale, with_holes, tmp_path):
    stored, hole, fill, attributes = FILES[kind]
    stored = stored.copy()
    stored[HOLES] = hole
    write(tmp_path / "rain.nc", stored, fill, **attributes)
    with xr.open_dataarray(tmp_path / "rain.nc", mask_and_scale=mask_and_scale) as array:
        assert_alike(fitted(array.chunk(site=1)), with_holes)
        cell = array.isel(site=0)
        expected = ec.Sample(RAIN[~HOLES, 0], time=DAYS[~HOLES])
        assert gridded.sample(cell) == ec.Sample(cell, time=cell.time) == expected


def test_a_zero_at_the_default_fill_is_a_zero_and_a_cell_of_fills_is_missing(tmp_path):
    write(tmp_path / "a.nc", packed(0.1, 3276.7), scale_factor=0.1, add_offset=3276.7)
    assert_alike(fitted(xr.load_dataarray(tmp_path / "a.nc")), fitted(PLAIN))
    sea = PLAIN.where(PLAIN.site == 1, netCDF4.default_fillvals["f4"])
    assert fitted(sea).status[1] == gridded.Status.MISSING


def test_attributes_that_arithmetic_has_outdated_change_no_value(tmp_path):
    write(tmp_path / "a.nc", packed(0.1, 0), scale_factor=0.1, valid_range=np.float32([0, 99]))
    with xr.set_options(keep_attrs=True):
        tenfold = 10 * xr.load_dataarray(tmp_path / "a.nc")[:, 0]
        by_hand = 0.1 * xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=False)[:, 0]
    with pytest.warns(ec.DataWarning, match="valid_range.*are kept"):
        np.testing.assert_allclose(gridded.sample(tenfold).values, 10 * RAIN[:, 0])
    np.testing.assert_allclose(gridded.sample(by_hand).values, RAIN[:, 0])


def test_packed_zeros_that_arithmetic_has_hidden_are_named(tmp_path):
    write(tmp_path / "a.nc", packed(*FINE.values()), -32768, **FINE)
    cell = 1000 * xr.load_dataarray(tmp_path / "a.nc")[:, 0]
    with pytest.warns(ec.DataWarning, match="as zeros are once") as caught:
        gridded.sample(cell)
    bound = float(str(caught[0].message).split("< ")[1].split(")")[0])
    mended = gridded.sample(cell.where(~(abs(cell) < bound), 0))
    np.testing.assert_array_equal(mended.values == 0, RAIN[:, 0] == 0)


def test_a_column_of_pandas_own_type(with_holes):
    column = pd.array(np.where(HOLES, None, RAIN[:, 0]), "Float64")
    cell = xr.DataArray(column, {"time": DAYS})
    assert_alike(fitted(cell), with_holes.isel(site=0))
    assert gridded.sample(cell).n == np.sum(~HOLES)


def test_thresholds_tie_with_the_values_that_they_were_taken_from(tmp_path):
    write(tmp_path / "a.nc", packed(*FINE.values()), -32768, **SHORT)
    for array in PLAIN.astype("f4"), xr.load_dataarray(tmp_path / "a.nc"):
        for u in (lambda a: a.quantile(0.9, "time", method="lower")), (lambda a: 5.3):
            found, expected = (fitted(a, ec.models.pot(), thresholds=u(a)) for a in (array, PLAIN))
            assert_alike(found, expected)
    raw = xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=False)
    with pytest.raises(ec.DataError, match="without mask_and_scale=False"):
        fitted(raw, ec.models.pot(), thresholds=raw.quantile(0.9, "time"))


TIMES = {
    "a zone": DAYS.tz_localize("Australia/Sydney"),
    "periods": DAYS.to_period("D"),
    "dates": DAYS.date,
    "text": DAYS.strftime("%Y-%m-%d"),
    "bytes": DAYS.strftime("%Y-%m-%d_%H:%M:%S").to_numpy().astype("S"),
    "NumPy's": DAYS,
}


@pytest.mark.parametrize("auxiliary", [False, True])
@pytest.mark.parametrize("form", TIMES)
def test_any_form_of_times(form, auxiliary):
    array = PLAIN.assign_coords(time=TIMES[form])
    if auxiliary:
        array = array.assign_coords(step=("time", np.arange(730)), year=("time", DAYS.year))
        array = array.swap_dims(time="step").rename(time="valid")
    assert_alike(fitted(array, dim=array.dims[0]), fitted(PLAIN))
    assert np.array_equal(gridded.sample(array[:, 0]).time, DAYS)


@pytest.mark.parametrize(
    ("units", "counts", "dates"),
    [
        ("months since 1960-01-01", np.arange(730) + 0.5, ("1960-01-01", "MS", 15)),
        ("Months since 1960-7-15 00:00:00", np.arange(-6, 724), ("1960-01-01", "MS", 14)),
        ("years since 1000-1-1", np.arange(730), ("1000-01-01", "YS", 0)),
    ],
)
def test_months_and_years_since_an_origin(units, counts, dates):
    array = PLAIN.assign_coords(time=("time", counts, {"units": units}))
    time = pd.date_range(dates[0], periods=730, freq=dates[1], unit="s") + pd.Timedelta(
        days=dates[2]
    )
    assert np.array_equal(gridded.sample(array[:, 0]).time, time)
    assert_alike(fitted(array), fitted(PLAIN.assign_coords(time=time)))


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (PLAIN.assign_coords(time=DAYS.strftime("%d/%m/%Y")), "begins with 01/01/2000"),
        (PLAIN.assign_coords(time=2000 + np.arange(730) / 365), "holds no dates"),
        (PLAIN.drop_vars("time").assign_coords(a=("time", DAYS), b=("time", DAYS)), "drop_vars"),
        (PLAIN.rename(time="day").stack(time=["day", "site"]), "'day' repeat"),
    ],
)
def test_times_that_cannot_be_used_are_named_unless_the_rate_is_given(array, words, recwarn):
    with pytest.warns(ec.DataWarning, match=f"Periods count observations.*{words}"):
        assert fitted(array).period.units == "observations"
    assert fitted(array, per_year=365).period.units == "years"
    assert not recwarn


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_trend_is_the_same_in_every_calendar(calendar):
    def trend(time):
        array = PLAIN[:360].assign_coords(time=time)
        model = ec.Gumbel(ec.Linear("year"))
        return fitted(array, model, prepare=ec.block_maxima, at={"year": 2000})

    real, own = (
        xr.date_range("1980", periods=360, freq="ME", calendar=c) for c in ("standard", calendar)
    )
    assert_alike(trend(own), trend(real))


@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_a_result_names_only_variables_that_it_holds(decode_coords, tmp_path):
    file = PLAIN.assign_attrs(grid_mapping="crs").to_dataset(name="rain")
    file["crs"], file["edges"] = 0, (("site", "end"), [[0.5, 1.5], [1.5, 2.5]])
    file["site"].attrs["bounds"] = "edges"
    file.coords["gauge"] = "time", ["old/manual", "new"] * 365
    file.to_netcdf(tmp_path / "in.nc")
    array = xr.load_dataset(tmp_path / "in.nc", decode_coords=decode_coords).rain
    fitted(array, ec.Normal(ec.Linear(ec.Factor("gauge")))).to_netcdf(tmp_path / "out.nc")
    assert (array.site.attrs | array.site.encoding)["bounds"] == "edges"
    with netCDF4.Dataset(tmp_path / "out.nc") as result:
        assert "bounds" not in result["site"].ncattrs()
        mapped = "grid_mapping" in result["return_level"].ncattrs()
        assert mapped == ("crs" in result.variables) == (decode_coords == "all")
        assert result["mu:gauge[old%2Fmanual]"].long_name == "mu:gauge[old/manual]"
