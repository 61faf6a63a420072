"""Importance sampling from the Laplace proposal, on a randomly shifted lattice."""

from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.bayes.proposal import Proposal, shares_within, t4_quantile
from evcompose.bayes.target import Target

# The points that share each drawn threshold, and with it the gathering of the data.
_POINTS = 8
# Every stratum has this many positions at least, so that its own weights mean something.
_FEWEST_POSITIONS = 8


class Particles(NamedTuple):
    """Points of the posterior, with their bins, their positions in them and their residuals."""

    bins: Index
    position: Array
    residual: Array
    log_ratio: Array

    def take(self, rows: Index) -> "Particles":
        return Particles._make(column[rows] for column in self)

    def values(self, target: Target, proposal: Proposal) -> dict[str, Array]:
        """Every free parameter by name."""
        z = proposal.points(self.bins, self.residual[None])[0]
        smooth = {name: value[:, 0] for name, value in target.coordinates.values(z).items()}
        return smooth | target.thresholds(self.position)


def systematic(weights: Array, count: int, rng: np.random.Generator) -> Index:
    """Indices in order, each as nearly as can be `count` times its share of the weights."""
    running = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * running[-1]
    return np.asarray(np.searchsorted(running[:-1], marks, "right"))


def lattice(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """A Kronecker sequence in the unit cube: every run of it is spread evenly."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    points = (rng.random(dimensions) + np.arange(count)[:, None] * steps) % 1
    return np.clip(points, 1e-12, 1 - 1e-12)


def evaluated(
    target: Target, proposal: Proposal, bins: Index, position: Array, residual: Array
) -> Particles:
    """The particles for residuals of shape (several, len(bins), p), a position at a time."""
    log_ratio = target.log_density(position, proposal.points(bins, residual))
    log_ratio -= proposal.log_density(bins, residual)
    several, _, p = residual.shape
    return Particles(
        np.repeat(bins, several),
        np.repeat(position, several, axis=0),
        residual.transpose(1, 0, 2).reshape(several * len(bins), p),
        log_ratio.T.ravel(),
    )


def importance_sample(
    target: Target, proposal: Proposal, size: int, rng: np.random.Generator
) -> tuple[Particles, Array]:
    """About `size` particles, and weights that add up to each stratum's probability."""
    totals, chosen = np.bincount(proposal.stratum, proposal.probability), []
    # A stratum that no draw is likely to come from is passed over.
    for stratum in np.flatnonzero(totals * size > 0.05):
        members = np.flatnonzero(proposal.stratum == stratum)
        count = _FEWEST_POSITIONS + int(totals[stratum] * size / _POINTS)
        chosen.append(members[systematic(proposal.probability[members], count, rng)])
    bins, (_, d), p = np.concatenate(chosen), proposal.start.shape, proposal.mode.shape[1]
    position = proposal.start[bins] + proposal.width[bins] * lattice(len(bins), d, rng)
    residual = t4_quantile(lattice(len(bins) * _POINTS, p, rng)).reshape(len(bins), _POINTS, p)
    particles = evaluated(target, proposal, bins, position, residual.transpose(1, 0, 2))
    strata = proposal.stratum[particles.bins]
    return particles, as_array(shares_within(particles.log_ratio, strata) * totals[strata])


def effective_size(weights: Array) -> float:
    """Kish's: the number of equal weights that are worth as much."""
    return float(weights.sum() ** 2 / np.maximum(weights @ weights, 1e-300))
