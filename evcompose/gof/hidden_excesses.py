"""The excesses of a sample that is censored, or truncated row by row, and a GPD for them."""

import numpy as np

from evcompose.core.distribution import Distribution
from evcompose.families.gpd import GPD
from evcompose.gof.tail import Excesses
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Sample


def excess_sample(sample: Sample, dist: Distribution, side: str, u: float) -> Sample:
    """The rows that bear on the shape of a tail, as distances beyond its threshold.

    An interval that holds the threshold enters with the share that `dist` puts beyond it.
    """
    (lo, hi), (floor, ceiling) = sample.intervals, sample.truncation
    beyond = dist.sf if side == "upper" else dist.cdf
    near, far = (lo, hi) if side == "upper" else (hi, lo)
    if side == "upper":
        lo, hi, floor, ceiling = lo - u, hi - u, floor - u, ceiling - u
    else:
        lo, hi, floor, ceiling = u - hi, u - lo, u - ceiling, u - floor
    w = sample.row_weights * ((hi > 0) & ((lo > 0) | np.isfinite(hi)))
    if (split := (lo < 0) & (w > 0)).any():
        rest = beyond(far[split])
        w[split] *= np.fmax((beyond(u) - rest) / (beyond(near[split]) - rest), 0.0)
    lo, hi, floor, ceiling, w = (column[w > 0] for column in (lo, hi, floor, ceiling, w))
    lo, floor = np.maximum(lo, 0.0), np.maximum(floor, 0.0)
    return Sample(lo, w, upper=hi, truncated_below=floor, truncated_above=ceiling)


def fitted_gpd(excesses: Sample) -> GPD:
    """The GPD that `Excesses.fit` gives for these rows. An interval stands at its middle."""
    (lo, hi), w = excesses.intervals, excesses.row_weights
    seen, entry = np.isfinite(hi), np.maximum(excesses.truncation[0], 0.0) + np.zeros(len(w))
    ends = Data.of((lo / 2 + hi / 2)[seen], w[seen])
    unseen = Data(np.append(lo[~seen], entry), np.append(w[~seen], -w))
    return GPD(*np.ravel(Excesses(ends.x, ends.w).fit(unseen)))
