"""A sum of terms as an objective for Newton's method."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.terms import CONDENSED_COST, Solved, Term
from evcompose.numerics.windows import Window

# Arrays of about this many numbers are small enough for the cache, and hide Python's overhead.
_BATCH = 200_000
# One pass has at most about this cost, which bounds the memory when each row is long.
_MOST_AT_ONCE = 2_000_000
# Some rows, with their coordinates, thresholds and each term's windows.
_Batch = tuple[slice, Coordinates, dict[str, Array], list[list[Window]]]


class Likelihood:
    """The sum of `terms` at one set of thresholds for each row."""

    def __init__(
        self,
        terms: Sequence[Term],
        coordinates: Coordinates,
        thresholds: Mapping[str, Real],
        *,
        exact: bool,
        windows: list[list[Window]] | None = None,
    ) -> None:
        self.terms, self.coordinates, self.exact = terms, coordinates, exact
        self.thresholds = {name: np.asarray(u).reshape(-1, 1) for name, u in thresholds.items()}
        self.windows = windows or [term.windows(self.thresholds, exact) for term in terms]
        self.cost = sum(term.cost(own) for term, own in zip(terms, self.windows, strict=True))
        self._rows: Index = np.empty(0, int)
        self._batches: list[_Batch] = []

    def __len__(self) -> int:
        return len(next(iter(self.thresholds.values()))) if self.thresholds else 1

    @property
    def condensed(self) -> bool:
        return any(window.condensed for own in self.windows for window in own)

    @property
    def visits(self) -> int:
        """About how many points one evaluation of one row visits."""
        if self.cost <= CONDENSED_COST or not self.condensed:
            return self.cost
        return min(self.cost, max(term.condensed_cost for term in self.terms))

    @cached_property
    def _full_cost(self) -> int:
        """That of the terms whose data are not condensed, such as a bound in every row."""
        pairs = zip(self.terms, self.windows, strict=True)
        return sum(term.cost(own) for term, own in pairs if not any(w.condensed for w in own))

    def coordinates_of(self, rows: Index) -> Coordinates:
        return self.coordinates

    def values(self, z: Array, rows: Index) -> dict[str, Array]:
        """Every parameter by name, thresholds included."""
        thresholds = {name: u[rows] for name, u in self.thresholds.items()}
        return self.coordinates_of(rows).values(z) | thresholds

    def solve(self) -> Solved | None:
        """The maximum for each row, if there is one term and it knows a way."""
        return None if self.terms[1:] else self.terms[0].solve(self.thresholds, self.windows[0])

    def hessian(self, estimates: Mapping[str, Real]) -> Array | None:
        """That in the coordinates at each row's maximum, if the only term has a formula."""
        coordinates, (term, *others) = self.coordinates, self.terms
        names = [name for name in term.names if name not in self.thresholds]
        if others or type(coordinates) is not Coordinates or names != coordinates.names:
            return None
        values = {name: as_array(estimates[name]) for name in names} | self.thresholds
        if (natural := term.hessian(values, self.windows[0])) is None:
            return None
        slopes = coordinates.slopes(values).reshape(-1, len(names))
        return as_array(natural * slopes[:, None] * slopes[:, :, None])

    def __call__(self, z: Array, rows: Index) -> Array:
        """The log-likelihood at points of shape (stencil, len(rows), p)."""
        if len(rows) != len(self._rows) or rows.tobytes() != self._rows.tobytes():
            self._rows, self._batches = rows, self._gather(rows, len(z))
        result = np.empty(z.shape[:2])
        for part, coordinates, thresholds, windows in self._batches:
            step = _MOST_AT_ONCE // (len(rows[part]) * self._full_cost + 1) + 1
            for some in (slice(i, i + step) for i in range(0, len(z), step)):
                values = coordinates.values(z[some, part]) | thresholds
                pairs = zip(self.terms, windows, strict=True)
                each = [term.value(values, own) for term, own in pairs]
                result[some, part, None] = reduce(np.add, each)
        return result

    def _gather(self, rows: Index, stencil: int) -> list[_Batch]:
        size = max(_BATCH // (stencil * (min(self.visits, 4000) + 1)), 1)
        size = min(size, _MOST_AT_ONCE // (self._full_cost + 1) + 1)
        return [
            (
                part := slice(i, i + size),
                self.coordinates_of(rows[part]),
                {name: u[rows[part]] for name, u in self.thresholds.items()},
                [[window.take(rows[part]) for window in own] for own in self.windows],
            )
            for i in range(0, len(rows), size)
        ]
