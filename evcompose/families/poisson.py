"""The Poisson distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Complex, Real
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.count import Count, deviance, stirling_error
from evcompose.families.formulas import Expr, MassFormulas, SymPy
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Poisson(Count):
    """The Poisson distribution, with mass e^(−mean) meanᵏ / k! at k = 0, 1, 2, …

    Examples:
        >>> import evcompose as ec
        >>> ec.Poisson(2).pmf([0, 1, 1.5]).round(4)
        array([0.1353, 0.2707, 0.    ])
    """

    # The parameter is called `mean`. The underscore leaves that name to the method.
    _mean: Array = slot(POSITIVE)

    def _mean_and_dispersion(self) -> tuple[Array, Real]:
        return self._mean, 1.0

    def _log_mass(self, k: Array) -> Array:
        value = (
            -stirling_error(k) - deviance(k, self._mean, k - self._mean) - np.log(2 * np.pi * k) / 2
        )
        return np.where(k == 0, -self._mean, value)

    def _tail(self, k: Array, *, upper: bool) -> Array:
        return (special.gammainc if upper else special.gammaincc)(k + 1, self._mean)

    def _least_trusted(self, *, upper: bool) -> Real:
        # From 4.5 standard deviations above a large mean, SciPy cuts its series short.
        return np.where(upper and self._mean > 2e5, 1e-5, super()._least_trusted(upper=upper))

    def log_generating(self, z: Complex, order: int) -> Complex:
        return np.asarray(order * np.log(self._mean) + self._mean * (z - 1))

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        # NumPy's own draws are 64-bit integers.
        if np.any(self._mean > 1e18):
            return super()._rvs(size, rng)
        return np.asarray(rng.poisson(self._mean, size), float)

    def masses(self, sp: SymPy, k: Expr) -> MassFormulas:
        mu = self._mean
        mass = sp.exp(-mu) * mu**k / sp.factorial(k)
        return MassFormulas(
            mass, sp.uppergamma(k + 1, mu) / sp.factorial(k), lambda z: sp.exp(mu * (z - 1))
        )

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return [max(data.moments()[0], 0.1 / data.n)]
