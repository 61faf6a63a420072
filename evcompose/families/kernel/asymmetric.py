"""Chen's gamma and beta estimates: the mean, over the centres, of a density whose shape y sets.

They are densities in the centre and not in y, so their integrals come from quadrature.
"""

import math

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Index
from evcompose.base.cached import cached_property
from evcompose.families.kernel.estimate import KernelEstimate, Tuning, lattice_around
from evcompose.families.kernel.panels import Panels
from evcompose.families.kernel.sums import window_sums

# With more centres than this, crowded ones are replaced by Gauss rules.
_MANY = 1000


class _Asymmetric(KernelEstimate):
    """A kernel exp(a(y) s(c) + b(y) t(c) − norm(y)), which has one mode in c."""

    closed, takes_kernel = False, False

    @staticmethod
    def bandwidth_for(width: float) -> float:
        return width**2

    def _from_axis(self, position: Array) -> Array:
        raise NotImplementedError

    def _statistics(self, position: Array) -> tuple[Array, Array]:
        """s and t, for centres on the axis."""
        raise NotImplementedError

    def _shape(self, y: Array) -> tuple[Array, Array, Array, Array]:
        """a, b, the norm, and the c at which the kernel peaks."""
        raise NotImplementedError

    @cached_property
    def _thinned(self) -> tuple[Array, Array]:
        """Centres and weights, with five points for each block that is narrow beside a kernel."""
        position, w = self.sums.centres, self.sums.w
        if len(w) <= _MANY:
            return position, w
        rules = self.sums.condensed
        room = np.minimum(position, math.pi - position) if self.bounds == 2 else position
        left, chosen = np.ones(len(w), bool), []
        for length, offset in reversed(rules.levels):
            first = np.arange(len(w) // length) * length
            last = first + length - 1
            # Near a bound the kernel is a power of c, and only smooth on a scale of that distance.
            limit = np.minimum(math.sqrt(self.h) / 4, np.minimum(room[first], room[last]) / 8)
            blocks = np.flatnonzero(left[first] & (position[last] - position[first] < limit))
            left[(first[blocks, None] + np.arange(length)).ravel()] = False
            chosen.append((offset + 5 * blocks[:, None] + np.arange(5)).ravel())
        index = np.concatenate([*chosen, np.flatnonzero(left)])
        index = index[np.argsort(rules.x[index])]
        return rules.x[index], rules.w[index]

    def _log_sum(
        self, y: Array, position: Array, w: Array, kept: tuple[Index, Array] | None = None
    ) -> Array:
        """log Σ w K(y, c), over the centres that matter. `kept` is (index, weight) for each y."""
        (s, t), (a, b, norm, mode) = self._statistics(position), self._shape(y)
        rows, last = np.arange(len(y)), len(w) - 1

        def exponent(i: Index, j: Index) -> Array:
            return a[i] * s[j] + b[i] * t[j]

        def weight(i: Index, j: Index) -> Array:
            return w[j] if kept is None else np.where(kept[0][i] == j, kept[1][i], w[j])

        peak = np.searchsorted(position, self.axis(mode, self.tuning))
        around = np.clip(peak + np.arange(-2, 2)[:, None], 0, last)
        top: Array = np.where(weight(rows, around) > 0, exponent(rows, around), -np.inf).max(axis=0)
        # Both ends of each window move outward by halving steps while the terms still count.
        ends, outward = np.array([peak, peak - 1]), np.array([[-1], [1]])
        for power in reversed(range(len(w).bit_length())):
            trial = np.clip(ends + (outward << power), 0, last)
            ends = np.where(exponent(rows, trial) >= top - self.sums.depth, trial, ends)

        def terms(i: Index, j: Index) -> Array:
            return weight(i, j) * np.exp(np.minimum(exponent(i, j) - top[i], 0.0))

        total = np.log(window_sums(terms, ends[0], ends[1] + 1)) + top - norm
        return np.where(np.isnan(total), -np.inf, total)

    @cached_property
    def _raw(self) -> Panels:
        return Panels(lambda y: np.exp(self._log_sum(y, *self._thinned)), self.knots())

    @cached_property
    def log_total(self) -> float:
        """The log of the raw density's integral."""
        return float(np.log(self._raw.total))

    def logpdf(self, y: Array, own: Array | None = None) -> Array:
        if own is None:
            return self._log_sum(y, *self._thinned) - self.log_total
        position, w = self.sums.centres, self.sums.w
        (s, t), (a, b, norm, _) = self._statistics(position), self._shape(y)
        whole, error = self._raw.interpolate(y)
        rest = whole - own * w * np.exp(a * s + b * t - norm)
        result, again = np.log(rest), np.flatnonzero(~(rest > 1e8 * error + 1e-3 * whole))
        result[again] = self._log_sum(y[again], position, w, (again, (w * (1 - own))[again]))
        return result - self.log_total

    def logcdf(self, y: Array) -> Array:
        return np.log(self._raw.beyond(y, -1)) - self.log_total

    def logsf(self, y: Array) -> Array:
        return np.log(self._raw.beyond(y, 1)) - self.log_total

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0 if self.bounds == 2 else np.inf

    def knots(self) -> Array:
        y = self._from_axis(lattice_around(self.sums.centres, math.sqrt(self.h), 16, 56))
        # The modified kernels change their formula at 2h from a bound.
        joints = [2 * self.h, 1 - 2 * self.h] if self.bounds == 2 else [2 * self.h]
        return np.unique(np.append(y, np.clip(joints, y[0], y[-1])))


class Gamma1(_Asymmetric):
    """The gamma density with shape y/h + 1 and scale h (Chen, 2000)."""

    @staticmethod
    def axis(y: Array, tuning: Tuning) -> Array:
        return 2 * np.sqrt(y)

    def _from_axis(self, position: Array) -> Array:
        return np.square(np.maximum(position, 0.0)) / 4

    def _statistics(self, position: Array) -> tuple[Array, Array]:
        c = self._from_axis(position) / self.h
        return np.log(c), c

    def _power(self, y: Array) -> Array:
        """The shape less one."""
        return y / self.h

    def _shape(self, y: Array) -> tuple[Array, Array, Array, Array]:
        a = self._power(y)
        return a, np.full(len(a), -1.0), special.gammaln(a + 1) + math.log(self.h), a * self.h


class Gamma2(Gamma1):
    """The shape is y/h from 2h on, and (y/2h)² + 1 below (Chen, 2000)."""

    def _power(self, y: Array) -> Array:
        return np.where(y < 2 * self.h, (y / (2 * self.h)) ** 2, y / self.h - 1)


class Beta1(_Asymmetric):
    """The beta density with shapes y/h + 1 and (1 − y)/h + 1 (Chen, 1999)."""

    bounds = 2

    @staticmethod
    def axis(y: Array, tuning: Tuning) -> Array:
        return 2 * np.arctan2(np.sqrt(y), np.sqrt(1 - y))

    def _from_axis(self, position: Array) -> Array:
        return np.sin(np.clip(position, 0.0, math.pi) / 2) ** 2

    def _statistics(self, position: Array) -> tuple[Array, Array]:
        return 2 * np.log(np.sin(position / 2)), 2 * np.log(np.cos(position / 2))

    def _power(self, y: Array) -> Array:
        """The shape less one, at this distance from its bound."""
        return y / self.h

    def _shape(self, y: Array) -> tuple[Array, Array, Array, Array]:
        a, b = self._power(y), self._power(1 - y)
        return a, b, special.betaln(a + 1, b + 1), a / (a + b)


class Beta2(Beta1):
    """Each shape is y/h from 2h on, and below it 2h² + 2.5 − √(4h⁴ + 6h² + 2.25 − y² − y/h)."""

    def _power(self, y: Array) -> Array:
        h = self.h
        top, drop = 2 * h**2 + 1.5, y**2 + y / h
        return np.where(y < 2 * h, drop / (top + np.sqrt(top**2 - drop)), y / h - 1)
