"""Dates and durations in NumPy's own types, and in words."""

import datetime
import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evcompose.base.errors import DataError

# Dates as datetime64, or numbers as float64.
Times: TypeAlias = NDArray[Any]

DAY = np.timedelta64(1, "D")
DAYS_IN_YEAR = 365.25
# When steps such as 1/12 are summed, years as numbers may fall this short of New Year: 16 seconds.
ROUNDING = 5e-7
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600}
_DURATION = re.compile(r"(\d+(?:\.\d+)?) *(s|min|h|d|w|y)(?:econd|ute|our|ay|eek|ear)?s?")


def is_dated(time: Times) -> bool:
    return bool(time.dtype.kind == "M")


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


def calendar(time: Times, days_in_year: float | None) -> dict[str, Any]:
    """The `year` of each time, and its `day` of the year from 1.

    Both are whole in any calendar. Numbers that follow none count as years, fractions and all.
    """
    if is_dated(time):
        years = time.astype("M8[Y]")
        days = time.astype("M8[D]") - years.astype("M8[D]")
        return {"year": 1970.0 + years.astype(int), "day": 1.0 + days.astype(int)}
    year, fraction = np.divmod(time + ROUNDING, 1)
    if days_in_year is None:
        return {"year": time, "day": 1 + DAYS_IN_YEAR * np.maximum(time - year, 0)}
    return {"year": year, "day": 1 + np.floor(fraction * year_lengths(year, days_in_year))}


def year_lengths(year: Any, days_in_year: float) -> Any:
    """The days in each year of a calendar. A mean of 365.25 days is the Julian calendar's."""
    return 365 + (year % 4 == 0) if days_in_year == DAYS_IN_YEAR else days_in_year
