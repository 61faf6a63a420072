"""The extremes of a quantity over the profile-likelihood regions of several thresholds.

At each threshold, let r(z) = √(2(ℓ̂ − ℓ(z))) be the distance from that threshold's own maximum.
The quantity is maximised subject to r ≤ r* by an augmented Lagrangian, for all thresholds,
quantities and both directions at once.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from evcompose.base.arrays import Array
from evcompose.likelihood.terms import Values
from evcompose.optimiser.newton import around, differences, maximise, principal
from evcompose.thresholds.problem import Problem

# quantities(values, which): values have shape (…, rows, 1), and `which` picks each row's quantity.
Quantities: TypeAlias = Callable[[Values, Array], Array]

# For each quantity and direction, how many thresholds go into each round of climbing at most, and
# how far they may trail the best, in standard errors.
_RUNS = 24
_SURVIVORS = ((_RUNS, 1.0), (6, 0.2), (3, 0.05))
_MOST_ROUNDS = 25
_PENALTY = 6.0
_ENDLESS = 150.0
_RAY = np.array([0.01, 0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.6])


@np.errstate(all="ignore")
def profile_bounds(
    problem: Problem, estimates: Values, radius: float, quantities: Quantities, count: int
) -> tuple[Array, Array]:
    """The least and the greatest value of each of `count` quantities. NaN marks a failure.

    `estimates` has every free parameter, with one entry for each threshold.
    """
    region = _Region(problem, estimates, radius, quantities)
    centres = region.quantity_at_centres(count)
    if not region.z.shape[1]:
        return centres.min(axis=1), centres.max(axis=1)
    errors, directions = region.wald(count)
    best = np.argmax(region.top)
    origin = centres[:, best]
    # The arcsinh makes a quantity that grows exponentially with r, as return levels do, linear.
    unit = 3 * np.fmax(errors[:, best], 1e-9 * np.abs(origin) + 1e-300)

    sign, which, row = np.meshgrid([-1.0, 1.0], np.arange(count), region.rows, indexing="ij")
    climb = _Climb(region, row.ravel(), which.ravel(), sign.ravel(), origin, unit)
    height = climb.run(directions[which, row].reshape(row.size, -1)).reshape(2, count)

    lower, upper = origin + sign[:, :, 0] * unit * np.sinh(height / 3)
    lower, upper = np.minimum(lower, centres.min(axis=1)), np.maximum(upper, centres.max(axis=1))
    # A quantity that is infinite at a plausible point, or that no parameter moves, needs no climb.
    still = ~(errors > 0).any(axis=1) & np.isfinite(centres).all(axis=1) & region.curved
    lower = np.where(still | np.isneginf(centres).any(axis=1), centres.min(axis=1), lower)
    return lower, np.where(still | np.isposinf(centres).any(axis=1), centres.max(axis=1), upper)


class _Region:
    """The likelihood and the quantities around each threshold's maximum."""

    def __init__(
        self, problem: Problem, estimates: Values, radius: float, quantities: Quantities
    ) -> None:
        self.radius, self.quantities, self.curved = radius, quantities, False
        thresholds = {name: estimates[name] for name in problem.grids}
        self.likelihood = problem.likelihood(thresholds, exact=len(problem.data) < 5000)
        self.rows = np.arange(max(map(len, estimates.values()), default=1))
        coordinates = self.likelihood.coordinates
        self.z = (
            coordinates.point(estimates) if coordinates.names else np.empty((len(self.rows), 0))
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
        self.multiplier, self.earlier = np.ones(len(row)), np.full((2, len(row)), np.nan)
        # Where the quantity was seen to be infinite inside the region, as a mean is past ξ = 1.
        self.endless = np.zeros(len(row), bool)

    def measure(self, z: Array, i: Array) -> tuple[Array, Array]:
        """The quantity in about standard errors, signed so that more is better, and r − r*."""
        value = self.region.quantity(z, self.row[i], self.which[i])
        height = 3 * np.arcsinh(self.sign[i] * (value - self.origin[i]) / self.unit[i])
        beyond = self.region.distance(z, self.row[i]) - self.region.radius
        self.endless[i] |= ((height > _ENDLESS) & (beyond <= 0)).any(axis=0)
        return height, beyond

    def penalty(self, i: Array) -> Array:
        return _PENALTY * np.maximum(self.multiplier[i], 1.0)

    def pull(self, beyond: Array, i: Array) -> Array:
        # −log(1 − b) is b near the edge, and rises to a wall that no quantity can outgrow.
        return np.maximum(self.multiplier[i] - self.penalty(i) * np.log1p(-beyond), 0.0)

    def lagrangian(self, z: Array, i: Array) -> Array:
        height, beyond = self.measure(z, i)
        return height - self.pull(beyond, i) ** 2 / (2 * self.penalty(i))

    def along(self, direction: Array) -> tuple[Array, Array]:
        """Where a straight line from each centre leaves the region, and the height there."""
        each = np.arange(len(self.row))
        steps = _RAY[:, None, None] * self.region.radius * self.sign[:, None] * direction
        ray = self.region.z[self.row] + steps
        height, beyond = self.measure(ray, each)
        last = np.maximum(np.cumprod(beyond <= 0, axis=0).sum(axis=0) - 1, 0)
        after = np.minimum(last + 1, len(_RAY) - 1)
        rate = (height[after, each] - height[last, each]) / (
            beyond[after, each] - beyond[last, each]
        )
        rate = np.nan_to_num(rate, posinf=0.0, neginf=0.0)
        self.multiplier = np.where(rate > 0, rate, 1.0)
        there = height[last, each] - rate * beyond[last, each]
        return ray[last, each], np.fmax(there, -np.inf)

    def run(self, direction: Array) -> Array:
        """The greatest height for each quantity and direction, over the thresholds."""
        z, straight = self.along(direction)
        # A straight line ranks neighbouring thresholds well, and distant ones badly. So one
        # threshold of each run goes first, and the others then get one chance on its showing.
        leader = _leaders(straight.reshape(-1, len(self.region.rows))).ravel()
        led = leader != np.arange(len(z))
        heights, settled = np.where(led, -np.inf, straight), np.zeros(len(z), bool)
        table = heights.reshape(-1, len(self.region.rows))

        for round_ in range(_MOST_ROUNDS):
            most, margin = _SURVIVORS[min(round_, len(_SURVIVORS) - 1)]
            rank = np.argsort(np.argsort(-table, axis=1), axis=1)
            ahead = (rank < most) & (table >= table.max(axis=1, keepdims=True) - margin)
            if not len(live := np.flatnonzero(ahead.ravel() & ~settled & np.isfinite(heights))):
                break
            z[live] = maximise(self._restricted(live), z[live], most_steps=40).z
            heights[live], settled[live] = self.conclude(z[live], live, heights[live])
            if round_ == 0:
                lent = (heights - straight)[leader] * np.isin(leader, live)
                heights[led] = np.fmax(straight + lent, -np.inf)[led]
            elif round_ == 1:
                heights[np.setdiff1d(np.flatnonzero(led), live)] = -np.inf
            heights[self.endless] = np.inf

        heights[self.endless] = np.inf
        best = table.argmax(axis=1) + table.shape[1] * np.arange(len(table))
        return np.where((settled | self.endless)[best], heights[best], np.nan)

    def conclude(self, z: Array, i: Array, before: Array) -> tuple[Array, Array]:
        """The height at r* that these summits imply, and whether it is final."""
        height, beyond = (a[0] for a in self.measure(z[None], i))
        # A summit is on the profile curve, which has this slope there. Follow the curve to r*.
        slope = self.pull(beyond, i) / (1 - beyond)
        bend = np.nan_to_num((slope - self.earlier[0, i]) / (beyond - self.earlier[1, i]))
        bend = np.clip(bend, -self.penalty(i) / 2, 20 * self.penalty(i)) * (slope > 0)
        reached = np.fmax(height - slope * beyond + bend * beyond**2 / 2, -np.inf)
        self.earlier[:, i] = slope, beyond
        self.multiplier[i] = np.maximum(slope - bend * beyond, slope / 4)
        level = (slope < 1e-6) & (np.abs(reached - before) < 1e-6)
        return reached, (np.abs(beyond) < 2e-3) | level

    def _restricted(self, live: Array) -> Callable[[Array, Array], Array]:
        return lambda z, i: self.lagrangian(z, live[i])


def _leaders(table: Array) -> Array:
    """For each entry, the flat index of the highest in its run of neighbouring columns."""
    index = np.arange(table.size).reshape(table.shape)
    for run in np.array_split(index, min(_RUNS, table.shape[1]), axis=1):
        run[:] = np.take_along_axis(run, table.flat[run].argmax(axis=1)[:, None], axis=1)
    return index
