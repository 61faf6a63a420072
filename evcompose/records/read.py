"""From a file, or from values in memory, to a record."""

import io
import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.base.arguments import side_of
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, quietly, suggest, warn_each
from evcompose.base.sides import Side
from evcompose.io.reading.column import read_record
from evcompose.io.reading.options import Options
from evcompose.io.reading.record import Record
from evcompose.io.reading.source import read_source
from evcompose.records.policies import (
    OtherColumn,
    under_policy,
    with_floor_censored,
    with_limits_found,
)
from evcompose.records.prices import log_returns
from evcompose.records.record import DataRecord
from evcompose.records.timing import blocks_of, doubts_of, in_order, time_arguments
from evcompose.records.wording import worded, worded_errors
from evcompose.samples.sample import Sample

FILE_OPTIONS = attrs.fields_dict(Options).keys() - {"time", "covariates", "resolution"}
FILE_OPTIONS -= {"aside", "censored"}
_NO_LIMIT = ("unlimited", "none", "no limit", "nil")


def read(
    source: Any,
    column: str | int | None = None,
    *,
    time: Any = True,
    covariates: Any = (),
    per_year: float | None = None,
    observed: float | None = None,
    limit: float | str | bool | None = True,
    deductible: float | str | None = None,
    returns: bool = False,
    losses: bool = False,
    resolution: float | None = None,
    tail: Side = "upper",
    **options: Any,
) -> DataRecord:
    """Read a column with its dates, and find what kind of record it is.

    Args:
        source: A path or an open file, as for `io.read_column`, like `column` and the other
            `options`. Or values in memory: an array, or a pandas column, whose index may date them.
        time: The column or columns of the dates; True to look for them; False to leave them
            unread. For values in memory, the dates themselves.
        covariates: The names of other columns to read. For values in memory, a dict or a frame.
        per_year: Observations in a year. 1 says that they are annual extremes, and 0.2 that they
            are those of five years.
        observed: The rows are events, such as claims, recorded over so many years.
        limit: A policy limit, or the name of a column of them. A value at its limit is censored.
            True takes the limits that the data show, None only warns of them, and False does
            neither.
        deductible: Smaller losses were not recorded: an amount, or the name of a column.
        returns: The column holds prices, and their log returns are wanted.
        losses: The same with the sign changed, so that a fall is high.
        resolution: The values were rounded to this step.
        tail: The side whose extremes are wanted. It decides which value a repeated time keeps.

    Returns:
        The record. Its warnings are also issued through Python's `warnings`.

    Examples:
        >>> import io
        >>> import evcompose as ec
        >>> file = io.StringIO("year,rain (mm)\\n2001,61\\n2002,48\\n2003,95\\n2004,57\\n")
        >>> record = ec.read(file)
        >>> record.kind, record.unit, record.sample.n
        ('annual', 'mm', 4)
    """
    if unknown := options.keys() - FILE_OPTIONS:
        raise DataError(
            f"There is no option {min(unknown)!r}. {suggest(min(unknown), FILE_OPTIONS)}"
        )
    if returns and losses:
        raise DataError("Give returns=True or losses=True, and not both.")
    with worded_errors(), quietly():
        other: OtherColumn = _no_columns
        if is_file(source):
            # The dates order prices even if they are not wanted: newest first would turn each sign.
            sought = time is None and (returns or losses)
            options["aside"] = tuple(name for name in (limit, deductible) if isinstance(name, str))
            wanted = {"time": sought or time, "covariates": covariates, "resolution": resolution}
            reading, other = _from_file(source, column, wanted, options)
        elif column is not None or options:
            raise DataError(f"{min(options, default='column')}= is an option for a file.")
        else:
            reading = source if isinstance(source, Record) else _given(source, time, covariates)
        try:
            reading = in_order(reading, side_of(tail), events=observed is not None)
            if returns or losses:
                reading = log_returns(reading, losses=losses)
            stated = None if isinstance(limit, bool) else limit
            reading, floor = under_policy(reading, deductible, stated, other)
            if limit is True or limit is None:
                reading = with_limits_found(reading, other, censor=bool(limit))
            if time is None and is_file(source) and set(covariates) <= reading.covariates.keys():
                reading = attrs.evolve(reading, time=None)
            blocks = blocks_of(
                reading.time, per_year, events=observed is not None or floor is not None
            )
            if (blocks or tail == "lower") and limit is not None and limit is not False:
                reading = with_floor_censored(reading)
            timing = time_arguments(reading, observed, per_year, truncated=floor is not None)
            sample = Sample(
                reading.values,
                **_censoring(reading),
                truncated_below=floor,
                resolution=resolution,
                covariates=reading.covariates or None,
                **timing,
            )
        except DataError as error:
            for remark in (*reading.notes, *reading.warnings):  # They may explain it.
                error.add_note(worded(remark))
            raise
    doubts = doubts_of(sample, reading, blocks, tail)
    reading = attrs.evolve(reading, warnings=(*reading.warnings, *doubts))
    record = DataRecord(sample, _path(source), reading, blocks, per_year, observed)
    warn_each(record.warnings)
    return record


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | io.IOBase)


