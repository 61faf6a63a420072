"""The law that is the data."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import DataError, ModelError
from evcompose.core.atoms import NO_ATOMS, Atoms, Run
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, NoFormula, SymPy
from evcompose.families.kernel.centres import Centres, given
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window


class _Steps(Centres):
    """Distinct values with their weights, and the running sums that every copy of a node shares."""

    @cached_property
    def below(self) -> Array:
        """The share before each index, from 0 to 1."""
        running = np.append(0.0, np.cumsum(self.w))
        return as_array(running / running[-1])

    @cached_property
    def above(self) -> Array:
        """The share from each index on, summed from the top so that none loses digits."""
        running = np.append(np.cumsum(self.w[::-1])[::-1], 0.0)
        return as_array(running / running[0])

    @cached_property
    def places(self) -> Atoms:
        return Atoms(runs=(Run.of(self.x),))

    def shares(self, x: Array) -> Array:
        i = np.minimum(np.searchsorted(self.x, x), len(self.x) - 1)
        return as_array((self.x[i] == x) * self.w[i] / self.w.sum())

    def log_shares(self, x: Array, centre: float = 0.0) -> Sequence[Array]:
        return [np.log(self.shares(x))]


@constructor
@node
class Empirical(Family):
    """The empirical distribution, with an atom at each value: F(x) is the share of values ≤ x.

    Without values it takes the data that reach it when it is fitted. Of a censored or truncated
    sample it takes the product-limit or Turnbull estimate.

    Args:
        values: The observations. Omitted, they come from the data.
        weights: A weight for each value.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Empirical([1, 2, 2, 5]).atoms[2].round(6))
        0.5
    """

    steps: _Steps | None = attrs.field()

    has_density = False

    def __init__(self, values: Any = None, weights: Any = None) -> None:
        if values is None and weights is not None:
            raise ModelError("weights belong to values. To weight the data, fit a Sample.")
        data = None if values is None else given(values, weights, "values")
        self.__attrs_init__(None if data is None else _Steps.of(data.x, data.w))

    def as_call(self) -> Call:
        if (steps := self.steps) is None:
            return Call(full_name(Empirical))
        weights = {"weights": steps.w} if np.any(steps.w != 1) else {}
        return Call(full_name(Empirical), (steps.x,), weights, holds_data=True)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        raise NoFormula(
            "Empirical has no symbolic form: its atoms are the data. check_laws tests it by number."
        )

    def support_ends(self) -> tuple[Real, Real]:
        return (-np.inf, np.inf) if self.steps is None else (self.steps.x[0], self.steps.x[-1])

    @property
    def atom_places(self) -> Atoms:
        return NO_ATOMS if self.steps is None else self.steps.places

    def mass_at(self, x: Array) -> Array:
        return np.zeros(np.shape(x)) if self.steps is None else self.steps.shares(x)

    def log_mass_at(self, x: Array) -> Array:
        return np.log(self.mass_at(x))

    def log_density(self, x: Array) -> Array:
        return np.full(np.shape(x), np.nan if self.steps is None else -np.inf)

    def mass_below(self, x: Array) -> Array:
        if (steps := self.steps) is None:
            return self.log_density(x)
        return np.where(np.isnan(x), np.nan, steps.below[np.searchsorted(steps.x, x, "right")])

    def mass_above(self, x: Array) -> Array:
        if (steps := self.steps) is None:
            return self.log_density(x)
        return np.where(np.isnan(x), np.nan, steps.above[np.searchsorted(steps.x, x, "right")])

    def lower_quantile(self, p: Array) -> Array:
        if (steps := self.steps) is None:
            return self.log_density(p)
        return np.where(np.isnan(p), np.nan, steps.x[np.searchsorted(steps.below[1:-1], p)])

    def upper_quantile(self, q: Array) -> Array:
        if (steps := self.steps) is None:
            return self.log_density(q)
        return np.where(np.isnan(q), np.nan, steps.x[np.searchsorted(-steps.above[1:-1], -q)])

    # Fitting.

    @property
    def has_empirical_part(self) -> bool:
        return True

    @property
    def _takes_data(self) -> bool:
        return self.steps is None

    @property
    def is_smooth(self) -> bool:
        return False

    def with_data(self, data: Data, *, fitting: bool) -> Self:
        if self.steps is not None:
            return self
        if not len(data):
            raise DataError("No observation reaches Empirical. Leave it out of the model.")
        return self._with(steps=_Steps.of(data.x, data.w))

    def window_loglik(self, window: Window) -> Array:
        assert self.steps is not None
        total, elsewhere = window.sums(self.steps.log_shares)
        return np.where(elsewhere > 0, -np.inf, total)

    def caveats(self) -> Iterable[str]:
        yield (
            "The empirical part gives each of its values a probability, not a density. Do not "
            "compare this log-likelihood with another model's, or across thresholds."
        )
