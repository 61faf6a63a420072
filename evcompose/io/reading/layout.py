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
    is_comment,
    is_number,
    is_value,
)
from evcompose.io.reading.choice import cell_at, choose_columns, label, position
from evcompose.io.reading.date_syntax import is_written_date
from evcompose.io.reading.options import Options, Remarks, flag, show, tidy
from evcompose.io.reading.time_columns import Preview, Roles
from evcompose.io.reading.units import is_unit, is_units_row, stated_units

_DATE_COLUMNS = 8
_MOST_DATED_DETAILS = 3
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
        index: The wanted column, from 0.
        decimal_comma: Whether other columns show that the file has decimal commas.
        time: The columns that give the time; none if it is to be left unread.
        covariates: The other columns to be read, by the names that were asked for.
        unit: The unit of the wanted column, if the file states one.
    """

    names: list[str]
    start: int
    width: int
    usual: int
    index: int
    decimal_comma: bool
    time: Roles
    covariates: dict[str, int]
    unit: str | None

    @property
    def name(self) -> str | None:
        """The wanted column's name, if it has one."""
        return cell_at(self.names, self.index) or None

    def place(self, line: int) -> str:
        """The wanted column's cell on that line, in words."""
        return f"line {line}, column {label(self.names, self.index)}"

    def labels(self, columns: Iterable[int]) -> str:
        """These columns, in words."""
        return ", ".join(label(self.names, index) for index in columns)


def find_layout(head: list[Row], complete: bool, options: Options, remarks: Remarks) -> Layout:
    """The layout shown by the first filled rows, which are all that there are if `complete`."""
    data = [row for row in head if _is_data(row[1], options)]
    if not data:
        raise DataError(
            f"The file holds no numbers; it starts {show(' '.join(head[0][1]))}. "
            f"If it has some, name what parts its columns, as in {flag('delimiter', ':')}."
            if head
            else "The file is empty."
        )
    if options.header is not False:
        data = _without_header(_below_details(data, head))
    width = _commonest([filled_width(cells) for _, cells in data])
    header = _find_header(head, data, width, options)
    names = _names(header[1], width) if header else []
    if len(names) == width - 1 > 0 and Preview("", [row[0] for _, row in data]).counts_rows():
        names.insert(0, "")  # R's write.table gives the row names no header.
    top = header[0] if header else data[0][0]
    _report_titles(head, top, width, options, remarks)
    start = _below_header(header, head, remarks) if header else top
    body = [cells for line, cells in head if line >= start and not is_comment(cells)]
    if not body:
        raise DataError(f"There are no rows below the header on line {top}.")
    usual = _commonest([len(cells) for cells in body])
    index, time, covariates = choose_columns(names, body, complete, options, remarks)
    if not header and options.header is None:
        _check_first_row(start, body, index, options, remarks)
    others = {decimal_marks(c) for cells in body[:100] for i, c in enumerate(cells) if i != index}
    comma = "," in others and "." not in others
    below = [cell_at(cells, index) for line, cells in head if top < line < start]
    above = [";".join(cells) for line, cells in head if line < top]
    unit = next(stated_units(cell_at(names, index), below, above, alone=width <= 2), None)
    return Layout(names, start, len(names) or usual, usual, index, comma, time, covariates, unit)


def _commonest(counts: list[int]) -> int:
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count))


def _is_data(cells: list[str], options: Options) -> bool:
    if is_comment(cells) or not any(is_value(cell, options) for cell in cells):
        return False
    return not is_units_row(cells)


