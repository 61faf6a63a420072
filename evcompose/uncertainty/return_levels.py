"""Return levels and return periods."""

from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Seed, real_array
from evcompose.base.errors import DataError, warn_each
from evcompose.base.table import Table
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.fitting.result import Fit, as_fit
from evcompose.uncertainty.intervals import (
    Bounds,
    Method,
    OfLaw,
    Options,
    at_values,
    bounds,
    from_draws,
    usable_rows,
)

# A threshold this far below the maximum has less than a millionth of its weight.
_NEGLIGIBLE = 14.0


@attrs.frozen(eq=False, repr=False, slots=False)
class _Scalar(Table):
    """A table for one number, whose columns read as numbers too: `table.estimate`."""

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(name)[0]


def return_level(
    result: Fit | Posterior | Distribution,
    periods: Any,
    per_year: float = 1,
    level: float = 0.95,
    method: Method = "profile",
    *,
    average: bool = False,
    n: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """The value exceeded once in each period, on average: isf(1/(period × per_year)).

    Args:
        result: A fit. A distribution with no free parameter gives levels without intervals.
        periods: One return period or several, in years.
        per_year: Observations in a year, atoms included: 365.25 for daily rain, dry days and all.
        level: The confidence level.
        method: `"profile"` ranges over thresholds too. `"bootstrap"` refits `n` replicates.
            `"delta"` freezes the threshold, and is symmetric and usually too short.
        average: Estimate by the mean over candidate thresholds, each weighted by its profile
            likelihood, instead of at the best one. The interval is the same.
        n: The number of bootstrap replicates.
        random_state: The bootstrap's seed.
        n_jobs: The bootstrap's number of joblib workers.

    Returns:
        A table of `period`, `estimate`, `lower` and `upper`.
    """
    options = Options(level=level, method=method, n=n, random_state=random_state, n_jobs=n_jobs)
    years = _numbers(periods, "periods")
    function = level_function(years.ravel(), per_year)
    estimate, found = _estimate(result, function, years.size, options, average)
    warn_each(found.warnings)
    columns = {"period": years.ravel(), **found.columns(estimate)}
    title = "Return levels" + (
        "" if isinstance(result, Distribution) else f" with {options.describe(result)}"
    )
    return (Table if years.ndim else _Scalar)(columns, title, found.warnings)


def return_period(
    result: Fit | Posterior | Distribution,
    values: Any,
    per_year: float = 1,
    level: float = 0.95,
    method: Method = "profile",
    *,
    average: bool = False,
    n: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """The mean time in years between exceedances of each value: 1/(sf(value) × per_year).

    The other arguments are those of `return_level`. The delta method works on the log of the
    period, and `average` on the probability of an exceedance.

    Returns:
        A table of `value`, `estimate`, `lower` and `upper`.
    """
    options = Options(level=level, method=method, n=n, random_state=random_state, n_jobs=n_jobs)
    x, rate = _numbers(values, "values"), observations_per_year(per_year)
    estimate, found = _estimate(result, partial(_log_period, x.ravel()), x.size, options, False)
    warn_each(found.warnings)
    with np.errstate(all="ignore"):
        if average and isinstance(result, Fit):
            estimate = -np.log(averaged(result, partial(_exceedance, x.ravel()), x.size))
        years = np.exp([estimate, found.lower, found.upper]) / rate
    columns = {"value": x.ravel()} | dict(zip(("estimate", "lower", "upper"), years, strict=True))
    title = "Return periods" + (
        "" if isinstance(result, Distribution) else f" with {options.describe(result)}"
    )
    return (Table if x.ndim else _Scalar)(columns, title, found.warnings)


def level_function(periods: Array, per_year: float) -> OfLaw:
    observations = periods * observations_per_year(per_year)
    if np.any(observations <= 1):
        raise DataError(
            "A return period must span more than one observation, so period × per_year must "
            "exceed 1. Give periods such as 100, not probabilities."
        )
    return partial(_level, 1 / observations)


def _level(q: Array, law: Distribution, which: Index) -> Array:
    return law.upper_quantile(q[which])


def _log_period(x: Array, law: Distribution, which: Index) -> Array:
    return -law.log_mass_above(x[which])


def _exceedance(x: Array, law: Distribution, which: Index) -> Array:
    return law.mass_above(x[which])


@np.errstate(all="ignore")
def _estimate(
    result: Fit | Posterior | Distribution,
    function: OfLaw,
    count: int,
    options: Options,
    average: bool,
) -> tuple[Array, Bounds]:
    each = np.arange(count)
    if isinstance(result, Distribution):
        if result.filled.batch_shape:
            raise DataError("Return levels need scalar parameters. With arrays, call isf or sf.")
        return function(result.filled, each), Bounds.unknown(count)
    if isinstance(result, Posterior):
        return from_draws(result, function, count, options)
    result = as_fit(result, "A return level or period")
    estimate = averaged(result, function, count) if average else function(result.dist.filled, each)
    return estimate, bounds(result, function, count, options)


def averaged(result: Fit, function: OfLaw, count: int) -> Array:
    """The mean of each quantity over thresholds, weighted by the profile likelihood."""
    rows = usable_rows(result, _NEGLIGIBLE)
    weights = np.exp(result.profile["loglik"][rows] - result.loglik)
    if len(result.searched) == 1 and len(result.profile) > 1 and not result.grids:
        # Where the search went coarse to fine, a threshold stands for its skipped neighbours too.
        rank = np.searchsorted(result.sample.distinct.x, result.profile[result.searched[0]])
        weights = weights * np.gradient(rank)[rows]
    values = {name: result.profile[name][rows, None] for name in result.model.free}
    estimates = at_values(result, function)(values, np.arange(count))
    return np.asarray(weights @ np.broadcast_to(estimates, (len(rows), count)) / weights.sum())


def _numbers(values: Any, name: str) -> Array:
    array = real_array(values, name)
    if array.ndim > 1 or not array.size or not np.isfinite(array).all():
        raise DataError(f"{name} must be one finite number, or a list of them.")
    return array


def observations_per_year(per_year: float) -> float:
    rate = real_array(per_year, "per_year")
    if rate.ndim or not 0 < rate < np.inf:
        raise DataError("per_year must be one positive number: 365.25 for daily data, say.")
    return float(rate)
