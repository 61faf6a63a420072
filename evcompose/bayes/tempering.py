"""Sequential Monte Carlo from the proposal to the posterior, for when importance weights are poor.

The target moves through proposal × ratio^β as β rises from 0 to 1. After each step the particles
are resampled, and moved by Metropolis steps. They live on islands that are resampled apart, so the
differences between islands measure what the draws are worth.
"""

from collections.abc import Callable

import numpy as np

from evcompose.base.arrays import Array, Index, Mask, as_array
from evcompose.base.errors import DataError
from evcompose.bayes.importance import Particles, effective_size, evaluated, systematic
from evcompose.bayes.proposal import Proposal, log_t4, shares_within, t4_quantile
from evcompose.bayes.target import Target

ISLANDS = 10
MAX_STAGES = 40
# The moves that the average particle makes, and the most sweeps, at each stage and in a last round.
_MOVES, _LAST_MOVES = (2.5, 10), (10.0, 50)
# Last rounds go on while the draws drift by so many standard errors.
_LAST_ROUNDS, _DRIFT = 3, 4.0


def tempered_sample(
    target: Target,
    proposal: Proposal,
    size: int,
    rng: np.random.Generator,
    advance: Callable[[float], object],
) -> tuple[dict[str, Array], float]:
    """Equally weighted draws, and their effective number. `advance` is told each rise in β.

    There are at least `size` draws. They take the islands in turn, and are otherwise in random
    order. Draws that never cease to drift are counted as one for each island.
    """
    size += -size % ISLANDS
    bins = systematic(proposal.probability, size, rng)
    island = np.arange(size) % ISLANDS
    groups = np.unique(proposal.stratum[bins] * ISLANDS + island, return_inverse=True)[1]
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
        particles, length = _moved(target, proposal, particles, beta, length, _MOVES, rng)
        advance(rise)
        if beta > 1 - 1e-12:
            break
    if not np.isfinite(particles.log_ratio).all():
        raise DataError(
            "The sampler found no mass at some thresholds. Widen the priors, or simplify the model."
        )
    for _ in range(_LAST_ROUNDS):
        before = particles.values(target, proposal)
        particles, length = _moved(target, proposal, particles, 1.0, length, _LAST_MOVES, rng)
        after = target.in_order(particles.values(target, proposal))
        if not any(
            _drifts(old, after[name], island) for name, old in target.in_order(before).items()
        ):
            ess = min(_size_between_islands(values, island) for values in after.values())
            break
    else:
        ess = ISLANDS
    rows = rng.permuted(np.argsort(island).reshape(ISLANDS, -1), axis=1).T.ravel()
    return {name: values[rows] for name, values in after.items()}, ess


def _moved(
    target: Target,
    proposal: Proposal,
    particles: Particles,
    beta: float,
    length: float,
    effort: tuple[float, int],
    rng: np.random.Generator,
) -> tuple[Particles, float]:
    """The particles after some sweeps, and the step length as it was tuned on the way."""
    wanted, sweeps = effort
    for _ in range(sweeps):
        particles = _move_thresholds(target, proposal, particles, beta, rng)
        particles, accepted = _move_residuals(target, proposal, particles, beta, length, rng)
        length *= np.exp(2 * (accepted - 0.3))
        if (wanted := wanted - accepted) <= 0:
            break
    return particles, length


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


def _ranks(values: Array) -> Array:
    position, counts = np.unique(values, return_inverse=True, return_counts=True)[1:]
    return as_array((np.cumsum(counts) - counts / 2)[position] / len(values))


def _island_means(values: Array, island: Index) -> Array:
    return as_array(np.bincount(island, values) / np.bincount(island))


def _drifts(before: Array, after: Array, island: Index) -> bool:
    """Whether the islands agree that the moves shifted or spread the draws. Right ones stay put."""
    old, new = _ranks(np.append(before, after)).reshape(2, -1) - 0.5
    changes = (_island_means(change, island) for change in (new - old, new**2 - old**2))
    return any(abs(c.mean()) > _DRIFT * c.std(ddof=1) / np.sqrt(ISLANDS) for c in changes)


def _size_between_islands(values: Array, island: Index) -> float:
    """The independent draws that would estimate a mean rank as well as the islands agree on it."""
    means = _island_means(ranks := _ranks(values), island)
    return float(ISLANDS * ranks.var() / means.var(ddof=1)) if means.var() else np.inf
