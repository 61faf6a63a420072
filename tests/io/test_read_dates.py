"""Dates in any layout give the same times, or an error that names the option."""

import io
import re
from datetime import datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest

from evcompose.base.errors import DataError, DataWarning
from evcompose.io import read_column
from evcompose.io.reading.column import read_record

# They cross a new year and a leap day, and are more than the reader's first sample of rows.
DAYS = [datetime(1999, 12, 20) + timedelta(days=n) for n in range(1100)]
HOURS = [datetime(2000, 2, 27) + timedelta(hours=n) for n in range(1100)]
MINUTES = [datetime(2000, 2, 28) + timedelta(minutes=15 * n) for n in range(1100)]
VALUES = np.random.default_rng(0).gamma(2, 10, 1100).round(1).tolist()


def read(text, column=None, **options):
    return read_record(io.StringIO(text), column, **options)


def table(header, row, times):
    rows = (row.format(t=t, x=x) for t, x in zip(times, VALUES, strict=False))
    return "\n".join([header, *rows]) + "\n"


def serial(time):
    return (time - datetime(1899, 12, 30)) / timedelta(days=1)


@pytest.mark.parametrize(
    ("header", "row", "times"),
    [
        ("date,x", "{t:%Y-%m-%d},{x}", DAYS),
        ("", "{t:%Y/%m/%d},{x}", DAYS),
        ("x;when", "{x};{t:%d.%m.%Y}", DAYS),
        ("date,x", "{t:%d/%m/%Y},{x}", DAYS),
        ("date,x", "{t.month}/{t.day}/{t.year},{x}", DAYS),
        ("date,x", "{t.day}-{t:%b-%Y},{x}", DAYS),
        ("date,x", '"{t:%A, %B %d, %Y}",{x}', DAYS),
        ("date,x", "{t:%d%b%Y},{x}", DAYS),
        ("date,x", "{t.year}年{t.month}月{t.day}日,{x}", DAYS),
        ("date,x", "{t:%Y-%m-%d} 00:00:00.000,{x}", DAYS),
        ("# STN,YYYYMMDD,RH", "260,{t:%Y%m%d},{x}", DAYS),
        ("", "{t:%Y%m%d} {x}", DAYS),
        ("DATE,x\n,-", "{t:%Y%m%d}.0,{x}", DAYS),
        ("STAID,DATE,RR,Q_RR", "1,{t:%Y%m%d},{x},0", DAYS),
        ("Year,Month,Day,mm", "{t.year},{t.month},{t.day},{x}", DAYS),
        ("day,month,year,x", "{t.day},{t:%b},{t.year},{x}", DAYS),
        ("Jahr;Monat;Tag;x", "{t.year};{t.month};{t.day};{x}", DAYS),
        ("YEAR,DOY,x", "{t:%Y,%j},{x}", DAYS),
        ("", "{t:%Y %m %d} {x}", DAYS),
        ("Site,Kew\nHeight,6\nFrom,1999-12-20\nHeight,6\ndate,x", "{t:%Y-%m-%d},{x}", DAYS),
        ("date,x\nyyyy-mm-dd,m^3/s", "{t:%Y-%m-%d},{x}", DAYS),
        ("TIMESTAMP,x\nTS,W/m^2\nSmp,Avg", "{t:%Y-%m-%d},{x}", DAYS),
        ("date,05406500", "{t:%Y-%m-%d},{x}", DAYS),
        ("site_no\tdatetime\t155_00060\n15s\t20d\t14n", "054\t{t:%Y-%m-%d}\t{x}", DAYS),
        ("station,id,39\nstation,name,Kew\ndata,first,1999-12-20", "{t:%Y-%m-%d},{x},", DAYS),
        ("Longitude (x),Climate ID,Date,x,SYM", "-79.4,6158,{t:%Y-%m-%d},{x},", DAYS),
        ("Date,x,Grade,Approval", "{t:%Y-%m-%d},{x},{t.month}0,1200", DAYS),
        ("date,x", "{t:%Y%j},{x}", DAYS),
        ("date,x", "{t:%a %b %d %H:%M:%S} UTC {t.year},{x}", DAYS),
        ("YY MM DD x", "{t:%y %m %d} {x}", DAYS),
        ("y,m,d,x", "{t.year},{t.month},{t.day},{x}", DAYS),
        ("year,month,date,x", "{t.year},{t.month},{t.day},{x}", DAYS),
        ("年,月,日,x", "{t.year},{t.month},{t.day},{x}", DAYS),
        ("t,x", "{t:%Y-%m-%dT%H:%M:%S}Z,{x}", HOURS),
        ("t,x", "{t:%m/%d/%Y %I:%M %p},{x}", HOURS),
        ("t,x", "{t:%Y%m%dT%H%M},{x}", MINUTES),
        ("MESS_DATUM;R1", "{t:%Y%m%d%H};{x}", HOURS),
        ("date,time,x", "{t:%d/%m/%Y,%H:%M},{x}", MINUTES),
        ("date,HH,x", "{t:%Y%m%d},{t.hour},{x}", HOURS),
        ("date,time,x", "{t:%Y%m%d,%H%M},{x}", MINUTES),
        ("year,month,day,hour,x", "{t.year},{t.month},{t.day},{t.hour},{x}", HOURS),
        ("#YY MM DD hh mm WVHT\n#yr mo dy hr mn m", "{t:%Y %m %d %H %M} {x}", MINUTES),
    ],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_layouts(header, row, times, step):
    text = table(header, row, times[::step])
    record = read(text)
    assert record.values.tolist() == VALUES
    assert record.time.astype("datetime64[us]").tolist() == times[::step]
    assert record.time.dtype == ("datetime64[D]" if times is DAYS else "datetime64[s]")
    assert ("newest first" in record.time_reading) == (step < 0)
    assert read_column(io.StringIO(text)).tolist() == VALUES


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("water_year,month,day,x", lambda t: f"{t.year + (t.month > 9)},{t.month},{t.day}"),
        ("year,month,day,x", lambda t: f"{t.year - (t.month < 7)},{t.month},{t.day}"),
        ("time,x", lambda t: f"{t.year + (int(f'{t:%j}') - 1) / (365 + (t.year == 2000)):.4f}"),
        ("", lambda t: f"{serial(t):.0f}"),
        (",date,x", lambda t: f"{(t - DAYS[0]).days},{t:%Y-%m-%d}"),
        ('"date","x"', lambda t: f'"{(t - DAYS[0]).days + 1}",{t:%Y-%m-%d}'),
    ],
)
def test_times_that_are_counted(header, cells):
    record = read(table(header, "{t},{x}", map(cells, DAYS)))
    assert record.values.tolist() == VALUES
    assert record.time.astype("datetime64[us]").tolist() == DAYS


