"""The extremes of a quantity over the profile-likelihood regions of several thresholds.

At each threshold, let r(z) = √(2(ℓ̂ − ℓ(z))) be the likelihood root about its own maximum.
The quantity is maximised subject to r ≤ r* by an augmented Lagrangian, for all thresholds,
quantities and both directions at once.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.engine.problem import Problem
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import CONDENSED_COST, Values
from evcompose.numerics.newton import differences, maximise, principal_axes, stencil_around

# quantities(values, which): values have shape (…, rows, 1), and `which` picks each row's quantity.
Quantities: TypeAlias = Callable[[Values, Index], Array]

# For each quantity and direction, how many thresholds go into each outer iteration at most, and
# how far they may trail the best, in standard errors.
_GROUPS = 24
_SHORTLISTS = ((_GROUPS, 1.0), (6, 0.2), (3, 0.05))
_MAX_ROUNDS = 25
_PENALTY = 6.0
# An objective above this means an infinite quantity.
_UNBOUNDED = 150.0
# A fall in ℓ of so much over so short a step is a jump: no sample is large enough to curve so.
_JUMP, _JUMP_STEP = 0.1, 2e-6
# Where the first line search looks, in multiples of r*.
_LINE_STEPS = np.array([0.01, 0.2, 0.4, 0.6, 0.8, 1.0, 1.25, 1.6])


@np.errstate(all="ignore")
def profile_bounds(
    problem: Problem, estimates: Values, radius: float, quantities: Quantities, count: int
) -> tuple[Array, Array, list[str]]:
    """The least and the greatest value of each of `count` quantities. NaN marks a failure.

    `estimates` has every free parameter, with one entry for each threshold. Last come the names of
    any that were held at their estimates, because the likelihood jumps there.
    """
    # Where even condensed data are costly, as in a transition model, they are always worth using.
    costly = any(term.condensed_cost > CONDENSED_COST for term in problem.terms)
    thresholds = {name: estimates[name] for name in problem.grids}
    likelihood = problem.likelihood(thresholds, exact=len(problem.data) < 5000 and not costly)
    rows, coordinates = max(map(len, estimates.values()), default=1), likelihood.coordinates
    z = coordinates.point(estimates) if coordinates.names else np.empty((rows, 0))
    region = _Region(likelihood, z, rows, radius, quantities, count)
    held = region.hold_at_jumps() if rows == 1 and coordinates.located else []
    lower, upper = _extremes(region)
    return lower[0], upper[0], [coordinates.names[i] for i in held]


@np.errstate(all="ignore")
def bounds_of_samples(
    likelihood: Likelihood, estimates: Values, radius: float, quantities: Quantities, count: int
) -> tuple[Array, Array]:
    """`profile_bounds` for a likelihood with a row for each sample, as (samples, count) arrays.

    `estimates` has columns, and the quantities are numbered through all the samples in turn.
    """
    z = likelihood.coordinates.point(estimates)[:, 0]
    return _extremes(_Region(likelihood, z, 1, radius, quantities, count))


def _extremes(region: "_Region") -> tuple[Array, Array]:
    # Arrays have the axes (samples, quantities, thresholds), or the first two of those.
    rows, count = region.rows.reshape(-1, region.width), region.count
    at_maxima = np.array([region.quantity(region.z[None], region.rows, i)[0] for i in range(count)])
    at_maxima = at_maxima[:, rows].swapaxes(0, 1)
    least, most = at_maxima.min(axis=2), at_maxima.max(axis=2)
    if not region.z.shape[1]:
        return least, most
    errors, directions, has_hessian = region.wald()
    errors = errors[:, rows].swapaxes(0, 1)
    each, best = np.arange(len(rows)), region.max_loglik[rows].argmax(axis=1)
    origin = at_maxima[each, :, best]
    # The arcsinh makes a quantity that grows exponentially with r, as return levels do, linear.
    unit = 3 * np.fmax(errors[each, :, best], 1e-9 * np.abs(origin) + 1e-300)

    signs = np.array([-1.0, 1.0])[:, None, None]
    shape = (2, *at_maxima.shape)
    row, which = (np.broadcast_to(i, shape).ravel() for i in (rows[:, None], np.c_[:count]))
    scales = (np.broadcast_to(a[..., None], shape).ravel() for a in (signs, origin, unit))
    solver = _AugmentedLagrangian(region, row, which, *scales)
    objective = solver.solve(directions[which, row]).reshape(2, *origin.shape)

    lower, upper = origin + signs * unit * np.sinh(objective / 3)
    # A quantity that is infinite at a plausible point, or that no parameter moves, needs no search.
    constant = ~(errors > 0).any(axis=2) & np.isfinite(at_maxima).all(axis=2)
    constant &= has_hessian[rows].all(axis=1, keepdims=True)
    return (
        np.where(constant | np.isneginf(at_maxima).any(axis=2), least, np.minimum(lower, least)),
        np.where(constant | np.isposinf(at_maxima).any(axis=2), most, np.maximum(upper, most)),
    )


class _Region:
    """The likelihood and `count` quantities around the maxima `z`: `width` for each sample."""

    def __init__(
        self,
        likelihood: Likelihood,
        z: Array,
        width: int,
        radius: float,
        quantities: Quantities,
        count: int,
    ) -> None:
        self.likelihood, self.z, self.width, self.radius = likelihood, z, width, radius
        self.quantities, self.count, self.rows = quantities, count, np.arange(len(z))
        self.max_loglik = likelihood(z[None], self.rows)[0]
        self.held: list[int] = []

    def hold_at_jumps(self) -> list[int]:
        """Hold each location that has become a threshold, as that of a weight that is a step has.

        No search by derivatives can leave such a point.
        """
        located = self.likelihood.coordinates.located
        steps = _JUMP_STEP * np.eye(self.z.shape[1])[located, None]
        drops = self.max_loglik - self.likelihood(
            self.z + np.concatenate([steps, -steps]), self.rows
        )
        jumps = ((drops > _JUMP) & (drops < np.inf)).reshape(2, -1).any(axis=0)
        self.held = [int(i) for i in np.compress(jumps, located)]
        return self.held

    def allowed(self, z: Array, rows: Index) -> Array:
        return np.where(np.isin(range(z.shape[2]), self.held), self.z[rows], z) if self.held else z

    def quantity(self, z: Array, rows: Index, which: Index | int) -> Array:
        values = self.likelihood.values(self.allowed(z, rows), rows)
        result = self.quantities(values, (which + rows // self.width * self.count)[:, None])
        return np.broadcast_to(result, (*z.shape[:2], 1))[..., 0]

    def likelihood_root(self, z: Array, rows: Index) -> Array:
        drop: Array = np.maximum(
            self.max_loglik[rows] - self.likelihood(self.allowed(z, rows), rows), 0.0
        )
        return np.sqrt(2 * drop)

    def wald(self) -> tuple[Array, Array, Mask]:
        """Each quantity's standard error in each row, and the step that raises it by one.

        The mask tells which rows have a Hessian.
        """
        rows, p = self.z.shape
        spacing = np.full((rows, p), 2e-4)
        stencil = stencil_around(self.z, np.tile(np.eye(p), (rows, 1, 1)), spacing)
        stencil = self.allowed(stencil, self.rows)
        hessian = differences(self.likelihood(stencil, self.rows), spacing)[1]
        known = np.asarray(np.isfinite(hessian).all(axis=(1, 2)))
        curvature, axes = principal_axes(np.where(known[:, None, None], -hessian, np.eye(p) * 1e12))
        cov = (axes / np.maximum(curvature, 0.25)[:, None, :]) @ axes.transpose(0, 2, 1)
        values = (self.quantity(stencil, self.rows, i) for i in range(self.count))
        slopes = np.array([differences(f, spacing)[0] for f in values])
        steps = (cov @ np.nan_to_num(slopes, posinf=0.0, neginf=0.0)[..., None])[..., 0]
        errors = np.nan_to_num(np.sqrt(np.vecdot(slopes, steps))) * known
        return errors, np.nan_to_num(steps / errors[..., None], posinf=0.0, neginf=0.0), known


class _AugmentedLagrangian:
    """One constrained maximisation for each (threshold, quantity, direction)."""

    def __init__(
        self, region: _Region, row: Index, which: Index, sign: Array, origin: Array, unit: Array
    ) -> None:
        self.region, self.row, self.which, self.sign = region, row, which, sign
        self.origin, self.unit = origin, unit
        self.multiplier, self.earlier = np.ones(len(row)), np.full((2, len(row)), np.nan)
        # Where the quantity was seen to be infinite inside the region, as a mean is past ξ = 1.
        self.unbounded = np.zeros(len(row), bool)

    def evaluate(self, z: Array, i: Index) -> tuple[Array, Array]:
        """The objective, a signed quantity in about standard errors, and the violation r − r*."""
        value = self.region.quantity(z, self.row[i], self.which[i])
        objective = 3 * np.arcsinh(self.sign[i] * (value - self.origin[i]) / self.unit[i])
        violation = self.region.likelihood_root(z, self.row[i]) - self.region.radius
        self.unbounded[i] |= ((objective > _UNBOUNDED) & (violation <= 0)).any(axis=0)
        return objective, violation

    def penalty(self, i: Index) -> Array:
        return _PENALTY * np.maximum(self.multiplier[i], 1.0)

    def multiplier_estimate(self, violation: Array, i: Index) -> Array:
        # −log(1 − v) is the violation v when small, but is a barrier that no quantity can outgrow.
        return np.maximum(self.multiplier[i] - self.penalty(i) * np.log1p(-violation), 0.0)

    def lagrangian(self, active: Index, z: Array, rows: Index) -> Array:
        i = active[rows]
        objective, violation = self.evaluate(z, i)
        return objective - self.multiplier_estimate(violation, i) ** 2 / (2 * self.penalty(i))

    def line_search(self, direction: Array) -> tuple[Array, Array]:
        """Where a straight line from each maximum leaves the region, and the objective there."""
        each = np.arange(len(self.row))
        steps = _LINE_STEPS[:, None, None] * self.region.radius * self.sign[:, None] * direction
        line = self.region.z[self.row] + steps
        objective, violation = self.evaluate(line, each)
        last = np.maximum(np.cumprod(violation <= 0, axis=0).sum(axis=0) - 1, 0)
        inside, outside = (last, each), (np.minimum(last + 1, len(_LINE_STEPS) - 1), each)
        rate = (objective[outside] - objective[inside]) / (violation[outside] - violation[inside])
        rate = np.nan_to_num(rate, posinf=0.0, neginf=0.0)
        self.multiplier = np.where(rate > 0, rate, 1.0)
        return line[inside], np.fmax(objective[inside] - rate * violation[inside], -np.inf)

    def solve(self, direction: Array) -> Array:
        """The greatest objective for each quantity and direction, over the thresholds."""
        z, on_line = self.line_search(direction)
        # A straight line ranks neighbouring thresholds well, and distant ones badly. So the best
        # of each group of neighbours goes first, and the rest are ranked once by what it gained.
        best_of_group = _best_of_groups(on_line.reshape(-1, self.region.width)).ravel()
        deferred = best_of_group != np.arange(len(z))
        values, converged = np.where(deferred, -np.inf, on_line), np.zeros(len(z), bool)
        table = values.reshape(-1, self.region.width)

        for round_ in range(_MAX_ROUNDS):
            most, margin = _SHORTLISTS[min(round_, len(_SHORTLISTS) - 1)]
            rank = np.argsort(np.argsort(-table, axis=1), axis=1)
            shortlist = (rank < most) & (table >= table.max(axis=1, keepdims=True) - margin)
            active = np.flatnonzero(shortlist.ravel() & ~converged & np.isfinite(values))
            if not len(active):
                break
            z[active] = maximise(partial(self.lagrangian, active), z[active], max_iterations=40).z
            values[active], converged[active] = self.update(z[active], active, values[active])
            if round_ == 0:
                gain = (values - on_line)[best_of_group] * np.isin(best_of_group, active)
                values[deferred] = np.fmax(on_line + gain, -np.inf)[deferred]
            elif round_ == 1:
                values[np.setdiff1d(np.flatnonzero(deferred), active)] = -np.inf
            values[self.unbounded] = np.inf

        values[self.unbounded] = np.inf
        best = table.argmax(axis=1) + table.shape[1] * np.arange(len(table))
        return np.where((converged | self.unbounded)[best], values[best], np.nan)

    def update(self, z: Array, i: Index, before: Array) -> tuple[Array, Mask]:
        """Update the multipliers. Give the objective extrapolated to r*, and if it converged."""
        objective, violation = (a[0] for a in self.evaluate(z[None], i))
        # An optimum is on the profile curve, which has this slope there. Follow the curve to r*.
        slope = self.multiplier_estimate(violation, i) / (1 - violation)
        curvature = np.nan_to_num((slope - self.earlier[0, i]) / (violation - self.earlier[1, i]))
        curvature = np.clip(curvature, -self.penalty(i) / 2, 20 * self.penalty(i)) * (slope > 0)
        limit = np.fmax(objective - slope * violation + curvature * violation**2 / 2, -np.inf)
        self.earlier[:, i] = slope, violation
        self.multiplier[i] = np.maximum(slope - curvature * violation, slope / 4)
        flat = (slope < 1e-6) & (np.abs(limit - before) < 1e-6)
        return limit, (np.abs(violation) < 2e-3) | flat


def _best_of_groups(table: Array) -> Index:
    """For each entry, the flat index of the highest in its group of neighbouring columns."""
    index = np.arange(table.size).reshape(table.shape)
    for group in np.array_split(index, min(_GROUPS, table.shape[1]), axis=1):
        group[:] = np.take_along_axis(group, table.flat[group].argmax(axis=1)[:, None], axis=1)
    return index
