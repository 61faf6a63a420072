"""From text to rows of cells: finding the delimiter.

CleverCSV and `csv.Sniffer` are not used: they cut numbers at a decimal comma, where this asks.
"""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, islice, pairwise
from typing import IO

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
from evcompose.io.reading.date_syntax import END
from evcompose.io.reading.options import Options, Remarks, flag, fold, show
from evcompose.io.reading.source import MAX_COLUMNS, MAX_ROWS, SAMPLE_ROWS, check_rows
from evcompose.io.reading.time_columns import is_time_name

BARE = "\x1f"
"""The delimiter of a bare column: one that no line holds."""

_LONG_LINE = 2**20
_CHUNK = 2**15
_FEWEST_ALIGNED = 5
_QUOTED = re.compile(r'(?:^|(?<=[\t;|, ]))"[^"]*"')
_DECLARATION = re.compile(r'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def split_text(text: str, options: Options, remarks: Remarks) -> tuple[Iterator[Block], str]:
    """The rows of the text in blocks, and its delimiter."""
    text = text.lstrip("\ufeff").rstrip("\x1a")  # Ctrl-Z ends a DOS file.
    if "\0" in text:
        raise DataError(
            "The file is not text: it holds zero bytes. Save it as CSV or .xlsx, "
            f"or name its encoding, such as {flag('encoding', 'utf-16-le')}."
        )
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise DataError("The file is HTML or XML. Save the table as CSV or .xlsx.")
    if "\x1b" in text:  # the colours of text that was saved from a terminal
        text = re.sub(r"\x1b\[[\d;]*m", "", text)
    text = text.replace("\r\r\n", "\n")  # Windows line ends, translated twice
    check_rows(text.count("\n") + ("\r" in text and text.count("\r") - text.count("\r\n")))
    if _has_long_line(text, _LONG_LINE):
        raise DataError(
            "The file has a line of over a million characters. Put each value on its own line."
        )
    delimiter = options.delimiter
    if declared := _DECLARATION.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    filled = (line.strip("\r\n") for line in _lines(text, options.skip_rows) if line.strip())
    lines = list(islice(filled, SAMPLE_ROWS))
    lines = lines[: sum(size < _LONG_LINE // 4 for size in accumulate(map(len, lines))) + 1]
    delimiter = delimiter or _find_delimiter(lines, options)
    places = _places(lines) if delimiter == " " else []
    if '" ' in text:  # Spaces after a closing quote would be an error to the strict reader.
        text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)
    stream = _lines(text, options.skip_rows)
    return _blocks(stream, options.skip_rows + 1, delimiter, places, remarks), delimiter


def _places(lines: list[str]) -> list[range]:
    """Where on the line each column stands, if runs of spaces keep the columns aligned."""
    rows = [line for line in lines if "\t" not in line and '"' not in line]
    width = Counter(len(line.split()) for line in rows).most_common(1)
    rows = [line for line in rows if len(line.split()) == width[0][0]]
    rows = [line for line in rows if 2 * sum(map(is_amount, line.split())) >= width[0][0]]
    if len(rows) < _FEWEST_ALIGNED or not any("  " in line.strip() for line in rows):
        return []
    columns = zip(*(re.finditer(r"\S+", line) for line in rows), strict=True)
    places = [
        range(min(c.start() for c in cells), max(c.end() for c in cells)) for cells in columns
    ]
    return places if all(a.stop <= b.start for a, b in pairwise(places)) else []


def _aligned(line: str, places: list[range]) -> str:
    """The line with quotes in each blank column, if its cells stand in the others."""
    if len(line.split()) >= len(places) or "\t" in line or '"' in line:
        return line
    cells = ['""'] * len(places)
    for cell in re.finditer(r"\S+", line):
        under = [i for i, p in enumerate(places) if cell.start() < p.stop and p.start < cell.end()]
        if len(under) != 1 or cells[under[0]] != '""':
            return line
        cells[under[0]] = cell[0]
    return " ".join(cells) + "\n"


def _blocks(
    stream: IO[str], line: int, delimiter: str, places: list[range], remarks: Remarks
) -> Iterator[Block]:
    while chunk := stream.read(_CHUNK) + stream.readline():
        lines = range(line, line := line + chunk.count("\n"))
        if (grid := _grid(chunk, lines, delimiter)) and grid.width >= len(places):
            yield grid
        elif '"' in chunk and not _has_whole_rows(chunk, delimiter):
            yield _rows(chain(io.StringIO(chunk), stream), lines.start, delimiter, places, remarks)
            return
        else:
            yield _rows(io.StringIO(chunk), lines.start, delimiter, places, remarks)


def _has_whole_rows(chunk: str, delimiter: str) -> bool:
    """Whether each line is a row, so that no quoted cell runs on into the next chunk."""
    reader = csv.reader(io.StringIO(chunk), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return delimiter != " " and sum(1 for _ in reader) == reader.line_num
    except csv.Error:
        return False


def _grid(chunk: str, lines: range, delimiter: str) -> Grid | None:
    """What `_rows` would give, many times quicker, if no line needs its care."""
    if not chunk.endswith("\n") or _has_long_line(chunk, MAX_COLUMNS // 2):
        return None
    marked = chunk.replace("\n", f"{delimiter}{END}{delimiter}")
    if delimiter == " ":
        if '"' in chunk or not chunk.replace("\n", " ").replace("\t", " ").isprintable():
            return None
        cells = marked.split()
    else:
        marked = delimiter + marked
        if delimiter + " " in marked:
            marked = re.sub(f"(?<={re.escape(delimiter)}) +", "", marked)
        if quotes := marked.count('"'):
            ends = marked.count(f'{delimiter}"'), marked.count(f'"{delimiter}')
            parts = marked.split('"')
            if ends != (quotes / 2, quotes / 2) or delimiter in "".join(parts[1::2]):
                return None
            marked = "".join(parts)
        cells = marked[1:-1].split(delimiter)
    width = cells.index(END)
    even = len(cells) == len(lines) * (width + 1)
    regular = even and cells[width :: width + 1].count(END) == len(lines)
    return Grid(lines, width, cells) if regular else None


def _has_long_line(text: str, length: int) -> bool:
    """True if a line is twice this long, and false if none is this long."""
    return any(
        text.find("\n", start, start + length) < 0 and text.find("\r", start, start + length) < 0
        for start in range(0, len(text) - length + 1, length)
    )


def _lines(text: str, skip: int) -> IO[str]:
    # StringIO would take four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
    deque(islice(stream, min(skip, MAX_ROWS + 1)), maxlen=0)
    return stream


def _rows(
    lines: Iterable[str], start: int, delimiter: str, places: list[range], remarks: Remarks
) -> Iterator[Row]:
    if delimiter == " ":
        lines = (_aligned(line, places).replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    skipped, swallowed = start - 1, False
    try:
        for cells in reader:
            end = skipped + reader.line_num
            if len(cells) > MAX_COLUMNS:
                raise DataError(
                    f"Line {start} has more than {MAX_COLUMNS:,} cells. "
                    "Put each value on its own line."
                )
            if end > start and not swallowed and (swallowed := _holds_rows(cells, delimiter)):
                remarks.warnings.append(
                    f"Lines {start} to {end} were read as one row, because quotation marks join "
                    "them. If they are separate rows, remove the marks."
                )
            yield start, cells
            start = end + 1
    except csv.Error as error:
        raise DataError(
            f"Line {start} has a quotation mark out of place, or a very long cell ({error}). "
            f"Mend it or, if it is a title, pass {flag('skip_rows', start)}."
        ) from None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines looks like rows caught between two ditto marks."""
    inner = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(len(row) > 1 and any(map(is_number, row)) for row in inner)


def _split(line: str, delimiter: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    if '"' in line and delimiter not in _QUOTED.sub("", line):
        delimiter = BARE  # The semicolons of 1.5,"3;11;4" part nothing.
    line = line.replace("\t", " ").strip(" ") if delimiter == " " else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _find_delimiter(lines: list[str], options: Options) -> str:
    """The first delimiter that parts numbers from other cells on half the lines of data.

    Commas and spaces come last, because they also occur inside numbers.
    """
    splits = {mark: [_split(line, mark) for line in lines] for mark in (BARE, *"\t;|, ")}
    numeric = {
        mark: {i for i, row in enumerate(rows) if not is_comment(row) and any(map(is_amount, row))}
        for mark, rows in splits.items()
    }
    whole = {i for i, line in enumerate(lines) if is_amount(line)} | numeric[BARE]
    # A title has a number here and there, but a row of a table has little else.
    rows = ((i, splits[" "][i]) for i in numeric[" "])
    spaced = {i for i, row in rows if 2 * sum(is_value(cell, options) for cell in row) > len(row)}
    for mark in "\t;|, ":
        parted = sorted(i for i in numeric[mark] if len(splits[mark][i]) > 1)
        data = numeric[mark].union(numeric[BARE], numeric[","], spaced)
        if not parted or 2 * len(parted) < len(data):
            continue
        if mark == "\t" and _is_headed_by_spaces(splits["\t"], splits[" "], parted, options):
            return " "
        if mark in "\t;|" and _is_within_cells(mark, lines, splits[","], parted):
            continue
        if mark in ", " and _within_numbers(mark, lines, parted, whole, options):
            return BARE
        if mark == ",":
            _check_commas(lines, parted)
        if mark != " " or _has_columns(splits[mark], parted, options):
            return mark
    # With no number in sight, a header that holds the column's name, or the date's, still tells.
    named = (
        mark
        for mark, rows in splits.items()
        for row in rows
        if options.is_among(row) or (mark != " " and len(row) > 1 and is_time_name(row[0]))
    )
    return BARE if numeric[BARE] else next(named, BARE)


def _is_headed_by_spaces(
    by_tabs: list[list[str]], by_spaces: list[list[str]], parted: list[int], options: Options
) -> bool:
    """Whether the header fits the rows only if tabs and spaces part cells alike."""
    rows = parted[len(parted) // 2 :]
    if len({len(by_spaces[i]) for i in rows}) > 1:
        return False
    tabbed, spaced = len(by_tabs[rows[0]]), len(by_spaces[rows[0]])
    if any(len(row) == tabbed and options.is_among(row) for row in by_tabs):
        return False
    for line in range(max(parted[0] - 2, 0), parted[0]):  # Units may follow the header.
        names = [name for name in by_spaces[line] if name != "#"]
        dated = len(by_tabs[line]) != tabbed and any(map(is_time_name, names))
        if len(names) == spaced and (dated or options.is_among(names)):
            return True
    return False


def _is_within_cells(mark: str, lines: list[str], rows: list[list[str]], parted: list[int]) -> bool:
    """Whether commas part the header and the rows alike, while the mark comes and goes."""
    header = parted[0] - 1
    if header < 0 or mark in lines[header] or len(rows[header]) < 2:
        return False
    even = all(len(rows[i]) == len(rows[header]) for i in parted)
    return even and len({lines[i].count(mark) for i in parted}) > 1


def _check_commas(lines: list[str], parted: list[int]) -> None:
    """Stop at lines such as '2024 1,5', unless a header shows that the commas part columns."""
    if parted[0] and "," in lines[parted[0] - 1]:
        return
    rows = [lines[i].split() for i in parted]
    pieces = (piece for row in rows for piece in row if "," in piece)
    if all(len(row) > 1 for row in rows) and all(p[-1] != "," and is_number(p) for p in pieces):
        raise DataError(
            f"In lines such as {show(lines[parted[0]])}, spaces or commas could part the columns. "
            f"Pass {flag('delimiter', 'space')} or {flag('delimiter', ',')}."
        )


def _has_columns(rows: list[list[str]], parted: list[int], options: Options) -> bool:
    """Whether spaces part columns, and not a number from its qualifier, as in '1.5 M'."""
    above = rows[: parted[0]]
    if any(len(row) > 1 and options.is_among(row) for row in above):
        return True
    several = sum(sum(is_value(cell, options) for cell in rows[i]) > 1 for i in parted)
    return 2 * several > len(parted)


def _within_numbers(
    mark: str, lines: list[str], parted: list[int], whole: set[int], options: Options
) -> bool:
    """Whether lines such as '1,234' or '1 234' are each one number, and not two columns."""
    first = min(whole, default=0)
    below = [i for i in parted if i >= first]
    if not below or not whole.issuperset(below):
        return False
    above = lines[first - 1] if first else ""
    if first - 1 in parted and all(is_value(cell, options) for cell in _split(above, mark)):
        return False
    if mark in (options.decimal, options.thousands) or fold(above) == options.name:
        return True
    widths = {len(_split(lines[i], mark)) for i in whole}
    names = _split(above, mark)
    if (len(names) == 1 and not is_comment(names)) or (
        len(widths) > 1 and (not names or mark == " ")
    ):
        return True
    if widths == {len(names)} and mark + " " not in above:
        return False
    as_one = flag("thousands", mark)
    if mark == ",":
        as_one = f"{flag('decimal', mark)} or {as_one}"
    raise DataError(
        f"Lines such as {show(lines[below[0]])} could be one number or several columns. "
        f"Pass {as_one} for one number, or {flag('delimiter', mark)} for columns."
    )
