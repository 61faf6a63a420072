"""Newton's method for many small problems at once, with derivatives by finite differences.

The differences are taken along the principal axes of the last Hessian, over a fixed fraction of a
standard error. They therefore keep their accuracy whatever the units and the correlations.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from evcompose.core.arrays import Array

# objective(z, rows) takes points of shape (stencil, len(rows), p) to values (stencil, len(rows)).
Objective: TypeAlias = Callable[[Array, Array], Array]

_TOLERANCE = 1e-7
_MOST_STEPS = 150
_LONGEST_STEP = 2.0
_RUNAWAY = 1e4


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


def maximise(objective: Objective, start: Array, most_steps: int = _MOST_STEPS) -> Summit:
    """Climb from each row of `start`. Each iteration is one call of the objective for all rows."""
    count, p = start.shape
    result = Summit(start.copy(), np.full(count, -np.inf), np.zeros(count, bool))
    rows, z, value, step = np.arange(count), start, result.value.copy(), np.zeros_like(start)
    axes, spacing = np.tile(np.eye(p), (count, 1, 1)), np.full((count, p), 2e-4)
    radius, gain = np.full(count, _LONGEST_STEP), np.full(count, np.inf)

    for iteration in range(most_steps):
        f = objective(around(z + step, axes, spacing), rows)
        finite = np.isfinite(f)
        better = finite[0] & (f[0] >= value - 1e-14 * np.abs(f[0]))
        usable = better & finite.all(axis=0)
        z, value = np.where(better[:, None], z + step, z), np.where(better, f[0], value)
        length = np.abs(step).max(axis=1)
        longest = np.maximum(_LONGEST_STEP, np.abs(z).max(axis=1) / 4)
        radius = np.where(better, np.minimum(3 * radius, longest), length / 4)

        slope, hessian = differences(np.where(usable, f, 0.0), spacing)
        curvature, turn = principal(-hessian)
        slope = (slope[:, None, :] @ turn)[:, 0]
        move = _move(slope, curvature, radius)
        gain = np.where(usable, np.vecdot(slope - curvature * move / 2, move), gain)
        fresh = axes @ turn, best_spacing(curvature, value)
        newton = (fresh[0] @ move[:, :, None])[:, :, 0]
        if usable.all():
            (axes, spacing), step = fresh, newton
        else:
            # After a fall, go a quarter as far. Beside a wall, stay and use a smaller stencil.
            cramped = (better & ~usable)[:, None]
            axes = np.where(usable[:, None, None], fresh[0], axes)
            spacing = np.where(usable[:, None], fresh[1], np.where(cramped, spacing / 10, spacing))
            step = np.where(usable[:, None], newton, np.where(cramped, 0.0, step / 4))

        # A step that the radius cut short promises little, but proves nothing.
        free = (np.abs(move).max(axis=1) < radius) | (radius >= _LONGEST_STEP / 4)
        arrived = usable & free & (gain < _TOLERANCE + 1e-14 * np.abs(value))
        stuck = (radius < 1e-9) | (spacing.max(axis=1) < 1e-11) | np.isneginf(value)
        done = (
            arrived
            | stuck
            | (np.abs(z).max(axis=1) > _RUNAWAY * (1 + np.abs(start[rows]).max(axis=1)))
            | (iteration == most_steps - 1)
        )
        if done.any():
            # The last step lies within the stencil's reach, so it needs no check.
            last = arrived & (np.abs(move) < 2 * spacing).all(axis=1)
            result.z[rows[done]] = np.where(last[:, None], z + step, z)[done]
            result.value[rows[done]] = np.where(last, value + gain, value)[done]
            result.converged[rows[done]] = arrived[done]
            if done.all():
                break
            state = (rows, z, value, step, axes, spacing, radius, gain)
            rows, z, value, step, axes, spacing, radius, gain = (a[~done] for a in state)
    return result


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
