"""Where the table starts, and what its columns are called."""

import re
from collections import Counter
from typing import NamedTuple

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import (
    Row,
    filled_width,
    is_amount,
    is_comment,
    is_number,
    is_value,
)
from evcompose.io.reading.choice import cell_at, position
from evcompose.io.reading.date_syntax import is_written_date, month_number
from evcompose.io.reading.options import Options, Remarks, flag, fold, show, tidy
from evcompose.io.reading.time_columns import Preview, is_time_name
from evcompose.io.reading.units import is_unit, is_units_row

_DATE_COLUMNS = 8
_MOST_DATED_DETAILS = 3  # More rows like the table's own are a part of it.
_MOST_PREAMBLE = 200  # Agencies write up to about a hundred lines above the header.
_MOST_UNIT_ROWS = 3


class Top(NamedTuple):
    """The top of a table.

    Attributes:
        names: The header's cells; none if there is no header.
        line: That of the header, or of the first row if there is none.
        start: The first line that may hold data.
        valued: The columns in which most rows have a number, a date or a sign for a gap.
    """

    names: list[str]
    line: int
    start: int
    valued: frozenset[int]


def find_top(head: list[Row], options: Options, remarks: Remarks) -> Top:
    """The top of the table, among the first filled rows of the file."""
    data = [row for row in head if _is_data(row[1], options)]
    if not data:
        raise DataError(
            f"The file holds no numbers; it starts {show(' '.join(head[0][1]))}. "
            f"If it has some, name what parts its columns, as in {flag('delimiter', ':')}."
            if head
            else "The file is empty."
        )
    opening = None
    if options.header is not False:
        opening = _opening(head, data)
        below = [row for row in data if not opening or row[0] > opening[0]]
        data = _below_details(below, head)
        if len(data) < len(below):  # It opened only a table of details.
            opening = None
    width = commonest([filled_width(cells) for _, cells in data])
    valued = _valued([cells for _, cells in data], options)
    header = _find_header(head, data, opening, width, options)
    names = _names(header[1], width) if header else []
    if len(names) == width - 1 > 0:
        first = Preview("", [row[0] for _, row in data])
        if first.counts_rows() or (first.role() == "year" and month_number(names[0])):
            names.insert(0, "")  # R gives the names of the rows no header.
    top = header[0] if header else data[0][0]
    _report_titles(head, top, width, valued, options, remarks)
    start = _below_header(header, head, remarks) if header else top
    return Top(names, top, start, valued)


def _valued(rows: list[list[str]], options: Options) -> frozenset[int]:
    rows = rows[:: len(rows) // 50 + 1]  # A few are enough to tell what most are.
    tally = Counter(i for row in rows for i, cell in enumerate(row) if is_value(cell, options))
    return frozenset(index for index, count in tally.items() if 2 * count > len(rows))


def commonest(counts: list[int]) -> int:
    """The count that occurs most often, and the greater of two that tie."""
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count))


def _is_data(cells: list[str], options: Options) -> bool:
    if is_comment(cells) or not any(is_value(cell, options) for cell in cells):
        return False
    return not is_units_row(cells)


