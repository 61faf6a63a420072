"""Read one column of numbers from a file as people really save it."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Literal

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import DataError, DataWarning
from evcompose.io.reading.body import Cells, collect, trim_end
from evcompose.io.reading.cell_syntax import Row
from evcompose.io.reading.delimited import BARE, split_text
from evcompose.io.reading.layout import Layout, find_layout
from evcompose.io.reading.options import Options, Remarks, flag, show, tidy
from evcompose.io.reading.source import SAMPLE_ROWS, Source, decode, read_source
from evcompose.io.reading.values import Converter
from evcompose.io.reading.workbook import split_workbook

_MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -99999.0)


@attrs.frozen(eq=False)
class Column:
    """A column, and what there is to tell about reading it.

    Attributes:
        values: The numbers, in the file's order, without the missing ones.
        name: The header as the file has it, or None.
        empty: The count of empty cells left out.
        na: The count of cells left out as NA.
        notes: Choices made that need no second look.
        warnings: What was left out or is doubtful, the two counts included.
    """

    values: Array
    name: str | None
    empty: int
    na: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_column(
    source: Source,
    column: str | int | None = None,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    na_values: Iterable[str | float] | str | float = (),
    replace: Mapping[str, float] | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    totals: Literal["drop", "keep"] | None = None,
) -> Array:
    """Read one column of numbers from CSV, TSV, a bare column of text or an xlsx workbook.

    The encoding, the delimiter, the header and the decimal mark are found from the file.
    Where it could be read in two ways, the error names the option that settles it.

    Args:
        source: A path, "-" for standard input, or an open binary or text file.
        column: A name, in any letter case, or a position counted from 1. Not needed if
            only one column holds numbers.
        sheet: A workbook's sheet, by name or by position counted from 1.
        encoding: The encoding of a text file without a byte-order mark, such as "cp1251".
        delimiter: The character between cells, "tab", or "space" for runs of spaces.
        decimal: The decimal mark, "." or ",".
        thousands: The mark that groups thousands: ",", ".", " ", "'", or "" for none.
        na_values: Further words or codes that mean missing, such as `["trace", -999]`.
        replace: Values for words, such as `{"trace": 0.05}`.
        header: Whether the table has a row of names.
        skip_rows: How many lines to ignore at the top, blank ones included.
        skip_footer: How many filled rows to ignore at the bottom.
        totals: Whether to "drop" or "keep" rows that look like totals.

    Returns:
        The finite values in the file's order, as a one-dimensional array of floats.

    Raises:
        DataError: If the file is unreadable, ambiguous, or over 250 MB or 10 million rows.

    Warns:
        DataWarning: With the count of empty and NA cells left out, and for anything doubtful.
    """
    options = Options(
        column=column,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        thousands=thousands,
        na_values=na_values,
        replace=replace,
        header=header,
        skip_rows=skip_rows,
        skip_footer=skip_footer,
        totals=totals,
    )
    result = load_column(source, options)
    for message in result.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    return result.values


def load_column(source: Source, options: Options) -> Column:
    """Read as `read_column` does, but return the warnings in place of giving them."""
    remarks = Remarks()
    rows, delimiter = _split(read_source(source), options, remarks)
    rows = trim_end(rows, options.skip_footer)
    head = list(islice(rows, SAMPLE_ROWS))
    layout = find_layout(head, options, remarks)
    cells = collect(chain(head, rows), layout, delimiter, remarks)
    values = Converter(cells, layout, delimiter, options, remarks).values()

    missing = np.isnan(values)
    empty = sum(not tidy(cells.texts[i]) for i in np.flatnonzero(missing))
    na = int(missing.sum()) - empty
    if missing.all():
        raise DataError(f"There are no numbers from {layout.place(layout.start)} down.")
    if layout.width == 1 or delimiter == BARE:  # Here a blank line is an empty cell.
        empty += cells.lines[-1] - cells.lines[0] + 1 - len(cells.lines) - cells.skipped
    if empty or na:
        remarks.warnings.append(f"Missing cells were left out: {empty:,} empty and {na:,} NA.")

    values = values[~missing & ~_totals(values, cells, layout, options, remarks)]
    _warn_of_codes(values, remarks)
    return Column(values, layout.name, empty, na, tuple(remarks.notes), tuple(remarks.warnings))


def _split(
    content: bytes | str, options: Options, remarks: Remarks
) -> tuple[Iterator[Row], str | None]:
    """The rows and the delimiter, if any. The content tells the format: names often lie."""
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return split_workbook(content, options, remarks), None
    if options.sheet is not None:
        raise DataError("The file is not an xlsx workbook. Leave out sheet= (--sheet).")
    text = content if isinstance(content, str) else decode(content, options, remarks)
    return split_text(text, options, remarks)


def _totals(
    values: Array, cells: Cells, layout: Layout, options: Options, remarks: Remarks
) -> Mask:
    """The rows to drop as totals. Left in, a total would pass for the most extreme value."""
    present = ~np.isnan(values)
    suspect = np.isin(cells.lines, list(cells.summaries)) & present
    if options.totals == "keep" or suspect.sum() == present.sum():  # then it is a category
        return np.zeros_like(suspect)
    rest = np.flatnonzero(present & ~suspect)
    parts, last = values[rest[:-1]], rest[-1]
    with np.errstate(over="ignore", invalid="ignore"):
        suspect[last] = np.count_nonzero(parts) >= 3 and np.isclose(
            parts.sum(), values[last], rtol=1e-9, atol=0
        )
    if not suspect.any():
        return suspect
    line = cells.lines[suspect.argmax()]
    label = cells.summaries.get(line)
    reason = f"its row is labelled {show(label)}" if label else "it is the sum of those above"
    if options.totals is None:
        raise DataError(
            f"The value at {layout.place(line)} looks like a total: {reason}. Pass "
            f"{flag('totals', 'drop')} to leave such rows out, or {flag('totals', 'keep')}."
        )
    remarks.warnings.append(f"Totals were left out: {suspect.sum():,}, first on line {line}.")
    return suspect


def _warn_of_codes(values: Array, remarks: Remarks) -> None:
    """Warn of a usual code for missing, if it lies below every other value."""
    if (least := values.min()) in _MISSING_CODES:
        remarks.warnings.append(
            f"{least:g} was read as a value. If it is a code for missing, "
            f"pass {flag('na_values', [f'{least:g}'])}."
        )