def test_unix_time_before_1970():
    record = read(table("timestamp,x", "{t},{x}", range(-1200 * 86_400, 0, 86_400)[:1100]))
    assert record.time.tolist() == [*np.arange(-1200, -100).astype("datetime64[D]").tolist()]


@pytest.mark.parametrize("times", [DAYS, MINUTES])
def test_spreadsheet_dates(times):
    rows = "".join(f"{serial(t):.5f},{x}\n" for t, x in zip(times, VALUES, strict=True))
    book = openpyxl.Workbook()
    for row in zip(times, VALUES, strict=True):
        book.active.append(row)
    book.save(file := io.BytesIO())
    file.seek(0)
    for record in (read("Date,x\n" + rows), read(rows, time=1), read_record(file)):
        assert record.values.tolist() == VALUES
        assert record.time.astype("datetime64[us]").tolist() == times


@pytest.mark.parametrize("style", ["{:%Y-%m-%dT%H:%M:%S%z}", "{}", "{:%d %b %Y %H:%M GMT%z}"])
def test_offsets_become_utc(style):
    zones = [timezone(timedelta(minutes=m)) for m in (60, -210, 0, 765)]
    local = [t.replace(tzinfo=zones[2]).astimezone(zones[i % 4]) for i, t in enumerate(HOURS)]
    record = read(table("t,x", "{t},{x}", map(style.format, local)))
    assert record.time.tolist() == HOURS
    assert "UTC" in record.time_reading


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1 März 2024", "2 févr. 2024", "3 de enero de 2024"], "2024-03-01 2024-02-02 2024-01-03"),
        (["1st May 2024", "May 2nd 2024"], "2024-05-01 2024-05-02"),
        (["Jan 2024", "2024-02"], "2024-01-01 2024-02-01"),
        (["01.02.2024", "02.02.2024"], "2024-02-01 2024-02-02"),
        (["2024-01-01 24:00", "2024-01-02 12:30 AM"], "2024-01-02T00:00 2024-01-02T00:30"),
        (["2024-01-01 10:00:00.25"], "2024-01-01T10:00:00.250"),
        (["1704067200", "1704070800"], "2024-01-01T00 2024-01-01T01"),
    ],
)
def test_spellings(cells, expected):
    record = read("date;x\n" + "".join(f"{cell};{i}.5\n" for i, cell in enumerate(cells)))
    np.testing.assert_array_equal(record.time, np.array(expected.split(), "datetime64"))


def test_annual_values_have_whole_years():
    for text in (
        "Water year,x\n1990,5\n1991,7\n1993,2\n",
        "s,x\n1990/91,5\n1991/92,7\n1993/94,2\n",
    ):
        record = read(text)
        assert (record.time.tolist(), record.values.tolist()) == ([1990, 1991, 1993], [5, 7, 2])