def _opening(head: list[Row], data: list[Row]) -> Row | None:
    """The row that ends the preamble: a header that names the time, or a label such as 'Values:'.

    A station's details may form tables of their own, and even dated ones, so the last is taken
    that has more rows of the table's kind below it than above.
    """
    lines = {line for line, _ in data}
    rows = [row for row in head if not is_comment(row[1])][:_MOST_PREAMBLE]
    found, seen = None, set()
    for n, (line, cells) in enumerate(rows):
        first = next((row for row in rows[n + 1 :] if not is_units_row(row[1])), None)
        if not first or first[0] not in lines or (place := _time_place(cells, first[1])) is None:
            continue
        if (folded := tuple(map(fold, cells))) in seen:  # Joined files repeat their header.
            break
        seen.add(folded)
        above = (cell_at(other, place) for at, other in rows[:n] if at in lines)
        alike = sum(is_written_date(cell) or is_amount(cell) for cell in above)
        below = sum(at > line for at in lines)
        if alike > min(max(_MOST_DATED_DETAILS, n // 2), below) or (found and line in lines):
            break
        found = line, cells
    return found


def _time_place(cells: list[str], first: list[str]) -> int | None:
    """The column of the time in the `first` row of a table, if these cells announce the table."""
    if filled_width(cells) == 1 and _is_label(cells):
        return _date_place(first)
    for i, (name, cell) in enumerate(zip(cells[:_DATE_COLUMNS], first, strict=False)):
        column = Preview(name, [tidy(cell)])
        months = column.is_called("month") and column.fits("month")
        if is_time_name(name) and (months or column.role(asked=True)):
            return i if _date_place(cells) is None and not _is_label(cells) else None
    return None


def _is_label(cells: list[str]) -> bool:
    """Whether the row is one such as 'Unit: mm' or 'Values:', and no header such as 'a: b:'."""
    ends = [tidy(cell).endswith(":") for cell in cells[: filled_width(cells)]]
    return ends[0] and (len(ends) == 1 or not all(ends))


def _below_details(data: list[Row], head: list[Row]) -> list[Row]:
    """The rows of the table, without those such as 'Latitude,51.5' above it.

    Its rows are known by where their date stands or, if they have none, by their width.
    """
    places = [_date_place(cells) for _, cells in data]
    place = Counter(places).most_common(1)[0][0]
    kinds = [filled_width(cells) for _, cells in data] if place is None else places
    usual = Counter(kinds).most_common(1)[0][0]
    alike = [kind == usual for kind in kinds]
    start = next((i for i in range(len(data) - 2) if all(alike[i : i + 3])), 0)
    if not start or sum(alike[:start]) > _MOST_DATED_DETAILS:
        return data
    between = [cells for line, cells in head if data[start - 1][0] < line < data[start][0]]
    width = max(commonest([filled_width(cells) for _, cells in data[start:]]), 2)
    has_header = any(filled_width(cells) >= width and not is_comment(cells) for cells in between)
    if has_header or place is None:
        return data[start:] if has_header else data
    labels = [cell_at(cells, place) for line, cells in head if line < data[start][0]]
    labelled = start > 1 and all(label[:1].isalpha() or label[:1] == "#" for label in labels)
    return data[start:] if labelled else data


def _names(cells: list[str], width: int) -> list[str]:
    """The header's cells, without the comment sign that NumPy puts before them."""
    names = [tidy(cell) for cell in cells]
    if len(names) == 1 < width:  # The header may have another delimiter than the rows.
        parts = re.split(r"\s*[,;\s]\s*", names[0].removeprefix("# "))
        return parts if len(parts) == width and any(map(is_time_name, parts)) else names
    units = [i for i, name in enumerate(names) if i and name[:1] in "([" and is_unit(name)]
    if units and len(names) - len(units) == width:  # Spaces have parted 'Rain (mm)'.
        for i in reversed(units):
            names[i - 1] += " " + names.pop(i)
    if names[0] in ("#", "%") and filled_width(names) > width:
        return names[1:]
    return [names[0].removeprefix("# "), *names[1:]]


def _find_header(
    head: list[Row], data: list[Row], opening: Row | None, width: int, options: Options
) -> Row | None:
    if options.header is False:
        return None
    if options.header and options.skip_rows:
        return head[0]
    if options.name and not is_number(options.name):
        named = [row for row in head if options.is_among(_names(row[1], width))]
        if opening in named:
            return opening
        if named:  # A title may repeat the name, but is narrower than the table.
            return next((row for row in named if filled_width(row[1]) >= width), named[0])
    full = next(row for row in data if filled_width(row[1]) >= width)
    above = [row for row in head if row[0] < full[0]]
    details = [row for row in above if row[0] < data[0][0] and _is_data(row[1], options)]
    if opening and _is_label(opening[1]):
        return None
    if opening and (opening in details or filled_width(opening[1]) > width):
        return opening
    # Details lie above any header.
    words = [row for row in above if row[0] > (details[-1][0] if details else 0)]
    words = [row for row in words if not _is_data(row[1], options)]
    words = [row for row in words if not _is_label(row[1])] or words[-1:] * (width == 1)
    if wide := [row for row in words if filled_width(row[1]) >= width]:
        best, last = _best_header(wide, width), words[-1][1]
        # Details such as 'Series;Rain' may run on to a line that announces the values.
        announced = filled_width(last) == 1 < width and not (is_unit(last[0]) or is_comment(last))
        is_detail = announced and details and best[0] == details[-1][0] + 1
        return None if is_detail and not any(map(is_time_name, best[1])) else best
    numeric_name = options.is_among(full[1]) and not position(options.column, len(full[1]))
    if options.header or numeric_name:
        return full
    if opening:
        return opening
    if words and words[-1][0] + 1 == data[0][0] and not is_comment(words[-1][1]):
        # Names are missing at the end, or this is a title padded with empty cells.
        cells = words[-1][1]
        if filled_width(cells) > 1 or len(cells) < width:
            return words[-1]
    return None


def _best_header(rows: list[Row], width: int) -> Row:
    """Of the last run of adjacent rows of words, the first that names most columns."""
    if width == 1:
        return rows[-2] if len(rows) > 1 and is_unit(rows[-1][1][0]) else rows[-1]
    run = [row for n, row in enumerate(rows) if rows[-1][0] - row[0] == len(rows) - 1 - n]
    run = [row for row in run if not is_comment(row[1])] or run[-1:]
    return min(run, key=lambda row: abs(sum(map(bool, map(tidy, row[1]))) - width))


def _below_header(header: Row, head: list[Row], remarks: Remarks) -> int:
    """The first line of data: the next, unless rows of units or formats come first."""
    top = header[0]
    below = [
        row for row in head if row[0] > top and (is_units_row(row[1]) or not is_comment(row[1]))
    ]
    start = top + 1
    for n, (line, cells) in enumerate(below[:_MOST_UNIT_ROWS]):
        if not is_units_row(cells) and not _describes_dated(cells, header[1], below[n + 1 : n + 3]):
            break
        remarks.notes.append(f"Line {line} was taken to give the units or the formats.")
        start = line + 1
    return start


def _describes_dated(cells: list[str], header: list[str], following: list[Row]) -> bool:
    """Whether a row of words or dashes stands above dated rows. With no date it is not data."""
    words = [cell for cell in cells if cell.strip(" -=")]
    if any(re.match(r"\W*\d", cell) or is_value(cell, Options()) for cell in words):
        return False
    firsts = [cell for _, row in following for cell in row[:_DATE_COLUMNS]]
    named = any(
        Preview(name, ()).is_called(role) for name in (*header, *cells) for role in ("date", "year")
    )
    return len(cells) > 1 and (named or any(map(is_written_date, firsts)))


def _date_place(cells: list[str]) -> int | None:
    """The index of the first cell that is written as a date."""
    return next((i for i, cell in enumerate(cells[:_DATE_COLUMNS]) if is_written_date(cell)), None)


def _report_titles(
    head: list[Row],
    top: int,
    width: int,
    valued: frozenset[int],
    options: Options,
    remarks: Remarks,
) -> None:
    """Say what lies above the table, and loudly if it might have been a part of it."""
    titles = [row for row in head if row[0] < top]
    if all(is_comment(cells) for _, cells in titles):
        return
    lookalike = any(
        filled_width(cells) >= width
        and _is_data(cells, options)
        and all(is_value(cell_at(cells, i) or "0", options) for i in valued)
        for _, cells in titles
    )
    # In a bare column, a title over a header looks just like a header over a stray word.
    crowded = width == 1 and titles[-1][0] + 1 == top and options.column is None
    crowded = crowded and not is_comment(titles[-1][1])
    first = head[len(titles)][1][0]
    if crowded and " " in first and not is_number(first) and any(map(is_number, first.split())):
        raise DataError(
            f"{show(first)} on line {top} could be the header or a spoilt value. "
            f"Correct it or, if it is the header, pass {flag('skip_rows', top - 1)}."
        )
    (remarks.warnings if lookalike or crowded else remarks.notes).append(
        f"The table was taken to start on line {top}, and the lines above it to be titles. "
        f"Pass {flag('skip_rows', top - 1)} to confirm that."
    )
