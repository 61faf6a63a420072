"""Where the table starts, what its columns are called, and which of them is wanted."""

import re
from collections import Counter
from collections.abc import Iterable

import attrs

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import (
    Row,
    decimal_marks,
    filled_width,
    is_amount,
    is_comment,
    is_number,
    is_value,
)
from evcompose.io.reading.choice import Search, cell_at, choose_columns, label, position
from evcompose.io.reading.date_syntax import is_written_date, month_number
from evcompose.io.reading.options import Options, Remarks, flag, fold, show, tidy
from evcompose.io.reading.time_columns import Preview, Roles, is_time_name
from evcompose.io.reading.units import is_unit, is_units_row, stated_units
from evcompose.io.reading.wide import HEADER, Across

_DATE_COLUMNS = 8
_MOST_DATED_DETAILS = 3
_MOST_PREAMBLE = 200
_MOST_UNIT_ROWS = 3
_YEAR = re.compile(r"(18|19|20)\d\d")


@attrs.frozen
class Layout:
    """The shape of a table.

    Attributes:
        names: The header's cells; none if there is no header.
        start: The first line that may hold data.
        width: The number of cells that a row may fill.
        usual: The number of cells that most rows have, filled or not.
        least: The number of cells that a row should have. Notes at the side do not count.
        valued: The columns in which most rows have a number, a date or a sign for a gap.
        index: The wanted column, from 0, or the first of them if the data lie `across` several.
        decimal_comma: Whether other columns show that the file has decimal commas.
        time: The columns that give the time; none if it is to be left unread.
        covariates: The other columns to be read, by the names that were asked for.
        unit: The unit of the wanted column, if the file states one.
        preamble: The lines above the data.
    """

    names: list[str]
    start: int
    width: int
    usual: int
    least: int
    valued: frozenset[int]
    index: int
    decimal_comma: bool
    time: Roles
    covariates: dict[str, int]
    unit: str | None
    across: Across | None
    preamble: list[str]

    @property
    def name(self) -> str | None:
        """The wanted column's name, if it has one."""
        return (self.across.name if self.across else cell_at(self.names, self.index)) or None

    @property
    def reach(self) -> int:
        """The number of cells that a row needs, for all the columns that are read."""
        data = self.across.numbers if self.across else [self.index]
        return 1 + max(self.least - 1, *data, *self.time.values(), *self.covariates.values())

    @property
    def time_name(self) -> str:
        """The name of the column that gives the year."""
        return cell_at(self.names, max(next(iter(self.time.values())), 0))

    def place(self, line: int, position: int = 0) -> str:
        """The wanted cell on that line, in words. `position` counts the cells that were read."""
        columns = [*self.across.numbers] if self.across else [self.index]
        return f"line {line}, column {label(self.names, columns[position % len(columns)])}"

    def labels(self, columns: Iterable[int]) -> str:
        """These columns, in words."""
        several = {}
        if self.across:
            first, *_, last = (label(self.names, index) for index in self.across.numbers)
            several = dict.fromkeys((HEADER, self.index), f"{first} to {last}")
        return ", ".join(several.get(index) or label(self.names, index) for index in columns)


def find_layout(head: list[Row], search: Search, options: Options, remarks: Remarks) -> Layout:
    """The layout shown by the first filled rows."""
    data = [row for row in head if _is_data(row[1], options)]
    if not data:
        raise DataError(
            f"The file holds no numbers; it starts {show(' '.join(head[0][1]))}. "
            f"If it has some, name what parts its columns, as in {flag('delimiter', ':')}."
            if head
            else "The file is empty."
        )
    opening = None if options.header is False else _opening(head, data)
    if opening:
        data = [row for row in data if row[0] > opening[0]]
    elif options.header is not False:
        data = _below_details(data, head)
    width = _commonest([filled_width(cells) for _, cells in data])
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
    body = [cells for line, cells in head if line >= start and not is_comment(cells)]
    if not body:
        raise DataError(f"There are no rows below the header on line {top}.")
    usual = _commonest([len(cells) for cells in body])
    index, time, covariates, across = choose_columns(names, body, search, options, remarks)
    if not header and options.header is None:
        _check_first_row(start, body, index, options, remarks)
    others = {decimal_marks(c) for cells in body[:100] for i, c in enumerate(cells) if i != index}
    comma = "," in others and "." not in others
    below = [cell_at(cells, index) for line, cells in head if top < line < start]
    above = [";".join(cells) for line, cells in head if line < top]
    name = across.name if across else cell_at(names, index)
    alone = bool(across) or len(valued - set(time.values()) - {index}) <= (not time)
    named = re.match(" *x*", "".join("x" if cell else " " for cell in names))
    return Layout(
        names=names,
        start=start,
        width=len(names) or usual,
        usual=usual,
        least=max(named.end() if named else 0, min(usual, len(names) or usual)),
        valued=valued,
        index=index,
        decimal_comma=comma,
        time=time,
        covariates=covariates,
        unit=next(stated_units(name, below, above, alone=alone), None),
        across=across,
        preamble=[" ".join(cells)[:500] for line, cells in head if line < start],
    )


def _valued(rows: list[list[str]], options: Options) -> frozenset[int]:
    rows = rows[:: len(rows) // 50 + 1]  # A few are enough to tell what most are.
    tally = Counter(i for row in rows for i, cell in enumerate(row) if is_value(cell, options))
    return frozenset(index for index, count in tally.items() if 2 * count > len(rows))


def _commonest(counts: list[int]) -> int:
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
    width = max(_commonest([filled_width(cells) for _, cells in data[start:]]), 2)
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


def _check_first_row(
    line: int, body: list[list[str]], index: int, options: Options, remarks: Remarks
) -> None:
    """Stop if a first row with numbers in it might be a header, such as 'station,2024'."""
    first, rest = body[0], body[1:]
    cell = cell_at(first, index)
    below = [text for row in rest if is_number(text := cell_at(row, index))]
    if not re.fullmatch("[0-9]{1,9}", cell) or not below:
        return
    choice = f"Pass {flag('header', True)} or {flag('header', False)}."
    alike = sum(bool(re.fullmatch(r"\d{3,}([.,]\d*)?", text)) for text in below)
    unlike = 2 * alike < len(below) or not any(map(str.isdigit, below))
    in_series = {str(int(cell) - 1), str(int(cell) + 1)} & {tidy(other) for other in first}
    odd_year = _YEAR.fullmatch(cell) and (unlike or in_series)
    word_over_values = any(
        (tidy(other) or i == 0)
        and not is_value(other, options)
        and all(is_value(cell_at(row, i), options) for row in rest)
        for i, other in enumerate(first)
    )
    if odd_year or word_over_values:
        raise DataError(f"{show(cell)} on line {line} could be a header or a value. {choice}")
    if cell == "0" and len(below) >= 10 and all("." in text for text in below):
        remarks.warnings.append(  # pandas calls an unnamed column 0.
            f"The '0' on line {line} was read as a value, but might be a header. {choice}"
        )
