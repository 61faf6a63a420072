"""A column has a unit only where the file states one for it."""

import io

import pytest

from evcompose.io.reading.column import read_record

USGS = (
    "#    TS   parameter     statistic     Description\n"
    "#   155       00060     00003     Discharge, cubic feet per second (Mean)\n"
    "#   156       00065     00003     Gage height, feet (Mean)\n"
    "datetime\t155_00060_00003\n20d\t14n"
)


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        ("date\tprcp(mm/day)", "mm/day"),
        ("date\tflow [m3/s]", "m3/s"),
        ("date\ttmax (C)", "C"),
        ("date\tRain, mm", "mm"),
        ("date\train_mm", "mm"),
        ("date\tRain (0.1 mm)", "0.1 mm"),
        ("date\tflow\n\tm³/s", "m³/s"),
        ("date\tflow\n[-]\t[l/s]", "l/s"),
        (USGS, "cubic feet per second"),
        ("#  peak_va  Annual peak streamflow value in cfs\npeak_dt\tpeak_va\n10d\t8s", "cfs"),
        ("# RH : daily precipitation amount (in 0.1 mm) (-1 for less)\ndate\tRH", "0.1 mm"),
        ("Einheit:\tmm\n\nDatum\tWert", "mm"),
        ("Parameternamn\tEnhet\nVattenstånd\tcm\n\nDatum\tVattenstånd", "cm"),
        ("date\tflow (mean)", None),
        ("date\tcash in", None),
        ("Height: 6 m\n\ndate\train", None),
        ("date\train\n10d\t8n", None),
    ],
)
def test_units(top, unit):
    record = read_record(io.StringIO(f"{top}\n2024-01-01\t1.5\n2024-01-02\t2\n2024-01-03\t4\n"))
    assert (record.values.tolist(), record.unit) == ([1.5, 2, 4], unit)
