"""Each command gives what the library gives, and every fault of the user's gets a message."""

import io
import json
import os
import subprocess
import sys
from importlib.metadata import version
from unittest import mock

import attrs
import numpy as np
import pytest

import evcompose as ec
from evcompose.cli import main

RAIN = ec.datasets.load("seattle")[:400]
QUICK = ["--model", "PointMass(0) | Exponential", "--method", "delta"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder that holds rain.csv, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rain.csv").write_text(
        "day,mm\n" + "".join(f"d{i},{x}\n" for i, x in enumerate(RAIN))
    )
    return lambda *words: (main([*map(str, words)]), *capsys.readouterr())


@pytest.fixture
def answer(run):
    def answer(*words, status=0):
        found, out, err = run(*words, "--json")
        assert found == status, err
        return json.loads(out, parse_constant=pytest.fail)

    return answer


@pytest.fixture
def unconverged(monkeypatch):
    real = ec.fit
    stopped = lambda *args, **kw: attrs.evolve(real(*args, **kw), converged=False)  # noqa: E731
    monkeypatch.setattr(ec, "fit", stopped)
    monkeypatch.setattr("evcompose.choice.ranking.fit", stopped)


def test_the_default_is_the_evimm(run):
    status, out, err = run("fit", "--dataset", "cps91")
    assert (status, err) == (0, "")
    for text in ("-27612.365", "0.368477", "0.1914", " 499 ", "ties at 500", "Return levels"):
        assert text in out
    assert "give --resolution" in out


def test_json_holds_the_librarys_numbers(answer):
    found = answer(
        *("fit", "rain.csv", "--column", "MM", "--model", "evimm(Weibull)", "--resolution", 0.1),
        *("--thresholds", "8.05:10.05:1", "12.05", "--periods", "2,5", 10, "--per-year", 365.25),
        *("--level", 0.9, "--method", "bootstrap", "--replicates", 3, "--seed", 1, "--jobs", 1),
    )
    sample = ec.Sample(RAIN, resolution=0.1)
    result = ec.fit(ec.models.evimm(ec.Weibull), sample, [8.05, 9.05, 10.05, 12.05])
    levels = ec.return_level(result, [2, 5, 10], 365.25, 0.9, "bootstrap", n=3, random_state=1)
    assert (found["n"], found["loglik"], found["params"]) == (400, result.loglik, result.params)
    assert found["return_levels"] == [vars(row) for row in levels]
    assert found["se"]["u"] is None
    assert found["data"]["column"] == "mm"
    assert set(result.warnings) <= set(found["warnings"])


def test_grids_go_by_name_and_may_be_negative(run):
    np.savetxt("x.txt", np.random.default_rng(1).standard_t(5, 300))
    grids = ["u_lower=-1.3:-1:0.1", "-9e-1", "u_upper=1,1.2"]
    run("fit", "x.txt", "--model", "GNG", "--thresholds", *grids, "--method=delta", "--save", "f")
    profile = ec.load("f").profile
    assert sorted(set(profile.u_lower)) == [-1.3, -1.2, -1.1, -1, -0.9]
    assert sorted(set(profile.u_upper)) == [1, 1.2]


def test_every_option_of_the_reader_is_passed_on(run, monkeypatch):
    text = "9;9\nx;1.000\nx;2,5\nx;trace\nx;-999\nx;?\nx;\nx;0\nx;4\nTotal;7\nend;8\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("cp1252"))))
    status, out, err = run(
        *("fit", "-", *QUICK, "--json", "--save", "fit.json", "--column", 2, "--no-header"),
        *("--encoding", "cp1252", "--delimiter", ";", "--decimal", ",", "--thousands", "."),
        *("--na-values", "-999", "--na-values", "?", "--replace", "trace=0.05"),
        *("--skip-rows", 1, "--skip-footer", 1, "--totals", "drop"),
    )
    assert status == 0, err
    assert ec.load("fit.json").sample.values.tolist() == [1000, 2.5, 0.05, 0, 4]
    assert "1 empty and 2 NA" in err
    assert any("1 empty and 2 NA" in warning for warning in json.loads(out)["warnings"])


