"""From a file to return levels: what `levels` makes of series, annual maxima and events."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import evcompose as ec
from evcompose.bayes.sampler import sample
from evcompose.cli import main

VALUES, DAYS = ec.datasets.load("black_earth", time=True)
FLOW = pd.Series(VALUES, pd.to_datetime(DAYS).rename("date"), name="flow")
DECADE = FLOW["1960":"1970"]
PEAKS = FLOW.loc[FLOW.groupby(FLOW.index.year + (FLOW.index.month > 9)).idxmax()]
CLAIMS = pd.Series(
    np.random.default_rng(0).lognormal(8, 1.3, 1000).round(),
    pd.to_datetime(np.sort(np.random.default_rng(1).integers(0, 1826, 1000)), unit="D"),
    name="paid",
).rename_axis("date")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs `levels` on a series, a frame, or text."""
    monkeypatch.chdir(tmp_path)

    def run(data, *words):
        content = data if isinstance(data, str | bytes) else data.to_csv()
        (tmp_path / "x.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return main(["levels", "x.csv", "--draws", "500", *map(str, words)]), *capsys.readouterr()

    return run


@pytest.fixture
def answer(run):
    def answer(data, *words):
        status, out, err = run(data, *words, "--json")
        assert status == 0, err
        found = json.loads(out, parse_constant=pytest.fail)
        return found | {"levels": rows(found["return_levels"]), "told": " ".join(found["warnings"])}

    return answer


def rows(table):
    return np.array([[row[key] for key in ("estimate", "lower", "upper")] for row in table])


def library(model, data, **options):
    posterior = ec.posterior(model, data, draws=500, random_state=0)
    return rows(map(vars, ec.return_level(posterior, [10, 100, 1000], **options)))


@pytest.fixture(scope="module")
def decade():
    return library(ec.models.pot(), ec.Sample(DECADE.to_numpy(), time=DECADE.index))


def test_what_was_read_comes_before_the_answer(capsys):
    assert main(["levels", "--dataset", "black_earth"]) == 0
    out, err = capsys.readouterr()
    parts = ["19,692", "1954-02-01 to 2007-12-31, step 1 day", "Gaps:", "Clusters:", "Method:"]
    places = [out.index(part) for part in [*parts, "Return levels", "a GEV by maximum likelihood"]]
    assert places == sorted(places)
    assert "Warning" not in out + err


def test_the_gev_beside_the_answer_is_scipys(answer):
    found = answer(FLOW)
    maxima = FLOW.groupby(FLOW.index.year).max()
    simplex = lambda f, x, args, disp: optimize.fmin(f, x, args, 1e-8, 1e-10, disp=0)  # noqa: E731
    law = stats.genextreme(
        *stats.genextreme.fit(maxima, -0.2, loc=200, scale=90, optimizer=simplex)
    )
    beside = found["annual_gev"]
    expected = law.ppf(np.exp(-1 / np.array([10, 100, 1000])))
    assert rows(beside["return_levels"])[:, 0] == pytest.approx(expected, rel=1e-4)
    assert (beside["n"], beside["agrees"], found["warnings"]) == (54, True, [])
    clusters = found["clusters"]
    days = np.flatnonzero(clusters["threshold"] < VALUES)
    assert clusters["clusters"] == 1 + np.sum(np.diff(days) > clusters["run"]) < len(days)


def test_a_disagreement_is_said(answer):
    found = answer(FLOW, "--model", "Gamma")
    assert not found["annual_gev"]["agrees"]
    assert "The two methods disagree" in found["told"]


@pytest.mark.parametrize(
    ("header", "row", "step"),
    [
        ("date,flow", "{t:%Y-%m-%d},{x}", 1),
        ("flow;day", "{x};{t:%d/%m/%Y}", -1),
        ("Year,Month,Day,flow", "{t.year},{t.month},{t.day},{x}", 1),
        ("time,flow", "{t:%Y-%m-%d}T00:00+10:00,{x}", 1),
        (
            "# USGS\nagency_cd\tsite_no\tdatetime\t155_00060\t155_00060_cd\n5s\t15s\t20d\t14n\t10s",
            "USGS\t05406500\t{t:%Y-%m-%d}\t{x}\tA",
            1,
        ),
    ],
)
def test_every_layout_gives_the_librarys_numbers(answer, decade, header, row, step):
    lines = [row.format(t=t, x=x) for t, x in DECADE.items()][::step]
    found = answer(gzip.compress("\n".join([header, *lines]).encode()))
    assert found["levels"] == pytest.approx(decade, rel=1e-9)
    assert (found["unit"], found["per_year"], found["warnings"]) == ("years", 365.25, [])


def test_missing_cells_and_missing_rows_are_the_same_gap(answer):
    holed = DECADE.mask(DECADE.index.year == 1965)
    cells, absent = answer(holed), answer(holed.dropna())
    assert cells["levels"] == pytest.approx(absent["levels"])
    assert (cells["data"]["empty"], cells["data"]["time"]["gaps"]) == (365, 1)
    assert cells["data"]["time"]["years"] == pytest.approx(holed.count() / 365.25)
    assert "1 year, after 1964-12-31" in cells["assumptions"]["Gaps"]


def test_a_row_that_is_there_twice_counts_once(answer, run, decade):
    found = answer(pd.concat([DECADE, DECADE[:40]]))
    assert found["levels"] == pytest.approx(decade)
    assert "40 row(s) repeat a time" in found["told"]
    status, _, err = run(pd.concat([DECADE, 2 * DECADE]))
    assert (status, "several stations" in err) == (1, True)


def test_annual_maxima_get_a_gev_however_they_are_dated(answer):
    expected = library(ec.GEV, PEAKS.to_numpy(), per_year=1)
    by_year = pd.Series(PEAKS.to_numpy(), pd.RangeIndex(1954, 2009, name="year"), name="flow")
    ranked = PEAKS.sort_values().to_frame().assign(rank=range(len(PEAKS), 0, -1))
    for found in (*map(answer, (PEAKS, by_year, ranked)), answer(undated(PEAKS), "--per-year", 1)):
        assert (found["model"], found["per_year"], found["warnings"]) == ("GEV", 1, [])
        assert found["levels"] == pytest.approx(expected, rel=1e-6)
    assert "from October" in answer(PEAKS)["assumptions"]["Times"]
    assert "2 year(s)" in answer(by_year.drop([1960, 1961]))["assumptions"]["Gaps"]


def test_the_lower_tail_mirrors_the_upper(answer):
    low = answer(-DECADE, "--tail", "lower", "--draws", 4000)
    high = answer(DECADE, "--draws", 4000)
    assert -low["levels"][0, [0, 2, 1]] == pytest.approx(high["levels"][0], rel=0.1)
    estimates = [rows(found["annual_gev"]["return_levels"])[:, 0] for found in (low, high)]
    assert -estimates[0] == pytest.approx(estimates[1], rel=1e-4)


def undated(series):
    return series.to_csv(index=False)


def test_without_dates_periods_count_observations(run, answer):
    assert "Periods count observations. For years, give --per-year." in run(undated(DECADE))[1]
    found = answer(undated(DECADE), "--per-year", 365.25)
    expected = library(ec.models.pot(), DECADE.to_numpy(), per_year=365.25)
    assert (found["levels"], found["annual_gev"]) == (pytest.approx(expected), None)
    assert answer(DECADE, "--no-time")["unit"] == "observations"


def test_events_are_counted_over_the_years_that_they_span(answer):
    assert answer(CLAIMS)["per_year"] == pytest.approx(200, rel=0.01)
    assert answer(CLAIMS, "--observed", 8)["per_year"] == 125
    assert answer(CLAIMS.rename(lambda t: t.year).rename_axis("year"))["per_year"] == 200
    large = PEAKS[PEAKS >= 150]
    assert answer(large, "--deductible", 150)["per_year"] == pytest.approx(
        len(large) / 55, rel=0.02
    )


def test_claims_at_a_limit_have_levels_beyond_it(answer):
    capped = CLAIMS.clip(upper=50_000)
    assert "--limit 50000" in answer(capped)["told"]
    _, lower, upper = answer(capped, "--limit", 50_000)["levels"][0]
    assert 50_000 < lower < stats.lognorm.isf(1 / 2000, 1.3, scale=np.exp(8)) < upper


RAIN = pd.Series(*ec.datasets.load("seattle", time=True), name="mm").rename_axis("date")
HISTORIC = pd.concat([pd.Series([2500.0], pd.to_datetime(["1881-06-01"]), name="flow"), PEAKS])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (RAIN[RAIN > 0], "a list of wet days does, the levels are wrong: give --observed 3.989"),
        (DECADE[:400], "covers only 1.1 years"),
        (PEAKS[:8], "8 annual values say little"),
        (PEAKS * np.linspace(1, 6, len(PEAKS)), "annual maxima rise"),
        (PEAKS.rename("min7"), "--tail lower"),
        (DECADE.rename("Close"), "--losses"),
        (HISTORIC, "historic floods"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_record_gets_a_warning(answer, data, words):
    assert words in answer(data)["told"]


def test_the_seed_sets_the_draws_and_the_posterior_can_be_saved(answer):
    found = answer(PEAKS, "--seed", 5, "--save", "posterior.json")
    assert not np.array_equal(found["levels"], answer(PEAKS)["levels"])
    again = ec.return_level(ec.load("posterior.json"), [10, 100, 1000])
    assert rows(map(vars, again)) == pytest.approx(found["levels"])
    assert answer(PEAKS, "--seed", 5, "--model", "posterior.json")["levels"] == pytest.approx(
        found["levels"]
    )


def test_poor_draws_are_unmistakable(run, monkeypatch, tmp_path):
    monkeypatch.setattr("evcompose.bayes.posterior.draw", lambda *args: (sample(*args)[0], 3.0))
    status, _, err = run(PEAKS, "--report", "x.html")
    page = (tmp_path / "x.html").read_text()
    assert (status, "DID NOT CONVERGE" in err, "DID NOT CONVERGE" in page) == (3, True, True)
    assert "class='answer'" not in page
