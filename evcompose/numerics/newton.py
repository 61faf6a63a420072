"""Newton's method for many small problems at once, with derivatives by finite differences.

The differences are taken along the principal axes of the last Hessian, over a fixed fraction of a
standard error. They therefore keep their accuracy whatever the units and the correlations.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.numerics.stencil import stencil

# objective(z, rows) takes points of shape (stencil, len(rows), p) to values (stencil, len(rows)).
Objective: TypeAlias = Callable[[Array, Index], Array]

# A gain in ℓ this small leaves the estimate within 0.0005 standard errors of the maximum.
_TOLERANCE = 1e-7
# A regular problem takes about ten. The rest are for a slow approach to a boundary.
MAX_ITERATIONS = 150
# Coordinates are logs or in units of the spread, so one step changes a scale by e² at most.
_MAX_RADIUS = 2.0
# A step that gains less is a hundredth of a standard error, over which ℓ is quadratic.
_FINAL_GAIN = 1e-4
# The curvature added along a damped coordinate, for each unit of ℓ that is still to be gained.
_DAMPING = 6.0
# An objective that rises less than this in so many iterations has reached its limit.
_PLATEAU_RISE, _PLATEAU_ITERATIONS = 1e-3, 6
# The test for degeneracy needs quantiles, so it waits until most regular starts have converged.
_FIRST_CHECK, _BETWEEN_CHECKS = 9, 3


class Optimum(NamedTuple):
    """The last iterate from each start. The value is −∞ if its start was infeasible."""

    z: Array
    value: Array
    converged: Mask


def stencil_size(p: int) -> int:
    return 1 + p * (p + 3) // 2


def stencil_around(z: Array, axes: Array, spacing: Array) -> Array:
    """The stencil about each row of `z`. The columns of `axes` are orthonormal."""
    offsets = (axes * spacing[:, None, :]) @ stencil(z.shape[1])[0].T
    return z + offsets.transpose(2, 0, 1)


def differences(f: Array, spacing: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian along the axes, from the values on a stencil."""
    rows, p = spacing.shape
    # A product for each row gives it the same digits, whatever rows it is among.
    both = (np.ascontiguousarray((f - f[0]).T)[:, None] @ stencil(p)[1])[:, 0]
    hessian = both[:, p:].reshape(rows, p, p) / (spacing[:, :, None] * spacing[:, None, :])
    return both[:, :p] / spacing, hessian


