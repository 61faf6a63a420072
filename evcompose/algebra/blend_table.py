"""Integrals of a dynamic mixture for arrays of parameters, all elements at once.

On a panel, ∫ share × density is the part's own mass there, which its cdf gives exactly, times the
mean share, for which a short Gauss rule is enough. Panels run along the first axis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Function, Index, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.law import Law
from evcompose.numerics.quadrature import HUGE, gauss_legendre, integrate

# Gauss points on a panel, and the panel's width in the logit of each part's cdf.
_TABLE_POINTS, _TABLE_STEP = 10, 1.5


class Faded(NamedTuple):
    """A part of the mixture, and the share of its density that is kept at each x."""

    law: Distribution
    share: Function

    def _own_masses(self, knots: Array) -> Array:
        below, above = self.law.mass_below(knots), self.law.mass_above(knots)
        return np.where(below[1:] < 0.5, below[1:] - below[:-1], above[:-1] - above[1:])

    def exact_masses(self, knots: Array, middle: float) -> Array:
        """The mass between each knot and the next, by the tanh-sinh rule.

        The part's cdf supplies the mass that lies within rounding of a pole.
        """

        def density(x: Array) -> Array:
            return np.exp(self.law.log_density(x))

        kept = integrate(lambda x: density(x) * self.share(x), knots[:-1], knots[1:], middle)
        whole = integrate(density, knots[:-1], knots[1:], middle)
        mean = np.where(whole > 0, kept / whole, self.share(knots[:-1]))
        return as_array(self._own_masses(knots) * mean)

    def masses(self, knots: Array, points: int) -> Array:
        """The mass between each knot and the next."""
        own, a, b = self._own_masses(knots), knots[:-1], knots[1:]
        a, b = np.where(np.isinf(a), b, a), np.where(np.isinf(b), a, b)
        t, w = (each.reshape(-1, *[1] * knots.ndim) for each in gauss_legendre(points))
        x = a + (b - a) * t
        # Errors in the density's shape cancel in the ratio.
        density = w * np.fmin(np.exp(self.law.log_density(x)) + 1e-300, HUGE)
        mean = (density * self.share(x)).sum(axis=0) / density.sum(axis=0)
        return np.where(own == 0, 0.0, own * mean)


def own_knots(law: Distribution, tails: Array, shape: tuple[int, ...]) -> Array:
    """A law's knots in any order. Sorting is left for when they have been merged."""
    if type(law)._knots is not Law._knots:
        knots = law._knots(tails, len(shape))
        return np.broadcast_to(knots, (len(knots), *shape))
    p, breaks = tails.reshape(-1, *[1] * len(shape)), law.breakpoints()
    knots = np.empty((2 * len(p) - 1 + len(breaks), *shape))
    knots[: len(p)] = law.lower_quantile(p)
    knots[len(p) : 2 * len(p) - 1] = law.upper_quantile(p[1:])
    for i, point in enumerate(breaks, start=1):
        knots[-i] = point
    return knots


def merged(groups: Sequence[Array], lo: Array | float, hi: Array | float) -> Array:
    """Knots from `lo` to `hi` in order, without those that every element repeats."""
    knots = np.concatenate(groups)
    knots = np.sort(np.minimum(np.fmax(knots, lo), hi), axis=0)
    distinct = np.ones(len(knots), bool)
    distinct[1:] = (knots[1:] != knots[:-1]).reshape(len(knots) - 1, -1).any(axis=1)
    return as_array(knots[distinct])


class BlendTable:
    """The mass below and above each knot, with both tails resolved down to exp(−depth)."""

    def __init__(self, law: Distribution, parts: Sequence[Faded], depth: float) -> None:
        tails = special.expit(-np.arange(0, depth + _TABLE_STEP, _TABLE_STEP))
        groups = [own_knots(part, tails, law.batch_shape) for part in law.children]
        self.parts, self.knots = parts, merged(groups, *law.support_ends())
        masses, zero = self._masses(self.knots), np.zeros((1, *law.batch_shape))
        self.total = masses.sum(axis=0)
        self.below = np.concatenate([zero, masses.cumsum(axis=0)]) / self.total
        self.above = np.concatenate([masses[::-1].cumsum(axis=0)[::-1], zero]) / self.total

    def _masses(self, knots: Array) -> Array:
        return as_array(sum(part.masses(knots, _TABLE_POINTS) for part in self.parts))

    def _panel(self, column: Array, values: Array) -> Index:
        """The panel in which each value lies, by a column that ascends."""
        passed = np.zeros(np.broadcast_shapes(column.shape[1:], np.shape(values)), np.intp)
        for row in column[1:-1]:
            passed += row <= values
        return passed

    def _at(self, column: Array, i: Index) -> Array:
        element = np.arange(column[0].size).reshape(column.shape[1:])
        return as_array(column.reshape(len(column), -1)[i, element])

    def tail_mass(self, x: Array, *, upper: bool) -> Array:
        x = np.clip(x, self.knots[0], self.knots[-1])
        i = self._panel(self.knots, x) + upper
        knot, beyond = self._at(self.knots, i), self._at(self.above if upper else self.below, i)
        rest = self._masses(np.stack([x, knot] if upper else [knot, x]))[0]
        return as_array(np.minimum(beyond + rest / self.total, 1.0))

    def bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        """The ends of the first panel that reaches the mass p, or leaves q."""
        low = self._panel(self.below, np.nextafter(p, -1.0))
        i = np.where(p <= 0.5, low, self._panel(-self.above, np.nextafter(-q, -1.0)))
        return self._at(self.knots, i), self._at(self.knots, i + 1)
