"""Student's t distribution."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.families.incomplete_beta import log_small_betainc
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import LOG_HALF

# Beyond this a square is close to overflow, and the tail is a pure power.
_FAR = 1e100


@constructor
@node
class StudentT(Family):
    """The law of loc + scale × T, where T has Student's t distribution with `df` degrees.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.StudentT(df=4, loc=0, scale=1).var().round(6))
        2.0
    """

    df: Array = slot(attrs.evolve(POSITIVE, typical=(1.5, 10.0)))
    loc: Array = slot(LOCATION)
    scale: Array = slot(POSITIVE)

    def _z(self, x: Array) -> Array:
        return (x - self.loc) / self.scale

    def support_ends(self) -> tuple[Real, Real]:
        return -np.inf, np.inf

    def tail_indices(self) -> tuple[Real, Real]:
        return 1 / self.df, 1 / self.df

    def _spread(self, z: Array) -> Array:
        """log(1 + z²/df)."""
        t = np.abs(z) / np.sqrt(self.df)
        return np.where(t < _FAR, np.log1p(t * t), 2 * np.log(t))

    def log_density(self, x: Array) -> Array:
        constant = special.betaln(self.df / 2, 0.5) + np.log(self.scale * np.sqrt(self.df))
        return -(self.df + 1) / 2 * self._spread(self._z(x)) - constant

    def _log_beyond(self, z: Array) -> Array:
        """log P(T > z)."""
        value: Array = np.log(special.stdtr(self.df, -z))
        if np.any(far := ((value < -650) | (z > _FAR)) & np.isfinite(z)):
            both_tails = log_small_betainc(self.df / 2, 0.5, -self._spread(z))
            value = np.where(far, both_tails + LOG_HALF, value)
        return value

    def log_mass_below(self, x: Array) -> Array:
        return self._log_beyond(-self._z(x))

    def log_mass_above(self, x: Array) -> Array:
        return self._log_beyond(self._z(x))

    def _score(self, x: Array) -> Array:
        z = self._z(x)
        return -(self.df + 1) * z / ((self.df + z**2) * self.scale)

    def _upper_point(self, q: Array) -> Array:
        # df/(df + T²) and its complement have beta laws; each is accurate where it is small.
        outside = 2 * np.minimum(q, 1 - q)
        small = special.betaincinv(self.df / 2, 0.5, outside)
        rest = special.betaincinv(0.5, self.df / 2, 1 - outside)
        rest = np.where(outside < 0.1, 1 - small, rest)
        size = np.sqrt(self.df * rest / small)
        if np.any(far := size > _FAR):
            log_ratio = self._log_beyond(as_array(_FAR)) - np.log(outside / 2)
            power = _FAR * np.exp(log_ratio / self.df)
            size = np.where(far, power, size)
        return np.sign(0.5 - q) * size

    def lower_quantile(self, p: Array) -> Array:
        return self.loc - self.scale * self._upper_point(p)

    def upper_quantile(self, q: Array) -> Array:
        return self.loc + self.scale * self._upper_point(q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.loc + self.scale * rng.standard_t(self.df, size)

    def moment_origin(self) -> Real:
        return self.loc

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        a, b = (self.df - k) / 2, (k + 1) / 2
        half: Array = (self.scale**2 * self.df) ** (k / 2) / 2
        half = half * np.exp(special.betaln(a, b) - special.betaln(self.df / 2, 0.5))

        def beyond(z: Array) -> Array:
            t = self.df / (self.df + np.maximum(z, 0.0) ** 2)
            return as_array(half * special.betainc(a, b, t))

        lo, hi = self._z(lo), self._z(hi)
        return as_array(beyond(lo) - beyond(hi) + (-1) ** k * (beyond(-hi) - beyond(-lo)))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        df, loc, s = self.df, self.loc, self.scale
        square, constant = (x - loc) ** 2 / (df * s**2), sp.beta(sp.S.Half, df / 2)

        def moment(k: int) -> Primitive:
            a, b, sign = sp.Rational(k + 1, 2), (df - k) / 2, (-1) ** (k + 1)
            factor = (s * sp.sqrt(df)) ** k / (2 * constant)
            half = factor * sp.betainc(a, b, 0, square / (1 + square))
            whole = factor * sp.beta(a, b)
            inside = sp.Piecewise((sign * half, x < loc), (half, True))
            return Primitive(inside, sign * whole, whole)

        pdf = (1 + square) ** (-(df + 1) / 2) / (s * sp.sqrt(df) * constant)
        cdf = sp.S.Half + moment(0).inside
        return Formulas(pdf, cdf, (-sp.oo, sp.oo), None, moment, loc, (1 / df, 1 / df))

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return 5.0, data.centre, data.spread / 1.45
