"""Sums and searches over whole numbers, of which there may be too many to visit."""

from collections.abc import Callable

import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array

# With 16 terms of a block, a sum is exact to rounding if its terms change by a factor of e⁸.
_SHARES = (1 - np.cos(np.pi * (np.arange(16) + 0.5) / 16)) / 2
_TERMS = len(_SHARES)
# A search doubles its step until it has left the floats, and then halves it as often.
_MOST_STEPS = 2100


def _block_rules(lengths: Array) -> tuple[Array, Array]:
    """Terms of blocks 0, 1, … length − 1, with weights that sum any polynomial of degree 15.

    The Gram polynomials are orthogonal on such a block, so all but the first sum to zero.
    """
    n = lengths[:, None]
    offsets = np.arange(_TERMS) + np.round((n - _TERMS) * _SHARES)
    t = (2 * offsets + 1) / n - 1
    rows = [np.ones_like(t), t]
    for j in range(1, _TERMS - 1):
        rows.append(((2 * j + 1) * t * rows[j] - j * (1 - (j / n) ** 2) * rows[j - 1]) / (j + 1))
    first = np.broadcast_to(np.eye(_TERMS)[:, :1], (len(n), _TERMS, 1))
    return offsets, n * np.linalg.solve(np.stack(rows, axis=1), first)[..., 0]


def summation_rule(cuts: Array, longest: float) -> tuple[Array, Array]:
    """Whole numbers in (cuts[0], cuts[-1]], and weights with which they stand for all of them.

    The cuts are whole and ascending. A block between two of them is taken term by term, unless it
    has more than `longest` terms, which must then change smoothly.
    """
    starts, lengths = cuts[:-1] + 1, np.diff(cuts)
    long = lengths > max(longest, 2 * _TERMS)
    counts = lengths[~long].astype(int)
    numbers = np.repeat(starts[~long] - (np.cumsum(counts) - counts), counts)
    numbers = numbers + np.arange(len(numbers))
    if not long.any():
        return numbers, np.ones(len(numbers))
    offsets, weights = _block_rules(lengths[long])
    chosen = np.append(numbers, starts[long, None] + offsets)
    order = np.argsort(chosen)
    return chosen[order], np.append(np.ones(len(numbers)), weights)[order]


def sums_between(x: Array, terms: Array, lo: Real, hi: Real, centre: Real) -> Array:
    """The sum of the terms whose x, which ascends, lies in (lo, hi].

    It is a difference of running sums. They start from either end or from the centre, whichever
    leaves the smallest ones.
    """
    start, stop, middle = (np.searchsorted(x, end, "right") for end in (lo, hi, centre))
    best, least = as_array(np.nan), as_array(np.inf)
    for origin in (int(middle), 0, len(x)):
        sums, sizes = (
            np.concatenate([-np.cumsum(t[:origin][::-1])[::-1], [0.0], np.cumsum(t[origin:])])
            for t in (terms, np.abs(terms))
        )
        size = np.abs(sizes[start]) + np.abs(sizes[stop])
        best = np.where((size < least) | np.isnan(best), sums[stop] - sums[start], best)
        least = np.fmin(size, least)
    return best


def least_whole(holds: Callable[[Array], Mask], guess: Real, step: Real = 1.0) -> Array:
    """The least whole number at which a condition holds, given that it holds from there on.

    The search leaves the guess in strides that double, so a good guess makes it short.
    """
    k, stride = as_array(np.floor(guess)), as_array(np.maximum(np.floor(step), 1.0))
    lo, hi = as_array(-np.inf), as_array(np.inf)
    for _ in range(_MOST_STEPS):
        found = holds(k)
        lo, hi = np.where(found, lo, np.fmax(k, lo)), np.where(found, np.fmin(k, hi), hi)
        middle = np.floor(lo / 2 + hi / 2)
        following = np.where(np.isinf(hi), lo + stride, np.where(np.isinf(lo), hi - stride, middle))
        unbounded = (np.isinf(lo) | np.isinf(hi)) & np.isfinite(following)
        if not np.any(going := unbounded | ((lo < following) & (following < hi))):
            break
        k, stride = np.where(going, following, k), 2 * stride
    return np.where(np.isnan(k), np.nan, hi)