def _below_details(data: list[Row], head: list[Row]) -> list[Row]:
    """The rows of a dated table, without those such as 'Latitude,51.5' above it."""
    places = [_date_place(cells) for _, cells in data]
    place = Counter(places).most_common(1)[0][0]
    dated = [found == place for found in places]
    start = next((i for i in range(len(data) - 2) if all(dated[i : i + 3])), 0)
    if place is None or not start or sum(dated[:start]) > _MOST_DATED_DETAILS:
        return data
    between = [cells for line, cells in head if data[start - 1][0] < line < data[start][0]]
    width = max(filled_width(data[start][1]), 2)
    has_header = any(filled_width(cells) >= width and not is_comment(cells) for cells in between)
    labels = [cell_at(cells, place) for line, cells in head if line < data[start][0]]
    labelled = start > 1 and all(label[:1].isalpha() or label[:1] == "#" for label in labels)
    return data[start:] if has_header or labelled else data


def _without_header(data: list[Row]) -> list[Row]:
    """The rows less a first such as 'date,05406500', in which a number is a name."""
    for i, name in enumerate(data[0][1][:_DATE_COLUMNS]):
        column = Preview(name, [cell_at(cells, i) for _, cells in data[1:]])
        if _is_time_name(name) and column.role():
            return data[1:]
    return data


def _names(cells: list[str], width: int) -> list[str]:
    """The header's cells, without the comment sign that NumPy puts before them."""
    names = [tidy(cell) for cell in cells]
    if names[0] in ("#", "%") and filled_width(names) > width:
        return names[1:]
    return [names[0].removeprefix("# "), *names[1:]]


def _find_header(head: list[Row], data: list[Row], width: int, options: Options) -> Row | None:
    if options.header is False:
        return None
    if options.header and options.skip_rows:
        return head[0]
    if options.name and not is_number(options.name):
        named = [row for row in head if options.is_among(_names(row[1], width))]
        if named:  # A title may repeat the name, but is narrower than the table.
            return next((row for row in named if filled_width(row[1]) >= width), named[0])
    full = next(row for row in data if filled_width(row[1]) >= width)
    above = [row for row in head if row[0] < full[0]]
    details = [row for row in above if row[0] < data[0][0] and _is_data(row[1], options)]
    if details and _heads_dates(details[-1], above, full):
        return details[-1]
    # Details lie above any header.
    words = [row for row in above if row[0] > (details[-1][0] if details else 0)]
    words = [row for row in words if not _is_data(row[1], options)]
    if wide := [row for row in words if filled_width(row[1]) >= width]:
        return _best_header(wide, width)
    numeric_name = options.is_among(full[1]) and not position(options.column, len(full[1]))
    if options.header or numeric_name:
        return full
    if words and words[-1][0] + 1 == data[0][0] and not is_comment(words[-1][1]):
        # Names are missing at the end, or this is a title padded with empty cells.
        cells = words[-1][1]
        if filled_width(cells) > 1 or len(cells) < width:
            return words[-1]
    return None


def _heads_dates(row: Row, above: list[Row], first: Row) -> bool:
    """Whether only units part the row from the table, and it names a column of the table's time."""
    pairs = zip(row[1][:_DATE_COLUMNS], first[1], strict=False)
    named = any(_is_time_name(a) and Preview(a, [tidy(b)]).role(asked=True) for a, b in pairs)
    adjacent = all(is_units_row(cells) for line, cells in above if line > row[0])
    return named and adjacent and _date_place(row[1]) is None


def _is_time_name(name: str) -> bool:
    named = any(map(Preview(name, ()).is_called, ("date", "time", "year")))
    return named and not any(map(str.isdigit, name))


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
    head: list[Row], top: int, width: int, options: Options, remarks: Remarks
) -> None:
    """Say what lies above the table, and loudly if it might have been a part of it."""
    titles = [row for row in head if row[0] < top]
    if all(is_comment(cells) for _, cells in titles):
        return
    # Rows of a dated table have dates, so a title without one is no part of it.
    place = _date_place(head[-1][1])
    lookalike = any(
        filled_width(cells) >= width and _is_data(cells, options)
        for _, cells in titles
        if place is None or not cell_at(cells, place)[:1].isalpha() or _date_place(cells) == place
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
