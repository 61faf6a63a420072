"""Heaps of equal values, and the model that gives each an atom."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from evcompose import models
from evcompose.algebra.censor import Censor
from evcompose.base.arrays import Array
from evcompose.base.sides import SIGNS, Side
from evcompose.core.distribution import Distribution
from evcompose.families.gev import GEV
from evcompose.families.point_mass import PointMass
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


def heaps(values: Array) -> Array:
    """The values that recur as those around them do not, in rising order."""
    x, counts = np.unique(values, return_counts=True)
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


def default_model(sample: Sample, side: Side, *, blocks: bool) -> tuple[Distribution, list[str]]:
    """A GEV for the extremes of `blocks`, or else a GPD tail, and a sentence on each heap."""
    model = (GEV() if side == "upper" else -GEV()) if blocks else models.pot(side)
    x, sign, told = sample.values, SIGNS[side], []
    exact, atoms, bound = x[~sample.is_censored], [], None
    found = set(heaps(exact).tolist())
    if 0 in (x.min(), x.max()) and 0 in exact:
        found.add(0.0)  # Even one: a year without flow is of another kind than the rest.
    for at in sorted(found):
        count = sample.row_weights[(x == at) & ~sample.is_censored].sum()
        heap = f"the {count:,.12g} value(s) at {at:.12g}"
        if sign * at == np.max(sign * x):
            bound = at
            told.append(f"The law ends in an atom, for {heap}.")
        elif blocks or sign * at > np.median(sign * x):
            atoms.append(at)
            told.append(f"An atom holds {heap}.")
        elif count > 1:  # The bulk is the data themselves, with all their atoms.
            told.append(f"An atom in the bulk holds {heap}.")
    for at in reversed(atoms):
        model = PointMass(at) | model
    return model if bound is None else Censor(model, **{side: bound}), told
