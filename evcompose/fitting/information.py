"""Standard errors from the observed information at the chosen thresholds."""

from collections.abc import Callable, Mapping

import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Values
from evcompose.optimiser.nonsmooth import information_of
from evcompose.thresholds.problem import Problem

# Below this curvature a standard error spans a factor of e³⁰: the data do not bound that direction.
_FLAT = 1e-3


class Curvature:
    """The likelihood near its maximum, as principal axes in the unconstrained coordinates."""

    def __init__(self, problem: Problem, estimates: Mapping[str, float]) -> None:
        self.estimates = estimates
        self.blocks = [block for block in problem.blocks if block.names]
        self.points = [block.coordinates.point(estimates) for block in self.blocks]
        size, start = sum(map(len, self.points)), 0
        self.curvature, self.axes = np.empty(size), np.zeros((size, size))
        for block, z in zip(self.blocks, self.points, strict=True):
            thresholds = {name: estimates[name] for name in block.grids}
            likelihood = Likelihood(block.terms, block.coordinates, thresholds, exact=True)
            own, start = slice(start, start + len(z)), start + len(z)
            found = information_of(likelihood, z, block.coordinates.nonsmooth)
            self.curvature[own], self.axes[own, own] = found
        self.flat = ~(self.curvature > _FLAT)

    def covariance(self, function: Callable[[Values], Array]) -> Array:
        """The delta method. `function` takes values of shape (points, 1) to (points, results)."""
        error = 1 / np.sqrt(np.where(self.flat, np.inf, self.curvature))
        step = 1e-4 * np.minimum(np.where(self.flat, 1.0, error), 1.0)
        offsets = (self.axes * step).T
        z = np.concatenate([[], *self.points]) + np.concatenate([offsets, -offsets])
        values = {k: as_array(v) for k, v in self.estimates.items()}
        for block in self.blocks:
            values |= block.coordinates.values(z[:, : len(block.names)])
            z = z[:, len(block.names) :]
        ahead, behind = np.split(function(values), 2)
        spread = (ahead - behind) * (error / (2 * step))[:, None]
        # A result that moves along a flat direction has no standard error.
        moves = np.abs(ahead - behind)[self.flat].sum(axis=0) / 2e-4
        spread[:, moves > 0.05 * np.linalg.norm(spread, axis=0)] = np.nan
        return spread.T @ spread
