"""A sum of terms as a function that Newton's method can climb."""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.terms import Term, Values
from evcompose.numerics.windows import Window

# Arrays of about this many numbers are small enough for the cache, and hide Python's overhead.
_BATCH = 200_000


class Likelihood:
    """The sum of `terms` at one set of thresholds for each row."""

    def __init__(
        self, terms: Sequence[Term], coordinates: Coordinates, thresholds: Values, *, exact: bool
    ) -> None:
        self.terms, self.coordinates, self.exact = terms, coordinates, exact
        self.thresholds = {name: np.reshape(u, (-1, 1)) for name, u in thresholds.items()}
        self.windows = [term.windows(self.thresholds, exact) for term in terms]
        self.cost = sum(term.cost(own) for term, own in zip(terms, self.windows, strict=True))
        self._rows: Array = np.empty(0)
        self._batches: list[tuple[slice, Values, list[list[Window]]]] = []

    @property
    def condensed(self) -> bool:
        return any(window.condensed for own in self.windows for window in own)

    def __call__(self, z: Array, rows: Array) -> Array:
        """The log-likelihood at points of shape (stencil, len(rows), p)."""
        if not np.array_equal(rows, self._rows):
            self._rows, self._batches = rows, self._gather(rows, len(z))
        result = np.empty(z.shape[:2])
        for part, thresholds, windows in self._batches:
            values = self.coordinates.values(z[:, part]) | dict(thresholds)
            total = sum(
                term.value(values, own) for term, own in zip(self.terms, windows, strict=True)
            )
            result[:, part, None] = total
        return result

    def _gather(self, rows: Array, stencil: int) -> list[tuple[slice, Values, list[list[Window]]]]:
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
