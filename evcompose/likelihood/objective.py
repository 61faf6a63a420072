"""A sum of terms as an objective for Newton's method."""

from collections.abc import Mapping, Sequence

import numpy as np

from evcompose.base.arrays import Array, Index, Real
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.terms import Term
from evcompose.numerics.windows import Window

# Arrays of about this many numbers are small enough for the cache, and hide Python's overhead.
_BATCH = 200_000
# Some rows, with their thresholds and each term's windows.
_Batch = tuple[slice, dict[str, Array], list[list[Window]]]


class Likelihood:
    """The sum of `terms` at one set of thresholds for each row."""

    def __init__(
        self,
        terms: Sequence[Term],
        coordinates: Coordinates,
        thresholds: Mapping[str, Real],
        *,
        exact: bool,
    ) -> None:
        self.terms, self.coordinates, self.exact = terms, coordinates, exact
        self.thresholds = {name: np.reshape(u, (-1, 1)) for name, u in thresholds.items()}
        self.windows = [term.windows(self.thresholds, exact) for term in terms]
        self.cost = sum(term.cost(own) for term, own in zip(terms, self.windows, strict=True))
        self._rows: Index = np.empty(0, int)
        self._batches: list[_Batch] = []

    @property
    def condensed(self) -> bool:
        return any(window.condensed for own in self.windows for window in own)

    def values(self, z: Array, rows: Index) -> dict[str, Array]:
        """Every parameter by name, thresholds included."""
        return self.coordinates.values(z) | {name: u[rows] for name, u in self.thresholds.items()}

    def __call__(self, z: Array, rows: Index) -> Array:
        """The log-likelihood at points of shape (stencil, len(rows), p)."""
        if not np.array_equal(rows, self._rows):
            self._rows, self._batches = rows, self._gather(rows, len(z))
        result = np.empty(z.shape[:2])
        for part, thresholds, windows in self._batches:
            values = self.coordinates.values(z[:, part]) | thresholds
            pairs = zip(self.terms, windows, strict=True)
            result[:, part, None] = sum(term.value(values, own) for term, own in pairs)
        return result

    def _gather(self, rows: Index, stencil: int) -> list[_Batch]:
        visits = min(self.cost, 400 if self.condensed else 4000)
        size = max(_BATCH // (stencil * (visits + 1)), 1)
        return [
            (
                part := slice(i, i + size),
                {name: u[rows[part]] for name, u in self.thresholds.items()},
                [[window.take(rows[part]) for window in own] for own in self.windows],
            )
            for i in range(0, len(rows), size)
        ]
