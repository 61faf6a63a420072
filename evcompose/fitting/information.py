"""Standard errors from the observed information at the chosen thresholds."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived
from evcompose.engine.problem import Problem
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.stacking import stack_kind, stacked
from evcompose.likelihood.terms import Values
from evcompose.numerics.newton import principal_axes
from evcompose.optimiser.nonsmooth import FLAT, information_of

# The delta method for one sample: the covariance matrix of a function of the parameters, which
# takes values of shape (points, 1) to (points, results).
Covariance: TypeAlias = Callable[[Callable[[Values], Array]], Array]


class Curvatures:
    """Each sample's likelihood near its maximum, as principal axes in unconstrained coordinates.

    Args:
        blocks: The likelihood of each block that has coordinates, with a row for each sample.
        estimates: Numbers for one sample, or columns of shape (count, 1).
        count: The number of samples.

    Attributes:
        nearby: The values a short step either way along each axis, of shape (points, count, 1).
    """

    def __init__(
        self, blocks: Sequence[Likelihood], estimates: Mapping[str, Real], count: int
    ) -> None:
        self.blocks, self.count = blocks, count
        self.nearby = {name: as_array(value) for name, value in estimates.items()}
        size, start = sum(len(block.coordinates.names) for block in blocks), 0
        self.flat, self.stretch = np.empty((count, size), bool), np.empty((count, size))
        for block in blocks:
            z = block.coordinates.point(estimates).reshape(count, -1)
            own, start = slice(start, start + z.shape[1]), start + z.shape[1]
            curvature, axes = _principal_axes(block, estimates, z)
            self.flat[:, own] = flat = ~(curvature > FLAT)
            error = 1 / np.sqrt(np.where(flat, 1.0, curvature))
            step = 1e-4 * np.minimum(error, 1.0)
            self.stretch[:, own] = error / (2 * step) * ~flat
            offsets = np.zeros((size, *z.shape))
            offsets[own] = (axes * step[:, None]).transpose(2, 0, 1)
            self.nearby |= block.coordinates.values(z + np.concatenate([offsets, -offsets]))

    def spreads(self, results: Array, rows: slice = slice(None)) -> Array:
        """What one standard error along each axis does to results at the `nearby` values.

        Their shape (points, samples, results) becomes (samples, axes, results).
        """
        size, flat = len(results) // 2, self.flat[rows, :, None]
        change = (results[:size] - results[size:]).transpose(1, 0, 2)
        spread: Array = change * self.stretch[rows, :, None]
        if np.count_nonzero(flat):
            # A result that moves along a flat direction has no standard error.
            moves = np.where(flat, np.abs(change), 0.0).sum(axis=1) / 2e-4
            unknown = moves > 0.05 * np.linalg.norm(spread, axis=1)
            spread = np.where(unknown[:, None], np.nan, spread)
        return spread

    def covariance_of(self, row: int, function: Callable[[Values], Array]) -> Array:
        """The `Covariance` of one of the samples."""
        values = {k: v[..., row, :] if v.ndim else v for k, v in self.nearby.items()}
        (spread,) = self.spreads(function(values)[:, None], slice(row, row + 1))
        return as_array(spread.T @ spread)


def _principal_axes(
    block: Likelihood, estimates: Mapping[str, Real], z: Array
) -> tuple[Array, Array]:
    """Those of minus the Hessian: by formula where there is one, and otherwise by differences."""
    if (hessian := block.hessian(estimates)) is None:
        return information_of(block, z, block.coordinates.nonsmooth)
    if np.count_nonzero(known := np.isfinite(hessian)) == known.size:
        return principal_axes(-hessian)
    curvature, axes = principal_axes(np.where(known, -hessian, 0.0))
    rest = np.flatnonzero(~known.all(axis=(1, 2)))
    curvature[rest], axes[rest] = information_of(lambda at, i: block(at, rest[i]), z[rest], [])
    return curvature, axes


def _blocks_at(problem: Problem, estimates: Mapping[str, float]) -> list[Likelihood]:
    return [
        Likelihood(b.terms, b.coordinates, {name: estimates[name] for name in b.grids}, exact=True)
        for b in problem.blocks
        if b.names
    ]


class Curvature(Curvatures):
    """That of one problem."""

    def __init__(self, problem: Problem, estimates: Mapping[str, float]) -> None:
        super().__init__(_blocks_at(problem, estimates), estimates, 1)

    def covariance(self, function: Callable[[Values], Array]) -> Array:
        """The delta method. `function` takes values of shape (points, 1) to (points, results)."""
        return self.covariance_of(0, function)


class Errors(NamedTuple):
    """The standard errors that exist, the free parameters' covariances, and the delta method."""

    se: dict[str, float]
    cov: Array
    delta: Covariance | None


def standard_errors(
    model: Distribution, searched: Collection[str], curvatures: Curvatures
) -> list[Errors]:
    """Those of the free and the derived parameters of a named tree, for each sample."""
    derived = [i for i, slot in enumerate(model.slots) if isinstance(slot.value, Derived)]
    free, nearby, count = model.free, curvatures.nearby, curvatures.count
    names = [*free, *(str(model.slot_names[i]) for i in derived)]
    if curvatures.blocks:
        slots = model.fill(nearby).slots if derived else ()
        columns = [*(nearby[name] for name in free), *(slots[i].value for i in derived)]
        results = np.empty((2 * curvatures.flat.shape[1], count, len(names)))
        for i, column in enumerate(columns):
            results[..., i : i + 1] = np.nan if names[i] in searched else column
        spreads = curvatures.spreads(results)
        cov = spreads.transpose(0, 2, 1) @ spreads
    else:
        cov = np.full((count, len(names), len(names)), np.nan)
    cov.flags.writeable = False
    return [
        Errors(
            {name: se for name, se in zip(names, row, strict=True) if se < np.inf},
            cov[i, : len(free), : len(free)],
            partial(curvatures.covariance_of, i) if curvatures.blocks else None,
        )
        for i, row in enumerate(np.sqrt(cov.diagonal(axis1=1, axis2=2)).tolist())
    ]


class ErrorsRequest:
    """Asks in lockstep for the `Errors` of a problem at its estimates."""

    def __init__(self, problem: Problem, estimates: Mapping[str, float]) -> None:
        self.problem, self.estimates = problem, estimates
        self.blocks = _blocks_at(problem, estimates)

    @property
    def kind(self) -> Hashable:
        kinds = [*map(stack_kind, self.blocks)]
        return id(self) if None in kinds else (id(self.problem.model), *self.problem.grids, *kinds)

    @classmethod
    def answer(cls, requests: Sequence["ErrorsRequest"]) -> list[Errors]:
        first = requests[0]
        blocks = [stacked(same) for same in zip(*(r.blocks for r in requests), strict=True)]
        estimates: Mapping[str, Real] = first.estimates
        if len(requests) > 1:
            estimates = {k: np.array([[r.estimates[k]] for r in requests]) for k in estimates}
        curvatures = Curvatures(blocks, estimates, len(requests))
        return standard_errors(first.problem.model, first.problem.grids, curvatures)
