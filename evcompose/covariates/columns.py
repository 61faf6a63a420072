"""Covariates as they are held: named columns of numbers or of text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array, Index, Mask, named_rows, real_array
from evcompose.base.errors import DataError, suggest

# Floats with NaN for what is missing, or text with "" for it.
Values: TypeAlias = NDArray[Any]


@attrs.frozen(eq=False, repr=False, slots=False)
class Covariates(Mapping[str, Values]):
    """Columns of one shape, by name.

    Attributes:
        residuals: The sample's values with the covariates' effect taken out, once it is fitted.
            The dependence of a series is measured on these, or seasons would pass for it.
    """

    _columns: Mapping[str, Values]
    residuals: Array | None = None

    @classmethod
    def of(cls, given: Any, rows: int | None = None) -> "Covariates":
        """From a dict or a frame, with so many rows, or else broadcast to one shape."""
        if isinstance(given, Covariates) and given.shape == (rows,):
            return given
        columns = {name: _column(values, name) for name, values in as_mapping(given).items()}
        for name, column in columns.items():
            if rows is not None and column.shape not in ((), (rows,)):
                raise DataError(
                    f"The covariate {name!r} has shape {column.shape}, and there are {rows:,} "
                    "values. Give each covariate one entry for each value."
                )
        try:
            shape = np.broadcast_shapes(*(c.shape for c in columns.values()), rows or ())
        except ValueError:
            shapes = ", ".join(f"{name!r} {c.shape}" for name, c in columns.items())
            raise DataError(f"The covariates do not broadcast to one shape: {shapes}.") from None
        return cls({name: np.broadcast_to(column, shape) for name, column in columns.items()})

    def __getitem__(self, name: str) -> Values:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Covariates) or self.keys() != other.keys():
            return False
        return all(np.array_equal(c, other[k], _is_numeric(c)) for k, c in self.items())

    def __hash__(self) -> int:
        return hash(frozenset(self))

    def __repr__(self) -> str:
        return f"Covariates({', '.join(map(repr, self))})"

    @property
    def shape(self) -> tuple[int, ...]:
        return next((column.shape for column in self.values()), ())

    def take(self, rows: Index | Mask) -> "Covariates":
        residuals = None if self.residuals is None else self.residuals[rows]
        return Covariates({name: column[rows] for name, column in self.items()}, residuals)

    def only(self, names: Sequence[str]) -> "Covariates":
        """These columns, which must be there and complete."""
        for name in names:
            if name not in self:
                raise absent(name, [*self])
            column = self[name]
            if (bad := ~np.isfinite(column) if _is_numeric(column) else column == "").any():
                raise DataError(
                    f"The covariate {name!r} is missing or infinite in {named_rows(bad)}. Give "
                    "those rows a value, or leave them out."
                )
        return Covariates({name: self[name] for name in names}, self.residuals)

    def numbers(self, name: str) -> Array:
        if not _is_numeric(column := self[name]):
            raise DataError(
                f"The covariate {name!r} holds text, such as {str(column.flat[0])!r}. For groups "
                f"write Factor({name!r}). For dates, Sample(x, time=…) offers year and day."
            )
        return column


def as_mapping(given: Any, names: Sequence[str] | None = None) -> dict[str, Any]:
    """The columns of a dict, a frame, a record array or one row, or only those of these names."""
    if hasattr(given, "collect_schema") and hasattr(given, "collect"):
        raise DataError("covariates must be a data frame, not a lazy one. Call its collect().")
    keys: Any
    if hasattr(given, "keys"):
        keys = [*given.keys()]
    else:
        keys = getattr(getattr(given, "dtype", None), "names", None) or getattr(
            given, "columns", []
        )
    if not len(keys) and not isinstance(given, Mapping):
        raise DataError(
            "covariates must be a dict of columns by name, or a pandas or Polars frame, not "
            f'{type(given).__name__}. For one column, write {{"name": values}}.'
        )
    texts = [*map(str, keys)]
    if repeated := [name for name in (texts if names is None else names) if texts.count(name) > 1]:
        raise DataError(f"Two covariates are named {repeated[0]!r}. Rename one.")
    return {str(key): given[key] for key in keys if names is None or str(key) in names}


def absent(name: str, known: Sequence[str]) -> DataError:
    timed = " A Sample with times offers year and day." * (name in ("year", "day"))
    hint = suggest(name, known) if known else "Pass covariates=, a dict or a frame."
    return DataError(f"The model uses the covariate {name!r}, which is not given. {hint}{timed}")


def _is_numeric(column: Values) -> bool:
    return column.dtype.kind == "f"


def _column(values: Any, name: str) -> Values:
    try:
        return real_array(values, name).copy()
    except DataError:
        items = np.asarray(values)
    if items.dtype.kind in "US":
        return items.astype(str)
    missing = ("None", "nan", "<NA>", "NaT")
    texts = [
        item if isinstance(item, str) else "" if str(item) in missing else str(item)
        for item in items.flat
    ]
    return np.array(texts, str).reshape(items.shape)
