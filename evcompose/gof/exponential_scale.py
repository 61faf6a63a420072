"""Observations on the scale z = −log sf(x), where any law is the standard exponential.

A value in the continuous part is a point on that scale. An atom, or a rounded value, is a cell:
a stretch over which its observations are spread as the law would spread them. That averages out
the uniform draw of the randomised probability transform, so every statistic is deterministic.
"""

from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, as_array
from evcompose.base.errors import DataError
from evcompose.core.distribution import Distribution
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import log1mexp
from evcompose.samples.sample import Sample


@attrs.frozen(eq=False, slots=False)
class Partition:
    """Cells from `start` to `stop` that hold `counts` observations, ascending on the last axis.

    Its knots are 0, each cell's two ends, and ∞, so the steps between them alternate: gap, cell,
    gap, …, gap. Leading axes are for replicates.
    """

    counts: Array
    start: Array
    stop: Array

    @property
    def n(self) -> Array:
        return as_array(self.counts.sum(axis=-1))

    @property
    def impossible(self) -> Mask:
        """Whether an observation lies where the law has nothing left."""
        return np.isposinf(self.start[..., -1])

    @cached_property
    def knots(self) -> Array:
        z = np.empty((*self.start.shape[:-1], 2 * self.start.shape[-1] + 2))
        z[..., 0], z[..., 1:-1:2], z[..., 2:-1:2], z[..., -1] = 0.0, self.start, self.stop, np.inf
        # Neighbouring cells may overlap in their last digit.
        return np.maximum.accumulate(z, axis=-1)

    @cached_property
    def steps(self) -> Array:
        # fmax makes the step from ∞ to ∞ nothing.
        return np.fmax(np.diff(self.knots), 0.0)

    @cached_property
    def beyond(self) -> Array:
        """The number of observations past each knot."""
        return self.total_beyond(self.counts, np.add)

    @staticmethod
    def total_beyond(terms: Array, add: np.ufunc) -> Array:
        """At each knot, the total of one term for every cell past it."""
        nothing = np.full((*terms.shape[:-1], 1), add.identity, float)
        totals = add.accumulate(np.concatenate([nothing, terms[..., ::-1]], axis=-1), axis=-1)
        return np.repeat(totals[..., ::-1], 2, axis=-1)


class LawCells(NamedTuple):
    """A sample against a law: `up` on the scale −log sf, and `down` on −log cdf."""

    up: Partition
    down: Partition

    @classmethod
    def of(cls, dist: Distribution, data: Data, resolution: float | None = None) -> Self:
        half = (resolution or 0.0) / 2
        return cls.between(dist, data.x - half, data.x + half, data.w)

    @classmethod
    def between(cls, dist: Distribution, lo: Array, x: Array, counts: Array) -> Self:
        """Ascending cells (lo, x] against a law. One with equal ends is a point, or an atom."""
        wide = (lo < x) | np.isin(x, [*dist.atoms])
        lo = np.minimum(lo, np.nextafter(x, -np.inf))[wide]

        def at_both_ends(z: Array) -> tuple[Array, Array]:
            left, right = z[: len(x)].copy(), z[: len(x)]
            left[wide] = z[len(x) :]
            return left, right

        logcdf, logsf = _log_probabilities(dist, np.concatenate([x, lo]))
        stop, start = at_both_ends(-logcdf)
        up = Partition(counts, *at_both_ends(-logsf))
        return cls(up, Partition(counts[::-1], start[::-1], stop[::-1]))

    @classmethod
    def from_above(cls, counts: Array, start: Array, stop: Array) -> Self:
        """The cells that have these ends on the scale −log sf."""
        down = (-log1mexp(-np.maximum(z[..., ::-1], 0.0)) for z in (stop, start))
        return cls(Partition(counts, start, stop), Partition(counts[..., ::-1], *down))


def _log_probabilities(dist: Distribution, x: Array) -> tuple[Array, Array]:
    """logcdf and logsf, at half their cost unless a probability underflows."""
    p, q, (lo, hi) = dist.cdf(x), dist.sf(x), dist.support()
    if np.any((np.minimum(p, q) < 1e-300) & (lo < x) & (x < hi)):
        return dist.logcdf(x), dist.logsf(x)
    return np.where(p < q, np.log(p), np.log1p(-q)), np.where(p < q, np.log1p(-p), np.log(q))


def tally(sample: Sample) -> Data:
    """The distinct values and their counts. Rounded values must lie on one lattice."""
    data, step = sample.distinct, sample.resolution
    if step is None:
        return data
    position = (data.x - data.centre) / step
    index = np.round(position)
    if np.any(stray := np.abs(position - index) > 1e-3):
        raise DataError(
            f"The resolution is {step:g}, but {data.x[stray][0]:g} and {data.centre:g} are not a "
            "whole number of such steps apart. Give the step to which every value was rounded."
        )
    # 0.1 + 0.2 and 0.3 are one cell.
    first = np.flatnonzero(np.diff(index, prepend=-np.inf))
    return Data(data.x[first], np.add.reduceat(data.w, first))
