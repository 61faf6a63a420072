"""What a file's dates make of its rows: annual extremes, a series with a step, or events."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Index, Mask
from evcompose.base.errors import DataError
from evcompose.base.sides import SIGNS, Side
from evcompose.io.reading.record import Record
from evcompose.samples.sample import Sample
from evcompose.samples.timeline import elapsed, timeline_of
from evcompose.samples.times import DAYS_IN_YEAR, Times, format_time

# The months in which a year may start: the calendar's, the usual water years', and the rest.
_STARTS = (1, 10, 11, 4, 7, 9, 2, 3, 5, 6, 8, 12)
_MOST_SHARED_YEARS = 0.05
# Clocks that go back repeat an hour a year. Many more repeats than that are a second series.
_MOST_REPEATS = 0.01
_FEWEST_FOR_A_STEP = 3
_MOST_GAPS_A_YEAR = 12


class Timing(NamedTuple):
    """A record's times as `Sample` takes them.

    Attributes:
        time: The dates.
        observed: The years in which events could have been seen, unless the dates tell.
        independent: Whether the dates give only the rate.
        start_month: If there is one value a year, the month in which those years start.
        warnings: What is doubtful.
    """

    time: Times
    observed: float | None = None
    independent: bool = False
    start_month: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def arguments(self) -> dict[str, Any]:
        return {"time": self.time, "observed": self.observed, "independent": self.independent}


def timing_of(record: Record, observed: float | None, side: Side, *, truncated: bool) -> Timing:
    """Of a record that is `in_order`. `observed` states that its rows are events.

    So does `truncated`, of rows a year apart: a year without one had nothing large enough.
    """
    assert record.time is not None
    time = _as_dates(record.time)
    if observed is None and (start := _start_of_year(time)):
        if truncated:
            return Timing(time, float(np.ptp(years_of(time, start)) + 1), True)
        return Timing(time, len(time), True, start, _annual_doubts(record, start, side))
    distinct = time[_firsts(time)]
    if len(distinct) < 2 and observed is None:
        raise DataError(
            f"Every value has the time {format_time(time[0])}. Name other dates with --time, give "
            "the years that the file covers as --observed, or give --no-time."
        )
    if record.time.dtype.kind != "M":
        return Timing(time, observed or float(np.ptp(record.time) + 1), True)
    if len(distinct) < len(time):
        # Events that share a time come in no order, so no run of them can be a cluster.
        span = elapsed(distinct[-1:], distinct[:1])[0] / DAYS_IN_YEAR
        return Timing(time, observed or span * len(distinct) / (len(distinct) - 1), True)
    return Timing(time, observed or _years_between_gaps(time, record.gaps))


def doubt_of(sample: Sample, record: Record) -> str | None:
    """What the times leave unsure. A list of wet days alone looks like a series full of gaps."""
    if (timeline := sample.timeline) is None or timeline.doubt is None:
        return None
    span = timeline.length + timeline.gap_lengths.sum()
    unlisted = len(timeline.gap_rows) - record.empty - record.na
    if unlisted < _MOST_GAPS_A_YEAR * span / DAYS_IN_YEAR or sample.values.min() <= 0:
        return timeline.doubt
    return (
        f"{1 - timeline.length / span:.0%} of the times have no row, and were taken as unobserved. "
        "If the file leaves out what was zero or small, as a list of wet days does, the levels "
        f"are wrong: give --observed {span / DAYS_IN_YEAR:.4g}, the years that it covers."
    )


def in_order(record: Record, side: Side, *, events: bool) -> Record:
    """The record in the order of time. A series, unlike `events`, keeps one row for each time."""
    if (time := record.time) is None or np.all(time[1:] > time[:-1]):
        return record
    rows = np.arange(len(time))[:: -1 if time[0] > time[-1] else 1]
    record = record.take(rows[np.argsort(time[rows], kind="stable")])
    assert record.time is not None
    first = _firsts(time := record.time)
    if first.all() or events or _start_of_year(_as_dates(time)) or _are_events(time, first):
        return record
    return _without_repeats(record, first, side)


def _as_dates(time: Times) -> Times:
    return time if time.dtype.kind == "M" else (time - 1970).astype("M8[Y]").astype("M8[D]")


def _firsts(time: Times) -> Mask:
    return np.append(True, time[1:] != time[:-1])


def years_of(time: Times, start_month: int) -> Index:
    """The year, counted from 1970, in which each time's year starts."""
    return (time.astype("M8[M]").astype(np.int64) - start_month + 1) // 12


