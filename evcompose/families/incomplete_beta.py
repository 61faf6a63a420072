"""The incomplete beta function, where it or its complement is small."""

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Mask, Real, as_array

# Where the function underflows x is far below the mean, and the fraction converges in fewer.
_TERMS = 40


def log_small_betainc(a: Array, b: Real, log_x: Array) -> Array:
    """log Iₓ(a, b) for x well below the mean a/(a + b), by its continued fraction."""
    x, fraction = np.exp(log_x), as_array(1.0)
    for m in range(_TERMS, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    return a * log_x + b * np.log1p(-x) - np.log(a * fraction) - special.betaln(a, b)


def incomplete_beta(a: Real, b: Real, x: Real, *, complement: Mask | bool) -> Array:
    """Iₓ(a, b), or where `complement` holds 1 − Iₓ(a, b) with all its digits."""
    a, b, x, complement = np.broadcast_arrays(a, b, x, complement)
    value = np.asarray(special.betainc(a, b, x), float)
    # SciPy's own complement is seven times as slow, but keeps its digits however large b is.
    own = (complement & (value > 0.99)) | ((b > 1e4) & (value > 1e-3))
    value = np.where(complement, 1 - value, value)
    other = special.betaincc(a[own], b[own], x[own])
    value[own] = np.where(complement[own], other, 1 - other)
    return value
