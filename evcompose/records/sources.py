"""The rows of a file, or of values in memory, in the one form that `read` goes on with."""

import io
import os
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError
from evcompose.io.reading.column import read_record
from evcompose.io.reading.record import Record
from evcompose.io.reading.source import read_source
from evcompose.records.policies import OtherColumn
from evcompose.samples.clocks import read_clock
from evcompose.samples.fields import checked_values
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample

_NO_AMOUNT = ("unlimited", "none", "no limit", "nil")
_CENSORING = ("left_censored", "right_censored")


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(type(source), "read")


def path_of(source: Any) -> str | None:
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    return "standard input" if path == "-" else path


def from_file(source: Any, column: str | int | None, **options: Any) -> tuple[Record, OtherColumn]:
    """What the file holds, and a way to its other columns: their numbers, or where a code is."""
    # A stream can be read only once.
    content = None if os.path.isfile(path_of(source) or "") else read_source(source)

    def load(column: str | int | None, **changes: Any) -> Record:
        stream: Any = io.BytesIO if isinstance(content, bytes) else io.StringIO
        file = source if content is None else stream(content)
        return read_record(file, column, **options | changes)

    def other(record: Record, name: str, code: str | None = None) -> Array:
        if code is not None:
            return coded(record, name, code)
        missing = [*np.ravel(options.get("na_values", [])), *_NO_AMOUNT]
        beside = load(name, time=False, covariates=(), na_values=missing, replace={}, totals="keep")
        if beside.name and beside.name == found.name:
            raise DataError(f"Column {name!r} holds the data themselves. Name another.")
        by_line = np.full(max(beside.lines.max(), record.lines.max()) + 1, np.nan)
        by_line[beside.lines] = beside.values
        return by_line[record.lines]

    def coded(record: Record, name: str, code: str) -> Array:
        try:
            marked = load(found.name, time=False, covariates=(), by=name)
        except DataError:  # No row has a code.
            return np.zeros(len(record.lines))
        held = np.char.find(marked.covariates[name], code) >= 0
        return np.isin(record.lines, marked.lines[held]).astype(float)

    found = load(column)
    return attrs.evolve(found, notes=(*found.notes, *filter(None, [found.time_reading]))), other


def no_columns(record: Record, name: str) -> Array:
    raise DataError(f"Only a file has a column {name!r}. Give one amount, or make a Sample.")


def from_memory(values: Any, time: Any, covariates: Any) -> Record:
    """Values that have passed the checks of a `Sample`. NaN is missing, as a blank cell is."""
    if isinstance(time, bool):
        index = getattr(values, "index", None)
        dated = str(getattr(index, "dtype", "")).startswith(("datetime", "period"))
        time = index if time and dated else None
    name, missing = getattr(values, "name", None), np.isnan(checked_values(values))
    covariates = None if isinstance(covariates, tuple) else covariates
    if time is None:
        found = rows_of(as_sample(values, "omit" if missing.any() else "raise", covariates)[0])
        kept = np.isfinite(checked_values(values))
        found = attrs.evolve(
            found, lines=np.flatnonzero(kept) + 1, gap_lines=np.flatnonzero(~kept) + 1
        )
    else:
        # With a period of observation, times may repeat.
        found = rows_of(Sample(values, time=time, observed=1, covariates=covariates))
        found = attrs.evolve(found, gaps=read_clock(time).time[missing])
    na = len(missing) - len(found.values)
    warnings = [f"{na:,} missing value(s) were left out."] * bool(na)
    return attrs.evolve(found, name=name and str(name), na=na, warnings=(*warnings,))


def rows_of(sample: Sample) -> Record:
    masks = {name: mask for name in _CENSORING if (mask := getattr(sample, name)) is not None}
    return Record(
        sample.values, time=sample.time, covariates={**(sample.covariates or {})}, **masks
    )


def censoring(rows: Record) -> dict[str, Any]:
    """What `Sample` is told of the rows' censoring."""
    return {name: mask for name in _CENSORING if (mask := getattr(rows, name)).any()}
