"""Simulated files in the layouts of agencies and insurers. The right values are SciPy's."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import evcompose as ec
from evcompose.cli import main

CASES = Path(__file__).with_name("cases")
DAILY = ["--per-year", 365.25, "--periods", 10]
CLAIMS = ["--decimal", ".", "--model", "LogNormal", "--periods", 20, 100]


@pytest.fixture
def run(capsys, tmp_path):
    def run(file, *words):
        options = ["--method", "delta", "--save", str(tmp_path / "fit.json")]
        return main(["fit", str(CASES / file), *map(str, words), *options]), *capsys.readouterr()

    return run


@pytest.fixture
def fit(run, tmp_path):
    """The command's JSON, with its `levels` and the `sample` that it fitted."""

    def fit(file, *words):
        status, out, err = run(file, *words, "--json")
        assert status == 0, err
        found = json.loads(out)
        levels = [row["estimate"] for row in found["return_levels"]]
        return found | {"levels": levels, "sample": ec.load(tmp_path / "fit.json").sample}

    return fit


def test_a_code_for_missing(run, fit):
    err = run("rain_9999.csv", "--column", "PRCP", *DAILY)[2]
    assert "2 cells of column 3 ('PRCP'), on lines 11, 72" in err
    assert "pass --na-values 99.99" in err
    found = fit("rain_9999.csv", "--column", "PRCP", *DAILY, "--na-values", 99.99)
    assert (found["levels"], found["params"]["u"]) == (pytest.approx([3.14367], rel=1e-5), 0.4)


@pytest.mark.parametrize("column", [["--column", "peak_va"], []])
def test_a_row_of_formats(fit, column):
    found = fit("peaks_rdb.txt", *column, "--model", "GEV", "--per-year", 1, "--periods", 100)
    assert (found["n"], found["levels"]) == (40, pytest.approx([12_528.80], rel=1e-6))


def test_values_below_a_bound(fit):
    found = fit("gust_lt.csv", "--column", 2, "--model", "Weibull", *DAILY)
    assert found["levels"] == pytest.approx([93.663], rel=1e-5)
    assert found["data"]["left_censored"] == 35


def test_a_code_for_a_trace(run, fit, tmp_path):
    (tmp_path / "few.csv").write_text("x\n0\n-1\n3\n5\n")
    for file, column in [("trace_minus1.txt", "RH"), (tmp_path / "few.csv", "x")]:
        status, _, err = run(file, "--column", column)
        assert status == 1
        assert "--replace=-1=0" in err.splitlines()[-1]
    assert fit("trace_minus1.txt", "--replace=-1=0")["sample"].values.min() == 0


def test_a_policy_limit(run, fit, tmp_path):
    heap = fit("limit.csv", *CLAIMS)["warnings"][0]
    assert "6 values are heaped at the maximum" in heap
    assert heap.endswith("--limit 20000.")
    found = fit("limit.csv", *CLAIMS, "--limit", 20000)
    assert found["levels"] == pytest.approx([21_630.6, 48_981.5], rel=1e-5)
    assert found["warnings"] == []
    marked = tmp_path / "marked.csv"
    marked.write_text((CASES / "limit.csv").read_text().replace("$20,000", ">$20,000"))
    assert fit(marked, *CLAIMS)["levels"] == pytest.approx(found["levels"], rel=1e-4)
    assert "exceed the limit of 15000" in run("limit.csv", *CLAIMS, "--limit", 15000)[2]
    assert "changes nothing" in run("limit.csv", *CLAIMS, "--limit", 25000)[2]


def test_a_deductible(run, fit):
    x = np.loadtxt(CASES / "deductible.csv", skiprows=1)

    def cost(p):
        law = stats.lognorm(p[1], scale=np.exp(p[0]))
        return np.sum(law.logsf(2000) - law.logpdf(x))

    best = optimize.minimize(cost, [7, 1], method="Nelder-Mead", tol=1e-9)
    found = fit("deductible.csv", "--model", "LogNormal", "--deductible", 2000)
    assert [*found["params"].values()] == pytest.approx(best.x, rel=1e-4)
    yearly = ["--deductible", 2000, "--per-year", 20, "--periods", 1, 10]
    found = fit("deductible.csv", "--model", "LogNormal", *yearly)
    assert found["levels"] == pytest.approx([9_391.71, 20_179.64], rel=1e-5)
    assert "below the deductible of 3000" in run("deductible.csv", "--deductible", 3000)[2]


def test_peaks_over_a_threshold_that_was_not_given(fit):
    periods = ["--per-year", 4, "--periods", 2, 10]
    assert "Tail(GPD, 25)" in fit("peaks_only.csv", "--model", "GPD", *periods)["warnings"][-1]
    found = fit("peaks_only.csv", "--model", "Tail(GPD, 25)", *periods)
    assert found["levels"] == pytest.approx([44.384, 63.371], rel=1e-5)


