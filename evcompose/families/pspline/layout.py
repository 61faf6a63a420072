"""Where a P-spline's range, knots and bins lie when the user leaves them to the data."""

import math
from itertools import pairwise

import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.numerics.sorted_data import Data

# The regression costs the cube of this, and it is the penalty that sets the smoothness.
_MOST_SEGMENTS = 200
# The shares of the data in a segment that call for a split, and that never do.
_CROWDED, _NEGLIGIBLE = 0.05, 0.005
# Fewer distinct values than this crowd together by chance.
_FEWEST_TO_SPLIT = 10
# The length of a light-tailed sample on the scale of `_stretched`.
_USUAL_LENGTH = 4.0


def rounding_step(data: Data) -> float:
    """The step of the lattice on which the values lie, or 0 if they lie on none."""
    gaps = np.diff(data.x)
    steps = gaps / gaps.min()
    on_lattice = np.median(steps) < 1.5 and np.all(np.abs(steps - steps.round()) < 1e-3)
    return float(gaps.min()) if on_lattice else 0.0


def covering(data: Data) -> tuple[float, float]:
    """An interval a little wider than the data, so that the cdf is 0 or 1 at none of them.

    It crosses zero only if the data do.
    """
    x, k = data.x, min(3, len(data) - 1)
    half = rounding_step(data) / 2
    lo, hi = x[0] - (half or (x[k] - x[0]) / k), x[-1] + (half or (x[-1] - x[-1 - k]) / k)
    return float(max(lo, 0.0) if x[0] >= 0 else lo), float(min(hi, 0.0) if x[-1] <= 0 else hi)


def _body(data: Data) -> tuple[float, float]:
    """The median and the spread, whatever the rounding error in the sums of the weights."""
    low, middle, high = data.quantile(np.array([0.25, 0.5, 0.75]) - 1e-10)
    return float(middle), float(high - low) or data.spread


def _stretched(data: Data, x: Array) -> Array:
    """A scale that is linear in the body and logarithmic far out.

    With even steps on it, a heavy tail or an outlier does not take the knots from the body, and
    a tail that is a power has coefficients on a line, which the penalty leaves alone.
    """
    centre, spread = _body(data)
    return as_array(np.arcsinh((x - centre) / spread))


def spaced(data: Data, lo: float, hi: float, count: int) -> Array:
    """The edges of so many intervals from lo to hi, which widen away from the median."""
    (centre, spread), ends = _body(data), _stretched(data, np.array([lo, hi]))
    steps = np.linspace(ends[0], ends[1], count + 1)[1:-1]
    return np.unique([lo, *np.clip(centre + spread * np.sinh(steps), lo, hi), hi])


def refined(data: Data, knots: Array) -> Array:
    """These knots, and more wherever the data crowd, as in a narrow mode or at a pole."""
    most = data.n * max(_CROWDED, 3 / (len(knots) - 1))
    pending, found = [*pairwise(knots)], [*knots]
    while pending:
        lo, hi = pending.pop()
        inside = data.between(lo, np.nextafter(hi, -np.inf))
        if len(inside) < _FEWEST_TO_SPLIT or inside.n < _NEGLIGIBLE * data.n:
            continue
        cut, spread = _body(inside)
        # The second case is a bunch of values that is narrower than the segment's bins.
        if inside.n > most * (1 + 1e-9) or spread < (hi - lo) / 10:
            found.append(cut)
            pending += [(lo, cut), (cut, hi)]
    return np.unique(found)


def segment_count(data: Data, lo: float, hi: float) -> int:
    """The default number of segments. It is generous, since it is the penalty that smooths."""
    length = np.ptp(_stretched(data, np.array([lo, hi])))
    count = 5 * max(data.n, len(data)) ** 0.2 * max(1.0, length / _USUAL_LENGTH)
    # With a coefficient for each of a few values, the spline would make spikes of them.
    return min(math.ceil(count), _MOST_SEGMENTS, max(len(data) // 2, 1))


def bin_edges(data: Data, knots: Array, count: int) -> Array:
    """About so many bins, with an equal number between each pair of knots."""
    edges = np.interp(np.linspace(0, len(knots) - 1, count + 1), np.arange(len(knots)), knots)
    if step := rounding_step(data):
        # A bin that holds one lattice point more than its neighbour would look like a mode.
        inner = data.x[0] + step * (np.floor((edges[1:-1] - data.x[0]) / step) + 0.5)
        room = (edges[0] + step / 4 < inner) & (inner < edges[-1] - step / 4)
        edges = np.concatenate([edges[:1], inner[room], edges[-1:]])
    return np.unique(edges)
