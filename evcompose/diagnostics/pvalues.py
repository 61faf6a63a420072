"""A test of the GPD at each threshold."""

from typing import Any

import numpy as np
from scipy import special

from evcompose.base.arguments import confidence
from evcompose.base.arrays import Seed, generator
from evcompose.base.errors import quietly
from evcompose.base.sides import Side
from evcompose.base.table import Table
from evcompose.diagnostics.extremes import Extremes
from evcompose.diagnostics.hidden import HiddenTail
from evcompose.gof.case import case_of
from evcompose.gof.goodness import goodness_of_fit
from evcompose.gof.tail import LEAST_EXCESSES, check_tail_test, tail_pvalue

# Each threshold costs a bootstrap, and with fewer than 20 exceedances a test has little power.
_THRESHOLDS, _FEWEST = 15, 20
# A test costs more than linear time, and on many more excesses than this it rejects any real data.
_MOST = 2000


def tail_pvalues(
    data: Any,
    thresholds: Any = None,
    *,
    tail: Side = "upper",
    test: str = "tail_stein",
    n: int = 199,
    level: float = 0.95,
    random_state: Seed = None,
) -> Table:
    """The bootstrap p-value of the hypothesis that some GPD fits the excesses of each threshold.

    The excesses are nested, so the p-values are dependent, and none allows for the others. Where
    censoring or truncation hides a part of the tail, every replicate takes a fit, which is slow.

    Args:
        data: Anything that `fit` takes, or a fit. Weights must be whole numbers.
        thresholds: By default up to 15 observed values, from the median (or from 2,000
            exceedances, if that is further out) to 20 exceedances.
        tail: `"upper"` or `"lower"`.
        test: A tail test of `goodness_of_fit`, such as `"tail_stein"` or `"tail_ad"`.
        n: The number of replicates at each threshold.
        level: The level of the Clopper–Pearson interval for each p-value's Monte Carlo error.
        random_state: A seed or a NumPy generator.

    Returns:
        A table of `threshold`, `exceedances`, `statistic`, `pvalue`, `lower` and `upper`. A
        threshold with fewer than 10 exceedances has NaN, with a note.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Normal(0, 1).rvs(1000, random_state=0)
        >>> print(ec.diagnostics.tail_pvalues(x, [-2, 1], random_state=0).pvalue > 0.05)
        [False  True]
    """
    extremes, outside = Extremes.of(data, tail), (1 - confidence(level)) / 2
    u, rng = extremes.grid(thresholds, _THRESHOLDS, _FEWEST, _MOST), generator(random_state)
    count, found = extremes.count(u), np.full((len(u), 2), np.nan)
    for i in np.flatnonzero(count >= LEAST_EXCESSES):
        if extremes.hidden:
            found[i] = _refitted_pvalue(extremes.hidden, u[i], test, n, rng)
        else:
            found[i] = tail_pvalue(extremes.excesses(u[i]), test=test, n=n, rng=rng)
    statistic, p = found.T
    beyond = np.rint(p * (n + 1)) - 1  # The replicates that were at least as extreme.
    columns = {"threshold": u, "exceedances": count, "statistic": statistic, "pvalue": p}
    lower = special.betaincinv(beyond, n - beyond + 1, outside)
    upper = special.betaincinv(beyond + 1, n - beyond, 1 - outside)
    columns |= {"lower": np.where(beyond == 0, 0, lower), "upper": np.where(beyond == n, 1, upper)}
    notes = extremes.edge_notes
    if short := np.sum(count < LEAST_EXCESSES):
        notes.append(f"{short} threshold(s) have fewer than {LEAST_EXCESSES} exceedances to test.")
    if failed := np.sum(np.isnan(p) & (count >= LEAST_EXCESSES)):
        notes.append(f"At {failed} threshold(s) no GPD could be fitted and tested.")
    return extremes.table("Tail p-values", level, columns, notes)


def _refitted_pvalue(
    hidden: HiddenTail, u: float, test: str, n: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The test of a tail fitted by likelihood, with replicates that are censored alike."""
    check_tail_test(test)
    if (result := hidden.fit(u)) is None:
        return np.nan, np.nan
    if case_of(result.dist, result.sample).tail_size(hidden.tail) < LEAST_EXCESSES:
        return np.nan, np.nan
    with quietly():
        row = goodness_of_fit(result, tests=test, n=n, random_state=rng)[0]
    return row.statistic, row.pvalue
