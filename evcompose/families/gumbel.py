"""The Gumbel distribution."""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family, unchecked
from evcompose.families.formulas import Expr, Formulas, SymPy
from evcompose.families.gev import GEV
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Gumbel(Family):
    """The Gumbel distribution, with cdf exp(−exp(−(x − μ)/σ)). It is the GEV with ξ = 0.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Gumbel(mu=10, sigma=2).isf(0.01).round(3))
        19.2
    """

    mu: Array = slot(LOCATION)
    sigma: Array = slot(POSITIVE)

    @property
    def _gev(self) -> GEV:
        return unchecked(GEV, mu=self.mu, sigma=self.sigma, xi=0)

    def support_ends(self) -> tuple[Real, Real]:
        return -np.inf, np.inf

    def log_density(self, x: Array) -> Array:
        z = (x - self.mu) / self.sigma
        return np.where(np.isinf(z), -np.inf, -z - np.exp(-z) - np.log(self.sigma))

    def log_mass_below(self, x: Array) -> Array:
        return -np.exp((self.mu - x) / self.sigma)

    def log_mass_above(self, x: Array) -> Array:
        return self._gev.log_mass_above(x)

    def _score(self, x: Array) -> Array:
        return np.expm1((self.mu - x) / self.sigma) / self.sigma

    def lower_quantile(self, p: Array) -> Array:
        return self._gev.lower_quantile(p)

    def upper_quantile(self, q: Array) -> Array:
        return self._gev.upper_quantile(q)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        return self._gev._with(xi=sp.S.Zero).formulas(sp, x)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return self._gev.initial_estimates(data)[:2]