@pytest.mark.parametrize(
    ("order", "second"), [("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")]
)
def test_an_open_order_is_asked_for(order, second):
    text = "date,x\n01/01/03,1\n01/02/03,2\n"
    with pytest.raises(DataError, match=rf"cannot be told apart.*--date-order {order}"):
        read(text)
    record = read(text, date_order=order)
    assert str(record.time[1]) == second
    assert "two digits" in record.warnings[0]
    assert read_column(io.StringIO(text)).tolist() == [1, 2]


def test_the_order_is_judged_on_the_whole_column():
    text = "date,x\n" + "01/02/2024,1\n" * 2000
    assert str(read(text + "02/13/2024,1\n").time[0]) == "2024-01-02"
    assert str(read(text + "13/02/2024,1\n").time[0]) == "2024-02-01"
    for style in ("%d/%m/%y", "%m/%d/%y", "%y/%m/%d"):
        record = read(table("date,x", f"{{t:{style}}},{{x}}", DAYS))
        assert record.time.astype("datetime64[us]").tolist() == DAYS


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("d,x\n13/01/2024,1\n01/13/2024,2\n", {}, "line 2 has the day first"),
        ("d,x\n2023-02-28,1\n2023-02-29,2\n", {}, "'2023-02-29' on line 3 is not a date"),
        ("d,x\n2023-02-27,1\n2023-02-28,1\n,2\n", {}, "'' on line 4 is not a date"),
        ("d,x\n2023-02-28 10:00,1\n2023-02-28 25:00,2\n", {}, "line 3 is not a date"),
        ("d,x\n13/01/2024,1\n", {"date_order": "mdy"}, "line 2 is not a date"),
        ("d,x\n2024-01-01 10:00Z,1\n2024-01-01 11:00,2\n", {}, "line 3 has none"),
        ("year,month,day,x\n2023,4,30,1\n2023,4,31,2\n", {}, "'2023 4 31' on line 3"),
        ("d,x\na,1\n", {"time": "d"}, "No time can be read"),
        ("date,x\n2024-01-01,1\n", {"time": "dat"}, "Did you mean 'date'"),
        ("date,x\n2024-01-01,1\n", {"time": "x", "column": "x"}, "both the data and the time"),
        ("date,x\n20240101,\n20240102,\n", {}, "The only numbers are dates"),
        ("STN,date,x\n6,20240101,\n6,20240102,\n", {}, "The only numbers are dates or stations"),
        ("1990\n1991\n1992\n1993\n1994\n", {}, "The only numbers are dates"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(DataError, match=re.escape(message)):
        read(text, **options)


def test_columns_may_be_named():
    text = "a,b,c,x\n2024,3,1,5\n2024,3,2,6\n"
    for time in (["a", "b", "c"], "a,b,c", [1, 2, 3]):
        assert read(text, time=time).time.astype(str).tolist() == ["2024-03-01", "2024-03-02"]
    text = "lost,paid,x\n2024-01-01,2024-02-01,5\n"
    assert "--time paid" in read(text).warnings[0]
    assert str(read(text, time="paid").time[0]) == "2024-02-01"
    assert read(text, time=False).time is None


@pytest.mark.parametrize(
    "text",
    [
        "time\n1850\n1920\n2400\n",
        "100-year flood\n1850\n1920\n2400\n",
        "mm/year\n1850\n1920\n2100\n",
        "paid\n20150000\n19990101\n20500000\n",
    ],
)
def test_amounts_that_look_a_little_like_dates_are_data(text):
    record = read(text)
    assert (len(record.values), record.time, record.warnings) == (3, None, ())


def test_dates_that_are_asked_for_as_data_get_a_warning():
    with pytest.warns(DataWarning, match="seems to hold dates"):
        read_column(io.StringIO("date,x\n20240101,1\n20240102,2\n"), 1)


def test_missing_values_are_gaps():
    text = "d,x\n2024-01-01,1\n2024-01-02,NA\n2024-01-03,\n2024-01-04,2\n2024-01-04,9\nTotal,12\n"
    record = read(text, totals="drop")
    assert record.gaps.astype(str).tolist() == ["2024-01-02", "2024-01-03"]
    assert (record.lines.tolist(), record.gap_lines.tolist()) == ([2, 5, 6], [3, 4])


def test_dates_that_cannot_be_read_are_not_passed_over_in_silence():
    record = read("date,x\n2024-W01,1\n2024-W02,2\n")
    assert record.time is None
    assert "taken as undated" in record.warnings[0]


def test_a_day_that_is_not_known():
    record = read("peak_dt,x\n1889-00-00,9\n1902-03-00,4\n1931-04-02,1\n")
    assert record.time.astype(str).tolist() == ["1889-01-01", "1902-03-01", "1931-04-02"]
    assert "2 date(s)" in record.warnings[0]
