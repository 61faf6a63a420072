"""Blocks: groups of terms that share no parameter with the rest, and so are maximised alone."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.base.cached import cached_property
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.middles import at_middles, is_rounded, near_enough, worth_standing_in
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import CONDENSED_COST, Term, Values
from evcompose.numerics.newton import Optimum, stencil_size
from evcompose.optimiser.lockstep import Steps, alone
from evcompose.optimiser.multistart import Multistart
from evcompose.optimiser.requests import Shortcut

# Work, in observations visited by one step, above which it pays to condense the data and to
# solve a few thresholds first as starts for the rest.
_HEAVY = 150_000
_COSTLY = 40_000
_COLD_STARTS = 8
_ROWS_AT_ONCE = 256


class Solution(NamedTuple):
    """For each row: the estimates (rows, p), ℓ, and whether they converged and are exact."""

    values: Array
    loglik: Array
    converged: Mask
    exact: Mask

    def take(self, rows: Index) -> "Solution":
        return Solution._make(column[rows] for column in self)

    @classmethod
    def join(cls, parts: Sequence["Solution"]) -> "Solution":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def distinct(keys: Index) -> Index:
    """`np.unique`, which is slow to notice that keys ascend already."""
    return np.unique(keys) if np.count_nonzero(keys[1:] <= keys[:-1]) else keys


def _is_screening(keys: Index, exact: bool) -> bool:
    """Whether these thresholds are only being ranked, so that near estimates will do."""
    return len(keys) > 4 and not exact


def group(terms: Sequence[Term], searched: Sequence[str]) -> list[list[Term]]:
    """The terms in groups linked by the parameters that are not searched."""
    groups: list[tuple[set[str], list[Term]]] = []
    for term in terms:
        names, members = set(term.names) - set(searched), [term]
        for linked in [g for g in groups if g[0] & names]:
            groups.remove(linked)
            names, members = names | linked[0], linked[1] + members
        groups.append((names, members))
    return [members for _, members in groups]


class Block:
    """Maximises its terms for combinations of candidate thresholds, each combination once.

    Args:
        terms: The terms.
        coordinates: Those of the terms' parameters that are not searched.
        grids: The candidates of those that are.
        starts: Gives start values by name.
        is_degenerate: Tells where values are a spurious maximum.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        coordinates: Coordinates,
        grids: Mapping[str, Array],
        starts: Callable[[], Sequence[Mapping[str, float]]],
        is_degenerate: Callable[[Values], Mask],
    ) -> None:
        self.terms, self.coordinates, self.grids = terms, coordinates, grids
        self.names, self.starts, self.is_degenerate = coordinates.names, starts, is_degenerate
        self.sizes = [len(grid) for grid in grids.values()] or [1]
        self.keys = np.empty(0, int)
        self.known = Solution(np.empty((0, len(self.names))), np.empty(0), *np.empty((2, 0), bool))

    def likelihood(self, keys: Index, *, exact: bool) -> Likelihood:
        pairs = zip(self.grids.items(), np.unravel_index(keys, self.sizes), strict=False)
        thresholds = {name: grid[i] for (name, grid), i in pairs}
        return Likelihood(self.terms, self.coordinates, thresholds, exact=exact)

    def keys_of(self, index: Mapping[str, Index], count: int) -> Index:
        """One number for each of `count` rows of positions in the grids."""
        places = [index[name] for name in self.grids] or [np.zeros(count, int)]
        return np.asarray(np.ravel_multi_index(places, self.sizes))

    def solve(self, index: Mapping[str, Index], count: int, *, exact: bool) -> Solution:
        """The maximum for each of `count` rows of positions in the grids."""
        return alone(self.solving(index, count, exact=exact))

    def solving(self, index: Mapping[str, Index], count: int, *, exact: bool) -> Steps[Solution]:
        """`solve`, in lockstep with other samples."""
        keys = self.keys_of(index, count)
        new = distinct(keys)
        if len(self.keys):
            new = np.setdiff1d(new, self.keys[self.known.exact] if exact else self.keys, True)
        if self.names and _is_screening(new, exact):
            new = yield from self._solve_at_middles(new)
        if len(new):
            yield from self._solve(new, exact)
        return self.known.take(self.keys.searchsorted(keys))

    def adopt(self, values: Mapping[str, float]) -> None:
        """Take these estimates as the maximum at the first candidates."""
        key, row = np.zeros(1, int), np.array([[values[name] for name in self.names]])
        z = self._points(row) if self.names else row
        loglik = np.fmax(self.likelihood(key, exact=True)(z[None], key)[0], -np.inf)
        self._remember(key, Solution(row, loglik, *np.ones((2, 1), bool)))

    def _remember(self, keys: Index, solution: Solution) -> None:
        if len(self.keys):
            keys, first = np.unique(np.concatenate([keys, self.keys]), return_index=True)
            solution = Solution.join([solution, self.known]).take(first)
        self.keys, self.known = keys, solution

    @cached_property
    def _middles(self) -> "Block":
        terms = [*map(at_middles, self.terms)]
        return Block(terms, self.coordinates, self.grids, self.starts, self.is_degenerate)

    def _solve_at_middles(self, keys: Index) -> Steps[Index]:
        """Screen rounded data by the middles of their cells, and give the keys that remain."""
        if not is_rounded(self.terms):
            return keys
        if not worth_standing_in(likelihood := self.likelihood(keys, exact=False)):
            return keys
        places = dict(zip(self.grids, np.unravel_index(keys, self.sizes), strict=True))
        middles = yield from self._middles.solving(places, len(keys), exact=False)
        loglik = likelihood(self._points(middles.values)[None], np.arange(len(keys)))[0]
        near = middles.converged & near_enough(likelihood, loglik, middles.loglik)
        found = Solution(middles.values, loglik, middles.converged, np.zeros(len(keys), bool))
        self._remember(keys[near], found.take(np.flatnonzero(near)))
        return keys[~near]

    def _solve(self, keys: Index, exact: bool) -> Steps[None]:
        likelihood = self.likelihood(keys, exact=True)
        work = likelihood.cost * len(keys)
        direct = yield from self._direct(keys, likelihood, exact or work < _HEAVY)
        if direct is not None:
            self._remember(keys, direct)
            return

        different = dict.fromkeys(tuple(start[n] for n in self.names) for start in self.starts())
        starts, stencil = self._points(np.array([*different])), stencil_size(len(self.names))
        heavy = (work + 20 * len(keys)) * stencil * len(starts) > _HEAVY
        screening = _is_screening(keys, exact)
        if (heavy and not exact) or (screening and self.coordinates.nonsmooth):
            likelihood = self.likelihood(keys, exact=False)
        costly = likelihood.visits > CONDENSED_COST or not likelihood.condensed
        costly &= likelihood.visits * stencil > _COSTLY
        multistart = Multistart(likelihood, starts, self.is_degenerate, costly and screening)

        rows = np.arange(len(keys))
        if not len(self.keys):
            count = _COLD_STARTS if len(starts) > 1 else max(_COLD_STARTS, int(np.sqrt(len(keys))))
            few = heavy and len(keys) > 2 * count
            first = np.linspace(0, len(rows) - 1, count).astype(int) if few else rows
            optimum = yield from multistart.cold_start(first)
            self._remember(keys[first], self._result(likelihood, optimum, optimum.converged))
            rows = np.delete(rows, first) if few else rows[:0]
        if len(rows):
            near = self._neighbours(keys[rows])
            if near is None:
                optimum = yield from multistart.cold_start(rows)
            else:
                optimum = yield from multistart.warm_start(rows, near, thorough=exact)
            # A neighbour may be at a local maximum, so a result is final only after every start.
            final = exact | optimum.converged & (near is None or len(starts) == 1)
            self._remember(keys[rows], self._result(likelihood, optimum, final))

    def _direct(self, keys: Index, likelihood: Likelihood, exact: bool) -> Steps[Solution | None]:
        """The solution without iterating, if there is nothing to estimate or a term knows a way."""
        count, ones = len(keys), np.ones(len(keys), bool)
        if not self.names:
            if not exact:
                likelihood = self.likelihood(keys, exact=False)
            loglik = likelihood(np.empty((1, count, 0)), np.arange(count))[0]
            return Solution(np.empty((count, 0)), np.fmax(loglik, -np.inf), ones, ones & exact)
        if len(self.terms) > 1:
            return None
        parts = []
        for i in range(0, count, _ROWS_AT_ONCE):
            if count > _ROWS_AT_ONCE or not exact:
                likelihood = self.likelihood(keys[i : i + _ROWS_AT_ONCE], exact=exact)
            if (found := (yield Shortcut(likelihood))) is None:
                return None
            values, loglik = np.array([found[0][name] for name in self.names]).T, found[1]
            is_exact = np.full(len(loglik), not likelihood.condensed)
            parts.append(Solution(values, np.fmax(loglik, -np.inf), np.isfinite(loglik), is_exact))
        return Solution.join(parts) if parts[1:] else parts[0]

    def _result(self, likelihood: Likelihood, optimum: Optimum, final: Mask) -> Solution:
        exact = not likelihood.cost or not likelihood.condensed
        exact = likelihood.exact if self.coordinates.nonsmooth else exact
        values = np.concatenate([*self.coordinates.values(optimum.z).values()], axis=1)
        return Solution(
            values, optimum.value, optimum.converged, np.full(len(values), exact) & final
        )

    def _neighbours(self, keys: Index) -> Array | None:
        """For each key, the estimates at the nearest thresholds that are solved."""
        solved = np.flatnonzero(np.isfinite(self.known.loglik))
        if not len(solved):
            return None
        if len(keys) > 16:
            solved = solved[:: -(-len(solved) // 128)]
        here, there = (np.array(np.unravel_index(k, self.sizes)) for k in (keys, self.keys[solved]))
        nearest = solved[np.abs(here[:, :, None] - there[:, None]).sum(axis=0).argmin(axis=1)]
        return self._points(self.known.values[nearest])

    def _points(self, values: Array) -> Array:
        return self.coordinates.point(dict(zip(self.names, values.T, strict=True)))
