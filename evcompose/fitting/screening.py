"""Which fits of a family can fail their self-check, for many samples at once.

This takes the check's own counts, and leaves out only its reasons for overlooking one. So a fit
that passes here would pass there, and the few others are checked in full.
"""

from collections.abc import Sequence
from itertools import accumulate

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
    weighted = np.array([s.weights is not None and s.has_fractional_weights for s in samples])
    if weighted.any():
        # These are checked in full. Whole weights in their place keep the others' sums exact.
        w = np.where(np.repeat(weighted, [*map(len, data)]), 1.0, w)
    ends, below = np.array([*accumulate(map(len, data), initial=0)])[:, None], w.cumsum()
    first, last = ends[:-1], ends[1:] - 1
    before, total = below[first] - w[first], below[last]
    n = total - before

    depth = deepest(n)
    ranks = RANKS[: max(int(RANKS.searchsorted(depth.max(), "right")), 1)]
    ranks = np.where(ranks <= depth, ranks, 1.0) - 0.5
    index = below.searchsorted(np.concatenate([before + ranks, total - ranks], axis=1))
    upper, count = np.arange(index.shape[1]) >= ranks.shape[1], w[index]
    outward = np.where(upper, total - below[index], below[index] - count - before)
    seen = outward + count * _TOO_MANY

    cuts = x[index][None]
    if (count > 1).any():
        half = np.where(count > 1, _half_cells(x, index, first, last), 0.0)
        cuts = cuts + np.where(upper == _TOO_MANY, -half, half)
    cuts = cuts.transpose(1, 0, 2).reshape(len(data), -1)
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
    suspect: Mask = weighted | ~(z < LIMIT - _MARGIN).all(axis=(0, 2))
    return suspect


def _half_cells(x: Array, index: Index, first: Index, last: Index) -> Array:
    """Half of the distance from these values to the nearest other of the same sample."""
    down = np.where(index > first, x[index] - x[index - 1], np.inf)
    up = np.where(index < last, x[np.minimum(index + 1, last)] - x[index], np.inf)
    return np.minimum(down, up) / 2
