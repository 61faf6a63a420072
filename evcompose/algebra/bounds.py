"""The bounds that truncation and censoring share."""

from typing import Any

import numpy as np

from evcompose.base.arrays import Mask, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.domains import Domain
from evcompose.core.params import Param, fixed


class _Bound(Domain):
    """A position that may be infinite, as a bound is when it is left out."""

    def __str__(self) -> str:
        return "a number"

    def contains(self, value: Real) -> Mask:
        return ~np.isnan(as_array(value))


BOUND = _Bound(located=True, nonsmooth=True)


def bounds(lower: Any, upper: Any, user: str) -> tuple[Any, Any]:
    """What the two slots are given. A bound that is left out is infinite."""

    def bound(value: Any, side: str, omitted: float) -> Any:
        if value is None:
            return omitted
        if isinstance(value, int | float | list | tuple | np.ndarray | np.number):
            return fixed(value, f"The {side} bound of {user}") + 0.0
        return value

    if isinstance(lower, Param) and isinstance(upper, Param) and lower.name == upper.name:
        raise ModelError(f"{user} needs lower < upper, but both are {lower.name}.")
    return bound(lower, "lower", -np.inf), bound(upper, "upper", np.inf)


def crossing(lower: Real, upper: Real, user: str) -> tuple[Mask, str]:
    """Where two filled bounds are out of order, and the message for it."""
    wrong = np.greater_equal(lower, upper)
    return wrong, f"{user} needs lower < upper, but got {shown(wrong, lower, upper)}."


def shown(wrong: Mask, lower: Real, upper: Real) -> str:
    """The first pair of bounds that is wrong, as text."""
    where, *ends = np.broadcast_arrays(wrong, lower, upper)
    first = (end.flat[np.argmax(where)] for end in ends)
    return " and ".join("a free bound" if np.isnan(end) else f"{end:g}" for end in first)
