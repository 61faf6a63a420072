"""The negative binomial distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Complex, Real
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.count import Count, log_binomial_mass
from evcompose.families.formulas import Expr, MassFormulas, SymPy
from evcompose.families.incomplete_beta import incomplete_beta
from evcompose.numerics.sorted_data import Data


@constructor
@node
class NegativeBinomial(Count):
    """The negative binomial distribution, with variance mean + mean² / size.

    It is a Poisson count whose mean is drawn from a gamma law of shape `size`, so it becomes the
    Poisson distribution as the size grows.

    Examples:
        >>> import evcompose as ec
        >>> float(ec.NegativeBinomial(50, 5).var())
        550.0
    """

    # The parameter is called `mean`. The underscore leaves that name to the method.
    _mean: Array = slot(POSITIVE)
    size: Array = slot(POSITIVE)

    @property
    def _chances(self) -> tuple[Array, Array]:
        """The chance that a trial adds to the count, and the chance that it does not."""
        return self._mean / (self._mean + self.size), self.size / (self._mean + self.size)

    def _mean_and_dispersion(self) -> tuple[Array, Real]:
        return self._mean, 1 + self._mean / self.size

    def _log_mass(self, k: Array) -> Array:
        (p, q), size = self._chances, self.size
        value = log_binomial_mass(k, size, p, q, (k - self._mean) * q) - np.log1p(k / size)
        return np.where(k == 0, -size * np.log1p(self._mean / size), value)

    def _tail(self, k: Array, *, upper: bool) -> Array:
        # The incomplete beta function takes the smaller chance, which has the more digits.
        p, q = self._chances
        swap = p > q
        a, b = np.where(swap, self.size, k + 1), np.where(swap, k + 1, self.size)
        return incomplete_beta(a, b, np.minimum(p, q), complement=swap == upper)

    def log_generating(self, z: Complex, order: int) -> Complex:
        odds = self._mean / self.size
        factor = sum(np.log(self._mean + j * odds) for j in range(order))
        value = factor - (self.size + order) * special.log1p(odds * (1 - z))
        return np.where((odds * (z - 1)).real < 1, value, np.inf)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        means = rng.gamma(self.size, self._mean / self.size, size)
        # NumPy's own draws are 64-bit integers.
        return (
            np.asarray(rng.poisson(means), float)
            if np.all(means < 1e18)
            else super()._rvs(size, rng)
        )

    def masses(self, sp: SymPy, k: Expr) -> MassFormulas:
        mu, r = self._mean, self.size
        p, q = mu / (mu + r), r / (mu + r)
        mass = sp.gamma(k + r) / (sp.gamma(r) * sp.factorial(k)) * p**k * q**r
        return MassFormulas(mass, None, lambda z: (1 + mu * (1 - z) / r) ** -r)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        mean, sd = data.moments()
        mean = max(mean, 0.1 / data.n)
        return mean, mean**2 / max(sd**2 - mean, mean / 20)