def principal_axes(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors. Two parameters are the common case, and need no LAPACK."""
    if matrix.shape[-1] != 2:
        return np.linalg.eigh(matrix)
    a, b, c = matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 1]
    half = (a - c) / 2
    angle, radius, mean = np.arctan2(b, half) / 2, np.hypot(half, b), (a + c) / 2
    values, vectors = np.empty(matrix.shape[:2]), np.empty(matrix.shape)
    values[:, 0], values[:, 1] = mean + radius, mean - radius
    vectors[:, 0, 0] = vectors[:, 1, 1] = np.cos(angle)
    vectors[:, 1, 0] = sin = np.sin(angle)
    vectors[:, 0, 1] = -sin
    return values, vectors


def _largest(a: Array) -> Array:
    """The largest size in each row. NumPy's own reduction is slow along a short axis."""
    largest: Array = np.maximum.reduce(np.abs(a.T, order="C"))
    return largest


def best_spacing(curvature: Array, value: Array) -> Array:
    """A difference step over which f bends about a million times more than its rounding error."""
    bend = 1e-9 * np.maximum(np.abs(value), 300.0)[:, None]
    return np.minimum(np.sqrt(bend / np.abs(curvature)), 1e-2)


def maximise(
    objective: Objective,
    start: Array,
    *,
    max_iterations: int = MAX_ITERATIONS,
    starts_per_problem: int = 1,
    damped: Sequence[int] = (),
    is_degenerate: Callable[[Array, Index], Mask] | None = None,
) -> Optimum:
    """Iterate from each row of `start`. An iteration is one call of the objective for all rows.

    Consecutive rows may be starts for one problem. Those that fall far behind its best, or come
    close to the same point, stop. The coordinates in `damped` move slowly while much is to be
    gained elsewhere: a tail index that ran ahead would put an endpoint just above the data, and
    steps along that boundary of the feasible region are very short. A row stops too if
    `is_degenerate(z, rows)` holds twice running, since it would climb for ever.
    """
    count, k = len(start), starts_per_problem
    result = Optimum(start.copy(), np.full(count, -np.inf), np.zeros(count, bool))
    state, suspect = _Iterates(start), np.zeros(count, bool)
    for iteration in range(1, max_iterations + 1):
        converged = state.advance(objective, damped)
        if iteration % _PLATEAU_ITERATIONS == 0:
            converged |= state.on_plateau()
        done = converged | state.stalled() if iteration < max_iterations else state.rows >= 0
        rows = state.rows
        if is_degenerate and iteration >= _FIRST_CHECK and iteration % _BETWEEN_CHECKS == 0:
            found = is_degenerate(state.z, rows)
            done, suspect[rows] = done | (found & suspect[rows]), found
        if k == 1 and not np.count_nonzero(done):
            continue
        result.z[rows], result.value[rows] = state.z, state.value
        if k > 1 and iteration > 2:
            best = result.value.reshape(-1, k).argmax(axis=1)[rows // k] + rows // k * k
            margin = 10 * state.gain + 20 * _PLATEAU_ITERATIONS / iteration**1.5
            duplicate = (_largest(state.z - result.z[best]) < 0.1) & (rows != best)
            done |= duplicate | (state.value + margin < result.value[best])
        if finished := np.count_nonzero(done):
            # The last step is too short to need a check.
            last = converged & (state.gain < _FINAL_GAIN) & state.safe
            result.z[rows[last]] += state.step[last]
            result.value[rows[last]] += state.gain[last]
            result.converged[rows] = converged
            if finished == len(done):
                break
            state.keep(~done)
    return result


class _Iterates:
    """The rows that are still iterating. Every attribute has one entry for each."""

    def __init__(self, start: Array) -> None:
        count, p = start.shape
        self.rows, self.z, self.step = np.arange(count), start, np.zeros_like(start)
        self.axes, self.spacing = np.eye(p)[None].repeat(count, 0), np.full((count, p), 2e-4)
        self.radius = np.full(count, _MAX_RADIUS)  # The trust radius.
        self.value = self.earlier_value = np.full(count, -np.inf)
        # The predicted increase from the next step, and whether it is safe to take unchecked.
        self.gain: Array = np.full(count, np.inf)
        self.safe: Mask = np.zeros(count, bool)
        # The predicted increase if no rejected step had shrunk the radius.
        self.full_gain: Array = np.full(count, np.inf)

    def keep(self, rows: Mask) -> None:
        self.__dict__.update({name: array[rows] for name, array in vars(self).items()})

    def advance(self, objective: Objective, damped: Sequence[int]) -> Mask:
        """Try the step, plan the next, and say which rows have converged."""
        f = objective(stencil_around(self.z + self.step, self.axes, self.spacing), self.rows)
        finite, noise = np.isfinite(f), 1e-14 * np.abs(f[0])
        better = finite[0] & (f[0] >= self.value - noise)
        usable = better if np.count_nonzero(finite) == f.size else better & finite.all(axis=0)
        if all_usable := np.count_nonzero(usable) == len(usable):
            self.z, self.value = self.z + self.step, f[0]
        else:
            self.z = self.z + self.step * better[:, None]
            self.value = np.where(better, f[0], self.value)
        self.radius = np.minimum(2 * self.radius, np.maximum(_MAX_RADIUS, _largest(self.z) / 4))
        if not all_usable:
            self.radius = np.where(better, self.radius, _largest(self.step) / 4)
            f = np.where(usable, f, 0.0)

        slope, hessian = differences(f, self.spacing)
        if len(damped) and np.count_nonzero(self.gain > 1):
            to_gain = np.where(self.gain < np.inf, self.gain - 1, _largest(slope) / 4)
            damping, along = _DAMPING * np.maximum(to_gain, 0), self.axes[:, damped]
            hessian -= damping[:, None, None] * (along.transpose(0, 2, 1) @ along)
        curvature, rotation = principal_axes(-hessian)
        slope = (slope[:, None, :] @ rotation)[:, 0]
        move = _newton_step(slope, curvature, self.radius)
        gain = np.vecdot(slope - curvature * move / 2, move)
        axes, spacing = self.axes @ rotation, best_spacing(curvature, self.value)
        step = (axes @ move[:, :, None])[:, :, 0]

        converged: Mask = usable & (gain < _FINAL_GAIN + noise)
        if np.count_nonzero(converged):
            # A step that the radius cut short predicts little gain, but that is not convergence.
            unrestricted = (_largest(move) < self.radius) | (self.radius >= _MAX_RADIUS / 4)
            # Once the gains fall quadratically, the one after this can be predicted.
            quadratic = (gain * gain * gain < 1e-13 * self.gain**2) & (self.gain < 1)
            quadratic &= gain < _FINAL_GAIN
            converged &= unrestricted & ((gain < _TOLERANCE + noise) | quadratic)
            self.safe = usable & (quadratic | (_largest(move / spacing) < 2))
        else:
            self.safe = converged.copy()
        lengths = np.minimum(np.abs(slope / curvature), _MAX_RADIUS)
        self.full_gain = np.where(usable, np.vecdot(np.abs(slope), lengths) / 2, self.full_gain)
        if not all_usable:
            # Quarter a rejected step. Where the stencil is partly infeasible, stay and shrink it.
            at_boundary, go = (better & ~usable)[:, None], usable[:, None]
            axes, gain = np.where(go[:, None], axes, self.axes), np.where(usable, gain, self.gain)
            spacing = np.where(go, spacing, self.spacing / np.where(at_boundary, 10, 1))
            step = np.where(go, step, self.step / 4 * ~at_boundary)
        self.axes, self.spacing, self.step, self.gain = axes, spacing, step, gain
        return converged

    def on_plateau(self) -> Mask:
        """Where the likelihood has stopped rising, on its way to a maximum at a boundary."""
        rise, self.earlier_value = self.value - self.earlier_value, self.value
        # A row whose every step was refused, although it expects much of them, is only stuck.
        stuck = (rise == 0) & (self.gain > 0.1)
        return np.asarray((np.maximum(rise, self.full_gain) < _PLATEAU_RISE) & ~stuck)

    def stalled(self) -> Mask:
        return (self.radius < 1e-10) | (_largest(self.spacing) < 1e-9) | (self.value <= -np.inf)


def _newton_step(slope: Array, curvature: Array, radius: Array) -> Array:
    """Newton's step along each principal axis: always uphill, and no longer than the radius."""
    size = np.abs(slope) / np.maximum(np.abs(curvature), 1e-12)
    if np.count_nonzero(convex := curvature < -1e-3):
        # At a saddle the slope is zero, and only the curvature shows the way off.
        size = np.where(convex, np.maximum(size, 1 / np.sqrt(np.abs(curvature))), size)
    return np.copysign(np.minimum(size, radius[:, None]), slope)
