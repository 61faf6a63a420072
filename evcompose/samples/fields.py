"""What a `Sample` is given, converted and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Index, Mask, named_rows, real_array
from evcompose.base.errors import DataError, DataWarning, WarningMessage, suggest
from evcompose.base.labels import check_pairing, check_times, labels_of
from evcompose.base.storage import data_values
from evcompose.covariates.columns import Covariates, Values
from evcompose.samples.clocks import Clock, read_clock
from evcompose.samples.sites import Sites, per_site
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
    site = given["site"]
    if site is not None and not isinstance(site, Covariates):
        name = site if isinstance(site, str) else "site"
        site = Covariates({name: _row_names(given, "site", covariates, values)})
    if given["time"] is not None:
        clock = read_clock(given["time"])
        for name, index in labels.items():
            check_times(name, index, given["time"])
        fields["days_in_year"] = clock.days_in_year or _days_in_year(given["days_in_year"], clock)
        columns["time"], missing = clock.time.copy(), np.isnan(values)
        # If every value is missing, they are all kept, to be refused below.
        missing &= not missing.all()
        if site is None:
            rows, fields["observed"] = _in_time(clock, missing, given["observed"])
        else:
            rows, fields["observed"] = _site_by_site(site, clock, missing, given["observed"])
        if missing.any():
            fate = "count as gaps" if given["observed"] is None else "are left out of the events"
            text = f"The value is missing in {named_rows(missing)}. Those times {fate}."
            warnings.append(WarningMessage(text, DataWarning))
        if rows is not None:
            columns = {name: column[rows] for name, column in columns.items()}
            covariates, site = covariates and covariates.take(rows), site and site.take(rows)
            fields["_rearranged"] = True
    elif site is not None:
        raise DataError("site divides the times among several sites. Give time too.")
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
    return fields | columns | {"covariates": covariates or None, "site": site}, warnings


def _row_labels(given: Mapping[str, Any]) -> dict[str, Any]:
    """The index of one labelled column, by name, once the others are seen to agree with it."""
    names = (name for name in ("values", *PER_ROW, "site", "time") if given[name] is not None)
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


def _in_time(clock: Clock, missing: Mask, observed: Any) -> tuple[Index | None, float | None]:
    """The rows that have a value, in order, unless that is all as they are, and the years."""
    time = clock.time
    rows = time_order(time, len(missing), may_repeat=observed is not None)
    years = None if observed is None else observed_years(observed, clock)
    if not missing.any():
        return rows, years
    rows = np.arange(len(time)) if rows is None else rows
    return rows[~missing[rows]], years or years_with_values(time[rows], ~missing[rows])


def _site_by_site(
    site: Covariates, clock: Clock, missing: Mask, observed: Any
) -> tuple[Index | None, dict[str, float] | None]:
    """`_in_time` for each site that has any value, with the years by the site's name."""
    time_order(clock.time, len(missing), may_repeat=True)
    order = np.argsort(next(iter(site.values())), kind="stable")
    sites, kept, years = Sites.of(site.take(order)), [], {}
    periods = per_site(observed, sites.names, "observed")
    for name, part, period in zip(sites.names, sites.rows, periods, strict=True):
        if missing[own := order[part]].all():
            continue
        try:
            rows, years[name] = _in_time(clock._replace(time=clock.time[own]), missing[own], period)
        except DataError as error:
            raise DataError(f"Among the rows of site {name}: {error}") from None
        kept.append(own if rows is None else own[rows])
    rows = np.concatenate(kept)
    same = np.array_equal(rows, np.arange(len(missing)))
    return None if same else rows, {name: each for name, each in years.items() if each} or None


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


def unflagged(name: str, values: Array) -> Array:
    """The column of weights or of censoring that says nothing special of these values."""
    return {"weights": np.ones(len(values)), "upper": values}.get(name, np.zeros(len(values)))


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
