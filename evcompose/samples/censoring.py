"""Censoring new values as a sample's own were, for a conditional bootstrap.

A row that was censored keeps its limit. Any other row draws one from the product-limit estimate of
the law of the limits, given that the limit lay beyond its value. Limits and inspection times are
taken to be independent of the values, as the likelihood takes them to be.
"""

from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.numerics.product_limit import Spans, product_limit
from evcompose.samples.estimate import open_rows
from evcompose.samples.sample import Sample


def censored_like(
    x: Array, recorded: Array, sample: Sample, rows: Index, rng: np.random.Generator
) -> dict[str, Any]:
    """The columns of a sample in which each `x` is censored as its row of `sample` could have been.

    `recorded` is what is written for a value that escapes censoring.
    """
    left, right = open_rows(sample)
    lower, upper = _limits(sample, rows, rng)
    below, above = x <= lower, x > upper
    columns: dict[str, Any] = {"values": np.where(below, lower, np.where(above, upper, recorded))}
    columns |= {"left_censored": below} if left.any() else {}
    columns |= {"right_censored": above} if right.any() else {}
    if (interval := sample.is_censored & ~left & ~right).any():
        lo, hi = _inspected(x, sample, interval, rows, rng)
        inside = (lo < hi) & ~below & ~above
        columns["values"] = np.where(inside, np.maximum(lo, lower), columns["values"])
        columns["upper"] = np.where(inside, np.minimum(hi, upper), columns["values"])
    return columns


def _limits(sample: Sample, rows: Index, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each row, the limits at or below which, and above which, a value is censored."""
    (left, right), x, w = open_rows(sample), sample.values, sample.row_weights
    if np.all((left | right)[w > 0]):
        # Current-status data: each row was looked at once.
        return x[rows], x[rows]
    (floor, ceiling), half = sample.truncation, (sample.resolution or 0.0) / 2
    last = x if sample.upper is None else np.where(right, x, sample.upper)
    # How far each row shows that its limits reach, at the least.
    top = np.where(sample.is_censored, last, np.nextafter(x - half, np.inf) if half else x)
    bottom = np.where(sample.is_censored, x, np.nextafter(x + half, -np.inf))
    lower = -_drawn_limits(-bottom, left, np.nextafter(-ceiling, -np.inf), w, rows, rng)
    upper = _drawn_limits(top, right, floor, w, rows, rng)
    return np.minimum(lower, upper), upper


def _drawn_limits(
    reach: Array, known: Mask, entry: Array, w: Array, rows: Index, rng: np.random.Generator
) -> Array:
    """Limits that equal `reach` where they are `known`, and are at least that elsewhere."""
    if not np.any(known & (w > 0)):
        return np.full(len(rows), np.inf)
    lo, never = np.nextafter(reach, -np.inf), np.full(len(reach), np.inf)
    law = product_limit(Spans(lo, np.where(known, reach, never), np.minimum(entry, lo), never, w))
    # What is left after the last limit that was seen belongs to rows that have none.
    limits = np.append(np.where(np.isin(law.x, reach[known]), law.x, np.inf), np.inf)
    first = np.searchsorted(law.x, reach[rows])
    level = law.below[first] + rng.random(len(rows)) * (law.n - law.below[first])
    drawn = limits[np.maximum(np.searchsorted(law.below, level, "right") - 1, first)]
    return np.where(known[rows], reach[rows], drawn)


def _inspected(
    x: Array, sample: Sample, interval: Mask, rows: Index, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The interval in which each x is found. Its ends are equal if x is seen as it is."""
    assert sample.upper is not None
    values, upper, exact = sample.values, sample.upper, ~sample.is_censored
    # A row that ended at a limit does not show how it was watched, so it borrows another's way.
    closed, model = np.flatnonzero(interval | exact), rows.copy()
    borrows, w = ~(interval | exact)[rows], sample.row_weights[closed]
    model[borrows] = rng.choice(closed, borrows.sum(), p=w / w.sum())
    watched = interval[model]

    starts, stops = np.unique(np.column_stack([values[interval], upper[interval]]), axis=0).T
    if np.any(starts[1:] < stops[:-1]):
        width = np.where(watched, upper[model] - values[model], 1.0)
        lo, hi = _on_lattice(x, values[rows], width)
    else:
        lo, hi, listed = _on_grid(x, starts, stops)
        if exact.any() and not _on_grid(values[exact], starts, stops)[2].any():
            # The classes cover a part of the axis, and all values elsewhere are exact.
            watched = listed
    return np.where(watched, lo, x), np.where(watched, hi, x)


def _on_lattice(x: Array, origin: Array, width: Array) -> tuple[Array, Array]:
    """The cell (lo, hi] of each x, among cells of this width that are laid from the origin."""
    steps = np.ceil((x - origin) / width)
    lo, hi = origin + (steps - 1) * width, origin + steps * width
    return np.minimum(lo, np.nextafter(x, -np.inf)), np.maximum(hi, x)


def _on_grid(x: Array, starts: Array, stops: Array) -> tuple[Array, Array, Mask]:
    """The class of each x, and whether it is one of those listed.

    Classes that no value fell in are taken to be as wide as the one before them.
    """
    before = np.searchsorted(starts, x) - 1
    i = np.maximum(before, 0)
    listed = (before >= 0) & (x <= stops[i])
    lo, hi = _on_lattice(x, np.where(before < 0, starts[0], stops[i]), (stops - starts)[i])
    hi = np.minimum(hi, np.append(starts, np.inf)[before + 1])
    return np.where(listed, starts[i], lo), np.where(listed, stops[i], hi), listed
