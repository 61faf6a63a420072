"""The maxima of years, months or other blocks of a series."""

from typing import Any

import numpy as np

from evcompose.base.arguments import probability, side_of, whole_number
from evcompose.base.arrays import Array, Index
from evcompose.base.errors import DataError, DataWarning, WarningMessage, warn_each
from evcompose.base.limits import BLOCKS
from evcompose.base.sides import SIGNS, Side
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample
from evcompose.samples.timeline import elapsed
from evcompose.samples.times import (
    DAY,
    ROUNDING,
    Times,
    as_duration,
    calendar,
    format_time,
    is_dated,
    year_lengths,
)
from evcompose.series.groups import extremes, unweighted
from evcompose.series.networks import at_each_site

_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_MOST_NAMED = 8


def block_maxima(
    sample: Any,
    block: Any = "year",
    start_month: int = 1,
    *,
    tail: Side = "upper",
    coverage: float = 0.8,
) -> Sample:
    """The largest value of each block, as independent events that know their rate.

    Args:
        sample: A `Sample` with times, or values in the order of time. Each site, if it has sites,
            has blocks of its own.
        block: `"year"`, `"quarter"` or `"month"`; a duration such as `"7 days"`; or a number of
            steps. If the times are numbers, a year is one unit of them.
        start_month: The month in which a year begins: 10 for the usual water year.
        tail: `"lower"` takes the minima.
        coverage: The share of a block that must have been observed. The others are left out, and a
            warning names them.

    Returns:
        The maxima, with the times at which they came. Weights are repeated rows, and a maximum
        keeps the rounding, censoring and truncation that its block gives it.

    Examples:
        >>> import evcompose as ec
        >>> ec.block_maxima([3, 9, 4, 1, 5, 2], block=3).values
        array([9., 5.])
    """
    if (sample := as_sample(sample)[0]).sites:
        options: dict[str, Any] = {"tail": tail, "coverage": coverage}
        return at_each_site(sample, lambda own, _: block_maxima(own, block, start_month, **options))
    sample, sign = unweighted(sample), SIGNS[side_of(tail)]
    least = float(probability(coverage, "coverage"))
    if whole_number(start_month, "start_month") > 12:
        raise DataError(f"start_month must be from 1 to 12, not {start_month}.")
    if sample.time is None:
        if isinstance(block, str):
            raise DataError(
                f"Values without times have no {block!r}. Pass Sample(values, time=…), or give the "
                "block as a number of values."
            )
        sample = sample.take(np.arange(len(sample)), time=np.arange(float(len(sample))))
    assert sample.time is not None
    assert sample.timeline is not None
    edges, index, years = _blocks(sample, block, start_month)
    shares = _observed_shares(sample, edges, index)
    held = np.bincount(index, minlength=len(shares)) > 0
    usable = held & (shares >= least - 1e-9)
    if not usable.any():
        raise DataError(
            f"No block of {block!r} is {least:.0%} observed: the fullest of {len(shares):,} has "
            f"{shares.max():.0%}, and the {len(sample):,} values cover {sample.years:.3g} "
            f"{sample.time_unit}. Use a shorter block, or lower coverage."
        )
    count, lacking = float(usable.sum()), ~usable
    near = sample.truncated_below if sign > 0 else sample.truncated_above
    if near is not None and sample.step is None:
        # Only extreme events were recorded, so a block without one counts toward the rate.
        lacking &= held
        watched = sample.timeline.length / sample.timeline.year / years
        count = max(count, round(watched - shares[lacking].sum()))
    if len(left_out := np.flatnonzero(lacking)):
        named = [
            f"{format_time(edges[i])} ({shares[i] * held[i]:.0%})" for i in left_out[:_MOST_NAMED]
        ]
        text = (
            f"{len(left_out):,} of {len(shares):,} blocks are under {least:.0%} observed, and are "
            f"left out: those from {', '.join(named)}{', …' * (len(left_out) > _MOST_NAMED)}."
        )
        warn_each([WarningMessage(text, DataWarning)])
    rows = np.flatnonzero(usable[index])
    starts = np.append(True, np.diff(index[rows]) > 0)
    return extremes(sample, rows, starts, sign, count * years)


