"""Sequential Monte Carlo from the proposal to the posterior, for when importance weights are poor.

The target moves through proposal × ratio^β as β rises from 0 to 1. After each step the particles
are resampled, and moved by Metropolis steps. They live on islands that are resampled apart, so the
differences between islands measure what the draws are worth.
"""

from collections.abc import Callable

import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.bayes.importance import Particles, effective_size, evaluated, systematic
from evcompose.bayes.proposal import Proposal, log_t4, shares_within, t4_quantile
from evcompose.bayes.target import Target

_ISLANDS = 10
MAX_STAGES = 40
# The moves that the average particle makes, and the most sweeps, at each stage and at the last.
_MOVES, _LAST_MOVES = (2.5, 10), (12.0, 60)


def tempered_sample(
    target: Target,
    proposal: Proposal,
    size: int,
    rng: np.random.Generator,
    advance: Callable[[float], None],
) -> tuple[Particles, Index]:
    """Equally weighted particles, and the island of each. `advance` is told each rise in β."""
    bins = systematic(proposal.probability, size, rng)
    island = np.arange(size) % _ISLANDS
    groups = np.unique(proposal.stratum[bins] * _ISLANDS + island, return_inverse=True)[1]
    order = np.argsort(groups, kind="stable")
    bins, island, groups = bins[order], island[order], groups[order]
    sizes = np.bincount(groups)[groups]
    residual = t4_quantile(rng.uniform(1e-12, 1, (size, proposal.mode.shape[1])))
    particles = evaluated(target, proposal, bins, _within(proposal, bins, rng), residual[None])

    beta, length = 0.0, 1.0
    for stage in range(MAX_STAGES):
        rise = 1 - beta
        while True:
            weights = sizes * shares_within(rise * particles.log_ratio, groups)
            enough = effective_size(weights) > np.isfinite(particles.log_ratio).sum() / 2
            if enough or rise < 1e-9 or stage == MAX_STAGES - 1:
                break
            rise *= 0.7
        particles, beta = particles.take(systematic(weights, size, rng)), beta + rise
        wanted, sweeps = _LAST_MOVES if (last := beta > 1 - 1e-12) else _MOVES
        for _ in range(sweeps):
            particles = _move_thresholds(target, proposal, particles, beta, rng)
            particles, accepted = _move_residuals(target, proposal, particles, beta, length, rng)
            length *= np.exp(2 * (accepted - 0.3))
            if (wanted := wanted - accepted) <= 0:
                break
        advance(rise)
        if last:
            break
    return particles, island


def _within(proposal: Proposal, bins: Index, rng: np.random.Generator) -> Array:
    width = proposal.width[bins]
    return proposal.start[bins] + width * rng.random(width.shape)


def _move_thresholds(
    target: Target, proposal: Proposal, old: Particles, beta: float, rng: np.random.Generator
) -> Particles:
    """New bins of the same strata, from the proposal. The residuals stay, so the points follow."""
    if len(proposal.stratum) == proposal.stratum.max() + 1 and np.all(proposal.width == 1):
        return old
    order = np.argsort(proposal.stratum, kind="stable")
    running = np.cumsum(shares_within(np.log(proposal.probability), proposal.stratum)[order])
    marks = proposal.stratum[old.bins] + rng.uniform(1e-9, 1 - 1e-9, len(old.bins))
    bins = order[np.searchsorted(running, marks)]
    new = evaluated(target, proposal, bins, _within(proposal, bins, rng), old.residual[None])
    return _metropolis(old, new, beta * (new.log_ratio - old.log_ratio), rng)[0]


def _move_residuals(
    target: Target,
    proposal: Proposal,
    old: Particles,
    beta: float,
    length: float,
    rng: np.random.Generator,
) -> tuple[Particles, float]:
    """Differential evolution: a step along the difference of two others. Whole ones change mode."""
    size, p = old.residual.shape
    first, second = old.residual[rng.integers(size, size=(2, size))]
    factor = length * 1.7 / np.sqrt(max(p, 1)) * np.exp(rng.normal(0, 0.6, (size, 1)))
    factor[rng.random(size) < 0.1] = 1.0
    residual = old.residual + factor * (first - second + rng.normal(0, 1e-3, (size, p)))
    new = evaluated(target, proposal, old.bins, old.position, residual[None])
    log_odds = beta * (new.log_ratio - old.log_ratio) + log_t4(residual) - log_t4(old.residual)
    particles, accepted = _metropolis(old, new, log_odds, rng)
    return particles, float(accepted.mean())


def _metropolis(
    old: Particles, new: Particles, log_odds: Array, rng: np.random.Generator
) -> tuple[Particles, Mask]:
    accepted = -rng.standard_exponential(len(log_odds)) < log_odds
    both = Particles._make(map(np.concatenate, zip(old, new, strict=True)))
    return both.take(np.arange(len(accepted)) + len(accepted) * accepted), accepted


def size_between_islands(values: Array, island: Index) -> float:
    """The independent draws that would estimate a mean rank as well as the islands agree on it."""
    position, counts = np.unique(values, return_inverse=True, return_counts=True)[1:]
    ranks = (np.cumsum(counts) - counts / 2)[position]
    means = np.bincount(island, ranks) / np.bincount(island)
    return float(_ISLANDS * ranks.var() / means.var(ddof=1)) if means.var() else np.inf
