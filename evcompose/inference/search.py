"""The threshold search. The likelihood jumps at every observation, so thresholds are profiled.

Every combination is tried when there are few enough. Otherwise an even grid comes first, and then
ever finer grids around the six best separate modes, until their neighbours have all been tried.
With tails that separate, whole lines through the best point follow, until it stops moving.
"""

import math

import numpy as np

from evcompose.core.arrays import Array
from evcompose.inference.problem import Problem, Scan

_MODES = 6
# The most combinations that are all tried: when each is cheap or the user's own, and otherwise.
_EXHAUSTIVE, _EXHAUSTIVE_COUPLED = 6000, 256
_MOST_POLISHED = 48


def search(problem: Problem) -> Scan:
    """The profile likelihood at every combination tried, in order. The best ones are exact."""
    sizes = np.array([len(grid) for grid in problem.grids.values()], int)
    cheap = problem.separable or set(problem.candidates.given) == set(problem.grids)
    state = _Search(problem, sizes)
    if math.prod(sizes.tolist()) <= (_EXHAUSTIVE if cheap else _EXHAUSTIVE_COUPLED):
        state.visit(_lattice([np.arange(size) for size in sizes]))
    else:
        state.coarse_to_fine()
    if not state.scans or not len(state.scan.position):
        raise problem.candidates.refusal()
    state.polish()
    return state.scan


def _lattice(axes: list[Array]) -> Array:
    if not axes:
        return np.empty((1, 0), int)
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


class _Search:
    def __init__(self, problem: Problem, sizes: Array) -> None:
        self.problem, self.sizes = problem, sizes
        self.tried = np.empty(0, int)
        self.scans: list[Scan] = []

    def keys(self, index: Array) -> Array:
        return (
            np.ravel_multi_index(index.T, self.sizes)
            if len(self.sizes)
            else np.zeros(len(index), int)
        )

    @property
    def scan(self) -> Scan:
        """All that is known, with the latest result for each combination."""
        if len(self.scans) > 1:
            every = Scan(*map(np.concatenate, zip(*reversed(self.scans), strict=True)))
            self.scans = [every.take(np.unique(self.keys(every.position), return_index=True)[1])]
        return self.scans[0]

    def visit(self, index: Array) -> bool:
        """Solve the rows that are new, and say whether there were any."""
        keys, first = np.unique(self.keys(index), return_index=True)
        new = ~np.isin(keys, self.tried)
        if new.any():
            self.tried = np.concatenate([self.tried, keys[new]])
            self.scans.append(self.problem.solve(index[first[new]]))
        return bool(new.any())

    def modes(self, apart: Array) -> list[Array]:
        """The best points that are more than `apart` from each better one."""
        scan, found = self.scan, list[Array]()
        index = scan.position[np.argsort(-scan.merit, kind="stable")]
        while len(index) and len(found) < _MODES:
            found.append(index[0])
            index = index[(np.abs(index - index[0]) > apart).any(axis=1)]
        return found

    def coarse_to_fine(self) -> None:
        long, separable = int(np.sum(self.sizes > 1)), self.problem.separable
        if long == 1:
            points, zoom = (1000, 32) if separable else (96, 4)
        else:
            points, zoom = max(round((600 if separable else 150) ** (1 / long)), 4), 2
        stride = -(-self.sizes // points)
        self.visit(
            _lattice(
                [
                    np.append(np.arange(0, n, s), n - 1)
                    for n, s in zip(self.sizes, stride, strict=True)
                ]
            )
        )

        while len(self.scan.position):
            reach, stride = stride, -(-stride // zoom)
            offsets = _lattice(
                [np.arange(-(r // s), r // s + 1) * s for r, s in zip(reach, stride, strict=True)]
            )
            nearby = np.concatenate([mode + offsets for mode in self.modes(reach)])
            if not self.visit(np.clip(nearby, 0, self.sizes - 1)) and reach.max() == 1:
                break
        moved = separable and long > 1 and len(self.scan.position) > 0
        while moved:
            moved = False
            for axis, size in enumerate(self.sizes):
                axes = [np.array([i]) for i in self.modes(self.sizes)[0]]
                axes[axis] = np.arange(0, size, -(-size // _EXHAUSTIVE))
                moved |= self.visit(_lattice(axes))

    def polish(self) -> None:
        """Refit on the full data whatever condensed data may have kept from being the best."""
        margin, budget = 1e-4, _MOST_POLISHED
        while True:
            scan = self.scan
            merit = scan.merit
            near = np.flatnonzero(
                ~scan.exact & np.isfinite(merit) & (merit >= merit.max() - margin * (budget > 0))
            )
            if not len(near):
                return
            rows = np.sort(near[np.argsort(-merit[near])[:4]])
            polished = self.problem.solve(scan.position[rows], exact=True)
            self.scans.append(polished)
            error = np.abs(polished.loglik - scan.loglik[rows]).max()
            margin, budget = max(margin, min(3 * error, 2.0)), budget - len(rows)