def test_a_readers_error_names_the_flag_that_settles_it(run, tmp_path):
    (tmp_path / "x.csv").write_text("mm\n0\n1.5\ntrace\n2\n7\n")
    status, _, err = run("fit", "x.csv", *QUICK)
    assert status == 1
    assert "--na-values trace" in err
    assert "na_values=" not in err
    assert run("fit", "x.csv", *QUICK, "--na-values", "trace")[0] == 0


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "COMMAND"),
        ("fitt", 2, "Did you mean 'fit'"),
        ("fit rain.csv --colum mm", 2, "Did you mean '--column'"),
        ("fit --dataset cps19", 2, "Did you mean 'cps91'"),
        ("fit --periods 10 rain.csv", 2, "goes before this option"),
        ("fit rain.csv --model Gamma ^", 2, "Quote text"),
        ("fit rain.csv --level 95", 2, "give 0.95"),
        ("fit rain.csv --seed -1", 2, "whole number"),
        ("fit rain.csv --thresholds 1:2:0", 2, "FROM:TO:STEP"),
        ("fit rain.csv --thresholds 0:1e300:1e-300", 2, "FROM:TO:STEP"),
        ("fit rain.csv --replace trace", 2, "= and a number"),
        ("fit", 1, "No data"),
        ("fit nowhere.csv", 1, "Cannot read 'nowhere.csv'"),
        ("fit rain.csv --dataset cps91", 1, "not both"),
        ("fit --dataset cps91 --column x", 1, "--column is for a file"),
        ("fit rain.csv --model evimn", 1, "Did you mean 'evimm'"),
        ("fit rain.csv --model Bulk(Gamma)^^Tail(GPD)", 1, "\n              ^\n"),
        ("fit rain.csv --model rain.csv", 1, "not a saved model"),
        ("fit rain.csv --model gng --thresholds 1", 1, "--thresholds NAME="),
        ("fit rain.csv --thresholds 1 u=2", 1, "Name every grid"),
        ("fit rain.csv --periods 0.01", 1, "more than one observation"),
        ("fit rain.csv --resolution 0", 1, "positive"),
        ("compare rain.csv --models evimm Normal", 1, "different atoms"),
        ("simulate", 2, "MODEL"),
        ("simulate evmm", 1, "--set shape=… scale=…"),
        ("simulate Gamma --set shap=1", 1, "Did you mean 'shape'"),
        ("simulate Gamma([1,2],1)", 1, "one column"),
        ("simulate Gamma(1,1) -n 99999999999", 1, "limit"),
        ("simulate GPD(1,500) --seed 1", 1, "overflowed"),
        ("simulate lost.json", 1, "Cannot read 'lost.json'"),
    ],
)
def test_a_fault_gets_a_message_and_no_output(run, line, status, message):
    found, out, err = run(*line.split())
    assert (found, out) == (status, "")
    assert err.startswith("Error: ")
    assert message in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--save", "no/fit.json"], "folder does not exist"),
        (["--report", "."], "is a folder"),
        (["--report", ""], "does not name a file"),
        (["--report", "-"], "Name a file"),
        (["--save", "./rain.csv"], "holds the data"),
        (["--save", "out", "--report", "out"], "named twice"),
    ],
)
def test_a_bad_output_is_refused_before_the_fit(run, monkeypatch, options, message):
    monkeypatch.setattr(ec, "fit", pytest.fail)
    status, _, err = run("fit", "rain.csv", *options)
    assert status == 1
    assert message in err
    assert os.listdir() == ["rain.csv"]


def test_an_unconverged_fit_is_unmistakable(run, answer, unconverged, tmp_path):
    status, out, err = run("fit", "rain.csv", *QUICK, "--save", "fit.json", "--report", "fit.html")
    assert status == 3
    assert "NOT CONVERGED" in out
    assert "Return levels" not in out
    assert "DID NOT CONVERGE" in err
    assert "DID NOT CONVERGE" in (tmp_path / "fit.html").read_text("utf-8")
    found = answer("fit", "rain.csv", *QUICK, status=3)
    assert (found["converged"], found["return_levels"]) == (False, [])
    assert run("simulate", "fit.json")[:2] == (1, "")
    assert run("compare", "rain.csv", "--models", "Normal")[0] == 3


