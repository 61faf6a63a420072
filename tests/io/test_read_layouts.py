"""Simulated records in the layouts of agencies give the values and the dates that were written."""

import calendar
import io
import re
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import evcompose as ec
from evcompose.io.reading.column import read_record

DAYS = [date(1999, 1, 1) + timedelta(n) for n in range(1096)]
MONTHS = [date(year, month, 1) for year in range(1996, 2004) for month in range(1, 13)]
RNG = np.random.default_rng(0)
DAILY = dict(zip(DAYS, RNG.gamma(2, 10, len(DAYS)).round(1).tolist(), strict=True))
MONTHLY = dict(zip(MONTHS, RNG.gamma(4, 20, len(MONTHS)).round(1).tolist(), strict=True))
NAMES = list(calendar.month_abbr[1:])


def read(lines, column=None, **options):
    return read_record(io.StringIO("\n".join(lines) + "\n"), column, **options)


def check(record, truth):
    assert record.values.tolist() == [*truth.values()]
    assert record.time.astype("M8[D]").tolist() == [*truth]


def joined(mark, *cells):
    return mark.join(map(str, cells))


def workbook(rows, formats=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for letter, style in dict(formats).items():
        for cell in book.active[letter][1:]:
            cell.number_format = style
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "title",
    [
        "Site: 51.1 N 1.9 W, 140 m",
        "Location 4509E 2072N, Lat 51.761 Lon -1.262, 63 metres amsl",
        "Estimates are marked with a * and gaps (over 2 days) with ---, sun with a #, or not",
        "Opened 1853; moved 1996; 3; 4",
        "1996 to 2003",
    ],
)
@pytest.mark.parametrize("remark", ["", "  Provisional", " Change to 2 new gauges"])
@pytest.mark.parametrize("gap", ["---", ""])
def test_monthly_columns_under_titles(title, remark, gap):
    lines = [
        "Wexcombe",
        title,
        "   yyyy  mm   tmax    rain     sun",
        "              degC      mm   hours",
    ]
    for n, (t, x) in enumerate(MONTHLY.items()):
        rain = f"{gap:>7} " if n == 5 else f"{x:7}" + " *"[n % 7 == 0]
        lines.append(f"{t.year:7}{t.month:4}{n / 10:7} {rain}{'---' if n < 9 else n:>7}")
        lines[-1] += remark * (n > 85)
    record = read([*lines, "Site closed"], "rain")
    check(record, {t: x for t, x in MONTHLY.items() if t != MONTHS[5]})
    assert (record.unit, record.empty + record.na) == ("mm", 1)
    assert any("10 row(s) end in a remark" in text for text in record.warnings) == bool(remark)
    assert not any("titles" in text for text in record.warnings)


def test_a_word_that_moves_the_cells_is_no_remark():
    with pytest.raises(ec.DataError, match="Line 4 has 5 cells"):
        read(["site a b flag", "Kew 1.5 2 A", "Ely 2.5 3 A", "New York 3.5 4 A"], "b")


