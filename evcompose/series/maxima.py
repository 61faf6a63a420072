"""The maxima of years, months or other blocks of a series."""

from typing import Any

import numpy as np

from evcompose.base.arguments import probability, side_of, whole_number
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, DataWarning, WarningMessage, warn_each
from evcompose.base.limits import BLOCKS
from evcompose.base.sides import SIGNS, Side
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample
from evcompose.samples.timeline import elapsed
from evcompose.samples.times import DAY, Times, as_duration, format_time, is_dated
from evcompose.series.clusters import first_maxima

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
        sample: A `Sample` with times, or values in the order of time.
        block: `"year"`, `"quarter"` or `"month"`; a duration such as `"7 days"`; or a number of
            steps. If the times are numbers, a year is one unit of them.
        start_month: The month in which a year begins: 10 for the usual water year.
        tail: `"lower"` takes the minima.
        coverage: The share of a block that must have been observed. The others are left out, and a
            warning names them.

    Returns:
        The maxima, with the times at which they came.
    """
    sample, sign = as_sample(sample)[0], SIGNS[side_of(tail)]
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
    edges, years = _edges(sample, block, start_month)
    index = np.searchsorted(edges, sample.time, "right") - 1
    shares = _observed_shares(sample, edges, index)
    held = np.bincount(index, minlength=len(shares)) > 0
    usable = held & (shares >= least - 1e-9)
    if not usable.any():
        raise DataError(
            f"No block of {block!r} is {least:.0%} observed: the fullest of {len(shares):,} has "
            f"{shares.max():.0%}, and the {len(sample):,} values cover {sample.years:.3g} "
            f"{sample.time_unit}. Use a shorter block, or lower coverage."
        )
    if len(left_out := np.flatnonzero(~usable)):
        named = [
            f"{format_time(edges[i])} ({shares[i] * held[i]:.0%})" for i in left_out[:_MOST_NAMED]
        ]
        text = (
            f"{len(left_out):,} of {len(shares):,} blocks are under {least:.0%} observed, and are "
            f"left out: those from {', '.join(named)}{', …' * (len(left_out) > _MOST_NAMED)}."
        )
        warn_each([WarningMessage(text, DataWarning)])
    rows = first_maxima(sign * sample.values, np.append(True, np.diff(index) > 0))
    maxima: Sample = sample.events(rows[usable[index[rows]]], usable.sum() * years)
    return maxima


def _edges(sample: Sample, block: Any, start_month: int) -> tuple[Times, float]:
    """Where each block begins and the last ends, and the length of one in years."""
    time, timeline = sample.time, sample.timeline
    assert time is not None
    assert timeline is not None
    dated = is_dated(time)
    if isinstance(block, str) and block in _MONTHS:
        months, offset = _MONTHS[block], start_month - 1
        ends = time[[0, -1]].astype("M8[M]").astype(int) if dated else 12 * time[[0, -1]] + 1e-9
        first, last = ((ends - offset) // months).astype(int)
        marks = np.arange(first, last + 2) * months + offset
        return marks.astype("M8[M]").astype("M8[D]") if dated else marks / 12 - 1e-10, months / 12
    if (duration := as_duration(block, 'block, unless "year", "quarter" or "month",')) is not None:
        if not dated or duration <= np.timedelta64(0, "s"):
            raise DataError(
                "A block is a duration only if it is positive and the sample has dates."
            )
        length = float(duration / DAY)
    elif timeline.step is None:
        raise DataError('Events have no step. Give the block as "year" or as a duration.')
    else:
        length = whole_number(block, "block") * timeline.step
    # Each edge lies a little before its step, so that rounding moves no value across it.
    lead = 1e-6 * (timeline.step or length)
    count = (elapsed(time[-1:], time[:1])[0] + lead) // length + 1
    BLOCKS.check(count, "block")
    marks = np.arange(count + 1) * length
    edges = time[0] + (np.rint(marks * 864e8).astype("m8[us]") if dated else marks - lead)
    return edges, length / timeline.year


def _observed_shares(sample: Sample, edges: Times, index: Any) -> Array:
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
