"""Checks of the kinds of argument that several packages take."""

import numpy as np

from evcompose.core.arrays import Array, real_array
from evcompose.core.errors import DataError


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
