"""The percentiles of a costly quantity over many draws, from its values at a few.

A regression on features that cost little puts all the draws in nearly the quantity's order. The
quantity is then computed around each percentile of that order, the more often the worse the order
is, and every other draw takes the value of its nearest computed neighbour. Only ranks are used, so
the quantity may be infinite, and the percentiles of exp X are exp of those of X.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Index, as_array
from evcompose.uncertainty.evidence import Evidence
from evcompose.uncertainty.quantities import Laws, Quantity, element

# The error in the mean score of the draws computed near a percentile. The percentile's own is then
# about a tenth of a standard deviation, as that of the 2.5% point of 700 independent draws is.
_ERROR = 0.07
# The first regression has so many draws to spare, beyond one for each feature.
_SPARE = 20
# A law's tail is described by its mass beyond the central law's quantiles at these levels.
_LEVELS = np.array([0.3, 1e-2, 1e-4, 1e-6])
# The regression and the ranks that it is fitted to improve each other so many times.
_PASSES = 12


def from_few_draws(
    evidence: Sequence[Evidence], draws: Laws, quantity: Quantity, shares: Array
) -> Array:
    """A row for each draw, such that each column has the quantity's percentiles at `shares`."""
    features = np.column_stack([*map(_scores, _features(evidence, draws))])
    values, known = np.empty((len(features), quantity.size)), np.empty(0, int)
    wanted = np.arange(min(features.shape[1] + _SPARE, len(features)))
    while len(wanted):
        laws = [element(law, (wanted, None)) for law in draws]
        values[wanted] = quantity(laws, np.arange(quantity.size))
        known = np.append(known, wanted)
        orders, wanted = [_order(features, known, own[known]) for own in values.T], wanted[:0]
        for order, _, scatter in orders:
            for target in special.ndtri(shares):
                more = _lacking(order - target, np.append(known, wanted), scatter)
                # An order from few values is poor, so it is renewed before many are spent on it.
                wanted = np.append(wanted, more[: len(known) // 16])
    return np.column_stack([filled for _, filled, _ in orders])


def _features(evidence: Sequence[Evidence], draws: Laws) -> Iterator[Array]:
    for each, law in zip(evidence, draws, strict=True):
        yield from (law.params[name] for name in each.free)
        if each.free and not law.columns and law.filled.has_density:
            yield from law.sf(each.law.isf(_LEVELS)[:, None])


def _scores(x: Array) -> Array:
    """The normal scores of the ranks. Ties share one."""
    ordered = np.sort(x)
    ranks = np.searchsorted(ordered, x) + np.searchsorted(ordered, x, "right")
    return as_array(special.ndtri(ranks / (2 * len(x))))


def _order(features: Array, known: Index, values: Array) -> tuple[Array, Array, float]:
    """Each draw's predicted score, its own or its neighbour's value, and the error of a score."""
    design, scores = np.column_stack([np.ones(len(features)), features]), _scores(values)
    inverse = np.linalg.pinv(design[known], 1e-3)
    for _ in range(_PASSES):
        predicted = design @ (inverse @ scores)
        freedom = max(len(known) - design.shape[1], 1)
        scatter = np.sqrt(np.sum((scores - predicted[known]) ** 2) / freedom)
        rank = np.argsort(predicted[known])
        places = predicted[known][rank]
        filled = values[rank][np.searchsorted((places[1:] + places[:-1]) / 2, predicted)]
        filled[known] = values
        scores = _scores(filled)[known]
    return _scores(predicted), filled, float(scatter)


def _lacking(distance: Array, known: Index, scatter: float) -> Index:
    """The draws to add near a percentile, from which each has this distance in scores."""
    near = np.abs(distance) < max(1.5 * scatter, _ERROR)
    needed = int(np.ceil(max(scatter / _ERROR, 1.4) ** 2)) - near[known].sum()
    near[known] = False
    return np.flatnonzero(near)[: max(needed, 0)]
