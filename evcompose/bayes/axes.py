"""The values of each searched parameter, numbered so that the sampler can bin them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Mask, as_array
from evcompose.base.errors import ModelError
from evcompose.bayes.priors import Prior
from evcompose.engine.problem import Problem
from evcompose.numerics.sorted_data import Data

# Quantiles of a prior, which put gaps where it has mass however narrow it is.
_PRIOR_LEVELS = np.concatenate([[1e-6, 1e-3], np.arange(1, 32) / 32, [1 - 1e-3, 1 - 1e-6]])
# Distances beyond the data, in their spreads, at which an end of the support may lie.
_BEYOND = np.geomspace(1e-7, 1e3, 101)


class Axis(NamedTuple):
    """A searched parameter as a function of a position from 0 to `size`.

    Attributes:
        points: Its values, or if it is `continuous`, the ends of the gaps in which it lies.
        continuous: Whether it takes the values between the points.
        by_value: Whether its prior is a density in its value. If not, all positions are alike.
        weights: The probability of each point, if that is not for the likelihood to say.
        midway: The gaps in which it takes the middle value alone.
    """

    points: Array
    continuous: bool = False
    by_value: bool = False
    weights: Array | None = None
    midway: Mask | None = None

    @property
    def size(self) -> int:
        return len(self.points) - self.continuous

    def value(self, position: Array) -> Array:
        gap = np.minimum(position.astype(int), self.size - 1)
        if not self.continuous:
            return as_array(self.points[gap])
        if self.midway is not None:
            position = np.where(self.midway[gap], gap + 0.5, position)
        return as_array(np.interp(position, np.arange(len(self.points)), self.points))

    def log_length(self, start: Array, stop: Array) -> Array:
        """The log of the mean measure of one position, in each run of them."""
        if not (self.continuous and self.by_value):
            return np.zeros(np.shape(start))
        length = self.points[stop.astype(int)] - self.points[start.astype(int)]
        return as_array(np.log(length / (stop - start)))

    def describe(self) -> str:
        """Its prior, if it has no other."""
        lo, hi = self.points[[0, -1]]
        if len(self.points) == 1:
            return "as given"
        if self.weights is not None:
            return f"{self.size} thresholds, weighted by the tail"
        return f"uniform {'in rank' if self.continuous else 'over candidates'}, {lo:g} to {hi:g}"


def axes_of(
    problem: Problem, priors: Sequence[Prior], weights: Mapping[str, Array]
) -> dict[str, Axis]:
    """An axis for each searched parameter. `weights` has those of thresholds that tails chose."""
    candidates, axes = problem.candidates, {}
    for name, grid in problem.grids.items():
        prior = next((prior for prior in priors if name in prior.names), None)
        if name in candidates.given:
            axes[name] = Axis(grid, weights=weights.get(name))
        elif name not in candidates.junctions:
            axes[name] = _within_prior(name, _support_end(problem, name), prior)
        elif prior is None or prior.law is None:
            continuous = len(grid) > 1 and not candidates.junctions[name].in_cells
            axes[name] = Axis(grid, continuous, by_value=prior is not None)
        elif candidates.junctions[name].in_cells:
            # A rounded value's cell goes whole to one side.
            edges = np.unique(candidates.junctions[name].seen.tops)
            axes[name] = Axis(edges[np.isfinite(prior({name: edges}))][:-1])
        else:
            axes[name] = _within_prior(name, candidates.junctions[name].data.x, prior)
        if axes[name].size < 1:
            raise ModelError(
                f"The prior of {name} has no mass where the data allow {name} to lie, as from "
                f"{grid[0]:g} to {grid[-1]:g}. Choose one that has."
            )
        if axes[name].continuous and name in candidates.junctions:
            axes[name] = _clear_of_ties(axes[name], candidates.junctions[name].data)
    return axes


def _clear_of_ties(axis: Axis, data: Data) -> Axis:
    """Hold a threshold midway in each gap that adjoins a tie.

    If it could close in on tied values, the tail would shrink onto them and the posterior would be
    improper.
    """
    tied = np.isin(axis.points, data.x[data.w > 1])
    return axis._replace(midway=tied[:-1] | tied[1:])


def _support_end(problem: Problem, name: str) -> Array:
    """The places for an end of the support: its candidates, and ever further beyond the data."""
    model, grid = problem.model, problem.grids[name]
    upper = model.slots[model.slot_names.index(name)].spec.edge == "upper"
    outward = problem.data.spread * _BEYOND
    points = np.union1d(grid, grid[-1] + outward if upper else grid[0] - outward)
    points = np.union1d(points, [] if upper or grid[0] <= 0 else grid[0] / (1 + _BEYOND[60:]))
    return points[model.domains[name].contains(points)]


def _within_prior(name: str, points: Array, prior: Prior | None) -> Axis:
    if prior is not None and prior.law is not None:
        quantiles = prior.law.ppf(_PRIOR_LEVELS)
        lo, hi = max(quantiles[0], points[0]), min(quantiles[-1], points[-1])
        points = np.union1d(points, quantiles)
        points = points[(lo <= points) & (points <= hi)]
    return Axis(points, continuous=True, by_value=True)
