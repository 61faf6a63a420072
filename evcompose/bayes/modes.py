"""The other modes of a mixture's posterior, as further parts of the proposal.

Importance weights cannot show a mode that the proposal never visits. So a search runs from
every start, and from the best mode with each pair of like components exchanged.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
from scipy import special

from evcompose.base.arrays import Array
from evcompose.bayes.proposal import Proposal, scales_at
from evcompose.bayes.target import Target
from evcompose.core.descent import descend
from evcompose.core.distribution import Distribution
from evcompose.core.passages import Role
from evcompose.engine.blocks import Block
from evcompose.numerics.newton import maximise

# A mode is passed over if its log evidence is this far behind, or it is within so many standard
# deviations of a better one.
_NEGLIGIBLE, _NEAR = 8.0, 2.0
_MOST_MODES = 8


def with_other_modes(target: Target, proposal: Proposal) -> Proposal:
    """The proposal, with a copy of its bins for each further mode found in the likeliest bin."""
    if not target.problem.model.degeneracy_tests(target.problem.data):
        return proposal
    at, best = 0, int(np.argmax(proposal.probability))
    for block in target.blocks:
        own = slice(at, at := at + len(block.names))
        if not block.names:
            continue
        modes, scales, evidence = _modes(target, block, proposal, best, own)
        if (count := len(modes)) == 1:
            continue
        rows, shares = len(proposal.mode), 0.9 * special.softmax(evidence) + 0.1 / count
        mode, scale = np.tile(proposal.mode, (count, 1)), np.tile(proposal.scale, (count, 1, 1))
        mode[rows:, own], scale[rows:, own, own] = (v[1:].repeat(rows, 0) for v in (modes, scales))
        proposal = Proposal(
            start=np.tile(proposal.start, (count, 1)),
            width=np.tile(proposal.width, (count, 1)),
            probability=np.outer(shares, proposal.probability).ravel(),
            stratum=np.tile(proposal.stratum, count),
            mode=mode,
            scale=scale,
            copies=proposal.copies * count,
        )
    return proposal


def _modes(
    target: Target, block: Block, proposal: Proposal, best: int, own: slice
) -> tuple[Array, Array, Array]:
    """A block's modes in one bin, with their scales and log evidence. The known one is first."""
    middle = (proposal.start[best] + proposal.width[best] // 2).astype(int)
    places = dict(zip(target.axes, middle, strict=True))
    key = np.ravel_multi_index([places[name] for name in block.grids] or [0], block.sizes)

    def values(z: Array) -> dict[str, float]:
        whole = proposal.mode[best].copy()
        whole[own] = z
        named = target.coordinates.values(whole) | target.thresholds(middle[None] + 0.5)
        return {name: float(named[name][0]) for name in target.problem.model.free}

    known = proposal.mode[best, own]
    starts = [*target.starts, *_exchanges(target.problem.model, values(known))]
    starts_z = np.unique([block.coordinates.point(start) for start in starts], axis=0)
    density = block.likelihood(np.full(len(starts_z) + 1, key), exact=False)
    found = maximise(density, starts_z, max_iterations=60, damped=block.coordinates.floored)
    z = np.vstack([known, found.z[found.converged]])
    scales = scales_at(density, z)
    evidence = density(z[None], np.arange(len(z)))[0] + np.linalg.slogdet(scales)[1]

    # Draws are sorted in the end, so modes that differ in their labels alone count as one.
    labelled = target.in_order({k: np.array([values(at)[k] for at in z]) for k in values(known)})
    ordered = block.coordinates.point(labelled)
    ordered_scales = scales_at(density, ordered)
    kept = [0]
    for i in np.argsort(-evidence):
        gaps = np.linalg.solve(ordered_scales[kept], (ordered[i] - ordered[kept])[..., None])
        if evidence[i] > evidence[0] - _NEGLIGIBLE and np.linalg.norm(gaps, axis=1).min() > _NEAR:
            kept.append(int(i))
    kept = kept[:_MOST_MODES]
    return z[kept], scales[kept], evidence[kept]


def _exchanges(model: Distribution, values: Mapping[str, float]) -> Iterator[dict[str, float]]:
    for place in descend(model):
        mixed = (part.node for part in place.parts if part.passage.role is Role.SHARED)
        for first, second in combinations(mixed, 2):
            if first.free and str(first.unnamed) == str(second.unnamed):
                pairs = zip((*first.free, *second.free), (*second.free, *first.free), strict=True)
                yield {**values, **{name: values[other] for name, other in pairs}}