def test_compare(answer):
    found = answer("compare", "rain.csv", "--models", "evimm", "--model", "PointMass(0) | Gamma")
    table = ec.compare([ec.models.evimm(), ec.PointMass(0) | ec.Gamma], RAIN)
    assert [row["aic"] for row in found["models"]] == table.aic.tolist()
    assert found["fits"]["evimm"]["params"] == ec.fit(ec.models.evimm(), RAIN).params
    assert any(warning.startswith("evimm: ") for warning in found["warnings"])


def test_compare_proposes_models_and_averages_them(answer, run):
    options = ["--models", "auto", "--by", "cv", "--score", "tail"]
    found = answer("compare", "rain.csv", *options, "--periods", 1000)
    table = ec.compare(ec.models.candidates(RAIN), RAIN, by="cv", score="tail")
    assert [row["weight"] for row in found["models"]] == table.weight.tolist()
    assert found["return_levels"][0]["upper"] == ec.return_level(table.average(), 1000).upper
    assert "Add --by cv" in run("compare", "rain.csv", "--score", "tail")[2]
    assert "judges the upper tail" in run("compare", "rain.csv", *options, "--tail", "lower")[2]


def test_thresholds(answer):
    found = answer("thresholds", "rain.csv", "--thresholds", 5, 10, "--level", 0.8)
    table = ec.diagnostics.compare_thresholds(RAIN)
    assert [row["u"] for row in found["methods"]] == table.u.tolist()
    assert found["mean_residual_life"][0]["mean_excess"] == pytest.approx(RAIN[RAIN > 5].mean() - 5)
    expected = ec.diagnostics.stability(RAIN, [5, 10], level=0.8)
    assert [row["xi_upper"] for row in found["stability"]] == expected.xi_upper.tolist()


def test_verify(answer, run):
    found = answer("verify", "evmm(Exponential)")
    assert found["ok"]
    assert {claim["status"] for claim in found["claims"] if not claim["promised"]} == {"refuted"}
    unproved = ec.symbolic.Report("Gamma", (ec.symbolic.Claim("Its mass is 1", "undecided"),))
    with mock.patch("evcompose.symbolic.verify", return_value=unproved):
        status, out, _ = run("verify", "--model", "Gamma")
    assert status == 3
    assert "undecided" in out


def test_simulate_gives_the_librarys_draws_exactly(run, answer):
    run("fit", "rain.csv", *QUICK, "--save", "fit.json")
    status, out, _ = run("simulate", "fit.json", "-n", 10_001, "--seed", 4)
    assert status == 0
    assert np.array_equal(np.array(out.split(), float), ec.load("fit.json").dist.rvs(10_001, 4))
    found = answer("simulate", "gamma", "--set", "shape=2", "scale=3", "--size", 3, "--seed", 4)
    assert found["values"] == ec.Gamma(2, 3).rvs(3, 4).tolist()


def test_help_and_version(run):
    assert run("--version")[:2] == (0, f"evcompose {version('evcompose')}\n")
    for command in ("fit", "compare", "thresholds", "verify", "simulate"):
        assert command in run("--help")[1]
        assert f"Examples:\n  evcompose {command} " in run(command, "--help")[1]


def test_ctrl_c(run):
    with mock.patch.object(ec, "fit", side_effect=KeyboardInterrupt):
        assert run("fit", "rain.csv") == (130, "", "Interrupted.\n")


def test_a_console_without_the_signs_gets_them_spelled_out(run, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", console)
    model = "PointMass(0) | Bulk(Gamma) ⟂ Tail(GPD(xi=ξ), 10)"
    assert run("fit", "rain.csv", "--model", model, "--method", "delta")[0] == 0
    assert b'Bulk(Gamma) ^ Tail(GPD(xi=Param("xi")), 10)' in console.buffer.getvalue()


def test_a_closed_pipe_ends_the_program_quietly():
    command = [sys.executable, "-m", "evcompose", "simulate", "Gamma(2, 1)", "-n", "100000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert float(process.stdout.readline()) > 0
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
