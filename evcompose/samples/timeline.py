"""When a sample was observed: its step, its gaps and its observed length.

A *series* has a value at nearly every step, and a longer interval is a gap, in which nothing was
observed. *Events* come at irregular times, and the time between them was observed.
"""

from typing import Any, NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask, as_array, real_array
from evcompose.base.errors import DataError
from evcompose.samples.clocks import Clock, read_clock
from evcompose.samples.times import (
    DAY,
    DAYS_IN_YEAR,
    Times,
    as_duration,
    format_days,
    format_time,
    is_dated,
)

_MONTH = DAYS_IN_YEAR / 12
# Intervals that differ by less than this share are one step, as months and jittered readings are.
_JITTER = 0.12
# So many equal intervals in a row are a step, and not a row of gaps.
_STEADY = 12
# A new step is at least this many times longer or shorter than the usual one.
_OTHER_STEP = 1.35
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
    difference: Any = later - earlier
    return as_array(difference / DAY if is_dated(later) else difference)


def observed_years(observed: Any, clock: Clock) -> float:
    """A stated period of observation: years, a duration, (start, end), or a list of such pairs."""
    time = clock.time
    year = DAYS_IN_YEAR if is_dated(time) else 1.0
    if (duration := as_duration(observed, "observed")) is not None:
        years = float(duration / DAY) / DAYS_IN_YEAR
    elif np.ndim(observed) == 0:
        years = float(real_array(observed, "observed"))
    else:
        ends = read_clock(np.ravel(observed), "observed", in_utc=clock.in_utc).time
        if is_dated(ends) != is_dated(time) or np.shape(observed)[-1] != 2:
            raise DataError("observed must be years, or (start, end) in the same form as time.")
        if not np.all(ends[1:] >= ends[:-1]):
            raise DataError("The periods in observed must be in order, and must not overlap.")
        # A period of whole days takes in the day on which it ends.
        period = np.searchsorted(ends[::2], time, "right") - 1
        beyond = elapsed(time, ends[1::2][period])
        day = 1 if is_dated(time) else clock.days_in_year and 1 / clock.days_in_year
        if np.any(outside := (period < 0) | (beyond >= day if day else beyond > 0)):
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
    step, mean = _usual(intervals), float(intervals.mean())
    ends = np.array([intervals.min(), intervals.max()])
    if any(np.all(np.abs(ends / centre - 1) < _JITTER) for centre in (step, mean)):
        step = _in_months(mean, n - 1, step if abs(mean / step - 1) < 1e-3 else mean, dated)
        return Timeline(step, n * step, year, cover=step)
    if dated and step == 1 and _skips_weekdays(time):
        found = _trading_days(intervals)
        return found._replace(doubt=_doubt(time, found, step))

    on_step = np.abs(intervals / step - 1) < _JITTER
    step = _in_months(float(intervals[on_step].mean()), int(on_step.sum()), step, dated)
    local = _local_steps(intervals, step, dated)
    if np.mean(np.abs(intervals / local - 1) < _JITTER) < 0.5:
        length = float(intervals.sum()) * n / (n - 1)
        doubt = (
            f"The times have no regular step, so they are taken as events in {length / year:.4g} "
            f"{'years' if dated else 'units of time'}, from about the first to about the last. If "
            f"that is not the time in which they could have been seen, {_STATE_IT}."
        )
        return Timeline(None, length, year, doubt=doubt)
    gaps = np.flatnonzero(intervals > 1.5 * local)
    cover = np.where(intervals > 1.5 * local, local, intervals)
    cover = np.append(cover, np.ravel(local)[-1])
    found = Timeline(step, float(cover.sum()), year, gaps, intervals[gaps] - cover[gaps], cover)
    return found._replace(doubt=_doubt(time, found, local))


def shared_step(times: list[Times]) -> tuple[float, bool]:
    """The usual interval within several records, and whether most intervals are that one."""
    intervals = np.concatenate([elapsed(time[1:], time[:-1]) for time in times])
    if not len(intervals := intervals[intervals > 0]):
        raise DataError(f"One time at each site has no step. Give more, or {_STATE_IT}.")
    on_step = intervals[np.abs(intervals / _usual(intervals) - 1) < _JITTER]
    regular = 2 * len(on_step) >= len(intervals)
    return float((on_step if regular else intervals).mean()), regular


