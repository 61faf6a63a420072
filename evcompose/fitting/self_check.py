"""A fit's check of itself: the counts that it expects in its tails, against those seen.

The counts are those beyond each threshold, and beyond the 1st, 2nd, 3rd, 5th, 8th, … most extreme
value. Each is held against its binomial law. Fitting draws a model toward its data, which takes
the variance of the expected count out of the difference (Durbin; Pierce). The test allows for that.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from evcompose.algebra.junctions import thresholds_of
from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.errors import MisfitWarning, WarningMessage
from evcompose.base.sides import SIGNS
from evcompose.core.distribution import Distribution
from evcompose.likelihood.effects import is_pooled
from evcompose.samples.sample import Sample
from evcompose.samples.standardised import standardised

RANKS = np.unique(np.rint(1.5 ** np.arange(50)))
# The tail is this share of the data, or this many values. A count further in judges the bulk.
_TAIL_SHARE, _TAIL_COUNT = 0.1, 20
# A count is out if it is so many standard errors off, and also off by this factor: in a very long
# record, any model's least error is significant.
LIMIT, _LEAST_RATIO = 3.7, 1.03
# Where a parameter all but fixes a count, the delta method's error would swamp what is left.
LEAST_VARIANCE = 0.2
# A remedy is not offered if it would leave a count so many standard errors off.
_DOUBT = 2.5
_LEAST_HEAP = 5

# The variance, over the estimates' sampling law, of each value of a function of the fitted law.
Variance: TypeAlias = Callable[[Callable[[Distribution], Array]], Array]


class _Misfit(NamedTuple):
    side: str
    relation: str
    value: float
    seen: float
    expected: float
    at_threshold: bool
    only_the_rate: bool


@np.errstate(all="ignore")
def misfit_warnings(
    model: Distribution, dist: Distribution, sample: Sample, variance: Variance | None = None
) -> list[WarningMessage]:
    """A warning for each tail of `dist`, a fit of `model`, that the sample contradicts."""
    if dist == model:
        return []
    if dist.columns:
        moved = " These are the values as they would be at the mean of the covariates."
        found = misfit_warnings(model, *standardised(dist, sample))
        return [WarningMessage(text + moved, MisfitWarning) for text in found]
    thresholds = {side: thresholds_of(dist, side) for side in SIGNS}
    # A model with one tail makes no claim about the other end of its bulk.
    sides = [side for side in SIGNS if thresholds[side]] or [*SIGNS]
    # Many effects draw each level's law toward its own extremes, so that too few lie beyond.
    least = np.inf if is_pooled(model) else LIMIT
    counts = (
        _worst_count(dist.known, sample, side, thresholds[side], variance, least) for side in sides
    )
    misfits = [misfit for misfit in counts if misfit is not None]
    if misfits and (start := _late_start(model, dist, sample)) is not None:
        return [WarningMessage(start, MisfitWarning)]
    return [WarningMessage(_describe(each, model, dist, sample), MisfitWarning) for each in misfits]


def _worst_count(
    law: Distribution,
    sample: Sample,
    side: str,
    thresholds: list[float],
    variance: Variance | None,
    limit_of_few: float,
) -> _Misfit | None:
    data, sign = sample.distinct, SIGNS[side]
    ranks = RANKS[: max(np.searchsorted(RANKS, deepest(as_array(data.n)), "right"), 1)]
    share = (ranks - 0.5) / data.n
    index = np.unique(np.searchsorted(data.x, data.quantile(1 - share if sign > 0 else share)))
    # An estimate that ends on an observation expects nothing beyond it, by design.
    if np.isfinite(end := law.support_ends()[sign > 0]):
        index = index[np.abs(data.x[index] - end) > 1e-4 * np.abs(end)]
    x = data.x[index]
    half = np.full(len(x), (sample.resolution or 0.0) / 2)
    if not sample.resolution and np.count_nonzero(data.w[index] > 1):
        # Ties suggest rounding, so the model gets the benefit of a cell.
        neighbours = data.x[np.clip(index + np.array([[-1], [1]]), 0, len(data) - 1)]
        gaps = np.abs(neighbours - x)
        half = np.where(data.w[index] > 1, np.where(gaps > 0, gaps, gaps.max(0)).min(0) / 2, 0.0)
    inner, outer = (np.nextafter(x - half, -np.inf), x + half)[::sign]
    u = np.array(thresholds) if sign > 0 else np.nextafter(thresholds, -np.inf)
    cuts = np.concatenate([inner, u, outer, u])
    seen, expected = _counts(law, sample, cuts, sign)

    n, unit = sample.n, as_array(sample.weight_per_observation)
    if sample.dependence is not None:
        unit = unit * sample.dependence.of_count(side, np.maximum(seen, expected))
    too_many = np.arange(len(seen)) < len(seen) / 2
    z, p = deviates(seen, expected, too_many, n, unit), np.clip(expected / n, 0, 1)
    if variance is not None and LIMIT * np.sqrt(LEAST_VARIANCE) < np.nanmax(z, initial=0) <= LIMIT:
        fitted = variance(lambda law: (law.mass_above if sign > 0 else law.mass_below)(cuts))
        z = z / np.sqrt(
            np.clip(np.nan_to_num(1 - n * fitted / (p * (1 - p)), nan=1), LEAST_VARIANCE, 1)
        )
    if not (out := z > np.where(too_many, LIMIT, limit_of_few)).any():
        return None
    # The count at a threshold says most about the remedy. Otherwise the largest ratio is shown.
    ratio = np.abs(np.log((seen + 1) / (expected + 1)))
    ratio += 100 * (np.arange(len(seen)) % (len(seen) // 2) >= len(x))
    worst = int(np.argmax(np.where(out, ratio, -1)))
    place = worst % (len(seen) // 2)
    at_threshold = place >= len(x)
    word = "above" if sign > 0 else "below"
    # With the observed rate at the threshold, would the counts beyond it fit?
    rescaled = expected * seen[worst] / expected[worst]
    left = deviates(seen, rescaled, too_many, n, unit)[sign * cuts > sign * cuts[worst]]
    return _Misfit(
        side=side,
        relation=f"at or {word}" if too_many[worst] and not at_threshold else word,
        value=[*x, *thresholds][place],
        seen=float(seen[worst]),
        expected=float(expected[worst]),
        at_threshold=at_threshold,
        only_the_rate=at_threshold and not (left > _DOUBT).any(),
    )


def deepest(n: Array) -> Array:
    """The last rank that belongs to a tail of n values."""
    return np.minimum(np.maximum(_TAIL_SHARE * n, _TAIL_COUNT), n / 2)


def deviates(seen: Array, expected: Array, too_many: Mask, n: Real, unit: Array) -> Array:
    """Each count's one-sided binomial p-value, as a normal deviate. Small ratios give 0."""
    k, p = np.minimum(np.maximum(seen, 0), n) / unit, np.minimum(np.maximum(expected / n, 0), 1)
    k, p = np.where(too_many, k, n / unit - k), np.where(too_many, p, 1 - p)
    pvalues = special.betainc(k, n / unit - k + 1, p)
    large = np.where(too_many, seen > _LEAST_RATIO * expected, expected > _LEAST_RATIO * seen)
    return np.where(large, -special.ndtri(pvalues), 0.0)


