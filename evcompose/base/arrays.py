"""Array types, and the conversion of what users pass to arrays and generators."""

from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from evcompose.base.errors import DataError

# An array may have no axes, and NumPy then hands it over as a float64 scalar.
Array: TypeAlias = NDArray[np.float64]
# What may also be a plain Python float, and so has no array methods.
Real: TypeAlias = Array | float
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]
Function: TypeAlias = Callable[[Array], Array]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None


def as_array(value: Real) -> Array:
    """A number that is known to be real, with NumPy's methods and its rules for overflow."""
    return cast("Array", np.float64(value) if isinstance(value, (int, float)) else value)


def real_array(values: object, what: str) -> Array:
    """`values` as floats. Text, dates and complex numbers are refused, never converted."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype == object and not any(isinstance(v, str | bytes) for v in array.flat):
            missing = np.vectorize(lambda v: type(v).__name__ == "NAType", otypes=[bool])(array)
            array = np.where(missing, np.nan, array).astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must be real numbers in a list or an array: {error}") from None
    if array.dtype.kind not in "biuf":
        found = "text" if array.dtype.kind in "OSU" else array.dtype.name
        raise DataError(f"{what} must be real numbers, not {found}. Convert them first.")
    return array.astype(float, copy=False)


def generator(random_state: Seed) -> np.random.Generator:
    """A NumPy generator from any of the seeds that SciPy accepts."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise DataError(
            f"random_state must be a non-negative integer or a Generator, not {random_state!r}."
        ) from None


def open_uniform(size: int | tuple[int, ...], rng: np.random.Generator) -> Array:
    """Uniform draws, moved half a step off 0, whose quantile may be infinite."""
    return rng.random(size) + 2.0**-55
