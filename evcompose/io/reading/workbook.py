"""From an xlsx workbook to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import Row, Stored, Uncalculated, is_number
from evcompose.io.reading.options import Options, Remarks, flag, fold, offer, show
from evcompose.io.reading.source import SAMPLE_ROWS, check_rows, check_size

_DAY_ONE = (datetime.datetime(1900, 1, 1), datetime.datetime(1904, 1, 2))


def split_workbook(data: bytes, options: Options, remarks: Remarks) -> Iterator[Row]:
    """The rows of the sheet asked for, or of the only one that fits."""
    with _guarded():
        book = _Workbook(data)
        remarks.date_origin = book.date_origin
        sheet = _named_sheet(book, options.sheet) or _only_sheet(book, options)
        if len(book.titles) > 1:
            remarks.notes.append(f"Sheet {sheet!r} was read.")
        if (
            options.sheet is not None
            and fold(sheet) != fold(str(options.sheet))
            and sheet not in book.tabs
        ):
            remarks.warnings.append(f"Sheet {options.sheet} is {sheet!r}, which is hidden.")
    rows = islice(book.rows(sheet), options.skip_rows, None)
    while True:
        with _guarded():  # The guard silences warnings, so it must not span a yield.
            batch = list(islice(rows, SAMPLE_ROWS))
        if not batch:
            return
        yield from batch


@contextmanager
def _guarded() -> Iterator[None]:
    """Quieten openpyxl about styles, and turn its many kinds of failure into one."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (DataError, ImportError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"The file is a damaged workbook ({error}). Save the table as .xlsx or CSV."
        ) from error


def _main_part(archive: zipfile.ZipFile) -> str:
    """Where the package says that its workbook is. Excel's own name for it is only a habit."""
    if "_rels/.rels" in archive.namelist():
        for link in ElementTree.fromstring(archive.read("_rels/.rels")):
            if link.get("Type", "").endswith("/officeDocument"):
                return link.get("Target", "").lstrip("/")
    return "xl/workbook.xml"


class _Workbook:
    """A workbook, opened a second time for the results of its formulas only if it has any."""

    def __init__(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than a member declares, so this sum is a true bound.
            check_size(sum(part.file_size for part in archive.infolist()), "The unpacked workbook")
            settings = archive.read(_main_part(archive))
        # Programs that cannot calculate save 0 as each result, and ask Excel to recalculate.
        self._stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        self._data = data
        book = self._open(results=False)
        self.date_origin = "1904" if book.epoch.year == 1904 else "1900"
        self.sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self.titles: list[str] = book.sheetnames  # with charts and hidden sheets
        # openpyxl does not tell whether a chart is hidden.
        hidden = [
            re.search(rb"""\sstate=["'](?!visible)""", tag)
            for tag in re.findall(rb"<(?:\w+:)?sheet\s[^<]*", settings)
        ]
        self.tabs = [title for title, h in zip(self.titles, hidden, strict=False) if not h]

    def _open(self, *, results: bool) -> Any:
        from openpyxl import load_workbook

        book = load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=results, keep_links=False
        )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # A wrong declared size would cut rows off.
        return book

    @cached_property
    def _results(self) -> Any:
        return self._open(results=True)

    def rows(self, sheet: str) -> Iterator[Row]:
        results = None
        for line, cells in enumerate(self.sheets[sheet].iter_rows(), 1):
            check_rows(line)
            saved = cells
            if any(cell.data_type == "f" for cell in cells):
                results = results or enumerate(self._results[sheet].iter_rows(), 1)
                saved = next(row for number, row in results if number == line)
            yield line, [self._text(*pair) for pair in zip(cells, saved, strict=True)]

    def _text(self, cell: Any, saved: Any) -> str:
        value = saved.value
        if cell.data_type == "f":
            absent = value is None and saved.data_type != "str"
            if absent or (self._stale and value == 0):
                return Uncalculated(cell.value if isinstance(cell.value, str) else "=...")
        if type(value) in (int, float):
            return Stored(value)
        if isinstance(value, datetime.timedelta):
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        # A time of day is a fraction of a day, so openpyxl takes 24:00 for the first of all dates.
        if value in _DAY_ONE and "d" not in re.sub(r"\[.*?\]", "", saved.number_format.lower()):
            return "24:00:00"
        return "" if value is None else str(value)


def _named_sheet(book: _Workbook, wanted: str | int | None) -> str | None:
    if wanted is None:
        return None
    word, titles = fold(str(wanted)), list(book.sheets)
    named = next((title for title in book.titles if fold(title) == word), None)
    # The tabs that a user sees leave out hidden sheets, and a program's list leaves out charts.
    tab, listed = (
        {str(place): title for place, title in enumerate(count, 1)}.get(word)
        for count in (book.tabs, titles)
    )
    if not (named and isinstance(wanted, str)):
        if tab and listed and tab != listed:
            choices = " or ".join(flag("sheet", t) for t in (tab, listed) if t in book.sheets)
            raise DataError(
                f"Tab {word} is {show(tab)}, but worksheet {word} is {show(listed)}, since the "
                f"workbook has charts or hidden sheets. Name the sheet: {choices}."
            )
        named = tab or listed or named
    if named is None:
        raise DataError(f"There is no sheet {wanted!r}. {offer(str(wanted), titles)}")
    if named not in book.sheets:
        raise DataError(f"Sheet {show(named)} is a chart, and has no cells. {offer('', titles)}")
    return named


def _only_sheet(book: _Workbook, options: Options) -> str:
    """The one visible sheet that has the column or, failing that, has numbers."""
    visible = [title for title, sheet in book.sheets.items() if sheet.sheet_state == "visible"]
    if len(visible) == 1:
        return visible[0]
    samples = {
        title: [cell for _, cells in islice(book.rows(title), SAMPLE_ROWS) for cell in cells]
        for title in visible
    }
    fitting = [
        title
        for title, cells in samples.items()
        if any(isinstance(cell, Uncalculated) or is_number(cell) for cell in cells)
    ]
    if options.name and not is_number(options.name):
        fitting = [t for t in fitting if options.is_among(samples[t])] or fitting
    if len(fitting) == 1:
        return fitting[0]
    choices = fitting or list(book.sheets)
    raise DataError(
        f"Several sheets could hold the data: {', '.join(map(repr, choices))}. "
        f"Choose one, as in {flag('sheet', choices[0])}."
    )
