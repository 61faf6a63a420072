"""When a sample was observed: its step, its gaps and its observed length.

A *series* has a value at nearly every step, and a longer interval is a gap, in which nothing was
observed. *Events* come at irregular times, and the time between them was observed.
"""

from typing import Any, NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, real_array
from evcompose.base.errors import DataError
from evcompose.samples.times import (
    DAY,
    DAYS_IN_YEAR,
    Times,
    as_duration,
    as_times,
    format_days,
    format_time,
    is_dated,
)

_MONTH = DAYS_IN_YEAR / 12
# Intervals that differ by less than this share are one step, as months and jittered readings are.
_JITTER = 0.12
# So many equal intervals in a row are a step, and not a row of gaps.
_STEADY = 12
# A market's longest ordinary closure, in days.
_HOLIDAY = 5.5
_STATE_IT = "state the period of observation, as in Sample(x, time=…, observed=(start, end))"


class Timeline(NamedTuple):
    """Lengths are in days for dates, and in the times' own unit for numbers.

    Attributes:
        step: The usual interval of a series, or `None` for events.
        length: The time that was observed.
        year: The length of a year, which is 1 for numbers.
        gap_rows: The row before each gap.
        gap_lengths: The time that each gap leaves unobserved.
        cover: The time that each row of a series stands for: one number, or one for each.
        doubt: What the times leave unsure, if anything.
    """

    step: float | None
    length: float
    year: float
    gap_rows: Index = np.empty(0, int)
    gap_lengths: Array = np.empty(0)
    cover: Array | float = 0.0
    doubt: str | None = None


def elapsed(later: Times, earlier: Times) -> Array:
    """The difference, in days if they are dates."""
    difference: Array = later - earlier
    return difference / DAY if is_dated(later) else difference


def observed_years(observed: Any, time: Times) -> float:
    """A stated period of observation: years, a duration, (start, end), or a list of such pairs."""
    year = DAYS_IN_YEAR if is_dated(time) else 1.0
    if (duration := as_duration(observed, "observed")) is not None:
        years = float(duration / DAY) / DAYS_IN_YEAR
    elif np.ndim(observed) == 0:
        years = float(real_array(observed, "observed"))
    else:
        ends = as_times(np.ravel(observed), "observed")
        if is_dated(ends) != is_dated(time) or np.shape(observed)[-1] != 2:
            raise DataError("observed must be years, or (start, end) in the same form as time.")
        if not np.all(ends[1:] >= ends[:-1]):
            raise DataError("The periods in observed must be in order, and must not overlap.")
        # A period of whole days takes in the day on which it ends.
        period = np.searchsorted(ends[::2], time, "right") - 1
        beyond = elapsed(time, ends[1::2][period])
        if np.any(outside := (period < 0) | (beyond >= 1 if is_dated(time) else beyond > 0)):
            raise DataError(
                f"{outside.sum():,} time(s), first {format_time(time[outside][0])}, lie outside "
                "the period in observed. Widen it."
            )
        years = float(elapsed(ends[1::2], ends[::2]).sum()) / year
    if not 0 < years < np.inf:
        raise DataError(f"observed must be a positive length of time, not {observed!r}.")
    return years


