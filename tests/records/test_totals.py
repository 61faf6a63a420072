"""From dated claims to the total of a year."""

import json

import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose.cli import main
from evcompose.records.counts import YearlyCounts
from evcompose.records.totals import Cover

pytestmark = pytest.mark.filterwarnings("ignore::evcompose.EvcomposeWarning")


def days(first, last, n, seed=0):
    first, last = np.datetime64(first, "D"), np.datetime64(last, "D")
    return first + np.sort(np.random.default_rng(seed).integers(0, (last - first).astype(int), n))


def counted(time, **options):
    values = ec.Exponential(1).rvs(len(time), random_state=1)
    return YearlyCounts.of(ec.read(values, time=time, events=True, **options))


@pytest.mark.parametrize(
    ("time", "options", "lengths"),
    [
        (days("2001-01-01", "2005-01-01", 800), {}, [1, 1, 1, 1]),
        (days("2001-07-02", "2004-04-01", 4000), {}, [0.5, 1, 1, 0.25]),
        (days("2001-01-01", "2003-11-01", 900).astype("M8[M]"), {}, [1, 1, 0.833]),
        (np.repeat([2001, 2002, 2004], 9), {}, [1, 1, 1, 1]),
        (np.array([2001, 2002, 2003, 2005]), {}, [1, 1, 1, 1, 1]),
        (np.repeat([2001, 2002], 9), {"observed": 4}, [1, 1, 1, 1]),
        (days("2001-07-02", "2003-07-02", 2000), {"observed": 2}, [0.5, 1, 0.5]),
        (days("2001-01-01", "2009-01-01", 800), {"observed": 5}, [5]),
        (days("2001-01-01", "2009-01-01", 800), {"per_year": 200}, [4]),
        (np.arange("2001-01", "2003-01", dtype="M8[D]").repeat([2] + [1] * 729), {}, [1, 1]),
    ],
)
def test_every_claim_is_counted_in_the_time_observed(time, options, lengths):
    found = counted(time, **options)
    assert found.lengths == pytest.approx(lengths, abs=0.005)
    assert found.counts.sum() == len(time)


@pytest.mark.parametrize(
    ("counts", "law", "slope"),
    [
        ([48, 55, 43, 52, 50, 46], ec.Poisson, 0),
        ([20, 80, 43, 72, 25, 60], ec.NegativeBinomial, 0),
        ([20, 30, 40, 50, 60, 70, 80], ec.NegativeBinomial, 0.2),
        ([20, 80], ec.Poisson, 0),
    ],
)
def test_the_spread_and_the_trend_of_the_counts(counts, law, slope):
    found = counted(np.repeat(2000 + np.arange(len(counts)), counts))
    assert type(found.model(None)[0]) is law
    assert found.trend() == pytest.approx(slope)


def test_a_deductible_thins_the_count_once():
    """Beyond a deductible of 5, an exponential loss of mean 10 has the mean 15."""
    x, time = 5 + ec.Exponential(10).rvs(600, random_state=0), days("2001-01", "2007-01-01", 600)
    found = ec.total(x, 0.99, time=time, deductible=5, model=ec.Exponential, exposure=2, draws=500)
    assert found.table["mean"].estimate == pytest.approx(2 * x.sum() / 6, rel=0.015)
    assert found.years.total.sum() == pytest.approx(x.sum())

    def chance(scale, rate):
        n = np.arange(1, 500)
        beyond = stats.gamma.sf(found.table["quantile 99%"].estimate - 5 * n, n, scale=scale)
        return stats.poisson.pmf(n, rate) @ beyond

    assert 0.006 < chance(x.mean() - 5, 200) < 0.016


def test_losses_that_higher_deductibles_hid_are_counted():
    sample = ec.Sample([3.0, 9.0], truncated_below=[1.0, 1 + 2 * np.log(3)])
    count = ec.Poisson(ec.Linear(offset="log_exposure")).bind(**{"mean:1": np.log(10)})
    law = Cover(sample, None, 1.0, {}).law(count, ec.Exponential(2))
    assert law.mean() == pytest.approx(10 * (1 + 3) / 2 * (1 + 2))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"per_year": None}, "number of claims in a year"),
        ({"probabilities": 99.5}, "give 0.995"),
        ({"layer": 10}, "an attachment and a limit"),
        ({"layer": (10, 0)}, "positive limit"),
        ({"counts": "poison"}, "poisson"),
        ({"counts": "negative-binomial"}, "4 years or more"),
        ({"exposure": -1}, "must be positive"),
        ({"model": ec.Exponential(ec.Linear("year"))}, "Give its value"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ec.DataError, match=words):
        ec.total(np.arange(1.0, 50), **{"per_year": 10} | options)


def test_the_command_gives_a_layer_of_capped_claims(tmp_path, capsys):
    x = np.minimum(ec.Exponential(10).rvs(500, random_state=2), 30)
    rows = (f"{day},{v}\n" for day, v in zip(days("2001-01", "2006-01-01", 500), x, strict=True))
    (file := tmp_path / "claims.csv").write_text("date,paid\n" + "".join(rows))
    options = "--model Exponential --limit 30 --layer 20 inf --probabilities 0.9 --draws 200 --json"
    assert main(["total", str(file), *options.split(), "--report", str(tmp_path / "r.html")]) == 0
    found, scale = json.loads(capsys.readouterr().out), x.sum() / np.sum(x < 30)
    mean, quantile, shortfall = (row["estimate"] for row in found["total"])
    assert mean == pytest.approx(100 * scale * np.exp(-20 / scale), rel=0.05)
    assert mean < quantile < shortfall
    assert "No policy limit caps" in found["assumptions"]["Total"]
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count("<img") == 3
    assert "left out." not in page


def test_a_remote_layer_in_a_given_year():
    """Its 99% point is zero, so all of its mean lies in the shortfall."""
    x, time = ec.Exponential(1).rvs(200, random_state=0), days("2001-01", "2011-01", 200)
    model = ec.Exponential(ec.Linear("year"))
    found = ec.total(x, 0.99, time=time, layer=(25, 1), model=model, at={"year": "2005"}, draws=20)
    mean, quantile, shortfall = found.table.estimate
    assert (quantile, shortfall) == (0, pytest.approx(100 * mean, rel=1e-6, abs=0))
