"""The extremes of a quantity over all parameters and thresholds whose likelihood is high enough.

At each plausible threshold, let r(z) = √(2(ℓ̂ − ℓ(z))) be the distance from that threshold's own
maximum, and r* the distance at which ℓ falls to the cutoff. The quantity is maximised subject to
r ≤ r* by an augmented Lagrangian, for all thresholds, quantities and both directions at once.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from evcompose.core.arrays import Array
from evcompose.inference.newton import around, differences, maximise, principal
from evcompose.inference.problem import Problem
from evcompose.inference.terms import Values

# quantities(values, which): values have shape (…, rows, 1), and `which` picks each row's quantity.
Quantities: TypeAlias = Callable[[Values, Array], Array]

# How many thresholds go on, for each quantity and direction, after each round of climbing.
_SURVIVORS = (8, 3, 2)
_MOST_ROUNDS = 25
_PENALTY = 4.0
_RAY = np.array([1.5, 1.0, 0.7, 0.5, 0.3, 0.1, 0.01])


class Plausible(NamedTuple):
    """Thresholds above the cutoff: the estimates there by name, ℓ, and the distance r*."""

    values: dict[str, Array]
    loglik: Array
    radius: Array


@np.errstate(all="ignore")
def profile_bounds(
    problem: Problem, plausible: Plausible, quantities: Quantities, count: int
) -> tuple[Array, Array]:
    """The least and the greatest value of each of `count` quantities. NaN marks a failure."""
    region = _Region(problem, plausible, quantities)
    centres = region.quantity_at_centres(count)
    if not region.z.shape[1]:
        return centres.min(axis=1), centres.max(axis=1)
    errors, directions = region.wald(count)
    best = np.argmax(plausible.loglik)
    origin = centres[:, best]
    # The arcsinh makes a quantity that grows exponentially with r, as return levels do, linear.
    unit = 3 * np.fmax(errors[:, best], 1e-9 * np.abs(origin) + 1e-300)

    signs = np.array([-1.0, 1.0])[:, None, None]
    promise = signs * centres + plausible.radius * errors
    row = np.argsort(-promise, axis=-1)[..., : _SURVIVORS[0]]
    sign, which = (np.broadcast_to(a, row.shape) for a in (signs, np.arange(count)[:, None]))
    climb = _Climb(region, row.ravel(), which.ravel(), sign.ravel(), origin, unit)
    height = climb.run(directions[which, row].reshape(row.size, -1), row.shape[-1])

    lower, upper = origin + signs[:, 0] * unit * np.sinh(height.reshape(2, count) / 3)
    lower, upper = np.minimum(lower, centres.min(axis=1)), np.maximum(upper, centres.max(axis=1))
    # A quantity that is infinite at a plausible point, or that no parameter moves, needs no climb.
    still = ~(errors > 0).any(axis=1) & np.isfinite(centres).all(axis=1) & region.curved
    lower = np.where(still | np.isneginf(centres).any(axis=1), centres.min(axis=1), lower)
    return lower, np.where(still | np.isposinf(centres).any(axis=1), centres.max(axis=1), upper)


class _Region:
    """The likelihood and the quantities around each plausible threshold's maximum."""

    def __init__(self, problem: Problem, plausible: Plausible, quantities: Quantities) -> None:
        self.plausible, self.quantities, self.curved = plausible, quantities, False
        thresholds = {name: plausible.values[name] for name in problem.grids}
        self.likelihood = problem.likelihood(thresholds, exact=len(problem.data) < 5000)
        self.rows = np.arange(len(plausible.loglik))
        coordinates = self.likelihood.coordinates
        self.z = (
            coordinates.point(plausible.values)
            if coordinates.names
            else np.empty((len(self.rows), 0))
        )
        self.top = self.likelihood(self.z[None], self.rows)[0]

    def quantity(self, z: Array, rows: Array, which: Array) -> Array:
        values = self.likelihood.coordinates.values(z)
        values |= {name: u[rows] for name, u in self.likelihood.thresholds.items()}
        result = self.quantities(values, np.broadcast_to(which, rows.shape)[:, None])
        return np.broadcast_to(result, (*z.shape[:2], 1))[..., 0]

    def quantity_at_centres(self, count: int) -> Array:
        return np.array([self.quantity(self.z[None], self.rows, i)[0] for i in range(count)])

    def distance(self, z: Array, rows: Array) -> Array:
        return np.sqrt(2 * np.maximum(self.top[rows] - self.likelihood(z, rows), 0.0))

    def wald(self, count: int) -> tuple[Array, Array]:
        """Each quantity's standard error at each threshold, and the step that raises it by one."""
        rows, p = self.z.shape
        spacing = np.full((rows, p), 2e-4)
        stencil = around(self.z, np.tile(np.eye(p), (rows, 1, 1)), spacing)
        hessian = differences(self.likelihood(stencil, self.rows), spacing)[1]
        known: Array = np.isfinite(hessian).all(axis=(1, 2))
        self.curved = bool(known.all())
        curvature, axes = principal(np.where(known[:, None, None], -hessian, np.eye(p) * 1e12))
        cov = (axes / np.maximum(curvature, 0.25)[:, None, :]) @ axes.transpose(0, 2, 1)
        slopes = np.array(
            [differences(self.quantity(stencil, self.rows, i), spacing)[0] for i in range(count)]
        )
        steps = (cov @ np.nan_to_num(slopes, posinf=0.0, neginf=0.0)[..., None])[..., 0]
        errors = np.nan_to_num(np.sqrt(np.vecdot(slopes, steps))) * known
        return errors, np.nan_to_num(steps / errors[..., None], posinf=0.0, neginf=0.0)


