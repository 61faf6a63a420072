"""The gamma distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Summable
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Gamma(Summable):
    """The gamma distribution, with density x^(shape − 1) e^(−x/scale) / (Γ(shape) scale^shape).

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Gamma(shape=2, scale=3).mean().round(6))
        6.0
    """

    shape: Array = slot(POSITIVE)
    scale: Array = slot(POSITIVE)

    scale_parameter = "scale"

    def _z(self, x: Array) -> Array:
        return np.maximum(x, 0.0) / self.scale

    def log_density(self, x: Array) -> Array:
        a, b = self.shape, self.scale
        value = (a - 1) * np.log(x) - x / b - (special.gammaln(a) + a * np.log(b))
        if np.count_nonzero(x <= 0):
            value = np.where(x < 0, -np.inf, np.where((x == 0) & (a == 1), -np.log(b), value))
        return value

    def mass_below(self, x: Array) -> Array:
        return special.gammainc(self.shape, self._z(x))

    def mass_above(self, x: Array) -> Array:
        return special.gammaincc(self.shape, self._z(x))

    # Where a probability underflows, it is the density times a confluent hypergeometric function.

    def log_mass_below(self, x: Array) -> Array:
        value = np.log(self.mass_below(x))
        if np.count_nonzero(value < -650) and np.any(tiny := (value < -650) & (x > 0)):
            series = special.hyp1f1(1, self.shape + 1, np.where(tiny, self._z(x), 0.0))
            value = np.where(tiny, self.log_density(x) + np.log(x * series / self.shape), value)
        return value

    def log_mass_above(self, x: Array) -> Array:
        value = np.log(self.mass_above(x))
        if np.count_nonzero(value < -650) and np.any(tiny := (value < -650) & np.isfinite(x)):
            z, fraction = self._z(x), as_array(0.0)
            for i in range(30, 0, -1):
                fraction = i * (i - self.shape) / (z + 2 * i + 1 - self.shape - fraction)
            far = self.log_density(x) + np.log(x / (z + 1 - self.shape - fraction))
            value = np.where(tiny, far, value)
        return value

    def _score(self, x: Array) -> Array:
        return np.where(self.shape == 1, 0.0, np.divide(self.shape - 1, x)) - 1 / self.scale

    def lower_quantile(self, p: Array) -> Array:
        return self.scale * special.gammaincinv(self.shape, p)

    def upper_quantile(self, q: Array) -> Array:
        return self.scale * special.gammainccinv(self.shape, q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.gamma(self.shape, self.scale, size)

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # xᵏ times the density is a multiple of the gamma density with shape + k.
        tilted = self._with(shape=self.shape + k)
        return special.poch(self.shape, k) * self.scale**k * np.exp(tilted.log_mass_between(lo, hi))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        a, b = self.shape, self.scale

        def moment(k: int) -> Primitive:
            inside = b**k * sp.lowergamma(a + k, x / b) / sp.gamma(a)
            return Primitive(inside, 0, b**k * sp.rf(a, k))

        pdf = x ** (a - 1) * sp.exp(-x / b) / (sp.gamma(a) * b**a)
        return Formulas(pdf, moment(0).inside, (0, sp.oo), None, moment)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        mean = data.moments()[0]
        gap = max(np.log(mean) - data.moments(np.log)[0], 1e-12)
        shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return shape, mean / shape

    @staticmethod
    def _statistics(x: Array, centre: float) -> Sequence[Array]:
        return np.log(x), x

    def _summed_loglik(self, n: Array, sums: Sequence[Array], centre: Real) -> Array:
        a, b = self.shape, self.scale
        return (a - 1) * sums[0] - sums[1] / b - n * (special.gammaln(a) + a * np.log(b))
