"""What a file's dates make of its rows: block extremes, a series with a step, or events."""

from itertools import product
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Index, Mask
from evcompose.base.errors import DataError
from evcompose.base.sides import SIGNS, Side
from evcompose.io.reading.options import flag
from evcompose.io.reading.record import Record
from evcompose.samples.sample import Sample
from evcompose.samples.timeline import elapsed, timeline_of
from evcompose.samples.times import DAYS_IN_YEAR, Times, format_time
from evcompose.uncertainty.recurrence import observations_per_year

# The months in which a year may start: the calendar's, the usual water years', and the rest.
STARTS = (1, 10, 11, 4, 7, 9, 2, 3, 5, 6, 8, 12)
_MOST_SHARED_YEARS = 0.05
# Clocks that go back repeat an hour a year. Many more repeats than that are a second series.
_MOST_REPEATS = 0.01
_FEWEST_FOR_A_STEP = 3
_MOST_GAPS_A_YEAR = 12
# So that 0.33 a year is one in three years.
_ROUNDED_RATE = 0.025
_FOR_A_SAMPLE = "Sample(x, time=…, observed=(start, end))"


class Blocks(NamedTuple):
    """Each value is the extreme of so many `years`, which start in this month if dates tell."""

    years: int
    start_month: int | None = None


def blocks_of(time: Times | None, per_year: float | None, *, events: bool) -> Blocks | None:
    """The blocks of which the rows are the extremes, by their dates or by the rate stated."""
    if per_year is None:
        return None if time is None or events else _blocks_in(as_dates(time))
    years = max(round(1 / observations_per_year(per_year)), 1)
    if per_year != 1 and (years == 1 or events or abs(years * per_year - 1) > _ROUNDED_RATE):
        return None
    if time is not None and (found := _blocks_in(as_dates(time), years)):
        return found
    return Blocks(years) if time is None or years == 1 else None


def time_arguments(
    record: Record, observed: float | None, per_year: float | None, *, events: bool, truncated: bool
) -> dict[str, Any]:
    """What `Sample` is told of the times of a record that is `in_order`.

    `truncated` rows that are a year apart are `events` too: a year without one had nothing large
    enough.
    """
    if record.time is None:
        if observed is not None:
            raise DataError(
                "observed= (--observed) needs dates. For undated events, give per_year= "
                "(--per-year)."
            )
        return {}
    time = as_dates(record.time)
    distinct = time[_firsts(time)]
    blocks = blocks_of(time, per_year, events=False) or _blocks_in(time)
    if observed is None and blocks and blocks.start_month:
        span = np.ptp(years_of(time, blocks.start_month)) + 1
        years = float(span if events or truncated else blocks.years * len(time))
    elif len(distinct) < 2 and observed is None:
        raise DataError(
            f"Every value has the time {format_time(time[0])}. Name other dates with time= "
            "(--time), give the years that the file covers as observed= (--observed), or give "
            "time=False (--no-time)."
        )
    elif record.time.dtype.kind != "M" and not np.any(record.time % 1):
        years = observed or float(np.ptp(record.time) + 1)
    elif len(distinct) < len(time) or (events and observed is None):
        # Events that share a time come in no order, so no run of them can be a cluster.
        days = elapsed(distinct[-1:], distinct[:1])[0]
        years = observed or days / DAYS_IN_YEAR * len(distinct) / (len(distinct) - 1)
    else:
        return {"time": time, "observed": observed or _years_between_gaps(time, record.gaps)}
    return {"time": time, "observed": years, "independent": True}


