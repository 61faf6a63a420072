"""Heaps of equal values, which a model must give atoms."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from evcompose.base.arrays import Array
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Sample

# A count is held against those of so many distinct values on each side.
_NEIGHBOURS = 5
# The ratio to them that makes a heap at an end, where limits lie; at zero; and at any other value,
# where chance has many more tries. Rounding alone then gives one in 0.2% of samples or fewer.
_AT_AN_END, _AT_ZERO, _WITHIN = 3, 5, 8
# Where most values are tied, as rounding makes them, fewer ties than this come by chance.
_FEWEST_IF_ROUNDED = 6
# More heaps within the data than this show a habit of rounding, and no special values.
_MOST_WITHIN = 5


def heaps(values: Array, weights: Array | None = None) -> Array:
    """The values that recur as those around them do not, in rising order."""
    data = Data.of(values, weights)
    x, counts = data.x, data.w
    if len(x) <= 2 * _NEIGHBOURS:
        return x[:0]
    # The commonest neighbour is left out, since it may be a heap too.
    tied, padded = np.flatnonzero(counts > 1), np.pad(counts, _NEIGHBOURS)
    around = np.delete(sliding_window_view(padded, 2 * _NEIGHBOURS + 1)[tied], _NEIGHBOURS, 1)
    usual = np.ones(len(x))
    usual[tied] = (around.sum(1) - around.max(1)) / (np.count_nonzero(around, 1) - 1)
    found = counts >= np.where(x == 0, _AT_ZERO, _WITHIN) * usual
    if found[1:-1].sum() > _MOST_WITHIN:
        found &= x == 0
    fewest = _FEWEST_IF_ROUNDED if np.mean(counts > 1) > 0.2 else 0
    for end, beside in (0, 1), (-1, -2):
        found[end] = counts[end] >= max(_AT_AN_END * usual[end], 2 * counts[beside], fewest)
    return x[found]


def atoms_of(sample: Sample) -> list[float]:
    """The values of a sample that call for an atom, in rising order."""
    x, rows = sample.values, ~sample.is_censored & (sample.row_weights > 0)
    counts = None if sample.has_fractional_weights else sample.row_weights[rows]
    found = set(heaps(x[rows], counts).tolist())
    if 0 in (x.min(), x.max()) and 0 in x[rows]:
        found.add(0.0)  # Even one: a year without flow is of another kind than the rest.
    return sorted(found)
