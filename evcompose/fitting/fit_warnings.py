"""What a user should be told about a fit, in plain words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    ThresholdWarning,
    WarningMessage,
)
from evcompose.core.descent import descend
from evcompose.core.distribution import Distribution
from evcompose.core.passages import Outside
from evcompose.engine.problem import Problem, Scan
from evcompose.engine.sandwich import cluster_warnings
from evcompose.samples.estimate import Estimate
from evcompose.samples.sample import Sample

# Half the 95% point of χ² with one degree of freedom.
_PLAUSIBLE = 1.92


def threshold_warnings(
    problem: Problem, scan: Scan, best: int, *, is_likelihood: bool = True
) -> Iterator[WarningMessage]:
    """About thresholds that were searched. Only a likelihood has a scale on which to be flat."""
    loglik, candidates = scan.interior_loglik, problem.candidates
    yield from candidates.warnings
    for axis, (name, grid) in enumerate(problem.grids.items()):
        if name not in candidates.junctions or len(grid) < 2:
            continue
        tried, at = scan.position[:, axis], scan.position[best, axis]
        u, usable = grid[at], tried[np.isfinite(loglik)]
        if name in candidates.given and (skipped := tried.min() + len(grid) - 1 - tried.max()):
            yield WarningMessage(
                f"{skipped} of the {len(grid)} values given for {name} leave a piece too few "
                "observations, and were not tried.",
                ThresholdWarning,
            )
        if min(at - usable.min(), usable.max() - at) <= len(grid) // 200:
            yield WarningMessage(
                f"The threshold {name} = {u:g} is at the edge of its range, {grid[usable.min()]:g} "
                f"to {grid[usable.max()]:g}. The bulk is probably a poor fit: try another family, "
                "or Reweight.",
                ThresholdWarning,
            )
        expects_ties = candidates.junctions[name].in_cells or problem.model.known.is_whole
        if not expects_ties and (heap := _heap(problem, name, u)):
            yield WarningMessage(
                f"The threshold {name} = {u:g} sits beside a heap of {heap[1]:g} ties at "
                f"{heap[0]:g}. Rounding attracts the threshold: check that your conclusions hold "
                "at others, or pass a Sample with a resolution.",
                ThresholdWarning,
            )
        near = tried[loglik >= loglik[best] - _PLAUSIBLE * problem.sample.inflation]
        if is_likelihood and len(grid) > 4 and np.ptp(near) >= 0.75 * np.ptp(usable) > 0:
            yield WarningMessage(
                f"The profile likelihood is flat, so {name} is not identified: values from "
                f"{grid[near.min()]:g} to {grid[near.max()]:g} fit about as well. Use intervals "
                "that range over thresholds, as return_level's do.",
                ThresholdWarning,
            )


def _heap(problem: Problem, name: str, u: float) -> tuple[float, float] | None:
    """The commonest value at or next to u, and its count, if that is much of the tail."""
    junction = problem.candidates.junctions[name]
    data, side = junction.data, junction.side
    i = np.searchsorted(data.x, u, "left" if side == "lower" else "right")
    beside = data[max(i - 1, 0) : i + 1]
    tail = data.below[i] if side == "lower" else data.n - data.below[i]
    count = beside.w.max()
    heaped = count >= max(5 * data.w.min(), 0.02 * tail)
    return (beside.x[beside.w.argmax()], count) if heaped else None


def part_warnings(
    model: Distribution, problem: Problem, sample: Sample, estimates: Mapping[str, float]
) -> Iterator[WarningMessage]:
    """About the sample's clusters, and about parts that are made of the data."""
    yield from cluster_warnings(sample, len(problem.model.free) - len(problem.grids))
    for part in problem.model.nodes():
        yield from (WarningMessage(text, DataWarning) for text in part.fit_warnings(estimates))
    if model.has_empirical_part:
        yield from _cut_classes(problem.model.bind_unchecked(estimates), sample)
    if not model.lacks_data or model.has_empirical_part:
        return
    clipped = any(
        p.node.lacks_data and p.passage.outside is Outside.CLIPPED for p in descend(model)
    )
    if (
        clipped
        or any(sample.observations.open_ends)
        or np.isfinite(Estimate.of(sample).bounds).any()
    ):
        yield WarningMessage(
            "A kernel estimate or a spline knows nothing beyond the outermost limit of censoring "
            "or truncation. It is biased near that limit, unless a tail takes over before it.",
            DataWarning,
        )


def _cut_classes(dist: Distribution, sample: Sample) -> Iterator[WarningMessage]:
    """An empirical bulk has one point for each class, so it cannot share one with the tail."""
    if dist.is_regression or (sample.upper is None and not sample.resolution):
        return
    lo, hi = sample.observations.classes
    margin = 1e-9 * (hi - lo)
    for u in thresholds_of(dist):
        for i in np.flatnonzero((lo + margin < u) & (u < hi - margin)):
            yield WarningMessage(
                f"The threshold {u:g} lies inside the class from {lo[i]:g} to {hi[i]:g}, which an "
                "empirical bulk cannot divide, so the tail is biased. Put it on one of those ends.",
                ThresholdWarning,
            )


def estimate_warnings(
    model: Distribution, estimates: Mapping[str, float], unbounded: Sequence[str], converged: bool
) -> Iterator[WarningMessage]:
    """About the other parameters."""
    if not converged:
        yield WarningMessage(
            "The fit did not converge, so these values are not a maximum. The likelihood may have "
            "none: fix a parameter, pass start={…}, or simplify the model.",
            ConvergenceWarning,
        )
    explained = False
    for name, domain in model.domains.items():
        if domain.floor > -np.inf and domain.on_floor(estimates[name]):
            explained = True
            yield WarningMessage(
                f"{name} is on its boundary, {domain.floor:g}: the likelihood has no interior "
                "maximum, and there are no standard errors. The data end abruptly, or are too few.",
                BoundaryWarning,
            )
        elif estimates[name] < domain.regular:
            yield WarningMessage(
                f"{name} = {estimates[name]:.3g} is below {domain.regular:g}, where the usual "
                "standard errors are invalid. Use the bootstrap.",
                BoundaryWarning,
            )
    if unbounded and converged and not explained:
        yield WarningMessage(
            f"There is no standard error for {', '.join(unbounded)}: the estimate is on a "
            "boundary, or the data do not identify it. A simpler model may fit as well.",
            BoundaryWarning,
        )
