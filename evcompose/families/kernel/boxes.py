"""Kernel sums in linear time.

The axis is cut into boxes about one bandwidth wide. Within a box a kernel is a polynomial, exactly
or to rounding error, so all the box's centres can hand their weight to a few Chebyshev nodes.
The error is about 10⁻¹⁴ of the weight within the kernel's radius.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from evcompose.base.arrays import Array, Index
from evcompose.base.cached import cached_property
from evcompose.families.kernel.kernels import KernelCurve

# Enough nodes for a Gaussian on two bandwidths, and for a cosine on one.
SMOOTH_ORDER, MOST_ORDER = 20, 16
# The nodes of so many boxes stay in the processor's cache.
_CHUNK = 2**12


@cache
def _nodes(order: int) -> tuple[Array, Array]:
    """Nodes in (0, 1), and the matrix that takes values there to Chebyshev coefficients."""
    t = chebyshev.chebpts1(order)
    return (t + 1) / 2, np.linalg.inv(chebyshev.chebvander(t, order - 1)).astype(float)


@attrs.frozen(eq=False)
class Boxes:
    """Sorted points, in the boxes [k, k + 1) × width that hold any.

    Attributes:
        width: A power of two, so that one set of boxes serves an octave of bandwidths.
        ids: The k of each box.
        starts: The index of each box's first point, and last the number of points.
        basis: The value of each node's Lagrange polynomial, at each point.
    """

    width: float
    ids: Array
    starts: Index
    basis: Array

    @classmethod
    def of(cls, x: Array, width: float, order: int) -> "Boxes":
        k = np.floor(x / width)
        starts = np.concatenate([[0], np.flatnonzero(k[1:] != k[:-1]) + 1, [len(x)]])
        basis = chebyshev.chebvander(2 * (x / width - k) - 1, order - 1) @ _nodes(order)[1]
        return cls(width, k[starts[:-1]], starts, basis)

    @cached_property
    def owner(self) -> Index:
        """The box of each point."""
        return np.repeat(np.arange(len(self.ids)), np.diff(self.starts))

    def running(self, w: Array) -> Array:
        """For each node, the weight that the points before each one hand to it."""
        running = np.zeros((self.basis.shape[1], len(w) + 1))
        np.cumsum(self.basis.T * w, axis=1, out=running[:, 1:])
        return running

    def gather(self, w: Array) -> Array:
        """The weight at each node of each box, and a last row of zeros for the empty boxes."""
        weights = np.add.reduceat(self.basis * w[:, None], self.starts[:-1])
        return np.vstack([weights, np.zeros(weights.shape[1])])


def smooth_sum(
    curve: KernelCurve, radius: float, h: float, sources: Boxes, weights: Array, targets: Boxes
) -> tuple[Array, Index, Index]:
    """Σ w curve((x − c)/h) at each target, over the centres from `start` to `stop`.

    The sum is taken at the nodes of the targets' boxes, and interpolated from there.
    """
    nodes, span = _nodes(SMOOTH_ORDER)[0], math.ceil(radius * h / sources.width)
    offsets = np.arange(-span, span + 1)
    distance = nodes - (offsets[:, None] + nodes).reshape(-1, 1)
    coupling = curve.at(distance * (sources.width / h))
    at_nodes = np.empty((len(targets.ids), SMOOTH_ORDER))
    for i in range(0, len(at_nodes), _CHUNK):
        wanted = targets.ids[i : i + _CHUNK, None] + offsets
        box = np.minimum(np.searchsorted(sources.ids, wanted), len(sources.ids) - 1)
        near = weights[np.where(sources.ids[box] == wanted, box, -1)]
        at_nodes[i : i + _CHUNK] = near.reshape(len(near), -1) @ coupling
    sizes = targets.starts[1:] - targets.starts[:-1]
    start, stop = (
        np.repeat(sources.starts[np.searchsorted(sources.ids, targets.ids + k)], sizes)
        for k in (-span, span + 1)
    )
    return np.vecdot(targets.basis, np.repeat(at_nodes, sizes, axis=0)), start, stop


def piecewise_sum(
    curve: KernelCurve, h: float, sources: Boxes, running: Array, x: Array, edges: Sequence[Index]
) -> Array:
    """Σ w curve((x − c)/h) at each x. Piece i covers the centres from edges[i + 1] to edges[i].

    Running sums of the nodes' weights let a piece of the curve end in the middle of a box.
    """
    span, size = sources.width / h, 8 * _CHUNK // len(running)
    total, corners = np.zeros(len(x)), sources.ids * sources.width
    for piece, (stops, starts) in zip(curve.pieces, pairwise(edges), strict=True):
        # Each node's term is a polynomial in how far x is from the box, centred on its range.
        middle = (piece.lo + piece.hi + span) / 2
        taylor = piece.taylor(middle - span * _nodes(len(running))[0])
        for part in (slice(i, i + size) for i in range(0, len(x), size)):
            at, stop = starts[part], stops[part]
            before = running.take(at, axis=1)
            # Each turn takes every point to the end of one more box, or to its stop.
            while (unfinished := at < stop).any():
                box = sources.owner.take(at, mode="clip")
                at = np.minimum(sources.starts.take(box + 1), stop)
                after = running.take(at, axis=1)
                distance = np.where(unfinished, (x[part] - corners.take(box)) / h - middle, 0.0)
                value, *rest = (taylor @ (after - before))[::-1]
                for coefficient in rest:
                    value *= distance
                    value += coefficient
                total[part] += value
                before = after
    return total
