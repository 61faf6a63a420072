"""A mixture of many members of one model: the draws of a posterior, or the rows of a sample."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import attrs
import numpy as np

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.arrays import Array, Function, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.passages import Threshold
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.core.tree import node

# About this many pairs of a point and a member are evaluated at once, which bounds the memory.
_BATCH = 100_000
# Each member has its own thresholds. More than this many would slow quadrature and add no digit.
_MOST_BREAKS = 200
_least, _most = partial(np.min, axis=-1), partial(np.max, axis=-1)


@constructor
@node
class Predictive(Distribution):
    """The mean of a law over the last axis of its parameters.

    Any other axes stay, as array parameters of the mixture.
    """

    # It is no child, since its slots are not this law's.
    laws: Distribution = attrs.field()
    # The weight of each member. Without weights they are draws, which count equally.
    weights: Array | None = attrs.field()

    def __init__(self, laws: Any) -> None:
        laws = as_model(laws, "Predictive")
        shapes = map(np.shape, laws.params.values())
        if len(np.broadcast_shapes(*shapes) if laws.columns else laws.filled.batch_shape) != 1:
            raise ModelError("Predictive takes a law whose parameters are lists of one length.")
        self.__attrs_init__(laws, None)

    @classmethod
    def unchecked(cls, laws: Distribution, weights: Array | None = None) -> Self:
        """The mixture of laws that are known to be valid, as those with a likelihood are."""
        return cls._unchecked(laws=laws, weights=weights)

    def as_call(self) -> Call:
        return Call(full_name(Predictive), (self.laws,), holds_data=True)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return self.laws.columns

    @cached_property
    def batch_shape(self) -> tuple[int, ...]:
        return () if self.columns else self._each.batch_shape[:-1]

    @property
    def _each(self) -> Distribution:
        # Weights come with the rows of a sample, whose laws are filled already.
        return self.laws.known if self.weights is None else self.laws

    @cached_property
    def _shares(self) -> Array:
        weights = np.ones(self._each.batch_shape[-1]) if self.weights is None else self.weights
        return as_array(weights / weights.sum())

    @cached_property
    def typical(self) -> Distribution:
        """The member with the median of the last threshold that varies, or else the first."""
        varied = [s.value for s in self._each.slots if s.spec.threshold and np.ndim(s.value)]
        return self._members(np.argsort(varied[-1])[len(varied[-1]) // 2] if varied else 0)

    def junctions(self) -> Sequence[Threshold]:
        # The rows of a sample have a threshold each, and none stands for the others.
        if self.weights is not None or self.batch_shape or self.columns:
            return ()
        sides = ("lower", "inner", "upper")
        return [Threshold(at, side) for side in sides for at in thresholds_of(self.typical, side)]

    def thinned(self, count: int) -> "Predictive":
        """The mixture of the first few draws, which is quicker and near enough for a picture."""
        return self.unchecked(self._members(slice(count))) if self.weights is None else self

    def _members(self, which: Any) -> Distribution:
        values = (slot.value for slot in self._each.slots)
        return self._each.replace_slots(v[..., which][()] if np.ndim(v) else v for v in values)

    def _mean(self, values: Array) -> Array:
        return values @ self._shares

    def _log_mean(self, logs: Array) -> Array:
        # SciPy's logsumexp spends longer on its checks than this does in all.
        top = np.nan_to_num(_most(logs), posinf=0.0, neginf=0.0)
        return as_array(top + np.log(self._mean(np.exp(logs - top[..., None]))))

    def _spread(self, values: Real) -> Array:
        """These values, with one for each member on the last axis."""
        return values + np.zeros((*self.batch_shape, len(self._shares)))

    def _over_members(self, function: Callable[..., Array], combine: Function, *at: Real) -> Array:
        """A function of the laws at each point, combined over the members."""
        columns = np.broadcast_arrays(*at)
        pieces = columns[0].size * len(self._shares) // _BATCH + 1
        if self.batch_shape or pieces == 1:
            return combine(self._spread(function(*(column[..., None] for column in columns))))
        parts = zip(
            *(np.array_split(c.reshape(-1, 1), min(pieces, c.size)) for c in columns), strict=True
        )
        values = [combine(self._spread(function(*part))) for part in parts]
        return np.concatenate(values).reshape(columns[0].shape + values[0].shape[1:])

    def log_density(self, x: Array) -> Array:
        return self._over_members(self._each.log_density, self._log_mean, x)

    def mass_below(self, x: Array) -> Array:
        return self._over_members(self._each.mass_below, self._mean, x)

    def mass_above(self, x: Array) -> Array:
        return self._over_members(self._each.mass_above, self._mean, x)

    def log_mass_below(self, x: Array) -> Array:
        return self._over_members(self._each.log_mass_below, self._log_mean, x)

    def log_mass_above(self, x: Array) -> Array:
        return self._over_members(self._each.log_mass_above, self._log_mean, x)

    def support_ends(self) -> tuple[Real, Real]:
        lower, upper = map(self._spread, self._each.support_ends())
        return _least(lower), _most(upper)

    def tail_indices(self) -> tuple[Real, Real]:
        lower, upper = map(self._spread, self._each.tail_indices())
        return _most(lower), _most(upper)

    @cached_property
    def atom_places(self) -> Atoms:
        return self._each.atom_places

    def log_mass_at(self, x: Array) -> Array:
        return self._over_members(self._each.log_mass_at, self._log_mean, x)

    @property
    def has_density(self) -> bool:
        return self._each.has_density

    @property
    def has_empirical_part(self) -> bool:
        return self.laws.has_empirical_part

    def breakpoints(self) -> list[Real]:
        points = np.unique(np.concatenate([*map(np.ravel, self._each.breakpoints())]))
        return [*self.support_ends(), *points[:: len(points) // _MOST_BREAKS + 1]]

    def _bracket(self, p: Array, q: Array) -> tuple[Real, Real]:
        def both(quantiles: Array) -> Array:
            return np.stack([_least(quantiles), _most(quantiles)], axis=-1)

        ends = self._over_members(self._each._quantile, both, p, q)
        return ends[..., 0], ends[..., 1]

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self.batch_shape or self.weights is not None:
            return super()._rvs(size, rng)
        return self._members(rng.integers(len(self._shares), size=size))._rvs(size, rng)

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        return self._over_members(partial(self._each._partial_moment, k), self._mean, lo, hi, about)
