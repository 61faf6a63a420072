"""Return levels and return periods, as tables."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Seed, generator, real_array
from evcompose.base.errors import (
    ConvergenceWarning,
    DataError,
    EvcomposeError,
    WarningMessage,
    warn_each,
)
from evcompose.base.sides import Side
from evcompose.base.table import OneRow, Table
from evcompose.covariates.conditional import chosen
from evcompose.fitting.many import Fits
from evcompose.uncertainty.evidence import evidence_of
from evcompose.uncertainty.intervals import DEFAULT_REPLICATES, IntervalOptions, Method
from evcompose.uncertainty.levels import LevelQuery


def return_level(
    result: Any,
    periods: Any,
    per_year: float | None = None,
    level: float = 0.95,
    method: Method = "profile",
    *,
    tail: Side = "upper",
    covariates: Any = None,
    each_row: bool = False,
    average: bool = False,
    n: int = DEFAULT_REPLICATES,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """The value exceeded once in each period, on average: isf(1/(period × per_year)).

    In a dependent series with times, a cluster of exceedances counts once. In a truncated sample,
    the rate is that of the values that are recorded.

    Args:
        result: A fit; a posterior, which gives medians and credible intervals; a bootstrap, which
            gives its percentiles; the `average()` of a ranking; a distribution with no free
            parameter, which gives levels without intervals; or several results by key, such as
            `fit_many` returns.
        periods: One return period or several, in years.
        per_year: Observations in a year, atoms included: 365.25 for daily rain, dry days and all.
            A sample with times knows it. Without either, periods count observations.
        level: The confidence level.
        method: For a fit. `"profile"` ranges over thresholds too. `"bootstrap"` refits `n`
            replicates. `"delta"` freezes the threshold, and is symmetric and usually too short.
        tail: `"lower"` gives the value that is undershot once in each period.
        covariates: For a model that has them, one row or several: a dict or a frame. The level is
            the value whose mean chance of being exceeded, over those rows, is 1/(period ×
            per_year). By default the rows are the sample's own.
        each_row: Give each of those rows its own levels, such as one for each site.
        average: For a fit: estimate by the mean over candidate thresholds, each weighted by its
            profile likelihood, instead of at the best one. The interval is the same.
        n: The number of bootstrap replicates.
        random_state: The bootstrap's seed.
        n_jobs: The bootstrap's number of joblib workers.

    Returns:
        A table of `period`, `estimate`, `lower` and `upper`. Several results add a column `series`,
        and `each_row` adds `row` and the covariates.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.Exponential, [1, 2, 3, 5, 9])
        >>> found = ec.return_level(result, 100)
        >>> print(f"{found.estimate:.1f}, from {found.lower:.1f} to {found.upper:.1f}")
        18.4, from 8.6 to 51.4
    """
    options = IntervalOptions(
        level=level, method=method, n=n, random_state=random_state, n_jobs=n_jobs
    )
    points = _numbers(periods, "periods")
    query = LevelQuery(
        points=points.ravel(),
        options=options,
        per_year=per_year,
        tail=tail,
        covariates=covariates,
        each_row=each_row,
        average=average,
    )
    return _answer(result, query, one=not points.ndim)


def return_period(
    result: Any,
    values: Any,
    per_year: float | None = None,
    level: float = 0.95,
    method: Method = "profile",
    *,
    tail: Side = "upper",
    covariates: Any = None,
    each_row: bool = False,
    average: bool = False,
    n: int = DEFAULT_REPLICATES,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """The mean time in years between exceedances of each value: 1/(sf(value) × per_year).

    The other arguments are those of `return_level`. The delta method works on the log of the
    period, and `average` on the probability of an exceedance.

    Returns:
        A table of `value`, `estimate`, `lower` and `upper`.

    Examples:
        >>> import evcompose as ec
        >>> print(round(ec.return_period(ec.Uniform(0, 10), 9.9).estimate))
        100
    """
    options = IntervalOptions(
        level=level, method=method, n=n, random_state=random_state, n_jobs=n_jobs
    )
    points = _numbers(values, "values")
    query = LevelQuery(
        points=points.ravel(),
        options=options,
        inverse=True,
        per_year=per_year,
        tail=tail,
        covariates=covariates,
        each_row=each_row,
        average=average,
    )
    return _answer(result, query, one=not points.ndim)


def _answer(result: Any, query: LevelQuery, *, one: bool) -> Table:
    """The table, with its warnings issued. For `one` point, its columns read as numbers."""
    if isinstance(result, Mapping):
        table, warnings = _of_several(result, query)
    else:
        table, warnings = _of_one(result, query)
        table = (
            OneRow(table.columns, table.title, table.notes) if one and not query.each_row else table
        )
    warn_each(warnings, depth=1)
    return table


def _of_one(result: Any, query: LevelQuery) -> tuple[Table, list[WarningMessage]]:
    assert query.options is not None
    evidence, columns = evidence_of(result), dict[str, Any]()
    found = query.answer(evidence, recurrence := query.recurrence(evidence))
    if query.each_row:
        own = evidence.sample.covariates if evidence.sample else {}
        rows = chosen(evidence.law, own if query.covariates is None else query.covariates)
        columns = {"row": np.arange(recurrence.row_count), **rows}
        columns = {name: np.repeat(column, len(query.points)) for name, column in columns.items()}
    columns["value" if query.inverse else "period"] = np.tile(query.points, recurrence.row_count)
    title = "Return periods" if query.inverse else "Return levels"
    title += " of the lower tail" * (query.tail == "lower")
    title += f" with {found.words}" * bool(found.words)
    warnings = [*found.warnings, *query.options.unused([evidence])]
    notes = [*warnings, *found.caveats]
    return Table(columns | found.columns(), f"{title}\n{recurrence}", notes), warnings


def _of_several(
    results: Mapping[Any, Any], query: LevelQuery
) -> tuple[Table, list[WarningMessage]]:
    """One table after another. A result that has no levels gets NaN, and a warning."""
    assert query.options is not None
    options = attrs.evolve(query.options, random_state=generator(query.options.random_state))
    query, tables = attrs.evolve(query, options=options), dict[Any, Mapping[str, Any]]()
    together = np.full((len(results), 3, len(query.points)), np.nan)
    keys, errors = [*results], dict[Any, EvcomposeError]()
    if isinstance(results, Fits):
        together = query.together([*results.values()])
        keys, errors = [*results.series], dict(results.failed)
    alone, warnings, caveats = list[Table](), list[WarningMessage](), dict[str, None]()
    for (key, result), figures in zip(results.items(), together, strict=True):
        # The first is always taken alone, for the title.
        if alone and not np.isnan(figures).any():
            tables[key] = dict(zip(alone[0].columns, [query.points, *figures], strict=True))
            continue
        try:
            table, own = _of_one(result, query)
        except EvcomposeError as error:
            errors[key] = error
        else:
            tables[key] = table.columns
            alone.append(table)
            caveats |= dict.fromkeys(table.notes[len(own) :])
            warnings += (WarningMessage(f"{key}: {text}", text.category) for text in own)
    if not alone:
        raise next(iter(errors.values()), DataError("There are no results. Pass one or more."))
    warnings += (WarningMessage(f"{k} failed. {e}", ConvergenceWarning) for k, e in errors.items())
    blank = {k: v for k, v in alone[0].columns.items() if all(k in each.columns for each in alone)}
    blank |= dict.fromkeys(("estimate", "lower", "upper"), np.full(len(alone[0]), np.nan))
    blocks = [tables.get(key, blank) for key in keys]
    columns = {"series": np.repeat([*map(str, keys)], [len(b["lower"]) for b in blocks])}
    columns |= {name: np.concatenate([block[name] for block in blocks]) for name in blank}
    # Rates may differ from one series to the next, so only the first's can be stated.
    title = alone[0].title.replace("\n", f"\nFor {next(iter(tables))}: ", 1)
    return Table(columns, title, [*warnings, *caveats]), warnings


def _numbers(values: Any, name: str) -> Array:
    array = real_array(values, name)
    if array.ndim > 1 or not array.size or not np.isfinite(array).all():
        raise DataError(f"{name} must be one finite number, or a list of them.")
    return array
