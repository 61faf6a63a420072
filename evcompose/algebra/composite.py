"""Where, and with what weights, the bulks of a chain meet without a jump or a kink.

Each function takes a filled splice of bulks alone. f, F and S are a bulk's own density, cdf and
survival function.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
from scipy import special

from evcompose.algebra.pieces import Bulk
from evcompose.algebra.piecewise import Segment, log_conditioning_mass
from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.law import stack_knots
from evcompose.numerics.roots import solve_increasing

# Equal slopes are looked for between both bulks' quantiles at these tail probabilities, with each
# gap cut in four. A junction further out than the last gives a piece no weight to speak of.
_TAILS = special.expit(-np.array([0, 1, 2.2, 4, 7, 14, 35]))
_QUARTERS = np.arange(4) / 4
# Relative distances at which they are looked for on either side of a given point.
_OFFSETS = np.append(np.geomspace(1e-9, 1e-4, 6), np.geomspace(3e-4, 15, 13))
_MOST_ROOTS = 6
# A lead of a factor 20 in the odds of the two bulks outlasts any plausible change of the estimates.
_CLEAR_LEAD = 3.0
# Two roots with less probability than this between them are about to merge.
_TWINS = 0.01


def log_jumps(chain: Splice) -> list[Array]:
    """At each threshold, the log of the left bulk's own density over the right one's."""
    laws = [bulk.model._without_leave_one_out for bulk in chain.bulks]
    pairs = zip(pairwise(laws), chain.thresholds, strict=True)
    return [left.log_density(u) - right.log_density(u) for (left, right), u in pairs]


def with_equal_densities(chain: Splice) -> Splice:
    """The chain with the weights at which its density has no jump.

    Of two bulks, the second gets φ with (1 − φ)/φ = (F₁(u)/f₁(u)) (f₂(u)/S₂(u)).
    """
    windows = [(b.model, lo, hi) for b, (lo, hi) in zip(chain.bulks, chain.windows, strict=True)]
    factors = [*accumulate(log_jumps(chain), initial=as_array(0.0))]
    masses = [f + log_conditioning_mass(*w) for f, w in zip(factors, windows, strict=True)]
    total = reduce(np.logaddexp, masses)
    joined = chain._with(weights=tuple(np.exp(mass - total) for mass in masses[1:]))
    # A share that is nearly all has lost the digits of the rest, which the logs still hold.
    vars(joined)["bulk_segments"] = [
        Segment(law, factor - total, lo, hi)
        for factor, (law, lo, hi) in zip(factors, windows, strict=True)
    ]
    return joined


def with_equal_slopes(chain: Splice, near: Sequence[float]) -> Splice:
    """The chain at the thresholds where the log densities have equal slopes, or at NaN."""
    thresholds: list[Real] = [-np.inf]
    for i, (left, right) in enumerate(pairwise(chain.bulks)):
        hint = near[i] if near else None
        roots = equal_slope_points(left, right, len(chain.batch_shape), hint)
        roots = np.where(roots > thresholds[-1], roots, np.nan)
        if len(roots) > 1:
            distance = imbalance(left, right, roots) if hint is None else np.abs(roots - hint)
            best = np.argmin(np.where(np.isnan(distance), np.inf, distance), axis=0)
            roots = np.take_along_axis(roots, best[None], 0)
        thresholds.append(roots[0][()])
    return chain.with_takeovers(thresholds[1:])


def is_clear_choice(chain: Splice) -> bool:
    """Whether its thresholds are the default roots, and would stay so if the values moved a bit."""
    for (left, right), u in zip(pairwise(chain.bulks), chain.thresholds, strict=True):
        roots = equal_slope_points(left, right, 0)
        rivals = roots[imbalance(left, right, roots) < imbalance(left, right, u) + _CLEAR_LEAD]
        if len(rivals) != 1 or not np.isclose(rivals[0], u, rtol=1e-6, atol=0):
            return False
    return True


def has_twin_root(chain: Splice) -> bool:
    """Whether the slopes agree again just beside a threshold, as when they only touch."""
    for (left, right), u in zip(pairwise(chain.bulks), chain.thresholds, strict=True):
        roots = equal_slope_points(left, right, 0, float(u))
        if np.sum(np.abs(chain.mass_below(roots) - chain.mass_below(u)) < _TWINS) > 1:
            return True
    return False


def slopes(left: Bulk, right: Bulk, u: Array) -> tuple[Array, Array]:
    """Those of the two log densities, if the bulks were to meet at u."""
    return left.between(-np.inf, u)._score(u), right.between(u, np.inf)._score(u)


def imbalance(left: Bulk, right: Bulk, u: Array) -> Array:
    """The size of the log odds of two bulks, if they alone were joined at u."""
    left, right = left.between(-np.inf, u), right.between(u, np.inf)
    below, above = left.log_mass_below(u), right.log_mass_above(u)
    return np.abs(below - left.log_density(u) + right.log_density(u) - above)


def equal_slope_points(left: Bulk, right: Bulk, ndim: int, near: float | None = None) -> Array:
    """The points at which the slopes agree, along a first axis that NaN pads to one length."""
    grid = _grid(left, right, ndim, near)
    grid, first, second = np.broadcast_arrays(grid, *slopes(left, right, grid))
    gaps, sizes = first - second, np.abs(first) + np.abs(second)
    crossing = ((gaps[:-1] > 0) != (gaps[1:] > 0)) & ~np.isnan(gaps[:-1] * gaps[1:])
    if not (count := min(int(crossing.sum(axis=0).max()), _MOST_ROOTS)):
        return np.full((1, *gaps.shape[1:]), np.nan)
    index = np.argsort(~crossing, axis=0, kind="stable")[:count]

    def at_ends(values: Array) -> list[Array]:
        return [np.take_along_axis(values, i, 0) for i in (index, index + 1)]

    found = np.take_along_axis(crossing, index, 0)
    lo, hi = (np.where(found, end, np.nan) for end in at_ends(grid))
    # The gap is made to rise through zero, in units of the slopes nearby.
    size = np.minimum(*at_ends(sizes)) + 1e-3 * np.minimum(*map(np.abs, at_ends(gaps))) + 1e-300
    unit, step = np.where(at_ends(gaps)[1] > 0, size, -size), 1e-6 * (hi - lo)

    def gap(u: Array) -> tuple[Array, Array]:
        here, further = np.subtract(*slopes(left, right, np.array([u, u + step]))) / unit
        return here, (further - here) / step

    u = solve_increasing(gap, lo, hi)
    # At a kink of either bulk the gap may change its sign without being zero.
    value, rise = gap(u)
    is_root = np.abs(value) <= 1e-6 + np.abs(rise) * np.minimum(1e-3 * step, 8 * np.spacing(u))
    return np.where(is_root, u, np.nan)


def _grid(left: Bulk, right: Bulk, ndim: int, near: float | None) -> Array:
    """Ascending points within both supports, on a first axis before `ndim` others."""
    # An end that follows the threshold bounds nothing.
    left, right = left.between(-np.inf, np.nan), right.between(np.nan, np.inf)
    starts, ends = zip(left.support_ends(), right.support_ends(), strict=True)
    lo, hi = np.fmax(*starts), np.fmin(*ends)

    def column(values: Array) -> Array:
        return values.reshape(-1, *[1] * ndim)

    offsets = column(np.concatenate([-_OFFSETS[::-1], _OFFSETS]))
    if near is not None and near > 0 and np.all(lo >= 0):
        return np.clip(near * np.exp(offsets), lo, hi)
    p = column(_TAILS)
    quantiles = (q for b in (left, right) for q in (b.lower_quantile(p), b.upper_quantile(p[1:])))
    knots = np.clip(stack_knots(quantiles, ndim), lo, hi)
    a, b, t = knots[:-1, None], knots[1:, None], column(_QUARTERS)
    inner = np.where(a > 0, a * (b / a) ** t, a + (b - a) * t).reshape(-1, *knots.shape[1:])
    points = [inner, knots[-1:]]
    if near is not None:
        points.append(np.clip(near + offsets * np.abs(knots - near).mean(axis=0), lo, hi))
    return stack_knots(points, ndim)
