"""The lognormal distribution."""

from collections.abc import Sequence

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE, REAL
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Summable, unchecked
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.families.normal import Normal
from evcompose.numerics.sorted_data import Data


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, 0.0))


def _log_centre(centre: Real) -> Array:
    return np.log(np.where(centre == 0, 1.0, np.abs(centre)))


@constructor
@node
class LogNormal(Summable):
    """The law of exp(Y), with Y normal with mean `meanlog` and standard deviation `sdlog`.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.LogNormal(meanlog=0, sdlog=1).median().round(6))
        1.0
    """

    meanlog: Array = slot(REAL)
    sdlog: Array = slot(attrs.evolve(POSITIVE, typical=(0.3, 1.2)))

    @property
    def _normal(self) -> Normal:
        return unchecked(Normal, mu=self.meanlog, sd=self.sdlog)

    def log_density(self, x: Array) -> Array:
        y = _log(x)
        return np.where(x <= 0, -np.inf, self._normal.log_density(y) - y)

    def log_mass_below(self, x: Array) -> Array:
        return self._normal.log_mass_below(_log(x))

    def log_mass_above(self, x: Array) -> Array:
        return self._normal.log_mass_above(_log(x))

    def _score(self, x: Array) -> Array:
        return (self._normal._score(_log(x)) - 1) / x

    def lower_quantile(self, p: Array) -> Array:
        return np.exp(self._normal.lower_quantile(p))

    def upper_quantile(self, q: Array) -> Array:
        return np.exp(self._normal.upper_quantile(q))

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # xᵏ times the density is a multiple of the lognormal density with meanlog + k sdlog².
        tilted = self._with(meanlog=self.meanlog + k * self.sdlog**2)
        log_whole = k * self.meanlog + (k * self.sdlog) ** 2 / 2
        return np.exp(log_whole + tilted.log_mass_between(lo, hi))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        m, s = self.meanlog, self.sdlog
        normal = self._normal.formulas(sp, sp.log(x))

        def moment(k: int) -> Primitive:
            whole = sp.exp(k * m + (k * s) ** 2 / 2)
            return Primitive(whole * self._normal.formulas(sp, sp.log(x) - k * s**2).cdf, 0, whole)

        def quantile(p: Expr) -> Expr:
            return sp.exp(m + s * sp.sqrt(2) * sp.erfinv(2 * p - 1))

        return Formulas(normal.pdf / x, normal.cdf, (0, sp.oo), quantile, moment)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return data.moments(np.log)

    @staticmethod
    def _statistics(x: Array, centre: float) -> Sequence[Array]:
        return Normal._statistics(np.log(x), float(_log_centre(centre)))

    def _summed_loglik(self, n: Array, sums: Sequence[Array], centre: Real) -> Array:
        centre = _log_centre(centre)
        return self._normal._summed_loglik(n, sums, centre) - sums[0] - n * centre