@pytest.mark.parametrize(
    ("top", "row", "name"),
    [
        (
            "  41.37\n 505.00\n 3120\nYear Mnth Day Hr x t(C)",
            "{t:%Y %m %d} 12\t{x}\t1.5",
            "x",
        ),
        ("41.37\n505\n3120\nYear Mnth Day Hr\tx\tt(C)", "{t:%Y %m %d} 12\t{x}\t1.5", "x"),
        ("Year\tMnth\tDay\tx\tt(C)", "{t:%Y %m %d} {x}  1.5", "x"),
        ("# year month day x", "{t:%Y %m %d}\t{x}", "x"),
        ("year month day x", "{t:%Y,%m,%d},{x}", "x"),
        ("date x", "{t} {x} Provisional", "x"),
        ("date x", "{t}\t{x}", "x"),
        ("Date        Rain (mm)", "{t}  {x:9}", "Rain (mm)"),
        ("Daily rain, 1999, 2001\ndate x", "{t} {x}", "x"),
        ("Namn;Id;Lat\nSjön;999;58.1\n\nDatum;x;Kvalitet;;", "{t};{x};G{note}", "x"),
        ("Namn;Id;Lat\nSjön;999;58.1\n\nDatum;x;Kvalitet", "{t};{x};G{note}", "x"),
        ("Namn;Id;Lat\nSjön;999;58.1\n\nDag;x;Kvalitet;;Utsnitt:", "{t};{x};G{note}", "x"),
        ("Datum;x;;;", "{t};{x}{figure}", "x"),
        (
            "Namn;Id\nSjön;999\n\nFrån;Till;Höjd\n1961-01-01;1980-01-01;4.0\n"
            "1980-01-02;1990-01-01;5.0\n1990-01-02;2020-01-01;6.0\n\nDatum;x;Kvalitet",
            "{t};{x};G",
            "x",
        ),
        (
            "Stelle: ;Au\nHöhe:\n seit: ;Höhe [m]:\n 01.01.1990 ;812\nFormat: ;1 Stelle\nWerte:",
            "{t:%d.%m.%Y} 07:00:00 ; {x}",
            None,
        ),
        ("Stelle: ;Au\nNummer: ;12\nReihe: ;Regen", "{t:%d.%m.%Y};{x}", None),
        ("Stelle: ;Au\nReihe: ;Regen", "{t:%d.%m.%Y};{x}", None),
        ("Station;Au\nNumber;12\nSeries;Rain\nValues", "{t};{x}", None),
        ("\x1b[1myear,month,day,x\x1b[0m", '"{t.year:,}",{t.month},{t.day},{x}', "x"),
        ("Datum;x", "{t};{x:.3E}", "x"),
        ("Year,Height\n1961,40\n\nwhen,x", "{t},{x}", "x"),
        ("date,snow,x", "{t},,{x}", "x"),
        ("date,x,snow,depth", "{t},{x},NA,", "x"),
    ],
)
def test_the_table_is_found(top, row, name):
    lines = [top]
    for n, (t, x) in enumerate(DAILY.items()):
        note, figure = ";;Period = 1999" * (n < 9), ";;Max;12.5" * (n < 3)
        lines.append(row.format(t=t, x=x, note=note, figure=figure))
    record = read(lines, "x" if "t(C)" in top else None)
    check(record, DAILY)
    assert record.name == name
    assert not any("fewer than" in text for text in record.warnings)


def test_an_undated_table_under_that_of_its_station():
    record = read(["id,lat,lon", "12,51.5,0.1", "", "site,x", *(f"a,{x}" for x in DAILY.values())])
    assert record.values.tolist() == [*DAILY.values()]


@pytest.mark.parametrize("between", ["date,x", "Date,Rain", "Note:", "Year total,1.5"])
def test_rows_above_a_later_heading_are_never_taken_for_titles(between):
    rows = [f"{t},{x}" for t, x in DAILY.items()]
    options = {"totals": "drop", "na_values": ["Rain"]}
    check(read(["date,x", *rows[:12], between, *rows[12:]], **options), DAILY)


def month_rows(mark, start, fill="", after=""):
    for first in (t for t in DAYS if t.day == 1):
        days = [x for t, x in DAILY.items() if t.replace(day=1) == first]
        cells = days + [fill] * (31 - len(days)) * (fill is not None)
        yield joined(
            mark,
            start.format(t=first, top=max(days), serial=since(1899, 12, 30)(first)),
            *(f"{c}{after}" for c in cells),
        )


