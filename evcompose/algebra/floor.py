"""The whole part of a variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.atoms import WHOLE_NUMBERS, Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.passages import Map, Passage, Role
from evcompose.core.registry import constructor
from evcompose.core.tree import node

# A cell with less than this share of the tail beyond it has lost six digits as a difference of
# two probabilities, and the density at its middle is then right to twelve.
_LOG_THIN = np.log(1e-6)
# The middle of its cell stands for a count, wherever one value must.
_MIDDLES = Map(lambda x: x + 0.5, lambda y: np.ceil(y) - 1, np.zeros_like)


@constructor
@node
class Floor(Distribution):
    """The law of the whole part of X, which has the mass P(k ≤ X < k + 1) at k.

    `Floor(GPD)` is the discrete generalised Pareto distribution of Hitz, Davis and Samorodnitsky.

    Args:
        model: Any distribution.

    Examples:
        >>> import evcompose as ec
        >>> ec.Floor(ec.GPD(1, 1)).pmf([0, 1, 2]).round(4)
        array([0.5   , 0.1667, 0.0833])
    """

    model: Distribution = child()

    has_density = False

    def __init__(self, model: Any) -> None:
        self.__attrs_init__(as_model(model, "Floor"))

    def from_part(self, y: Real) -> Array:
        return np.floor(y) + 0.0

    def _cut(self, x: Array) -> Array:
        """The y that splits the part into Y ≤ y and Y > y as x splits the counts."""
        return self.model._before(np.floor(x) + 1)

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self.model.support_ends()
        last = np.where(self.model.atom_places.hold(hi), np.floor(hi), np.ceil(hi) - 1)
        return self.from_part(lo), last[()] + 0.0

    @cached_property
    def atom_places(self) -> Atoms:
        return Atoms.on(WHOLE_NUMBERS, *self.support_ends())

    def breakpoints(self) -> list[Real]:
        # The count whose cell holds a break of the part differs from those on both sides.
        cells = [self.from_part(y) for y in self.model.breakpoints()]
        return [np.clip(k - step, *self.support_ends()) for k in cells for step in (0, 1)]

    def _knots(self, tails: Array, ndim: int) -> Array:
        own = np.clip(self.from_part(self.model._knots(tails, ndim)), *self.support_ends())
        return stack_knots([own, *self.breakpoints()], ndim)

    def log_density(self, x: Array) -> Array:
        return np.full(np.shape(x), -np.inf)

    def log_mass_at(self, x: Array) -> Array:
        law = self.model
        value = law.log_mass_between(law._before(x), self._cut(x))
        if law.has_density and np.any(value < _LOG_THIN):
            tail = np.minimum(law.log_mass_below(x + 1), law.log_mass_above(x))
            thin = (value < tail + _LOG_THIN) & ~law.atom_places.hold(x)
            value = np.where(thin, law.log_density(x + 0.5), value)
        return np.where(x % 1 == 0, value, -np.inf)

    def mass_below(self, x: Array) -> Array:
        return self.model.mass_below(self._cut(x))

    def mass_above(self, x: Array) -> Array:
        return self.model.mass_above(self._cut(x))

    def log_mass_below(self, x: Array) -> Array:
        return self.model.log_mass_below(self._cut(x))

    def log_mass_above(self, x: Array) -> Array:
        return self.model.log_mass_above(self._cut(x))

    def _count_at(self, y: Array) -> Array:
        """The count that a quantile of the part gives. The mass below a whole y is below y."""
        k = np.where(self.model.atom_places.hold(y), np.floor(y), np.ceil(y) - 1)
        return as_array(np.clip(k, *self.support_ends()) + 0.0)

    def lower_quantile(self, p: Array) -> Array:
        return self._count_at(self.model._onto_atoms(self.model.lower_quantile(p), p, upper=False))

    def upper_quantile(self, q: Array) -> Array:
        return self._count_at(self.model._onto_atoms(self.model.upper_quantile(q), q, upper=True))

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.from_part(self.model._rvs(size, rng))

    def passages(self) -> Sequence[Passage]:
        return [Passage(Role.BLENDED, _MIDDLES)]
