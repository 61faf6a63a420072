"""The sites whose own records say that they are not of the same kind as the rest."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from evcompose.base.arrays import Array
from evcompose.bayes.result import Posterior

# The chance that any site is named in a network of normal effects.
_FALSE_ALARMS = 0.05
# Fewer others say too little of how much sites may differ.
_FEWEST_OTHERS = 4
# A record flood may make a site's range ten times the usual one. Where sites differ widely, the
# range must also be so many median deviations out, which is four standard deviations.
_WILD_RATIO, _WILD_DEVIATIONS = 20, 6


class Discord(NamedTuple):
    """A site, the trait that sets it apart, its value, and the usual one."""

    site: str
    trait: str
    own: float
    others: float


def wild(values: Mapping[str, Array], *, relative: bool) -> Iterator[Discord]:
    """The sites whose range is out of all proportion. This needs no fit, and only two values."""
    ranges = {}
    for site, x in values.items():
        if relative and not np.any(x > 0):
            yield Discord(site, "largest value", x.max(), np.median([*map(max, values.values())]))
        elif np.ptp(x):
            unit = np.quantile(x[x > 0], 0.5, method="lower") if relative else 1.0
            ranges[site] = np.ptp(x) / unit
    if len(ranges) > _FEWEST_OTHERS // 2:
        logs = np.log([*ranges.values()])
        middle = np.median(logs)
        limit = max(np.log(_WILD_RATIO), _WILD_DEVIATIONS * np.median(np.abs(logs - middle)))
        for site in np.array([*ranges])[logs > middle + limit].tolist():
            yield Discord(site, "range" + " over median" * relative, ranges[site], np.exp(middle))


def discords(alone: Mapping[str, Posterior], *, relative: bool) -> Iterator[Discord]:
    """Each site is held against the others, and the worst is taken out until none stands apart.

    The traits are the GEV's shape, and its scale, which may be `relative` to its location.
    """
    sites, names = [*alone], ("scale over location" if relative else "scale", "shape ξ")
    traits = [_traits(alone[site], relative) for site in sites]
    means, variances = (np.array([f(each, axis=1) for each in traits]) for f in (np.mean, np.var))
    while (others := len(sites) - 1) >= _FEWEST_OTHERS:
        centres = (means.sum(0) - means) / others
        scatter = (np.sum(means**2, 0) - means**2 - others * centres**2) / (others - 1)
        noise = (variances.sum(0) - variances) / others
        # What the others' scatter has beyond their own noise is how much sites really differ.
        expected = np.maximum(scatter - noise, 0) + variances + np.maximum(scatter, noise) / others
        t = np.abs(means - centres) / np.sqrt(expected)
        i, j = np.unravel_index(t.argmax(), t.shape)
        if 2 * special.stdtr(others - 1, -t[i, j]) * t.size > _FALSE_ALARMS:
            return
        pair = np.array([means[i, j], centres[i, j]])
        yield Discord(sites.pop(i), names[j], *(pair if j else np.exp(pair)).tolist())
        means, variances = np.delete(means, i, 0), np.delete(variances, i, 0)


def _traits(alone: Posterior, relative: bool) -> Array:
    draws = alone.draws
    unit = abs(np.median(draws["mu"])) if relative else 1.0
    return np.array([np.log(draws["sigma"] / unit), draws["xi"]])
