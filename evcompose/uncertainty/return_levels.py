"""Return levels and return periods."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from evcompose.algebra.junctions import thresholds_of
from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array, Index, Seed, as_array, real_array
from evcompose.base.errors import DataError, DataWarning, WarningMessage, warn_each
from evcompose.base.sides import SIGNS, Side
from evcompose.base.table import OneRow, Table
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.fitting.result import Fit, as_fit
from evcompose.samples.standardised import central, typical
from evcompose.uncertainty.intervals import (
    Bounds,
    Method,
    OfLaw,
    Options,
    at_values,
    bounds,
    evaluable,
    from_draws,
    usable_rows,
)
from evcompose.uncertainty.recurrence import Recurrence

Result: TypeAlias = Fit | Posterior | Distribution

# A threshold this far below the maximum has less than a millionth of its weight.
_NEGLIGIBLE = 14.0


def return_level(
    result: Result,
    periods: Any,
    per_year: float | None = None,
    level: float = 0.95,
    method: Method = "profile",
    *,
    tail: Side = "upper",
    covariates: Any = None,
    average: bool = False,
    n: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """The value exceeded once in each period, on average: isf(1/(period × per_year)).

    In a dependent series with times, a cluster of exceedances counts once. In a truncated sample,
    the rate is that of the values that are recorded.

    Args:
        result: A fit; a posterior, which gives medians and credible intervals; or a distribution
            with no free parameter, which gives levels without intervals.
        periods: One return period or several, in years.
        per_year: Observations in a year, atoms included: 365.25 for daily rain, dry days and all.
            A sample with times knows it. Without either, periods count observations.
        level: The confidence level.
        method: `"profile"` ranges over thresholds too. `"bootstrap"` refits `n` replicates.
            `"delta"` freezes the threshold, and is symmetric and usually too short.
        tail: `"lower"` gives the value that is undershot once in each period.
        covariates: For a model that has them, one row or several: a dict or a frame. The level is
            the value whose mean chance of being exceeded, over those rows, is 1/(period ×
            per_year). By default the rows are the sample's own.
        average: Estimate by the mean over candidate thresholds, each weighted by its profile
            likelihood, instead of at the best one. The interval is the same.
        n: The number of bootstrap replicates.
        random_state: The bootstrap's seed.
        n_jobs: The bootstrap's number of joblib workers.

    Returns:
        A table of `period`, `estimate`, `lower` and `upper`.
    """
    options = Options(level=level, method=method, n=n, random_state=random_state, n_jobs=n_jobs)
    years, recurrence = (
        _numbers(periods, "periods"),
        _recurrence(result, per_year, tail, covariates),
    )
    recurrence.check(years)

    def function(recurrence: Recurrence) -> OfLaw:
        return partial(recurrence.level, years.ravel())

    estimate, found = _estimate(result, function, recurrence, years.size, options)
    if average and isinstance(result, Fit):
        estimate = _averaged(result, function(recurrence), years.size)
    warnings = [*recurrence.warnings, *found.warnings, *_in_the_bulk(result, estimate, tail)]
    warn_each(warnings)
    columns = {"period": years.ravel(), **found.columns(estimate)}
    return (Table if years.ndim else OneRow)(
        columns, _title("levels", result, options, recurrence), warnings
    )


def return_period(
    result: Result,
    values: Any,
    per_year: float | None = None,
    level: float = 0.95,
    method: Method = "profile",
    *,
    tail: Side = "upper",
    covariates: Any = None,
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
    x, recurrence = _numbers(values, "values"), _recurrence(result, per_year, tail, covariates)

    def function(recurrence: Recurrence) -> OfLaw:
        return partial(recurrence.log_period, x.ravel())

    estimate, found = _estimate(result, function, recurrence, x.size, options)
    with np.errstate(all="ignore"):
        if average and isinstance(result, Fit):
            estimate = -np.log(_averaged(result, partial(_frequency, function(recurrence)), x.size))
        years = np.exp([estimate, found.lower, found.upper])
    warnings = [*recurrence.warnings, *found.warnings, *_in_the_bulk(result, x, tail)]
    warn_each(warnings)
    columns = {"value": x.ravel()} | dict(zip(("estimate", "lower", "upper"), years, strict=True))
    return (Table if x.ndim else OneRow)(
        columns, _title("periods", result, options, recurrence), warnings
    )


def _recurrence(result: Result, per_year: float | None, tail: Side, covariates: Any) -> Recurrence:
    if isinstance(result, Distribution):
        if isinstance(result, Predictive) and result.columns:
            raise DataError("Pass the posterior itself, or its law at one row: dist.given(…).")
        return Recurrence.of(None, per_year, tail).over(result, None, covariates)
    checked = (
        result if isinstance(result, Posterior) else as_fit(result, "A return level or period")
    )
    recurrence = Recurrence.of(checked.sample, per_year, tail)
    return recurrence.over(central(checked.dist), checked.sample, covariates)


def _title(what: str, result: Result, options: Options, recurrence: Recurrence) -> str:
    tail = " of the lower tail" * (recurrence.side == "lower")
    intervals = "" if isinstance(result, Distribution) else f" with {options.describe(result)}"
    return f"Return {what}{tail}{intervals}\n{recurrence}"


@np.errstate(all="ignore")
def _estimate(
    result: Result,
    function: Callable[[Recurrence], OfLaw],
    recurrence: Recurrence,
    count: int,
    options: Options,
) -> tuple[Array, Bounds]:
    each = np.arange(count)
    if isinstance(result, Distribution):
        if recurrence.filled(law := result if result.columns else result.filled).batch_shape:
            raise DataError("Return levels need scalar parameters. With arrays, call isf or sf.")
        return function(recurrence)(law, each), Bounds.unknown(count)
    if (
        recurrence.rows
        and (few := recurrence.condensed(law := central(result.dist))).rows is not recurrence.rows
    ):
        # Intervals come from a few rows that stand for all, and are moved by what those miss.
        error = np.nan_to_num(function(recurrence)(law, each) - function(few)(law, each))
        estimate, found = _estimate(result, function, few, count, options)
        return estimate + error, found._replace(
            lower=found.lower + error, upper=found.upper + error
        )
    if isinstance(result, Posterior):
        # The draws are in random order, so each may take the next quantile of θ.
        errors = special.ndtri((np.arange(len(result)) + 0.5) / len(result))[:, None]
        return from_draws(result, function(recurrence.shifted(errors)), count, options)
    estimate = function(recurrence)(evaluable(result.dist), each)
    found = bounds(result, function(recurrence), count, options)
    if recurrence.theta_error:
        # The error of θ adds to that of the law in quadrature, on each side.
        ends = [
            function(recurrence.shifted(z))(evaluable(result.dist), each)
            for z in (-options.z, options.z)
        ]
        below, above = np.nan_to_num(np.sort(ends, axis=0) - estimate)
        found = found._replace(
            lower=np.fmin(estimate - np.hypot(estimate - found.lower, below), found.lower),
            upper=np.fmax(estimate + np.hypot(found.upper - estimate, above), found.upper),
        )
    return estimate, found


def _in_the_bulk(result: Result, levels: Array, tail: Side) -> list[WarningMessage]:
    """A warning for values that no fitted tail describes, since the data stand in for the law."""
    if isinstance(result, Distribution) or not result.model.has_empirical_part:
        return []
    if not (thresholds := thresholds_of(typical(result.dist, result.sample), tail)):
        text = (
            f"The model has no {tail} tail, so its levels there are the sample's own and end with "
            f'it. Use pot(tail="{tail}").'
        )
    elif isinstance(result, Fit) and np.any(SIGNS[tail] * (levels - thresholds[0]) <= 0):
        text = (
            f"Some values are inside the threshold {thresholds[0]:g}, where the law is the sample "
            'itself. Only method="bootstrap" gives them a full interval.'
        )
    else:
        return []
    return [WarningMessage(text, DataWarning)]


def _frequency(log_period: OfLaw, law: Distribution, which: Index) -> Array:
    return np.exp(-log_period(law, which))


@np.errstate(all="ignore")
def _averaged(result: Fit, function: OfLaw, count: int) -> Array:
    """The mean of each quantity over thresholds, weighted by the profile likelihood."""
    rows = usable_rows(result, _NEGLIGIBLE)
    weights = np.exp((result.profile["loglik"][rows] - result.loglik) / result.sample.inflation)
    if (
        len(result.searched) == 1
        and len(result.profile) > 1
        and not result.grids
        and ":" not in result.searched[0]
    ):
        # Where the search went coarse to fine, a threshold stands for its skipped neighbours too.
        rank = np.searchsorted(result.sample.distinct.x, result.profile[result.searched[0]])
        weights = weights * np.gradient(rank)[rows]
    values = {name: result.profile[name][rows, None] for name in result.model.free}
    estimates = at_values(result, function)(values, np.arange(count))
    return as_array(weights @ np.broadcast_to(estimates, (len(rows), count)) / weights.sum())


def _numbers(values: Any, name: str) -> Array:
    array = real_array(values, name)
    if array.ndim > 1 or not array.size or not np.isfinite(array).all():
        raise DataError(f"{name} must be one finite number, or a list of them.")
    return array
