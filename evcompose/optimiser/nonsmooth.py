"""Maximising where the likelihood has kinks, jumps or a cliff along some coordinates.

Those are scanned on ever finer grids, in turn with Newton's method on the others. The grids are
multiples of powers of two, so that many rows ask for the same few values.
"""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array
from evcompose.optimiser.newton import Objective, Summit, information, maximise

_OFFSETS = np.array([0, *(sign * k for k in range(1, 7) for sign in (1, -1))])[:, None]
_FIRST_STEP, _COARSE_STEP, _FINEST_STEP = 2.0**-1, 2.0**-7, 2.0**-31
_TOLERANCE = 1e-4
_MOST_ROUNDS = 30
_LADDER = 2.0 ** np.arange(-9, 2)


def _along(objective: Objective, z: Array, axes: Sequence[int], owner: Array) -> Objective:
    """The objective for the rows `owner`, with all but these coordinates held at `z`."""

    def restricted(part: Array, rows: Array) -> Array:
        points = np.repeat(z[owner[rows]][None], len(part), axis=0)
        points[..., axes] = part
        return objective(points, owner[rows])

    return restricted


def _scan(objective: Objective, start: Array, finest: float) -> Summit:
    """The best value of one coordinate. A grid whose best point is at its end moves on."""
    z, step, rows = start.copy(), np.full(len(start), _FIRST_STEP), np.arange(len(start))
    value, converged = np.full(len(z), -np.inf), np.zeros(len(z), bool)
    for _ in range(_MOST_ROUNDS):
        points = (np.round(z[rows] / step[rows]) + _OFFSETS) * step[rows]
        heights = np.fmax(objective(points[..., None], rows), -np.inf)
        best, each = np.argmax(heights, axis=0), np.arange(len(rows))
        z[rows], value[rows] = points[best, each], heights[best, each]
        inside = best < len(_OFFSETS) - 2
        level = value[rows] - np.sort(heights, axis=0)[-3] < _TOLERANCE
        converged[rows] = inside & (level | (step[rows] <= finest))
        step[rows[inside]] /= 4
        if not len(rows := rows[~converged[rows] & np.isfinite(value[rows])]):
            break
    return Summit(z, value, converged)


def maximise_rough(objective: Objective, start: Array, rough: Sequence[int], exact: bool) -> Summit:
    """`maximise`, given the rough coordinates. Unless `exact`, they are found to about 1%."""
    smooth = [i for i in range(start.shape[1]) if i not in rough]
    z, rows = start.copy(), np.arange(len(start))
    value, converged = np.full(len(z), -np.inf), np.zeros(len(z), bool)
    for _ in range(_MOST_ROUNDS):
        before, sound = (z[rows], value[rows]), np.ones(len(rows), bool)
        for axis in rough:
            finest = _FINEST_STEP if exact else _COARSE_STEP
            found = _scan(_along(objective, z, [axis], rows), z[rows, axis], finest)
            z[rows, axis], value[rows], sound = found.z, found.value, sound & found.converged
        if smooth:
            found = maximise(_along(objective, z, smooth, rows), z[rows[:, None], smooth])
            z[rows[:, None], smooth], value[rows] = found.z, found.value
            sound &= found.converged
        # A fresh scan may settle on a lesser peak than the last one did.
        worse = value[rows] < before[1]
        z[rows[worse]], value[rows[worse]] = before[0][worse], before[1][worse]
        settled = ~(value[rows] - before[1] > _TOLERANCE) | (z.shape[1] == 1)
        converged[rows] = settled & sound
        if not len(rows := rows[~settled]):
            break
    return Summit(z, value, converged)


def information_of(objective: Objective, z: Array, rough: Sequence[int]) -> tuple[Array, Array]:
    """`information`, with any rough coordinates taken as independent of all others.

    The standard error of each is a quarter of the range over which ℓ stays within 2 of its peak.
    """
    if not rough:
        return information(objective, z)
    smooth, row = [i for i in range(len(z)) if i not in rough], np.zeros(1, int)
    curvature, axes = np.empty(len(z)), np.eye(len(z))
    if smooth:
        found = information(_along(objective, z[None], smooth, row), z[smooth])
        curvature[smooth], axes[np.ix_(smooth, smooth)] = found
    steps, peak = np.append(0.0, _LADDER), objective(z[None, None], row)[0, 0]
    for axis in rough:
        line, width = _along(objective, z[None], [axis], row), 0.0
        for sign in (-1, 1):
            fall = np.fmin(peak - line((z[axis] + sign * steps)[:, None, None], row)[:, 0], 1e6)
            depth = np.sqrt(np.maximum(np.minimum.accumulate(fall[::-1])[::-1], 0.0))
            width += np.interp(np.sqrt(2), depth, steps, right=np.inf)
        curvature[axis] = (4 / width) ** 2
    return curvature, axes
