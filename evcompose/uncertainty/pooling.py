"""One interval from those of several weighted models, by their averaged tail areas.

Each model's intervals, at all levels, make a confidence distribution for the quantity. The pooled
interval is that of their weighted mixture (Fletcher and Turek, *Model-averaged profile likelihood
intervals*). A model's distribution is taken to be the shifted
lognormal through its estimate and its two limits, so each model is asked for only one interval.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, as_array, generator
from evcompose.base.errors import ConvergenceWarning, WarningMessage
from evcompose.numerics.special import weighted
from evcompose.uncertainty.evidence import Evidence, Member
from evcompose.uncertainty.intervals import Estimates, IntervalOptions

# Where a distribution is tabulated: its estimate is at 0, and its limits at ±1.
_PLACES = np.arange(-750, 751) / 250
# An interval that is more lopsided than e³ to 1 is drawn out no faster beyond its limits.
_MOST_SKEW = 3.0


@np.errstate(all="ignore")
def pooled(
    members: Sequence[Member],
    answer: Callable[[Evidence, IntervalOptions | None], Estimates],
    options: IntervalOptions | None,
) -> Estimates:
    """The figures of an average, from each model's own `answer`."""
    options = options and attrs.evolve(options, random_state=generator(options.random_state))
    parts = [answer(each.evidence, options) for each in members]
    weights = np.array([each.weight for each in members])
    figures: Array = np.array([part[:3] for part in parts])
    estimate, lower, upper = figures[:, 0], figures[:, 1], figures[:, 2]
    found = Estimates.without_limits(_interquartile_mean(estimate, weights))
    if options is None:
        return found
    lacks = np.isnan(lower) | np.isnan(upper)
    lower, upper = np.where(np.isnan([lower, upper]), estimate, [lower, upper])
    edges = np.r_[-np.inf, _PLACES[1:] / 2 + _PLACES[:-1] / 2, np.inf]
    masses = np.outer(weights, np.diff(special.ndtr(options.z * edges))).ravel()
    shares = 0.5 + options.level * np.array([-0.5, 0.5])
    limits = np.empty((2, estimate.shape[1]))
    for i in range(estimate.shape[1]):
        values = _tabulated(estimate[:, i], lower[:, i], upper[:, i])
        limits[:, i] = np.quantile(values, shares, weights=masses, method="inverted_cdf")
    limits[:, weights @ lacks > 0.5] = np.nan
    warnings = [
        WarningMessage(f"{each.label}: {text}", text.category)
        for each, part in zip(members, parts, strict=True)
        for text in part.warnings
    ]
    if lacks.any():
        text = (
            f"Models with {(weights @ lacks).max():.1%} of the weight lack a limit, and count only "
            "by their estimates there. So the interval may be too short."
        )
        warnings.append(WarningMessage(text, ConvergenceWarning))
    caveats = [*dict.fromkeys(text for part in parts for text in part.caveats)]
    words = f"{parts[0].words.partition(',')[0]}, averaged over models"
    return Estimates(found.estimate, limits[0], limits[1], found.se, warnings, caveats, words)


def _interquartile_mean(estimates: Array, weights: Array) -> Array:
    """The weighted mean of each column, without the least and the greatest quarter of the weight.

    A plain mean would follow one model of little weight whose far levels are huge.
    """
    order = np.argsort(estimates, axis=0)
    shares = np.diff(np.clip(np.cumsum(weights[order], axis=0), 0.25, 0.75), axis=0, prepend=0.25)
    return as_array(weighted(2 * shares, np.take_along_axis(estimates, order, 0)).sum(axis=0))


def _tabulated(estimate: Array, lower: Array, upper: Array) -> Array:
    """The values of each model's confidence distribution at the `_PLACES`, one after another."""
    skew = np.nan_to_num(np.log((upper - estimate) / (estimate - lower)))
    skew = np.clip(skew, -_MOST_SKEW, _MOST_SKEW)[:, None] * np.sign(_PLACES)
    reach = abs(_PLACES) * special.exprel(skew * abs(_PLACES)) / special.exprel(skew)
    centre, limit = estimate[:, None], np.where(_PLACES > 0, upper[:, None], lower[:, None])
    values = np.where(reach == 0, centre, centre + reach * (limit - centre))
    # Between an infinite estimate and a limit, nothing is known but that limit.
    values = np.where(np.isinf(centre), np.where(reach < 1, centre, limit), values)
    return as_array(values.ravel())
