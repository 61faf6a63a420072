"""Dates and durations as users hold them, as NumPy's own types."""

import datetime
import re
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import real_array
from evcompose.base.errors import DataError

# Dates as datetime64, or numbers as float64.
Times: TypeAlias = NDArray[Any]

DAY = np.timedelta64(1, "D")
DAYS_IN_YEAR = 365.25
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600}
_DURATION = re.compile(r"(\d+(?:\.\d+)?) *(s|min|h|d|w|y)(?:econd|ute|our|ay|eek|ear)?s?")
_YEAR_OR_MONTH = re.compile(r"\d{4}(-\d\d)?")


def is_dated(time: Times) -> bool:
    return bool(time.dtype.kind == "M")


def as_times(time: Any, what: str = "time") -> Times:
    """Dates or numbers. Zoned times become UTC, or local dates if they are a day or more apart."""
    if str(getattr(time, "dtype", "")).startswith("period"):
        time = getattr(time, "dt", time).to_timestamp()
    utc, local = _clock_readings(time, what)
    if local is not None:
        known = np.sort(utc[~np.isnat(utc)])
        utc = local if len(known) < 2 or np.median(np.diff(known) / DAY) > 0.9 else utc
    if is_dated(utc) and np.datetime_data(utc.dtype)[0] in ("Y", "M", "W"):
        return utc.astype("M8[D]")
    return utc


def _clock_readings(time: Any, what: str) -> tuple[Times, Times | None]:
    """The times in UTC, and on the local clock if they have a zone."""
    dtype = getattr(time, "dtype", None)
    if getattr(dtype, "tz", None) is not None:  # pandas
        dates = getattr(time, "dt", time)
        return np.asarray(dates.tz_convert(None)), np.asarray(dates.tz_localize(None))
    if getattr(dtype, "time_zone", None) is not None:  # Polars
        return time.to_numpy(), time.dt.replace_time_zone(None).to_numpy()
    array = np.asarray(time)
    numeric = array.dtype == object and any(isinstance(item, Real) for item in array.flat[:1])
    if array.dtype.kind not in "MOU" or (numeric and all(isinstance(t, Real) for t in array.flat)):
        return real_array(time, what), None
    if np.ma.is_masked(time):
        return np.where(time.mask, np.datetime64("NaT"), array.astype("M8")), None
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
    if isinstance(item, np.datetime64):
        item = item.astype("M8[us]").item()
    elif isinstance(item, str) and _YEAR_OR_MONTH.fullmatch(item):
        item = f"{item}-01-01"[:10]
    try:
        return datetime.datetime.fromisoformat(item if isinstance(item, str) else item.isoformat())
    except (ValueError, AttributeError):
        raise DataError(
            f"{what} holds {item!r}, which is neither a number nor a date such as 2024-01-31. "
            "Convert it first, as with pandas.to_datetime."
        ) from None


def as_duration(value: Any, what: str) -> "np.timedelta64[Any] | None":
    """A duration such as `"3 days"` or a timedelta. A plain number gives `None`."""
    if isinstance(value, str):
        if not (match := _DURATION.fullmatch(value.strip().lower())):
            raise DataError(f'{what} must be a number or a duration such as "72h", not {value!r}.')
        return np.timedelta64(round(1e6 * float(match[1]) * _SECONDS[match[2]]), "us")
    if not isinstance(value, datetime.timedelta | np.timedelta64):
        return None
    # Through seconds, NumPy gives a month or a year its mean length.
    duration = np.timedelta64(value)
    if np.datetime_data(duration.dtype)[0] in ("Y", "M"):
        duration = duration.astype("m8[s]")
    if not duration >= np.timedelta64(0, "s"):
        raise DataError(f"{what} must be a duration from 0 up, not {value!r}.")
    return duration


def duration_of(days: float) -> "np.timedelta64[Any]":
    """In the longest unit that holds it exactly."""
    exact = np.timedelta64(round(days * 864e8), "us")
    rounded = (exact.astype(f"m8[{unit}]") for unit in ("D", "h", "m", "s", "ms"))
    return next((duration for duration in rounded if duration == exact), exact)


def format_time(time: Any) -> str:
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, "auto")).replace("T", " ")
    return f"{time:.8g}"


def format_days(days: float) -> str:
    """A step or a run in words."""
    units = {"year": 365.25, "month": 30.4375, "day": 1, "hour": 1 / 24}
    for unit, size in (units if days >= 1 / 24 else {"minute": 1 / 1440}).items():
        if (count := round(days / size)) and abs(days / size - count) < 1e-3:
            return f"{count} {unit}{'s' * (count != 1)}"
    for unit, size in (("days", 1), ("hours", 1 / 24), ("minutes", 1 / 1440)):
        if days > size:
            return f"{days / size:.3g} {unit}"
    return f"{days * 86_400:.3g} seconds"


def calendar(time: Times) -> dict[str, Any]:
    """The `year` of each time, and its `day` of the year from 1. Numbers count as years."""
    if not is_dated(time):
        return {"year": time.astype(float), "day": 1 + 365.25 * (time.astype(float) % 1)}
    years = time.astype("M8[Y]")
    days = time.astype("M8[D]") - years.astype("M8[D]")
    return {"year": 1970.0 + years.astype(int), "day": 1.0 + days.astype(int)}
