"""Read one column of numbers from a file as people really save it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, Literal

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.base.errors import DataError, DataWarning, WarningMessage, warn_each
from evcompose.io.reading.archive import ZIP, unpack
from evcompose.io.reading.body import Cells, collect, is_filled, trim_end
from evcompose.io.reading.cell_syntax import Block, Grid, Row
from evcompose.io.reading.choice import is_meant_as_number
from evcompose.io.reading.covariates import read_covariates
from evcompose.io.reading.delimited import BARE, split_text
from evcompose.io.reading.layout import Layout, find_layout
from evcompose.io.reading.missing_codes import warn_of_codes
from evcompose.io.reading.options import Options, Remarks, flag, fold, show, tidy
from evcompose.io.reading.record import Record, stacked_rows
from evcompose.io.reading.source import SAMPLE_ROWS, Source, decode, read_source
from evcompose.io.reading.times import TimeReader
from evcompose.io.reading.values import Converter
from evcompose.io.reading.workbook import split_workbook

_SAMPLE_CELLS = 100_000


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

    The file may be compressed with gzip or zip. The encoding, the delimiter, the header and the
    decimal mark are found from the file. Where it could be read in two ways, the error names the
    option that settles it.

    Args:
        source: A path, "-" for standard input, or an open binary or text file.
        column: A name, in any letter case, or a position counted from 1. Not needed if
            only one column holds numbers other than dates.
        sheet: A workbook's sheet, by name or by position counted from 1; or a file in a zip.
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
        The finite values as a one-dimensional array of floats. They are in the file's order,
        or in that of time if the table has days or months across the top.

    Raises:
        DataError: If the file is unreadable, ambiguous, or over 250 MB or 10 million rows.

    Warns:
        DataWarning: With the count of empty and NA cells left out, and for anything doubtful.

    Examples:
        >>> import evcompose as ec
        >>> import io
        >>> text = io.StringIO("day,mm\\n1,0.5\\n2,12.0\\n")
        >>> print(ec.io.read_column(text, "mm"))
        [ 0.5 12. ]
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
    warn_each(WarningMessage(text, DataWarning) for text in result.warnings)
    return result.values


def read_record(
    source: Source,
    column: str | int | None = None,
    *,
    time: bool | str | int | Sequence[str | int] | None = True,
    covariates: Sequence[str] = (),
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    date_origin: Literal["1900", "1904", "mjd"] | None = None,
    resolution: float | None = None,
    **options: Any,
) -> Record:
    """Read as `read_column` does, with times and censored values, and keep the warnings.

    Args:
        source: As for `read_column`, like `column` and the other `options`.
        time: The column or columns that give the time; True to look for them; False to leave
            them unread; None to look for them only if a covariate needs them.
        covariates: The names of other columns to read. A row that lacks one is left out. `year`
            and `day`, of the year, are left to the times if no column gives them.
        date_order: The order of day, month and year in dates such as 01/02/2024.
        date_origin: Whether dates such as 45352 are a spreadsheet's, counted from 1900 or 1904,
            or Modified Julian dates.
        resolution: The step to which the values were rounded, which moves a bound such as `<31`
            by half of it. By default 1 if all are whole numbers.
    """
    options |= {"time": time, "date_order": date_order, "resolution": resolution}
    options |= {"covariates": tuple(covariates), "date_origin": date_origin}
    return load_column(source, Options(column=column, censored=True, **options))


def load_column(source: Source, options: Options) -> Record:
    """Read with options that have been checked."""
    remarks = Remarks()
    try:
        cells, layout, delimiter = _cells(source, options, remarks)
        is_wide = options.by is not None and options.by not in layout.covariates
        return (_stacked if is_wide else _record)(cells, layout, delimiter, options, remarks)
    except DataError as error:
        if remarks.guessed_encoding is None or str(error).isascii():
            raise
        raise DataError(
            f"{error} The file is not UTF-8 and was read as {remarks.guessed_encoding}. "
            "If its letters look wrong here, name its encoding with encoding= (--encoding)."
        ) from None


def _stacked(
    cells: Cells, layout: Layout, delimiter: str | None, options: Options, remarks: Remarks
) -> Record:
    """A column for each site, as one long column. One that cannot be read spoils no other."""
    found: dict[str, Record] = {}
    for site, index in layout.covariates.items():
        own = attrs.evolve(cells, texts=cells.covariates[index])
        place = attrs.evolve(layout, index=index, covariates={})
        try:
            record = _record(
                own, place, delimiter, options, Remarks(date_origin=remarks.date_origin)
            )
        except DataError as error:
            refusal = error
            remarks.warnings.append(f"Site {show(site)} was left out. {error}")
        else:
            found[site] = record
            # Its first warning counts its gaps, which such a table is bound to have.
            others = record.warnings[bool(record.empty or record.na) :]
            remarks.warnings += (f"Site {show(site)}: {text}" for text in others)
    if not found:
        raise refusal
    parts = [*found.values()]
    return Record(
        **stacked_rows(found, str(options.by)),
        time_reading=parts[0].time_reading,
        empty=sum(part.empty for part in parts),
        na=sum(part.na for part in parts),
        notes=(*remarks.notes, f"Each of {len(parts):,} columns was read as a site."),
        warnings=tuple(remarks.warnings),
    )


def _record(
    cells: Cells, layout: Layout, delimiter: str | None, options: Options, remarks: Remarks
) -> Record:
    values, left, right = Converter(cells, layout, delimiter, options, remarks).values()

    lines, missing = np.asarray(cells.lines), np.isnan(values)
    if missing.all():
        raise DataError(f"There are no numbers from {layout.place(layout.start)} down.")
    kept = ~missing & ~_totals(values, cells, layout, options, remarks)
    reader, times = TimeReader(cells, layout, kept, options, remarks), None
    if layout.across:  # Only the calendar tells a gap from a day that does not exist.
        times = reader.read()
        kept &= ~_fillers(values, kept & np.isnat(times), lines, remarks)
        missing &= ~np.isnat(times)
    na = sum(bool(tidy(cells.texts[i])) for i in np.flatnonzero(missing))
    gap_lines = lines[missing]
    if layout.width == 1 or delimiter == BARE:  # Here a blank line is an empty cell.
        gap = np.ones(lines[-1] + 1, bool)
        gap[: lines[0]] = gap[lines[~missing]] = False
        gap[[line for line in cells.skipped if line < lines[-1]]] = False
        gap_lines = np.flatnonzero(gap)
    empty = len(gap_lines) - na
    if empty or na:
        remarks.warnings.append(f"Missing cells were left out: {empty:,} empty and {na:,} NA.")

    warn_of_codes(np.where(kept & ~left & ~right, values, np.nan), cells, layout, remarks)
    cells.texts.clear()  # They are most of the memory in use.
    covariates, lacking = read_covariates(cells, layout, kept, delimiter, options, remarks)
    kept, missing = kept & ~lacking, missing | lacking
    time = gaps = reading = None
    if layout.time:
        reader.needed = kept
        times = reader.read() if times is None else times
        time, gaps, reading = reader.finish(times, missing)
    record = Record(
        values[kept],
        layout.name,
        unit=layout.unit,
        names=tuple(layout.names),
        time=time,
        time_reading=reading,
        left_censored=left[kept],
        right_censored=right[kept],
        covariates={name: column[kept] for name, column in covariates.items()},
        lines=lines[kept],
        gaps=gaps,
        gap_lines=np.sort(np.append(gap_lines, lines[lacking])),
        empty=empty,
        na=na,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )
    if layout.across and time is not None:
        return record.take(np.argsort(time, kind="stable"))
    return record


def _fillers(values: Array, dateless: Mask, lines: Index, remarks: Remarks) -> Mask:
    """The cells of days such as 30 February, if one number fills them all."""
    if len(fill := np.unique(values[dateless])) != 1 or (fill[0] and dateless.sum() < 3):
        return np.zeros_like(dateless)
    remarks.warnings.append(
        f"{dateless.sum():,} cell(s) for days that do not exist hold {fill[0]:g}, and were left "
        f"out, first on line {lines[dateless][0]}."
    )
    return dateless


def _cells(source: Source, options: Options, remarks: Remarks) -> tuple[Cells, Layout, str | None]:
    blocks, delimiter = _split(content := read_source(source), options, remarks)
    head, rest = _head(blocks)
    layout = find_layout(head, partial(_search, content, options, head), options, remarks)
    del content
    cells = collect(chain([head, rest or []], blocks), layout, delimiter, options, remarks)
    return cells, layout, delimiter


def _search(
    content: bytes | str, options: Options, head: list[Row], columns: list[int]
) -> list[int]:
    """Those of the columns that hold a number below the `head`, by reading the file again."""
    found = set()
    for block in _split(content, options, Remarks())[0]:
        if isinstance(block, Grid) and block.lines.start > head[-1][0]:
            cells = {(i, cell) for i in columns if i < block.width for cell in set(block.column(i))}
        else:
            rows = (row for line, row in block if line > head[-1][0])
            cells = {(i, row[i]) for row in rows for i in columns if i < len(row)}
        found |= {
            i
            for i, cell in cells
            if is_meant_as_number(cell) and fold(cell) not in options.na_values
        }
        columns = [i for i in columns if i not in found]
    return [*found]


def _head(blocks: Iterator[Block]) -> tuple[list[Row], Block | None]:
    """The first filled rows and, unless they are all that there is, the rest of their block."""
    head, size = [], 0
    for rows in map(iter, blocks):
        for row in rows:
            if is_filled(row[1]):
                head.append(row)
                size += len(row[1])
            if len(head) >= SAMPLE_ROWS or size > _SAMPLE_CELLS:
                return head, rows
    return head, None


def _split(
    content: bytes | str, options: Options, remarks: Remarks
) -> tuple[Iterator[Block], str | None]:
    """The rows and the delimiter, if any. The content tells the format: names often lie."""
    if isinstance(content, bytes):
        content, options = unpack(content, options, remarks)
    blocks: Iterator[Block]
    if isinstance(content, bytes) and content.startswith(ZIP):
        blocks, delimiter = iter([split_workbook(content, options, remarks)]), None
    elif options.sheet is not None:
        raise DataError("The file is not an xlsx workbook. Leave out sheet= (--sheet).")
    else:
        text = decode(content, options, remarks) if isinstance(content, bytes) else content
        blocks, delimiter = split_text(text, options, remarks)
    if options.skip_footer:
        blocks = iter([trim_end(chain.from_iterable(blocks), options.skip_footer)])
    return blocks, delimiter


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
