"""The wanted column's cells, from the rows below the header."""

import re
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import chain, islice, pairwise
from operator import itemgetter

import attrs

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import (
    Block,
    Grid,
    Row,
    is_amount,
    is_comment,
    is_number,
    is_value,
)
from evcompose.io.reading.choice import cell_at
from evcompose.io.reading.date_syntax import DIGITS_TO_ZERO, END
from evcompose.io.reading.layout import Layout
from evcompose.io.reading.options import Options, Remarks, flag, fold, show, tidy
from evcompose.io.reading.wide import HEADER

_TOTAL = (
    r"(?:grand |sub-?)?(?:totals?|totale|totaal|totalt|sum|summe|suma|somme|gesamt|итого|合计|合計)"
)
_STATISTIC = (
    r"mean|average|avg|median|min|max|minimum|maximum|count|std|sd|stdev|mittelwert|moyenne"
)
_SUMMARY = re.compile(
    rf"\s*(?:{_TOTAL}\b.*|(?:\S++ )+total|(?:{_STATISTIC})\W*)\s*", re.IGNORECASE | re.DOTALL
)
_LABEL_COLUMNS = 3
_BATCH = 256  # Rows that outlive a young collection make the garbage collector walk all the rest.


@attrs.define
class Cells:
    """A column as it is written.

    Attributes:
        texts: Each cell's text.
        lines: Each cell's line.
        times: The cells of each time column, in batches. A batch is one string, to save memory.
        covariates: The cells of each covariate's column.
        summaries: The labels of the lines that are labelled as totals.
        skipped: The lines of comments and repeated headers.
        short: The lines with too few cells.
        remarked: The words that follow the last cell of a row, by line.
    """

    texts: list[str] = attrs.Factory(list)
    lines: "array[int]" = attrs.Factory(lambda: array("q"))
    times: dict[int, list[str]] = attrs.Factory(dict)
    covariates: dict[int, list[str]] = attrs.Factory(dict)
    summaries: dict[int, str] = attrs.Factory(dict)
    skipped: list[int] = attrs.Factory(list)
    short: list[int] = attrs.Factory(list)
    remarked: dict[int, str] = attrs.Factory(dict)


def is_filled(cells: list[str]) -> bool:
    """Whether anything is written in the row."""
    return bool(tidy("".join(cells)))


def trim_end(rows: Iterable[Row], footer: int) -> Iterator[Row]:
    """The filled rows, but for the last `footer` of them."""
    held: deque[Row] = deque()
    for row in rows:
        if is_filled(row[1]):
            held.append(row)
            if len(held) > footer:
                yield held.popleft()


def collect(
    blocks: Iterable[Block],
    layout: Layout,
    delimiter: str | None,
    options: Options,
    remarks: Remarks,
) -> Cells:
    """Take the wanted cells from each row. A workbook has no delimiter, and no ragged rows."""
    found = Cells(times={index: [] for index in layout.time.values()})
    found.covariates = {index: [] for index in layout.covariates.values()}
    for block in blocks:
        if isinstance(block, Grid) and _is_regular(block, layout):
            _take(block.lines, block.column, layout, found)
            continue
        rows = _sift(block, layout, delimiter, options, found)
        while batch := list(islice(rows, _BATCH)):
            lines, table = zip(*batch, strict=True)
            _take(lines, partial(_column, table), layout, found)
    if found.short:
        remarks.warnings.append(
            f"Rows with fewer than {layout.least} cells were taken to lack their last ones: "
            f"{len(found.short):,}, first on line {found.short[0]}."
        )
    for line, words in islice(found.remarked.items(), 1):
        remarks.warnings.append(
            f"{len(found.remarked):,} row(s) end in a remark, first {show(words)} on line {line}. "
            "Their values were kept."
        )
    if found.skipped:
        remarks.warnings.append(
            f"Comments and repeated headers were left out: {len(found.skipped):,}, "
            f"first on line {found.skipped[0]}."
        )
    return found


def _column(table: Sequence[list[str]], index: int) -> list[str]:
    return list(map(itemgetter(index), table))


def _unfolded(
    column: Callable[[int], list[str]], data: int, numbers: dict[int, int], index: int
) -> list[str]:
    """A column of the table that has a row for each cell of the data."""
    if index == HEADER:
        return [*map(str, numbers.values())] * len(column(data))
    parts = map(column, numbers) if index == data else [column(index)] * len(numbers)
    return list(chain.from_iterable(zip(*parts, strict=True)))


def _take(
    lines: Sequence[int], column: Callable[[int], list[str]], layout: Layout, found: Cells
) -> None:
    if layout.across:
        column = partial(_unfolded, column, layout.index, layout.across.numbers)
        lines = [line for line in lines for _ in layout.across.numbers]
    found.texts += column(layout.index)
    found.lines.extend(lines)
    for i, texts in found.covariates.items():
        texts += column(i)
    labels = [i for i in range(min(_LABEL_COLUMNS, layout.least)) if i != layout.index]
    for i in {*labels, *found.times}:
        joined = END.join(cells := column(i)) + END
        if i in found.times:
            found.times[i].append(joined)
        if i in labels and _has_summary(joined):
            pairs = zip(lines, cells, strict=True)
            found.summaries |= {line: cell for line, cell in pairs if _is_summary(cell)}


