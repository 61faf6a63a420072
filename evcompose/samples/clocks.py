"""Times as users hold them, in any library, zone or calendar, read as NumPy's dates or numbers."""

import datetime
import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError
from evcompose.samples.times import DAY, DAYS_IN_YEAR, ROUNDING, Times, is_dated, year_lengths

# The calendars of climate models, by the days in their year.
_MODEL_YEARS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
_YEAR_OR_MONTH = re.compile(r"\d{4}(-\d\d)?")
_MONTHS_SINCE = re.compile(r"(month|year)s? since (\d{1,4})(?:-(\d\d?))?(?:-(\d\d?))?\b.*")


class Clock(NamedTuple):
    """Times, and how they were read.

    Attributes:
        time: Dates, or numbers that count years.
        days_in_year: For numbers that stand for the dates of a model's calendar, its year's length.
        in_utc: Whether times in a zone were converted to UTC, and not read on the local clock.
    """

    time: Times
    days_in_year: float | None = None
    in_utc: bool = False


def read_clock(given: Any, what: str = "time", *, in_utc: bool | None = None) -> Clock:
    """Dates or numbers.

    Unless `in_utc` decides, times in a zone keep their local dates if they are a day or more apart,
    and otherwise become UTC, in which summer time neither skips nor repeats an hour.
    """
    if type(given) is np.ndarray and is_dated(given):  # Each cell of a grid comes this way.
        return Clock(_in_safe_unit(given))
    if hasattr(given, "to_index") and given.ndim == 1:  # xarray
        if given.dtype.kind in "iuf" and " since " in (units := str(given.attrs.get("units"))):
            return Clock(_from_counts(real_array(given, what), units, what))
        given = given.to_index()
    if str(getattr(given, "dtype", "")).startswith("period"):
        given = getattr(given, "dt", given).to_timestamp()
    local: Times | None
    if (readings := _in_zone(given)) is not None:
        utc, local = readings
    else:
        array = np.asarray(given)
        if array.dtype == object and array.size and hasattr(array.flat[0], "calendar"):
            return _from_cftime(array, what)
        utc, local = _from_array(given, array, what)
    utc = _in_safe_unit(utc)
    if local is None:
        return Clock(utc)
    if in_utc is None:
        known = np.sort(utc[~np.isnat(utc)])
        # A local day may have 23 hours.
        in_utc = bool(len(known) > 1 and np.median(np.diff(known) / DAY) <= 0.9)
    return Clock(utc if in_utc else _in_safe_unit(local), in_utc=in_utc)


def _in_safe_unit(time: Times) -> Times:
    """Dates in a unit from days to microseconds. In nanoseconds, 292 years overflow."""
    unit = np.datetime_data(time.dtype)[0] if is_dated(time) else None
    if unit in ("Y", "M", "W"):
        return time.astype("M8[D]")
    if unit != "ns" or not (known := ~np.isnat(time)).any():
        return time
    coarse = time.astype("M8[us]")
    # Nanoseconds that tell times apart are kept, in a record short enough to be safe.
    short = np.ptp(coarse[known]) / DAY < 100 * DAYS_IN_YEAR
    return time if short and np.any(coarse[known] != time[known]) else coarse


def _in_zone(time: Any) -> tuple[Times, Times] | None:
    """For a column whose type has a zone, the times in UTC and on the local clock."""
    dtype = getattr(time, "dtype", None)
    if getattr(dtype, "tz", None) is not None:  # pandas
        dates = getattr(time, "dt", time)
        return np.asarray(dates.tz_convert(None)), np.asarray(dates.tz_localize(None))
    if getattr(dtype, "time_zone", None) is not None:  # Polars
        return time.to_numpy(), time.dt.replace_time_zone(None).to_numpy()
    if hasattr(dtype, "pyarrow_dtype"):  # Arrow in pandas
        time = getattr(time, "array", time).__arrow_array__()
    if getattr(getattr(time, "type", None), "tz", None) is not None:  # Arrow
        from pyarrow.compute import local_timestamp

        return np.asarray(time), np.asarray(local_timestamp(time))
    return None


