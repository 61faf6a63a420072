"""What a saved fit and a saved posterior both hold: a sample, warnings and tables."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.base import errors
from evcompose.base.arrays import Array
from evcompose.base.errors import WarningMessage
from evcompose.base.table import Table
from evcompose.covariates.columns import Covariates
from evcompose.io.saved.strict_json import damaged, expect, members, read_numbers, write_numbers
from evcompose.samples.sample import Sample
from evcompose.samples.times import is_dated

_WARNINGS = {
    name: kind
    for name, kind in vars(errors).items()
    if isinstance(kind, type) and issubclass(kind, errors.EvcomposeWarning)
}
# The fields of a sample that may hold text, and are all written as covariates are.
_COLUMNS = ("covariates", "cluster", "site")


def write_each(arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {name: write_numbers(array) for name, array in arrays.items() if array is not None}


def read_each(content: Any, what: str, ndim: int | None) -> dict[str, Array]:
    named = expect(content, dict, what)
    return {name: read_numbers(item, f"{name!r} in {what}", ndim) for name, item in named.items()}


def read_texts(content: Any, what: str) -> list[str]:
    return [expect(text, str, f"an item of {what}") for text in expect(content, list, what)]


def write_warnings(warnings: tuple[WarningMessage, ...]) -> list[dict[str, str]]:
    def category(warning: WarningMessage) -> str:
        return next(k.__name__ for k in warning.category.__mro__ if k in _WARNINGS.values())

    return [{"category": category(warning), "text": str(warning)} for warning in warnings]


def read_warnings(content: Any) -> tuple[WarningMessage, ...]:
    def read(item: Any) -> WarningMessage:
        warning = members(item, "a warning", ["category", "text"])
        # A class that a later release adds is still a warning of this library.
        kind = _WARNINGS.get(
            expect(warning["category"], str, "a category"), errors.EvcomposeWarning
        )
        return WarningMessage(expect(warning["text"], str, "a warning's text"), kind)

    return tuple(map(read, expect(content, list, "warnings")))


def write_candidates(table: Table | None) -> dict[str, Any]:
    """The entry for the table of candidate thresholds, or no entry if there is no table."""
    if table is None:
        return {}
    numbers = write_each({k: column for k, column in table.columns.items() if k != "parameter"})
    return {"candidates": {"parameter": table["parameter"].tolist(), **numbers}}


def read_candidates(entries: Mapping[str, Any], figure: str, title: str, free: Any) -> Table | None:
    if "candidates" not in entries:
        return None
    keys = ["parameter", "threshold", "exceedances", figure]
    content = dict(members(entries["candidates"], "candidates", keys))
    names = read_texts(content.pop("parameter"), "the candidates' names")
    columns = read_each(content, "candidates", 1)
    if {*map(len, columns.values())} != {len(names)} or not set(names) <= set(free):
        raise damaged("its 'candidates' do not go with its model")
    return Table({"parameter": names, **columns}, title)


def write_sample(sample: Sample) -> dict[str, Any]:
    fields: dict[str, Any] = attrs.asdict(sample, recurse=False)
    fields["independent"] = sample.independent or None
    columns = {name: fields.pop(name) for name in _COLUMNS}
    if sample.cluster is not None:
        columns["cluster"] = Covariates({"cluster": sample.cluster})
    covariates = {name: _write_covariates(each) for name, each in columns.items() if each}
    if sample.site and sample.observed:
        covariates["observed"] = write_each(fields.pop("observed"))
    if sample.time is None or not is_dated(sample.time):
        return write_each(fields) | covariates
    dates = np.datetime_as_string(sample.time, "auto").tolist()
    return write_each(fields | {"time": None}) | {"dates": dates} | covariates


def _write_covariates(covariates: Covariates) -> dict[str, Any]:
    texts = {name: c.tolist() for name, c in covariates.items() if c.dtype.kind == "U"}
    numbers = write_each({name: c for name, c in covariates.items() if name not in texts})
    residuals = write_each({"residuals": covariates.residuals})
    return {"numbers": numbers, "texts": texts, **residuals}


def _read_covariates(content: Any) -> Covariates:
    entries = dict(members(content, "the covariates", ["numbers", "texts"], ["residuals"]))
    columns: dict[str, Any] = read_each(entries.pop("numbers"), "the covariates", 1)
    texts = expect(entries.pop("texts"), dict, "the covariates' texts")
    columns |= {k: np.array(read_texts(items, "a covariate"), str) for k, items in texts.items()}
    residuals = read_each(entries, "the covariates", 1)
    if len({*map(len, (*columns.values(), *residuals.values()))}) != 1:
        raise damaged("its covariates differ in length")
    return Covariates(columns, residuals.get("residuals"))


def read_sample(content: Any) -> Sample:
    given = dict(members(content, "the sample", ["values"], [*attrs.fields_dict(Sample), "dates"]))
    dates = read_texts(given.pop("dates"), "dates") if "dates" in given else None
    columns: dict[str, Any] = {k: _read_covariates(given.pop(k)) for k in _COLUMNS if k in given}
    if "cluster" in columns:
        columns["cluster"] = columns["cluster"].get("cluster", ())
    if isinstance(given.get("observed"), dict):
        columns["observed"] = read_each(given.pop("observed"), "observed", 0)
    fields: dict[str, Any] = read_each(given, "the sample", None) | columns
    try:
        with errors.quietly():
            return Sample(**fields if dates is None else fields | {"time": np.array(dates, "M8")})
    except (ValueError, OverflowError) as error:
        raise damaged(f"its sample is not valid. {str(error).rstrip('.')}") from None
