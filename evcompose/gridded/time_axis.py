"""The coordinate along which a grid is fitted, and the sample that it makes of a cell's values."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import xarray as xr

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError
from evcompose.samples.sample import Sample
from evcompose.samples.timed import checked_times
from evcompose.samples.timeline import timeline_of
from evcompose.samples.times import DAY, DAYS_IN_YEAR, Times, is_dated

# The calendars whose dates NumPy does not have, by the days in their year.
_YEAR_LENGTHS = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": DAYS_IN_YEAR}

Prepare = Callable[[Sample], Any]


@attrs.frozen(eq=False)
class TimeAxis:
    """What all the cells share.

    Attributes:
        time: Dates, or years as numbers, or `None` if the coordinate tells no time.
        per_year: The values in a year of a cell that lacks none, or 1 without times.
        covariates: The coordinates along the axis on which a model depends, by name.
        prepare: The user's function of each cell's sample.
    """

    time: Times | None
    per_year: float
    covariates: Mapping[str, Any]
    prepare: Prepare | None

    @classmethod
    def of(
        cls,
        array: xr.DataArray,
        dim: Hashable,
        prepare: Prepare | None,
        columns: Iterable[Hashable],
    ) -> "TimeAxis":
        if prepare is not None and not callable(prepare):
            raise DataError("prepare must be a function of a Sample, such as ec.block_maxima.")
        along = (name for name in columns if name in array.coords and array[name].dims == (dim,))
        covariates = {str(name): array[name].to_numpy() for name in along}
        time = _times(array[dim]) if dim in array.coords else None
        if time is None:
            return cls(None, 1.0, covariates, prepare)
        time = checked_times(time, len(time), may_repeat=False)[0]
        timeline = timeline_of(np.sort(time), None)
        return cls(time, len(time) * timeline.year / timeline.length, covariates, prepare)

    def sample(self, values: Array) -> Sample:
        """The sample of a cell that has at least one value."""
        if self.time is not None and self.per_year > 1.01:
            sample = Sample(values, time=self.time, covariates=self.covariates or None)
        else:
            known = ~np.isnan(values)
            rest: dict[str, Any] = {}
            if self.covariates:
                rest["covariates"] = {name: x[known] for name, x in self.covariates.items()}
            if self.time is not None:
                # Values a year or more apart are independent events, as `block_maxima` makes them.
                years = np.count_nonzero(known) / self.per_year
                rest |= {"time": self.time[known], "observed": years, "independent": True}
            sample = Sample(values[known], **rest)
        if self.prepare is None:
            return sample
        prepared = self.prepare(sample)
        return prepared if isinstance(prepared, Sample) else Sample(prepared)


def _times(coordinate: xr.DataArray) -> Times | None:
    values = coordinate.to_numpy()
    if is_dated(values):
        return values
    if hasattr(values[0], "calendar"):
        return _from_cftime(values)
    if " since " in (units := str(coordinate.attrs.get("units"))):
        raise DataError(
            f"The coordinate {coordinate.name!r} holds {units}, not dates. Open the file without "
            "decode_times=False, or call xarray.decode_cf."
        )
    # Other numbers may count days or the members of an ensemble.
    in_years = {str(coordinate.name).lower(), units.lower()} & {"year", "years"}
    return values.astype(float) if in_years and values.dtype.kind in "iuf" else None


def _from_cftime(dates: Any) -> Times:
    """NumPy's dates for the real calendar, and for a model's calendar its own years as numbers."""
    first = dates[0]
    if first.calendar not in _YEAR_LENGTHS:
        return np.asarray(np.datetime64(0, "us") + _since(dates, 1970))
    year, month, day = np.array([(date.year, date.month, date.day) for date in dates]).T
    months = 12 * year + month - 1
    if np.ptp(day) <= 3 and len(np.unique(months)) == len(months):
        # Months differ in length, and monthly values must still come twelve to a year.
        return np.asarray(months / 12)
    return np.asarray(first.year + _since(dates, first.year) / DAY / _YEAR_LENGTHS[first.calendar])


def _since(dates: Any, year: int) -> Any:
    """The time from the start of a year to each date."""
    start = dates[0].replace(year=year, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return (dates - start).astype("m8[us]")
