"""A node that is evaluated as some other law."""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.base.cached import cached_property
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution
from evcompose.core.passages import Passage


class Delegate(Distribution):
    """Forwards the numerical protocol to `inner`, which a subclass builds from its fields."""

    @property
    def inner(self) -> Distribution:
        raise NotImplementedError

    def passages(self) -> Sequence[Passage]:
        return [Passage()]

    def support_ends(self) -> tuple[Real, Real]:
        return self.inner.support_ends()

    @cached_property
    def atom_places(self) -> Atoms:
        return self.inner.atom_places

    def mass_at(self, x: Array) -> Array:
        return self.inner.mass_at(x)

    def log_mass_at(self, x: Array) -> Array:
        return self.inner.log_mass_at(x)

    def breakpoints(self) -> list[Real]:
        return self.inner.breakpoints()

    def _knots(self, tails: Array, ndim: int) -> Array:
        return self.inner._knots(tails, ndim)

    def tail_indices(self) -> tuple[Real, Real]:
        return self.inner.tail_indices()

    def log_density(self, x: Array) -> Array:
        return self.inner.log_density(x)

    def _score(self, x: Array) -> Array:
        return self.inner._score(x)

    def mass_below(self, x: Array) -> Array:
        return self.inner.mass_below(x)

    def mass_above(self, x: Array) -> Array:
        return self.inner.mass_above(x)

    def log_mass_below(self, x: Array) -> Array:
        return self.inner.log_mass_below(x)

    def log_mass_above(self, x: Array) -> Array:
        return self.inner.log_mass_above(x)

    def lower_quantile(self, p: Array) -> Array:
        return self.inner.lower_quantile(p)

    def upper_quantile(self, q: Array) -> Array:
        return self.inner.upper_quantile(q)

    def _rough_quantile(self, p: Array, q: Array) -> Array:
        return self.inner._rough_quantile(p, q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.inner._rvs(size, rng)

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        return self.inner._partial_moment(k, lo, hi, about)
