"""Equally weighted draws from a target: by importance sampling, or by tempering if that is poor."""

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.base.parallel import progress
from evcompose.bayes.importance import effective_size, importance_sample, systematic
from evcompose.bayes.modes import with_other_modes
from evcompose.bayes.proposal import laplace_proposal
from evcompose.bayes.target import Target
from evcompose.bayes.tempering import tempered_sample

# Below this share of effective particles, the weights cannot be trusted to have seen all the mass.
_POOR = 0.1
_FEWEST_PARTICLES = 2000
_BANDS = 200


def sample(target: Target, count: int, rng: np.random.Generator) -> tuple[dict[str, Array], float]:
    """`count` draws of each free parameter, in random order, and their effective number."""
    with progress("Posterior", 100) as advance:
        proposal = laplace_proposal(target)
        best = np.argmax(proposal.probability)
        target.check_proper(proposal.start[best] + proposal.width[best] / 2, proposal.mode[best])
        proposal = with_other_modes(target, proposal)
        advance(10)
        size = max(2 * count, _FEWEST_PARTICLES)
        particles, weights = importance_sample(target, proposal, size, rng)
        if _POOR * len(weights) < (ess := effective_size(weights)) < count:
            size = int(1.15 * size * count / ess)
            particles, weights = importance_sample(target, proposal, size, rng)
        advance(10)

        if (ess := effective_size(weights)) > _POOR * len(weights):
            values = particles.values(target, proposal)
            order = _even_order(target, values, proposal.stratum[particles.bins], weights)
            rows = rng.permutation(order[systematic(weights[order], count, rng)])
            return target.in_order({k: v[rows] for k, v in values.items()}), min(ess, count)

        size = max(count, _FEWEST_PARTICLES)
        values, ess = tempered_sample(
            target, proposal, size, rng, lambda rise: advance(int(80 * rise))
        )
    return {name: value[:count] for name, value in values.items()}, min(ess, count)


def _even_order(target: Target, values: dict[str, Array], stratum: Index, weights: Array) -> Index:
    """An order in which neighbours have like tails, so that resampling adds next to no noise.

    It runs through bands of the tail index, and within each along the parameter before it.
    """
    names, last = target.coordinates.names, (target.coordinates.floored or [-1])[-1]
    if not names:
        return np.argsort(stratum, kind="stable")
    order = np.lexsort((values[names[last]], stratum))
    band = np.floor(np.cumsum(weights[order]) / weights.sum() * _BANDS)
    across = values[names[(last - 1) % len(names)]][order] * (-1) ** band
    return order[np.lexsort((across, band, stratum[order]))]
