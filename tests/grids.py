"""Small grids with a known law in each cell."""

import numpy as np
import xarray as xr

import evcompose as ec


def annual_maxima(rows=3, columns=4, years=50, seed=0):
    """GEV values whose location rises from cell to cell. The first cell is sea."""
    mu = 30.0 + np.arange(rows * columns).reshape(rows, columns)
    values = ec.GEV(mu, 8, 0.1).rvs((years, rows, columns), random_state=seed)
    values[:, 0, 0] = np.nan
    coords = {
        "time": xr.date_range("1950", periods=years, freq="YS"),
        "lat": ("lat", 50.0 + np.arange(rows), {"units": "degrees_north"}),
        "lon": 5.0 + np.arange(columns),
    }
    return xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})


def daily_rain(calendar="standard", years=4, start="2001", sites=2):
    time = xr.date_range(
        start,
        f"{int(start) + years:04}",
        calendar=calendar,
        inclusive="left",
        use_cftime=calendar != "standard" or int(start) > 2200,
    )
    law = ec.models.evimm().bind(alpha=0.5, shape=0.9, scale=5, u=12, sigma=7, xi=0.1)
    values = law.rvs((len(time), sites), random_state=1)
    return xr.DataArray(values, {"time": time, "site": [*"abcdef"][:sites]})
