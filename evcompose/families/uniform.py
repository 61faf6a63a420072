"""The uniform distribution."""

from collections.abc import Iterator, Sequence

import numpy as np

from evcompose.base.arrays import Array, Mask, Real
from evcompose.core.domains import LOCATION
from evcompose.core.params import Param, slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Uniform(Family):
    """The uniform distribution on [lower, upper].

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Uniform(2, 6).cdf(3))
        0.25
    """

    lower: Array = slot(LOCATION, edge="lower")
    upper: Array = slot(LOCATION, edge="upper")

    _edges_cancel = True

    def violations(self) -> Iterator[tuple[Mask, str]]:
        yield self.lower >= self.upper, "Uniform needs lower < upper. For one point use PointMass."

    def support_ends(self) -> tuple[Real, Real]:
        return self.lower, self.upper

    def log_density(self, x: Array) -> Array:
        inside = (self.lower <= x) & (x <= self.upper)
        return np.where(inside, -np.log(self.upper - self.lower), -np.inf)

    def mass_below(self, x: Array) -> Array:
        return np.clip(np.divide(x - self.lower, self.upper - self.lower), 0.0, 1.0)

    def mass_above(self, x: Array) -> Array:
        return np.clip(np.divide(self.upper - x, self.upper - self.lower), 0.0, 1.0)

    def _score(self, x: Array) -> Array:
        return 0.0 * x

    def lower_quantile(self, p: Array) -> Array:
        return self.lower + p * (self.upper - self.lower)

    def upper_quantile(self, q: Array) -> Array:
        return self.upper - q * (self.upper - self.lower)

    def moment_origin(self) -> Real:
        return self.lower

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        powers = (hi - self.lower) ** (k + 1) - (lo - self.lower) ** (k + 1)
        return powers / ((k + 1) * (self.upper - self.lower))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        lo, width = self.lower, self.upper - self.lower
        return Formulas(
            1 / width,
            (x - lo) / width,
            (lo, self.upper),
            lambda p: lo + p * width,
            lambda k: Primitive((x - lo) ** (k + 1) / width / (k + 1), 0, width**k / (k + 1)),
            origin=lo,
        )

    @property
    def is_smooth(self) -> bool:
        return False

    def direct_mle(self, x: Array, w: Array) -> Sequence[Array]:
        least = np.where(w > 0, x, np.inf).min(axis=1)
        most = np.where(w > 0, x, -np.inf).max(axis=1)
        lower = least if isinstance(self.lower, Param) else self.lower
        upper = most if isinstance(self.upper, Param) else self.upper
        covered = (lower <= least) & (most <= upper)
        return lower, upper, np.where(covered, -w.sum(axis=1) * np.log(upper - lower), -np.inf)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        margin = (data.x[-1] - data.x[0]) / 10
        return data.x[0] - margin, data.x[-1] + margin
