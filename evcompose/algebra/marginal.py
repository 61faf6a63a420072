"""The mean of a law over the last axis of its parameters, such as the rows of a sample."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.printing import Call
from evcompose.core.tree import node


@node
class Marginal(Distribution):
    """A mixture of filled laws with these shares. Their other axes stay, as array parameters."""

    # It is no child, since its slots are not this law's.
    laws: Distribution = attrs.field()
    shares: Array = attrs.field()

    @classmethod
    def of(cls, laws: Distribution, weights: Array | None = None) -> Self:
        weights = np.ones(laws.batch_shape[-1]) if weights is None else weights
        return cls._unchecked(laws=laws, shares=weights / weights.sum())

    def as_call(self) -> Call:
        return Call("Marginal", (self.laws,), holds_data=True)

    @cached_property
    def batch_shape(self) -> tuple[int, ...]:
        return self.laws.batch_shape[:-1]

    def _each(self, function: Callable[..., Real], *arguments: Real) -> Array:
        values = function(*(np.asarray(argument)[..., None] for argument in arguments))
        return values + np.zeros((*self.batch_shape, len(self.shares)))

    def _log_mean(self, function: Callable[[Array], Array], x: Array) -> Array:
        return as_array(special.logsumexp(self._each(function, x), axis=-1, b=self.shares))

    def log_density(self, x: Array) -> Array:
        return self._log_mean(self.laws.log_density, x)

    def mass_below(self, x: Array) -> Array:
        return self._each(self.laws.mass_below, x) @ self.shares

    def mass_above(self, x: Array) -> Array:
        return self._each(self.laws.mass_above, x) @ self.shares

    def support_ends(self) -> tuple[Real, Real]:
        lower, upper = (end + self._each(lambda: 0.0) for end in self.laws.support_ends())
        return lower.min(axis=-1), upper.max(axis=-1)

    def tail_indices(self) -> tuple[Real, Real]:
        lower, upper = (xi + self._each(lambda: 0.0) for xi in self.laws.tail_indices())
        return lower.max(axis=-1), upper.max(axis=-1)

    def point_masses(self) -> dict[float, Real]:
        zeros = self._each(lambda: 0.0)
        return {x: (mass + zeros) @ self.shares for x, mass in self.laws.point_masses().items()}

    def data_atoms(self) -> Array:
        return self.laws.data_atoms()

    @property
    def has_empirical_part(self) -> bool:
        return self.laws.has_empirical_part

    def _bracket(self, p: Array, q: Array) -> tuple[Real, Real]:
        quantiles = self._each(self.laws._quantile, p, q)
        return quantiles.min(axis=-1), quantiles.max(axis=-1)

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        return (
            self._each(lambda *at: self.laws._partial_moment(k, *at), lo, hi, about) @ self.shares
        )
