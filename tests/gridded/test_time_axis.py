"""A year is the calendar's own."""

import numpy as np
import pytest
import xarray as xr
from grids import annual_maxima, daily_rain

import evcompose as ec
from evcompose import gridded

DAYS = {"standard": 365.25, "noleap": 365, "360_day": 360, "all_leap": 366, "julian": 365.25}


@pytest.mark.parametrize("start", ["0001", "2001", "2301"])
@pytest.mark.parametrize("calendar", DAYS)
def test_daily_values_and_their_annual_maxima(calendar, start):
    if (calendar, start) == ("standard", "0001"):
        calendar = "proleptic_gregorian"
    cell = daily_rain(calendar, start=start).sel(site="a")
    assert gridded.sample(cell).per_year == pytest.approx(DAYS.get(calendar, 365.25), rel=1e-9)
    # A rising series has its maxima on the last day of each year, and a falling one on the first.
    for values in np.arange(cell.size), -np.arange(cell.size):
        steady = cell.copy(data=values)
        maxima = gridded.sample(steady, prepare=ec.block_maxima)
        slack = calendar == "julian"
        np.testing.assert_allclose(maxima.values, steady.groupby("time.year").max(), atol=slack)
        assert maxima.per_year == 1


@pytest.mark.parametrize(("freq", "rate"), [("MS", 12), ("ME", 12), ("QS-DEC", 4), ("YE", 1)])
@pytest.mark.parametrize("calendar", DAYS)
def test_months_and_years(calendar, freq, rate):
    time = xr.date_range("1990", periods=40, freq=freq, calendar=calendar, use_cftime=True)
    cell = xr.DataArray(np.random.default_rng(0).gumbel(size=40), {"time": time})
    assert gridded.sample(cell).per_year == pytest.approx(rate, rel=1e-9)


def test_a_level_counts_the_calendar_s_days_and_not_the_gaps():
    rain = daily_rain("360_day") + 1
    rain[100:400, 1] = np.nan
    result = gridded.fit(ec.Exponential, rain, method=None)
    np.testing.assert_allclose(result.return_level, rain.mean("time") * np.log(36_000))
    assert result.status.values.tolist()[1] == gridded.Status.WARNED
    assert result.warnings[1] & 1


def test_a_trend_in_annual_maxima_is_not_taken_for_clustering():
    cell = annual_maxima().isel(lat=1, lon=1) + np.arange(50)
    assert ec.Sample(cell.values, time=cell.time.values).dependence is not None
    assert gridded.sample(cell).dependence is None


@pytest.mark.parametrize(("dim", "unit"), [("year", "years"), ("member", "observations")])
def test_numbers_are_years_only_if_they_are_called_so(dim, unit):
    cell = xr.DataArray(np.arange(1.0, 21), {dim: 1950 + 2 * np.arange(20)})
    result = gridded.fit(ec.Exponential, cell, dim, method=None)
    assert result.period.units == unit
    assert result.return_level == pytest.approx(10.5 * np.log(50 if dim == "year" else 100))
    given = gridded.fit(ec.Exponential, cell, dim, per_year=3, method=None)
    assert given.return_level == pytest.approx(10.5 * np.log(300))


def test_times_that_were_not_decoded_are_refused():
    time = ("time", np.arange(9), {"units": "days since 1850-01-01"})
    with pytest.raises(ec.DataError, match="decode_cf"):
        gridded.fit(ec.GEV, xr.DataArray(np.arange(9.0), {"time": time}))
