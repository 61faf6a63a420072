"""Which fits of a family can fail their self-check, for many samples at once.

This takes the check's own counts, and leaves out only its reasons for overlooking one. So a fit
that passes here would pass there, and the few others are checked in full.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask, as_array
from evcompose.core.distribution import Distribution
from evcompose.fitting.information import Covariance, Curvatures
from evcompose.fitting.self_check import LEAST_VARIANCE, LIMIT, RANKS, Variance, deepest, deviates
from evcompose.likelihood.terms import Values
from evcompose.samples.sample import Sample

# More than rounding can put between a deviate here and there.
_MARGIN = 0.02
_TOO_MANY = np.array([True, False])[:, None, None]


def variance_from(model: Distribution, delta: Covariance | None) -> Variance | None:
    """The delta method for functions of the law of a named tree."""
    if delta is None:
        return None
    return lambda function: np.diag(delta(lambda at: function(model.fill(at))))


def may_misfit(
    model: Distribution, samples: Sequence[Sample], estimates: Values, curvatures: Curvatures
) -> Mask:
    """For each plain sample of independent values. The estimates have shape (samples, 1)."""
    data = [sample.distinct for sample in samples]
    x, w = np.concatenate([each.x for each in data]), np.concatenate([each.w for each in data])
    lengths = tuple(map(len, data))
    # These are checked in full. Whole weights in their place keep the others' sums exact.
    weighted = np.array([s.weights is not None and s.has_fractional_weights for s in samples])
    if np.count_nonzero(weighted):
        w = np.where(weighted.repeat(lengths), 1.0, w)
    tied = np.count_nonzero(w != 1)
    counts = _counts(lengths, w) if tied or len(data) > 1 else _counts_without_ties(len(w))
    n, index, upper, seen, first, last = counts

    cuts = x[index]
    if tied:
        half = np.where(w[index] > 1, _half_cells(x, index, first, last), 0.0)
        cuts = np.concatenate(cuts + np.where(upper == _TOO_MANY, -half, half), axis=1)
    points = {
        name: np.concatenate([v[None], curvatures.nearby[name]]) for name, v in estimates.items()
    }
    above = model.fill(points).mass_above(cuts)
    variance = np.square(curvatures.spreads(above[1:])).sum(axis=1)
    p, variance = (
        a.reshape(len(data), -1, len(upper)).transpose(1, 0, 2) for a in (above[0], variance)
    )
    p = np.where(upper, p, 1 - p)
    left = np.fmax(1 - n * variance / (p * (1 - p)), LEAST_VARIANCE)
    z = deviates(seen, n * p, _TOO_MANY, n, as_array(1.0)) / np.sqrt(left)
    suspect: Mask = weighted | ~(z.max(axis=(0, 2)) < LIMIT - _MARGIN)
    return suspect


class _Counts(NamedTuple):
    """The extremes that are checked, with a row for each of some samples that lie end to end.

    `seen` has two layers: the counts at or beyond each extreme, and strictly beyond it.
    """

    n: Array
    places: Index
    upper: Mask
    seen: Array
    first: Index
    last: Index


def _counts(lengths: Sequence[int], w: Array) -> _Counts:
    ends, below = np.array([*accumulate(lengths, initial=0)])[:, None], w.cumsum()
    first, last = ends[:-1], ends[1:] - 1
    before, total = below[first] - w[first], below[last]
    depth = deepest(total - before)
    ranks = RANKS[: max(int(RANKS.searchsorted(depth.max(), "right")), 1)]
    ranks = np.where(ranks <= depth, ranks, 1.0) - 0.5
    index = below.searchsorted(np.concatenate([before + ranks, total - ranks], axis=1))
    upper, count = np.arange(index.shape[1]) >= ranks.shape[1], w[index]
    outward = np.where(upper, total - below[index], below[index] - count - before)
    return _Counts(total - before, index, upper, outward + count * _TOO_MANY, first, last)


@lru_cache(maxsize=256)
def _counts_without_ties(length: int) -> _Counts:
    return _counts([length], np.ones(length))


def _half_cells(x: Array, index: Index, first: Index, last: Index) -> Array:
    """Half of the distance from these values to the nearest other of the same sample."""
    down = np.where(index > first, x[index] - x[index - 1], np.inf)
    up = np.where(index < last, x[np.minimum(index + 1, last)] - x[index], np.inf)
    return np.minimum(down, up) / 2
