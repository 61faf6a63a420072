"""Times that are counted from an origin, or told by another calendar, as dates of our own."""

import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array
from evcompose.io.reading.date_syntax import MILLISECONDS, on_calendar
from evcompose.io.reading.options import fold

Times: TypeAlias = NDArray[Any]

DAY = MILLISECONDS["day"]
ORIGINS = {
    "1900": ("spreadsheet dates, counted from 1900", -25_569),
    "1904": ("spreadsheet dates, counted from 1904", -24_107),
    "mjd": ("Modified Julian dates", -40_587),
    "jd": ("Julian dates", -2_440_587.5),
}
"""Each way to count days, with its day 0 in days from 1970."""

_MJD = re.compile(r"(?<![a-z])mjd|modified[ _]julian")
_SINCE = re.compile(r"(day|hour|minute|second)s?[ _]since[ _](\d{4})-(\d\d?)-(\d\d?)(?:\D(\d\d))?")


def names_mjd(text: str) -> bool:
    """Whether the text speaks of Modified Julian dates."""
    return _MJD.search(fold(text)) is not None


def stated_count(text: str) -> tuple[str, float, float] | None:
    """A phrase such as 'hours since 1900-01-01', its origin in days from 1970, and its step."""
    if not (match := _SINCE.search(fold(text))):
        return None
    *date, hour = (np.array([int(part)]) for part in match.groups("0")[1:])
    origin = days_from_1970(on_calendar(*date)) + hour / 24
    return match[0], float(origin[0]), MILLISECONDS[match[1]] / DAY


def from_1970(milliseconds: Array) -> Times:
    """The times so long after the start of 1970, with NaT for NaN or for what is absurdly far."""
    real = abs(milliseconds) < 6e13
    ticks = np.round(np.where(real, milliseconds, 0)).astype(np.int64)
    return np.where(real, ticks.astype("datetime64[ms]"), np.datetime64("NaT", "ms"))


def days_from_1970(times: Times) -> Array:
    """The times as numbers, with NaN for NaT."""
    return np.asarray((times - np.datetime64(0, "D")) / np.timedelta64(1, "D"))


def from_days(days: Array) -> Times:
    """The times so many days after the start of 1970, to the second."""
    seconds = days * 86_400
    # A fraction of a day is cut off after a few decimals, and so misses its minute.
    if np.nanmax(abs((seconds + 30) % 60 - 30), initial=0) < 5:
        seconds = 60 * np.round(seconds / 60)
    return from_1970(1000 * np.round(seconds))


def _new_year(year: Array) -> Array:
    """1 January, in days from 1970."""
    ones = np.ones(len(year), int)
    return days_from_1970(on_calendar(np.nan_to_num(year).clip(0, 1e4).astype(int), ones, ones))


def from_ordinal(year: NDArray[Any], day: NDArray[Any]) -> Times:
    """The dates of these days of the year, from 1."""
    days = _new_year(year) + day - 1
    return from_1970(DAY * np.where((day >= 1) & (days < _new_year(year + 1)), days, np.nan))


def from_decimal_years(years: Array) -> Times:
    """Each time within its own year: to the month or the day if that is the step."""
    year, fraction = np.divmod(years, 1)
    start = _new_year(year)
    length = _new_year(year + 1) - start
    known = ~np.isnan(length)
    steps = np.diff(years[known]) * 365.25
    step = np.median(abs(steps)) if steps.size else 0
    # Rounding may put a time just before the start of its month or day, so each has some slack.
    months = 12 * fraction[known]
    if 25 < step < 37 or np.allclose(months, np.minimum(months.round(), 11), rtol=0, atol=0.01):
        month = np.minimum(np.nan_to_num(12 * fraction + 0.25), 11).astype(int)
        return np.asarray(from_days(start).astype("M8[M]") + month, "M8[ms]")
    if 0 < step < 0.7:
        return from_days(start + np.round(fraction * length * 1440) / 1440)
    # Writers differ on a year's length. The right one gives each row a day of its own.
    for divisor in (length, 365.25, 366):
        days = start + np.minimum(np.floor(fraction * divisor + 0.25), length - 1)
        if step > 1.3 or np.all(np.diff(days[known])[steps != 0] != 0):
            return from_days(days)
    days[known] = days[known][0] + np.append(0, np.round(steps).cumsum())
    return from_days(days)


def months_after_point(years: Array) -> Array:
    """The months of dates such as 1950.01. Saved as a number, October's 1950.10 is 1950.1."""
    month = np.round(100 * (years % 1))
    if np.any(month < 10):
        return month
    month = np.where(month > 12, month / 10, month)  # 1950.2 is February.
    beside = np.isin(np.roll(month, 1), (9, 11)) | np.isin(np.roll(month, -1), (9, 11))
    return np.where((month == 10) & ~beside, 1, month)


def model_year(year: NDArray[Any], month: NDArray[Any], day: NDArray[Any]) -> int | None:
    """The days in a year, if these dates follow a climate model's calendar of 360 or 366."""
    february = month == 2
    on_28, on_29, on_30 = (len(np.unique(year[february & (day == d)])) for d in (28, 29, 30))
    if on_30:
        daily = 2 * min(on_29, on_30) > on_28 > 0
        monthly = on_30 > 1 and bool(np.all(day == 30))
        return 360 if (daily or monthly) and not np.any(day == 31) else None
    return 366 if on_29 >= max(on_28, 3) and on_28 else None


def on_model_calendar(
    year: NDArray[Any], month: NDArray[Any], day: NDArray[Any], length: int
) -> Times:
    """The model's days, numbered without a break. `spread` makes dates of them."""
    if length == 360:
        real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 30)
        passed = np.where(real, 30.0 * (month - 1) + day - 1, np.nan)
    else:
        passed = days_from_1970(on_calendar(np.full_like(year, 1972), month, day)) - 730
    return from_days(np.where(year > 0, (year - 1970.0) * length + passed, np.nan))


def spread(times: Times, length: int) -> Times:
    """The times of `on_model_calendar`, spaced evenly over the real years of the same number."""
    year, day = np.divmod(days_from_1970(times), length)
    ends = np.array([year + 1970, year + 1971])
    start, end = map(_new_year, ends)
    if len(np.unique(day[~np.isnan(day)] % 1)) == 1:
        # The middles of days leave room to make each year 365¼ days, and so every step the same.
        day = np.floor(day) + 0.5
        start, end = np.array([start, end]) + ((ends - 1) % 4 - 1.5) / 4
    return from_1970(1000 * np.round(86_400 * (start + (end - start) * day / length)))
