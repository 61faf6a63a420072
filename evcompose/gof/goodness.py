"""Goodness of fit for any model."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array, Seed
from evcompose.base.errors import warn_each
from evcompose.base.limits import REPLICATES
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution
from evcompose.fitting.result import Fit
from evcompose.gof import report
from evcompose.gof.choice import COLUMNS, choose
from evcompose.gof.statistics import pvalue

Test: TypeAlias = str | Callable[[Distribution, Array], float]


def goodness_of_fit(
    result: Fit | Distribution,
    data: Any = None,
    *,
    tests: Test | Iterable[Test] | Mapping[str, Test] | None = None,
    n: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """Test a model against its data, as a whole and in each GPD tail.

    P-values come from a parametric bootstrap. Each replicate is truncated, rounded and censored as
    the sample was, and refitted, threshold search included. A sample that is censored, or
    truncated row by row, enters `ks` and `cvm` by its product-limit or Turnbull estimate, and the
    other tests as the law completes it.

    Args:
        result: A fit, or a distribution that was specified without looking at `data`.
        data: The observations, if `result` is a distribution.
        tests: By default `"stein"` and, on each GPD tail, `"tail_stein"`. The others are `"ad"`,
            `"cvm"` and `"ks"`; and `"tail_outliers"`, `"tail_stability"` and `"tail_ad"`. `"all"`
            runs every one. With two tails, the rows end in `_lower` and `_upper`. A function
            `f(dist, x)` of a law and the sorted observations is a test too, if it returns a number
            that grows with the misfit. Where an estimate stands for the sample, `x` is the
            `Sample` itself. A dict names the rows.
        n: The number of replicates.
        random_state: A seed. It gives the same result with any number of workers.
        n_jobs: The number of joblib workers, or -1 for every core.

    Returns:
        A row for each test, as in `table["stein"].pvalue`, with `part`, `statistic`, `pvalue`, and
        `holm`: the p-value adjusted for the number of tests. Its notes say which part fits badly.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Gamma(2, 3).rvs(500, random_state=0)
        >>> ec.goodness_of_fit(ec.fit(ec.Exponential, x), n=99, random_state=0)["stein"].pvalue
        0.01
    """
    n = whole_number(n, "n", limit=REPLICATES)
    battery, remarks = choose(result, data, tests)
    case, rows = battery.case, battery.rows
    observed = battery.measure(case, rows)
    replicates, errors = battery.simulate(n, random_state, n_jobs)
    # An infinite statistic refutes a specified law. Of a fitted one it shows only an endpoint.
    undefined = np.isnan(observed) | (np.isposinf(observed) & (battery.fit is not None))
    pvalues = np.where(undefined, np.nan, [*map(pvalue, observed, replicates.T)])
    adjusted = report.holm(pvalues)
    warnings = [*report.sample_warnings(battery)]
    warnings += report.replicate_warnings(battery, undefined, replicates, errors)
    warn_each(warnings)

    parts = [f"{row.side} tail" if row.side else "whole law" for row in rows]
    statistics = np.where(undefined, np.nan, observed)
    columns = [row.name for row in rows], parts, statistics, pvalues, adjusted
    model, how = (battery.fit.model, "refitted") if battery.fit else (case.dist, "of the given law")
    title = f"Goodness of fit of {model}\n{case.sample.n:,} observations, {n:,} replicates {how}"
    remarks += report.estimate_remarks(case)
    verdicts = report.verdicts(battery, adjusted, replicates)
    notes = [*verdicts, *remarks, *(f"Warning: {w}" for w in warnings)]
    return Table(dict(zip(COLUMNS, columns, strict=True)), title, notes, "test")
