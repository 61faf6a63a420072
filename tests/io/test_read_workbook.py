"""Workbooks: sheets, formulas, dates, text that looks like numbers, and damage."""

import datetime
import io
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart

from evcompose.base.errors import DataError, DataWarning
from evcompose.io import read_column
from evcompose.io.reading import source
from evcompose.io.reading.column import read_record

SHEET = "xl/worksheets/sheet1.xml"


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(data, old, new, part=SHEET):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as before, zipfile.ZipFile(file, "w", 8) as after:
        assert old in before.read(part)
        for name in before.namelist():
            content = before.read(name)
            after.writestr(name, content.replace(old, new) if name == part else content)
    return file.getvalue()


def read(data, column=None, **options):
    return read_column(io.BytesIO(data), column, **options).tolist()


def test_titles_dates_gaps_and_numbers_stored_as_text():
    day = datetime.date(2024, 3, 1)
    rows = [["Kew"], [], ["day", "rain"], [day, 1.234], [day, "2,5"], [day], [day, "#N/A"]]
    with pytest.warns(DataWarning, match="1 empty and 1 NA"):
        assert read(workbook(a=rows)) == [1.234, 2.5]
    with pytest.raises(DataError, match=r"line 4, column 1 .* is a date"):
        read(workbook(a=rows), "day")


def test_conventions_apply_to_text_alone():
    data = workbook(a=[["x"], [1.234], ["1.234"]])
    with pytest.raises(DataError, match=r"line 3.*two ways"):
        read(data)
    assert read(data, decimal=",") == [1.234, 1234]


@pytest.mark.parametrize("cell", [True, "#DIV/0!"])
def test_truth_values_and_errors_are_not_numbers(cell):
    with pytest.raises(DataError, match="not a number"):
        read(workbook(a=[["x"], [1], [cell]]))


def test_sheets():
    data = workbook(about=[["Read me"]], kew=[["rain"], [1]], ely=[["snow"], [2]])
    assert read(data, "snow") == read(data, sheet="ELY ") == read(data, sheet=3) == [2]
    with pytest.raises(DataError, match=r"'kew', 'ely'.*--sheet kew"):
        read(data)
    with pytest.raises(DataError, match="Did you mean 'kew'"):
        read(data, sheet="kewe")
    assert read(workbook(hidden=["b"], a=[[1]], b=[[2]])) == [1]


def test_formulas():
    data = workbook(a=[["x"], [1], ["=A2*3"]])
    blank = b"<v />" if b"<v />" in zipfile.ZipFile(io.BytesIO(data)).read(SHEET) else b"<v></v>"
    assert read(edited(data, blank, b"<v>3</v>")) == [1, 3]
    placeholder = edited(data, blank, b"<v>0</v>")
    for unsaved in (data, placeholder):
        with pytest.raises(DataError, match=r"'=A2\*3' at line 3.*no saved result"):
            read(unsaved)
    assert read(edited(placeholder, b'fullCalcOnLoad="1"', b"", "xl/workbook.xml")) == [1, 0]
    assert read(edited(data, b'<c r="A3"', b'<c r="A3" t="str"')) == [1]  # the result is ""


def test_a_wrong_declared_size_loses_no_rows():
    assert read(edited(workbook(a=[[1], [2], [5]]), b"A1:A3", b"A1:A1")) == [1, 2, 5]


def test_damage():
    data = workbook(a=[[1], [2]])
    for damaged in (data[:-100], edited(data, b"</sheetData>", b"")):
        with pytest.raises(DataError, match="damaged"):
            read(damaged)


def test_the_limit_applies_to_the_unpacked_size(monkeypatch):
    data = edited(workbook(a=[[1]]), b"</sheetData>", b" " * 200_000 + b"</sheetData>")
    monkeypatch.setattr(source, "MAX_BYTES", 100_000)
    with pytest.raises(DataError, match="unpacked workbook"):
        read(data)


def test_a_position_is_refused_where_tabs_and_worksheets_count_differently():
    with pytest.raises(DataError, match=r"Tab 2 is 'c', but worksheet 2 is 'b'.*--sheet c"):
        read(workbook(hidden=["a"], a=[[1]], b=[[2]], c=[[3]]), sheet=2)
    assert read(workbook(hidden=["c"], a=[[1]], b=[[2]], c=[[3]]), sheet=2) == [2]
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=[[1]], b=[[2]])))
    book.create_chartsheet("plot", 0).add_chart(BarChart())
    book.save(file := io.BytesIO())
    with pytest.raises(DataError, match="Tab 2 is 'a', but worksheet 2 is 'b'"):
        read(file.getvalue(), sheet=2)
    with pytest.raises(DataError, match="'plot' is a chart"):
        read(file.getvalue(), sheet="plot")
    record = read_record(io.BytesIO(file.getvalue()), sheet=3)
    assert (record.values.tolist(), record.notes) == ([2], ("Sheet 'b' was read.",))


def test_the_main_part_may_have_any_name():
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(a=[[1], [2]]))) as old,
        zipfile.ZipFile(file, "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name).replace(b"xl/workbook.xml", b"xl/book2.xml")
            new.writestr(name.replace("workbook.xml", "book2.xml"), content)
    assert read(file.getvalue()) == [1, 2]
