"""Truncation."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from evcompose.algebra.bounds import bounds
from evcompose.algebra.piecewise import Piecewise, Segment
from evcompose.base.arrays import Array, Mask, Real
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.params import child
from evcompose.core.registry import constructor
from evcompose.core.tree import node


@constructor
@node
class Truncate(Piecewise):
    """A distribution conditioned on lying in [lower, upper]. An atom on a bound is kept.

    Args:
        model: Any distribution.
        lower: A number. Omitted, there is no lower bound.
        upper: A number. Omitted, there is no upper bound.
    """

    model: Distribution = child()
    lower: float = -np.inf
    upper: float = np.inf

    def __init__(self, model: Any, lower: float | None = None, upper: float | None = None) -> None:
        model, (lower, upper) = as_model(model, "Truncate"), bounds(lower, upper, "Truncate")
        if isinstance(model, Truncate):
            lower, upper = bounds(max(lower, model.lower), min(upper, model.upper), "Truncate")
            model = model.model
        self.__attrs_init__(model, lower, upper)

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        lo, hi = self.model.support_ends()
        empty = (self.upper < lo) | (self.lower > hi) | np.isposinf(self.segments[0].log_weight)
        yield empty, f"No mass lies between {self.lower:g} and {self.upper:g}. Widen the bounds."

    @cached_property
    def segments(self) -> Sequence[Segment]:
        lo = float(np.nextafter(self.lower, -np.inf))
        return [Segment(self.model, -self.model.log_mass_between(lo, self.upper), lo, self.upper)]

    def _at(self, x: Array, function: Callable[[int, Array], Array]) -> Array:
        return function(0, np.clip(x, self.segments[0].lo, self.upper))

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self.model.support_ends()
        return np.fmax(lo, self.lower), np.fmin(hi, self.upper)

    def log_density(self, x: Array) -> Array:
        return np.where((x < self.lower) | (x > self.upper), -np.inf, super().log_density(x))

    @property
    def is_smooth(self) -> bool:
        return self.model.is_smooth
