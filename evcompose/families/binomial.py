"""The binomial distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Complex, Mask, Real
from evcompose.base.errors import ModelError
from evcompose.core.domains import Domain
from evcompose.core.fittable import Start
from evcompose.core.params import Param, slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.count import Count, log_binomial_mass
from evcompose.families.formulas import Expr, MassFormulas, SymPy
from evcompose.families.incomplete_beta import incomplete_beta
from evcompose.numerics.sorted_data import Data


class _Trials(Domain):
    """The whole numbers from 1 up."""

    def __str__(self) -> str:
        return "a whole number of trials, from 1 up"

    def contains(self, value: Real) -> Mask:
        return np.asarray(super().contains(value) & (np.floor(value) == value))

    @property
    def example(self) -> float:
        return 7.0


@constructor
@node
class Binomial(Count):
    """The number of successes in n trials, each with the chance p. A fit needs n to be given.

    Examples:
        >>> import evcompose as ec
        >>> ec.Binomial(2, 0.5).pmf([0, 1, 2]).round(12)
        array([0.25, 0.5 , 0.25])
    """

    n: Array = slot(_Trials(0.0, typical=(2.0, 20.0)))
    p: Array = slot(Domain(0.0, 1.0, typical=(0.1, 0.9)))

    def support_ends(self) -> tuple[Real, Real]:
        return 0.0, self.n

    def _mean_and_dispersion(self) -> tuple[Array, Real]:
        return self.n * self.p, 1 - self.p

    def _log_mass(self, k: Array) -> Array:
        n, p = self.n, self.p
        value = log_binomial_mass(k, n - k, p, 1 - p, k - n * p)
        return np.where(k == 0, n * np.log1p(-p), np.where(k == n, n * np.log(p), value))

    def _tail(self, k: Array, *, upper: bool) -> Array:
        return incomplete_beta(k + 1, self.n - k, self.p, complement=not upper)

    def log_generating(self, z: Complex, order: int) -> Complex:
        if order >= self.n:
            return np.asarray(np.log(special.perm(self.n, order) * self.p**order) + 0 * z)
        factor = sum(np.log((self.n - j) * self.p) for j in range(order))
        return np.asarray(factor + (self.n - order) * special.log1p(self.p * (z - 1)))

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        # NumPy's own draws are 64-bit integers.
        if np.any(self.n > 1e18):
            return super()._rvs(size, rng)
        return np.asarray(rng.binomial(self.n.astype(int), self.p, size), float)

    def masses(self, sp: SymPy, k: Expr) -> MassFormulas:
        n, p = self.n, self.p
        mass = sp.binomial(n, k) * p**k * (1 - p) ** (n - k)
        return MassFormulas(mass, None, lambda z: (1 - p + p * z) ** n, last=n)

    def start_values(self, data: Data) -> list[Start]:
        if isinstance(self.n, Param) and ":" not in self.n.name:
            raise ModelError(
                "The number of trials is whole, and is not estimated. Give it, as in Binomial(10), "
                'or take it from each row, as in Binomial(Column("trials")).'
            )
        return super().start_values(data)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        n = float(np.fmax(np.mean(self.known.n), data.x[-1]))
        return n, (data.moments()[0] * data.n + 0.5) / (n * data.n + 1)
