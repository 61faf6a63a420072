"""All that one node of a model sees of a sample, on that node's own axis."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask, Real
from evcompose.base.cached import cached_property
from evcompose.core.passages import Map, Outside, Passage
from evcompose.core.rounding import Rounding
from evcompose.numerics.product_limit import Spans, product_limit
from evcompose.numerics.sorted_data import Data

_MIRROR = Map.about(0.0)


@attrs.frozen(eq=False, slots=False)
class Observations:
    """Weighted rows that are exact, rounded or censored, and may be truncated.

    Attributes:
        data: A typical value for each row, ascending, and its weight. Ties are merged unless one of
            the last three attributes tells rows apart.
        rounding: The cells for which the rows stand, unless they are censored.
        index: The number of each row, by which its covariates are found.
        censoring: The ends of the interval in which each row lies, or NaN if it is not censored.
        truncation: The least and the greatest value that each row could have recorded.
    """

    data: Data
    rounding: Rounding | None = None
    index: Index | None = None
    censoring: Array | None = None
    truncation: Array | None = None

    def __len__(self) -> int:
        return len(self.data)

    @property
    def _columns(self) -> dict[str, Any]:
        own = {"index": self.index, "censoring": self.censoring, "truncation": self.truncation}
        return {name: column for name, column in own.items() if column is not None}

    def __getitem__(self, which: Mask | Index | slice) -> "Observations":
        columns = {name: column[..., which] for name, column in self._columns.items()}
        return Observations(self.data[which], self.rounding, **columns)

    # What is known of each row.

    @cached_property
    def distinct(self) -> Data:
        """The typical values, with ties merged."""
        return Data.of(self.data.x, self.data.w) if self._columns else self.data

    @property
    def is_complete(self) -> bool:
        """Whether no row is censored or truncated."""
        return self.censoring is None and self.truncation is None

    @cached_property
    def is_censored(self) -> Mask:
        return np.zeros(len(self), bool) if self.censoring is None else ~np.isnan(self.censoring[0])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """Each row's truncation as an interval (floor, ceiling]."""
        lower, upper = (
            _everywhere(self, -np.inf, np.inf) if self.truncation is None else self.truncation
        )
        return np.nextafter(lower, -np.inf), upper

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """The interval in which each row lies. Its ends are equal for an exact value."""
        x = self.data.x
        lo, hi = (x, x) if self.rounding is None else self.rounding.cells(x)
        if self.censoring is not None:
            lo, hi = np.where(self.is_censored, self.censoring, (lo, hi))
        if self.truncation is not None:
            lo, hi = np.maximum(lo, self.bounds[0]), np.minimum(hi, self.bounds[1])
        return lo, hi

    @cached_property
    def is_interval(self) -> Mask:
        """The rows that are censored, or whose rounding cell is cut by a truncation bound."""
        if self.rounding is None or self.truncation is None:
            return self.is_censored
        (lo, hi), (floor, ceiling) = self.cells, self.bounds
        return np.asarray(self.is_censored | (lo == floor) | (hi == ceiling))

    @property
    def points(self) -> "Observations":
        """The other rows, which are exact or merely rounded, without their truncation."""
        # To keep itself would make a cycle, which holds the data until the next collection.
        return self if self.is_complete else self._points

    @cached_property
    def _points(self) -> "Observations":
        kept = self[~self.is_interval]
        return Observations(
            kept.distinct if self.index is None else kept.data, self.rounding, kept.index
        )

    @cached_property
    def tops(self) -> Array:
        """The least point that each row is known not to exceed, or else its limit of censoring."""
        if self.censoring is None:
            return self.cells[1]
        return np.where(np.isinf(self.cells[1]), self.data.x, self.cells[1])

    @cached_property
    def empirical(self) -> Data:
        """The nonparametric estimate of the law, as weights that add up to n."""
        if self.is_complete:
            return self.distinct
        x, (lo, hi), (floor, ceiling) = self.data.x, self.cells, self.bounds
        lo, hi = np.where(self.is_censored, (lo, hi), (np.nextafter(x, -np.inf), x))
        return product_limit(
            Spans(lo, hi, np.minimum(floor, lo), np.maximum(ceiling, hi), self.data.w)
        )

    @cached_property
    def classes(self) -> tuple[Array, Array]:
        """The interval over which each weight of `empirical` is spread. A point has equal ends."""
        x, censored = self.empirical.x, self.is_censored
        (lo, hi), (floor, ceiling) = self.cells, self.bounds
        starts = np.unique(np.concatenate([[-np.inf], lo[censored], ceiling]))
        exact = np.isin(x, self.data.x[~censored])
        closed = exact | np.isin(x, np.append(hi[censored], floor))
        lo = np.where(exact, x, starts[np.searchsorted(starts, x) - 1])
        hi = np.where(closed, x, np.inf)
        if self.rounding is None:
            return lo, hi
        # A rounding cell gives way to a neighbour that is censored at a point inside it.
        before, after = np.append(-np.inf, hi[:-1]), np.append(lo[1:], np.inf)
        first, last = self.rounding.cells(x)
        return np.where(exact, np.maximum(first, before), lo), np.where(
            exact, np.minimum(last, after), hi
        )

    @cached_property
    def middles(self) -> Data:
        """`empirical`, with the weight of each class at its middle rather than at its upper end."""
        if self.censoring is None:
            return self.empirical
        x, (lo, hi) = self.empirical.x, self.classes
        spread = np.isfinite(hi - lo) & ~np.isin(x, self.data.x[~self.is_censored])
        return Data(
            np.where(spread, np.maximum(lo / 2 + hi / 2, np.nextafter(lo, hi)), x), self.empirical.w
        )

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether the first and the last point of `empirical` stand for values censored there."""
        if not self.is_censored.any():
            return False, False
        return bool(np.isinf(self.classes[0][0])), bool(np.isinf(self.classes[1][-1]))

    # The way to a part.

    def through(self, passage: Passage) -> "Observations":
        """What the part sees. While its map is unknown, they stay on the node's axis."""
        if passage.divide is not None:
            return Observations(passage.divide(self.distinct))
        seen, change = self._within(passage), passage.map
        if change is None or not change.is_known:
            return seen
        if change.varies_by_row and len(seen) < len(self):
            # Such a map has an entry for every row, so it takes them all before any is left out.
            moved = self.mapped(change)
            return moved[np.isin(np.asarray(moved.index), np.asarray(seen.index))]
        return seen.mapped(change)

    def _within(self, passage: Passage) -> "Observations":
        lo, hi = passage.edges
        if passage.outside is Outside.CLIPPED:
            return self._clipped(lo, hi)
        seen = self.without(passage.atoms)
        if passage.outside is Outside.LOST:
            return seen._truncated(np.nextafter(lo, np.inf), hi)
        return seen.between(lo, hi) if passage.outside is Outside.NONE else seen

    def without(self, atoms: Sequence[float]) -> "Observations":
        """The rows that are not these very values."""
        if self._columns:
            on_atom = np.isin(self.data.x, atoms) & ~self.is_censored
            return self[~on_atom] if on_atom.any() else self
        return self._of(self.data.without(atoms))

    def between(self, lo: Real, hi: Real) -> "Observations":
        """The rows that may lie in (lo, hi]. An end that is NaN, being unknown, cuts nothing."""
        if not self._columns and self.rounding is None:
            return self._of(self.data.between(lo, hi))
        first, last = self.cells
        outside = (last <= lo) | (first > hi) | ((first == hi) & (first < last))
        return self[~outside] if outside.any() else self

    def _of(self, data: Data) -> "Observations":
        return self if data is self.data else Observations(data, self.rounding)

    def _truncated(self, lower: Real, upper: Real) -> "Observations":
        """With these further bounds. One that is NaN, being unknown, cuts nothing."""
        own = (-np.inf, np.inf) if self.truncation is None else self.truncation
        # The float after −∞ is no bound.
        lower = np.where(lower == -np.finfo(float).max, -np.inf, lower)
        narrower = np.fmax(lower, own[0]), np.fmin(upper, own[1])
        return attrs.evolve(self, truncation=_everywhere(self, *narrower))

    def _clipped(self, lower: Real, upper: Real) -> "Observations":
        """With the rows that reach these limits censored there."""
        lo, hi = self.cells
        below, above = (lo < lower) | (hi <= lower), hi >= upper
        if not (reached := below | above).any():
            return self
        ends = (
            np.where(below, -np.inf, np.minimum(lo, np.nextafter(upper, -np.inf))),
            np.where(above, np.inf, hi),
        )
        return attrs.evolve(self, censoring=np.where(reached | self.is_censored, ends, np.nan))

    @cached_property
    def mirrored(self) -> "Observations":
        """Those of −X."""
        return self.mapped(_MIRROR)

    def facing(self, sign: int) -> "Observations":
        """Turned so that the lower tail (−1), or the upper (1), holds the largest values."""
        return self if sign > 0 else self.mirrored

    @np.errstate(all="ignore")
    def mapped(self, change: Map) -> "Observations":
        """On the axis of a part. Exact values that have no finite place there are left out."""
        if not self._columns and self.rounding is None:
            return Observations(self.data.mapped(change.inward))

        def moved(ends: Array) -> Array:
            ends = np.where(np.isinf(ends), -ends if change.mirrored else ends, change.inward(ends))
            return ends[::-1] if change.mirrored else ends

        x, censoring = change.inward(self.data.x), None
        rounding = self.rounding and self.rounding.mapped(change)
        if self.censoring is not None or self.rounding is not None:
            lo, hi = ends = moved(np.array(self.cells))
            bounded = np.isfinite(hi - lo)
            # A cell with no end on the new axis, or a map of its own, becomes an interval.
            censored = self.is_censored | (
                self.rounding is not None and ~(bounded & (rounding is not None))
            )
            if censored.any():
                censoring = np.where(censored, ends, np.nan)
                typical = np.where(bounded, lo / 2 + hi / 2, np.where(np.isinf(lo), hi, lo))
                x = np.where(censored, typical, x)
        truncation = None if self.truncation is None else moved(self.truncation)
        seen = Observations(Data(x, self.data.w), rounding, self.index, censoring, truncation)
        order = np.argsort(x, kind="stable")
        return seen[order[np.isfinite(x[order])]]


def _everywhere(rows: Observations, lower: Real, upper: Real) -> Array:
    """A pair of ends for each row, which takes no memory if all rows have the same."""
    ends = np.reshape(np.broadcast_arrays(lower, upper), (2, -1))
    return np.broadcast_to(ends, (2, len(rows)))
