"""The beta distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Summable
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.families.incomplete_beta import log_small_betainc
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Beta(Summable):
    """The beta distribution, with density x^(a − 1) (1 − x)^(b − 1) / B(a, b) on [0, 1].

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Beta(2, 6).mean().round(6))
        0.25
    """

    a: Array = slot(POSITIVE)
    b: Array = slot(POSITIVE)

    def support_ends(self) -> tuple[Real, Real]:
        return 0.0, 1.0

    def log_density(self, x: Array) -> Array:
        value = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return np.where((x < 0) | (x > 1), -np.inf, value - special.betaln(self.a, self.b))

    def mass_below(self, x: Array) -> Array:
        return np.asarray(special.betainc(self.a, self.b, np.clip(x, 0.0, 1.0)), float)

    def mass_above(self, x: Array) -> Array:
        # By symmetry. Rounding in 1 − x matters only so near 0 that the slower routine is needed.
        x = np.clip(x, 0.0, 1.0)
        if np.all(x > 1e-3):
            return np.asarray(special.betainc(self.b, self.a, 1 - x), float)
        return np.asarray(special.betaincc(self.a, self.b, x), float)

    def log_mass_below(self, x: Array) -> Array:
        value = np.log(self.mass_below(x))
        if np.any(tiny := (value < -650) & (x > 0)):
            value = np.where(tiny, log_small_betainc(self.a, self.b, np.log(x)), value)
        return value

    def log_mass_above(self, x: Array) -> Array:
        value = np.log(self.mass_above(x))
        if np.any(tiny := (value < -650) & (x < 1)):
            value = np.where(tiny, log_small_betainc(self.b, self.a, np.log1p(-x)), value)
        return value

    def _score(self, x: Array) -> Array:
        return np.divide(self.a - 1, x) - np.divide(self.b - 1, 1 - x)

    def lower_quantile(self, p: Array) -> Array:
        return np.asarray(special.betaincinv(self.a, self.b, p), float)

    def upper_quantile(self, q: Array) -> Array:
        mirrored = special.betaincinv(self.b, self.a, q)
        return np.where(mirrored < 0.5, 1 - mirrored, special.betainccinv(self.a, self.b, q))

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.beta(self.a, self.b, size)

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # xᵏ times the density is a multiple of the beta density with a + k.
        whole = special.poch(self.a, k) / special.poch(self.a + self.b, k)
        return whole * np.exp(self._with(a=self.a + k).log_mass_between(lo, hi))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        a, b = self.a, self.b

        def moment(k: int) -> Primitive:
            inside = sp.betainc(a + k, b, 0, x) / sp.beta(a, b)
            return Primitive(inside, 0, sp.rf(a, k) / sp.rf(a + b, k))

        pdf = x ** (a - 1) * (1 - x) ** (b - 1) / sp.beta(a, b)
        return Formulas(pdf, moment(0).inside, (0, 1), None, moment)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        mean, sd = data.moments()
        size = mean * (1 - mean) / sd**2 - 1
        return mean * size, (1 - mean) * size

    @staticmethod
    def _statistics(x: Array, centre: float) -> Sequence[Array]:
        return np.log(x), np.log1p(-x)

    def _summed_loglik(self, n: Array, sums: Sequence[Array], centre: Real) -> Array:
        return (self.a - 1) * sums[0] + (self.b - 1) * sums[1] - n * special.betaln(self.a, self.b)
