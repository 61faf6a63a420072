"""The excesses of a sample that is censored, or truncated row by row, and a GPD for them."""

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, as_array
from evcompose.core.distribution import Distribution
from evcompose.families.gpd import GPD
from evcompose.gof.tail import theta_grid
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import log1p_over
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


def zhang_stephens(excesses: Sample) -> GPD:
    """`Excesses.fit`, with the profile likelihood of censored rows and of late entries.

    An interval stands at its middle.
    """
    (lo, hi), w = excesses.intervals, excesses.row_weights
    seen = np.isfinite(hi)
    y, entry = np.where(seen, lo / 2 + hi / 2, lo), np.maximum(excesses.truncation[0], 0.0)
    k, ends = float(w @ seen), Data.of(y[seen], w[seen])

    def sigma(theta: Array) -> Array:
        return as_array((log1p_over(theta, y) - log1p_over(theta, entry)) @ w / k)

    grid = theta_grid(round(k), ends.quantile(np.array([0.25])), y.max(keepdims=True))
    scales = np.array([*map(sigma, grid)])
    loglik = -k * np.log(scales) - np.array([np.log1p(theta * ends.x) @ ends.w for theta in grid])
    theta = special.softmax(loglik) @ grid
    return GPD(sigma(theta), theta * sigma(theta))
