"""Short floats as the decimals that they stand for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The powers of ten that a float64 holds exactly, so that scaling by one rounds only once.
_POWERS = np.array([float(10**k) for k in range(23)])
# So many values stay in the processor's cache through all the steps.
_CHUNK = 2**14


def widen(values: NDArray[Any]) -> NDArray[np.float64]:
    """Each float32 or float16 as the float64 of the shortest decimal that rounds to it.

    A cast turns 10.2 into 10.19999981, which misses a limit, an atom or a threshold at 10.2.
    """
    flat = values.ravel()
    if values.itemsize != 4:
        return _through_text(flat).reshape(values.shape)
    wide = np.empty(flat.size)
    with np.errstate(all="ignore"):
        for i in range(0, flat.size, _CHUNK):
            wide[i : i + _CHUNK] = _by_rounding(flat[i : i + _CHUNK])
    return wide.reshape(values.shape)


def _by_rounding(short: NDArray[Any]) -> NDArray[np.float64]:
    wide = short.astype(np.float64)
    size = np.abs(wide)
    usual = (size > 1e-14) & (size < 1e22)
    if (extreme := ~usual & (size > 0) & (size < np.inf)).any():
        wide[extreme] = _through_text(short[extreme])
    todo = np.flatnonzero(usual)
    places = 5 - np.floor(np.log10(size[todo])).astype(np.intp)
    # Rounding to six digits finds every decimal of six or fewer, and nine always suffice.
    for _ in range(6, 10):
        up, down = _POWERS[np.maximum(places, 0)], _POWERS[np.maximum(-places, 0)]
        decimal = np.rint(wide[todo] * up / down) * down / up
        found = decimal.astype(np.float32) == short[todo]
        wide[todo[found]] = decimal[found]
        todo, places = todo[~found], places[~found] + 1
    return wide


def _through_text(short: NDArray[Any]) -> NDArray[np.float64]:
    distinct, position = np.unique(short, return_inverse=True)
    return np.array([float(np.format_float_scientific(v)) for v in distinct])[position]
