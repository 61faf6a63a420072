"""The most extreme value of each group of rows, with all that is known of how it was observed.

Blocks and clusters are both such groups. Values are turned *outward*: in a lower tail they change
sign, so that the extreme is always a maximum.
"""

from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask, named_rows
from evcompose.base.errors import DataError, DataWarning, WarningMessage, warn_each
from evcompose.base.limits import REPEATED_ROWS
from evcompose.samples.sample import Sample


def unweighted(sample: Sample) -> Sample:
    """The sample with each row as many times as its weight.

    A regular series has one row at each step, so there a row stands once, or not at all.
    """
    if sample.sites is not None:
        raise DataError(
            f"The sample has {len(sample.sites.names):,} sites, and this needs one series. Choose "
            f"a site, as in sample.at_site({sample.sites.names[0]!r})."
        )
    if sample.weights is None:
        return sample
    if sample.has_fractional_weights:
        raise DataError(
            "Blocks and clusters count a row as many times as its weight, so the weights must be "
            "whole numbers. Leave them out, and weight the maxima or the peaks afterwards."
        )
    counts = sample.weights if sample.step is None else np.minimum(sample.weights, 1)
    REPEATED_ROWS.check(counts.sum(), "weights")
    rows = np.repeat(np.arange(len(sample)), counts.astype(int))
    if sample.time is None:
        return sample.take(rows, weights=None)
    observed = sample.years if sample.step is None else None
    return sample.take(rows, weights=None, time=sample.time[rows], observed=observed)


def outward_ends(sample: Sample, sign: int) -> tuple[Array, Array]:
    """The least and the greatest that each row's real value can be."""
    lo, hi = (np.where(sample.is_exact, sample.values, end) for end in sample.intervals)
    return (lo, hi) if sign > 0 else (-hi, -lo)


def first_maxima(values: Array, starts: Mask) -> Index:
    """The index of the first maximum in each run of values. `starts` marks where runs begin."""
    group = np.cumsum(starts) - 1
    tied = np.flatnonzero(values == _greatest(values, starts)[group])
    return tied.compress(np.append(True, np.diff(group[tied]) > 0))


def extreme_rows(sample: Sample, rows: Index, starts: Mask, sign: int) -> Index:
    """Of each run of `rows`, the one that is known to reach farthest, and the first if they tie."""
    if not sample.is_incomplete:
        return rows[first_maxima(sign * sample.values[rows], starts)]
    lo, hi = (end[rows] for end in outward_ends(sample, sign))
    leading = lo == _greatest(lo, starts)[np.cumsum(starts) - 1]
    return rows[first_maxima(np.where(leading, hi, -np.inf), starts)]


def extremes(sample: Sample, rows: Index, starts: Mask, sign: int, years: float) -> Sample:
    """The extreme of each run of `rows`, as independent events in so many years."""
    chosen = extreme_rows(sample, rows, starts, sign)
    events = sample.events(chosen, years)
    if not sample.is_incomplete:
        return events
    changes = _truncation(sample, rows, starts, sign, events)
    lo, hi = outward_ends(sample, sign)
    reach = _greatest(hi[rows], starts)
    if (hidden := reach > hi[chosen]).any():
        changes |= _censoring(events, hidden, *(sign * lo[chosen], sign * reach)[::sign])
        text = (
            f"{hidden.sum():,} of the {len(events):,} extremes are censored, since a censored "
            "value beside them may be more extreme. Such a bound depends on the extreme itself, "
            "so a fit overstates the tail if they are many. Then fit the values themselves."
        )
        warn_each([WarningMessage(text, DataWarning)], depth=1)
    return attrs.evolve(events, **changes)


def _greatest(values: Array, starts: Mask) -> Array:
    return np.maximum.reduceat(values, np.flatnonzero(starts))


def _censoring(events: Sample, rows: Mask, lo: Array, hi: Array) -> dict[str, Any]:
    """The fields of a sample in which these rows lie between `lo` and `hi`."""
    left, right = np.isinf(lo), np.isinf(hi)
    values = np.where(rows, np.where(left, hi, lo), events.values)

    def flags(new: Mask, old: Mask | None) -> Mask | None:
        merged = np.where(rows, new, False if old is None else old)
        return merged if old is not None or merged.any() else None

    upper = np.where(left | right, values, hi)
    upper = np.where(rows, upper, values if events.upper is None else events.upper)
    return {
        "values": values,
        "left_censored": flags(left, events.left_censored),
        "right_censored": flags(right, events.right_censored),
        "upper": upper if events.upper is not None or np.any(upper > values) else None,
    }


def _truncation(
    sample: Sample, rows: Index, starts: Mask, sign: int, events: Sample
) -> dict[str, Any]:
    """The bounds within which each group's extreme was sure to be recorded."""
    changes = {}
    near, far = ("truncated_below", "truncated_above")[::sign]
    for name in near, far:
        if (bounds := getattr(sample, name)) is None:
            continue
        bounds = sign * bounds[rows]
        greatest = _greatest(bounds, starts)
        least = sign * events.values if name == near else -_greatest(-bounds, starts)
        if (unsure := least < greatest).any():
            raise DataError(
                f"{name} differs within a block or a cluster, so a value that was not recorded may "
                f"be its extreme. That is so in {named_rows(unsure)} of the result. Keep only the "
                "values within the strictest bound and give that bound to all, or fit the values "
                "themselves."
            )
        changes[name] = sign * greatest
    return changes
