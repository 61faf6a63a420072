"""The predictive law of a posterior: an equal mixture of the laws of its draws."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.core.tree import node

# About this many pairs of a point and a draw are evaluated at once.
_BATCH = 100_000
_MOST_BREAKS = 200


@constructor
@node
class Predictive(Distribution):
    """The mean of a law over the elements of its parameters, which are arrays of one length."""

    # It is no child, since its slots are not this law's.
    laws: Distribution = attrs.field()

    def __init__(self, laws: Any) -> None:
        laws = as_model(laws, "Predictive")
        shapes = map(np.shape, laws.params.values())
        if len(np.broadcast_shapes(*shapes) if laws.columns else laws.filled.batch_shape) != 1:
            raise ModelError("Predictive takes a law whose parameters are lists of one length.")
        self.__attrs_init__(laws)

    @classmethod
    def unchecked(cls, laws: Distribution) -> Self:
        """For draws that have a likelihood, and so are valid."""
        made = object.__new__(cls)
        vars(made).update(laws=laws)
        return made

    def as_call(self) -> Call:
        return Call(full_name(Predictive), (self.laws,), holds_data=True)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return self.laws.columns

    @property
    def _each(self) -> Distribution:
        return self.laws.known

    @cached_property
    def typical(self) -> Distribution:
        """The draw with the median of the last threshold that varies, or else the first."""
        varied = [s.value for s in self._each.slots if s.spec.threshold and np.ndim(s.value)]
        return self._rows(np.argsort(varied[-1])[len(varied[-1]) // 2] if varied else 0)

    def thinned(self, count: int) -> "Predictive":
        """The mixture of the first few draws, which is quicker and near enough for a picture."""
        return self.unchecked(self._rows(slice(count)))

    def _rows(self, rows: Any) -> Distribution:
        values = (slot.value for slot in self._each.slots)
        return self._each.replace_slots(v[rows] if np.ndim(v) else v for v in values)

    def _over_draws(
        self, function: Callable[..., Array], combine: Callable[..., Any], *arguments: Real
    ) -> Array:
        """A function of the laws at each point, combined over the draws."""
        (count,), columns = self._each.batch_shape, np.broadcast_arrays(*arguments)
        result, step = np.empty(columns[0].size), _BATCH // count + 1
        for i in range(0, len(result), step):
            values = function(*(column.ravel()[i : i + step, None] for column in columns))
            result[i : i + step] = combine(values + np.zeros(count), axis=-1)
        return result.reshape(columns[0].shape)

    def log_density(self, x: Array) -> Array:
        return self._over_draws(self._each.log_density, _log_mean_exp, x)

    def mass_below(self, x: Array) -> Array:
        return self._over_draws(self._each.mass_below, np.mean, x)

    def mass_above(self, x: Array) -> Array:
        return self._over_draws(self._each.mass_above, np.mean, x)

    def log_mass_below(self, x: Array) -> Array:
        return self._over_draws(self._each.log_mass_below, _log_mean_exp, x)

    def log_mass_above(self, x: Array) -> Array:
        return self._over_draws(self._each.log_mass_above, _log_mean_exp, x)

    def support_ends(self) -> tuple[Real, Real]:
        lower, upper = self._each.support_ends()
        return np.min(lower), np.max(upper)

    def tail_indices(self) -> tuple[Real, Real]:
        lower, upper = self._each.tail_indices()
        return np.max(lower), np.max(upper)

    def point_masses(self) -> dict[float, Real]:
        return {x: float(np.mean(mass)) for x, mass in self._each.point_masses().items()}

    def data_atoms(self) -> Array:
        return self._each.data_atoms()

    @property
    def has_empirical_part(self) -> bool:
        return self.laws.has_empirical_part

    def breakpoints(self) -> list[Real]:
        points = np.unique(np.concatenate([*map(np.ravel, self._each.breakpoints())]))
        return [*self.support_ends(), *points[:: len(points) // _MOST_BREAKS + 1]]

    def _bracket(self, p: Array, q: Array) -> tuple[Real, Real]:
        quantile = self._each._quantile
        return self._over_draws(quantile, np.min, p, q), self._over_draws(quantile, np.max, p, q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._rows(rng.integers(self._each.batch_shape[0], size=size))._rvs(size, rng)

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        def moment(lo: Array, hi: Array, about: Array) -> Array:
            return self._each._partial_moment(k, lo, hi, about)

        return self._over_draws(moment, np.mean, lo, hi, about)


def _log_mean_exp(values: Array, axis: int) -> Array:
    return as_array(special.logsumexp(values, axis=axis) - np.log(values.shape[axis]))
