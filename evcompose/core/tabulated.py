"""A continuous law that is known by its density alone."""

from functools import partial

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.base.cached import cached_property
from evcompose.core.law import Law
from evcompose.numerics.quadrature import FINE, integrate

# Each point takes dozens of nodes, and each node as many again in a nested table.
_BATCH = 256


class Tabulated(Law):
    """A law whose cdf and quantiles come from a table of panel masses, summed from each end.

    A subclass defines `log_density`, `support_ends`, and a `_knots` that needs no quantile.
    """

    @cached_property
    def _table(self) -> tuple[Array, Array, Array, float]:
        """The knots, the mass below and above each, and a point in the body of the law."""
        knots = self._knots(FINE, 0)
        middle = self._centre(knots)
        masses = self._panel_masses(knots, middle)
        below = np.append(0.0, np.cumsum(masses))
        above = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        return knots, below, above, middle

    def _panel_masses(self, knots: Array, middle: float) -> Array:
        return integrate(self._density, knots[:-1], knots[1:], middle)

    def _centre(self, knots: Array) -> float:
        return float(knots[len(knots) // 2])

    def _density(self, x: Array) -> Array:
        return np.exp(self.log_density(x))

    def _between(self, a: Array, b: Array) -> Array:
        """The mass from a to b, within one panel."""
        if np.size(a) <= _BATCH:
            mass = integrate(self._density, a, b, self._table[3])
            return np.where(np.isnan(a) | np.isnan(b), np.nan, mass)
        starts, stops = (np.array_split(np.ravel(x), np.size(a) // _BATCH + 1) for x in (a, b))
        masses = list(map(self._between, starts, stops))
        return np.concatenate(masses).reshape(np.shape(a))

    def _tail_mass(self, x: Array, *, upper: bool) -> Array:
        if self._unknown:
            return np.full(np.shape(x), np.nan)
        if self.batch_shape:
            return self._elementwise(partial(Tabulated._tail_mass, upper=upper), x)
        knots, below, above, _ = self._table
        x = np.clip(x, knots[0], knots[-1])
        i: Index = np.clip(np.searchsorted(knots, x, side="right") - 1, 0, len(knots) - 2)
        if upper:
            return np.minimum(above[i + 1] + self._between(x, knots[i + 1]), 1.0)
        return np.minimum(below[i] + self._between(knots[i], x), 1.0)

    def mass_below(self, x: Array) -> Array:
        return self._tail_mass(x, upper=False)

    def mass_above(self, x: Array) -> Array:
        return self._tail_mass(x, upper=True)

    def lower_quantile(self, p: Array) -> Array:
        return self._elementwise(Law.lower_quantile, p)

    def upper_quantile(self, q: Array) -> Array:
        return self._elementwise(Law.upper_quantile, q)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        knots, below, above, _ = self._table
        i = np.where(p <= 0.5, np.searchsorted(below, p), np.searchsorted(-above, -q))
        i = np.clip(i, 1, len(knots) - 1)
        return knots[i - 1], knots[i]
