"""Student's t distribution."""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from evcompose.core.arrays import Array
from evcompose.core.data import Data
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.params import slot
from evcompose.core.printing import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family


@constructor
@node
class StudentT(Family):
    """The law of loc + scale × T, where T has Student's t distribution with `df` degrees."""

    df: Array = slot(attrs.evolve(POSITIVE, typical=(1.5, 10.0)))
    loc: Array = slot(LOCATION)
    scale: Array = slot(POSITIVE)

    def _z(self, x: Array) -> Array:
        return (x - self.loc) / self.scale

    def _support(self) -> tuple[Array, Array]:
        return -np.inf, np.inf

    def _tail_index(self) -> tuple[Array, Array]:
        return 1 / self.df, 1 / self.df

    def _logpdf(self, x: Array) -> Array:
        t = np.abs(self._z(x)) / np.sqrt(self.df)
        spread = np.where(t < 1e100, np.log1p(t * t), 2 * np.log(t))
        constant = special.betaln(self.df / 2, 0.5) + np.log(self.scale * np.sqrt(self.df))
        return -(self.df + 1) / 2 * spread - constant

    def _cdf(self, x: Array) -> Array:
        return special.stdtr(self.df, self._z(x))

    def _sf(self, x: Array) -> Array:
        return special.stdtr(self.df, -self._z(x))

    def _score(self, x: Array) -> Array:
        z = self._z(x)
        return -(self.df + 1) * z / ((self.df + z**2) * self.scale)

    def _upper_point(self, q: Array) -> Array:
        # df/(df + T²) and its complement have beta laws; each is accurate where it is small.
        outside = 2 * np.minimum(q, 1 - q)
        small = special.betaincinv(self.df / 2, 0.5, outside)
        rest = special.betaincinv(0.5, self.df / 2, 1 - outside)
        rest = np.where(outside < 0.1, 1 - small, rest)
        return np.sign(0.5 - q) * np.sqrt(self.df * rest / small)

    def _ppf(self, p: Array) -> Array:
        return self.loc - self.scale * self._upper_point(p)

    def _isf(self, q: Array) -> Array:
        return self.loc + self.scale * self._upper_point(q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.loc + self.scale * rng.standard_t(self.df, size)

    def _origin(self) -> Array:
        return self.loc

    def _moment(self, k: int, lo: Array, hi: Array) -> Array:
        a, b = (self.df - k) / 2, (k + 1) / 2
        half = (self.scale**2 * self.df) ** (k / 2) / 2
        half = half * np.exp(special.betaln(a, b) - special.betaln(self.df / 2, 0.5))

        def beyond(z: Array) -> Array:
            return half * special.betainc(a, b, self.df / (self.df + np.maximum(z, 0.0) ** 2))

        lo, hi = self._z(lo), self._z(hi)
        return beyond(lo) - beyond(hi) + (-1) ** k * (beyond(-hi) - beyond(-lo))

    def _guess(self, data: Data) -> Sequence[float]:
        return 5.0, data.centre, data.spread / 1.45