def test_the_lower_tail(fit):
    options = ["--model", "Weibull", "--per-year", 1, "--periods", 10, "--tail", "lower"]
    found = fit("low_flow.csv", "--column", "min7", *options)
    x = found["sample"].values
    shape = optimize.brentq(lambda k: 1 / k + np.log(x).mean() - x**k @ np.log(x) / sum(x**k), 1, 9)
    exact = stats.weibull_min.ppf(0.1, shape, scale=np.mean(x**shape) ** (1 / shape))
    assert found["levels"] == pytest.approx([exact], rel=1e-6)
    assert exact == pytest.approx(3.17101, abs=5e-5)  # SciPy's own fit stops just short.


def test_a_threshold_whose_count_the_model_misses(fit):
    options = ["--thresholds", 400, "--periods", 20, 100]
    warning = fit("fixed_threshold.csv", *options)["warnings"][-1]
    assert "expects 5.4 values above the threshold 400, and there are 15" in warning
    for model in ("Reweight(Bulk(Gamma) ^ Tail(GPD))", "pot"):
        found = fit("fixed_threshold.csv", *options, "--model", model)
        assert found["levels"] == pytest.approx([637.324, 978.433], rel=1e-4)


def test_a_long_record_whose_bulk_misleads(fit, capsys):
    options = ["--per-year", "365.25", "--periods", "100"]
    assert "Do not trust its far quantiles" in fit("long_flow.csv.gz", *options)["warnings"][-1]
    assert main(["levels", str(CASES / "long_flow.csv.gz"), *options, "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["return_levels"]
    assert row["lower"] < 20_599 < row["upper"] < 43_900


def test_the_tail_may_choose_the_threshold(fit):
    model = "Reweight(Bulk(LogNormal) ^ Tail(GPD))"
    found = fit("fixed_threshold.csv", "--model", model, "--threshold-by", "tail")
    expected = ec.fit(ec.parse(model), found["sample"], threshold_by="tail")
    assert found["params"] == pytest.approx(expected.params)
    assert found["params"]["u"] != fit("fixed_threshold.csv", "--model", model)["params"]["u"]


def test_time_gives_the_rate_and_without_it_nothing_changes(fit):
    words = ["rain_9999.csv", "--na-values", 99.99, "--periods", 10]
    plain, dated = fit(*words), fit(*words, "--time")
    assert (plain["sample"].time, plain["unit"], dated["unit"]) == (None, "observations", "years")
    assert dated["per_year"] == pytest.approx(365.25, rel=0.03)
    assert dated["params"] == plain["params"]


def test_returns_and_losses_leave_a_gap_and_follow_the_dates(run, fit, tmp_path):
    frame = pd.read_csv(CASES / "prices.csv")
    expected = np.log(frame.Close).diff().dropna().to_numpy()
    assert len(expected) == len(frame) - 3
    frame[::-1].to_csv(tmp_path / "newest_first.csv", index=False)
    frame[["Close"]].to_csv(tmp_path / "undated.csv", index=False, na_rep="null")
    for file in ("prices.csv", tmp_path / "newest_first.csv", tmp_path / "undated.csv"):
        for option, sign in (("--returns", 1), ("--losses", -1)):
            found = fit(file, "--column", "Close", option, "--model", "Normal")
            np.testing.assert_allclose(found["sample"].values, sign * expected, atol=1e-14)
    assert "Prices must be positive" in run("trace_minus1.txt", "--returns")[2]


def test_dates_are_read_only_if_asked_for(run, tmp_path):
    (file := tmp_path / "x.csv").write_text("date,x\n01/02/2024,1\n01/03/2024,4\n01/04/2024,2\n")
    assert run(file, "--model", "Normal")[0] == 0
    assert "--date-order dmy for 2024-02-01" in run(file, "--model", "Normal", "--time")[2]
    assert "month first" in run(file, "--model", "Normal", "--time", "date", "--date-order=mdy")[2]
    assert "No dates were found" in run("deductible.csv", "--time")[2]


@pytest.mark.parametrize(
    "name",
    ['method="bootstrap"', "a=1 (--b)", "it's x=[1] (--y) Use at least n = 5", "Gust (km/h)"],
)
def test_a_columns_name_is_never_reworded(run, tmp_path, name):
    (file := tmp_path / "x.tsv").write_text(f"a\t{name}\n1\t5\n2\t7\n3\t8\n")
    assert f"Data: {name} in x.tsv" in run(file, "--column", name, "--model", "Normal")[1]
    for words in ([], ["--column", "zzz"]):
        err = run(file, *words)[2]
        assert repr(name) in err
        assert "column=" not in err


def test_a_name_cannot_command_the_terminal(run, tmp_path):
    (file := tmp_path / "x.csv").write_text("a,rain\x1b[2J\n1,5\n2,7\n3,8\n")
    for words in ([], ["--column", 2, "--model", "Normal"]):
        _, out, err = run(file, *words)
        assert "\x1b" not in out + err
        assert "rain\\x1b[2J" in out + err
