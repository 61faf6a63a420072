"""The dynamically weighted mixture of Frigessi, Haug and Rue."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from evcompose.core.arrays import Array, logaddexp, weighted
from evcompose.core.data import Data
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.errors import ModelError
from evcompose.core.fittable import Start, combine
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.printing import constructor
from evcompose.core.quadrature import CENTRAL, FINE, integrate, panel_means
from evcompose.core.tabulated import Tabulated
from evcompose.core.tree import node

# Stretches of the sorted data over which the weight may rise, one for each start.
_BANDS = ((0.0, 1.0), (0.5, 1.0), (0.45, 0.55), (0.7, 0.8), (0.85, 0.95))


@constructor
@node
class DynamicMix(Distribution, Tabulated):
    """A mixture whose weight moves with x: the density is ((1 − W) f + W g)/Z.

    Args:
        f: The continuous law that holds for small x.
        g: The continuous law that takes over for large x.
        w: The law whose cdf is W.
    """

    f: Distribution = child()
    g: Distribution = child()
    w: Distribution = child()

    def __init__(self, f: Any, g: Any, w: Any) -> None:
        self.__attrs_init__(*(as_model(part, "DynamicMix") for part in (f, g, w)))

    def _check(self) -> None:
        if self.f._known._atoms() or self.g._known._atoms():
            raise ModelError("DynamicMix blends densities, not atoms. Mix the atoms in outside it.")

    def _violations(self) -> Iterator[tuple[Array, str]]:
        start, stop = self.w._support()
        empty = (self.f._support()[0] >= stop) & (self.g._support()[1] <= start)
        yield empty, "The weight removes all of both densities. Put the smaller law first."

    def _support(self) -> tuple[Array, Array]:
        (f_lo, f_hi), (g_lo, g_hi), (start, stop) = (part._support() for part in self._children)
        # f counts until W reaches 1, and g from where W leaves 0.
        f_hi, g_lo = np.minimum(f_hi, stop), np.maximum(g_lo, start)
        no_f, no_g = f_lo >= f_hi, g_lo >= g_hi
        lo = np.where(no_f, g_lo, np.where(no_g, f_lo, np.minimum(f_lo, g_lo)))
        return lo, np.where(no_f, g_hi, np.where(no_g, f_hi, np.maximum(f_hi, g_hi)))

    def _tail_index(self) -> tuple[Array, Array]:
        f, g, w = (part._tail_index() for part in self._children)

        def faded(xi: Array, fade: Array) -> Array:
            # The exponents 1/ξ of two power tails add when the tails are multiplied.
            return np.where(xi * fade > 0, np.divide(xi * fade, xi + fade), 0.0)

        return np.maximum(f[0], faded(g[0], w[0])), np.maximum(g[1], faded(f[1], w[1]))

    def _log_blend(self, x: Array) -> Array:
        first, second = self.w._logsf(x) + self.f._logpdf(x), self.w._logcdf(x) + self.g._logpdf(x)
        # fmax turns no weight times an infinite density into nothing.
        return logaddexp(np.fmax(first, -np.inf), np.fmax(second, -np.inf))

    @cached_property
    def _log_total(self) -> Array:
        """log Z. Arrays of parameters, as in fitting, get a quicker rule, good to about 1e-9."""
        if not self._shape and self._unknown:
            return np.nan
        if not self._shape:
            knots, middle = self._knots(FINE, 0), self.f._ppf(0.5)
            panels = integrate(lambda x: np.exp(self._log_blend(x)), knots[:-1], knots[1:], middle)
            return np.log(panels.sum())
        knots, total = self._knots(CENTRAL, len(self._shape)), np.float64(0)
        for part, share in ((self.f, self.w._sf), (self.g, self.w._cdf)):
            below, above = part._cdf(knots), part._sf(knots)
            masses = np.where(below[1:] < 0.5, np.diff(below, axis=0), -np.diff(above, axis=0))
            total = total + weighted(masses, panel_means(share, part._logpdf, knots)).sum(axis=0)
        return np.log(total)

    def _logpdf(self, x: Array) -> Array:
        return self._log_blend(x) - self._log_total

    def _knots(self, tails: Array, ndim: int) -> Array:
        knots = stack_knots([part._knots(tails, ndim) for part in self._children], ndim)
        return stack_knots([np.clip(knots, *self._support())], ndim)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self._shape or self._log_total < -3:
            return super()._rvs(size, rng)
        # Draw from f or g with even odds, and keep the draw with probability 1 − W or W.
        x = np.empty(size)
        todo = np.arange(x.size)
        while todo.size:
            late = rng.random(todo.size) < 0.5
            fresh = np.where(late, self.g._rvs(todo.shape, rng), self.f._rvs(todo.shape, rng))
            x.reshape(-1)[todo] = fresh
            todo = todo[(rng.random(todo.size) < self.w._cdf(fresh)) != late]
        return x

    def _starts(self, data: Data) -> list[Start]:
        starts = []
        for band in _BANDS:
            lo, hi = data.quantile(np.array(band))
            middle = data.quantile(max(sum(band) / 2, 0.5))
            shares = (
                data.between(-np.inf, middle if band[1] < 1 else hi),
                data,
                data.between(lo, hi),
            )
            starts += combine(p._starts(d) for p, d in zip(self._children, shares, strict=True))[:2]
        return starts
