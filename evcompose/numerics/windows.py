"""Sums over many stretches of sorted data at once, one stretch for each threshold."""

from collections.abc import Sequence

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask, Real
from evcompose.base.cached import cached_property
from evcompose.numerics.sorted_data import Data, Statistics

# Windows shorter than this gain nothing from being condensed.
SHORT = 250
_FIRST = np.zeros(1, np.intp)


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
    _sums: dict[Statistics, Array] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(cls, data: Data, lo: Real = -np.inf, hi: Real = np.inf, exact: bool = True) -> "Window":
        """The values in (lo, hi]."""
        start, stop = data.x.searchsorted(lo, "right"), data.x.searchsorted(hi, "right")
        stop = np.maximum(start, stop) if start.ndim or stop.ndim else np.array([max(start, stop)])
        return cls(data, np.minimum(start, stop), stop, exact)

    @classmethod
    def all(cls, data: Data, exact: bool = True) -> "Window":
        return cls(data, _FIRST, np.array([len(data.x)]), exact)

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
    def centre(self) -> Real:
        """The point about which `sums` are taken."""
        return self.data.centre

    @cached_property
    def width(self) -> int:
        """The most distinct values in any one window."""
        lengths = self.stop - self.start
        return int(lengths.max() if lengths.size > 1 else lengths.item())

    @cached_property
    def condensed(self) -> bool:
        return not self.exact and self.width >= SHORT

    @cached_property
    def points(self) -> tuple[Array, Array]:
        """Values and weights, which broadcast. Values outside a window have no weight in it."""
        if self.whole is not None:
            x, w = self.whole[0].points
            return x[self.whole[1]], w[self.whole[1]]
        if not self.condensed and self.start.size == 1:
            own = slice(self.start.item(), self.stop.item())
            return self.data.x[own], self.data.w[own][(None,) * (self.start.ndim - 1)]
        if not self.condensed:
            first, last = self.start.min(), self.stop.max()
            index = np.arange(first, last)
            inside = self.start <= index
            if np.count_nonzero(self.stop < last):
                inside &= index < self.stop
            return self.data.x[first:last], self.data.w[first:last] * inside
        rules, offset = self.data.condensed_around(int(self.start.min()), int(self.stop.max()))
        ranges = rules.cover(self.start - offset, self.stop - offset)
        firsts, stops = (np.concatenate(ends, axis=-1) for ends in zip(*ranges, strict=True))
        # Each row is its ranges end to end, and last its first value again, up to a common width.
        lengths = np.maximum(stops - firsts, 0)
        totals = lengths.sum(axis=-1, keepdims=True)
        index = np.arange(width := int(totals.max()))
        shifts = np.concatenate([firsts + lengths - lengths.cumsum(axis=-1), 0 * totals], axis=-1)
        runs = np.concatenate([lengths, width - totals], axis=-1)
        inside, first = index < totals, np.minimum(self.start, len(self.data) - 1) - offset
        index = np.where(inside, index + shifts.repeat(runs.ravel()).reshape(inside.shape), first)
        return rules.x.take(index), rules.w.take(index) * inside

    def sums(self, statistics: Statistics) -> Array:
        """The weighted sum of each statistic, and last the weight at which they are undefined."""
        if statistics not in self._sums:
            self._sums[statistics] = self._summed(statistics)
        return self._sums[statistics]

    def _summed(self, statistics: Statistics) -> Array:
        running = self.data.running(statistics)
        return running[:, self.stop] - running[:, self.start]


class _Samples:
    """What the windows of several samples hold, with their rows one below another."""

    def __init__(self, windows: Sequence[Window]) -> None:
        self.windows, self.sums = windows, dict[Statistics, Array]()
        self.sizes = [len(window.start) for window in windows]

    @cached_property
    def count(self) -> Array:
        return np.concatenate([window.count for window in self.windows], axis=None)

    @cached_property
    def centre(self) -> Array:
        return np.repeat([window.centre for window in self.windows], self.sizes)

    @cached_property
    def points(self) -> tuple[Array, Array, Index]:
        """Rows padded with their first value at no weight, and the length of each without that."""
        points = [window.points for window in self.windows]
        lengths = np.repeat([w.shape[-1] for _, w in points], self.sizes)
        inside = np.arange(lengths.max()) < lengths[:, None]
        x, w = np.zeros(inside.shape), np.zeros(inside.shape)
        values = [x if x.size == w.size else np.tile(x, len(w)) for x, w in points]
        x[inside] = np.concatenate(values, axis=None)
        w[inside] = np.concatenate([w for _, w in points], axis=None)
        return np.where(inside, x, x[:, :1]), w, lengths

    def summed(self, statistics: Statistics) -> Array:
        if statistics not in self.sums:
            parts = (window.sums(statistics) for window in self.windows)
            self.sums[statistics] = np.hstack([part.reshape(len(part), -1) for part in parts])
        return self.sums[statistics]


_NO_DATA = Data(np.empty(0), np.empty(0))


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Stack(Window):
    """Windows on several samples. They have no `data` in common, so only their sums can be read."""

    samples: _Samples
    rows: Index

    @classmethod
    def of_windows(cls, windows: Sequence[Window], sizes: Sequence[int]) -> "Stack":
        """The windows of several samples, one below another.

        `sizes` has the number of rows for each sample. A single window serves all its rows.
        """
        samples, rows = _Samples(windows), np.arange(sum(sizes))
        if samples.sizes != sizes:
            steps = np.repeat(np.equal(samples.sizes, sizes), sizes)
            steps[np.cumsum(sizes) - 1] = True
            rows = np.cumsum(steps) - steps
        return cls._of(samples, rows)

    @classmethod
    def _of(cls, samples: _Samples, rows: Index) -> "Stack":
        return cls(data=_NO_DATA, start=rows[:0], stop=rows[:0], samples=samples, rows=rows)

    def take(self, rows: Mask | Index | slice) -> "Stack":
        return self._of(self.samples, self.rows[rows])

    @cached_property
    def count(self) -> Array:
        return self.samples.count[self.rows, None]

    @cached_property
    def centre(self) -> Array:
        return self.samples.centre[self.rows, None]

    @cached_property
    def width(self) -> int:
        return int(self.samples.points[2][self.rows].max())

    @cached_property
    def points(self) -> tuple[Array, Array]:
        x, w, _ = self.samples.points
        return x[self.rows, : self.width], w[self.rows, : self.width]

    def _summed(self, statistics: Statistics) -> Array:
        return self.samples.summed(statistics)[:, self.rows, None]
