"""A heavy-tailed Laplace approximation of the posterior, in each bin of the thresholds.

Each block's mode and curvature give a proposal for its parameters, and an evidence for the bin.
Bins that hold much of the evidence are halved, until none does or it is a single gap.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Index, as_array
from evcompose.base.errors import DataError
from evcompose.bayes.target import Target
from evcompose.engine.approximation import WIDEST
from evcompose.engine.blocks import Block
from evcompose.likelihood.objective import Likelihood
from evcompose.numerics.newton import differences, principal_axes, stencil_around

# The bins of each axis at first, for one axis, two and more. Up to twice as many stay whole.
_FIRST_BINS = (64, 14, 5)
_MAX_REFINEMENTS = 16


class Proposal(NamedTuple):
    """For each bin: where it lies, its probability, and its points as mode + scale @ residual.

    Bins of one `stratum` share the thresholds that tails chose, so their total is known. Where the
    posterior has several modes, the whole list of bins is repeated in `copies`, one for each.
    """

    start: Array
    width: Array
    probability: Array
    stratum: Index
    mode: Array
    scale: Array
    copies: int = 1

    def points(self, bins: Index, residual: Array) -> Array:
        """The coordinates for residuals of shape (several, len(bins), p)."""
        return as_array(self.mode[bins] + np.einsum("rij,srj->sri", self.scale[bins], residual))

    def log_density(self, bins: Index, residual: Array) -> Array:
        """Of a position in the bin and of the point together, up to a constant."""
        log_volume = np.linalg.slogdet(self.scale)[1] + np.log(self.width).sum(axis=1)
        log_height = np.log(self.probability) - log_volume
        if self.copies == 1:
            return as_array(log_height[bins] + log_t4(residual))
        alike = np.arange(len(self.mode)).reshape(self.copies, -1)
        alike = alike[:, bins % alike.shape[1]]
        gaps = self.points(bins, residual)[:, None] - self.mode[alike]
        residuals = np.einsum("crij,scrj->scri", np.linalg.inv(self.scale)[alike], gaps)
        return as_array(special.logsumexp(log_height[alike] + log_t4(residuals), axis=1))


def log_t4(residual: Array) -> Array:
    """The log density of independent Student residuals with 4 degrees of freedom."""
    return as_array(-2.5 * np.log1p(residual**2 / 4).sum(axis=-1))


def t4_quantile(p: Array) -> Array:
    root = np.sqrt(4 * p * (1 - p))
    return as_array(np.sign(p - 0.5) * 2 * np.sqrt(np.abs(np.cos(np.arccos(root) / 3) / root - 1)))


def laplace_proposal(target: Target) -> Proposal:
    axes = [*target.axes.values()]
    long = sum(axis.size > 1 and axis.weights is None for axis in axes)
    count = _FIRST_BINS[min(max(long, 1), 3) - 1]
    edges = [
        np.arange(axis.size + 1.0)
        if axis.weights is not None or axis.size <= 2 * count
        else np.unique(np.rint(np.linspace(0, axis.size, count + 1)))
        for axis in axes
    ]
    for _ in range(_MAX_REFINEMENTS):
        proposal = _on_grid(target, edges)
        finer = [_refined(e, proposal, i, 2.5 / count) for i, e in enumerate(edges)]
        if [*map(len, finer)] == [*map(len, edges)]:
            break
        edges = finer
    # Flattening guards against a bin whose evidence the approximation understates.
    flat = shares_within(np.log(proposal.probability) / 3, proposal.stratum)
    totals = np.bincount(proposal.stratum, proposal.probability)[proposal.stratum]
    return proposal._replace(probability=0.9 * proposal.probability + 0.1 * flat * totals)


def _refined(edges: Array, proposal: Proposal, axis: int, most: float) -> Array:
    """Halve each bin that holds over `most` of the probability, or adjoins one that does."""
    bins = np.searchsorted(edges, proposal.start[:, axis])
    heavy = np.bincount(bins, proposal.probability, len(edges) - 1) > most
    heavy = np.convolve(heavy, [1, 1, 1])[1:-1] > 0
    return np.union1d(edges, np.floor((edges[:-1] + edges[1:]) / 2)[heavy])


def _on_grid(target: Target, edges: list[Array]) -> Proposal:
    sizes = [len(e) - 1 for e in edges]
    index = np.indices(sizes).reshape(len(sizes), int(np.prod(sizes)))
    start, stop = (
        np.reshape([e[i + k] for e, i in zip(edges, index, strict=True)], index.shape).T
        for k in (0, 1)
    )
    middle = np.floor((start + stop) / 2)
    feasible = target.problem.candidates.feasible(target.thresholds(middle + 0.5), len(middle))
    if not feasible.any():
        raise target.problem.candidates.refusal()
    start, stop, middle = start[feasible], stop[feasible], middle[feasible].astype(int)

    count, p = len(middle), len(target.coordinates.names)
    mode, scale = np.empty((count, p)), np.zeros((count, p, p))
    evidence, at = np.log(stop - start).sum(axis=1), 0
    for block in target.blocks:
        own = slice(at, at := at + len(block.names))
        places = dict(zip(target.axes, middle.T, strict=True))
        mode[:, own], scale[:, own, own], log_evidence = _laplace(block, places, count)
        evidence += log_evidence
    weight, stratum = np.ones(count), np.zeros(count, int)
    for i, axis in enumerate(target.axes.values()):
        evidence += axis.log_length(start[:, i], stop[:, i])
        if axis.weights is not None:
            weight, stratum = (
                weight * axis.weights[middle[:, i]],
                stratum * axis.size + middle[:, i],
            )

    if not (kept := np.isfinite(evidence) & (weight > 0)).any():
        raise DataError(
            f"No values of the parameters were found under which {target.problem.model.unnamed} "
            "explains these data and the priors have mass. Widen the priors, or simplify the model."
        )
    stratum = np.unique(stratum[kept], return_inverse=True)[1]
    probability = shares_within(evidence[kept], stratum) * weight[kept]
    probability = np.maximum(probability / probability.sum(), 1e-300)
    return Proposal(
        start[kept], (stop - start)[kept], probability, stratum, mode[kept], scale[kept]
    )


def shares_within(log_weights: Array, stratum: Index) -> Array:
    """Weights that add up to 1 within each stratum, or are all 0 there."""
    top = np.full(stratum.max() + 1, -np.inf)
    np.maximum.at(top, stratum, log_weights)
    weights = np.nan_to_num(np.exp(log_weights - top[stratum]))
    return as_array(weights / np.maximum(np.bincount(stratum, weights), 1e-300)[stratum])


def _laplace(block: Block, places: dict[str, Index], count: int) -> tuple[Array, Array, Array]:
    """A block's mode, the square root of its covariance, and its log evidence, in each bin."""
    solution, p = block.solve(places, count, exact=False), len(block.names)
    if not p:
        return np.empty((count, 0)), np.empty((count, 0, 0)), solution.loglik
    keys = np.ravel_multi_index(
        [places[n] for n in block.grids] or [np.zeros(count, int)], block.sizes
    )
    keys, first, position = np.unique(keys, return_index=True, return_inverse=True)
    mode = block.coordinates.point(dict(zip(block.names, solution.values[first].T, strict=True)))
    scale = scales_at(block.likelihood(keys, exact=False), mode)[position]
    return mode[position], scale, solution.loglik + np.linalg.slogdet(scale)[1]


