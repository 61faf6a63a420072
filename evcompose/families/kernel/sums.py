"""Sums of kernels over sorted centres, to about ten digits however small they are.

Boxes give most sums in linear time. A sum that is small beside their error is taken again term by
term, over the window of centres that can matter, and in logs where it could underflow.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.families.kernel import boxes
from evcompose.families.kernel.boxes import Boxes
from evcompose.families.kernel.kernels import Kernel, KernelCurve
from evcompose.numerics.gauss_rules import Condensed

# A sum from boxes is trusted above these shares of the weight nearby, and of all weight.
_OF_NEARBY, _OF_ALL = 1e-4, 1e-7
# The terms of so many pairs of a point and a centre stay in the processor's cache.
_MOST_PAIRS = 2**16
# A function of the indices of points and of centres.
Terms: TypeAlias = Callable[[Index, Index], Array]


def window_sums(terms: Terms, start: Index, stop: Index) -> Array:
    """For each i, Σ terms(i, j) over start[i] ≤ j < stop[i], with few pairs held at a time."""
    counts = np.maximum(stop - start, 0)
    ends, total, first = np.cumsum(counts), np.zeros(len(counts)), 0
    while first < len(counts):
        done = ends[first] - counts[first]
        last = max(int(np.searchsorted(ends, done + _MOST_PAIRS)), first + 1)
        rows = first + np.flatnonzero(counts[first:last])
        if rows.size:
            i, offsets = np.repeat(rows, counts[rows]), ends[rows] - counts[rows] - done
            j = np.arange(len(i)) + np.repeat(start[rows] - offsets, counts[rows])
            total[rows] = np.add.reduceat(terms(i, j), offsets)
        first = last
    return total


class Sums:
    """Σ wⱼ f((x − cⱼ)/h) for the curves f of one kernel, at any bandwidth h.

    With `own`, there is one x for each centre, and that share of the centre's weight is left out
    of its sum. With `beside`, the log of something larger to which the sum will be added, the sum
    needs no digits that the addition would lose.
    """

    def __init__(self, centres: Array, w: Array, kernel: Kernel) -> None:
        self.centres, self.w, self.kernel = centres, w, kernel
        self._boxes = lru_cache(3)(partial(Boxes.of, centres))
        self._running = lru_cache(2)(partial(Boxes.running, w=w))
        self._gathered: dict[float, Array] = {}

    def reweighted(self, w: Array) -> "Sums":
        other = Sums(self.centres, w, self.kernel)
        # There is one of these for each bandwidth, so they keep nothing large.
        other._boxes, other._running = self._boxes, lru_cache(0)(partial(Boxes.running, w=w))
        return other

    @cached_property
    def below(self) -> Array:
        return np.append(0.0, np.cumsum(self.w))

    @cached_property
    def above(self) -> Array:
        return np.append(np.cumsum(self.w[::-1])[::-1], 0.0)

    @cached_property
    def condensed(self) -> Condensed:
        return Condensed.of(self.centres, self.w)

    @cached_property
    def depth(self) -> float:
        """How far below the largest term, in logs, all other terms together change nothing."""
        return 33 + math.log(self.below[-1] / self.w.min())

    def scaled(
        self,
        curves: Sequence[KernelCurve],
        x: Array,
        h: float,
        own: Array | None,
        beside: Array | None,
    ) -> tuple[Array, Array]:
        """Each curve's sum divided by eˢ, and s. The first curve decides the accuracy."""
        radius = self.kernel.radius * h
        start = np.searchsorted(self.centres, x - radius)
        stop = np.searchsorted(self.centres, x + radius, "right")
        values, scale = np.zeros((len(curves), len(x))), np.zeros(len(x))
        again = np.arange(len(x))
        pays = np.sum(stop - start) > 30 * len(x) + 4 * len(self.w) + 4000
        pays |= beside is not None and len(self.w) > 100
        # Boxes are numbered by floats, which count exactly only so far.
        if pays and np.abs(x).max() < 2.0**50 * h:
            near = np.flatnonzero(stop > start)
            for row, curve in zip(values, curves, strict=True):
                row += self._beyond(curve, start, stop)
                if curve.pieces:
                    row += self._piecewise(curve, x, h, start, stop)
                elif near.size:
                    row[near] = self._smooth(curve, x[near], h)
                if own is not None:
                    z = (x - self.centres) / h
                    row -= own * self.w * curve.at(z if z.any() else z[:1])
            size = values[0] if beside is None else values[0] + np.exp(beside)
            least = _OF_NEARBY * (self.below[stop] - self.below[start]) + _OF_ALL * self.below[-1]
            again = np.flatnonzero(~(size > least))
        if again.size:
            values[:, again], scale[again] = self._termwise(curves, x[again], h, again, own)
        return values, scale

    def _piecewise(
        self, curve: KernelCurve, x: Array, h: float, start: Index, stop: Index
    ) -> Array:
        """The sum for a compact kernel, over the centres from `start` to `stop`."""
        order = min(max(len(p.polynomial) for p in curve.pieces), boxes.MOST_ORDER)
        sources = self._boxes(2.0 ** math.floor(math.log2(h)), order)
        on_centres = np.array_equal(x, self.centres)
        inner = (
            np.arange(len(x)) if on_centres and not z else np.searchsorted(self.centres, x - z * h)
            for z in (piece.hi for piece in curve.pieces[:-1])
        )
        running = self._running(sources)
        return boxes.piecewise_sum(curve, h, sources, running, x, [stop, *inner, start])

    def _smooth(self, curve: KernelCurve, x: Array, h: float) -> Array:
        width = 2.0 ** math.floor(math.log2(h))
        sources = targets = self._boxes(2 * width, boxes.SMOOTH_ORDER)
        if width not in self._gathered:
            self._gathered[width] = sources.gather(self.w)
        rank: Index | slice = slice(None)
        if not np.array_equal(x, self.centres):
            rank = np.argsort(x, kind="stable")
            targets = Boxes.of(x[rank], 2 * width, boxes.SMOOTH_ORDER)
        weights, radius, result = self._gathered[width], self.kernel.radius, np.empty(len(x))
        total, start, stop = boxes.smooth_sum(curve, radius, h, sources, weights, targets)
        result[rank] = total + self._beyond(curve, start, stop)
        return result

    def _beyond(self, curve: KernelCurve, start: Index, stop: Index) -> Real:
        """What the centres on either side of a window add."""
        if curve.right > 0.5:
            return self.below[start]
        return self.above[stop] if curve.left > 0.5 else 0.0

    def _termwise(
        self, curves: Sequence[KernelCurve], x: Array, h: float, index: Index, own: Array | None
    ) -> tuple[Array, Array]:
        def weight(i: Index, j: Index) -> Array:
            return self.w[j] if own is None else self.w[j] * (1 - own[j] * (index[i] == j))

        if self.kernel.compact:
            gap, radius = np.zeros(len(x)), np.full(len(x), h)
        else:
            gap = np.minimum(self._gap(curves[0], x, weight) / h, 1e150)
            radius = h * np.sqrt(gap**2 + 2 * self.depth) * (1 + 1e-15)
        start = np.searchsorted(self.centres, x - radius)
        stop = np.searchsorted(self.centres, x + radius, "right")
        # Terms are scaled up only where they come near underflow.
        scale = np.where(gap > 25, -(gap**2) / 2, 0.0)
        far = bool(scale.any())

        def terms(curve: KernelCurve, i: Index, j: Index) -> Array:
            z = (x[i] - self.centres[j]) / h
            if curve.pieces:
                z = np.clip(z, -1, 1)
            return weight(i, j) * (self._rescaled(curve, z, scale[i]) if far else curve.at(z))

        sums = (window_sums(partial(terms, curve), start, stop) for curve in curves)
        return np.array([*sums]) + self._beyond(curves[0], start, stop), scale

    def _gap(self, curve: KernelCurve, x: Array, weight: Terms) -> Array:
        """The distance from x at which the Gaussian's largest term lies, or 0 if that is near 1."""
        if curve.right or curve.left:
            outside: Array = self.centres[0] - x if curve.right else x - self.centres[-1]
            return np.maximum(outside, 0.0)
        around = np.searchsorted(self.centres, x) + np.arange(-2, 2)[:, None]
        j = np.minimum(np.maximum(around, 0), len(self.w) - 1)
        present = weight(np.arange(len(x)), j) > 0
        return as_array(np.where(present, np.abs(x - self.centres[j]), np.inf).min(axis=0))

    def _rescaled(self, curve: KernelCurve, z: Array, scale: Array) -> Array:
        """A Gaussian curve divided by exp(scale)."""
        if curve.right or curve.left:
            return np.exp(np.minimum(special.log_ndtr(z if curve.right else -z) - scale, 0.0))
        bell = np.exp(np.minimum(-(z**2) / 2 - scale, 0.0)) / math.sqrt(2 * math.pi)
        return z * bell if curve is self.kernel.tilt else bell
