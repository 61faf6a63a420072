"""Text files as people save them: each gives the clean result, or an error with the remedy."""

import io
import re
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evcompose.base.errors import DataError, DataWarning
from evcompose.io import read_column
from evcompose.io.reading import source
from evcompose.io.reading.column import load_column
from evcompose.io.reading.options import Options

CLEAN = [0, 12.5, 1234.75, -3]


def load(content, column=None, **options):
    data = content.encode() if isinstance(content, str) else content
    return load_column(io.BytesIO(data), Options(column=column, **options))


@pytest.mark.parametrize(
    "text",
    [
        "rain\n0\n12.5\n1234.75\n-3\n",
        "0\r12.5\r1234.75\r-3",
        "rain\r\r\n0\r\r\n12.5\r\r\n1234.75\r\r\n-3\r\r\n\x1a",
        "rain\n0\n12,5\n1234,75\n-3\n",
        "0\n12,5\n1.234,75\n−3\n",
        "Daily rain\n0\n12,5\n1 234,75\n-3\n",
        "rain\n0\n12,5\n1\u202f234,75\n–3\n",
        "rain\n0\n12.5\n1'234.75\n-3\n",
        "rain\n０\n１２．５\n1.23475e3\n-3\n",
        "# rain\n0\n12.5\n1234.75\n-3\n",
        "rain\nmm\n0\n12.5\n1234.75\n-3\n",
        'day,rain\na,$0\nb,$12.50\nc,"$1,234.75"\nd,-$3\n',
        "day;rain\na;0 €\nb;12,5\u00a0€\nc;1.234,75 €\nd;-3 €\n",
        "sep=;\nday;rain\na;0\nb;12,5\nc;1234,75\nd;-3\n",
        "day\train\na\t0\n\nb\t12.5\n\t\nc\t1234.75\nd\t-3\n",
        "Rain at Kew, 2024\n\nday;rain, mm\na;0\nb;12,5\nc;1234,75\nd;-3\n",
        "Rain,\n,\nday,rain\n,[mm]\na,0\nb,12.5\nc,1234.75\nd,-3\n",
        'day , rain\n"a" , "0" \nb,="12.5"\nc,\'1234.75\nd,-3,\n',
        "2024-03-01,0\n2024-03-02,12.5\n2024-03-03,1234.75\n2024-03-04,-3\n",
        "01.03.2024;0\n02.03.2024;12,5\n03.03.2024;1234,75\n04.03.2024;-3\n",
        "day  rain\n2024-03-01     0\n2024-03-02  12.5\n2024-03-03 1234.75\n2024-03-04 -3\n",
    ],
)
def test_gives_the_clean_result_without_options_or_warnings(text):
    result = load(text)
    assert result.values.tolist() == CLEAN
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Höhe", e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")),
        ("Höhe", "mac_roman"),
        ("Осадки", "cp1251"),
        ("Srážky", "cp1250"),
        ("降水量", "cp932"),
    ],
)
def test_encodings_and_letter_case(name, encoding):
    result = load(f"id; {name} \n1;2,5\n2;4\n".encode(encoding), name.upper())
    assert (result.name, result.values.tolist()) == (name, [2.5, 4])


