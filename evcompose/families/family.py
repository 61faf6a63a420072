"""What all families share."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.distribution import Distribution, Operators
from evcompose.core.fittable import Start, named
from evcompose.families.formulas import Expr, Formulas, NoFormula, SymPy
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window

_F = TypeVar("_F", bound="Family")
# So many values place a start to 1%, which is nearer than an optimiser needs.
_MOST_FOR_A_START = 20_000


class FamilyType(Operators, type):
    """Lets a family class stand for its free member: `2 * Gamma`, `Bulk(Gamma)`."""

    def __or__(cls, other: Any) -> Any:
        if isinstance(other, Distribution):
            return super().__or__(other)
        # Python would reduce `Gamma | Gamma` to `Gamma`. As a union it gets a clear error later.
        return type.__or__(cls, type[other] if other is cls else other)

    def __ror__(cls, other: Any) -> Any:
        return type.__ror__(cls, other)


class Family(Distribution, metaclass=FamilyType):
    """A leaf of a model. A subclass declares its parameters with `slot` and gives its formulas.

    Examples:
        >>> import evcompose as ec
        >>> import numpy as np
        >>> @ec.extend.register
        ... class Waiting(ec.extend.Family):
        ...     rate: float = ec.extend.slot(ec.extend.POSITIVE)
        ...     def log_mass_above(self, x):
        ...         return -self.rate * np.maximum(x, 0)
        ...     def mass_below(self, x):
        ...         return -np.expm1(self.log_mass_above(x))
        ...     def log_density(self, x):
        ...         return np.where(x < 0, -np.inf, np.log(self.rate) - self.rate * x)
        >>> print(Waiting(rate=4).mean().round(6))
        0.25
    """

    # The parameter that multiplies the variable, if one does. `Continuous` derives it.
    scale_parameter: ClassVar[str | None] = None
    # Whether a parameter that ends the support changes the density inside by a factor alone.
    _edges_cancel: ClassVar[bool] = False

    def support_ends(self) -> tuple[Real, Real]:
        return 0.0, np.inf

    def tail_indices(self) -> tuple[Real, Real]:
        return 0.0, 0.0

    def _slope_point(self, steepness: Array) -> Array | None:
        """The x at which h′/h = −steepness × h, if a formula gives it."""
        return None

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        """The symbolic form of this family, whose slots hold symbols. `sp` is the SymPy module."""
        raise NoFormula(
            f"{type(self).__name__} has no symbolic form. Give its formula to define_family."
        )

    # Moments.

    def moment_origin(self) -> Real:
        """The point about which `partial_moment` is taken."""
        return 0.0

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        """E[(X − origin)ᵏ; lo < X ≤ hi] for lo and hi in the support; NaN without a formula."""
        return as_array(np.nan)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        lo, hi = (np.clip(end, *self.support_ends()) for end in (lo, hi))
        shift = self.moment_origin() - about
        value = shifted_moment(k, shift, lambda j: self.partial_moment(j, lo, hi))
        return np.where(lo < hi, value, 0.0)

    # Fitting.

    @property
    def is_smooth(self) -> bool:
        return True

    def initial_estimates(self, data: Data) -> Sequence[float]:
        """A first estimate of each parameter, from at least two values inside the support."""
        return [slot.spec.domain.example for slot in self.slots]

    def start_values(self, data: Data) -> list[Start]:
        lo, hi = self.known.support_ends()
        data = data.between(lo, np.nextafter(hi, -np.inf)).thinned(_MOST_FOR_A_START)
        usual = Family.initial_estimates(self, data)
        estimates = self.initial_estimates(data) if len(data) > 1 else usual
        # Of two slots that are tied, the first has the better estimate, as a Burr's c has.
        return [named([slot.value for slot in self.slots][::-1], [*estimates][::-1])]

    def direct_mle(self, x: Array, w: Array) -> Sequence[Array] | None:
        """Every parameter's estimate and then the log-likelihood, for each row of x and w.

        It runs on the named family, which defines it only if it knows better than Newton's method.
        """
        return None

    def hessian(self, x: Array, w: Array) -> Array | None:
        """The second derivatives of `weighted_loglik`, on two last axes, if a formula gives them.

        It runs on the filled family. Where it is NaN, differences are taken instead.
        """
        return None


class Summable(Family):
    """A family with sufficient statistics: a window's likelihood costs O(1) from running sums."""

    @staticmethod
    def _statistics(x: Array, centre: float) -> Sequence[Array]:
        raise NotImplementedError

    def _summed_loglik(self, n: Array, sums: Sequence[Array], centre: Real) -> Array:
        raise NotImplementedError

    def window_loglik(self, window: Window) -> Array:
        *sums, undefined = window.sums(self._statistics)
        if np.count_nonzero(undefined):
            return super().window_loglik(window)
        return self._summed_loglik(window.count, sums, window.centre)


def unchecked(family: type[_F], **values: Real | Expr) -> _F:
    """The filled member with these values for all its parameters. They may be NaN, or symbols."""
    member = object.__new__(family)
    vars(member).update(values)
    return member


def shifted_moment(k: int, shift: Real, moment: Callable[[int], Real]) -> Array:
    """E[(Y + shift)ᵏ] from the moments of Y, by the binomial theorem. NaN if its terms cancel."""
    terms = binomial_terms(k, shift, moment)
    total = sum(terms)
    return np.where(np.abs(total) < 1e-5 * sum(map(np.abs, terms)), np.nan, total)


def binomial_terms(k: int, shift: Real, moment: Callable[[int], Real]) -> list[Real]:
    return [math.comb(k, j) * shift ** (k - j) * moment(j) for j in range(k + 1)]
