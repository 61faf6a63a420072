"""Array types, and the conversion of what users pass to arrays and generators."""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from evcompose.base.errors import DataError
from evcompose.base.float32 import widen

# An array may have no axes, and NumPy then hands it over as a float64 scalar.
Array: TypeAlias = NDArray[np.float64]
# What may also be a plain Python float, and so has no array methods.
Real: TypeAlias = Array | float
Complex: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]
Function: TypeAlias = Callable[[Array], Array]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None


def as_array(value: Real) -> Array:
    """A number that is known to be real, with NumPy's methods and its rules for overflow."""
    # This runs in every inner loop, where a call of `cast` would double its cost.
    return np.float64(value) if isinstance(value, (float, int)) else value  # type: ignore[return-value]


def real_array(values: object, what: str) -> Array:
    """`values` as floats. Text, dates and complex numbers are refused, never converted.

    What is masked or missing becomes NaN, and a float32 becomes the decimal that it prints as.
    """
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    values = _in_memory(values, what)
    try:
        given = np.asanyarray(values)
        array, mask = np.asarray(given), np.ma.getmask(given)
        # NumPy has cast any float32 that stood in a list beside other numbers.
        listed = isinstance(values, list | tuple) and array.dtype == float
        if listed and np.float32 in map(type, cast("list[object]", values)):
            array = np.array(values, object)
        if array.dtype == object:
            array = _from_objects(np.where(mask, np.nan, array))
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{what} must be real numbers in a list or an array: {error}") from None
    if array.dtype.kind not in "biuf":
        found = "text" if array.dtype.kind in "OSUT" else array.dtype.name
        raise DataError(f"{what} must be real numbers, not {found}. Convert them first.")
    short = array.dtype.kind == "f" and array.itemsize < 8
    array = widen(array) if short else array.astype(float, copy=False)
    return array if mask is np.ma.nomask else np.where(mask, np.nan, array)


def _in_memory(values: Any, what: str) -> Any:
    """A Dask or Polars object in a form that NumPy converts faithfully."""
    if hasattr(type(values), "__dask_graph__"):
        return values.compute()  # Its own conversion drops a mask.
    if type(values).__module__.startswith("polars."):
        import polars

        if isinstance(values, polars.LazyFrame | polars.Expr):
            raise DataError(
                f"{what} must be real numbers, not a Polars query. Run it and pass one column, as "
                'in frame.collect()["name"].'
            )
        # NumPy has no integers of 128 bits.
        if isinstance(values, polars.Series) and str(values.dtype).endswith("Int128"):
            return values.cast(float)
        if isinstance(values, polars.DataFrame):
            long = (name for name, kind in values.schema.items() if str(kind).endswith("Int128"))
            return values.cast(dict.fromkeys(long, float))
    return values


def _from_objects(array: NDArray[Any]) -> NDArray[Any]:
    """Python objects as floats, unless there is text among them."""
    kinds = set(map(type, array.flat))
    if any(issubclass(kind, str | bytes) for kind in kinds):
        return array
    if wrong := [
        k for k in kinds if issubclass(k, np.datetime64 | np.timedelta64 | np.complexfloating)
    ]:
        raise TypeError(f"they hold a {wrong[0].__name__}.")
    names = np.array([type(value).__name__ for value in array.flat]).reshape(array.shape)
    floats = np.where(names == "NAType", np.nan, array).astype(float)
    if np.float32 in kinds:
        floats[names == "float32"] = widen(floats[names == "float32"].astype(np.float32))
    return floats


def generator(random_state: Seed) -> np.random.Generator:
    """A NumPy generator from any of the seeds that SciPy accepts."""
    if random_state is None:
        # As in SciPy, this draws on NumPy's global state, so `np.random.seed` governs it.
        return np.random.default_rng(np.random.randint(2**32, size=4, dtype=np.uint32))  # noqa: NPY002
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


def named_rows(wrong: Mask) -> str:
    """Some rows, counted and named for a message."""
    rows = np.flatnonzero(wrong)
    listed = ", ".join(map(str, rows[:5])) + ", …" * (len(rows) > 5)
    return f"{len(rows):,} row{'s' * (len(rows) != 1)} (index {listed})"
