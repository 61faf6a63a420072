"""Blocks: groups of terms that share no parameter with the rest, and so are maximised alone."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from evcompose.core.arrays import Array
from evcompose.inference.coordinates import Coordinates
from evcompose.inference.likelihood import Likelihood
from evcompose.inference.newton import Summit, maximise, stencil_size
from evcompose.inference.rough import maximise_rough
from evcompose.inference.terms import Term, Values

# Work, in observations visited by one step, above which it pays to condense the data and to
# solve a few thresholds first as starts for the rest.
_HEAVY = 150_000
_ANCHORS = 8
_ROWS_AT_ONCE = 256


class Solution(NamedTuple):
    """For each row: the estimates (rows, p), ℓ, and whether they converged and are exact."""

    values: Array
    loglik: Array
    converged: Array
    exact: Array

    def take(self, rows: Array) -> "Solution":
        return Solution(*(column[rows] for column in self))

    @classmethod
    def join(cls, parts: Sequence["Solution"]) -> "Solution":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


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
        collapsed: Tells where values are a spurious maximum.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        coordinates: Coordinates,
        grids: Mapping[str, Array],
        starts: Callable[[], Sequence[Mapping[str, float]]],
        collapsed: Callable[[Values], Array],
    ) -> None:
        self.terms, self.coordinates, self.grids = terms, coordinates, grids
        self.names, self.starts, self.collapsed = coordinates.names, starts, collapsed
        self.sizes = [len(grid) for grid in grids.values()] or [1]
        self.keys = np.empty(0, int)
        self.known = Solution(np.empty((0, len(self.names))), np.empty(0), *np.empty((2, 0), bool))

    def likelihood(self, keys: Array, *, exact: bool) -> Likelihood:
        index = np.unravel_index(keys, self.sizes)
        thresholds = {
            name: grid[i] for (name, grid), i in zip(self.grids.items(), index, strict=False)
        }
        return Likelihood(self.terms, self.coordinates, thresholds, exact=exact)

    def solve(self, index: Mapping[str, Array], count: int, *, exact: bool) -> Solution:
        """The maximum for each of `count` rows of positions in the grids."""
        keys = np.ravel_multi_index(
            [index[name] for name in self.grids] or [np.zeros(count, int)], self.sizes
        )
        settled = self.keys[self.known.exact] if exact else self.keys
        if len(new := np.setdiff1d(keys, settled)):
            self._solve(new, exact)
        return self.known.take(np.searchsorted(self.keys, keys))

    def _remember(self, keys: Array, solution: Solution) -> None:
        self.keys, first = np.unique(np.concatenate([keys, self.keys]), return_index=True)
        self.known = Solution.join([solution, self.known]).take(first)

    def _solve(self, keys: Array, exact: bool) -> None:
        likelihood = self.likelihood(keys, exact=True)
        work = likelihood.cost * len(keys)
        if (direct := self._direct(keys, likelihood, exact or work < _HEAVY)) is not None:
            self._remember(keys, direct)
            return

        starts = np.unique([self.coordinates.point(start) for start in self.starts()], axis=0)
        heavy = (work + 20 * len(keys)) * stencil_size(len(self.names)) * len(starts) > _HEAVY
        if (heavy or (self.coordinates.rough and len(keys) > 4)) and not exact:
            likelihood = self.likelihood(keys, exact=False)
        rows = np.arange(len(keys))
        if not len(self.keys):
            count = _ANCHORS if len(starts) > 1 else max(_ANCHORS, int(np.sqrt(len(keys))))
            first = (
                rows[np.linspace(0, len(rows) - 1, count).astype(int)]
                if heavy and len(keys) > 2 * count
                else rows
            )
            self._remember(
                keys[first], self._result(likelihood, self._cold(likelihood, first, starts))
            )
            rows = np.setdiff1d(rows, first)
        if len(rows):
            summit = self._warm(likelihood, rows, keys[rows], starts)
            self._remember(keys[rows], self._result(likelihood, summit))

    def _direct(self, keys: Array, likelihood: Likelihood, exact: bool) -> Solution | None:
        """The solution without a climb, if there is nothing to estimate or a term knows a way."""
        count, yes = len(keys), np.ones(len(keys), bool)
        if not self.names:
            if not exact:
                likelihood = self.likelihood(keys, exact=False)
            loglik = likelihood(np.empty((1, count, 0)), np.arange(count))[0]
            return Solution(np.empty((count, 0)), np.fmax(loglik, -np.inf), yes, yes & exact)
        if len(self.terms) > 1:
            return None
        parts = []
        for i in range(0, count, _ROWS_AT_ONCE):
            if count > _ROWS_AT_ONCE or not exact:
                likelihood = self.likelihood(keys[i : i + _ROWS_AT_ONCE], exact=exact)
            if (found := self.terms[0].solve(likelihood.thresholds, likelihood.windows[0])) is None:
                return None
            values, loglik = np.column_stack([found[0][name] for name in self.names]), found[1]
            parts.append(
                Solution(
                    values,
                    np.fmax(loglik, -np.inf),
                    np.isfinite(loglik),
                    np.full(len(loglik), exact),
                )
            )
        return Solution.join(parts)

    def _result(self, likelihood: Likelihood, summit: Summit) -> Solution:
        exact = not likelihood.cost or all(w.exact for own in likelihood.windows for w in own)
        exact = likelihood.exact if self.coordinates.rough else exact
        values = np.hstack([*self.coordinates.values(summit.z).values()])
        return Solution(values, summit.value, summit.converged, np.full(len(values), exact))

    def _climb(self, likelihood: Likelihood, rows: Array, starts: Array) -> Summit:
        """The best summit for each row, from `starts` of shape (rows, several, p)."""
        several = starts.shape[1]
        owner = np.repeat(rows, several)
        rough = self.coordinates.rough
        climb = partial(maximise_rough, rough=rough, exact=likelihood.exact) if rough else maximise
        summit = climb(lambda z, i: likelihood(z, owner[i]), starts.reshape(len(owner), -1))
        values = self.coordinates.values(summit.z)
        spurious = self.collapsed(values | {k: u[owner] for k, u in likelihood.thresholds.items()})
        value = np.where(np.ravel(spurious), -np.inf, summit.value)
        # Between summits of the same height, prefer one that converged.
        best = np.argmax((value + 1e-6 * summit.converged).reshape(-1, several), axis=1)
        best += several * np.arange(len(rows))
        return Summit(summit.z[best], value[best], summit.converged[best])

    def _cold(self, likelihood: Likelihood, rows: Array, starts: Array) -> Summit:
        summit = self._climb(likelihood, rows, np.tile(starts, (len(rows), 1, 1)))
        if len(failed := np.flatnonzero(np.isneginf(summit.value))):
            # No start was feasible. Look around the first, ever further, for the best that are.
            scatter = np.random.default_rng(0).normal(size=(200, 1, starts.shape[1]))
            points = starts[0] + scatter * np.geomspace(0.1, 10, 200)[:, None, None]
            heights = likelihood(np.repeat(points, len(failed), axis=1), rows[failed])
            best = np.argsort(np.where(np.isfinite(heights), -heights, np.inf), axis=0)[:3]
            _overwrite(summit, failed, self._climb(likelihood, rows[failed], points[best.T, 0]))
        return summit

    def _warm(self, likelihood: Likelihood, rows: Array, keys: Array, starts: Array) -> Summit:
        """Climb from the nearest threshold that is solved, and afresh where that fails."""
        solved = np.flatnonzero(np.isfinite(self.known.loglik))
        if not len(solved):
            return self._cold(likelihood, rows, starts)
        if len(keys) > 16:
            solved = solved[:: -(-len(solved) // 128)]
        here, there = (np.array(np.unravel_index(k, self.sizes)) for k in (keys, self.keys[solved]))
        nearest = solved[np.abs(here[:, :, None] - there[:, None]).sum(axis=0).argmin(axis=1)]
        z = self.coordinates.point(dict(zip(self.names, self.known.values[nearest].T, strict=True)))
        summit = self._climb(likelihood, rows, z[:, None])
        # A neighbour that ran off to a bound holds a climb there, whether or not it should.
        stranded = np.abs(z - starts[0]).max(axis=1) > 8
        if len(again := np.flatnonzero(~summit.converged | np.isneginf(summit.value) | stranded)):
            _overwrite(summit, again, self._cold(likelihood, rows[again], starts[:2]))
        return summit


def _overwrite(summit: Summit, rows: Array, other: Summit) -> None:
    """Take `other` for those of these rows where it is higher."""
    higher = other.value + 1e-6 * other.converged > (summit.value + 1e-6 * summit.converged)[rows]
    for column, new in zip(summit, other, strict=True):
        column[rows[higher]] = new[higher]
