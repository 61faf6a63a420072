"""Newton's method for many small problems at once, with derivatives by finite differences.

The differences are taken along the principal axes of the last Hessian, over a fixed fraction of a
standard error. They therefore keep their accuracy whatever the units and the correlations.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from evcompose.base.arrays import Array

# objective(z, rows) takes points of shape (stencil, len(rows), p) to values (stencil, len(rows)).
Objective: TypeAlias = Callable[[Array, Array], Array]

_TOLERANCE = 1e-7
MOST_STEPS = 150
_LONGEST_STEP = 2.0
_LAST_GAIN = 1e-4
_DRAG = 6.0
# A climb that rises less than this in so many steps has reached the limit that it tends to.
_PLATEAU, _PATIENCE = 1e-3, 6


class Summit(NamedTuple):
    """Where each climb ended. The value is −∞ if its start was infeasible."""

    z: Array
    value: Array
    converged: Array


@cache
def _stencil(p: int) -> tuple[Array, Array]:
    """The points 0, ±eᵢ and eᵢ + eⱼ, and the matrix from their values to slopes and curvatures."""
    eye, (i, j) = np.eye(p), np.triu_indices(p, 1)
    points = np.concatenate([np.zeros((1, p)), eye, -eye, eye[i] + eye[j]])
    at = np.eye(len(points))
    centre, plus, minus, corner = at[0], at[1 : p + 1], at[p + 1 : 2 * p + 1], at[2 * p + 1 :]
    second = np.zeros((p, p, len(points)))
    second[i, j] = second[j, i] = corner - plus[i] - plus[j] + centre
    second[range(p), range(p)] = plus + minus - 2 * centre
    return points, np.concatenate([(plus - minus) / 2, second.reshape(p * p, -1)]).T


def stencil_size(p: int) -> int:
    return 1 + p * (p + 3) // 2


def around(z: Array, axes: Array, spacing: Array) -> Array:
    """The stencil about each row of `z`. The columns of `axes` are orthonormal."""
    offsets = (axes * spacing[:, None, :]) @ _stencil(z.shape[1])[0].T
    return z + offsets.transpose(2, 0, 1)


def differences(f: Array, spacing: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian along the axes, from the values on a stencil."""
    rows, p = spacing.shape
    both = (f - f[0]).T @ _stencil(p)[1]
    return both[:, :p] / spacing, both[:, p:].reshape(rows, p, p) / (
        spacing[:, :, None] * spacing[:, None, :]
    )


