"""From an xlsx workbook to rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any

from evcompose.base.errors import DataError, suggest
from evcompose.io.reading.cell_syntax import Row, Stored, Uncalculated, is_number
from evcompose.io.reading.options import Options, Remarks, flag, fold
from evcompose.io.reading.source import SAMPLE_ROWS, check_rows, check_size


def split_workbook(data: bytes, options: Options, remarks: Remarks) -> Iterator[Row]:
    """The rows of the sheet asked for, or of the only one that fits."""
    with _guarded():
        book = _Workbook(data)
        sheet = _named_sheet(book, options.sheet) or _only_sheet(book, options)
        if len(book.sheets) > 1:
            remarks.notes.append(f"Sheet {sheet!r} was read.")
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
            f"The file is a damaged workbook, or another kind of zip archive ({error}). "
            "Save the table as .xlsx or CSV."
        ) from error


class _Workbook:
    """A workbook, opened a second time for the results of its formulas only if it has any."""

    def __init__(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than a member declares, so this sum is a true bound.
            check_size(sum(part.file_size for part in archive.infolist()), "The unpacked workbook")
            settings = archive.read("xl/workbook.xml")
        # Programs that cannot calculate save 0 as each result, and ask Excel to recalculate.
        self._stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        self._data = data
        self.sheets = self._open(results=False)

    def _open(self, *, results: bool) -> dict[str, Any]:
        from openpyxl import load_workbook

        book = load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=results, keep_links=False
        )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # A wrong declared size would cut rows off.
        return {sheet.title: sheet for sheet in book.worksheets}

    @cached_property
    def _results(self) -> dict[str, Any]:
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
        return "" if value is None else str(value)


def _named_sheet(book: _Workbook, wanted: str | int | None) -> str | None:
    if wanted is None:
        return None
    titles = list(book.sheets)
    by_name = {fold(title): title for title in titles}
    by_place = {str(place): title for place, title in enumerate(titles, 1)}
    known = by_place | by_name if isinstance(wanted, str) else by_name | by_place
    if title := known.get(fold(str(wanted))):
        return title
    raise DataError(f"There is no sheet {wanted!r}. {suggest(str(wanted), titles)}")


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