class _Climb:
    """One constrained climb for each (threshold, quantity, direction)."""

    def __init__(
        self, region: _Region, row: Array, which: Array, sign: Array, origin: Array, unit: Array
    ) -> None:
        self.region, self.row, self.which, self.sign = region, row, which, sign
        self.origin, self.unit = origin[which], unit[which]
        self.radius = region.plausible.radius[row]
        self.multiplier = 1 / np.sqrt(1 + (self.radius / 3) ** 2)

    def measure(self, z: Array, i: Array) -> tuple[Array, Array]:
        """The quantity in about standard errors, signed so that more is better, and r − r*."""
        value = self.region.quantity(z, self.row[i], self.which[i])
        height = 3 * np.arcsinh(self.sign[i] * (value - self.origin[i]) / self.unit[i])
        return height, self.region.distance(z, self.row[i]) - self.radius[i]

    def penalty(self, i: Array) -> Array:
        return _PENALTY * np.maximum(self.multiplier[i], 1.0)

    def lagrangian(self, z: Array, i: Array) -> Array:
        height, beyond = self.measure(z, i)
        pull = np.maximum(self.multiplier[i] + self.penalty(i) * beyond, 0.0)
        return height - pull**2 / (2 * self.penalty(i))

    def run(self, direction: Array, per_goal: int) -> Array:
        """The greatest height for each goal. A goal's climbs are `per_goal` consecutive ones."""
        live = np.arange(len(self.row))
        ray = (
            self.region.z[self.row]
            + _RAY[:, None, None] * (self.sign * self.radius)[:, None] * direction
        )
        z = ray[np.argmax(np.fmax(self.lagrangian(ray, live), -np.inf), axis=0), live]
        heights, settled = np.full(len(live), -np.inf), np.zeros(len(live), bool)
        earlier = np.full((2, len(live)), np.nan)

        for round_ in range(_MOST_ROUNDS):
            z[live] = maximise(self._restricted(live), z[live], most_steps=40).z
            height, beyond = (a[0] for a in self.measure(z[live][None], live))
            slope = np.maximum(self.multiplier[live] + self.penalty(live) * beyond, 0.0)
            # This point is on the profile curve, with that slope. Follow the curve to r*.
            bend = np.nan_to_num(
                (slope - earlier[0, live]) / (beyond - earlier[1, live]), posinf=0.0, neginf=0.0
            )
            bend = np.clip(bend, -self.penalty(live) / 2, 20 * self.penalty(live)) * (slope > 0)
            before = heights[live]
            heights[live] = np.fmax(height - slope * beyond + bend * beyond**2 / 2, -np.inf)
            level = (slope < 1e-6) & (np.abs(heights[live] - before) < 1e-6)
            settled[live] = (np.abs(beyond) < 2e-3) | level
            if (endless := (height > 150) & (beyond < 0) | self._overflows(z, live, beyond)).any():
                heights[live[endless]], settled[live[endless]] = np.inf, True
            earlier[:, live] = slope, beyond
            self.multiplier[live] = np.maximum(slope - bend * beyond, slope / 4)

            keep = _SURVIVORS[min(round_ + 1, len(_SURVIVORS) - 1)]
            table = heights.reshape(-1, per_goal)
            rank = np.argsort(np.argsort(-table, axis=1), axis=1).ravel()
            live = np.flatnonzero(~settled & (rank < keep) & np.isfinite(heights))
            if not len(live):
                break
        best = np.argmax(heights.reshape(-1, per_goal), axis=1) + np.arange(
            0, len(heights), per_goal
        )
        return np.where(settled[best], heights[best], np.nan)

    def _restricted(self, live: Array) -> Callable[[Array, Array], Array]:
        return lambda z, i: self.lagrangian(z, live[i])

    def _overflows(self, z: Array, live: Array, beyond: Array) -> Array:
        """Whether the quantity is infinite just ahead, as a mean is at ξ = 1, inside the region."""
        ahead = z[live] + 0.02 * (z[live] - self.region.z[self.row[live]])
        return (beyond < -0.02) & np.isposinf(self.measure(ahead[None], live)[0][0])
