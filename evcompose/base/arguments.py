"""Checks of the kinds of argument that several packages take."""

import operator
from typing import Any, TypeVar

import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError
from evcompose.base.limits import Limit
from evcompose.base.sides import Side

_T = TypeVar("_T")


def probability(value: object, name: str) -> Array:
    """Numbers from 0 to 1. NaN passes."""
    p = real_array(value, name)
    if np.any((p < 0) | (p > 1)):
        raise DataError(f"{name} must lie between 0 and 1: write 0.95, not 95.")
    return p


def finite_range(value: object, name: str) -> tuple[float, float]:
    """Two finite numbers in ascending order, such as the limits of an axis."""
    ends = real_array(value, name)
    if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
        raise DataError(f"{name} must be two finite numbers, the lower first.")
    return float(ends[0]), float(ends[1])


def whole_number(value: Any, name: str, least: int = 1, limit: Limit | None = None) -> int:
    """A count of at least `least`, and within the limit if there is one."""
    try:
        number = operator.index(value)
    except TypeError:
        number = least - 1
    if number < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if limit is not None:
        limit.check(number, name)
    return number


def confidence(level: Any) -> float:
    """A confidence level."""
    value = real_array(level, "level")
    if value.ndim or not 0 < value < 1:
        raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(value)


def side_of(tail: Any) -> Side:
    if tail not in ("upper", "lower"):
        raise DataError(f'tail must be "upper" or "lower", not {tail!r}.')
    return "upper" if tail == "upper" else "lower"


def renamed(name: str, value: _T | None, **former: _T | None) -> _T | None:
    """The value of an argument that may also come under the name that it once had."""
    ((old, given),) = former.items()
    if value is not None and given is not None:
        raise DataError(f"{old} is the former name of {name}. Give {name} alone.")
    return given if value is None else value
