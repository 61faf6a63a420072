"""The uniform distribution."""

from collections.abc import Iterator, Sequence

import numpy as np

from evcompose.core.arrays import Array
from evcompose.core.data import Data
from evcompose.core.domains import LOCATION
from evcompose.core.params import slot
from evcompose.core.printing import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family


@constructor
@node
class Uniform(Family):
    """The uniform distribution on [lower, upper]."""

    lower: Array = slot(LOCATION, edge="lower")
    upper: Array = slot(LOCATION, edge="upper")

    def _violations(self) -> Iterator[tuple[Array, str]]:
        yield self.lower >= self.upper, "Uniform needs lower < upper. For one point use PointMass."

    def _support(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    def _logpdf(self, x: Array) -> Array:
        inside = (self.lower <= x) & (x <= self.upper)
        return np.where(inside, -np.log(self.upper - self.lower), -np.inf)

    def _cdf(self, x: Array) -> Array:
        return np.clip(np.divide(x - self.lower, self.upper - self.lower), 0.0, 1.0)

    def _sf(self, x: Array) -> Array:
        return np.clip(np.divide(self.upper - x, self.upper - self.lower), 0.0, 1.0)

    def _score(self, x: Array) -> Array:
        return 0.0 * x

    def _ppf(self, p: Array) -> Array:
        return self.lower + p * (self.upper - self.lower)

    def _isf(self, q: Array) -> Array:
        return self.upper - q * (self.upper - self.lower)

    def _origin(self) -> Array:
        return self.lower

    def _moment(self, k: int, lo: Array, hi: Array) -> Array:
        powers = (hi - self.lower) ** (k + 1) - (lo - self.lower) ** (k + 1)
        return powers / ((k + 1) * (self.upper - self.lower))

    @property
    def _smooth(self) -> bool:
        return False

    def _guess(self, data: Data) -> Sequence[float]:
        margin = (data.x[-1] - data.x[0]) / 10
        return data.x[0] - margin, data.x[-1] + margin