# The text, a part of its error, the option that the error offers, and the result with that option.
SETTLED = [
    ("x\n1,234\n2,500\n", "'1,234' at line 2", {"decimal": ","}, [1.234, 2.5]),
    ("x\n1,234\n987\n", "(--decimal .) for 1234", {"decimal": "."}, [1234, 987]),
    ("x\n1.234\n987\n", "two ways", {"decimal": ","}, [1234, 987]),
    ("d;x\na;1.234\nb;2.345\n", "column 2 ('x')", {"decimal": "."}, [1.234, 2.345]),
    ('d,x\na,"1,234"\nb,5\n', "two ways", {"decimal": "."}, [1234, 5]),
    ("1,5\n2,7\n", "one number or several", {"decimal": ","}, [1.5, 2.7]),
    ("Rain, mm\n1,5\n2,7\n", "one number or several", {"decimal": ","}, [1.5, 2.7]),
    ("1 234\n2 345\n", "one number or several", {"thousands": " "}, [1234, 2345]),
    ("Kew 1,5\nEly 2,5\n", "spaces or commas", {"delimiter": "space"}, [1.5, 2.5]),
    ("x\n1\ntrace\n", "'trace' at line 3", {"na_values": ["trace"]}, [1]),
    ("x\ntrace\n1\n", "(--replace trace=0)", {"replace": {"trace": 0}}, [0, 1]),
    ("<0.1\n1\n", "'<0.1' at line 1", {"replace": {"<0.1": 0}}, [0, 1]),
    ("x\n1,5\n<0,1\n", "'<0,1' at line 3", {"replace": {"<0,1": 0}}, [1.5, 0]),
    ("x\n1\n-\n", "(--na-values=-)", {"na_values": ["-"]}, [1]),
    ("a,b\n1,2\n3,4\n", "1 ('a'), 2 ('b')", {"column": "b"}, [2, 4]),
    ("1.5,2.5\n3.5,4.5\n", "Several columns", {"column": 2}, [2.5, 4.5]),
    ("2024\n1.5\n2.5\n", "(--no-header)", {"header": True}, [1.5, 2.5]),
    ("2024\n1.5\n2.5\n", "header or a value", {"header": False}, [2024, 1.5, 2.5]),
    ("d,x\na,1\nb,2\nTotal,3\n", "labelled 'Total'", {"totals": "drop"}, [1, 2]),
    ("d,x\na,1\nMay Total,1\nb,2\n", "line 3", {"totals": "keep"}, [1, 1, 2]),
    ("x\n1.1\n2.2\n4\n\n7.3\n", "sum of those above", {"totals": "drop"}, [1.1, 2.2, 4]),
    ("x\n1\n2\n\nSource: Kew\nEnd\n", "line 5", {"skip_footer": 2}, [1, 2]),
    ("Title\na;1.5\nb;2.5\n", "Line 2 has 2 cells", {"skip_rows": 1}, [1.5, 2.5]),
    ('"Kew" rain\nx\n1\n', "quotation mark", {"skip_rows": 1}, [1]),
    ("d:x\na:1\n", "no numbers", {"delimiter": ":"}, [1]),
]


@pytest.mark.parametrize(("text", "message", "option", "expected"), SETTLED)
def test_error_offers_the_option_that_settles_it(text, message, option, expected):
    with pytest.raises(DataError, match=re.escape(message)) as caught:
        load(text)
    ((name, value),) = option.items()
    assert f"{name}={value!r} (--" in str(caught.value)
    assert load(text, **option).values.tolist() == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x\n1.5\n2,5\n", {}, "has a decimal comma"),
        ("x\n1.5\n", {"decimal": ","}, "does not fit"),
        ("d;x\na;1\nb;1,23,4\n", {}, "not a number"),
        ("x\n1_000\n2\n", {}, "not a number"),
        ("x\n1\ninf\n", {}, "not a number"),
        ("x\n1e999\n", {}, "too large"),
        ("x\n5%\n0.3\n", {}, "different units"),
        ("x\n$5\n€3\n", {}, "different units"),
        ("x\n5 mm\n3 cm\n", {}, "different units"),
        ("x\nabout 3\n5\n", {}, "spoilt value"),
        ("x\n1.5\n03.05.2024\n", {}, "is a date"),
        ("d,x\na,1\nb,1,234\n", {}, "Line 3 has 3 cells"),
        ("d,x,note\na,1,\nb,1,5,\nc,2,\n", {"column": "x"}, "Line 3 has 4 cells"),
        ('x,note\n1,a\n2,"b\n3,c\n', {}, "Line 3 has a quotation mark"),
        ("a b c\n1.5 2 3\n4.5 6\n", {"column": "b"}, "Line 3 has 2 cells"),
        ("rain,snow\n1,2\n", {"column": "rian"}, "Did you mean 'rain'"),
        ("x,x\n1,2\n", {"column": "x"}, "Several columns are called"),
        ("a,b\n1,2\n", {"column": 0}, "from 1 to 2"),
        ("site,2023,2024\nKew,1500,1600\n", {"column": 2}, "header or a value"),
        ("a,b\n1,<2\n3,<4\n", {}, "Several columns"),
        ("x\nNA\n", {}, "no numbers"),
        ("", {}, "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "old .xls"),
        ("<html><table>", {}, "HTML"),
        (b"x\xff\n1\n", {"encoding": "utf-8"}, "not valid utf-8"),
        ("1\n", {"encoding": "klingon"}, "no text encoding"),
        ("1\n", {"sheet": "a"}, "not an xlsx"),
        ("1\n", {"decimal": ";"}, "must be one of"),
        ("1\n", {"decimal": ",", "thousands": ","}, "cannot both"),
        ("1\n", {"replace": {"trace": "some"}}, "finite numbers"),
        ("1\n", {"skip_rows": -1}, "count of rows"),
    ],
)
def test_refuses(content, options, message):
    with pytest.raises(DataError, match=re.escape(message)):
        load(content, **options)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b\n1,234\n2,345\n", {"column": "a"}, [1, 2]),
        ("d,x\na,1.234\nb,2\n", {}, [1.234, 2]),
        ("x\n1,234\n0,500\n", {}, [1.234, 0.5]),
        ("x\n1,234\n12,34,567\n", {}, [1234, 1234567]),
        ("x;y\n1.234;2,5\n987;3\n", {"column": "x"}, [1234, 987]),
        ("site,2023,2024\nKew,1,2\nEly,3,4\n", {"column": 2024}, [2, 4]),
        ("1\t2\n3\t4\n", {"column": "2"}, [2, 4]),
        (",0\n0,1.5\n1,2.5\n", {"column": "0"}, [1.5, 2.5]),
        ("1990\n2450\n870\n", {}, [1990, 2450, 870]),
        ("Site,Kew\nYear,2024\n\nd,x\na,1\n", {"column": "x"}, [1]),
        ("x\n1\n-999.0\n", {"na_values": [-999]}, [1]),
        ("kind,x\ntotal,1\ntotal,2\n", {}, [1, 2]),
    ],
)
def test_reads_what_the_file_settles(text, options, expected):
    assert load(text, **options).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("d,x\na,\nb,NA\nc,#N/A\nd,4\n", "1 empty and 2 NA", [4]),
        ("x\n1\n\n\n2\n\n", "2 empty and 0 NA", [1, 2]),
        ("x\n1.234\n2.345\n", "decimal mark", [1.234, 2.345]),
        ("x\n5%\n7 %\n", "kept as written", [5, 7]),
        ("x\n(5)\n6-\n7\n", "negative", [-5, -6, 7]),
        ("x\n-999\n7\n", "code for missing", [-999, 7]),
        ("x\nbroken\n7\n", "start on line 2", [7]),
        ("d,x\na,1\nd,x\n# mended\nb,2\n", "left out: 2", [1, 2]),
        ("x,note\n1,a\n2\n3,b\n", "fewer than 2 cells", [1, 2, 3]),
        ('x,site\n1,Kew\n2,"\n3,Ely\n4,"\n', "Lines 3 to 5", [1, 2]),
    ],
)
def test_warns(text, message, expected):
    with pytest.warns(DataWarning, match=message):
        assert read_column(io.StringIO(text)).tolist() == expected