def _from_array(given: Any, array: Times, what: str) -> tuple[Times, Times | None]:
    """The times in UTC, and on the local clock if the items have a zone."""
    numeric = array.dtype == object and all(isinstance(item, Real) for item in array.flat)
    if numeric or array.dtype.kind not in "MOSTU":
        return real_array(given, what), None
    if np.ma.is_masked(given):
        array = np.where(
            given.mask, np.array(None, array.dtype if is_dated(array) else None), array
        )
    if is_dated(array):
        return array, None
    items = [_date(item, what) for item in array.ravel().tolist()]
    local = np.array([item and item.replace(tzinfo=None) for item in items], "M8[us]")
    offsets = np.array([(item and item.utcoffset()) or 0 for item in items], "m8[us]")
    utc = (local - offsets).reshape(array.shape)
    return utc, local.reshape(array.shape) if offsets.any() else None


def _date(item: Any, what: str) -> datetime.datetime | None:
    # pandas.NA is neither equal nor unequal to itself.
    if item is None or str(item == item) != "True":
        return None
    if isinstance(item, bytes):
        item = item.decode(errors="replace")
    if isinstance(item, np.datetime64):
        item = item.astype("M8[us]").item()
    elif hasattr(item, "to_timestamp"):  # A period
        item = item.to_timestamp()
    elif isinstance(item, str) and _YEAR_OR_MONTH.fullmatch(item):
        item = f"{item}-01-01"[:10]
    try:
        return datetime.datetime.fromisoformat(item if isinstance(item, str) else item.isoformat())
    except (ValueError, AttributeError):
        raise DataError(
            f"{what} holds {item!r}, which is neither a number nor a date such as 2024-01-31. "
            "Convert it first, as with pandas.to_datetime."
        ) from None


def _from_counts(counts: Array, units: str, what: str) -> Times:
    """The dates of "months since" or "years since" an origin, which xarray does not decode."""
    if not (match := _MONTHS_SINCE.fullmatch(units.strip().lower())):
        raise DataError(
            f"{what} holds {units}, not dates. Open the file without decode_times=False, or call "
            "xarray.decode_cf. If xarray cannot read that unit, assign dates from "
            "xarray.date_range to the coordinate."
        )
    unit, year, month, day = match.groups("1")
    counts = counts * (12 if unit == "year" else 1) + 12 * (int(year) - 1970) + int(month) - 1
    months, fraction = np.divmod(counts + ROUNDING, 1)
    # An origin on the 31st stays within the shortest month.
    days = np.minimum(np.floor(int(day) - 1 + 30 * fraction), 27 if int(day) > 28 else np.inf)
    return np.asarray(months.astype("M8[M]").astype("M8[D]") + days.astype("m8[D]"))


def _from_cftime(dates: Times, what: str) -> Clock:
    """The same dates in NumPy for a real calendar, and for a model's its own years as numbers."""
    calendars = {getattr(date, "calendar", None) for date in dates.flat}
    if len(calendars) > 1:
        raise DataError(f"{what} must hold a date in every row, and all in one calendar.")
    fields = [(d.year, d.month, d.day, d.dayofyr, _microseconds(d)) for d in dates.flat]
    year, month, day, day_of_year, clock = np.array(fields).T.reshape(5, *dates.shape)
    months, length = 12 * year + month - 1, _MODEL_YEARS.get(str(calendars.pop()))
    # The Julian calendar has leap days that NumPy lacks, such as that of 1900.
    if length is None and not np.any((day_of_year == 60) & (month == 2) & _is_common_century(year)):
        days = (months - 12 * 1970).astype("M8[M]").astype("M8[D]") + (day - 1)
        return Clock(days + clock.astype("m8[us]"))
    length = length or DAYS_IN_YEAR
    if np.ptp(day) <= 3 and len(np.unique(months)) == months.size > 2:
        # Months differ in length, and monthly values must still come twelve to a year.
        time = months / 12 + (day.min() - 1) / length
    else:
        time = year + (day_of_year - 1 + clock / 864e8) / year_lengths(year, length)
    return Clock(time, length)


def _microseconds(date: Any) -> int:
    """Since midnight."""
    return int(1_000_000 * (3600 * date.hour + 60 * date.minute + date.second) + date.microsecond)


def _is_common_century(year: Any) -> Any:
    return (year % 100 == 0) & (year % 400 != 0)
