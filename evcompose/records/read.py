"""From a file, or from values in memory, to a record."""

from typing import Any

import attrs
import numpy as np

from evcompose.base.arguments import side_of
from evcompose.base.errors import DataError, quietly, suggest, warn_each
from evcompose.base.sides import Side
from evcompose.io.reading.options import Options
from evcompose.io.reading.record import Record
from evcompose.records import sources
from evcompose.records.historic import without_history
from evcompose.records.policies import OtherColumn, under_policy, with_ceiling, with_floor
from evcompose.records.prices import log_returns
from evcompose.records.record import DataRecord
from evcompose.records.timing import blocks_of, doubts_of, in_order, time_arguments
from evcompose.records.wording import worded, worded_errors
from evcompose.samples.sample import Sample

_SET_BY_READ = {"time", "covariates", "resolution", "aside", "by", "censored"}
FILE_OPTIONS = attrs.fields_dict(Options).keys() - _SET_BY_READ


def read(
    source: Any,
    column: str | int | None = None,
    *,
    time: Any = True,
    covariates: Any = (),
    per_year: float | None = None,
    observed: float | None = None,
    events: bool = False,
    historical: Any = None,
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
        events: The rows are events, however regular their dates look, over a length not stated.
        historical: For annual peaks, `(threshold, years)` or `(threshold, years, floods)`, as for
            `Sample`. Without a list, the floods are the file's historic peaks. By default a USGS
            file's own dates give the period. False leaves its historic peaks out.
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
    if unknown := min(options.keys() - FILE_OPTIONS, default=None):
        raise DataError(f"There is no option {unknown!r}. {suggest(unknown, FILE_OPTIONS)}")
    if returns and losses:
        raise DataError("Give returns=True or losses=True, and not both.")
    events, truncated = events or observed is not None, deductible is not None
    other: OtherColumn = sources.no_columns
    with worded_errors(), quietly():
        if sources.is_file(source):
            covariates = [covariates] if isinstance(covariates, str) else covariates
            options |= {"covariates": covariates, "resolution": resolution}
            options["aside"] = tuple(name for name in (limit, deductible) if isinstance(name, str))
            # Dates order prices even if they are not wanted: newest first would turn every sign.
            options["time"] = True if time is None and (returns or losses) else time
            rows, other = sources.from_file(source, column, **options)
        elif column is not None or options:
            option = min(options, default="column")
            raise DataError(f"{option}= is an option for a file. Pass one column of values alone.")
        elif isinstance(source, Sample | DataRecord):
            raise DataError("These data are read already. Pass them to levels, or to fit.")
        elif isinstance(source, Record):
            rows = source
        else:
            rows = sources.from_memory(source, time, covariates)
        try:
            rows = in_order(rows, side_of(tail), events=events)
            usable = tail == "upper" and not len(() if covariates is None else covariates)
            rows, history = without_history(rows, other, historical, usable=usable)
            rows = log_returns(rows, losses=losses) if returns or losses else rows
            if time is None and sources.is_file(source) and {*covariates} <= {*rows.covariates}:
                rows = attrs.evolve(rows, time=None)
            stated = None if isinstance(limit, bool) else limit
            rows, floor = under_policy(rows, deductible, stated, other)
            blocks = blocks_of(rows.time, per_year, events=events or truncated)
            if limit is True or limit is None:
                rows = with_ceiling(rows, other, censor=bool(limit))
            if (blocks or tail == "lower") and (limit is True or stated is not None):
                rows = with_floor(rows)
            sample = Sample(
                rows.values,
                truncated_below=floor,
                resolution=resolution,
                covariates=rows.covariates or None,
                **sources.censoring(rows),
                **time_arguments(rows, observed, per_year, events=events, truncated=truncated),
            )
            whole = history.before(sample, blocks)
        except DataError as error:
            for remark in (*rows.notes, *rows.warnings):  # They may explain it.
                error.add_note(worded(remark))
            raise
    rows = attrs.evolve(rows, warnings=(*rows.warnings, *doubts_of(sample, rows, blocks, tail)))
    path = sources.path_of(source)
    record = DataRecord(whole, path, rows, blocks, per_year, observed, history.told, sample)
    warn_each(record.warnings)
    return record


def of_sample(sample: Sample, per_year: float | None, tail: Side, limit: Any) -> DataRecord:
    """A `Sample` as a record. It keeps all that it states, and may gain the limits it shows."""
    blocks = blocks_of(sample.time, per_year, events=sample.truncated_below is not None)
    years = blocks.years * sample.n if blocks else 0
    if per_year is None and not np.isclose(sample.observed or years, years, rtol=0.01):
        blocks = None  # Its rows do not fill the years that it states, so they are events.
    rows = sources.rows_of(sample)
    if limit is True and sample.weights is None and sample.upper is None:
        rows = with_ceiling(rows, sources.no_columns, censor=True)
        rows = with_floor(rows) if blocks or tail == "lower" else rows
    elif not isinstance(limit, bool):
        rows = under_policy(rows, None, limit, sources.no_columns)[0]
    changes = sources.censoring(rows) if rows.warnings or rows.notes else {}
    if blocks and blocks.start_month:
        changes |= {"observed": years, "independent": True}
    sample = attrs.evolve(sample, **changes) if changes else sample
    return DataRecord(sample, None, rows, blocks, per_year, sample.observed)
