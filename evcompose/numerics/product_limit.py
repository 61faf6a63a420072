"""The nonparametric maximum-likelihood estimate of the law behind a censored or truncated sample.

Right censoring with left truncation has the product-limit estimate of Kaplan and Meier. Anything
else takes Turnbull's self-consistency algorithm. Rounded values count as exact.
"""

from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.numerics.sorted_data import Data

_MAX_ITERATIONS = 2000
_TOLERANCE = 1e-7


class Spans(NamedTuple):
    """Observations that lie in (lo, hi], and were recorded because they lie in (floor, ceiling]."""

    lo: Array
    hi: Array
    floor: Array
    ceiling: Array
    weight: Array


def product_limit(rows: Spans) -> Data:
    """The estimate, with weights that add up to the rows' own.

    The mass of an interval stands at its upper end. That beyond every exact value stands just past
    the last censoring point.
    """
    rows = Spans._make(column[rows.weight > 0] for column in rows)
    points = _support(rows)
    start, stop, first, last = (np.searchsorted(points, end, "right") for end in rows[:4])
    exact = stop - start == 1
    if np.all((exact | (stop == len(points))) & (last == len(points))):
        events = np.bincount(start[exact], rows.weight[exact], len(points))
        at_risk = covering(first, start + exact, rows.weight, len(points))
        # If all at risk fail before later rows enter, the plain estimate would leave those no mass.
        at_risk = np.where(at_risk > events * (1 + 1e-9), at_risk, events + 1)
        hazard = np.append((events / at_risk)[:-1], 1.0)
        mass = hazard * np.append(1.0, np.cumprod(1 - hazard[:-1]))
    else:
        mass = _self_consistent(start, stop, first, last, rows.weight, len(points))
    return Data(points[mass > 0], rows.weight.sum() * mass[mass > 0])


def _support(rows: Spans) -> Array:
    """One point in each innermost interval: where an upper end follows a lower end."""
    lower = np.unique(np.append(rows.lo, rows.ceiling[np.isfinite(rows.ceiling)]))
    upper = np.unique(np.append(rows.hi, rows.floor[np.isfinite(rows.floor)]))
    before = np.searchsorted(lower, upper)
    innermost = np.diff(before, prepend=0) > 0
    return np.where(np.isinf(upper), np.nextafter(lower[-1], np.inf), upper)[innermost]


def covering(start: Index, stop: Index, weight: Array, size: int) -> Array:
    """At each index, the total weight of the ranges that hold it."""
    change = np.bincount(start, weight, size + 1) - np.bincount(stop, weight, size + 1)
    return np.cumsum(change, dtype=float)[:-1]


def _self_consistent(
    start: Index, stop: Index, first: Index, last: Index, weight: Array, size: int
) -> Array:
    """Turnbull's EM iteration, in which each row brings the unseen ones that truncation hid."""
    mass, untruncated = np.full(size, 1 / size), not first.any() and np.all(last == size)
    for _ in range(_MAX_ITERATIONS):
        running = np.append(0.0, np.cumsum(mass))
        seen = covering(start, stop, weight / (running[stop] - running[start]), size)
        drawn = weight / (running[last] - running[first])
        counts = mass * np.maximum(seen + drawn.sum() - covering(first, last, drawn, size), 0.0)
        mass, earlier = counts / counts.sum(), mass
        if untruncated:
            mass = _convex_minorant_step(mass, start, stop, weight)
        if np.abs(np.cumsum(mass - earlier)).max() < _TOLERANCE:
            break
    return as_array(np.where(mass > 1e-6 / weight.sum(), mass, 0.0))


def _convex_minorant_step(mass: Array, start: Index, stop: Index, weight: Array) -> Array:
    """A diagonal Newton step in the cdf, kept monotone. It empties cells that EM only drains."""
    from scipy.optimize import isotonic_regression

    cdf, size = np.append(0.0, np.cumsum(mass)), len(mass) + 1
    p = cdf[stop] - cdf[start]
    slope = np.bincount(stop, weight / p, size) - np.bincount(start, weight / p, size)
    bend = np.bincount(stop, weight / p**2, size) + np.bincount(start, weight / p**2, size)
    inner = isotonic_regression(cdf[1:-1] + slope[1:-1] / bend[1:-1], weights=bend[1:-1]).x
    target = np.concatenate([[0.0], np.clip(inner, 0.0, 1.0), [1.0]])
    for share in (1.0, 0.5, 0.25):
        trial = cdf + share * (target - cdf)
        ratio = (trial[stop] - trial[start]) / p
        if ratio.min() > 0 and weight @ np.log(ratio) > 0:
            return as_array(np.maximum(np.diff(trial), 0.0))
    return mass