def _path(source: Any) -> str | None:
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    return "standard input" if path == "-" else path


def _censoring(reading: Record) -> dict[str, Any]:
    masks = {"left_censored": reading.left_censored, "right_censored": reading.right_censored}
    return {name: mask for name, mask in masks.items() if mask.any()}


def _from_file(
    source: Any, column: str | int | None, wanted: dict[str, Any], options: dict[str, Any]
) -> tuple[Record, OtherColumn]:
    """What the file holds, and a way to its other columns."""
    if isinstance(source, io.IOBase) or not os.path.isfile(source):  # It can be read only once.
        content = read_source(source)
        source = (
            partial(io.BytesIO, content)
            if isinstance(content, bytes)
            else partial(io.StringIO, content)
        )
    names: Sequence[str] = wanted["covariates"]
    wanted["covariates"] = [names] if isinstance(names, str) else names
    found = read_record(source() if callable(source) else source, column, **wanted, **options)

    def other(record: Record, name: str) -> Array:
        missing = [*np.ravel(options.get("na_values", [])), *_NO_LIMIT]
        own: dict[str, Any] = options | {"replace": None, "na_values": missing, "totals": "keep"}
        beside = read_record(source() if callable(source) else source, name, time=False, **own)
        if beside.name == found.name and beside.name:
            raise DataError(f"Column {name!r} holds the data themselves. Name another.")
        by_line = np.full(max(beside.lines.max(), record.lines.max()) + 1, np.nan)
        by_line[beside.lines] = beside.values
        return by_line[record.lines]

    notes = (*found.notes, *filter(None, [found.time_reading]))
    return attrs.evolve(found, notes=notes), other


def _no_columns(record: Record, name: str) -> Array:
    raise DataError(f"Only a file has a column {name!r}. Give one amount, or make a Sample.")


def _given(values: Any, time: Any, covariates: Any) -> Record:
    """Values in memory, checked and in the order of time, with their positions as lines."""
    if isinstance(time, bool):
        index = getattr(values, "index", None)
        dated = "datetime" in (kind := str(getattr(index, "dtype", ""))) or "period" in kind
        time = index if time and dated else None
    with quietly() as warnings:
        observed = None if time is None else 1  # So that times may repeat.
        columns = None if isinstance(covariates, tuple) else covariates
        sample = Sample(values, time=time, observed=observed, covariates=columns)
    name = getattr(values, "name", None)
    return attrs.evolve(_rows_of(sample), name=name and str(name), warnings=tuple(warnings))


def _rows_of(sample: Sample) -> Record:
    masks = {name: getattr(sample, name) for name in ("left_censored", "right_censored")}
    masks = {name: mask for name, mask in masks.items() if mask is not None}
    return Record(
        sample.values, time=sample.time, covariates=dict(sample.covariates or {}), **masks
    )


def of_sample(sample: Sample, per_year: float | None, tail: Side, *, censor: bool) -> DataRecord:
    """A `Sample` as a record. It keeps all that it states, and may gain the limits it shows."""
    stated = sample.observed is not None and not np.isclose(sample.observed, len(sample), 0.01)
    blocks = blocks_of(sample.time, per_year, events=stated or sample.truncated_below is not None)
    reading, changes = _rows_of(sample), dict[str, Any]()
    if censor and sample.weights is None and sample.upper is None:
        reading = with_limits_found(reading, _no_columns, censor=True)
        reading = with_floor_censored(reading) if blocks or tail == "lower" else reading
        changes = _censoring(reading) if reading.warnings else {}
    if blocks and blocks.start_month:
        changes |= {"observed": blocks.years * sample.n, "independent": True}
    sample = attrs.evolve(sample, **changes) if changes else sample
    return DataRecord(sample, None, reading, blocks, per_year, sample.observed)