def test_the_whole_column_is_judged_and_not_only_its_top():
    assert load("x\n" + "1,234\n" * 1500 + "2.5\n").values[0] == 1234
    with pytest.raises(DataError, match="Several columns"):
        load("id,x\n" + "1,\n" * 1500 + "2,2.5\n")


def test_paths_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "rain.xls"
    path.write_text("rain\n1.5\n", encoding="utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    with warnings.catch_warnings(action="error"):
        for place in (path, str(path), "-"):
            np.testing.assert_array_equal(read_column(place), np.array([1.5]), strict=True)
    with pytest.raises(DataError, match="Cannot read"):
        read_column(tmp_path / "absent.csv")


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(DataError, match="limit of 250 MB"):
        read_column(tmp_path / "big.csv")
    monkeypatch.setattr(source, "MAX_BYTES", 100)
    monkeypatch.setattr(source, "MAX_ROWS", 10)
    with pytest.raises(DataError, match="larger than"):
        load("1" * 101)
    with pytest.raises(DataError, match="10 rows"):
        load("1\n" * 11)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from(["{}", "a;{}", "a\t{}", 'a,"{}"']),
    st.booleans(),
)
def test_never_misreads_silently(integers, places, marks, row, header):
    expected = [n / 10**places for n in integers]
    table = str.maketrans({".": marks[0], ",": marks[1]})
    cells = ["x"] * header + [f"{x:,.{places}f}".translate(table) for x in expected]
    text = "\n".join(map(row.format, cells))
    told = load(text, decimal=marks[0], thousands=marks[1], header=header, totals="keep")
    assert told.values.tolist() == expected
    try:
        guessed = load(text)
    except DataError:
        return
    # In a comma-separated file a point is a decimal mark, unless the column says otherwise.
    excused = guessed.warnings or (marks[1] == "." and "," in row)
    assert guessed.values.tolist() == expected or excused


@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.binary(max_size=30) | st.text('01,.;\t "#-xe\n\n\r\u200b', max_size=30),
    st.sampled_from([None, "x", 2]),
)
def test_any_content_gives_numbers_or_a_data_error(content, column):
    try:
        values = load(content, column).values
    except DataError:
        return
    assert values.size
    assert np.isfinite(values).all()
