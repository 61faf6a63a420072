"""Truncation."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from evcompose.algebra.bounds import BOUND, bounds, crossing, shown
from evcompose.algebra.piecewise import Piecewise, Segment
from evcompose.base.arrays import Array, Mask, Real
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.fittable import Start, named
from evcompose.core.params import child, slot
from evcompose.core.passages import Outside, Passage, Role
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.numerics.sorted_data import Data

# Whether the lower and the upper bound belong to the interval. The words are those of pandas.
_CLOSED = {
    "both": (True, True),
    "left": (True, False),
    "right": (False, True),
    "neither": (False, False),
}


@constructor
@node
class Truncate(Piecewise):
    """A distribution conditioned on lying between two bounds.

    Args:
        model: Any distribution.
        lower: A number, an array or a `Param`. Omitted, there is no lower bound.
        upper: A number, an array or a `Param`. Omitted, there is no upper bound.
        closed: Which bounds belong to the interval, and so keep an atom that lies on them:
            `"both"`, `"left"`, `"right"` or `"neither"`.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Truncate(ec.Uniform(0, 10), lower=6).mean().round(6))
        8.0
    """

    model: Distribution = child()
    lower: Array = slot(BOUND, name=None, default=-np.inf, edge="lower")
    upper: Array = slot(BOUND, name=None, default=np.inf, edge="upper")
    closed: str = "both"

    def __init__(
        self, model: Any, lower: Any = None, upper: Any = None, closed: str = "both"
    ) -> None:
        model, (lower, upper) = as_model(model, "Truncate"), bounds(lower, upper, "Truncate")
        if not isinstance(closed, str) or closed not in _CLOSED:
            words = ", ".join(f'"{word}"' for word in _CLOSED)
            raise ModelError(f"closed, in Truncate, is one of {words}, not {closed!r}.")
        numbers = isinstance(lower, float) and isinstance(upper, float)
        if numbers and isinstance(model, Truncate) and model._has_numbers:
            # Of two equal bounds, the open one is the narrower.
            (left, right), (own_left, own_right) = _CLOSED[closed], model.includes
            lower, open_left = max((lower, not left), (model.lower, not own_left))
            upper, right = min((upper, right), (model.upper, own_right))
            closed = next(word for word, ends in _CLOSED.items() if ends == (not open_left, right))
            model = model.model
        self.__attrs_init__(model, lower, upper, closed)

    @classmethod
    def of_filled(cls, law: Distribution, lo: Array, hi: Array) -> "Truncate":
        """A filled law within (lo, hi], which may be arrays."""
        return cls._unchecked(model=law, lower=lo, upper=hi, closed="right")

    @property
    def _has_numbers(self) -> bool:
        return isinstance(self.lower, float) and isinstance(self.upper, float)

    @property
    def includes(self) -> tuple[bool, bool]:
        """Whether the lower and the upper bound belong to the interval."""
        return _CLOSED[self.closed]

    @cached_property
    def kept(self) -> tuple[Real, Real]:
        """The filled bounds as an interval (lo, hi]."""
        return self.passages()[0].edges

    def excludes(self, x: Array) -> Mask:
        """Which points lie outside the filled bounds."""
        lo, hi = self.kept
        return (x <= lo) | (x > hi)

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        yield crossing(self.lower, self.upper, "Truncate")
        (first, last), (lo, hi) = self.model.support_ends(), self.kept
        empty = (hi < first) | (lo >= last) | np.isposinf(self.segments[0].log_weight)
        between = shown(empty, self.lower, self.upper)
        yield empty, f"No mass lies between {between}. Widen the bounds of Truncate."

    @cached_property
    def segments(self) -> Sequence[Segment]:
        return [Segment(self.model, -self.model.log_mass_between(*self.kept), *self.kept)]

    def _at(self, x: Array, function: Callable[[int, Array], Array]) -> Array:
        return function(0, np.clip(x, self.segments[0].lo, self.segments[0].hi))

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self.model.support_ends()
        # A bound that is free leaves its end unknown, while a fixed one limits an unknown end.
        lo, hi = np.fmax(lo, self.lower), np.fmin(hi, self.upper)
        return np.maximum(lo, self.lower), np.minimum(hi, self.upper)

    def log_density(self, x: Array) -> Array:
        return np.where(self.excludes(x), -np.inf, super().log_density(x))

    @property
    def is_smooth(self) -> bool:
        return self._has_numbers and self.model.is_smooth

    def passages(self) -> Sequence[Passage]:
        window = self.lower, self.upper, Outside.LOST, self.includes
        return [Passage(Role.WHOLE, None, *window, reweighted=True)]

    def start_values(self, data: Data) -> list[Start]:
        if self._has_numbers or not len(data):
            return super().start_values(data)
        ends = data.x[0] - data.spread / 10, data.x[-1] + data.spread / 10
        return self._starts_of_parts([data], named((self.lower, self.upper), ends))