def _counts(law: Distribution, sample: Sample, cuts: Array, sign: int) -> tuple[Array, Array]:
    """The counts seen and expected above each cut, or for a lower tail at or below it.

    A censored row counts by the law's probability that it is beyond. Each row is expected to be
    beyond with the probability that its own truncation gives.
    """
    beyond = law.mass_above if sign > 0 else law.mass_below
    data, at_cuts = sample.distinct, beyond(cuts)
    if not sample.is_incomplete:
        below = data.below[np.searchsorted(data.x, cuts, "right")]
        return data.n - below if sign > 0 else below, data.n * at_cuts

    def total(lo: Array, hi: Array, weights: Array) -> Array:
        ends, position = np.unique([lo, hi], return_inverse=True)
        near, far = beyond(ends)[position.reshape(2, -1)][::sign]
        shares = np.clip((at_cuts[:, None] - far) / (near - far), 0, 1)
        return as_array(np.nan_to_num(shares, nan=1.0) @ weights)

    weights, censored = sample.row_weights, sample.is_censored
    seen = ((sample.values > cuts[:, None]) == (sign > 0)) @ (weights * ~censored)
    if censored.any():
        lo, hi = sample.intervals
        seen = seen + total(lo[censored], hi[censored], weights[censored])
    return seen, total(*sample.truncation, weights)


