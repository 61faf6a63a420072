"""Corrections of an ordinary kernel estimate near a bound at zero."""

import math

import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.base.cached import cached_property
from evcompose.families.kernel.estimate import KernelEstimate, Plain
from evcompose.families.kernel.panels import Panels
from evcompose.numerics.special import logaddexp


class _Corrected(KernelEstimate):
    def support(self) -> tuple[float, float]:
        lo, hi = self.plain.support()
        return max(lo, 0.0), hi

    def knots(self) -> Array:
        return np.unique(np.maximum(self.plain.knots(), 0.0))


class Reflect(_Corrected):
    """f(y) + f(−y): the mass that leaks past the bound is folded back (Schuster, 1985)."""

    def logpdf(self, y: Array, own: Array | None = None) -> Array:
        direct = self.plain.logpdf(y, own)
        return logaddexp(direct, self.plain.logpdf(-y, own, beside=direct))

    def logcdf(self, y: Array) -> Array:
        return self.plain.logmass(-y, 2 * y)

    def logsf(self, y: Array) -> Array:
        direct = self.plain.logsf(y)
        return logaddexp(direct, self.plain.logcdf(-y, beside=direct))

    def knots(self) -> Array:
        return np.unique(np.append(np.abs(self.plain.knots()), self.support()[0]))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.abs(self.plain.draw(size, rng))


class CutNorm(_Corrected):
    """Each kernel is cut at the bound and divided by a₀(c/h) (Gasser and Müller, 1979)."""

    @cached_property
    def plain(self) -> Plain:
        kept = self.kernel.cdf.at(self.sums.centres / self.h)
        return Plain(self.sums.reweighted(self.sums.w / kept), self.h, self.tuning)

    def logpdf(self, y: Array, own: Array | None = None) -> Array:
        return self.plain.logpdf(y, own)

    def logcdf(self, y: Array) -> Array:
        return self.plain.logmass(0.0, y)

    def logsf(self, y: Array) -> Array:
        return self.plain.logsf(y)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        centres, y = rng.choice(self.sums.centres, size, p=self.sums.w), np.full(size, -1.0)
        while (again := np.flatnonzero(y < 0)).size:
            y[again] = centres[again] + self.h * self.kernel.draw(again.size, rng)
        return y


class Renorm(_Corrected):
    """f(y)/a₀(y/h), scaled to unit mass (Diggle, 1985).

    Beyond the kernel's radius of the bound nothing is corrected, so only that zone is integrated.
    """

    def _log_raw(self, y: Array, own: Array | None = None) -> Array:
        return self.plain.logpdf(y, own) - np.log(self.kernel.cdf.at(y / self.h))

    @cached_property
    def _zone(self) -> tuple[float, Panels, float]:
        """Where the zone ends, the raw density within it, and the raw mass beyond it."""
        end, knots = self.kernel.radius * self.h, self.knots()
        knots = np.append(np.linspace(0, end, 11), knots[knots < end])
        panels = Panels(lambda y: np.exp(self._log_raw(y)), np.unique(knots))
        return end, panels, float(np.exp(self.plain.logsf(np.array([end])))[0])

    @cached_property
    def log_total(self) -> float:
        """The log of the raw density's integral."""
        _, panels, rest = self._zone
        return math.log(panels.total + rest)

    def logpdf(self, y: Array, own: Array | None = None) -> Array:
        return self._log_raw(y, own) - self.log_total

    def logcdf(self, y: Array) -> Array:
        end, panels, _ = self._zone
        result, past = np.log(panels.beyond(y, -1)), y > end
        if past.any():
            result[past] = logaddexp(result[past], self.plain.logmass(end, y[past] - end))
        return result - self.log_total

    def logsf(self, y: Array) -> Array:
        end, panels, rest = self._zone
        result, past = np.log(panels.beyond(y, 1) + rest), y > end
        if past.any():
            result[past] = self.plain.logsf(y[past])
        return result - self.log_total

    def knots(self) -> Array:
        # The divisor has kinks of its own.
        kinks = [piece.hi * self.h for piece in self.kernel.pdf.pieces]
        return np.unique(np.clip(np.append(self.plain.knots(), kinks), *self.support()))


class Simple(Renorm):
    """The local linear estimate f̃, whose kernel is (a₂ − a₁z) K(z)/(a₀a₂ − a₁²) (Jones, 1993).

    It may be negative. With f̄ = f/a₀, "jf96" takes f̄ exp(f̃/f̄ − 1) (Jones and Foster, 1996), and
    "zero" takes max(f̃, 0). Either is then scaled to unit mass.
    """

    def _log_raw(self, y: Array, own: Array | None = None) -> Array:
        kernel = self.kernel
        (level, tilt), scale = self.sums.scaled([kernel.pdf, kernel.tilt], y, self.h, own, None)
        a0, a1, a2 = kernel.partial_moments(np.minimum(y / self.h, kernel.radius))
        ratio = a0 * (a2 - a1 * tilt / level) / (a0 * a2 - a1**2)
        ratio = np.where((y < kernel.radius * self.h) & (level > 0), ratio, 1.0)
        factor = ratio - 1 if self.tuning.nonnegative == "jf96" else np.log(np.maximum(ratio, 0.0))
        return as_array(np.log(np.maximum(level, 0.0) / (a0 * self.h)) + scale + factor)