def _is_regular(grid: Grid, layout: Layout) -> bool:
    """Whether `_sift` would pass every row as it is. This is many times quicker."""
    if grid.lines.start < layout.start or not layout.reach <= grid.width <= layout.width:
        return False
    texts, firsts = grid.column(layout.index), grid.column(0)
    if (layout.names and cell_at(layout.names, layout.index) in texts) or "#" in "".join(firsts):
        return False
    return any(all(map(str.strip, cells)) and "".join(cells).isascii() for cells in (firsts, texts))


def _sift(
    rows: Block, layout: Layout, delimiter: str | None, options: Options, found: Cells
) -> Iterator[Row]:
    """The rows of data, padded to the table's width."""
    index, name, reach = layout.index, cell_at(layout.names, layout.index), layout.reach
    for line, cells in rows:
        if line < layout.start or not is_filled(cells):
            continue
        text = cells[index] if index < len(cells) else ""
        if is_comment(cells) or (text == name and _repeats_header(cells, layout)):
            found.skipped.append(line)
            continue
        if delimiter and not layout.least <= len(cells) <= layout.width:
            if delimiter == " " and layout.valued and not any(is_value(c, options) for c in cells):
                found.skipped.append(line)  # such as 'Site closed'
                continue
            if _ends_in_remark(cells, layout, options):
                found.remarked[line] = " ".join(filter(None, cells[layout.width :]))
            elif not _is_short_month(cells, layout):
                _check_ragged(line, cells, layout, delimiter)
                found.short += [line] * (len(cells) < layout.least)
        yield line, cells + [""] * (reach - len(cells))


def _has_summary(labels: str) -> bool:
    """Dates all differ, but with their digits made zeros there are few to look at."""
    shapes = labels.encode(errors="replace").translate(DIGITS_TO_ZERO)
    has_words = bool(shapes.translate(None, b"0\0-/:.,+ TZ"))
    return has_words and any(map(_is_summary, set(shapes.decode().split(END))))


@lru_cache(maxsize=4096)  # Labels repeat.
def _is_summary(label: str) -> bool:
    return _SUMMARY.fullmatch(label) is not None


def _repeats_header(cells: list[str], layout: Layout) -> bool:
    """Whether this is the header again, as in joined files. A lone number never is."""
    folded = list(map(fold, cells))
    return folded == list(map(fold, layout.names)) and any(map(str.isalpha, "".join(folded)))


def _ends_in_remark(cells: list[str], layout: Layout, options: Options) -> bool:
    """Whether words such as 'Provisional' follow cells that are each of their column's kind."""
    own, rest = cells[: layout.width], cells[layout.width :]
    if layout.width < 2 or not is_filled(rest) or is_amount(rest[0]):
        return False
    return all(
        is_value(cell or "0", options) if index in layout.valued else not is_number(cell)
        for index, cell in enumerate(own)
    )


def _is_short_month(cells: list[str], layout: Layout) -> bool:
    """Whether the row lacks only the last days of a month, which its month may not have."""
    days = layout.across.numbers.items() if layout.across and layout.across.part == "day" else ()
    lacking = [day for index, day in days if index >= len(cells)]
    return 0 < len(lacking) == layout.least - len(cells) and min(lacking) > 28


def _check_ragged(line: int, cells: list[str], layout: Layout, delimiter: str | None) -> None:
    """Stop at a row whose cells may have slipped out of their columns."""
    problem = f"Line {line} has {len(cells)} cells where the table has {layout.width}."
    if delimiter == " ":
        advice = "With spaces between columns, quote any text that has one, and write NA for gaps."
    elif is_filled(cells[layout.width :]) or (delimiter == "," and _split_number(cells, layout)):
        advice = (
            f"Quote any cell that holds {delimiter!r}, or name the true delimiter, "
            f"as in {flag('delimiter', ',' if delimiter == ';' else ';')}."
        )
    else:
        return
    if line == layout.start and layout.names:
        advice += f" If the line above is no header for these, pass {flag('skip_rows', line - 1)}."
    elif not any(map(is_amount, cells)):
        advice += " If the data end above it, leave out the rest with skip_footer= (--skip-footer)."
    raise DataError(f"{problem} {advice}")


def _split_number(cells: list[str], layout: Layout) -> bool:
    """Whether an unquoted 1,5 may have pushed an empty last cell over the edge."""
    return (
        len(cells) > max(layout.width, layout.usual)
        and bool(cells[layout.width - 1])
        and any(re.fullmatch(r"-?\d+,\d[\d.]*", ",".join(pair)) for pair in pairwise(cells))
    )
