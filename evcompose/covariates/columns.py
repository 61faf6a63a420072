"""Covariates as they are held: named columns of numbers or of text."""

import enum
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array, Index, Mask, named_rows
from evcompose.base.errors import DataError, suggest
from evcompose.base.labels import check_pairing, labels_of
from evcompose.base.storage import data_values

# Floats with NaN for what is missing, or text with "" for it.
Values: TypeAlias = NDArray[Any]


@attrs.frozen(eq=False, repr=False, slots=False)
class Covariates(Mapping[str, Values]):
    """Columns of one shape, by name.

    Attributes:
        residuals: The sample's values with the covariates' effect taken out, once it is fitted.
            The dependence of a series is measured on these, or seasons would pass for it.
        categories: For each column of a categorical type, its categories if they have an order.
    """

    _columns: Mapping[str, Values]
    residuals: Array | None = None
    categories: Mapping[str, tuple[Any, ...]] = attrs.field(factory=dict)

    @classmethod
    def of(
        cls, given: Any, rows: int | None = None, beside: Mapping[str, Any] | None = None
    ) -> "Covariates":
        """From a dict or a frame, with so many rows, or else broadcast to one shape.

        `beside` holds the row labels of the columns that these are to be paired with, by name.
        """
        if isinstance(given, Covariates) and given.shape == (rows,):
            return given
        given = as_mapping(given)
        labels = {f"the covariate {name!r}": labels_of(values) for name, values in given.items()}
        check_pairing({**(beside or {}), **labels})
        columns = {name: _column(values, name) for name, values in given.items()}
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
        orders = {name: _categories(values) for name, values in given.items()}
        return cls(
            {name: np.broadcast_to(column, shape) for name, column in columns.items()},
            categories={name: order for name, order in orders.items() if order is not None},
        )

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
        columns = {name: column[rows] for name, column in self.items()}
        return Covariates(columns, residuals, self.categories)

    def with_columns(self, columns: Mapping[str, Values]) -> "Covariates":
        """These columns in place of its own, with what it knows of the same rows and names."""
        return Covariates(columns, self.residuals, self.categories)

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
        return self.with_columns({name: self[name] for name in names})

    def levels(self, name: str) -> list[Any]:
        """The distinct values of a column, in the order of its categories, or else sorted."""
        order = {level: i for i, level in enumerate(self.categories.get(name, ()))}
        return sorted(np.unique(self[name]).tolist(), key=lambda level: order.get(level, 0))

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
    elif hasattr(given, "column_names"):  # Arrow
        keys = given.column_names
    else:
        keys = getattr(getattr(given, "dtype", None), "names", None) or getattr(
            given, "columns", []
        )
    if not len(keys) and not isinstance(given, Mapping):
        raise DataError(
            "covariates must be a dict of columns by name, or a data frame, not "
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
    if hasattr(getattr(values, "type", None), "index_type"):  # An Arrow dictionary
        values = values.to_pylist()
    try:
        return data_values(values, name).copy()
    except DataError:
        # In a list of text, NumPy would turn a NaN into the word.
        items = np.asanyarray(values, object if isinstance(values, list | tuple) else None)
    texts = np.asarray(items)
    if texts.dtype.kind != "U":
        texts = np.array([*map(_text, texts.flat)], str).reshape(texts.shape)
    return np.where(np.ma.getmaskarray(items), "", texts)


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    missing = not isinstance(item, str) and str(item) in ("None", "nan", "<NA>", "NaT", "--")
    return "" if missing else str(item)


def _categories(values: Any) -> tuple[Any, ...] | None:
    """The categories of an ordered type, none for an unordered one, and `None` for other types."""
    dtype = getattr(values, "dtype", None)
    if hasattr(dtype, "pyarrow_dtype"):  # Arrow in pandas
        values = getattr(values, "array", values).__arrow_array__()
    if hasattr(getattr(values, "type", None), "index_type"):  # Arrow
        whole = values.combine_chunks() if hasattr(values, "chunks") else values
        order = whole.dictionary.to_pylist() if values.type.ordered else []
    elif dtype is not None and type(dtype).__name__ in ("CategoricalDtype", "Enum"):
        order = [*dtype.categories] if getattr(dtype, "ordered", True) else []  # pandas, Polars
    elif isinstance(first := _first(values), enum.Enum):
        order = [*type(first)]
    else:
        return None
    return tuple(_column(order, "A category").tolist())


def _first(values: Any) -> Any:
    listed = isinstance(values, list | tuple) or str(getattr(values, "dtype", "")) == "object"
    return next(iter(values), None) if listed and np.iterable(values) else None
