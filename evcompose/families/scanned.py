"""Laws of which only a density is known in advance: where the mass lies is found by a scan."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from evcompose.base.arrays import Array
from evcompose.base.cached import cached_property
from evcompose.core.law import stack_knots
from evcompose.core.tabulated import Tabulated
from evcompose.numerics.quadrature import COARSE, FINE, integrate

# Distances from the mode in units of its width: even steps in the body, then ever more decades.
_DISTANCES = np.concatenate([0.5 * 1.4 ** np.arange(14), np.exp(4.2 * 1.25 ** np.arange(23))])
# Each refinement is eight times finer, so these place the mode to about nine digits.
_REFINEMENTS = 11


class Scanned(Tabulated):
    """A tabulated law that finds its mode, at any location and scale, and cuts panels there."""

    def _rows(self, values: ArrayLike, ndim: int | None = None) -> Array:
        """`values` on a first axis, ahead of the axes of the parameters."""
        return np.reshape(values, (-1, *[1] * (len(self.batch_shape) if ndim is None else ndim)))

    def _height(self, x: Array) -> Array:
        """The log density on a scale that stretches each finite end, so no pole is a peak."""
        height = self.log_density(x)
        for end in self.support_ends():
            height = height + np.where(np.isfinite(end), np.log(np.abs(x - end)), 0.0)
        return np.where(np.isfinite(height), height, -np.inf) + np.zeros(self.batch_shape)

    def _point(self, t: Array) -> Array:
        """An increasing map from the real line onto the support."""
        lo, hi = self.support_ends()
        above = np.where(np.isfinite(hi), lo + (hi - lo) * special.expit(t), lo + np.exp(t))
        below = np.where(np.isfinite(hi), hi - np.exp(-t), 1e-15 * np.sinh(t))
        return np.where(np.isfinite(lo), above, below)

    @cached_property
    def _peak(self) -> tuple[Array, Array]:
        """The mode, and a distance within which the density stays near its height there."""
        t, step = self._rows(np.arange(-90.0, 91.0, 2.0)), 2.0
        for _ in range(_REFINEMENTS):
            t, height = np.broadcast_arrays(t, self._height(self._point(t)))
            best = np.take_along_axis(t, height.argmax(axis=0)[None], 0)[0]
            t, step = best + step * self._rows(np.linspace(-1, 1, 17)), step / 8
        mode, distances = self._point(best), self._rows(4.0 ** np.arange(-40, 41))
        sides = np.maximum(self._height(mode - distances), self._height(mode + distances))
        return mode, distances.ravel()[(sides < self._height(mode) - 0.5).argmax(axis=0)] / 4

    def _knots(self, tails: Array, ndim: int) -> Array:
        (mode, width), ends = self._peak, self.support_ends()
        steps = self._rows(_DISTANCES if len(tails) >= len(FINE) else _DISTANCES[1:26:2], ndim)
        groups = [mode, mode - width * steps, mode + width * steps, *self.breakpoints()]
        for end in ends:
            groups.append(np.where(np.isfinite(end), end + (mode - end) / (1 + steps), mode))
        return stack_knots([np.clip(group, *ends) for group in groups], ndim)

    def _centre(self, knots: Array) -> float:
        return float(self._peak[0])

    def _integrated(self, x: Array, *, upper: bool) -> Array:
        """The mass above or below x. Arrays of parameters, as in fitting, keep eight digits."""
        unknown = 0 * sum(place.value for place in self.slots) + np.zeros_like(x)
        if np.all(np.isnan(unknown)):
            return unknown
        if not self.batch_shape:
            return Tabulated.mass_above(self, x) if upper else Tabulated.mass_below(self, x)
        ndim, mode = unknown.ndim, self._peak[0]
        # Far out the panels are wide, and nearly all of a tail's mass lies just beyond x.
        beyond = np.clip(mode + 4 * (x - mode), *self.support_ends())
        knots = stack_knots([self._knots(COARSE, ndim), beyond], ndim)
        panels = pairwise(np.maximum(knots, x) if upper else np.minimum(knots, x))
        masses = (integrate(self._density, a, b, mode, 8) for a, b in panels if np.any(a < b))
        return np.minimum(sum(masses, unknown), 1.0)

    def _far_index(self, sign: int) -> Array:
        """ξ of one tail, from the slope −(1 + 1/ξ) of the log density against the log distance.

        The slope is read just before the density underflows. If it still steepens there, as a
        lognormal's does, the tail is lighter than any power.
        """
        mode, width = self._peak
        logs = 1.2 ** np.arange(36)
        height = self.log_density(mode + sign * width * np.exp(self._rows(logs)))
        last = np.cumprod((height > -690) & (height + np.log(width) > -650), axis=0).sum(axis=0) - 1
        slopes = -np.diff(height, axis=0) / self._rows(np.diff(logs))
        near, far = np.take_along_axis(slopes, np.maximum(np.array([last - 2, last - 1]), 0), 0)
        power = (last > 1) & (far < 1.05 * near)
        # Rounding lets an index such as ½ decide a moment on the boundary, and the excess of one
        # part in 10¹² does the same for ⅓.
        return np.where(power, (1 + 1e-12) / np.maximum(np.round(far - 1, 8), 1e-8), 0.0)
