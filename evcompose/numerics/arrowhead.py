"""Symmetric matrices that are small blocks along the diagonal, but for a few full rows.

The Hessian of a model with an effect for each site is one: a site's own parameters meet only each
other and the shared ones. Time and memory then grow with the number of sites, not with its square.
"""

from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.base.cached import cached_property

# No direction is taken to curve less than this, beside the curvature of its own coordinates.
_FLATTEST = 1e-10


@attrs.frozen(eq=False, slots=False)
class Arrowhead:
    """A matrix that ought to be positive definite. An eigenvalue that is not counts by its size.

    Attributes:
        size: The length of the vectors on which it acts.
        local: The places of each block's coordinates, of shape (blocks, m), padded with `size`.
        shared: The places of the others. A place in neither is left out, as if it were known.
        blocks: The blocks, of shape (blocks, m, m).
        border: Their entries with the shared coordinates, of shape (blocks, m, shared).
        corner: The entries among those.
    """

    size: int
    local: Index
    shared: Index
    blocks: Array
    border: Array
    corner: Array

    @classmethod
    def of(cls, matrix: Any, owners: Index) -> "Arrowhead":
        """From a sparse matrix, and the block of each coordinate, or −1 for one that is shared."""
        size, shared, own = len(owners), np.flatnonzero(owners < 0), np.flatnonzero(owners >= 0)
        own = own[np.argsort(owners[own], kind="stable")]
        _, first, block = np.unique(owners[own], return_index=True, return_inverse=True)
        place = np.arange(len(own)) - first[block]
        local = np.full((len(first), place.max(initial=0) + 1), size)
        local[block, place] = own
        blocks = np.eye(local.shape[1]) * (local == size)[:, None]
        inner = matrix[own][:, own].tocoo()
        blocks[block[inner.row], place[inner.row], place[inner.col]] = inner.data
        columns = np.vstack([matrix[:, shared].toarray(), np.zeros(len(shared))])
        return cls(size, local, shared, blocks, columns[local], columns[shared])

    def plus(self, diagonal: Array) -> "Arrowhead":
        own = np.append(diagonal, 0.0)[self.local, None] * np.eye(self.local.shape[1])
        corner = self.corner + np.diag(diagonal[self.shared])
        return attrs.evolve(self, blocks=self.blocks + own, corner=corner)

    def without_first(self, count: int) -> "Arrowhead":
        """That of the other coordinates, given the first few, which are shared ones."""
        border, corner = self.border[..., count:], self.corner[count:, count:]
        return attrs.evolve(self, shared=self.shared[count:], border=border, corner=corner)

    def norms(self, vector: Array) -> Array:
        """For each coordinate, the length of the vector within its block, or its own size."""
        found = np.abs(np.append(vector, 0.0))
        found[self.local] = np.linalg.norm(found[self.local], axis=1, keepdims=True)
        return as_array(found[:-1])

    def ratios(self, diagonal: Array) -> Array:
        """For each coordinate, the most that the diagonal is of its block in any direction."""
        own, found = self._roots[0], np.zeros(self.size + 1)
        inner = own.transpose(0, 2, 1) @ (np.append(diagonal, 0.0)[self.local, None] * own)
        found[self.local] = np.linalg.eigvalsh(inner)[:, -1:]
        return found[:-1]

    @cached_property
    def _roots(self) -> tuple[Array, Array, float]:
        """R for each block and a tall T, such that the inverse is R Rᵀ + T Tᵀ; and log det."""
        own, log_blocks = _inverse_root(self.blocks)
        reach = own @ (own.transpose(0, 2, 1) @ self.border)
        shared, log_corner = _inverse_root(
            self.corner - np.tensordot(self.border, reach, ([0, 1], [0, 1]))
        )
        tall = np.zeros((self.size + 1, len(self.shared)))
        tall[self.local], tall[self.shared] = -reach @ shared, shared
        return own, tall[:-1], log_blocks + log_corner

    @property
    def log_determinant(self) -> float:
        return self._roots[2]

    @cached_property
    def inverse_root(self) -> tuple[Any, Array]:
        """A sparse R and a tall T, such that the inverse is R Rᵀ + T Tᵀ."""
        from scipy import sparse

        own, tall, _ = self._roots
        count, m = self.local.shape
        rows = np.broadcast_to(self.local[:, :, None], own.shape).ravel()
        columns = np.broadcast_to(np.arange(count * m).reshape(count, 1, m), own.shape).ravel()
        root = sparse.csr_array((own.ravel(), (rows, columns)), shape=(self.size + 1, count * m))
        return root[:-1], tall

    def solve(self, vectors: Array) -> Array:
        """The inverse times a vector, or times each column of a matrix."""
        own, tall = self.inverse_root
        return as_array(own @ (own.T @ vectors) + tall @ (tall.T @ vectors))

    @cached_property
    def variances(self) -> Array:
        """The diagonal of the inverse."""
        own, tall = self.inverse_root
        return as_array((own * own).sum(axis=1) + np.vecdot(tall, tall))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Columns from the normal law that has the inverse as its covariance."""
        return as_array(
            sum(root @ rng.normal(size=(root.shape[1], count)) for root in self.inverse_root)
        )


def _inverse_root(matrices: Array) -> tuple[Array, float]:
    """R such that R Rᵀ is the inverse of each matrix, and the sum of the log determinants."""
    scale = np.sqrt(np.maximum(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)), _FLATTEST))
    sizes, axes = np.linalg.eigh(matrices / scale[..., None] / scale[..., None, :])
    sizes = np.maximum(np.abs(sizes), _FLATTEST)
    root = axes / np.sqrt(sizes)[..., None, :] / scale[..., None]
    return root, float(np.log(sizes * scale**2).sum())
