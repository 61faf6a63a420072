"""What a `Sample` is given, converted and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Index, named_rows, real_array
from evcompose.base.errors import DataError, DataWarning, WarningMessage, suggest
from evcompose.base.labels import check_pairing, check_times, labels_of
from evcompose.base.storage import data_values
from evcompose.covariates.columns import Covariates, Values
from evcompose.samples.clocks import Clock, read_clock
from evcompose.samples.timed import time_order
from evcompose.samples.timeline import observed_years, years_with_values
from evcompose.samples.times import calendar, is_dated

INCOMPLETE = ("left_censored", "right_censored", "upper", "truncated_below", "truncated_above")
_NUMBERS = ("weights", *INCOMPLETE)
PER_ROW = (*_NUMBERS, "cluster")


def checked_fields(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[WarningMessage]]:
    """The fields of a sample in the form that it keeps, and what the user is to be told."""
    values, warnings = checked_values(given["values"]), list[WarningMessage]()
    columns = {"values": values.copy()} | {
        name: _per_row(given[name], name, len(values))
        for name in _NUMBERS
        if given[name] is not None
    }
    covariates, labels = given["covariates"], _row_labels(given)
    covariates = None if covariates is None else Covariates.of(covariates, len(values), labels)
    fields: dict[str, Any] = {"days_in_year": None} | ({"_labels": labels} if labels else {})
    if given["cluster"] is not None:
        columns["cluster"] = _row_names(given, "cluster", covariates, values)
    if given["time"] is not None:
        clock = read_clock(given["time"])
        for name, index in labels.items():
            check_times(name, index, given["time"])
        fields["days_in_year"] = clock.days_in_year or _days_in_year(given["days_in_year"], clock)
        columns, rows, fields["observed"], warnings = _in_time(columns, clock, given["observed"])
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
        fields["resolution"] = _positive(given["resolution"], "resolution", 0.1)
    return fields | columns | {"covariates": covariates or None}, warnings


def _row_labels(given: Mapping[str, Any]) -> dict[str, Any]:
    """The index of one labelled column, by name, once the others are seen to agree with it."""
    names = (name for name in ("values", *PER_ROW, "time") if given[name] is not None)
    labels = {name: labels_of(given[name]) for name in names}
    if not (labels := {name: index for name, index in labels.items() if index is not None}):
        return {}
    check_pairing(labels)
    name, index = next(iter(labels.items()))
    return {name: index}


def _row_names(
    given: Mapping[str, Any], field: str, covariates: Covariates | None, values: Array
) -> Values:
    """A label for each row, from the labels themselves or the name of a column that has them."""
    source, known = given[field], dict(covariates or {})
    if isinstance(source, str):
        if source not in known and given["time"] is not None:
            clock = read_clock(given["time"])
            year = calendar(clock.time, clock.days_in_year or given["days_in_year"])["year"]
            known = {"year": np.floor(year)} | known
        if source not in known:
            hint = suggest(source, [*known]) if known else "Pass covariates=, or the labels."
            raise DataError(f"{field} names the covariate {source!r}, which is not given. {hint}")
        source = known[source]
    if (labels := Covariates.of({field: source})[field]).shape != values.shape:
        raise DataError(f"{field} needs one label for each of the {len(values):,} values.")
    missing = labels == "" if labels.dtype.kind == "U" else np.isnan(labels)
    if (missing := missing & ~np.isnan(values)).any():
        raise DataError(
            f"The {field} is missing in {named_rows(missing)}. Give each of those rows a label, "
            "or leave them out."
        )
    return labels.copy()


def _positive(given: Any, name: str, example: float) -> float:
    number = real_array(given, name)
    if number.ndim or not 0 < number < np.inf:
        raise DataError(f"{name} must be one positive number, such as {example}.")
    return float(number)


def _days_in_year(given: Any, clock: Clock) -> float | None:
    if given is not None and is_dated(clock.time):
        raise DataError("days_in_year is for times that are numbers. Leave it out with dates.")
    return None if given is None else _positive(given, "days_in_year", 360)


def _in_time(
    columns: dict[str, Any], clock: Clock, observed: Any
) -> tuple[dict[str, Any], Index | None, float | None, list[WarningMessage]]:
    """The columns with their times, in order and with a value, which rows those are, and years."""
    time = clock.time
    rows = time_order(time, len(columns["values"]), may_repeat=observed is not None)
    years = None if observed is None else observed_years(observed, clock)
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
    values = data_values(list(data) if hasattr(data, "__next__") else data, "The data")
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
