"""The wanted column's cells, from the rows below the header."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise

import attrs

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import Row, is_comment
from evcompose.io.reading.layout import Layout
from evcompose.io.reading.options import Remarks, flag, fold, tidy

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


@attrs.define
class Cells:
    """A column as it is written: each cell's text and line, and the lines labelled as totals."""

    texts: list[str] = attrs.Factory(list)
    lines: list[int] = attrs.Factory(list)
    summaries: dict[int, str] = attrs.Factory(dict)
    skipped: int = 0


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


def collect(rows: Iterable[Row], layout: Layout, delimiter: str | None, remarks: Remarks) -> Cells:
    """Take the wanted cell from each row. A workbook has no delimiter, and no ragged rows."""
    found = Cells()
    index, name = layout.index, layout.name
    width = layout.width if delimiter else None
    labels = [i for i in range(min(_LABEL_COLUMNS, layout.width)) if i != index]
    short, skipped = [], []
    for line, cells in rows:
        if line < layout.start:
            continue
        text = cells[index] if index < len(cells) else ""
        if is_comment(cells) or (text == name and _repeats_header(cells, layout)):
            skipped.append(line)
            continue
        if width and len(cells) != width:
            _check_ragged(line, cells, layout, delimiter)
            if len(cells) < width:
                short.append(line)
        for i in labels:
            if i < len(cells) and _is_summary(cells[i]):
                found.summaries[line] = cells[i]
        found.texts.append(text)
        found.lines.append(line)
    found.skipped = len(skipped)
    if short:
        remarks.warnings.append(
            f"Rows with fewer than {width} cells were taken to lack their last ones: "
            f"{len(short):,}, first on line {short[0]}."
        )
    if skipped:
        remarks.warnings.append(
            f"Comments and repeated headers were left out: {len(skipped):,}, "
            f"first on line {skipped[0]}."
        )
    return found


@lru_cache(maxsize=4096)  # Labels repeat.
def _is_summary(label: str) -> bool:
    return _SUMMARY.fullmatch(label) is not None


def _repeats_header(cells: list[str], layout: Layout) -> bool:
    """Whether this is the header again, as in joined files. A lone number never is."""
    folded = list(map(fold, cells))
    return folded == list(map(fold, layout.names)) and any(map(str.isalpha, "".join(folded)))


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
    raise DataError(f"{problem} {advice}")


def _split_number(cells: list[str], layout: Layout) -> bool:
    """Whether an unquoted 1,5 may have pushed an empty last cell over the edge."""
    return (
        len(cells) > max(layout.width, layout.usual)
        and bool(cells[layout.width - 1])
        and any(re.fullmatch(r"-?\d+,\d[\d.]*", ",".join(pair)) for pair in pairwise(cells))
    )