def scales_at(density: Likelihood, mode: Array) -> Array:
    """From the curvature at the mode, stretched until the density falls as a normal one does."""
    (count, p), rows = mode.shape, np.arange(len(mode))
    spacing = np.full((count, p), 1e-3)
    values = density(stencil_around(mode, np.tile(np.eye(p), (count, 1, 1)), spacing), rows)
    known = np.asarray(np.isfinite(values).all(axis=0))
    hessian = differences(np.where(known, values, 0.0), spacing)[1]
    curvature, axes = principal_axes(np.where(known[:, None, None], -hessian, 100 * np.eye(p)))
    scale = axes / np.sqrt(np.maximum(np.abs(curvature), WIDEST**-2))[:, None, :]
    # A skewed density needs the width of its wider side. This also mends a curvature that failed.
    for _ in range(2):
        steps = 1.5 * np.concatenate([scale, -scale], axis=2).transpose(2, 0, 1)
        fall = np.fmin(values[0] - density(mode + steps, rows), np.inf).reshape(2, p, count)
        stretch = np.clip(np.sqrt(1.125 / np.maximum(fall.min(axis=0), 1e-9)), 0.25, 2.0).T
        scale = scale * np.minimum(stretch, WIDEST / np.linalg.norm(scale, axis=1))[:, None, :]
    # Symmetric roots, unlike eigenvectors, change little from one bin to the next.
    left, singular, _ = np.linalg.svd(np.nan_to_num(scale))
    return as_array(0.9 * (left * singular[:, None, :]) @ left.transpose(0, 2, 1))
