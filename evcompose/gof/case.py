"""A sample against a distribution, as a whole and beyond each threshold."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.sides import SIGNS
from evcompose.core.distribution import Distribution
from evcompose.gof.exponential_scale import LawCells, tally
from evcompose.gof.hidden_excesses import excess_sample, fitted_gpd
from evcompose.gof.regions import find_tail, tail_sides
from evcompose.gof.tail import Excesses, cell_edge
from evcompose.numerics.sorted_data import Data
from evcompose.samples.completion import completed
from evcompose.samples.estimate import Estimate, needs_estimate, open_rows
from evcompose.samples.sample import Sample
from evcompose.samples.standardised import central, standardised


def case_of(dist: Distribution, sample: Sample) -> "Case":
    """A sample against a law. With covariates, each value is first moved to the typical row."""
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
        """The law from which replicates are drawn, and the sample whose design they copy."""
        return self.origin or (self.dist, self.sample)

    def like(self, dist: Distribution, sample: Sample) -> "Case":
        """A case of the same kind for a replicate and the law refitted to it."""
        return type(self)(*standardised(dist, sample))

    @cached_property
    def law(self) -> Distribution:
        """The distribution, truncated as the sample is."""
        return self.sample.recorded_law(self.dist)

    @cached_property
    def data(self) -> Data:
        """The distinct values that are not censored."""
        return tally(self.sample)

    @cached_property
    def cells(self) -> LawCells:
        return LawCells.of(self.law, self.data, self.sample.resolution)

    @property
    def steady_cells(self) -> LawCells:
        """The cells for a statistic that weighs the extremes heavily."""
        return self.cells

    @property
    def observations(self) -> Any:
        """The sorted observations, which a user's own statistic takes as its second argument."""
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

    def tail_cells(self, side: str, *, free: bool) -> LawCells | None:
        """The excesses against a GPD fitted to them if `free`, or else against the law's tail."""
        excesses = self.excesses(side)
        if excesses.k < 1 + free:
            return None
        if free:
            return excesses.cells()
        return _outermost(self.cells, self.law, side, self.threshold(side), excesses.counts)


def _outermost(cells: LawCells, law: Distribution, side: str, u: float, counts: Array) -> LawCells:
    """The last cells on one side, with these counts, against the law beyond u."""
    if side == "upper":
        scale, log_share = cells.up, law.logsf(u)
    else:
        scale, log_share = cells.down, law.logcdf(np.nextafter(u, -np.inf))
    # With no mass beyond u, each excess is impossible.
    ends = (np.fmin(z[-len(counts) :] + log_share, np.inf) for z in (scale.start, scale.stop))
    return LawCells.from_above(counts, *ends)


@attrs.frozen(eq=False, slots=False)
class EstimatedCase(Case):
    """A sample that is censored, or truncated row by row. Its estimate of the law stands for it.

    Within a cell of the estimate, as beyond the last limit, the data say nothing. The weight there
    is spread as the law would spread it, just as that of an atom is.

    Far out, where few rows are at risk, the estimate's noise would drown any misfit in a statistic
    that weighs the extremes. Those statistics see the sample as the law completes it.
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
    def cells(self) -> LawCells:
        return LawCells.between(self.law, self.estimate.lo, self.estimate.hi, self.estimate.w)

    @cached_property
    def _completed(self) -> Estimate:
        # The bulk owns each threshold.
        edges = {side: self.threshold(side) for side in tail_sides(self.law.filled)}
        marks = [u if side == "upper" else np.nextafter(u, -np.inf) for side, u in edges.items()]
        return completed(self.sample, self.dist, marks)

    @cached_property
    def steady_cells(self) -> LawCells:
        return _undiluted(self._completed, self.dist, self.sample.n)

    @property
    def observations(self) -> Sample:
        return self.sample

    def place(self, knot: int) -> tuple[float, tuple[str, str]]:
        lo, hi = self.estimate.lo[knot // 2], self.estimate.hi[knot // 2]
        before_point = lo == hi and not knot % 2
        words = ("below", "at least") if before_point else ("at most", "above")
        return (hi if knot % 2 else lo), words

    def threshold(self, side: str) -> float:
        return SIGNS[side] * self._tail_start(side) + 0.0

    def tail_size(self, side: str) -> int:
        """The rows that lie beyond the threshold, but for those censored on their far side."""
        sample, sign = self.sample, SIGNS[side]
        typical = np.where(sample.is_censored, sample.intervals[sign > 0], sample.values)
        beyond = (sign * typical > sign * self.threshold(side)) & ~open_rows(sample)[sign > 0]
        return int(sample.row_weights[beyond].sum())

    def tail_cells(self, side: str, *, free: bool) -> LawCells | None:
        u, size = self.threshold(side), self.tail_size(side)
        if size < 1 + free:
            return None
        if free:
            excesses = excess_sample(self.sample, self.dist, side, u)
            gpd = fitted_gpd(excesses)
            return _undiluted(completed(excesses, gpd), gpd, size)
        cells = self._completed if side == "upper" else self._completed.mirrored()
        w, law = cells.w[cells.lo >= SIGNS[side] * u], self._completed.law(self.dist)
        return _outermost(self.steady_cells, law, side, u, w * w.sum() / size) if len(w) else None


def _undiluted(cells: Estimate, dist: Distribution, size: float) -> LawCells:
    """The cells of a completed sample, with their weights scaled up by total weight / `size`.

    What the law filled in agrees with the law, and would otherwise dilute a departure from it.
    """
    return LawCells.between(cells.law(dist), cells.lo, cells.hi, cells.w * cells.w.sum() / size)