def _describe(misfit: _Misfit, model: Distribution, dist: Distribution, sample: Sample) -> str:
    where = f"{misfit.relation} {'the threshold ' * misfit.at_threshold}{misfit.value:g}"
    counts = (
        f"The {misfit.side} tail does not fit: the model expects {_count(misfit.expected)} values "
        f"{where}, and there are {_count(misfit.seen)}."
    )
    pot = "pot()" if misfit.side == "upper" else 'pot(tail="lower")'
    remedy = f"posterior(models.{pot}, data), which weighs many thresholds by the tail alone"
    weighted = any(part.junctions() and part.simplex_slots() for part in model.nodes())
    if model.known.is_whole:
        remedy = "Give it a weight of its own, as in PointMass(0) | Truncate(NegativeBinomial, 1)"
        if misfit.side == "upper":
            remedy = "Try a heavier tail, as in Reweight(Bulk(NegativeBinomial) ^ Tail(Floor(GPD)))"
        return f"{counts} {'Try other thresholds' if weighted else remedy}."
    if cap := _cap(sample, misfit.side) or _heap_remedy(model, sample):
        return f"{counts} {cap}"
    if model.has_empirical_part and isinstance(dist, Predictive):
        return f"{counts} Look for outliers or a heap there, and try thresholds further out."
    if misfit.only_the_rate and not weighted:
        remedy = f"Reweight around the splice, which takes the observed rate, or {remedy}"
    return f"{counts} Do not trust its far quantiles. Use {remedy}."


def heap_warnings(model: Distribution, sample: Sample) -> list[WarningMessage]:
    """For a fit that did not converge: a density can grow without bound on a heap."""
    remedy = _heap_remedy(model, sample)
    return [WarningMessage(remedy, MisfitWarning)] if remedy else []


def _heap_remedy(model: Distribution, sample: Sample) -> str | None:
    """The remedy for a heap at an end where the model has no atom. It can spoil the other tail."""
    if model.has_empirical_part or sample.resolution:
        return None
    ends = zip(("lower", "upper"), sample.distinct.x[[0, -1]], strict=True)
    caps = (_cap(sample, side) for side, at in ends if not model.known.atom_places.hold(at))
    return next(filter(None, caps), None)


def _cap(sample: Sample, side: str) -> str | None:
    """The remedy for a heap on the most extreme value, which no continuous tail can fit."""
    x, w = (column[:: -SIGNS[side]] for column in (sample.distinct.x, sample.distinct.w))
    heap = w[0] / sample.weight_per_observation
    if (
        heap < _LEAST_HEAP
        or w[0] < 3 * w[1:4].max(initial=0)
        or sample.observations.open_ends[side == "upper"]
    ):
        return None
    argument = "right_censored=x >=" if side == "upper" else "left_censored=x <="
    return (
        f"The data end in a heap of {_count(w[0])} at {x[0]:g}. If that is a limit of the record, "
        f"use Sample(x, {argument} {x[0]:.15g}). If it is a true value, add PointMass({x[0]:.15g})."
    )


def _late_start(model: Distribution, dist: Distribution, sample: Sample) -> str | None:
    """The message for peaks over a threshold that were given to a law that starts at zero."""
    if model.children or sample.is_incomplete or not np.isfinite(start := dist.support()[0]):
        return None
    least = sample.distinct.x[0]
    expected = sample.n * float(dist.cdf(least) - dist.pmf(least))
    if expected < 0.1 * sample.n or (1 - expected / sample.n) ** sample.n > special.ndtr(-LIMIT):
        return None
    # A round number just below the data, no further from them than their first few are apart.
    gap = sample.distinct.x[:5][-1] - least
    steps = np.outer(10.0 ** np.floor(np.log10(gap) + np.arange(3, -2, -1)), [5, 1]).ravel()
    below = (np.ceil(least / steps) - 1) * steps
    u = below[np.argmax(least - below <= gap)]
    return (
        f"The law starts at {start:g} and the data at {least:g}: the model expects "
        f"{_count(expected)} values below that, and there are 0. If these are peaks over a "
        f"threshold, say which, as in Tail({model}, {u:g})."
    )


def _count(count: float) -> str:
    return f"{count:,.0f}" if count >= 10 else f"{count:.2g}"
