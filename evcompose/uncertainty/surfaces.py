"""The log-likelihood of a fit about its maximum, at each threshold that is plausible."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.covariates.linear import regressions
from evcompose.fitting.families import family_likelihood
from evcompose.fitting.fit import problem_of
from evcompose.fitting.result import Fit
from evcompose.likelihood.terms import CONDENSED_COST, Values
from evcompose.numerics.newton import Objective

# With covariates, each threshold costs a pass over the rows.
_MOST_REGRESSION_THRESHOLDS = 5
# Longer samples are condensed, which moves a limit by far less than its own error.
_MOST_EXACT_VALUES = 5000
# A fall in ℓ of so much over so short a step is a jump: no sample is large enough to curve so.
_JUMP, _JUMP_STEP = 0.1, 2e-6
# A threshold this far below the maximum has less than a millionth of its weight.
_NEGLIGIBLE = 14.0


class Surface(NamedTuple):
    """A log-likelihood in unconstrained coordinates, with a row for each threshold or sample.

    Attributes:
        loglik: Its value at points of shape (…, len(rows), p).
        maxima: Where it is highest in each row.
        values: The parameters at such points.
        held: The parameters that stay at their estimates, because the likelihood jumps there.
    """

    loglik: Objective
    maxima: Array
    values: Callable[[Array, Index], Values]
    held: Sequence[str] = ()

    @classmethod
    def standard_normal(cls, names: Sequence[str]) -> "Surface":
        """That of independent estimates of 0, each with a standard error of 1."""
        return cls(
            lambda z, rows: -np.vecdot(z, z) / 2,
            np.zeros((1, len(names))),
            lambda z, rows: {name: z[..., i, None] for i, name in enumerate(names)},
        )


def of_fit(result: Fit, radius: float, most: int) -> Surface:
    """With a row for each threshold whose own maximum is within radius²/2 of the best.

    An interval is the union of these thresholds' own intervals. Cutting the joint profile at that
    height instead covers too seldom, because the highest of many local maxima is partly luck.
    """
    problem, profile, rows = problem_of(result), result.profile, _within(result, radius**2 / 2)
    most = min(most, _MOST_REGRESSION_THRESHOLDS) if result.model.is_regression else most
    if len(rows) > most:
        spaced = rows[np.linspace(0, len(rows) - 1, most).astype(int)]
        rows = np.union1d(spaced, rows[np.argmax(profile["loglik"][rows])])
    table = np.array([profile[name][rows] for name in result.model.free]).T
    if any(part.relabelling(result.params) for part in problem.model.nodes()):
        table = np.array([problem.ordered(row) for row in table])
    estimates = dict(zip(result.model.free, table.T, strict=True))

    # Where even condensed data are costly, as in a transition model, they are always worth using.
    costly = any(term.condensed_cost > CONDENSED_COST for term in problem.terms)
    exact = len(problem.data) < _MOST_EXACT_VALUES and not costly
    likelihood = problem.likelihood({name: estimates[name] for name in problem.grids}, exact=exact)
    coordinates = likelihood.coordinates
    maxima = coordinates.point(estimates) if coordinates.names else np.empty((len(rows), 0))
    surface = Surface(likelihood, maxima, likelihood.values)
    if len(rows) > 1 or not coordinates.located:
        return surface
    return _held_at_jumps(surface, coordinates.located, coordinates.names)


def of_samples(fits: Sequence[Fit], estimates: Values) -> Surface:
    """With a row for each fit of one lone family to a plain sample. `estimates` has columns."""
    likelihood = family_likelihood(fits[0].model.named, [each.sample.distinct for each in fits])
    return Surface(likelihood, likelihood.coordinates.point(estimates)[:, 0], likelihood.values)


def _held_at_jumps(surface: Surface, located: list[int], names: Sequence[str]) -> Surface:
    """Hold each location that has become a threshold, as that of a weight that is a step has.

    No search by derivatives can leave such a point.
    """
    steps = _JUMP_STEP * np.eye(len(names))[located, None]
    points = surface.maxima + np.concatenate([0 * steps[:1], steps, -steps])
    heights = surface.loglik(points, np.zeros(1, int))
    drops = (heights[0] - heights[1:]).reshape(2, -1)
    jumps = np.compress(((drops > _JUMP) & (drops < np.inf)).any(axis=0), located)
    if not len(jumps):
        return surface
    held = np.isin(range(len(names)), jumps)
    return Surface(
        lambda z, rows: surface.loglik(np.where(held, surface.maxima, z), rows),
        surface.maxima,
        lambda z, rows: surface.values(np.where(held, surface.maxima, z), rows),
        [names[i] for i in jumps],
    )


def is_regular(result: Fit) -> bool:
    """False if the estimate is at the very end of the data, where no likelihood theory holds."""
    model, params = result.model, result.params
    thresholds = {name for name, slot in model.parameters if slot.spec.threshold}
    if model.free and {*model.free} <= {*result.searched} - thresholds:
        return False
    return not any(domain.on_floor(params[name]) for name, domain in model.domains.items())


def frozen(result: Fit) -> list[str]:
    """The parameters in which the likelihood has no curvature: thresholds, and what they fix."""
    quantiles = (each for each in regressions(result.model).values() if each.is_quantile)
    return [*result.searched, *(each.full(label) for each in quantiles for label in each.labels)]


def threshold_range(result: Fit, name: str, level: float) -> tuple[float, float]:
    """The plausible thresholds, out to the next candidate on each side.

    The likelihood ratio for the place of a jump is not χ². Its limit is the larger of two
    exponential variables, which gives the cutoff −log(1 − √level), 3.68 at 95%.
    """
    tried = np.unique(result.profile[name])
    if len(tried) == 1:
        return np.nan, np.nan
    inside = result.profile[name][_within(result, -np.log1p(-np.sqrt(level)))]
    first, last = np.searchsorted(tried, [inside.min(), inside.max()])
    return tried[max(first - 1, 0)], tried[min(last + 1, len(tried) - 1)]


def weighted_thresholds(result: Fit) -> tuple[Values, Array]:
    """The estimates at each threshold that matters, as columns, and its profile likelihood."""
    profile, searched, rows = result.profile, result.searched, _within(result, _NEGLIGIBLE)
    weights = np.exp((profile["loglik"][rows] - result.loglik) / result.sample.inflation)
    if len(searched) == 1 and len(profile) > 1 and not result.grids and ":" not in searched[0]:
        # Where the search went coarse to fine, a threshold stands for its skipped neighbours too.
        rank = np.searchsorted(result.sample.distinct.x, profile[searched[0]])
        weights = weights * np.gradient(rank)[rows]
    return {name: profile[name][rows, None] for name in result.model.free}, weights


def _within(result: Fit, drop: float) -> Index:
    """The rows of the profile whose log-likelihood is within so much of the maximum."""
    profile, least = result.profile, result.loglik - drop * result.sample.inflation
    return np.flatnonzero(~profile["dropped"] & (profile["loglik"] > least))
