"""Matrices with many columns, of which each row uses the same few."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, as_array


@attrs.frozen(eq=False)
class SparseRows:
    """Rows of `width` columns, along any leading axes. Each has `values` in its own `columns`."""

    columns: Index
    values: Array
    width: int
    # Makes NumPy leave `weights @ rows` to us.
    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: Array) -> "SparseRows":
        width = matrix.shape[-1]
        return cls(np.broadcast_to(np.arange(width), matrix.shape), matrix, width)

    @classmethod
    def side_by_side(cls, parts: Sequence["SparseRows"]) -> "SparseRows":
        starts = np.cumsum([0, *(part.width for part in parts)])
        columns = [part.columns + start for part, start in zip(parts, starts, strict=False)]
        values = [part.values for part in parts]
        return cls(np.concatenate(columns, axis=-1), np.concatenate(values, axis=-1), starts[-1])

    def crossed(self, other: "SparseRows") -> "SparseRows":
        """Each of these columns times each of the other's."""
        columns = self.columns[..., None] * other.width + other.columns[..., None, :]
        values, shape = (
            self.values[..., None] * other.values[..., None, :],
            (*columns.shape[:-2], -1),
        )
        return SparseRows(columns.reshape(shape), values.reshape(shape), self.width * other.width)

    def __getitem__(self, rows: Any) -> "SparseRows":
        return SparseRows(self.columns[rows], self.values[rows], self.width)

    def __matmul__(self, vector: Array) -> Array:
        return products(self, vector)

    def __rmatmul__(self, weights: Array) -> Array:
        terms = weights[:, None] * self.values
        return np.asarray(np.bincount(self.columns.ravel(), terms.ravel(), self.width), float)

    def compressed(self) -> Any:
        """As one of SciPy's sparse arrays."""
        from scipy import sparse

        count, each = self.values.shape
        parts = self.values.flatten(), self.columns.flatten(), each * np.arange(count + 1)
        matrix = sparse.csr_array(parts, shape=(count, self.width))
        matrix.eliminate_zeros()
        return matrix


def products(matrix: Array | SparseRows, vectors: Array) -> Array:
    """The product of each row with a vector. The leading axes of the two broadcast."""
    if not isinstance(matrix, SparseRows):
        return as_array(np.vecdot(matrix, vectors))
    shape = np.broadcast_shapes(matrix.columns.shape[:-1], vectors.shape[:-1])
    columns = np.broadcast_to(matrix.columns, (*shape, matrix.columns.shape[-1]))
    used = np.take_along_axis(np.broadcast_to(vectors, (*shape, matrix.width)), columns, axis=-1)
    return as_array(np.vecdot(matrix.values, used))
