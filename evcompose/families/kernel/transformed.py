"""Ordinary kernel estimates on a transformed axis, which has no bound."""

import math

import numpy as np
from scipy import special

from evcompose.base.arrays import Array
from evcompose.base.cached import cached_property
from evcompose.families.kernel.estimate import KernelEstimate, Plain, Tuning


class LogTrans(KernelEstimate):
    """The estimate of log(y + offset), taken back (Marron and Ruppert, 1994).

    An offset lets some mass fall below y = 0. That is cut off, and the rest scaled to unit mass.
    """

    closed = False

    @staticmethod
    def axis(y: Array, tuning: Tuning) -> Array:
        return np.log(y + tuning.offset)

    @cached_property
    def log_total(self) -> float:
        """The log of the mass above y = 0."""
        return float(self.plain.logsf(self._forward(np.zeros(1)))[0]) if self.tuning.offset else 0.0

    def _forward(self, y: Array) -> Array:
        return np.maximum(self.axis(y, self.tuning), -1e100)

    def _back(self, t: Array) -> Array:
        return np.clip(np.exp(t) - self.tuning.offset, 0.0, np.inf)

    def logpdf(self, y: Array, own: Array | None = None) -> Array:
        t = self._forward(y)
        return np.where(t > -1e100, self.plain.logpdf(t, own) - t - self.log_total, -np.inf)

    def logcdf(self, y: Array) -> Array:
        if offset := self.tuning.offset:
            return self.plain.logmass(math.log(offset), np.log1p(y / offset)) - self.log_total
        return self.plain.logcdf(self._forward(y))

    def logsf(self, y: Array) -> Array:
        return self.plain.logsf(self._forward(y)) - self.log_total

    def support(self) -> tuple[float, float]:
        lo, hi = self._back(np.array(self.plain.support()))
        return lo, hi

    def knots(self) -> Array:
        return np.unique(np.minimum(self._back(self.plain.knots()), 1e300))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        y = np.full(size, -1.0)
        while (again := np.flatnonzero(y < 0)).size:
            y[again] = np.exp(self.plain.draw(again.size, rng)) - self.tuning.offset
        return y


class Copula(KernelEstimate):
    """Kernels that are Gaussian copula densities, with ρ = 1 − h² (Jones and Henderson, 2007).

    Given its centre c, Φ⁻¹(y) is normal with mean ρ Φ⁻¹(c) and variance 1 − ρ². So Φ⁻¹(y)/ρ has
    an ordinary Gaussian estimate.
    """

    bounds, closed, takes_kernel = 2, False, False

    @staticmethod
    def axis(y: Array, tuning: Tuning) -> Array:
        return special.ndtri(y)

    @staticmethod
    def bandwidth_for(width: float) -> float:
        return math.sqrt(1 - 1 / math.hypot(1, width)) or width / math.sqrt(2)

    @property
    def rho(self) -> float:
        return 1 - self.h**2

    @cached_property
    def plain(self) -> Plain:
        return Plain(self.sums, self.h * math.sqrt(1 + self.rho) / self.rho, self.tuning)

    def _forward(self, y: Array) -> Array:
        return np.clip(special.ndtri(y), -1e100, 1e100) / self.rho

    def logpdf(self, y: Array, own: Array | None = None) -> Array:
        t = self._forward(y)
        log_slope = (self.rho * t) ** 2 / 2 + math.log(math.sqrt(2 * math.pi) / self.rho)
        return np.where((y > 0) & (y < 1), self.plain.logpdf(t, own) + log_slope, -np.inf)

    def logcdf(self, y: Array) -> Array:
        return self.plain.logcdf(self._forward(y))

    def logsf(self, y: Array) -> Array:
        return self.plain.logsf(self._forward(y))

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def knots(self) -> Array:
        return np.unique(special.ndtr(self.rho * self.plain.knots()))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return special.ndtr(self.rho * self.plain.draw(size, rng))