def principal(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors. Two parameters are the common case, and need no LAPACK."""
    if matrix.shape[-1] != 2:
        return np.linalg.eigh(matrix)
    a, b, c = matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 1]
    angle = np.arctan2(2 * b, a - c) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    mean, radius = (a + c) / 2, np.hypot((a - c) / 2, b)
    vectors = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    return np.array([mean + radius, mean - radius]).T, vectors


def best_spacing(curvature: Array, value: Array) -> Array:
    """A difference step over which f bends about a million times more than its rounding error."""
    bend = 1e-9 * np.maximum(np.abs(value), 300.0)[:, None]
    return np.minimum(np.sqrt(bend / np.abs(curvature)), 1e-2)


def maximise(
    objective: Objective,
    start: Array,
    *,
    most_steps: int = MOST_STEPS,
    rivals: int = 1,
    wary: Sequence[int] = (),
) -> Summit:
    """Climb from each row of `start`. Each iteration is one call of the objective for all rows.

    Each run of `rivals` rows are starts for one problem, and those far behind the
    best, or on its heels, stop.
    The coordinates in `wary` are held back while much is to be gained elsewhere. A tail index
    that ran ahead would put an endpoint just above the data, a wall along which a climb crawls.
    """
    count = len(start)
    result = Summit(start.copy(), np.full(count, -np.inf), np.zeros(count, bool))
    climb = _Climb(start)
    for iteration in range(1, most_steps + 1):
        arrived = climb.advance(objective, wary)
        if iteration % _PATIENCE == 0:
            arrived |= climb.levelled()
        done = arrived | climb.stuck() | (iteration == most_steps)
        rows = climb.rows
        result.value[rows] = climb.value
        result.z[rows] = climb.z
        if rivals > 1 and iteration > 2:
            group = rows // rivals
            leader = result.value.reshape(-1, rivals).argmax(axis=1)[group] + rivals * group
            margin = 10 * climb.gain + 20 * _PATIENCE / iteration**1.5
            following = (np.abs(climb.z - result.z[leader]).max(axis=1) < 0.1) & (rows != leader)
            done |= following | (climb.value + margin < result.value[leader])
        if done.any():
            # The last step is too short to need a check.
            last = arrived & (climb.gain < _LAST_GAIN) & climb.trusted
            result.z[rows[last]] += climb.step[last]
            result.value[rows[last]] += climb.gain[last]
            result.converged[rows] = arrived
            if done.all():
                break
            climb.keep(~done)
    return result


class _Climb:
    """The rows that are still climbing. Every attribute has one entry for each."""

    def __init__(self, start: Array) -> None:
        count, p = start.shape
        self.rows, self.z, self.step = np.arange(count), start, np.zeros_like(start)
        self.axes, self.spacing = np.tile(np.eye(p), (count, 1, 1)), np.full((count, p), 2e-4)
        self.radius = np.full(count, _LONGEST_STEP)
        self.value = self.earlier = np.full(count, -np.inf)
        # The rise that the next step promises, and whether that step may be taken on trust.
        self.gain: Array = np.full(count, np.inf)
        self.trusted: Array = np.zeros(count, bool)
        # What a step would promise if no fall had shortened the radius.
        self.promise: Array = np.full(count, np.inf)

    def keep(self, rows: Array) -> None:
        self.__dict__.update({name: array[rows] for name, array in vars(self).items()})

    def advance(self, objective: Objective, wary: Sequence[int]) -> Array:
        """Try the step, plan the next, and say which rows have converged."""
        f = objective(around(self.z + self.step, self.axes, self.spacing), self.rows)
        finite, noise = np.isfinite(f), 1e-14 * np.abs(f[0])
        better = finite[0] & (f[0] >= self.value - noise)
        usable = better & finite.all(axis=0)
        self.z = self.z + self.step * better[:, None]
        self.value = np.where(better, f[0], self.value)
        longest = np.maximum(_LONGEST_STEP, np.abs(self.z).max(axis=1) / 4)
        self.radius = np.minimum(2 * self.radius, longest)
        if not (smooth := usable.all()):
            self.radius = np.where(better, self.radius, np.abs(self.step).max(axis=1) / 4)
            f = np.where(usable, f, 0.0)

        slope, hessian = differences(f, self.spacing)
        if len(wary) and (self.gain > 1).any():
            ahead = np.where(self.gain < np.inf, self.gain - 1, np.abs(slope).max(axis=1) / 4)
            along = self.axes[:, wary]
            hessian -= (
                _DRAG * np.maximum(ahead, 0)[:, None, None] * (along.transpose(0, 2, 1) @ along)
            )
        curvature, turn = principal(-hessian)
        slope = (slope[:, None, :] @ turn)[:, 0]
        move = _move(slope, curvature, self.radius)
        gain = np.vecdot(slope - curvature * move / 2, move)
        axes, spacing = self.axes @ turn, best_spacing(curvature, self.value)
        step = (axes @ move[:, :, None])[:, :, 0]

        # A step that the radius cut short promises little, but proves nothing.
        whole = (np.abs(move).max(axis=1) < self.radius) | (self.radius >= _LONGEST_STEP / 4)
        # Once the gains fall quadratically, the one after this can be foreseen.
        quadratic = (gain < _LAST_GAIN) & (gain**3 < 1e-13 * self.gain**2) & (self.gain < 1)
        arrived = usable & whole & ((gain < _TOLERANCE + noise) | quadratic)
        self.trusted = usable & (quadratic | (np.abs(move) < 2 * spacing).all(axis=1))
        reach = np.minimum(np.abs(slope / curvature), _LONGEST_STEP)
        self.promise = np.where(usable, np.vecdot(np.abs(slope), reach) / 2, self.promise)
        if not smooth:
            # After a fall, go a quarter as far. Beside a wall, stay and use a smaller stencil.
            cramped, go = (better & ~usable)[:, None], usable[:, None]
            axes, gain = np.where(go[:, None], axes, self.axes), np.where(usable, gain, self.gain)
            spacing = np.where(go, spacing, self.spacing / np.where(cramped, 10, 1))
            step = np.where(go, step, self.step / 4 * ~cramped)
        self.axes, self.spacing, self.step, self.gain = axes, spacing, step, gain
        return arrived

    def levelled(self) -> Array:
        """Where the likelihood has stopped rising, on its way to a maximum at a boundary."""
        rise, self.earlier = self.value - self.earlier, self.value
        return (rise < _PLATEAU) & (self.promise < _PLATEAU)

    def stuck(self) -> Array:
        return (self.radius < 1e-10) | (self.spacing.max(axis=1) < 1e-9) | (self.value == -np.inf)


def _move(slope: Array, curvature: Array, radius: Array) -> Array:
    """Newton's step along each principal axis: always uphill, and no longer than the radius."""
    size = np.abs(slope) / np.maximum(np.abs(curvature), 1e-12)
    if (convex := curvature < -1e-3).any():
        # At a saddle the slope is zero, and only the curvature shows the way off.
        size = np.where(convex, np.maximum(size, 1 / np.sqrt(np.abs(curvature))), size)
    return np.copysign(np.minimum(size, radius[:, None]), slope)


def information(objective: Objective, z: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of minus the Hessian at one point, to about seven digits."""
    row, axes, spacing = np.zeros(1, int), np.eye(len(z))[None], np.full((1, len(z)), 1e-4)
    for _ in range(4):
        f = objective(around(z[None], axes, spacing), row)
        if np.isfinite(f).all():
            break
        spacing = spacing / 30
    else:
        return np.full(len(z), np.nan), axes[0]
    curvature, axes = principal(-differences(f, spacing)[1])
    spacing = best_spacing(curvature, f[0])
    for stretch in (4.0, 0.1):
        # Opposite stencils cancel the odd errors, and two sizes the next even one.
        steps = spacing * stretch * np.array([[1.0], [-1.0], [2.0], [-2.0]])
        points = around(np.tile(z, (4, 1)), axes, steps)
        f = objective(points.reshape(-1, 1, len(z)), row).reshape(-1, 4)
        if np.isfinite(f).all():
            hessian = np.tensordot([2 / 3, 2 / 3, -1 / 6, -1 / 6], differences(f, steps)[1], 1)
            curvature, turn = principal(-hessian[None])
            return curvature[0], (axes @ turn)[0]
    return np.full(len(z), np.nan), axes[0]
