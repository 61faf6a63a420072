"""What a fit asks for in lockstep. The rows of all who ask become the rows of one problem."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.stacking import stack_kind, stacked
from evcompose.likelihood.terms import Solved
from evcompose.numerics.newton import Objective, Optimum, maximise


class Ascent(NamedTuple):
    """Newton's method from each of `points`, on the row of the likelihood that `owner` gives."""

    likelihood: Likelihood
    owner: Index
    points: Array
    max_iterations: int
    starts_per_problem: int
    is_degenerate: Callable[[Array, Index], Mask]

    @property
    def kind(self) -> Hashable:
        options = self.max_iterations, self.starts_per_problem, self.points.shape[1]
        return *options, *self.likelihood.coordinates.floored, stack_kind(self.likelihood)

    @classmethod
    def answer(cls, requests: Sequence["Ascent"]) -> list[Optimum]:
        first, ends = requests[0], [*accumulate((len(r.owner) for r in requests), initial=0)]
        optimum = maximise(
            _pooled(requests, ends),
            np.concatenate([request.points for request in requests]),
            max_iterations=first.max_iterations,
            starts_per_problem=first.starts_per_problem,
            damped=first.likelihood.coordinates.floored,
            is_degenerate=partial(_degenerate, requests, ends),
        )
        return [Optimum._make(column[a:b] for column in optimum) for a, b in pairwise(ends)]


def _degenerate(requests: Sequence[Ascent], ends: list[int], z: Array, rows: Index) -> Mask:
    found, cuts = np.zeros(len(rows), bool), pairwise(rows.searchsorted(ends).tolist())
    for request, start, (a, b) in zip(requests, ends, cuts, strict=False):
        if a < b:
            found[a:b] = request.is_degenerate(z[a:b], request.owner[rows[a:b] - start])
    return found


def _pooled(requests: Sequence[Ascent], ends: list[int]) -> Objective:
    """One objective for the points of all the requests, which begin at `ends`."""
    likelihoods = [request.likelihood for request in requests]
    if len(requests) == 1 or stack_kind(likelihoods[0]) is not None:
        whole, offsets = stacked(likelihoods), accumulate(map(len, likelihoods), initial=0)
        owner = np.concatenate([r.owner + at for r, at in zip(requests, offsets, strict=False)])
        return lambda z, rows: whole(z, owner[rows])

    def in_turn(z: Array, rows: Index) -> Array:
        result, cuts = np.empty(z.shape[:2]), pairwise(rows.searchsorted(ends).tolist())
        for request, start, (a, b) in zip(requests, ends, cuts, strict=False):
            if a < b:
                result[:, a:b] = request.likelihood(z[:, a:b], request.owner[rows[a:b] - start])
        return result

    return in_turn


class Shortcut(NamedTuple):
    """The maximum of a likelihood of one term by that term's own method, or `None`."""

    likelihood: Likelihood

    @property
    def kind(self) -> Hashable:
        return stack_kind(self.likelihood) or id(self.likelihood)

    @classmethod
    def answer(cls, requests: Sequence["Shortcut"]) -> Sequence[Solved | None]:
        likelihoods = [request.likelihood for request in requests]
        found = stacked(likelihoods).solve()
        if found is None or len(requests) == 1:
            return [found] * len(requests)
        values, loglik = found
        return [
            ({name: column[a:b] for name, column in values.items()}, loglik[a:b])
            for a, b in pairwise(accumulate(map(len, likelihoods), initial=0))
        ]