def _start_of_year(time: Times) -> int | None:
    """The month from which years hold one value each, with half or more of them in a row."""
    span = elapsed(time[-1:], time[:1])[0] / DAYS_IN_YEAR
    if not _FEWEST_FOR_A_STEP <= len(time) <= (span + 2) / (1 - _MOST_SHARED_YEARS):
        return None
    steps = {start: np.diff(years_of(time, start)) for start in _STARTS}
    start = min(steps, key=lambda start: np.sum(steps[start] == 0))
    shared, in_a_row = np.mean(steps[start] == 0), np.mean(steps[start] == 1)
    return start if shared <= _MOST_SHARED_YEARS and in_a_row >= 0.5 else None


def _annual_doubts(record: Record, start_month: int, side: Side) -> tuple[str, ...]:
    assert record.time is not None
    steps, doubts = np.diff(years_of(_as_dates(record.time), start_month)), []
    if (shared := steps == 0).any():
        doubts.append(
            f"{shared.sum():,} value(s) share their year with another, first on line "
            f"{record.lines[shared.argmax() + 1]}. Each was counted as a year of its own."
        )
    early, outward = int(np.argmax(steps == 1)), SIGNS[side] * record.values
    if early and np.median(outward[:early]) > np.quantile(outward[early:], 0.9):
        doubts.append(
            f"{early:,} extreme value(s) stand alone before the yearly record, first on line "
            f"{record.lines[0]}. If they were noted only because they were extreme, as historic "
            "floods are, the levels are exaggerated: remove those rows."
        )
    return tuple(doubts)


def _are_events(time: Times, first: Mask) -> bool:
    """Whether the rows at a time vary in number, as claims do, or the times have no step."""
    counts = np.diff(np.flatnonzero(first), append=len(time))
    if len(counts) < _FEWEST_FOR_A_STEP or np.mean(np.diff(counts) != 0) > 0.25:
        return True
    return counts.min() == 1 and timeline_of(_as_dates(time[first]), None).step is None


def _without_repeats(record: Record, first: Mask, side: Side) -> Record:
    """A row that is there twice counts once. Of a few that disagree, the more extreme is kept."""
    assert record.time is not None
    outward, starts, group = SIGNS[side] * record.values, np.flatnonzero(first), first.cumsum() - 1
    extreme = np.maximum.reduceat(outward, starts)
    differ = extreme != np.minimum.reduceat(outward, starts)

    def example(row: int) -> str:
        assert record.time is not None
        one, other = sorted(record.lines[row : row + 2])
        return f"first {format_time(record.time[row])} on lines {one} and {other}"

    if differ.sum() > max(_MOST_REPEATS * len(starts), 1):
        raise DataError(
            f"{differ.sum():,} of the {len(starts):,} times have several values, "
            f"{example(starts[differ][0])}. If the file holds several stations or series, keep "
            "one. If more columns tell the time, name them all after --time. If the rows are "
            "events, such as claims, give the years that they cover as --observed."
        )
    tied = np.flatnonzero(outward == extreme[group])
    kept = "the most extreme of its values" if differ.any() else "its one value"
    warning = (
        f"{np.sum(~first):,} row(s) repeat a time, {example(int(first.argmin()) - 1)}. "
        f"Each time counts once, with {kept}."
    )
    once = record.take(tied[_firsts(group[tied])])
    return attrs.evolve(once, warnings=(*once.warnings, warning))


def _years_between_gaps(time: Times, gaps: Times | None) -> float | None:
    """The time observed, if so many cells are missing that only their rows show the step."""
    if gaps is None or not len(gaps) or timeline_of(time, None).step is not None:
        return None
    rows = np.union1d(time, _as_dates(gaps))
    whole = timeline_of(rows, None)
    return whole.step and whole.length / whole.year * len(time) / len(rows)
