"""The level of a threshold that is a quantile regression: its candidates, and its tail's choice."""

from collections.abc import Callable, Mapping

import numpy as np

from evcompose.algebra.pieces import Bulk, Tail
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution
from evcompose.covariates.linear import LEVEL
from evcompose.families.empirical import Empirical
from evcompose.samples.regression import Moving, moving_thresholds, threshold_values
from evcompose.samples.sample import Sample
from evcompose.thresholds.tails import on_its_own

# The shares of the rows beyond the threshold that are tried, and those that do for few rows.
_SHARES = np.array([0.25, 0.2, 0.15, 0.1, 0.075, 0.05, 0.035, 0.02, 0.01])
_WIDER = np.array([0.5, 0.4, 0.3])
_FEWEST = 20


def level_grid(threshold: Moving, sample: Sample, given: Array | None) -> Array:
    """The user's levels, checked, or those that leave the tail enough exceedances."""
    name = threshold.linear.full(LEVEL)
    if given is not None:
        if given[0] <= 0 or given[-1] >= 1:
            raise DataError(
                f"{threshold.linear.name} is a quantile regression, so its candidates are levels "
                "between 0 and 1, such as thresholds=[0.9, 0.95]."
            )
        return given
    if threshold.side == "inner":
        return np.arange(2, 9) / 10
    n = sample.row_weights[threshold.rows].sum()
    fewest = max(_FEWEST, 5 * threshold.size)
    if not len(shares := _SHARES[_SHARES * n >= fewest]):
        shares = _WIDER[_WIDER * n >= fewest / 2]
    if not len(shares):
        raise DataError(
            f"Too few exceedances to search for {name}: half of the {n:g} observations is fewer "
            f"than {fewest / 2:g}. Use more data, or fewer terms."
        )
    return np.sort(shares if threshold.side == "lower" else 1 - shares).round(6)


def with_levels(
    table: Table | None,
    model: Distribution,
    sample: Sample,
    grids: Mapping[str, Array],
    weigh: Callable[[Distribution, Sample, dict[str, Array]], Table | None],
) -> Table | None:
    """`table` of candidates, and below it those of each level that its tail is to choose.

    `weigh` makes such a table. It gets the data's distances from the 90% regression, pooled.
    """
    for threshold in moving_thresholds(model, sample).values():
        name, lower = threshold.linear.full(LEVEL), threshold.side == "lower"
        if name not in model.free or threshold.tail is None or len(grids.get(name, ())) == 1:
            continue
        x = threshold.values - threshold_values(threshold, sample, 0.1 if lower else 0.9)
        pooled = Sample(x, sample.row_weights[threshold.rows])
        data, pieces = pooled.distinct, [Bulk(Empirical), Tail(on_its_own(threshold.tail), "u")]
        levels = level_grid(threshold, sample, grids.get(name))
        given = {"u": data.quantile(levels)} if name in grids else {}
        found = weigh((pieces[lower] ^ pieces[not lower]).named, pooled, given)
        assert found is not None
        u = found["threshold"]
        own = (
            levels[np.searchsorted(given["u"], u)] if given else data.below[data.x.searchsorted(u)]
        )
        columns = {**found.columns, "parameter": np.full(len(u), name)}
        columns["threshold"] = own if given else (own / data.n).round(6)
        if table is not None:
            columns = {k: np.concatenate([table[k], column]) for k, column in columns.items()}
        table = Table(columns, found.title)
    return table
