"""Weighted sums of log(1 + a y), which are most of the work of fitting a GPD."""

import numpy as np

from evcompose.base.arrays import Array, Index, as_array

# A logarithm costs as much as ten products, so one is taken for each run of so many factors. A
# factor that is not zero is at least 10⁻¹⁶, and their product cannot underflow.
_RUN = 16
# With fewer terms than this, the runs save less than it costs to find the ties.
FEWEST_TERMS = 3000


def tied_columns(w: Array) -> Index | None:
    """The columns in which some weight is neither 0 nor 1, or `None` if they are many."""
    rows = w.reshape(-1, w.shape[-1])
    # The first row usually settles it, as it does for condensed data.
    if 4 * np.count_nonzero(rows[0] * rows[0] != rows[0]) >= w.shape[-1]:
        return None
    tied = (rows * rows != rows).any(axis=0).nonzero()[0]
    return tied if 4 * len(tied) < w.shape[-1] else None


def sum_of_logs(factors: Array, w: Array, tied: Index | None) -> Array:
    """Σ w log(factors) along the last axis. A factor is not negative, and is 1 where w is 0."""
    if tied is not None:
        runs = np.multiply.reduceat(factors, np.arange(0, w.shape[-1], _RUN), axis=-1)
        total: Array = np.log(runs, out=runs).sum(axis=-1)
        if len(tied):
            total += np.vecdot(np.log(factors[..., tied]), w[..., tied] - 1)
        if np.isfinite(total).all():
            return total
    return as_array(np.vecdot(np.log(factors), w))
