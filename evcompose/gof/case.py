"""A sample against a distribution, as a whole and beyond each threshold."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.sides import SIGNS
from evcompose.core.distribution import Distribution
from evcompose.gof.exponential_scale import Cells, tally
from evcompose.gof.regions import find_tail
from evcompose.gof.tail import Excesses, cell_edge
from evcompose.numerics.sorted_data import Data
from evcompose.samples.estimate import Estimate, needs_estimate, open_rows
from evcompose.samples.sample import Sample
from evcompose.samples.standardised import central, standardised


def case_of(dist: Distribution, sample: Sample) -> "Case":
    """With covariates, the case is that of the values moved to the typical row."""
    origin = (central(dist), sample) if dist.columns else None
    dist, sample = standardised(dist, sample)
    return (EstimatedCase if needs_estimate(sample) else Case)(dist, sample, origin)


@attrs.frozen(eq=False, slots=False)
class Case:
    """A sample whose rows are draws from one law, and the distribution that is held against it."""

    dist: Distribution
    sample: Sample
    # The law with covariates and the sample as it was, if these two stand for such a pair.
    origin: tuple[Distribution, Sample] | None = None

    @property
    def source(self) -> tuple[Distribution, Sample]:
        """What replicates are drawn from, and are to be like."""
        return self.origin or (self.dist, self.sample)

    def like(self, dist: Distribution, sample: Sample) -> "Case":
        """The case of a replicate."""
        return type(self)(*standardised(dist, sample))

    @cached_property
    def law(self) -> Distribution:
        """The law of what is recorded."""
        return self.sample.recorded_law(self.dist)

    @cached_property
    def data(self) -> Data:
        """The distinct values that are not censored."""
        return tally(self.sample)

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.law, self.data, self.sample.resolution)

    @property
    def observations(self) -> Any:
        """What a user's statistic is given."""
        return np.repeat(self.data.x, self.data.w.astype(int))

    def place(self, knot: int) -> tuple[float, tuple[str, str]]:
        """The value at the start or the end of a cell, and the words for each side of it."""
        return self.data.x[knot // 2], (("below", "at least"), ("at most", "above"))[knot % 2]

    def _outward(self, side: str) -> Data:
        return self.data if side == "upper" else self.data.mapped(np.negative)

    def _tail_start(self, side: str) -> float:
        region = find_tail(self.law.filled, SIGNS[side])
        assert region is not None
        return float(region.start)

    def threshold(self, side: str) -> float:
        """Where the tail on that side starts."""
        edge = cell_edge(self._tail_start(side), self._outward(side), self.sample.resolution)
        return SIGNS[side] * edge + 0.0

    def excesses(self, side: str) -> Excesses:
        start = SIGNS[side] * self.threshold(side)
        return Excesses.over(start, self._outward(side), self.sample.resolution)

    def tail_size(self, side: str) -> int:
        return self.excesses(side).k

    def tail_cells(self, side: str, *, free: bool) -> Cells | None:
        """The excesses against a GPD fitted to them if `free`, or else against the law's tail."""
        excesses = self.excesses(side)
        if excesses.k < 1 + free:
            return None
        return excesses.cells() if free else self._outermost(side, excesses.counts)

    def _outermost(self, side: str, counts: Array) -> Cells:
        """The last cells on one side, with these counts, against the law beyond its threshold."""
        u, last = self.threshold(side), slice(-len(counts), None)
        if side == "upper":
            scale, log_share = self.cells.up, self.law.logsf(u)
        else:
            scale, log_share = self.cells.down, self.law.logcdf(np.nextafter(u, -np.inf))
        # With no mass beyond u, each excess is impossible.
        ends = (np.fmin(z[last] + log_share, np.inf) for z in (scale.start, scale.stop))
        return Cells.from_above(counts, *ends)


@attrs.frozen(eq=False, slots=False)
class EstimatedCase(Case):
    """A sample that is censored, or truncated row by row. Its estimate of the law stands for it.

    Within a cell of the estimate, as beyond the last limit, the data say nothing. The weight there
    is spread as the law would spread it, just as that of an atom is.
    """

    @cached_property
    def estimate(self) -> Estimate:
        return Estimate.visible(self.sample)

    @cached_property
    def law(self) -> Distribution:
        return self.estimate.law(self.dist)

    @cached_property
    def data(self) -> Data:
        exact = ~self.sample.is_censored & (self.sample.row_weights > 0)
        return tally(self.sample.take(exact)) if exact.any() else Data(np.empty(0), np.empty(0))

    @cached_property
    def cells(self) -> Cells:
        return Cells.between(self.law, self.estimate.lo, self.estimate.hi, self.estimate.w)

    @property
    def observations(self) -> Sample:
        return self.sample

    def place(self, knot: int) -> tuple[float, tuple[str, str]]:
        lo, hi = self.estimate.lo[knot // 2], self.estimate.hi[knot // 2]
        before_point = lo == hi and not knot % 2
        words = ("below", "at least") if before_point else ("at most", "above")
        return (hi if knot % 2 else lo), words

    def _turned(self, side: str) -> Estimate:
        return self.estimate if side == "upper" else self.estimate.mirrored()

    def threshold(self, side: str) -> float:
        """Where the tail starts. A bounded cell that straddles that point is left to the bulk."""
        cells, u = self._turned(side), self._tail_start(side)
        straddles = (cells.lo < u) & (u < cells.hi) & np.isfinite(cells.hi)
        return SIGNS[side] * float(cells.hi[straddles].max(initial=u)) + 0.0

    def tail_size(self, side: str) -> int:
        """The rows that lie beyond the threshold, but for those censored on their far side."""
        sample, sign = self.sample, SIGNS[side]
        typical = np.where(sample.is_censored, sample.intervals[sign > 0], sample.values)
        beyond = (sign * typical > sign * self.threshold(side)) & ~open_rows(sample)[sign > 0]
        return int(sample.row_weights[beyond].sum())

    def tail_cells(self, side: str, *, free: bool) -> Cells | None:
        """The estimate against the law's tail, since only the likelihood allows for the limits."""
        cells, u = self._turned(side), SIGNS[side] * self.threshold(side)
        w, size = cells.w[(cells.lo >= u) & (cells.hi > u)], self.tail_size(side)
        return self._outermost(side, w * (size / w.sum())) if size and len(w) else None
