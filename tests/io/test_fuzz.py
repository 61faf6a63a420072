"""Whatever the bytes, a parser gives an answer or our own error.

For a longer run, set EVCOMPOSE_FUZZ to a multiple of the usual number of cases.
"""

import gzip
import io
import json
import os
import random
import re
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import evcompose as ec
from evcompose.io.reading.column import read_record

TIMES = int(os.environ.get("EVCOMPOSE_FUZZ", 1))
TABLES = [
    "".join([header, *(row.format(d=day, x=day * 37 % 11) for day in range(9, 16))])
    for header, row in [
        ("date,x\n", "2024-02-{d:02},{x}.5\n"),
        ("Title\n\nx;when\nmm;\n", "{x},5;{d}/2/24 1:30 PM\n"),
        ("# c\nid\tdate\tx\tx_cd\n5s\t10d\t8n\t1s\n", "01\t202402{d:02}\t<{x}\tA\n"),
        ("year month day hour x\n", "2024 2 {d} 24 {x}\n"),
        ('"date","time","x"\n', '"{d} Feb 2024","10:00:00.5+01:00","${x},000.5"\n'),
        ("Date|x\n", "450{d:02}.25|{x} E\n"),
        ("year,doy,x\n", "20{d:02},{d},{x}\n"),
        ("", "19{d:02}/{d},-9{x}9\n"),
        ("x\n", "{x}\n"),
        ("id,7\nfrom,1999-01-01\ndate,012\n", "20240{d:02},{x}\n"),
        ("YY,MM,DD,x,site\n", "99,{x},{d},{x}.5,s{x}\n"),
        ("time,x,site\n", "1990.0{d}7,{x}.5,{d}\n"),
        ("Year,Jan,Feb,Mar,Apr\n", "19{d:02},{x},1.5,---,{d}\n"),
        ("Site: 1, 2\nyyyy  mm     x\n", "20{d:02}   2  {x:4} late\n"),
        ("Id: ;7\nValues:\n", "{d}.02.2024;{x};;note\n"),
        ("YYMMDD;x;MJD\n", "9902{d:02};{x};510{d:02}\n"),
        ("date,x\n", "19{d:02}.0{x},{x}\n"),
    ]
]
CELLS = [
    *",;\t |\n\r\"'#<>=-+./:0 19TZe\0\ufeff−é年²٣",
    *["NA", "inf", "nan", "1e308", "-1e308", "1e999", "9999", "0000", "9" * 30, "Total", "Feb"],
    *["\n\n", "x", "date", "year", "+14:00", "31/12/99", "2024-02-30", "[mm]", "<" * 99],
]
OPTIONS = [
    *[{}] * 4,
    *({"column": column} for column in ("x", 1, 2)),
    *({"time": time} for time in (False, 1, 2, [1, 2], [1, 2, 3, 4], "date")),
    *({"date_order": order} for order in ("dmy", "mdy", "ymd")),
    *({"header": header} for header in (True, False)),
    *[{"decimal": ","}, {"delimiter": ","}, {"skip_rows": 1}, {"skip_footer": 1}],
    *[{"covariates": ["site"]}, {"covariates": ["day", "year"], "time": None}],
    *[{"totals": "drop"}, {"na_values": ["<4", 1]}, {"replace": {"NA": 0}}, {"sheet": 1}],
]
MODELS = [
    "PointMass(0) | Bulk(Gamma(2, scale)) ^ Tail(GPD(xi=0.1), 5)",
    "Truncate(3 - 2 * Weibull(1, 2), -4, inf)",
    "Continuous(Bulk(LogNormal) ⟂ Tail(GPD, Param('u', 2)))",
    "Mixture(Normal([0, 1], 1), Censor(Lomax, upper=9), weights=[0.5, 0.5])",
    "Reweight(evimm(KDE(kernel='gaussian')))",
]
WORDS = [
    *"()[],=^|*/-+.'\" 019",
    *["None", "True", "inf", "1e308", "[]", "[[1]]", "''", "u", "Gamma", "Tail", "gng", "Param"],
    *["Gamma(1, 1)", "KDE", "()", "lambda", "**", "\0", "\ud800", "1j", "9" * 400],
]
JSON_WORDS = ["null", "[]", "{}", "true", "-1", "0", "1e999", '"nan"', '"u"', "[[1]]", "9" * 400]


