"""Numbers as strict JSON, and checks of what a saved file holds."""

import reprlib
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError

_T = TypeVar("_T")

_NOT_FINITE = ("inf", "-inf", "nan")
_KINDS = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


def damaged(problem: str) -> DataError:
    return DataError(f"The file is damaged: {problem}. Restore a copy, or save it again.")


def expect(value: Any, kind: type[_T], what: str) -> _T:
    if not isinstance(value, kind):
        raise damaged(f"{what} must be {_KINDS[kind]}, not {reprlib.repr(value)}")
    return value


def members(
    value: Any, what: str, needed: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """An object that has every needed key, and no unknown one."""
    found = expect(value, dict, what)
    if missing := [key for key in needed if key not in found]:
        raise damaged(f"{what} lacks {missing[0]!r}")
    if unknown := [key for key in found if key not in needed and key not in optional]:
        raise damaged(f"{what} has the unknown entry {reprlib.repr(unknown[0])}")
    return found


def write_numbers(values: Any) -> Any:
    """A number, or nested lists of them or of booleans. Those that JSON lacks become words."""
    array = np.asarray(values)
    if array.dtype == bool:
        return array.tolist()
    array = array.astype(float)
    plain = array.astype(object)
    plain[np.isposinf(array)], plain[np.isneginf(array)], plain[np.isnan(array)] = _NOT_FINITE
    return plain.tolist()


def read_numbers(value: Any, what: str, ndim: int | None = None) -> Array:
    """The read-only array that `write_numbers` wrote. The file's numbers are all floats."""
    try:
        cells = np.array(value, dtype=object)
    except ValueError:
        raise damaged(f"the rows of {what} are uneven") from None
    flat = cells.ravel().tolist()
    if ndim not in (None, cells.ndim):
        raise damaged(f"{what} must have {ndim} dimension(s), not {cells.ndim}")
    if flat and all(isinstance(cell, bool) for cell in flat):
        array = cells.astype(bool)
    else:
        for cell in flat:
            if not isinstance(cell, float) and cell not in _NOT_FINITE:
                raise damaged(f"{what} holds {reprlib.repr(cell)} in place of a number")
        array = cells.astype(float)
    array.flags.writeable = False
    return array
