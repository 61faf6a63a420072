"""What a `Sample` is given, converted and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Index, named_rows, real_array
from evcompose.base.errors import DataError, DataWarning, WarningMessage
from evcompose.covariates.columns import Covariates
from evcompose.samples.timed import checked_times
from evcompose.samples.timeline import observed_years, years_with_values

INCOMPLETE = ("left_censored", "right_censored", "upper", "truncated_below", "truncated_above")
PER_ROW = ("weights", *INCOMPLETE)


def checked_fields(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[WarningMessage]]:
    """The fields of a sample in the form that it keeps, and what the user is to be told."""
    values, warnings = checked_values(given["values"]), list[WarningMessage]()
    columns = {"values": values.copy()} | {
        name: _per_row(given[name], name, len(values))
        for name in PER_ROW
        if given[name] is not None
    }
    covariates, fields = given["covariates"], dict[str, Any]()
    covariates = None if covariates is None else Covariates.of(covariates, len(values))
    if given["time"] is not None:
        columns, rows, fields["observed"], warnings = _in_time(
            columns, given["time"], given["observed"]
        )
        if rows is not None:
            covariates, fields["_rearranged"] = covariates and covariates.take(rows), True
    elif given["observed"] is not None:
        raise DataError("observed is the period in which the times lie. Give time too.")
    values = columns["values"]
    if np.count_nonzero(np.isfinite(values)) < len(values):
        raise DataError(
            f"The data hold {np.isnan(values).sum():,} NaN and {np.isinf(values).sum():,} "
            f"infinite values among {len(values):,}. Remove them, or fit them with "
            'nan_policy="omit".'
        )
    for column in columns.values():
        column.flags.writeable = False
    if given["resolution"] is not None:
        step = real_array(given["resolution"], "resolution")
        if step.ndim or not 0 < step < np.inf:
            raise DataError("resolution must be one positive number, such as 0.1.")
        fields["resolution"] = float(step)
    return fields | columns | {"covariates": covariates or None}, warnings


def _in_time(
    columns: dict[str, Any], time: Any, observed: Any
) -> tuple[dict[str, Any], Index | None, float | None, list[WarningMessage]]:
    """The columns with their times, in order and with a value, which rows those are, and years."""
    time, rows = checked_times(time, len(columns["values"]), may_repeat=observed is not None)
    years = None if observed is None else observed_years(observed, time)
    columns, warnings = columns | {"time": time.copy()}, []
    if (missing := np.isnan(columns["values"])).any() and not missing.all():
        rows = np.arange(len(time)) if rows is None else rows
        fate = "count as gaps" if years is None else "are left out of the events"
        if years is None:
            years = years_with_values(time[rows], ~missing[rows])
        rows = rows[~missing[rows]]
        text = f"The value is missing in {named_rows(missing)}. Those times {fate}."
        warnings.append(WarningMessage(text, DataWarning))
    columns = columns if rows is None else {k: v[rows] for k, v in columns.items()}
    return columns, rows, years, warnings


def checked_values(data: Any) -> Array:
    if isinstance(data, str | bytes):
        raise DataError("The data are text. To read a file, use evcompose.io.read_column.")
    values = real_array(list(data) if hasattr(data, "__next__") else data, "The data")
    if values.ndim != 1:
        raise DataError(
            f"The data must be one-dimensional, but have shape {values.shape}. Pass one column, "
            "or use fit_many for several."
        )
    if not values.size:
        raise DataError("The data are empty. Pass at least a few finite observations.")
    return values


def _per_row(given: Any, name: str, rows: int) -> Array:
    array = real_array(given, name)
    if array.shape not in ((), (rows,)):
        raise DataError(f"{name} needs one entry for each of the {rows:,} values, or one for all.")
    if np.isnan(array).any():
        raise DataError(f"{name} holds NaN. Give every row an entry; a bound may be infinite.")
    if name.endswith("censored"):
        if not np.isin(array, (0, 1)).all():
            raise DataError(f"{name} must be True or False for each row, as in values >= limit.")
        array = array.astype(bool)
    return np.broadcast_to(array, rows).copy()