@pytest.mark.parametrize(
    ("mark", "first", "day", "start", "fill", "after"),
    [
        (";", "Codigo;Data;Maxima", "Chuva{:02}", "099;{t};{top}", "", ""),
        (";", "Data;Maxima", "Chuva{0:02};Chuva{0:02}Status", "{t:%d/%m/%Y};{top}", "", ";1"),
        (",", "STATION,YEAR,MONTH", "FLOW{0},FLOW_SYMBOL{0}", "05A,{t.year},{t.month}", "", ",B"),
        (";", "Data", "Chuva{:02}", "{serial}", "", ""),
        (",", "year,month", "{}", "{t.year},{t:%b}", "NA", ""),
        (",", "Month", "Day {}", "{t:%Y-%m}", "", ""),
        (",", "yyyymm", "d{}", "{t:%Y%m}", 0, ""),
        (" ", "YEAR MO", "{}", "{t.year} {t.month}", -99.9, ""),
        (" ", "year month", "{}", "{t.year} {t.month}", None, ""),
    ],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_days_across_the_top(mark, first, day, start, fill, after, step):
    header = joined(mark, first, *map(day.format, range(1, 32)))
    lines = [header, *[*month_rows(mark, start, fill, after)][::step]]
    check(record := read(lines), DAILY)
    assert record.empty == record.na == len(record.gaps) == 0
    assert ["do not exist" in text for text in record.warnings] == [True] * (fill in (0, -99.9))
    assert ec.io.read_column(io.StringIO("\n".join(lines))).tolist() == [*DAILY.values()]


def test_one_of_the_days_is_read_only_with_a_warning():
    lines = [joined(",", "date,top", *(f"Q{day}" for day in range(1, 32)))]
    lines += month_rows(",", "{t},{top}")
    assert "only one day in 31" in read(lines, "Q31").warnings[0]
    assert (len(read(lines, "top").values), read(lines, "top").warnings) == (36, ())
    check(read(lines, "q"), DAILY)
    check(read(lines, time="date"), DAILY)


@pytest.mark.parametrize(
    ("mark", "names"),
    [
        (",", NAMES),
        ("  ", [name.upper() for name in NAMES]),
        (";", ["Jän", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]),
        (",", [f"rain_{name}" for name in calendar.month_name[1:]]),
        ("\t", range(1, 13)),
        (" ", "JFMAMJJASOND"),
        (";", ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]),
        (",", [f"M{month:02}" for month in range(1, 13)]),
    ],
)
def test_months_across_the_top(mark, names):
    rows = np.reshape([*MONTHLY.values()], (-1, 12))
    lines = ["Rain, 1996, mm", joined(mark, "Year", *names, "Annual")]
    lines += [joined(mark, 1996 + n, *row, row.sum().round(1)) for n, row in enumerate(rows)]
    check(read(lines), MONTHLY)
    assert read(lines, "annual").values.tolist() == rows.sum(1).round(1).tolist()


@pytest.mark.parametrize("mark", [" ", ","])
def test_years_without_a_header_of_their_own(mark):
    rows = enumerate(np.reshape([*MONTHLY.values()], (-1, 12)), 1996)
    check(read([joined(mark, "", *NAMES), *(joined(mark, y, *row) for y, row in rows)]), MONTHLY)


def test_a_column_of_declared_gaps_holds_no_numbers():
    check(read(["date,x,sun", *(f"{t},{x},-99" for t, x in DAILY.items())], na_values=-99), DAILY)


def test_a_last_year_that_is_not_over():
    rows = np.reshape([*MONTHLY.values()], (-1, 12)).astype(object)
    rows[-1, 4:] = ""
    lines = ["year" + "".join(f"{name:>7}" for name in [*NAMES, "win"])]
    lines += [f"{1996 + n}" + "".join(f"{x:>7}" for x in [*row, 1.5]) for n, row in enumerate(rows)]
    check(read(lines), dict([*MONTHLY.items()][:-8]))


@pytest.mark.parametrize("label", ["{1}", "{0}/{1}"])
def test_water_years_across_the_top(label):
    truth = dict([*MONTHLY.items()][9:-3])
    rows = enumerate(np.reshape([*truth.values()], (-1, 12)), 1996)
    lines = [joined(",", label.format(year, year + 1), *row) for year, row in rows]
    check(read([joined(",", "Water year", *NAMES[9:], *NAMES[:9]), *lines[::-1]]), truth)


