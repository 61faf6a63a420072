"""Integrals of a density that has many bumps or kinks, from a polynomial on each of many panels."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from evcompose.base.arrays import Array, Function, Index, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.numerics.quadrature import gauss_legendre

# The error of a panel, as a share of the smaller tail beside it: a tenth of that of the sums.
_TOLERANCE = 1e-11
# So many halvings narrow a panel with a kink in it by 10⁹, and its error by 10¹⁸.
_MOST_ROUNDS = 30


@cache
def _to_series(order: int) -> Array:
    """The matrix that takes values at the Gauss nodes to Legendre coefficients."""
    nodes = 2 * gauss_legendre(order)[0] - 1
    return np.linalg.inv(legendre.legvander(nodes, order - 1)).T.astype(float)


def _values(function: Function, a: Array, b: Array, order: int) -> Array:
    x = a[:, None] + (b - a)[:, None] * gauss_legendre(order)[0]
    return function(x.ravel()).reshape(x.shape)


def gauss(function: Function, a: Array, b: Array, order: int = 16) -> Array:
    """∫ function from each a to each b, between which it is smooth."""
    return _values(function, a, b, order) @ gauss_legendre(order)[1] * (b - a)


class Panels:
    """A density between the first knot and the last. Its kinks should be among the knots.

    A panel is halved until its error is negligible beside the mass on either side of it, so that
    both tails keep their digits.
    """

    def __init__(self, density: Function, knots: Array) -> None:
        # Thousands of knots make panels so narrow that a low degree will do.
        self.density, self.order = density, 16 if len(knots) < 2000 else 6
        weights, to_series = gauss_legendre(self.order)[1], _to_series(self.order)
        a, b = knots[:-1], knots[1:]
        values = _values(density, a, b, self.order)
        for _ in range(_MOST_ROUNDS):
            mass = values @ weights * (b - a)
            error = np.abs(values @ to_series[:, -2:]).sum(axis=1) * (b - a)
            beside = np.minimum(np.cumsum(mass), np.cumsum(mass[::-1])[::-1])
            # Rounding of x itself makes noise that no halving would remove.
            noise = 1e-14 * np.maximum(np.abs(a), np.abs(b)) * np.ptp(values, axis=1)
            split = error > _TOLERANCE * beside + noise + 1e-300
            if not split.any() or len(a) > 20 * len(knots) + 2000:
                break
            knots_now = np.sort(np.concatenate([a, (a + b)[split] / 2, b[-1:]]))
            a, b, new = knots_now[:-1], knots_now[1:], np.repeat(split, 1 + split)
            values = np.repeat(values, 1 + split, axis=0)
            values[new] = _values(density, a[new], b[new], self.order)
        self.a, self.b, self.values = a, b, values
        self.mass = values @ weights * (b - a)
        self.total = float(self.mass.sum())

    @cached_property
    def _series(self) -> Array:
        return self.values @ _to_series(self.order)

    @cached_property
    def _sides(self) -> dict[int, tuple[Array, Array]]:
        """For the side below (−1) and above (1): whole panels' mass, and each panel's integral."""
        before = np.append(0.0, np.cumsum(self.mass[:-1]))
        after = np.append(np.cumsum(self.mass[:0:-1])[::-1], 0.0)
        series = self._series * ((self.b - self.a) / 2)[:, None]
        return {
            side: (whole, -side * legendre.legint(series, lbnd=side, axis=1).astype(float))
            for side, whole in ((-1, before), (1, after))
        }

    def _locate(self, x: Array) -> tuple[Array, Index]:
        x = np.clip(x, self.a[0], self.b[-1])
        return x, np.searchsorted(self.a, x, "right") - 1

    def _evaluate(self, series: Array, x: Array, i: Index) -> Array:
        t = 2 * (x - self.a[i]) / (self.b[i] - self.a[i]) - 1
        return as_array(np.vecdot(legendre.legvander(t, series.shape[1] - 1), series[i]))

    def interpolate(self, x: Array) -> tuple[Array, Array]:
        """The density, and an estimate of its error."""
        x, i = self._locate(x)
        error = np.abs(self._series[:, -2:]).sum(axis=1) + 1e-15 * self.values.max(axis=1)
        return self._evaluate(self._series, x, i), error[i]

    def beyond(self, x: Array, side: int) -> Array:
        """The mass below x for `side` −1, or above it for 1."""
        x, i = self._locate(x)
        whole, series = self._sides[side]
        mass = whole[i] + self._evaluate(series, x, i)
        if (small := np.flatnonzero(mass < 1e-3 * self.mass[i])).size:
            x, i = x[small], i[small]
            ends = (self.a[i], x) if side < 0 else (x, self.b[i])
            mass[small] = whole[i] + gauss(self.density, *ends)
        return mass

    def expectation(self, function: Function, lo: Real, hi: Real) -> float:
        """∫ function × density from lo to hi, for a smooth function."""
        (lo, hi), (i, j) = self._locate(np.array([lo, hi]))
        a, b = self.a[i + 1 : j], self.b[i + 1 : j]
        terms = _values(function, a, b, self.order) * self.values[i + 1 : j]
        whole = (
            np.nan_to_num(terms, posinf=np.inf, neginf=-np.inf)
            @ gauss_legendre(self.order)[1]
            @ (b - a)
        )
        a, b = np.array([[lo], [hi]] if i == j else [[lo, self.a[j]], [self.b[i], hi]])
        parts = gauss(lambda x: function(x) * self.density(x), a, b)
        return float(whole + np.nansum(parts))
