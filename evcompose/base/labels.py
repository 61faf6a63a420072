"""The row labels of pandas and xarray, which show when columns must not be paired by position."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from evcompose.base.errors import DataError, DataWarning, WarningMessage, warn_each

_REMEDY = (
    "To pair them by label, put them in one order, as with b.loc[a.index]. To pair them by "
    "position, pass arrays, as with to_numpy()."
)


def labels_of(column: Any) -> Any:
    """The pandas index of a Series, a frame or a `DataArray` of one dimension, or else `None`."""
    if hasattr(column, "indexes") and len(getattr(column, "dims", ())) == 1:
        return column.indexes.get(next(iter(column.dims)))
    index = getattr(column, "index", None)
    return index if hasattr(index, "equals") else None


def check_pairing(labels: Mapping[str, Any]) -> None:
    """Refuse columns that have the same labels in different orders, and warn if only some move.

    pandas pairs such rows by label and NumPy by position, and either may be meant. `labels` holds
    the index of each column, or `None`, by the name that a message gives the column.
    """
    distinct: dict[str, Any] = {}
    for name, index in labels.items():
        if index is not None and not any(map(index.equals, distinct.values())):
            distinct[name] = index
    for (name, index), (other_name, other) in combinations(distinct.items(), 2):
        where = _refuse_other_order(name, index, other_name, other)
        # Rows that were numbered afresh, as by reset_index, can only be meant by position.
        if where and not (_counts_rows(index) or _counts_rows(other)):
            text = (
                f"The index of {name} differs from that of {other_name}: {where}. The rows are "
                f"paired by position. {_REMEDY}"
            )
            warn_each([WarningMessage(text, DataWarning)])


def check_times(name: str, index: Any, time: Any) -> None:
    """Refuse a column that is labelled by the times, but in another order than theirs."""
    import pandas

    if np.ndim(time) != 1 or index.equals(labels_of(time)) or _counts_rows(index):
        return
    if hasattr(time, "to_index"):  # xarray
        times = time.to_index()
    else:
        is_pandas = isinstance(time, pandas.Index | pandas.Series)
        times = pandas.Index(time if is_pandas else np.asarray(time))
    if not index.equals(times) and not _counts_rows(times):
        _refuse_other_order(name, index, "the times", times)


def _refuse_other_order(name: str, index: Any, other_name: str, other: Any) -> str | None:
    """Raise if the labels are the same. Otherwise, say where a shared one has moved, if any has."""
    # Dates beside row numbers are common, share no label, and are slow to compare.
    if len(index) != len(other) or {index.dtype.kind, other.dtype.kind} == {"M", "i"}:
        return None
    # One numbering of both serves labels of any type, missing ones included.
    flat = index.to_flat_index(), other.to_flat_index()
    codes, other_codes = flat[0].append(flat[1]).factorize()[0].reshape(2, -1)
    if not (moved := np.isin(codes, other_codes) & (codes != other_codes)).any():
        return None
    row = int(moved.argmax())
    where = f"row {row} is labelled {index[row]} in one and {other[row]} in the other"
    if np.array_equal(np.sort(codes), np.sort(other_codes)):
        raise DataError(
            f"The index of {name} is in another order than that of {other_name}: {where}. {_REMEDY}"
        )
    return where


def _counts_rows(index: Any) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
