"""The probability generating function of any law of counts, P(z) = E[zᴺ]."""

import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from evcompose.algebra.mixture import Mixture
from evcompose.base.arrays import Array, Complex, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.distribution import Distribution
from evcompose.families.count import Count
from evcompose.numerics.quadrature import FINE

# A law with no formula is a polynomial of at most so many terms, taken in blocks, at so many
# points at a time.
_MOST_TERMS, _BLOCK, _POINTS = 2**17, 64, 4096
_LOG_NEGLIGIBLE = -45.0
# Where the log of a derivative changes by less than this, four Gauss nodes give its integral to
# rounding. Where it changes by more, a difference loses at most three digits.
_STEADY = 0.1
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


@attrs.frozen(eq=False, slots=False)
class Generating:
    """That of a filled law whose parameters are numbers."""

    count: Distribution

    @cached_property
    def _parts(self) -> list[tuple[Array, "Generating"]]:
        parts = self.count._components if isinstance(self.count, Mixture) else []
        return [(weight, Generating(part)) for weight, part in parts if weight > 0]

    @cached_property
    def _counts(self) -> Array:
        first, last = self.count.lower_quantile(FINE[-1]), self.count.upper_quantile(FINE[-1])
        return as_array(np.arange(float(first), float(min(last + 1, first + _MOST_TERMS))))

    @cached_property
    def left_out(self) -> tuple[float, float]:
        """The mass of the counts that are too large to be included, and the least of them."""
        if self._parts:
            masses, starts = zip(*(part.left_out for _, part in self._parts), strict=True)
            return float(np.dot([weight for weight, _ in self._parts], masses)), min(starts)
        if isinstance(self.count, Count) or len(self._counts) < _MOST_TERMS:
            return 0.0, math.inf
        return float(self.count.mass_above(self._counts[-1])), self._counts[-1] + 1

    def log(self, z: Complex, order: int) -> Complex:
        """The log of the derivative of that order. For complex z, the first must be the largest."""
        if isinstance(self.count, Count):
            return self.count.log_generating(z, order)
        if self._parts:
            return _log_sum(np.stack([np.log(w) + p.log(z, order) for w, p in self._parts], -1))
        at_zero = self._log_mass(order) + math.lgamma(order + 1)
        return np.where(z == 0, at_zero, self._log_polynomial(np.where(z == 0, 1e-300, z), order))

    def _log_mass(self, n: float) -> Array:
        return self.count.log_mass_at(as_array(float(n)))

    @cached_property
    def _blocks(self) -> list[tuple[Array, Array, Array]]:
        """For each order, the blocks of terms: first powers, log sizes, and scaled coefficients."""
        n, blocks = self._counts, []
        logs = self.count.log_mass_at(n)
        for order in range(4):
            kept = n >= order
            length = max(min(_BLOCK, int(kept.sum())), 1)
            padded = np.append(logs[kept], np.full(-kept.sum() % length, -np.inf))
            rows = padded.reshape(-1, length)
            held = (sizes := rows.max(axis=1)) > -np.inf
            scaled = np.exp(rows[held] - sizes[held, None])
            blocks.append((n[kept][::length][held] - order, sizes[held], scaled))
            logs = logs + np.log(np.maximum(n - order, 0.0))
        return blocks

    def _log_polynomial(self, z: Complex, order: int) -> Complex:
        powers, sizes, coefficients = self._blocks[order]
        if not len(powers):
            return np.full(np.shape(z), -np.inf)
        if np.iscomplexobj(z):
            log_peak = np.log(np.abs(z).max())
            within = coefficients @ np.exp(log_peak * np.arange(coefficients.shape[1]))
            shares = sizes + powers * log_peak + np.log(within)
            kept = ~(shares < shares.max() + _LOG_NEGLIGIBLE)
            powers, sizes, coefficients = powers[kept], sizes[kept], coefficients[kept]

        def at(points: Complex) -> Complex:
            sums = np.vander(points, coefficients.shape[1], increasing=True) @ coefficients.T
            return _log_sum(sizes + np.outer(np.log(points), powers), sums)

        pieces = np.array_split(np.ravel(z), np.size(z) // _POINTS + 1)
        return np.concatenate([*map(at, pieces)]).reshape(np.shape(z))

    def remainder(
        self, order: int, least: int, a: Complex, c: Complex, peaks: tuple[Array, Array]
    ) -> tuple[Complex, Array]:
        """The terms of Taylor's series for a derivative at a + c, about a, from c**least on.

        They come over a scale, with the log of that. `peaks` are real bounds on a and c.
        """
        log, (a0, c0) = self.log, peaks
        log_scale = log(a0 + c0, order)
        log_scale = np.where(log_scale == -np.inf, 0.0, log_scale)
        if not least:
            return np.exp(log(a + c, order) - log_scale), log_scale
        next_one = partial(log, order=order + least)
        steepest = next_one(a0 + c0)
        steady = ~(steepest - next_one(a0) > _STEADY) & (steepest < np.inf)
        values: Complex = as_array(0.0)
        if not np.all(steady):
            values = np.exp(log(a + c, order) - log_scale) - np.exp(log(a, order) - log_scale)
            if least == 2:
                values = values - c * np.exp(log(a, order + 1) - log_scale)
        if np.any(steady):
            shift = np.where(np.isfinite(steepest), steepest, 0.0)
            integral = _taylor_integral(lambda t: np.exp(next_one(a + t * c) - shift), least)
            values = np.where(steady, (c / np.maximum(c0, 1e-308)) ** least * integral, values)
            log_scale = np.where(steady, shift + least * np.log(c0), log_scale)
        return values, log_scale

    def value(self, order: int, least: int, a: Real, c: Real) -> float:
        """`remainder` at one real point."""
        if least and not c:
            return 0.0
        at = np.array([a], float), np.array([c], float)
        values, log_scale = self.remainder(order, least, *at, at)
        return max(float(values[0] * np.exp(log_scale[0])), 0.0)

    def fall(self, order: int, z: float, by: float) -> float:
        """How much a derivative falls from z to z − `by`, however little that is."""
        return self.value(order, 1, max(z - by, 0.0), by)


def _taylor_integral(function: Callable[[float], Complex], least: int) -> Complex:
    """∫ (1 − t)^(least − 1) function(t) from 0 to 1."""
    nodes = zip((1 + _NODES) / 2, _WEIGHTS / 2, strict=True)
    return as_array(sum(w * (1 - t) ** (least - 1) * function(t) for t, w in nodes))


def _log_sum(logs: Complex, factors: Complex | float = 1.0) -> Complex:
    """log Σ factors × exp(logs), along the last axis."""
    top = np.nan_to_num(logs.real.max(axis=-1, keepdims=True), posinf=0.0, neginf=0.0)
    return as_array(np.log((factors * np.exp(logs - top)).sum(axis=-1)) + top[..., 0])
