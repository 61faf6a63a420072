"""A model's covariates come from the file's other columns, and stay with their rows."""

import json

import numpy as np
import pandas as pd
import pytest

import evcompose as ec
from evcompose.cli import main

_RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "year": np.arange(1960, 2020),
        "soi": _RNG.normal(size=60).round(2),
        "site": _RNG.choice(["north", "south", "the east"], 60),
    }
)
FRAME["peak"] = (
    0.8 * FRAME.year + 10 * FRAME.soi + 15 * (FRAME.site == "south") + _RNG.normal(0, 12, 60)
).round(1)
MODEL = "Normal(Linear('year', 'soi', Factor('site')))"
QUICK = ["--model", MODEL, "--method", "delta"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, frame, *words, **style):
        frame.to_csv("x.csv", index=False, **style)
        return main([command, "x.csv", *map(str, words)]), *capsys.readouterr()

    return run


@pytest.fixture
def answer(run):
    def answer(*words, **style):
        status, out, err = run(*words, "--json", **style)
        assert status == 0, err
        return json.loads(out)

    return answer


def least_squares(frame):
    design = np.column_stack(
        [frame.year * 0 + 1, frame.year, frame.soi, frame.site == "south", frame.site == "the east"]
    )
    return pytest.approx(np.linalg.lstsq(design.astype(float), frame.peak)[0], rel=1e-4)


def coefficients(found):
    return [*found["params"].values()][:5]


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize("words", [[], ["--time"]])
def test_rows_stay_aligned_through_gaps_and_sorting(answer, style, words):
    frame = FRAME.sample(frac=1, random_state=0).rename(columns={"soi": "SOI"})
    frame.loc[3, "peak"] = frame.loc[10, "SOI"] = frame.loc[20, "site"] = None
    found = answer("fit", frame, *QUICK, *words, **style)
    assert coefficients(found) == least_squares(FRAME.drop([3, 10, 20]))
    assert sum("for lack of the covariate" in warning for warning in found["warnings"]) == 2


def test_a_workbook(capsys, tmp_path):
    FRAME.assign(soi=FRAME.soi + 1.001).to_excel(tmp_path / "x.xlsx", index=False)
    assert main(["fit", str(tmp_path / "x.xlsx"), *QUICK, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert coefficients(found) == least_squares(FRAME.assign(soi=FRAME.soi + 1.001))


def test_a_return_has_the_covariates_of_its_later_price(answer):
    prices = FRAME.assign(peak=np.exp((FRAME.peak / 1000).cumsum()))[::-1]
    found = answer("fit", prices, *QUICK, "--returns")
    assert coefficients(found) == least_squares(FRAME.assign(peak=FRAME.peak / 1000)[1:])


def test_levels_at_values_of_the_covariates(answer, capsys):
    at = ["--at", "year=2030", "soi=-1", "site=south"]
    found = answer("fit", FRAME, *QUICK, *at, "--periods", 10, "--save", "fit.json")
    one, year, soi, south, _, sd = found["params"].values()
    mean = one + 2030 * year - soi + south
    assert found["return_levels"][0]["estimate"] == pytest.approx(mean + 1.2815516 * sd)
    assert main(["simulate", "fit.json", *at, "--seed", "0", "--json"]) == 0
    assert np.mean(json.loads(capsys.readouterr().out)["values"]) == pytest.approx(mean, abs=sd / 8)


def test_levels_draws_the_librarys_posterior_and_reports_it(answer, tmp_path):
    model = "GEV(mu=Linear('year'))"
    words = ["--model", model, "--at", "year=2030", "--draws", 500, "--report", "x.html"]
    found = answer("levels", FRAME[["year", "peak"]], *words)
    sample = ec.Sample(FRAME.peak, covariates=FRAME[["year"]])
    posterior = ec.posterior(ec.parse(model), sample, draws=500, random_state=0)
    expected = ec.return_level(posterior, 100, 1, covariates={"year": 2030}).estimate
    assert found["return_levels"][1]["estimate"] == pytest.approx(expected)
    assert (found["annual_gev"], found["at"]) == (None, {"year": "2030"})
    assert "annual maxima rise" not in str(found["warnings"])
    page = (tmp_path / "x.html").read_text()
    assert (
        f"At year = 2030, the level exceeded once in 100 years, on average, is {expected:,.0f}"
        in page
    )
    assert (page.count("<img"), "left out." in page) == (4, False)


def test_day_is_the_day_of_the_year(answer):
    rain, days = ec.datasets.load("seattle", time=True)
    model = "Normal(Linear(Harmonics('day', 365.25)))"
    expected = ec.fit(ec.parse(model), ec.Sample(rain, time=days)).params
    days = pd.DatetimeIndex(days)
    parts = {"year": days.year, "month": days.month, "day": days.day}
    for columns in ({"date": days}, parts):
        frame = pd.DataFrame(columns | {"mm": rain})
        found = answer("fit", frame, "--model", model, "--method", "delta")
        assert found["params"] == pytest.approx(expected)


def test_compare(answer):
    assert answer("compare", FRAME, "--models", "Normal", MODEL)["models"][0]["model"] == MODEL


def test_a_word_for_the_data_does_not_alter_a_covariate_and_a_code_is_named(answer):
    frame = FRAME.assign(soi=FRAME.soi.mask(FRAME.index == 5, -999))
    found = answer("fit", frame, *QUICK, "--replace=-999=0")
    assert coefficients(found) == least_squares(frame)
    assert "('soi'), on line 7" in found["warnings"][0]
    assert coefficients(answer("fit", frame, *QUICK, "--na-values=-999")) == least_squares(
        FRAME.drop(5)
    )


@pytest.mark.parametrize(
    ("frame", "words", "message"),
    [
        (FRAME.rename(columns={"soi": "sio"}), [], "Did you mean 'sio'"),
        (FRAME.drop(columns="year"), [], "The file has neither"),
        (FRAME.assign(soi=["oops", *FRAME.soi[1:]]), [], "'oops' at line 2, column 2"),
        (FRAME, ["--column", "soi"], "both the data and a covariate"),
        (FRAME, ["--at", "yaer=1"], "Did you mean 'year'"),
        (FRAME, ["--at", "soi=high"], "holds numbers"),
        (FRAME, ["--at", "site=west"], "Its levels are"),
    ],
)
def test_refusals(run, frame, words, message):
    status, _, err = run("fit", frame, *QUICK, *words)
    assert (status, message in err) == (1, True), err
