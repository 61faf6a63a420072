"""A censored or truncated sample, with what it hides filled in by a law."""

import math
from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.core.distribution import Distribution
from evcompose.numerics.product_limit import covering
from evcompose.samples.estimate import Estimate
from evcompose.samples.sample import Sample

# A row that the law all but rules out would take the digits of the others' running sum.
_RULED_OUT = 1e-9


@np.errstate(all="ignore")
def completed(sample: Sample, dist: Distribution, marks: Sequence[float] = ()) -> Estimate:
    """One step of Turnbull's iteration, from `dist`.

    Each censored row is spread over its interval as the law would spread it, and each truncated
    row brings those that the law expects to have been lost beside it. So the weights may add up to
    more than n. Where few rows are at risk, this stays near the law while the product limit jumps.
    No cell straddles any of `marks`.
    """
    kept = sample.row_weights > 0
    lo, hi, floor, ceiling = (end[kept] for end in (*sample.intervals, *sample.truncation))
    lo, w = np.where(lo < hi, lo, np.nextafter(hi, -np.inf)), sample.row_weights[kept]
    least, greatest = float(floor.min()), float(ceiling.max())
    cuts = np.unique(np.concatenate([lo, hi, floor, ceiling, np.clip(marks, least, greatest)]))
    start, stop, first, last = np.searchsorted(cuts, [lo, hi, floor, ceiling])
    cdf, sf, size = dist.cdf(cuts), dist.sf(cuts), len(cuts) - 1

    def mass(i: Index, j: Index) -> Array:
        return np.maximum(np.where(cdf[i] < 0.5, cdf[j] - cdf[i], sf[i] - sf[j]), 0.0)

    own, window = mass(start, stop), mass(first, last)
    whole = (stop - start == 1) | (own < _RULED_OUT)
    place = np.where(np.isinf(lo), stop - 1, start)
    drawn = np.where(window < _RULED_OUT, 0.0, w / window)
    rate = covering(start, stop, np.where(whole, 0.0, w / own), size)
    rate += covering(0 * first, first, drawn, size) + covering(last, 0 * last + size, drawn, size)
    each = np.arange(size)
    counts = np.bincount(place, w * whole, size) + np.maximum(rate, 0.0) * mass(each, each + 1)
    some = counts > 1e-12 * w.min()
    lower = math.nextafter(least, math.inf) if least > -math.inf else least
    return Estimate(cuts[:-1][some], cuts[1:][some], counts[some], (lower, greatest))
