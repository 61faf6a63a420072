"""The Weibull distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family, unchecked
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.families.gamma import Gamma
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted_sum


@constructor
@node
class Weibull(Family):
    """The Weibull distribution, with survival function exp(−(x/scale)^shape).

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Weibull(shape=2, scale=3).logsf(6).round(6))
        -4.0
    """

    shape: Array = slot(POSITIVE)
    scale: Array = slot(POSITIVE)

    scale_parameter = "scale"

    def _hazard(self, x: Array) -> Array:
        """The cumulative hazard."""
        return (np.maximum(x, 0.0) / self.scale) ** self.shape

    def log_density(self, x: Array) -> Array:
        a, b = self.shape, self.scale
        log_z = np.log(x) - np.log(b)
        value: Array = np.log(a / b) + (a - 1) * log_z - np.exp(a * log_z)
        if np.any(x <= 0):
            value = np.where(x < 0, -np.inf, np.where((x == 0) & (a == 1), -np.log(b), value))
        return value

    def log_mass_above(self, x: Array) -> Array:
        return -self._hazard(x)

    def log_mass_below(self, x: Array) -> Array:
        log_hazard = self.shape * np.log(np.maximum(x, 0.0) / self.scale)
        return np.where(log_hazard < -50, log_hazard, np.log(self.mass_below(x)))

    def mass_below(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _score(self, x: Array) -> Array:
        power = np.where(self.shape == 1, 0.0, np.divide(self.shape - 1, x))
        return power - self.shape / self.scale * np.power(x / self.scale, self.shape - 1)

    def lower_quantile(self, p: Array) -> Array:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def upper_quantile(self, q: Array) -> Array:
        return self.scale * np.abs(np.log(q)) ** (1 / self.shape)

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # The cumulative hazard is exponential, and Xᵏ is a power of it.
        shape = 1 + k / self.shape
        gamma = unchecked(Gamma, shape=shape, scale=1.0)
        mass = gamma.log_mass_between(self._hazard(lo), self._hazard(hi))
        return self.scale**k * np.exp(special.gammaln(shape) + mass)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        a, b = self.shape, self.scale
        hazard = (x / b) ** a
        return Formulas(
            a / b * (x / b) ** (a - 1) * sp.exp(-hazard),
            1 - sp.exp(-hazard),
            (0, sp.oo),
            lambda p: b * (-sp.log(1 - p)) ** (1 / a),
            lambda k: Primitive(
                b**k * sp.lowergamma(1 + k / a, hazard), 0, b**k * sp.gamma(1 + k / a)
            ),
        )

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        if x.min(initial=1.0) <= 0:
            return super().weighted_loglik(x, w)
        a, log_b, log_x = self.shape, np.log(self.scale), np.log(x)
        hazard = a * (log_x - log_b)
        rest = (a - 1) * weighted_sum(log_x, w) - weighted_sum(np.exp(hazard, out=hazard), w)
        n: Array = w.sum(-1, keepdims=True)
        return n * (np.log(a) - a * log_b) + rest

    def initial_estimates(self, data: Data) -> Sequence[float]:
        # log X has a Gumbel law with standard deviation π/(shape √6).
        mean, sd = data.moments(np.log)
        shape = np.pi / (sd * np.sqrt(6))
        relative = np.exp(shape * (np.log(data.x) - mean))
        return shape, np.exp(mean) * (relative @ data.w / data.n) ** (1 / shape)
