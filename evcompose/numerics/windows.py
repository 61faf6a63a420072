"""Sums over many stretches of sorted data at once, one stretch for each threshold."""

from functools import cached_property

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask, Real
from evcompose.numerics.sorted_data import Data, Statistics

# Windows shorter than this gain nothing from being condensed.
SHORT = 250


@attrs.frozen(eq=False, slots=False)
class Window:
    """The values `data.x[start:stop]`, for integer arrays whose last axis has length 1.

    Sums run along that last axis and keep it. Unless `exact`, a long window may be replaced by a
    few hundred weighted points that give any smooth function nearly the same sum.
    """

    data: Data
    start: Index
    stop: Index
    exact: bool = True
    # The windows that these were taken from. Covering them with blocks is costly, so done once.
    whole: "tuple[Window, Mask | Index | slice] | None" = None

    @classmethod
    def of(cls, data: Data, lo: Real = -np.inf, hi: Real = np.inf, exact: bool = True) -> "Window":
        """The values in (lo, hi]."""
        start, stop = data.x.searchsorted(lo, "right"), data.x.searchsorted(hi, "right")
        stop = np.atleast_1d(np.maximum(start, stop))
        return cls(data, np.minimum(start, stop), stop, exact)

    def take(self, rows: Mask | Index | slice) -> "Window":
        """Some of the windows along the first axis."""
        if self.start.ndim == 1:
            return self
        whole = (self, rows) if self.condensed else None
        return Window(self.data, self.start[rows], self.stop[rows], self.exact, whole)

    @cached_property
    def count(self) -> Array:
        return self.data.below[self.stop] - self.data.below[self.start]

    @property
    def width(self) -> int:
        """The most distinct values in any one window."""
        return int((self.stop - self.start).max())

    @cached_property
    def condensed(self) -> bool:
        return not self.exact and self.width >= SHORT

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """Values and weights, which broadcast. Values outside a window have no weight in it."""
        if self.whole is not None:
            x, w = self.whole[0].points
            return x[self.whole[1]], w[self.whole[1]]
        if not self.condensed:
            first, last = self.start.min(), self.stop.max()
            index = np.arange(first, last)
            inside = (self.start <= index) & (index < self.stop)
            return self.data.x[first:last], self.data.w[first:last] * inside
        rules = self.data.condensed
        ranges = rules.cover(self.start, self.stop)
        indices = [a + np.arange(max((b - a).max(), 0)) for a, b in ranges]
        inside = np.concatenate([i < b for i, (_, b) in zip(indices, ranges, strict=True)], -1)
        first = np.minimum(self.start, len(self.data) - 1)
        index = np.where(inside, np.concatenate(indices, axis=-1), first)
        return rules.x[index], rules.w[index] * inside

    def sums(self, statistics: Statistics) -> Array:
        """The weighted sum of each statistic, and last the weight at which they are undefined."""
        running = self.data.running(statistics)
        return running[:, self.stop] - running[:, self.start]
