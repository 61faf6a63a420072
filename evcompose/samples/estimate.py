"""What a censored or truncated sample shows of its law, as weights on points and intervals."""

import math
from typing import NamedTuple, Self

import numpy as np

from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, Mask
from evcompose.core.distribution import Distribution
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Sample


def needs_estimate(sample: Sample) -> bool:
    """Whether the values as they stand are no sample from any one law."""
    return bool(sample.is_censored.any()) or sample.common_bounds is None


def open_rows(sample: Sample) -> tuple[Mask, Mask]:
    """The rows of which only an upper bound is known, and those with only a lower bound."""
    below, above = (
        np.zeros(len(sample), bool) if flags is None else flags
        for flags in (sample.left_censored, sample.right_censored)
    )
    return below, above if sample.upper is None else above | np.isinf(sample.upper)


class Estimate(NamedTuple):
    """The product-limit or Turnbull estimate of the law, given that X lies within `bounds`.

    Each weight lies somewhere in its cell (lo, hi], or on a point if the two ends are equal. The
    cells ascend, and the weights add up to n.
    """

    lo: Array
    hi: Array
    w: Array
    bounds: tuple[float, float]

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """The estimate over all that any row could have shown."""
        return cls(*sample.observations.classes, sample.empirical.w, _seen_by(sample, 0))

    @classmethod
    def visible(cls, sample: Sample) -> Self:
        """The estimate between the points at which √n of the rows' truncation bounds are passed.

        Further out so few rows are at risk that one of them could take most of the weight.
        """
        whole, (lower, upper) = cls.of(sample), _seen_by(sample, math.sqrt(sample.n))
        kept = (whole.hi >= lower) & (whole.lo <= upper)
        if (lower, upper) == whole.bounds or lower >= upper or kept.sum() < 2:
            return whole
        lo, hi, w = whole.lo[kept], whole.hi[kept], whole.w[kept]
        lower = max(min(lower, lo[0]), whole.bounds[0])
        upper = min(max(upper, hi[-1]), whole.bounds[1])
        return cls(lo, hi, w * (whole.w.sum() / w.sum()), (float(lower), float(upper)))

    def law(self, dist: Distribution) -> Distribution:
        """What this estimates, if `dist` is the law behind the sample."""
        return dist if self.bounds == (-np.inf, np.inf) else Truncate(dist, *self.bounds)

    def mirrored(self) -> Self:
        """The estimate for −X."""
        lower, upper = self.bounds
        return type(self)(-self.hi[::-1], -self.lo[::-1], self.w[::-1], (-upper, -lower))

    def above(self, x: Array) -> Array:
        """The weight above each x, with that of a bounded cell spread evenly over it."""
        i = np.minimum(np.searchsorted(self.hi, x, "right"), len(self.w) - 1)
        lo, hi = self.lo[i], self.hi[i]
        with np.errstate(all="ignore"):
            share = np.where(x < lo, 1.0, np.where(x >= hi, 0.0, (hi - x) / (hi - lo)))
        share = np.where(np.isinf(hi), x < np.inf, np.nan_to_num(share, nan=1.0))
        return np.asarray(np.cumsum(self.w[::-1])[::-1][i] - (1 - share) * self.w[i])

    def spread(self, most: int = 10**5) -> Data:
        """Points that stand for the cells: about one for each observation, or `most` in all.

        A cell that has no end stands at the end that it has.
        """
        bounded = np.isfinite(self.hi - self.lo)
        lo = np.where(np.isinf(self.lo), self.hi, self.lo)
        width = np.where(bounded, self.hi - self.lo, 0.0)
        counts = np.ceil(self.w * min(1.0, most / self.w.sum()) - 1e-9)
        pieces = np.where(width > 0, np.maximum(counts, 1), 1).astype(int)
        cell = np.repeat(np.arange(len(lo)), pieces)
        place = (np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell] + 0.5) / pieces[cell]
        x = lo[cell] + width[cell] * place
        x = np.where(np.isinf(self.hi[cell]), np.nextafter(x, np.inf), x)
        return Data.of(x, (self.w / pieces)[cell])


def points_to_smooth(sample: Sample) -> Data:
    """What a kernel estimate or a spline is made from."""
    if not needs_estimate(sample):
        return sample.distinct
    in_intervals = sample.upper is not None and not sample.resolution
    points = Estimate.of(sample).spread() if in_intervals else sample.empirical
    # Weights that are whole but for their last digits still count observations.
    whole = np.rint(points.w)
    return Data(points.x, whole) if np.allclose(points.w, whole, 1e-9, 0.0) else points


def _seen_by(sample: Sample, rows: float) -> tuple[float, float]:
    """The least and the greatest value that so many rows could have recorded."""

    def passed(bounds: Array) -> float:
        return float(Data.of(bounds, sample.row_weights).quantile(rows / sample.n))

    below, above = sample.truncated_below, sample.truncated_above
    return (
        -np.inf if below is None else passed(below),
        np.inf if above is None else 0.0 - passed(-above),
    )
