"""Censoring."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from evcompose.algebra.bounds import BOUND, bounds, crossing
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.law import stack_knots
from evcompose.core.params import child, slot
from evcompose.core.passages import Outside, Passage, Role
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.numerics.special import weighted


@constructor
@node
class Censor(Distribution):
    """The law of a value clipped to [lower, upper]: the mass outside moves to atoms at the bounds.

    Args:
        model: Any distribution.
        lower: A number, an array or a `Param`. Omitted, there is no lower bound.
        upper: A number, an array or a `Param`. Omitted, there is no upper bound.

    Examples:
        >>> import evcompose as ec
        >>> capped = ec.Censor(ec.Uniform(0, 10), upper=8)
        >>> print(capped.pmf(8).round(6))
        0.2
    """

    model: Distribution = child()
    lower: float = slot(BOUND, name=None, default=-np.inf)
    upper: float = slot(BOUND, name=None, default=np.inf)

    def __init__(self, model: Any, lower: Any = None, upper: Any = None) -> None:
        self.__attrs_init__(as_model(model, "Censor"), *bounds(lower, upper, "Censor"))

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        yield crossing(self.lower, self.upper, "Censor")

    def _clip(self, x: Real) -> Array:
        return np.clip(x, self.lower, self.upper)

    def _steps(self, x: Array, before: float, inside: Array, after: float) -> Array:
        return np.where(x < self.lower, before, np.where(x >= self.upper, after, inside))

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self.model.support_ends()
        return self._clip(np.fmax(lo, self.lower)), self._clip(np.fmin(hi, self.upper))

    @cached_property
    def _limits(self) -> list[Real]:
        """The bounds that may gather mass. One that is free has an atom somewhere."""
        inner, (lo, hi) = self.model.atom_places, self.model.support_ends()
        unreached = [(self.lower, lo >= self.lower), (self.upper, hi <= self.upper)]
        return [
            at
            for at, idle in unreached
            if not np.all(np.isinf(at)) and (np.any(inner.hold(at)) or not np.all(idle))
        ]

    @cached_property
    def atom_places(self) -> Atoms:
        inner = self.model.atom_places.within(self.lower, np.nextafter(self.upper, -np.inf))
        return Atoms(tuple(self._limits)) | inner

    def mass_at(self, x: Array) -> Array:
        law, lower, upper = self.model, as_array(self.lower), as_array(self.upper)
        ends = law.mass_below(lower), law.mass_above(law._before(upper))
        return self._by_place(x, *ends, law.mass_at(x), 0.0)

    def log_mass_at(self, x: Array) -> Array:
        law, lower, upper = self.model, as_array(self.lower), as_array(self.upper)
        ends = law.log_mass_below(lower), law.log_mass_above(law._before(upper))
        return self._by_place(x, *ends, law.log_mass_at(x), -np.inf)

    def _by_place(self, x: Array, first: Array, last: Array, inside: Array, none: float) -> Array:
        inside = np.where((x < self.lower) | (x > self.upper), none, inside)
        return np.where(x == self.lower, first, np.where(x == self.upper, last, inside))

    def breakpoints(self) -> list[Real]:
        return [self._clip(x) for x in self.model.breakpoints()]

    def _knots(self, tails: Array, ndim: int) -> Array:
        return stack_knots([self._clip(self.model._knots(tails, ndim))], ndim)

    def log_density(self, x: Array) -> Array:
        return np.where((x < self.lower) | (x > self.upper), -np.inf, self.model.log_density(x))

    def _score(self, x: Array) -> Array:
        return self.model._score(x)

    def mass_below(self, x: Array) -> Array:
        return self._steps(x, 0.0, self.model.mass_below(x), 1.0)

    def mass_above(self, x: Array) -> Array:
        return self._steps(x, 1.0, self.model.mass_above(x), 0.0)

    def log_mass_below(self, x: Array) -> Array:
        return self._steps(x, -np.inf, self.model.log_mass_below(x), 0.0)

    def log_mass_above(self, x: Array) -> Array:
        return self._steps(x, 0.0, self.model.log_mass_above(x), -np.inf)

    def lower_quantile(self, p: Array) -> Array:
        return self._clip(self.model.lower_quantile(p))

    def upper_quantile(self, q: Array) -> Array:
        return self._clip(self.model.upper_quantile(q))

    def _rough_quantile(self, p: Array, q: Array) -> Array:
        return self._clip(self.model._rough_quantile(p, q))

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._clip(self.model._rvs(size, rng))

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        start, stop = np.maximum(lo, self.lower), np.minimum(hi, self.model._before(self.upper))
        total = self.model._partial_moment(k, start, stop, about)
        for x in map(as_array, self._limits):
            term = weighted(self.mass_at(x), (x - about) ** k)
            total = total + np.where((lo < x) & (x <= hi) & np.isfinite(x), term, 0.0)
        return total

    def passages(self) -> Sequence[Passage]:
        limits = tuple(x for x in (self.lower, self.upper) if np.ndim(x) == 0 and np.isfinite(x))
        return [Passage(Role.WHOLE, None, self.lower, self.upper, Outside.CLIPPED, atoms=limits)]
