"""The incomplete beta function where it underflows."""

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array

_TERMS = 40


def log_small_betainc(a: Array, b: Real, log_x: Array) -> Array:
    """log Iₓ(a, b) for x well below the mean a/(a + b), by its continued fraction."""
    x, fraction = np.exp(log_x), as_array(1.0)
    for m in range(_TERMS, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    return a * log_x + b * np.log1p(-x) - np.log(a * fraction) - special.betaln(a, b)
