"""The normal distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Summable
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import LOG_ROOT_2PI


@constructor
@node
class Normal(Summable):
    """The normal distribution with mean `mu` and standard deviation `sd`.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Normal(mu=10, sd=2).ppf(0.975).round(2))
        13.92
    """

    mu: Array = slot(LOCATION)
    sd: Array = slot(POSITIVE)

    def _z(self, x: Array) -> Array:
        return (x - self.mu) / self.sd

    def support_ends(self) -> tuple[Real, Real]:
        return -np.inf, np.inf

    def log_density(self, x: Array) -> Array:
        return -np.square(self._z(x)) / 2 - (np.log(self.sd) + LOG_ROOT_2PI)

    def mass_below(self, x: Array) -> Array:
        return special.ndtr(self._z(x))

    def mass_above(self, x: Array) -> Array:
        return special.ndtr(-self._z(x))

    def log_mass_below(self, x: Array) -> Array:
        return special.log_ndtr(self._z(x))

    def log_mass_above(self, x: Array) -> Array:
        return special.log_ndtr(-self._z(x))

    def _score(self, x: Array) -> Array:
        return -self._z(x) / self.sd

    def _slope_point(self, steepness: Array) -> Array:
        # z = steepness × φ(z), so z² e^(z²) = steepness²/2π.
        w = special.lambertw(steepness**2 / (2 * np.pi), k=0).real
        z: Array = np.sign(steepness) * np.sqrt(w)
        return self.mu + self.sd * z

    def lower_quantile(self, p: Array) -> Array:
        return self.mu + self.sd * special.ndtri(p)

    def upper_quantile(self, q: Array) -> Array:
        return self.mu - self.sd * special.ndtri(q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.normal(self.mu, self.sd, size)

    def moment_origin(self) -> Real:
        return self.mu

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # By parts: mₖ = sd² ((k − 1) mₖ₋₂ − [(x − μ)ᵏ⁻¹ h(x)] from lo to hi).
        def edge(x: Array) -> Array:
            value = (x - self.mu) ** (k - 1) * np.exp(self.log_density(x))
            return np.where(np.isinf(x), 0.0, value)

        if k == 0:
            return np.exp(self.log_mass_between(lo, hi))
        earlier = (k - 1) * self.partial_moment(k - 2, lo, hi) if k > 1 else 0.0
        return self.sd**2 * (earlier + edge(lo) - edge(hi))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        mu, sd = self.mu, self.sd
        pdf = sp.exp(-((x - mu) ** 2) / (2 * sd**2)) / (sd * sp.sqrt(2 * sp.pi))
        cdf = (1 + sp.erf((x - mu) / (sd * sp.sqrt(2)))) / 2

        def moment(k: int) -> Primitive:
            if k < 2:
                return Primitive(-(sd**2) * pdf, 0, 0) if k else Primitive(cdf, 0, 1)
            earlier, edge = moment(k - 2), (x - mu) ** (k - 1) * pdf
            inside = sd**2 * ((k - 1) * earlier.inside - edge)
            return Primitive(inside, 0, sd**2 * (k - 1) * earlier.end)

        def quantile(p: Expr) -> Expr:
            return mu + sd * sp.sqrt(2) * sp.erfinv(2 * p - 1)

        return Formulas(pdf, cdf, (-sp.oo, sp.oo), quantile, moment, origin=mu)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return data.moments()

    @staticmethod
    def _statistics(x: Array, centre: float) -> Sequence[Array]:
        return x - centre, (x - centre) ** 2

    def _summed_loglik(self, n: Array, sums: Sequence[Array], centre: Real) -> Array:
        offset = self.mu - centre
        squares = sums[1] - offset * (2 * sums[0] - n * offset)
        return -squares / (2 * self.sd**2) - n * (np.log(self.sd) + LOG_ROOT_2PI)
