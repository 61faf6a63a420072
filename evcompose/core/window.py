"""Sums over many stretches of sorted data at once, one stretch for each threshold."""

from functools import cached_property

import attrs
import numpy as np

from evcompose.core.arrays import Array, Function
from evcompose.core.data import Data, Statistics

# Windows shorter than this gain nothing from being condensed.
SHORT = 250


@attrs.frozen(eq=False, slots=False)
class Window:
    """The values `data.x[start:stop]`, for integer arrays whose last axis has length 1.

    Sums run along that last axis and keep it. Unless `exact`, a long window may be replaced by a
    few hundred weighted points that give any smooth function nearly the same sum.
    """

    data: Data
    start: Array
    stop: Array
    exact: bool = True

    @classmethod
    def of(
        cls, data: Data, lo: Array = -np.inf, hi: Array = np.inf, exact: bool = True
    ) -> "Window":
        """The values in (lo, hi]."""
        start, stop = np.searchsorted(data.x, lo, "right"), np.searchsorted(data.x, hi, "right")
        start, stop = np.broadcast_arrays(np.atleast_1d(start), np.maximum(start, stop))
        return cls(data, start, stop, exact)

    def take(self, rows: Array) -> "Window":
        """Some of the windows along the first axis, with whatever was gathered for them."""
        if self.start.ndim == 1:
            return self
        part = Window(self.data, self.start[rows], self.stop[rows], self.exact)
        if "points" in self.__dict__:
            part.__dict__["points"] = tuple(array[rows] for array in self.points)
        return part

    @cached_property
    def count(self) -> Array:
        return self.data.below[self.stop] - self.data.below[self.start]

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """Values and weights. Short windows are padded with their own first value at no weight."""
        data, width = self.data, int(np.max(self.stop - self.start))
        if self.exact or width < SHORT:
            x, w, ranges = data.x, data.w, [(self.start, self.stop)]
        else:
            x, w = data.condensed.x, data.condensed.w
            ranges = data.condensed.cover(self.start, self.stop)
        indices = [a + np.arange(max(int(np.max(b - a)), 0)) for a, b in ranges]
        inside = np.concatenate([i < b for i, (_, b) in zip(indices, ranges, strict=True)], -1)
        first = np.minimum(self.start, len(data) - 1)
        index = np.where(inside, np.concatenate(indices, axis=-1), first)
        return x[index], w[index] * inside

    def total(self, function: Function) -> Array:
        """The weighted sum of a function of the values."""
        x, w = self.points
        return np.where(self.count > 0, np.vecdot(function(x), w)[..., None], 0.0)

    def sums(self, statistics: Statistics) -> Array:
        """The weighted sum of each statistic, and last the weight at which they are undefined."""
        running = self.data.running(statistics)
        return running[:, self.stop] - running[:, self.start]
