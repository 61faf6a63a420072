"""Data as fitting holds them: sorted, with ties collapsed into counts."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, Function, Index, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.numerics.gauss_rules import Condensed

Statistics: TypeAlias = Callable[[Array, float], Sequence[Array]]

# On shorter data the rules for the whole cost too little to be worth a second set for a tail.
_LONG = 20_000


@attrs.frozen(eq=False, slots=False)
class Data:
    """Distinct values `x`, ascending, and the count or weight `w` of each."""

    x: Array
    w: Array
    # For whatever a family computes once for these data, such as running sums.
    cache: dict[Any, Any] = attrs.field(factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, values: Array, weights: Array | None = None) -> "Data":
        if weights is None:
            x, last = np.sort(values), np.ones(len(values) + 1, bool)
            np.not_equal(x[1:], x[:-1], out=last[1:-1])
            if np.count_nonzero(last) > len(x):
                return cls(x, np.ones(len(x)))
            edges = last.nonzero()[0]
            return cls(x[edges[:-1]], np.subtract(edges[1:], edges[:-1], dtype=float))
        if np.all(values[1:] > values[:-1]):
            return cls(values[weights > 0], weights[weights > 0])
        x, position = np.unique(values[weights > 0], return_inverse=True)
        return cls(x, np.bincount(position, weights[weights > 0], len(x)).astype(float, copy=False))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Mask | Index | slice) -> "Data":
        return Data(self.x[which], self.w[which])

    @cached_property
    def below(self) -> Array:
        """The weight before each index, from 0 to the total."""
        below = np.zeros(len(self.w) + 1)
        np.add.accumulate(self.w, out=below[1:])
        return below

    @cached_property
    def n(self) -> float:
        return float(self.below[-1])

    @cached_property
    def centre(self) -> float:
        return float(self.quantile(0.5))

    @cached_property
    def spread(self) -> float:
        """The interquartile range, or a positive substitute when most values are equal."""
        low, high = self.quantile(0.25), self.quantile(0.75)
        return float(high - low or self.moments()[1] or abs(self.centre) or 1.0)

    @cached_property
    def condensed(self) -> Condensed:
        return Condensed.of(self.x, self.w)

    def condensed_around(self, start: int, stop: int) -> tuple[Condensed, int]:
        """Rules that cover these values, and the index at which they begin.

        A tail of long data needs only its own end, whose rules are cheaper and finer.
        """
        third = len(self) // 3
        if len(self) < _LONG or (stop > third and start < 2 * third):
            return self.condensed, 0
        first, last = (0, third) if stop <= third else (2 * third, len(self))
        if (key := ("condensed", first)) not in self.cache:
            self.cache[key] = Condensed.of(self.x[first:last], self.w[first:last])
        return self.cache[key], first

    def quantile(self, p: Real) -> Array:
        return self.x[self.below[1:-1].searchsorted(p * self.n)]

    def moments(self, transform: Function | None = None) -> tuple[float, float]:
        """The mean and the standard deviation, of the values or of a function of them."""
        y = self.x if transform is None else transform(self.x)
        mean = float(y @ self.w) / self.n
        return mean, float(np.sqrt((y - mean) ** 2 @ self.w / self.n))

    def count(self, value: float) -> float:
        i = self.x.searchsorted(value)
        return float(self.w[i]) if i < len(self) and self.x[i] == value else 0.0

    def between(self, lo: Real, hi: Real) -> "Data":
        """The values in (lo, hi]. An end that is NaN, being unknown, cuts nothing."""
        start = 0 if math.isnan(lo) else self.x.searchsorted(lo, "right")
        stop = self.x.searchsorted(hi, "right")
        return self if stop - start == len(self) else self[start:stop]

    def without(self, values: Sequence[float]) -> "Data":
        if not (present := tuple(value for value in values if self.count(value))):
            return self
        if present not in self.cache:
            kept = np.ones(len(self), bool)
            kept[self.x.searchsorted(present)] = False
            # The usual atom is the least value, and then nothing need be copied.
            self.cache[present] = self[1:] if kept[1:].all() else self[kept]
        rest: Data = self.cache[present]
        return rest

    def thinned(self, most: int) -> "Data":
        """At most so many of the values, with both ends. Each has the weight up to the next."""
        if len(self) <= most:
            return self
        index = np.linspace(0, len(self) - 1, most).astype(int)
        return Data(self.x[index], np.add.reduceat(self.w, index))

    def mapped(self, function: Function) -> "Data":
        """The image under a monotone function, without the values that have no finite one."""
        x, w = function(self.x), self.w
        if len(x) and not np.isfinite(x[0] + x[-1]):
            x, w = x[np.isfinite(x)], w[np.isfinite(x)]
        if len(x) and x[0] > x[-1]:
            x, w = x[::-1], w[::-1]
        # Rounding may give two values one image.
        return Data.of(x, w) if np.count_nonzero(x[1:] == x[:-1]) else Data(x, w)

    def running(self, statistics: Statistics) -> Array:
        """Running sums of each statistic, and last of the count at which they are undefined.

        They run outward from the median, so a wild value spoils no window that leaves it out.
        """
        if statistics not in self.cache:
            terms = [*statistics(self.x, self.centre)]
            sums, middle = (
                np.zeros((len(terms) + 1, len(self) + 1)),
                self.x.searchsorted(self.centre),
            )
            if (undefined := ~reduce(np.logical_and, map(np.isfinite, terms))).any():
                terms = [*(np.where(undefined, 0.0, term) for term in terms), undefined]
            for term, row in zip(terms, sums, strict=False):
                weighted = term * self.w
                np.add.accumulate(weighted[middle:], out=row[middle + 1 :])
                np.add.accumulate(-weighted[:middle][::-1], out=row[:middle][::-1])
            self.cache[statistics] = sums
        return as_array(self.cache[statistics])