def test_other_parts_of_the_time_across_the_top():
    cells = {(t.year, t.month, t.day): x for t, x in DAILY.items()}
    lines = [joined(",", "Year,Day", *NAMES)] + [
        joined(",", year, day, *(cells.get((year, month, day), "") for month in range(1, 13)))
        for year in (1999, 2000, 2001)
        for day in range(1, 32)
    ]
    check(read(lines), DAILY)
    check(read_record(workbook([line.split(",") for line in lines])), DAILY)
    years = zip(NAMES, np.reshape([*MONTHLY.values()], (-1, 12)).T, strict=True)
    lines = [joined(",", "Month", *range(1996, 2004)), *(joined(",", m, *x) for m, x in years)]
    check(read(lines), MONTHLY)
    hours = zip(DAYS, np.reshape([*MONTHLY.values()], (-1, 24)), strict=False)
    header = joined(",", "date", *(f"{hour:02}:00" for hour in range(24)))
    record = read([header, *(joined(",", t, *row) for t, row in hours)])
    assert record.values.tolist() == [*MONTHLY.values()]
    assert record.time.tolist() == [datetime(1999, 1, 1) + timedelta(hours=n) for n in range(96)]


def test_numbered_columns_that_may_be_stations_are_not_joined():
    rows = [
        joined(",", 1996 + n, *x) for n, x in enumerate(np.reshape([*MONTHLY.values()], (-1, 12)))
    ]
    lines = [joined(",", "year", *(f"S{n}" for n in range(1, 13))), *rows]
    with pytest.raises(ec.DataError, match=re.escape("(--column S). If each")):
        read(lines)
    check(read(lines, "S"), MONTHLY)
    with pytest.raises(ec.DataError, match="add a header such as 'year Jan"):
        read(rows)
    with pytest.raises(ec.DataError, match="no column gives the rest of the date"):
        read([joined(",", "site", *NAMES), *(f"a{row}" for row in rows)])
    stations = RNG.gamma(2, 10, (len(MONTHS), 31)).round(1)
    lines = [joined(",", "date", *(f"S{n}" for n in range(1, 32)))]
    with pytest.raises(ec.DataError, match="series of its own"):
        read(lines + [joined(",", t, *row) for t, row in zip(MONTHS, stations, strict=True)])


@pytest.mark.parametrize(
    ("header", "style"),
    [
        ("time", "{0}-{1:02}-{2:02}"),
        ("time", "{0}-{1:02}-{2:02} 12:00:00"),
        ("date", "{2:02}/{1:02}/{0}"),
        ("date", "{0}{1:02}{2:02}"),
        ("year,month,day", "{0},{1},{2}"),
    ],
)
@pytest.mark.parametrize("lengths", [[30] * 12, [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]])
def test_calendars_of_climate_models(header, style, lengths):
    days = [
        (year, month, day + 1)
        for year in range(2097, 2103)
        for month, length in enumerate(lengths, 1)
        for day in range(length)
    ]
    record = read([f"{header},x", *(f"{style.format(*t)},{n % 97}.5" for n, t in enumerate(days))])
    assert (record.time.astype("M8[Y]").astype(int) + 1970).tolist() == [t[0] for t in days]
    sample = ec.Sample(record.values, time=record.time)
    assert (sample.years, len(sample.gaps)) == (pytest.approx(6, abs=0.005), 0)
    assert f"calendar of {sum(lengths)} days" in record.time_reading


def test_the_ends_of_months_of_30_days():
    record = read(["date,x", *(f"{t:%Y-%m}-30,{x}" for t, x in MONTHLY.items())])
    assert ec.Sample(record.values, time=record.time).years == pytest.approx(8)


def test_a_stray_30_february_is_no_calendar():
    with pytest.raises(ec.DataError, match="'2000-02-30' on line 1098 is not a date"):
        read(["date,x", *(f"{t},{x}" for t, x in DAILY.items()), "2000-02-30,1"])


def since(*origin):
    return lambda t: (t - date(*origin)).days


