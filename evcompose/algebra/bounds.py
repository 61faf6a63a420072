"""The bounds that truncation and censoring share."""

from typing import Any

import numpy as np

from evcompose.base.errors import ModelError
from evcompose.core.params import constant


def bounds(lower: Any, upper: Any, user: str) -> tuple[float, float]:
    """Two plain numbers in order. A bound that is left out is infinite."""
    lo = -np.inf if lower is None else constant(lower, f"The lower bound of {user}")
    hi = np.inf if upper is None else constant(upper, f"The upper bound of {user}")
    if lo >= hi:
        raise ModelError(f"{user} needs lower < upper, but got {lo:g} and {hi:g}.")
    return lo + 0.0, hi + 0.0
