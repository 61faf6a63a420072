"""Data as fitting holds them: sorted, with ties collapsed into counts."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, Function, Index, Mask, Real, as_array
from evcompose.numerics.gauss_rules import Condensed

Statistics: TypeAlias = Callable[[Array, float], Sequence[Array]]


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
            x, counts = np.unique(values, return_counts=True)
            return cls(x, counts.astype(float))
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
        return np.append(0.0, np.cumsum(self.w))

    @property
    def n(self) -> float:
        return float(self.below[-1])

    @cached_property
    def centre(self) -> float:
        return float(self.quantile(0.5))

    @cached_property
    def spread(self) -> float:
        """The interquartile range, or a positive substitute when most values are equal."""
        low, high = self.quantile(np.array([0.25, 0.75]))
        return float(high - low or self.moments()[1] or abs(self.centre) or 1.0)

    @cached_property
    def condensed(self) -> Condensed:
        return Condensed.of(self.x, self.w)

    def quantile(self, p: Real) -> Array:
        return self.x[np.minimum(np.searchsorted(self.below[1:], p * self.n), len(self) - 1)]

    def moments(self, transform: Function | None = None) -> tuple[float, float]:
        """The mean and the standard deviation, of the values or of a function of them."""
        y = self.x if transform is None else transform(self.x)
        mean = float(y @ self.w) / self.n
        return mean, float(np.sqrt((y - mean) ** 2 @ self.w / self.n))

    def count(self, value: float) -> float:
        i = np.searchsorted(self.x, value)
        return float(self.w[i]) if i < len(self) and self.x[i] == value else 0.0

    def between(self, lo: Real, hi: Real) -> "Data":
        """The values in (lo, hi]. An end that is NaN, being unknown, cuts nothing."""
        start = 0 if np.isnan(lo) else np.searchsorted(self.x, lo, side="right")
        stop = np.searchsorted(self.x, hi, side="right")
        return self if stop - start == len(self) else self[start:stop]

    def without(self, values: Sequence[float]) -> "Data":
        present = [value for value in values if self.count(value)]
        if not present:
            return self
        drop = np.searchsorted(self.x, present)
        return Data(np.delete(self.x, drop), np.delete(self.w, drop))

    def mapped(self, function: Function) -> "Data":
        """The image under a monotone function."""
        x = function(self.x)
        return Data(x[::-1], self.w[::-1]) if len(x) and x[0] > x[-1] else Data(x, self.w)

    def running(self, statistics: Statistics) -> Array:
        """Running sums of each statistic, and last of the count at which they are undefined.

        They run outward from the median, so a wild value spoils no window that leaves it out.
        """
        if statistics not in self.cache:
            terms = np.array(statistics(self.x, self.centre))
            undefined = ~np.isfinite(terms).all(axis=0)
            terms = np.vstack([np.where(undefined, 0.0, terms), undefined]) * self.w
            middle = np.searchsorted(self.x, self.centre)
            sums = np.zeros((len(terms), len(self) + 1))
            np.cumsum(terms[:, middle:], axis=1, out=sums[:, middle + 1 :])
            sums[:, :middle] = -np.cumsum(terms[:, :middle][:, ::-1], axis=1)[:, ::-1]
            self.cache[statistics] = sums
        return as_array(self.cache[statistics])
