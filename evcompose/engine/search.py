"""The threshold search. The likelihood jumps at every observation, so thresholds are profiled.

Every combination is tried when there are few enough. Otherwise an even grid comes first, and then
ever finer grids around the best separate modes, until their neighbours have all been tried.
With tails that separate, whole lines through the best point follow, until it stops moving.
"""

import math
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Index
from evcompose.engine.problem import Problem, Scan
from evcompose.optimiser.lockstep import Steps


class _Plan(NamedTuple):
    """How many combinations are all tried, and how a search of more begins and narrows.

    It begins with `first_line` points for one threshold, or `first_grid` for several.
    """

    exhaustive: int
    first_line: int
    first_grid: int
    refinement: int
    modes: int


_SEPARABLE = _Plan(exhaustive=6000, first_line=1000, first_grid=600, refinement=32, modes=6)
_COUPLED = _Plan(exhaustive=256, first_line=96, first_grid=150, refinement=4, modes=6)
_COSTLY = _Plan(exhaustive=64, first_line=40, first_grid=64, refinement=3, modes=3)
# Observations visited by one step for one threshold, above which a model is costly.
_HIGH_COST = 80_000
_MAX_REFITS = 48


def search(problem: Problem) -> Steps[Scan]:
    """The profile likelihood at every combination tried, in order. The best ones are exact."""
    sizes = np.array([len(grid) for grid in problem.grids.values()], int)
    total, plan = math.prod(sizes.tolist()), _SEPARABLE
    if total > _COSTLY.exhaustive and not problem.separable:
        plan = _COSTLY if problem.pooling or problem.cost > _HIGH_COST else _COUPLED
    all_given = set(problem.candidates.given) == set(problem.grids)
    state = _Search(problem, sizes)
    if total <= (_SEPARABLE if all_given else plan).exhaustive:
        every = np.indices(sizes.tolist()).reshape(len(sizes), total).T
        state.scans.append((yield from problem.solve(every)))
    else:
        yield from state.coarse_to_fine(plan)
    if not len(state.scan.position):
        raise problem.candidates.refusal()
    yield from state.refit_exactly()
    if (
        problem.peak
        and (row := problem.scan_at(problem.peak)).loglik[0] > state.scan.interior_loglik.max()
    ):
        state.scans.append(row)
    return state.scan


def _lattice(axes: list[Index]) -> Index:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


class _Search:
    def __init__(self, problem: Problem, sizes: Index) -> None:
        self.problem, self.sizes = problem, sizes
        self.tried = np.empty(0, int)
        self.scans: list[Scan] = []

    def keys(self, index: Index) -> Index:
        if not len(self.sizes):
            return np.zeros(len(index), int)
        return np.asarray(np.ravel_multi_index(tuple(index.T), self.sizes))

    @property
    def scan(self) -> Scan:
        """All that is known, with the latest result for each combination."""
        if len(self.scans) > 1:
            every = Scan(*map(np.concatenate, zip(*reversed(self.scans), strict=True)))
            self.scans = [every.take(np.unique(self.keys(every.position), return_index=True)[1])]
        return self.scans[0]

    def visit(self, index: Index) -> Steps[bool]:
        """Solve the rows that are new, and say whether there were any."""
        keys, first = np.unique(self.keys(index), return_index=True)
        new = ~np.isin(keys, self.tried)
        if new.any():
            self.tried = np.concatenate([self.tried, keys[new]])
            self.scans.append((yield from self.problem.solve(index[first[new]])))
        return bool(new.any())

    def modes(self, apart: Index, count: int) -> list[Index]:
        """The best points that are more than `apart` from each better one."""
        scan, found = self.scan, list[Index]()
        index = scan.position[np.argsort(-scan.interior_loglik, kind="stable")]
        while len(index) and len(found) < count:
            found.append(index[0])
            index = index[(np.abs(index - index[0]) > apart).any(axis=1)]
        return found

    def coarse_to_fine(self, plan: _Plan) -> Steps[None]:
        long = int(np.sum(self.sizes > 1))
        points = plan.first_line if long == 1 else max(round(plan.first_grid ** (1 / long)), 4)
        stride, factor = -(-self.sizes // points), plan.refinement if long == 1 else 2
        steps = zip(self.sizes, stride, strict=True)
        axes = [np.append(np.arange(0, n, step), n - 1) for n, step in steps]
        yield from self.visit(_lattice(axes))
        if not len(self.scan.position):
            return
        moving = True
        while moving:
            radius, stride = stride, -(-stride // factor)
            offsets = _lattice([np.arange(-n, n + 1) for n in radius // stride]) * stride
            nearby = np.concatenate([mode + offsets for mode in self.modes(radius, plan.modes)])
            moving = (yield from self.visit(np.clip(nearby, 0, self.sizes - 1))) or radius.max() > 1
        moving = plan is _SEPARABLE and long > 1
        while moving:
            moving = False
            for axis in range(len(self.sizes)):
                moving |= yield from self.sweep(axis)

    def sweep(self, axis: int) -> Steps[bool]:
        """Try the line along one axis through the best point."""
        axes, size = [np.array([i]) for i in self.modes(self.sizes, 1)[0]], self.sizes[axis]
        axes[axis] = np.arange(0, size, -(-size // _SEPARABLE.exhaustive))
        return (yield from self.visit(_lattice(axes)))

    def refit_exactly(self) -> Steps[None]:
        """Refit on the full data whatever condensed data may have kept from being the best."""
        margin, budget = 1e-4, _MAX_REFITS
        while not self.scan.exact.all():
            scan, loglik = self.scan, self.scan.interior_loglik
            close = np.isfinite(loglik) & (loglik >= loglik.max() - margin * (budget > 0))
            if not len(near := np.flatnonzero(close & ~scan.exact)):
                return
            rows = np.sort(near[np.argsort(-loglik[near])[:4]])
            refitted = yield from self.problem.solve(scan.position[rows], exact=True)
            self.scans.append(refitted)
            error = np.abs(refitted.loglik - scan.loglik[rows]).max()
            margin, budget = max(margin, min(3 * error, 2.0)), budget - len(rows)