def _usual(intervals: Array) -> float:
    """The commonest interval, to within the jitter."""
    some = np.sort(intervals[:: len(intervals) // 5000 + 1])
    stop = np.searchsorted(some, some * (1 + _JITTER))
    first = int(np.argmax(stop - np.arange(len(some))))
    return float(np.median(some[first : stop[first]]))


def _in_months(mean: float, count: int, step: float, dated: bool) -> float:
    """Whole months if that is the mean of so many intervals, and otherwise `step`."""
    months = round(mean / _MONTH) * _MONTH
    return months if dated and months and abs(mean - months) < months / 100 + 2.5 / count else step


def _skips_weekdays(time: Times) -> bool:
    weekdays = np.bincount(time.astype("M8[D]").astype(int) % 7, minlength=7)
    return len(time) >= 20 and 1 <= np.sum(weekdays < 0.02 * weekdays.max()) <= 2


def _trading_days(intervals: Array) -> Timeline:
    """Weekends and holidays are part of a market's year, so only a longer closure is a gap."""
    gaps = np.flatnonzero(intervals > _HOLIDAY)
    cover = float(np.delete(intervals, gaps).mean())
    length = cover * (len(intervals) + 1)
    return Timeline(1.0, length, DAYS_IN_YEAR, gaps, intervals[gaps] - cover, cover)


def _local_steps(intervals: Array, step: float, dated: bool) -> Array | float:
    """The step in force at each interval, or one for all if it never changes."""
    other = np.abs(np.log(intervals / step)) > np.log(_OTHER_STEP)
    if other.sum() < _STEADY:
        return step
    starts = np.flatnonzero(np.append(True, np.abs(np.diff(np.log(intervals))) > _JITTER))
    counts = np.diff(starts, append=len(intervals))
    means, steady = np.add.reduceat(intervals, starts) / counts, counts >= _STEADY
    starts, counts, steps = starts[steady], counts[steady], means[steady]
    if not other[starts].any():
        return step
    for i in np.flatnonzero(other[starts]):
        steps[i] = _in_months(steps[i], counts[i], steps[i], dated)
    current = np.maximum(np.searchsorted(starts, np.arange(len(intervals)), "right") - 1, 0)
    return np.where(other[starts], steps, step)[current]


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
    if not dated and timeline.step == 1 and _are_packed_dates(time):
        return (
            f"The times are numbers, but look like dates such as {time[0]:.0f}. If they are, pass "
            "them as text or as dates."
        )
    short = timeline.gap_lengths < max(span / 100, _HOLIDAY * dated)
    if timeline.gap_lengths[short].sum() > span / 4 or _are_weekends(time, timeline):
        return (
            f"{len(timeline.gap_rows):,} gaps leave {1 - timeline.length / span:.0%} of the time "
            "unobserved. If nothing could be recorded then, as on dry days in a list of wet ones "
            f"or while a market is closed, {_STATE_IT}."
        )
    return None


def _are_packed_dates(time: Times) -> bool:
    """Whether the numbers read as YYYYMMDD."""
    return bool(np.all((time > 1e7) & (time < 3e7) & (time % 100 <= 31) & (time % 1e4 <= 1231)))


def _are_weekends(time: Times, timeline: Timeline) -> bool:
    """Whether most of many gaps begin on one day of the week."""
    if not is_dated(time) or len(timeline.gap_rows) < 2 * _STEADY or (timeline.step or 0) > 1:
        return False
    days = time[timeline.gap_rows].astype("M8[D]").astype(int)
    return bool(np.bincount(np.unique(days) % 7).max() > len(days) / 2)


def years_with_values(time: Times, held: Mask) -> float | None:
    """The years that the `held` rows of a series cover, if so few that they hide its step."""
    whole = timeline_of(time, None)
    step = timeline_of(time[held], None).step if held.sum() > 1 else None
    if whole.step is None or (step is not None and step < _OTHER_STEP * whole.step):
        return None
    return float(np.broadcast_to(whole.cover, len(time))[held].sum()) / whole.year