def mutations(seeds, words, count, token=r"\d+|\w+|\W"):
    """Each is a seed with a few of its tokens replaced, added, removed or repeated."""
    rng = random.Random(0)
    for _ in range(count * TIMES):
        parts = re.findall(token, rng.choice(seeds))
        for _ in range(rng.choice([1, 1, 2, 3, 6])):
            at, word = rng.randrange(len(parts) + 1), rng.choice(words)
            match rng.randrange(6):
                case 0:
                    parts.insert(at, word)
                case 1:
                    del parts[at : at + rng.choice([1, 2, 40])]
                case 2:
                    parts[at:at] = parts[at : at + rng.randrange(9)]
                case 3 if old := parts[at : at + 1]:
                    parts = [word if [part] == old else part for part in parts]
                case _:
                    parts[at : at + 1] = [word]
        yield "".join(parts), rng


def answers(parse, cases):
    """What the cases give. Some must be read and some refused, or little has been tried."""
    found = refused = 0
    for case in cases:
        try:
            yield parse(*case)
            found += 1
        except ec.EvcomposeError:
            refused += 1
        except Exception as error:
            error.add_note(f"The input was {case!r:.3000}")
            raise
    assert found
    assert refused


def check_record(data, options):
    record = read_record(io.BytesIO(data), **options)
    assert record.values.size
    assert np.isfinite(record.values).all()
    assert len(record.gap_lines) == record.empty + record.na or record.covariates
    assert all(len(column) == len(record.values) for column in record.covariates.values())
    if record.time is not None:
        assert len(record.time) == len(record.values)
        assert (record.time == record.time).all()


def test_tables_and_dates():
    cases = (
        (
            text.encode(rng.choice(["utf-8"] * 4 + ["cp1252", "utf-16"]), "replace"),
            rng.choice(OPTIONS),
        )
        for text, rng in mutations(TABLES, CELLS, 600)
    )
    list(answers(check_record, cases))


def test_reading_by_columns_is_reading_by_rows(monkeypatch):
    def read(text, options):
        try:
            record = read_record(io.StringIO(text), **options)
        except ec.DataError as error:
            return str(error)
        return repr(record)

    monkeypatch.setattr("evcompose.io.reading.column.SAMPLE_ROWS", 5)
    for text, rng in mutations(TABLES, [*CELLS, '"', '""', '" "', '"a,\nb"'], 200):
        with monkeypatch.context() as patch:
            patch.setattr("evcompose.io.reading.delimited._grid", lambda *args: None)
            expected = read(text, options := rng.choice(OPTIONS))
        with monkeypatch.context() as patch:
            patch.setattr("evcompose.io.reading.delimited._CHUNK", rng.choice([1, 30]))
            assert read(text, options) == expected, text


def packed(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def test_archives():
    seeds = [gzip.compress(TABLES[0].encode(), mtime=0), packed({"a.csv": TABLES[0]})]
    texts = [seed.decode("latin-1") for seed in seeds]
    changed = mutations(texts, [*map(chr, range(256))], 200, "(?s).")
    list(answers(check_record, ((text.encode("latin-1"), {}) for text, _ in changed)))


@pytest.mark.parametrize("part", ["xl/worksheets/sheet1.xml", "xl/workbook.xml"])
def test_workbooks(part):
    book = openpyxl.Workbook()
    for row in [("date", "x"), *((date(2024, 1, day), day / 2) for day in (1, 2, 3))]:
        book.active.append(row)
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    words = ["0", "-1", "1e999", "nan", "9" * 400, "s", "e", "b", "d", "hidden", "XFD9", ""]
    changed = mutations([parts[part].decode()], words, 60, r'"|<[^"<>]*|[^"<>]*>|[^"<>]+')
    list(answers(check_record, ((packed(parts | {part: text}), {}) for text, _ in changed)))


def test_model_text():
    cases = ((text,) for text, _ in mutations(MODELS, WORDS, 600))
    assert all(list(answers(lambda text: repr(ec.parse(text)), cases)))


def test_saved_files():
    seeds = []
    for path in sorted(Path(__file__).with_name("fixtures").glob("*_[12].json")):
        document = json.loads(path.read_bytes())
        document.pop("checksum", None)  # It would stop every change at the door.
        seeds.append(json.dumps(document))
    token = r'"[^"]*"|\[[-\d., e]{40,}\]|[-\d.e]+|\w+|\W'
    cases = ((text,) for text, _ in mutations(seeds, JSON_WORDS, 300, token))
    assert all(list(answers(lambda text: repr(ec.load(io.StringIO(text))), cases)))