def fraction(offset, length=None):
    def write(t):
        days = length or 365 + calendar.isleap(t.year)
        return f"{t.year + (int(f'{t:%j}') - 1 + offset) / days:.4f}"

    return write


@pytest.mark.parametrize(
    ("header", "write", "truth"),
    [
        ("date", "{:%Y.%m}".format, MONTHLY),
        ("when", "{:%Y.%m}".format, MONTHLY),
        ("year", lambda t: f"{t:%Y,%m}", MONTHLY),
        ("time", lambda t: float(f"{t:%Y.%m}"), MONTHLY),
        ("date", "{0.year}.{0.month}".format, MONTHLY),
        ("date", "{:%Y.%j}".format, DAILY),
        ("date", "{:%Y%m}".format, MONTHLY),
        ("year", lambda t: f"{t.year + (t.month - 1) / 12:.2f}", MONTHLY),
        ("year", lambda t: f"{t.year + (t.month - 0.5) / 12:.3f}", MONTHLY),
        ("year", fraction(0), DAILY),
        ("year", fraction(0.5), DAILY),
        ("year", fraction(0, 366), DAILY),
        ("year", fraction(0, 365.25), DAILY),
        ("MJD", since(1858, 11, 17), DAILY),
        ("Modified Julian Date", since(1858, 11, 17), DAILY),
        ("# Dates are MJD\ndate", since(1858, 11, 17), DAILY),
        ("MJD", lambda t: f"{since(1858, 11, 17)(t):,}", DAILY),
        ("JD", lambda t: t.toordinal() + 1_721_424.5, DAILY),
        ("days since 1950-01-01", since(1950, 1, 1), DAILY),
        ("time (hours since 1900-1-1)", lambda t: 24 * since(1900, 1, 1)(t), DAILY),
        ("YYMMDD", "{:%y%m%d}".format, DAILY),
        ("date", "{:%y%m%d}".format, DAILY),
        ("date", "{:%y%m%d}".format, MONTHLY),
        ("date", lambda t: int(f"{t:%y%m%d}"), DAILY),
        ("date", "{:%d%m%y}".format, DAILY),
        ("MMDDYY", "{:%m%d%y}".format, MONTHLY),
        ("date", "{:%d%m%Y}".format, DAILY),
    ],
)
def test_dates_that_are_numbers(header, write, truth):
    check(read([f"{header};x", *(f"{write(t)};{x}" for t, x in truth.items())]), truth)


def test_days_from_an_origin_that_the_file_does_not_give():
    lines = ["date,x", *(f"{since(1858, 11, 17)(t)},{x}" for t, x in DAILY.items())]
    assert "(--date-origin mjd)" in read(lines).warnings[0]
    check(record := read(lines, date_origin="mjd"), DAILY)
    assert record.warnings == ()
    rows = [("date", "x"), *((since(1904, 1, 1)(t), x) for t, x in DAILY.items())]
    check(read_record(workbook(rows, epoch=CALENDAR_MAC_1904)), DAILY)
    check(read([joined(",", *row) for row in rows], date_origin=1904), DAILY)


@pytest.mark.parametrize("epoch", [None, CALENDAR_MAC_1904])
@pytest.mark.parametrize("style", ["h:mm", "[h]:mm:ss"])
def test_the_end_of_a_day_in_a_workbook(epoch, style):
    hours = [datetime(1999, 12, 31) + timedelta(hours=n + 1) for n in range(48)]
    rows = [(date(1999, 12, 31) + timedelta(n // 24), (n % 24 + 1) / 24, n / 2) for n in range(48)]
    record = read_record(workbook([("date", "time", "x"), *rows], {"B": style}, epoch))
    assert record.time.tolist() == hours
    early = [t - timedelta(milliseconds=2) for t in hours]
    for cells in (lambda t: (t,), lambda t: (t.date(), time(t.hour, 59, 59, 998_000))):
        rows = [(*cells(t), n / 2) for n, t in enumerate(early)]
        assert read_record(workbook(rows, epoch=epoch)).time.tolist() == hours
