"""Maximising where the likelihood has kinks, jumps or a sudden drop along some coordinates.

Those are scanned on ever finer grids, in turn with Newton's method on the others. The grids are
multiples of powers of two, so that many rows ask for the same few values.
"""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.likelihood.objective import Likelihood
from evcompose.numerics.newton import Objective, Optimum, maximise
from evcompose.optimiser.hessian import information

# A grid is six steps each way, which covers more than a step of the last, four times coarser one.
_OFFSETS = np.array([0, *(sign * k for k in range(1, 7) for sign in (1, -1))])[:, None]
# The first grid spans a factor of e³ each way, and the finest gives nine digits.
_FIRST_STEP, _FINEST_STEP = 2.0**-1, 2.0**-31
# Thresholds are screened to about 1%, or to 3% on long data, where each value tried is costly.
_SCREENING_STEPS, _LONG = (2.0**-7, 2.0**-5), 20_000
# Differences in ℓ below this are a hundredth of a standard error.
_TOLERANCE = 1e-4
# Sixteen rounds reach the finest step. The others let a grid move along.
_MAX_ROUNDS = 30
# The distances at which the fall in ℓ is read, for standard errors from 0.1% to a factor of e.
_WIDTH_STEPS = 2.0 ** np.arange(-9, 2)
# Below this curvature a standard error spans a factor of e³⁰: the data do not bound that direction.
FLAT = 1e-3


def _restricted(objective: Objective, z: Array, axes: Sequence[int], owner: Index) -> Objective:
    """The objective for the rows `owner`, with all but these coordinates held at `z`."""

    def restricted(part: Array, rows: Index) -> Array:
        points = np.repeat(z[owner[rows]][None], len(part), axis=0)
        points[..., axes] = part
        return objective(points, owner[rows])

    return restricted


def _grid_search(objective: Objective, start: Array, finest: float) -> Optimum:
    """The best value of one coordinate. A grid whose best point is at its end moves on."""
    z, step, rows = start.copy(), np.full(len(start), _FIRST_STEP), np.arange(len(start))
    value, converged = np.full(len(z), -np.inf), np.zeros(len(z), bool)
    for _ in range(_MAX_ROUNDS):
        points = (np.round(z[rows] / step[rows]) + _OFFSETS) * step[rows]
        values = np.fmax(objective(points[..., None], rows), -np.inf)
        best, each = np.argmax(values, axis=0), np.arange(len(rows))
        z[rows], value[rows] = points[best, each], values[best, each]
        inside = best < len(_OFFSETS) - 2
        flat = value[rows] - np.sort(values, axis=0)[-3] < _TOLERANCE
        converged[rows] = inside & (flat | (step[rows] <= finest))
        step[rows[inside]] /= 4
        if not len(rows := rows[~converged[rows] & np.isfinite(value[rows])]):
            break
    return Optimum(z, value, converged)


def finest_step(likelihood: Likelihood) -> float:
    if likelihood.exact:
        return _FINEST_STEP
    return _SCREENING_STEPS[any(each.width > _LONG for own in likelihood.windows for each in own)]


def maximise_nonsmooth(
    objective: Objective, start: Array, axes: list[int], finest: float
) -> Optimum:
    """`maximise`, when nonsmooth along `axes`. The grids on those end at the step `finest`."""
    smooth = [i for i in range(start.shape[1]) if i not in axes]
    z, rows = start.copy(), np.arange(len(start))
    value, converged = np.full(len(z), -np.inf), np.zeros(len(z), bool)
    for _ in range(_MAX_ROUNDS):
        before, all_converged = (z[rows], value[rows]), np.ones(len(rows), bool)
        for axis in axes:
            found = _grid_search(_restricted(objective, z, [axis], rows), z[rows, axis], finest)
            z[rows, axis], value[rows] = found.z, found.value
            all_converged &= found.converged
        if smooth:
            found = maximise(_restricted(objective, z, smooth, rows), z[rows[:, None], smooth])
            z[rows[:, None], smooth], value[rows] = found.z, found.value
            all_converged &= found.converged
        # A new grid search may end at a lower local maximum than the last one did.
        worse = value[rows] < before[1]
        z[rows[worse]], value[rows[worse]] = before[0][worse], before[1][worse]
        settled = ~(value[rows] - before[1] > _TOLERANCE) | (z.shape[1] == 1)
        converged[rows] = settled & all_converged
        if not len(rows := rows[~settled]):
            break
    return Optimum(z, value, converged)


def information_of(
    objective: Objective, points: Array, nonsmooth: list[int]
) -> tuple[Array, Array]:
    """`information`, with any nonsmooth coordinates taken as independent of all others.

    The standard error of each is a quarter of the range over which ℓ stays within 2 of its peak.
    If there are any, `points` has one row.
    """
    if not nonsmooth:
        return information(objective, points)
    (z,) = points
    smooth, row = [i for i in range(len(z)) if i not in nonsmooth], np.zeros(1, int)
    curvature, axes = np.empty(len(z)), np.eye(len(z))
    if smooth:
        found = information(_restricted(objective, z[None], smooth, row), points[:, smooth])
        curvature[smooth], axes[np.ix_(smooth, smooth)] = found[0][0], found[1][0]
    steps, peak = np.append(0.0, _WIDTH_STEPS), objective(z[None, None], row)[0, 0]
    for axis in nonsmooth:
        line, width = _restricted(objective, z[None], [axis], row), 0.0
        for sign in (-1, 1):
            drop = np.fmin(peak - line((z[axis] + sign * steps)[:, None, None], row)[:, 0], 1e6)
            root = np.sqrt(np.maximum(np.minimum.accumulate(drop[::-1])[::-1], 0.0))
            width += np.interp(np.sqrt(2), root, steps, right=np.inf)
        curvature[axis] = (4 / width) ** 2
    return curvature[None], axes[None]
