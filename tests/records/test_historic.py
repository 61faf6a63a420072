"""The historic peaks of a USGS file, and those that the user states."""

import io
import json

import numpy as np
import pytest

import evcompose as ec
from evcompose.cli import main

PEAKS = ec.GEV(3000, 1000, 0.1).rvs(40, 0).round()
GAUGED = [
    (f"{1981 + i}-04-{1 + i % 28:02}", f"{x:.0f}", "2,6" * (i % 9 == 0), "")
    for i, x in enumerate(PEAKS)
]
OLD = [("1889-00-00", "15000", "7,Bm", ""), ("1936-11-18", "12000", "2,7", "")]


def usgs(rows):
    head = "# Made-up peaks\nagency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\tyear_last_pk\n"
    body = "".join("\t".join(["TEST", "00000001", *row]) + "\n" for row in rows)
    return f"{head}5s\t15s\t10d\t8s\t33s\t4s\n{body}"


def read(rows, **options):
    return ec.read(io.StringIO(usgs(rows)), **options)


def assert_same_likelihood(record, *periods):
    """As the gauged peaks with each (threshold, years, floods), by the formula."""
    law = ec.GEV(3000, 1000, 0.1)
    history = (sum(law.logpdf(x)) + (years - len(x)) * law.logcdf(u) for u, years, x in periods)
    assert law.loglik(record.sample) == pytest.approx(law.loglik(PEAKS) + sum(history))
    assert (record.kind, record.sample.per_year) == ("annual", pytest.approx(1))


def test_the_period_starts_with_the_first_historic_peak():
    record = read(OLD + GAUGED)
    assert_same_likelihood(record, (12000, 1981 - 1889, [15000, 12000]))
    assert record.history.startswith("In 92 ungauged years, the only peaks of 12000 or more")
    assert not any("stand alone" in warning for warning in record.warnings)


def test_the_highest_since_a_year_adds_the_years_back_to_it():
    old = [(*OLD[0][:3], "1800"), OLD[1]]
    assert_same_likelihood(read(old + GAUGED), (12000, 92, [15000, 12000]), (15000, 88, []))
    rows = [
        (*row[:3], "1900" * int(x == PEAKS.max())) for row, x in zip(GAUGED, PEAKS, strict=True)
    ]
    assert_same_likelihood(read(rows), (PEAKS.max(), 80, []))


def test_a_flood_after_the_gauge_closed_covers_the_years_up_to_it():
    assert_same_likelihood(read([*GAUGED, ("2025-05-01", "14000", "7", "")]), (14000, 5, [14000]))


def test_what_is_stated_overrides_what_the_file_implies():
    with pytest.warns(ec.DataWarning, match="1 historic peak.* left out"):
        assert_same_likelihood(read(OLD + GAUGED, historical=(13000, 200)), (13000, 200, [15000]))
    assert_same_likelihood(read(OLD + GAUGED, historical=False))
    assert_same_likelihood(read([(*row[:2], "", "") for row in GAUGED]))


def test_in_another_file_the_early_rows_are_the_floods():
    text = "year,flow\n1889,15000\n" + "".join(f"{1981 + i},{x}\n" for i, x in enumerate(PEAKS))
    assert_same_likelihood(ec.read(io.StringIO(text), historical=(9000, 150)), (9000, 150, [15000]))
    with pytest.warns(ec.DataWarning, match="--historical"):
        ec.read(io.StringIO(text))


@pytest.mark.parametrize("options", [{"tail": "lower"}, {"time": False}, {"covariates": "year"}])
def test_peaks_that_cannot_be_used_are_left_out_with_a_warning(options):
    with pytest.warns(ec.DataWarning, match="2 historic peak.* left out"):
        assert read(OLD + GAUGED, **options).sample.values.tolist() == PEAKS.tolist()


def test_an_old_flood_without_a_discharge_is_told():
    with pytest.warns(ec.DataWarning, match="1 row.* before the gauged record have no value"):
        read([OLD[0], ("1913-03-25", "", "7", ""), *GAUGED])


def test_history_needs_annual_peaks():
    with pytest.raises(ec.DataError, match="one peak a year"):
        ec.read(PEAKS, historical=(9000, 100))


def test_the_command_says_what_it_assumed(tmp_path, capsys):
    (file := tmp_path / "peaks.txt").write_text(usgs(OLD + GAUGED))
    words = ["levels", str(file), "--draws", "500", "--periods", "100", "--json"]
    assert main([*words, "--historical", "9000", "150", "15000", "12000"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["assumptions"]["History"].startswith("In 150 ungauged years")
    assert (found["n"], found["data"]["time"]["first"]) == (40, "1981-04-01")
    sample = ec.Sample(PEAKS, historical=(9000, 150, [15000, 12000]))
    expected = ec.return_level(ec.posterior(ec.GEV, sample, random_state=0), 100).estimate
    assert np.isclose(found["return_levels"][0]["estimate"], expected, 0.03)
