"""The inverse Gaussian distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, as_array
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import LOG_ROOT_2PI


def _mills(z: Array) -> Array:
    """Mills's ratio M(z) = Φ(−z)/φ(z)."""
    return as_array(np.sqrt(np.pi / 2) * special.erfcx(z / np.sqrt(2)))


@constructor
@node
class InverseGaussian(Family):
    """The inverse Gaussian distribution, with density √(λ/2πx³) exp(−λ(x − μ)²/2μ²x).

    μ is the `mean` and λ the `shape`. The variance is μ³/λ.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.InverseGaussian(mean=2, shape=4).var().round(6))
        2.0
    """

    # The parameter is called `mean`. The underscore leaves that name to the method.
    _mean: Array = slot(POSITIVE)
    shape: Array = slot(POSITIVE)

    def _a_b(self, x: Array) -> tuple[Array, Array]:
        """a and b in F(x) = Φ(a) + φ(a) M(b)."""
        root = np.sqrt(np.maximum(x, 0.0))
        rising, falling = np.sqrt(self.shape) * root / self._mean, np.sqrt(self.shape) / root
        return rising - falling, rising + falling

    def log_density(self, x: Array) -> Array:
        value = (np.log(self.shape) - 3 * np.log(x) - self._a_b(x)[0] ** 2) / 2 - LOG_ROOT_2PI
        return np.where(x <= 0, -np.inf, value)

    def _log_second_term(self, x: Array) -> Array:
        a, b = self._a_b(x)
        return np.log(_mills(b)) - a**2 / 2 - LOG_ROOT_2PI

    def log_mass_below(self, x: Array) -> Array:
        return np.logaddexp(special.log_ndtr(self._a_b(x)[0]), self._log_second_term(x))

    def log_mass_above(self, x: Array) -> Array:
        # S(x) = φ(a) (M(a) − M(b)). Where b is so close to a that the difference would keep fewer
        # than ten digits, it is taken from the slope of M, or from M's series in 1/z.
        (a, b), width = self._a_b(x), 2 * np.sqrt(self.shape / x)
        slope = 1 - (a + b) / 2 * _mills((a + b) / 2)
        log_gap = np.log(np.where(width < 1e-5, width * slope, _mills(a) - _mills(b)))
        series = np.log(width / a) - np.log(b) - (1 / a**2 + 1 / (a * b) + 1 / b**2)
        value = np.where(a > 300, series, log_gap) - a**2 / 2 - LOG_ROOT_2PI
        value = np.where(a < -1, np.log1p(-self.mass_below(x)), value)
        return np.where(np.isposinf(x), -np.inf, value)

    def _score(self, x: Array) -> Array:
        return (self.shape * (1 / x**2 - 1 / self._mean**2) - 3 / x) / 2

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.wald(self._mean, self.shape, size)

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # By parts: mₖ = μ² (mₖ₋₂ + ((2k − 3) mₖ₋₁ − 2 [xᵏ h(x)] from lo to hi)/λ).
        if k == 0:
            return np.exp(self.log_mass_between(lo, hi))
        if k == 1:
            above = special.ndtr(-self._a_b(lo)[0]) + np.exp(self._log_second_term(lo))
            # Up to a finite end the terms would cancel, so that is left to quadrature.
            return np.where(np.isposinf(hi), self._mean * above, np.nan)
        last, before = (self.partial_moment(k - j, lo, hi) for j in (1, 2))
        edge = lo**k * np.exp(self.log_density(lo))
        return self._mean**2 * (before + ((2 * k - 3) * last + 2 * edge) / self.shape)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        mu, lam = self._mean, self.shape
        pdf = sp.sqrt(lam / (2 * sp.pi * x**3)) * sp.exp(-lam * (x - mu) ** 2 / (2 * mu**2 * x))
        rising, falling = sp.sqrt(lam / 2) * sp.sqrt(x) / mu, sp.sqrt(lam / 2) / sp.sqrt(x)
        first = sp.erfc(falling - rising) / 2
        second = sp.exp(2 * lam / mu) * sp.erfc(falling + rising) / 2

        def moment(k: int) -> Primitive:
            if k < 2:
                return Primitive(mu**k * (first + (-1) ** k * second), 0, mu**k)
            last, before = moment(k - 1), moment(k - 2)
            inside = before.inside + ((2 * k - 3) * last.inside - 2 * x**k * pdf) / lam
            return Primitive(mu**2 * inside, 0, mu**2 * (before.end + (2 * k - 3) * last.end / lam))

        return Formulas(pdf, moment(0).inside, (0, sp.oo), None, moment)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        mean = data.moments()[0]
        return mean, 1 / data.moments(lambda x: (x / mean - 1) ** 2 / x)[0]