def doubts_of(sample: Sample, record: Record, blocks: Blocks | None, side: Side) -> list[str]:
    """What the times leave unsure. A list of wet days alone looks like a series full of gaps."""
    if blocks and blocks.start_month and blocks.years == 1:
        return _annual_doubts(record, blocks.start_month, side)
    if (timeline := sample.timeline) is None or timeline.doubt is None:
        return []
    span = timeline.length + timeline.gap_lengths.sum()
    unlisted = len(timeline.gap_rows) - record.empty - record.na
    if unlisted < _MOST_GAPS_A_YEAR * span / DAYS_IN_YEAR or sample.values.min() <= 0:
        return [timeline.doubt.replace(_FOR_A_SAMPLE, "observed=YEARS (--observed YEARS)")]
    years = flag("observed", float(f"{span / DAYS_IN_YEAR:.4g}"))
    return [
        f"{1 - timeline.length / span:.0%} of the times have no row, and were taken as unobserved. "
        "If the file leaves out what was zero or small, as a list of wet days does, the levels "
        f"are wrong: give {years}, the years that it covers."
    ]


def in_order(record: Record, side: Side, *, events: bool) -> Record:
    """The record in the order of time. A series, unlike `events`, keeps one row for each time."""
    if (time := record.time) is None or np.all(time[1:] > time[:-1]):
        return record
    rows = np.arange(len(time))[:: -1 if time[0] > time[-1] else 1]
    record = record.take(rows[np.argsort(time[rows], kind="stable")])
    assert record.time is not None
    first = _firsts(time := record.time)
    if first.all() or events or _blocks_in(as_dates(time)) or _are_events(time, first):
        return record
    return _without_repeats(record, first, side)


def as_dates(time: Times) -> Times:
    """Numbers are years."""
    if time.dtype.kind == "M":
        return time
    years = (np.floor(time) - 1970).astype(np.int64).astype("M8[Y]")
    first, length = years.astype("M8[D]"), (years + 1).astype("M8[s]") - years.astype("M8[s]")
    return np.asarray(first + time % 1 * length if np.any(time % 1) else first)


def _firsts(time: Times) -> Mask:
    return np.append(True, time[1:] != time[:-1])


def years_of(time: Times, start_month: int) -> Index:
    """The year, counted from 1970, in which each time's year starts."""
    return (time.astype("M8[M]").astype(np.int64) - start_month + 1) // 12


def _blocks_in(time: Times, years: int | None = None) -> Blocks | None:
    """The blocks that hold one value each, with half or more of them in a row.

    Unless their length in `years` is given, it is one year, or else the step of the dates.
    """
    span = elapsed(time[-1:], time[:1])[0] / DAYS_IN_YEAR
    if not _FEWEST_FOR_A_STEP <= len(time) <= (span + 2) / (1 - _MOST_SHARED_YEARS):
        return None
    if years is None:
        step = int(np.median(apart := np.diff(years_of(time, 1))))
        years = step if step > 1 and not np.any(apart % step) else 1
    starts = list(product(STARTS, range(years)))
    steps = [np.diff((years_of(time, month) - first) // years) for month, first in starts]
    best = int(np.argmin([np.sum(each == 0) for each in steps]))
    shared, in_a_row = np.mean(steps[best] == 0), np.mean(steps[best] == 1)
    fits = shared <= _MOST_SHARED_YEARS and in_a_row >= 0.5
    return Blocks(years, starts[best][0]) if fits else None


def _annual_doubts(record: Record, start_month: int, side: Side) -> list[str]:
    assert record.time is not None
    steps, doubts = np.diff(years_of(as_dates(record.time), start_month)), []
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
            "floods are, the levels are exaggerated: give historical=(threshold, years) "
            "(--historical THRESHOLD YEARS), for the years in which any so high would be known."
        )
    return doubts


def _are_events(time: Times, first: Mask) -> bool:
    """Whether the rows at a time vary in number, as claims do, or the times have no step."""
    counts = np.diff(np.flatnonzero(first), append=len(time))
    if len(counts) < _FEWEST_FOR_A_STEP or np.mean(np.diff(counts) != 0) > 0.25:
        return True
    return counts.min() == 1 and timeline_of(as_dates(time[first]), None).step is None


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
            "one. If more columns tell the time, name them all in time= (--time). If the rows are "
            "events, such as claims, give the years that they cover as observed= (--observed)."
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
    rows = np.union1d(time, as_dates(gaps))
    whole = timeline_of(rows, None)
    return whole.step and whole.length / whole.year * len(time) / len(rows)