def timeline_of(time: Times, observed: float | None) -> Timeline:
    """Of times that ascend. With `observed`, in years, they are events."""
    dated, n = is_dated(time), len(time)
    year = DAYS_IN_YEAR if dated else 1.0
    if observed is not None:
        return Timeline(None, observed * year, year)
    if n < 2:
        raise DataError(f"One time has no step and no span. Give more, or {_STATE_IT}.")
    intervals = elapsed(time[1:], time[:-1])
    step = _usual(intervals)
    if dated and step > 27 and abs(step / _MONTH / (months := round(step / _MONTH)) - 1) < _JITTER:
        step = months * _MONTH
    if intervals.min() > (1 - _JITTER) * step and intervals.max() < (1 + _JITTER) * step:
        return Timeline(step, n * step, year, cover=step)
    if dated and step == 1 and _skips_weekdays(time):
        return _trading_days(intervals)

    on_step = np.abs(intervals / step - 1) < _JITTER
    local = _local_steps(intervals, on_step, step)
    if np.mean(np.abs(intervals / local - 1) < _JITTER) < 0.5:
        length = float(intervals.sum()) * n / (n - 1)
        doubt = (
            f"The times have no regular step, so they are taken as events in {length / year:.4g} "
            f"{'years' if dated else 'units of time'}, from about the first to about the last. If "
            f"that is not the time in which they could have been seen, {_STATE_IT}."
        )
        return Timeline(None, length, year, doubt=doubt)
    gaps = np.flatnonzero(intervals > 1.5 * local)
    cover = np.where(np.abs(intervals / local - 1) < _JITTER, local, np.minimum(intervals, local))
    cover = np.append(cover, cover[-1])
    found = Timeline(step, float(cover.sum()), year, gaps, intervals[gaps] - cover[gaps], cover)
    return found._replace(doubt=_doubt(time, found, local))


def _usual(intervals: Array) -> float:
    """The commonest interval, to within the jitter."""
    some = np.sort(intervals[:: len(intervals) // 5000 + 1])
    stop = np.searchsorted(some, some * (1 + _JITTER))
    first = int(np.argmax(stop - np.arange(len(some))))
    return float(np.median(some[first : stop[first]]))


def _skips_weekdays(time: Times) -> bool:
    weekdays = np.bincount(time.astype("M8[D]").astype(int) % 7, minlength=7)
    return len(time) >= 20 and 1 <= np.sum(weekdays < 0.02 * weekdays.max()) <= 2


def _trading_days(intervals: Array) -> Timeline:
    """Weekends and holidays are part of a market's year, so only a longer closure is a gap."""
    gaps = np.flatnonzero(intervals > _HOLIDAY)
    cover = float(np.delete(intervals, gaps).mean())
    length = cover * (len(intervals) + 1)
    return Timeline(1.0, length, DAYS_IN_YEAR, gaps, intervals[gaps] - cover, cover)


def _local_steps(intervals: Array, on_step: Any, step: float) -> Array | float:
    """The step in force at each interval, or one for all if it never changes."""
    if np.sum(~on_step) < _STEADY:
        return step
    starts = np.flatnonzero(np.append(True, np.abs(np.diff(np.log(intervals))) > _JITTER))
    starts = starts[np.diff(starts, append=len(intervals)) >= _STEADY]
    if on_step[starts].all():
        return step
    current = starts[np.maximum(np.searchsorted(starts, np.arange(len(intervals)), "right") - 1, 0)]
    return np.where(on_step[current], step, intervals[current + 1])


def _doubt(time: Times, timeline: Timeline, local: Array | float) -> str | None:
    dated, span = is_dated(time), timeline.length + timeline.gap_lengths.sum()
    if isinstance(local, np.ndarray):
        row = int(np.argmax(local != local[0]))
        before, after = (format_days(s) if dated else f"{s:g}" for s in local[[0, row]])
        return (
            f"The step changes from {before} to {after} at {format_time(time[row])}. The observed "
            "length allows for that, but the finer stretch has more than its share of the values, "
            "and sharper peaks. Bring the series to one step, as by daily maxima."
        )
    if dated and timeline.step and timeline.step < 32 and span > 2 * DAYS_IN_YEAR:
        months = np.bincount(time.astype("M8[M]").astype(int) % 12, minlength=12)
        if months.min() < 0.2 * months.max():
            return (
                "The gaps fall in the same months of each year. A year is taken to be twelve "
                "months like those observed. If the extremes come only in these months, "
                f"{_STATE_IT}."
            )
    short = timeline.gap_lengths[timeline.gap_lengths < span / 100].sum() / span
    if short > 0.25:
        return (
            f"{len(timeline.gap_rows):,} gaps leave {1 - timeline.length / span:.0%} of the time "
            "unobserved. If nothing could be recorded then, as on dry days in a list of wet ones "
            f"or while a market is closed, {_STATE_IT}."
        )
    return None
