"""Censoring."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from evcompose.algebra.bounds import BOUND, bounds, crossing
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.law import stack_knots
from evcompose.core.params import child, slot
from evcompose.core.passages import Outside, Passage, Role
from evcompose.core.registry import constructor
from evcompose.core.tree import node


@constructor
@node
class Censor(Distribution):
    """The law of a value clipped to [lower, upper]: the mass outside moves to atoms at the bounds.

    Args:
        model: Any distribution.
        lower: A number or a `Param`. Omitted, there is no lower bound.
        upper: A number or a `Param`. Omitted, there is no upper bound.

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
        yield (
            bool(np.ndim(self.lower) or np.ndim(self.upper)),
            "An atom must stay in one place, so a bound of Censor takes one number, not an array.",
        )
        yield crossing(self.lower, self.upper, "Censor")

    def _clip(self, x: Real) -> Array:
        return np.clip(x, self.lower, self.upper)

    def _steps(self, x: Array, before: float, inside: Array, after: float) -> Array:
        return np.where(x < self.lower, before, np.where(x >= self.upper, after, inside))

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self.model.support_ends()
        return self._clip(np.fmax(lo, self.lower)), self._clip(np.fmin(hi, self.upper))

    def point_masses(self) -> dict[float, Real]:
        if np.ndim(self.lower + self.upper) or np.isnan([self.lower, self.upper]).any():
            # A free bound has an atom somewhere, which the operators that allow none must see.
            return {np.nan: np.nan}
        inner, (lo, hi) = self.model.point_masses(), self.model.support_ends()
        atoms = {x: mass for x, mass in inner.items() if self.lower < x < self.upper}
        if np.isfinite(self.lower) and (self.lower in inner or not np.all(lo >= self.lower)):
            atoms[float(self.lower)] = self.model.mass_below(as_array(self.lower))
        if np.isfinite(self.upper) and (self.upper in inner or not np.all(hi <= self.upper)):
            atoms[float(self.upper)] = self.model.mass_above(self.model._before(self.upper))
        return atoms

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

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._clip(self.model._rvs(size, rng))

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        last = self.model._before(self.upper) if np.isfinite(self.upper) else np.inf
        start, stop = np.maximum(lo, self.lower), np.minimum(hi, last)
        total = self.model._partial_moment(k, start, stop, about)
        for x, mass in self.point_masses().items():
            if x in (self.lower, self.upper):
                total = total + np.where((lo < x) & (x <= hi), mass * (x - about) ** k, 0.0)
        return total

    def passages(self) -> Sequence[Passage]:
        limits = tuple(x for x in (self.lower, self.upper) if np.ndim(x) == 0 and np.isfinite(x))
        return [Passage(Role.WHOLE, None, self.lower, self.upper, Outside.CLIPPED, atoms=limits)]