def _blocks(sample: Sample, block: Any, start_month: int) -> tuple[Times, Index, float]:
    """Where each block begins and the last ends, each row's block, and a block's years."""
    time, timeline = sample.time, sample.timeline
    assert time is not None
    assert timeline is not None
    dated = is_dated(time)
    if isinstance(block, str) and block in _MONTHS:
        months, offset = _MONTHS[block], start_month - 1
        # Dates are searched for the edges, which is quicker than finding the month of each.
        numbers = time[[0, -1]].astype("M8[M]").astype(int) if dated else _month_numbers(sample)
        first, last = (numbers[[0, -1]] - offset) // months
        BLOCKS.check(last - first + 1, "block")
        marks = np.arange(first, last + 2) * months + offset
        edges = marks.astype("M8[M]").astype("M8[D]") if dated else marks / 12
        after = edges.searchsorted(time, "right") if dated else marks.searchsorted(numbers, "right")
        return edges, after - 1, months / 12
    if (duration := as_duration(block, 'block, unless "year", "quarter" or "month",')) is not None:
        if sample.days_in_unit is None or duration <= np.timedelta64(0, "s"):
            raise DataError(
                "A block is a duration only if it is positive and the sample has dates."
            )
        length = float(duration / DAY) / sample.days_in_unit
        # Each edge lies a little before its time, so that rounding moves no value across it.
        lead = 1e-6 * min(timeline.step or length, length)
    elif timeline.step is None:
        raise DataError('Events have no step. Give the block as "year" or as a duration.')
    else:
        # Steps such as months are uneven, so each value goes with the nearest.
        length, lead = whole_number(block, "block") * timeline.step, timeline.step / 2
    index = (elapsed(time, time[:1]) + lead) // length
    BLOCKS.check(index[-1] + 1, "block")
    marks = np.arange(index[-1] + 2) * length
    edges = time[0] + (np.rint(marks * 864e8).astype("m8[us]") if dated else marks)
    return edges, index.astype(int), length / timeline.year


def _month_numbers(sample: Sample) -> Index:
    """For times that are years as numbers, the month of each, counted from January of year 0."""
    time = sample.time
    assert time is not None
    # Monthly values stand at even twelfths of a model's year, and daily ones at their days.
    length = sample.days_in_year
    if length is not None and length >= 365 and np.diff(time).min(initial=1) < 1 / 13:
        year, day = calendar(time, length).values()
        like = np.where(year_lengths(year, length) > 365, "1972", "1970").astype("M8[D]")
        month = (like + (day - 1).astype("m8[D]")).astype("M8[M]").astype(int) % 12
        return np.asarray(12 * year + month, int)
    # February may be written 1950.083, which is short of a twelfth. A float32 errs by 1.3e-4.
    places = next((k for k in (2, 3) if np.all(time.round(k) == time)), None)
    error, months = 0.51 * 10.0**-places if places else 1.3e-4, np.rint(12 * time)
    are_rounded = np.all(np.abs(months / 12 - time) <= error)
    return np.asarray(months if are_rounded else np.floor(12 * (time + ROUNDING)), int)


def _observed_shares(sample: Sample, edges: Times, index: Index) -> Array:
    time, timeline, lengths = sample.time, sample.timeline, elapsed(edges[1:], edges[:-1])
    assert time is not None
    assert timeline is not None
    if timeline.step is not None:
        cover = np.broadcast_to(timeline.cover, len(time))
        return np.bincount(index, cover, len(lengths)) / lengths
    # Events were watched for throughout, and for as long before the first as after the last.
    span = elapsed(time[-1:], time[:1])[0]
    margin = max(timeline.length - span, 0.0) / 2 + timeline.length / len(time)
    marks = np.clip(elapsed(edges, time[:1]), -margin, span + margin)
    return np.diff(marks) / lengths
