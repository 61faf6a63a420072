"""Where the table starts, what its columns are called, and which of them is wanted."""

import re
from collections import Counter

import attrs

from evcompose.base.errors import DataError, suggest
from evcompose.io.reading.cell_syntax import (
    Row,
    Uncalculated,
    decimal_marks,
    filled_width,
    is_comment,
    is_number,
    is_unit,
    is_value,
)
from evcompose.io.reading.options import Options, Remarks, flag, fold, show, tidy
from evcompose.io.reading.source import SAMPLE_ROWS

_QUALIFIED = re.compile(r"[<>~≤≥]\s*[\d.,]+|\d+(?:[.,]\d+)?(?: [^\W\d]{1,3}|\*)|\d+[.,]\d+[^\W\d]+")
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
    """

    names: list[str]
    start: int
    width: int
    usual: int
    index: int
    decimal_comma: bool

    @property
    def name(self) -> str | None:
        """The wanted column's name, if it has one."""
        return _cell(self.names, self.index) or None

    def place(self, line: int) -> str:
        """The wanted column's cell on that line, in words."""
        return f"line {line}, column {_label(self.names, self.index)}"


def find_layout(head: list[Row], options: Options, remarks: Remarks) -> Layout:
    """The layout shown by the first filled rows."""
    data = [row for row in head if _is_data(row[1], options)]
    if not data:
        raise DataError(
            f"The file holds no numbers; it starts {show(' '.join(head[0][1]))}. "
            f"If it has some, name what parts its columns, as in {flag('delimiter', ':')}."
            if head
            else "The file is empty."
        )
    width = _commonest([filled_width(cells) for _, cells in data])
    header = _find_header(head, data, width, options)
    names = _names(header[1], width) if header else []
    top = header[0] if header else data[0][0]
    _report_titles(head, top, width, options, remarks)
    start = _below_header(header[0], head, remarks) if header else top
    body = [cells for line, cells in head if line >= start and not is_comment(cells)]
    if not body:
        raise DataError(f"There are no rows below the header on line {top}.")
    usual = _commonest([len(cells) for cells in body])
    index = _choose(names, body, len(head) < SAMPLE_ROWS, options)
    if not header and options.header is None:
        _check_first_row(start, body, index, options, remarks)
    others = {decimal_marks(c) for cells in body[:100] for i, c in enumerate(cells) if i != index}
    comma = "," in others and "." not in others
    return Layout(names, start, len(names) or usual, usual, index, comma)


def _cell(cells: list[str], index: int) -> str:
    return tidy(cells[index]) if index < len(cells) else ""


def _label(names: list[str], index: int) -> str:
    return f"{index + 1} ({show(name)})" if (name := _cell(names, index)) else str(index + 1)


def _commonest(counts: list[int]) -> int:
    tally = Counter(counts)
    return max(tally, key=lambda count: (tally[count], count))


def _is_data(cells: list[str], options: Options) -> bool:
    return not is_comment(cells) and any(is_value(cell, options) for cell in cells)


def _names(cells: list[str], width: int) -> list[str]:
    """The header's cells, without the comment sign that NumPy puts before them."""
    names = [tidy(cell) for cell in cells]
    if names[0] == "#" and filled_width(names) > width:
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
    words = [row for row in head if row[0] < full[0] and not _is_data(row[1], options)]
    if wide := [row for row in words if filled_width(row[1]) >= width]:
        return _best_header(wide, width)
    numeric_name = options.is_among(full[1]) and not _position(options, len(full[1]))
    if options.header or numeric_name:
        return full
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


def _below_header(top: int, head: list[Row], remarks: Remarks) -> int:
    """The first line of data: the next, unless that is a row of units."""
    line, cells = next((row for row in head if row[0] > top), (top + 1, []))
    if any(map(is_unit, cells)) and not any(re.match(r"\W*\d", cell) for cell in cells):
        remarks.notes.append(f"Line {line} was taken to give the units.")
        return line + 1
    return top + 1


def _report_titles(
    head: list[Row], top: int, width: int, options: Options, remarks: Remarks
) -> None:
    """Say what lies above the table, and loudly if it might have been a part of it."""
    titles = [row for row in head if row[0] < top]
    if not titles:
        return
    lookalike = any(
        filled_width(cells) >= width and _is_data(cells, options) for _, cells in titles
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


def _position(options: Options, width: int) -> int | None:
    """The column asked for as a position from 1, if it can be one."""
    name = options.name or ""
    return int(name) if re.fullmatch("[0-9]{1,6}", name) and 1 <= int(name) <= width else None


def _choose(names: list[str], body: list[list[str]], complete: bool, options: Options) -> int:
    """The index of the column asked for, or of the only one with numbers."""
    width = len(names) or max(map(len, body))
    if options.column is None:
        found = [i for i in range(width) if _may_be_numeric(i, names, body, complete, options)]
        if len(found) == 1 or width == 1:
            return found[0] if found else 0
        problem = "Several columns hold numbers" if found else "No column holds numbers"
        found = found or list(range(width))
        example: str | int = _cell(names, found[-1]) or found[-1] + 1
    else:
        position = _position(options, width)
        found = [i for i, name in enumerate(names) if name == options.column]
        found = found or [i for i, name in enumerate(names) if fold(name) == options.name]
        if position and not (found and isinstance(options.column, str)):
            return position - 1
        if len(found) == 1:
            return found[0]
        if not found:
            raise DataError(_no_such_column(names, width, options))
        problem, example = f"Several columns are called {options.column!r}", found[0] + 1
    listed = ", ".join(_label(names, i) for i in found[:30]) + ", ..." * (len(found) > 30)
    raise DataError(f"{problem}: {listed}. Choose one, as in {flag('column', example)}.")


def _may_be_numeric(
    index: int, names: list[str], body: list[list[str]], complete: bool, options: Options
) -> bool:
    cells = [row[index] for row in body if _cell(row, index)]
    if any(isinstance(c, Uncalculated) or is_number(c) for c in cells):
        return True
    # Numbers may yet come below the sample; '<0.1' and '12 mm' are numbers to their writer.
    unseen = not complete and bool(cells or _cell(names, index))
    if unseen and all(is_value(c, options) and not re.search(r"\d", c) for c in cells):
        return True
    return any(_QUALIFIED.fullmatch(cell) for cell in cells)


def _no_such_column(names: list[str], width: int, options: Options) -> str:
    problem = f"There is no column {options.column!r}."
    positions = f"Positions run from 1 to {width}, as in {flag('column', width)}."
    if not any(names):
        return f"{problem} The file seems to have no header. {positions}"
    advice = suggest(str(options.column), [name for name in names if name][:50])
    return f"{problem} {advice}" + f" {positions}" * is_number(str(options.column))


def _check_first_row(
    line: int, body: list[list[str]], index: int, options: Options, remarks: Remarks
) -> None:
    """Stop if a first row with numbers in it might be a header, such as 'station,2024'."""
    first, rest = body[0], body[1:]
    cell = _cell(first, index)
    below = [text for row in rest if is_number(text := _cell(row, index))]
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
        and all(is_value(_cell(row, i), options) for row in rest)
        for i, other in enumerate(first)
    )
    if odd_year or word_over_values:
        raise DataError(f"{show(cell)} on line {line} could be a header or a value. {choice}")
    if cell == "0" and len(below) >= 10 and all("." in text for text in below):
        remarks.warnings.append(  # pandas calls an unnamed column 0.
            f"The '0' on line {line} was read as a value, but might be a header. {choice}"
        )
