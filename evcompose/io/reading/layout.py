"""The shape of a table, and which of its columns are wanted."""

import re
from collections.abc import Iterable

import attrs

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import (
    Row,
    decimal_marks,
    is_comment,
    is_number,
    is_value,
)
from evcompose.io.reading.choice import Search, cell_at, choose_columns, label
from evcompose.io.reading.header import commonest, find_top
from evcompose.io.reading.options import Options, Remarks, flag, show, tidy
from evcompose.io.reading.time_columns import Roles
from evcompose.io.reading.units import stated_units
from evcompose.io.reading.wide import HEADER, Across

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
    names, top, start, valued = find_top(head, options, remarks)
    body = [cells for line, cells in head if line >= start and not is_comment(cells)]
    if not body:
        raise DataError(f"There are no rows below the header on line {top}.")
    usual = commonest([len(cells) for cells in body])
    index, time, covariates, across = choose_columns(names, body, search, options, remarks)
    if not names and options.header is None:
        _check_first_row(start, body, index, options, remarks)
    others = {decimal_marks(c) for cells in body[:100] for i, c in enumerate(cells) if i != index}
    comma = "," in others and "." not in others
    below = [cell_at(cells, index) for line, cells in head if top < line < start]
    above = [";".join(cells) for line, cells in head if line < top]
    name = across.name if across else cell_at(names, index)
    alone = bool(across) or len(valued - set(time.values()) - {index}) <= (not time)
    # A name beyond a blank one heads notes at the side.
    named = next((i for i in range(1, len(names)) if names[i - 1] and not names[i]), len(names))
    return Layout(
        names=names,
        start=start,
        width=len(names) or usual,
        usual=usual,
        least=max(named, min(usual, len(names) or usual)),
        valued=valued,
        index=index,
        decimal_comma=comma,
        time=time,
        covariates=covariates,
        unit=next(stated_units(name, below, above, alone=alone), None),
        across=across,
        preamble=[" ".join(cells)[:500] for line, cells in head if line < start],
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
