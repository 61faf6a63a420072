"""The many forms in which `fit_many` takes its series."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from evcompose.base.errors import DataError, DataWarning, WarningMessage
from evcompose.base.labels import labels_of
from evcompose.core.distribution import Distribution
from evcompose.covariates.columns import Covariates


class Series(NamedTuple):
    """What `fit` is given for one series."""

    data: Any
    covariates: Any = None


def series_by_key(
    given: Any, covariates: Any, model: Distribution
) -> tuple[dict[Any, Series], list[WarningMessage]]:
    """Each series with its covariates, and a warning of any rows that belong to none."""
    if hasattr(given, "ngroup"):
        return _groups(given, covariates, model)
    if hasattr(given, "collect_schema") and hasattr(given, "collect"):
        raise DataError("fit_many takes a data frame, not a lazy one. Call its collect() first.")
    if hasattr(given, "columns"):
        given = {name: given[name] for name in getattr(given, "column_names", given.columns)}
    elif isinstance(given, list | tuple):
        given = dict(enumerate(given))
    if not isinstance(given, Mapping) or not given:
        raise DataError(
            "fit_many takes a dict, a data frame, a pandas groupby or a list of series. For a "
            "matrix x, pass list(x) to fit its rows, or list(x.T) to fit its columns."
        )
    return {key: Series(data, covariates) for key, data in given.items()}, []


def _groups(
    grouped: Any, covariates: Any, model: Distribution
) -> tuple[dict[Any, Series], list[WarningMessage]]:
    """Those of a pandas groupby. Its covariates have a row for each row of the whole frame."""
    # A shift by no rows gives the columns that were selected, without the keys, in their order.
    values = grouped.shift(0)
    if hasattr(values, "columns"):
        read = [name for name in values.columns if name in model.columns]
        if len(names := [name for name in values.columns if name not in read]) != 1:
            raise DataError(
                f"The groups have {len(names)} columns that could hold the values: {names}. Choose "
                'one, as in frame.groupby("site")["flow"], and pass any covariates=frame.'
            )
        covariates = values[read] if read and covariates is None else covariates
        values = values[names[0]]
    if not model.columns or covariates is None:
        table = None
    else:
        table = Covariates.of(covariates, len(values), {"values": labels_of(values)})
    groups = {
        key: Series(values.iloc[rows], table and table.take(rows))
        for key, rows in grouped.indices.items()
    }
    if not groups:
        raise DataError("The groupby has no groups. Check its frame and its keys.")
    missing = len(values) - sum(len(each.data) for each in groups.values())
    text = f"{missing:,} row(s) have no key, and are in no group. Use groupby(…, dropna=False)."
    return groups, [WarningMessage(text, DataWarning)] * bool(missing)
