"""Several sites in one sample, each with its own gaps, blocks and rate."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import evcompose as ec
from evcompose import Exponential, Factor, Linear, Sample

DAYS = np.arange("2000-01-01", "2010-01-01", dtype="M8[D]")
# The second site starts late and has a gap of two years. The third is read once a week.
TIMES = {"A": DAYS, "B": np.r_[DAYS[731:1461], DAYS[2192:]], "C": DAYS[::7]}
FRAME = pd.concat(
    pd.DataFrame({"site": site, "time": time, "x": ec.Exponential(2 + i).rvs(len(time), i)})
    for i, (site, time) in enumerate(TIMES.items())
).sort_values("time", ignore_index=True)
NETWORK = Sample(FRAME.x, time=FRAME.time, covariates=FRAME[["site"]], site="site")
MODEL, SITES = Exponential(Linear(Factor("site"))), {"site": [*TIMES]}


def alone(site):
    own = FRAME[FRAME.site == site]
    return Sample(own.x, time=own.time)


def test_each_site_has_its_own_gaps_and_years():
    assert NETWORK.years == pytest.approx(sum(alone(site).years for site in TIMES))
    assert (NETWORK.gaps["site"].tolist(), NETWORK.gaps["steps"].tolist()) == (["B"], [731])
    assert NETWORK.at_site("B").take(slice(None), covariates=None) == alone("B").take(slice(None))
    assert "3 sites, 1 gap, 26 years observed in all" in repr(NETWORK)
    assert NETWORK.serial is None


@pytest.mark.parametrize(
    "extremes",
    [
        ec.block_maxima,
        lambda s: ec.block_maxima(s, "month"),
        lambda s: ec.decluster(s, 9, "8 days"),
    ],
)
def test_extremes_are_taken_within_each_site(extremes):
    found = extremes(NETWORK)
    for site in TIMES:
        own, expected = found.at_site(site), extremes(alone(site))
        assert own.values.tolist() == expected.values.tolist()
        assert (own.time.tolist(), own.years) == (expected.time.tolist(), expected.years)
        assert {*own.covariates["site"]} == {site}


@pytest.mark.parametrize("peaks", [False, True])
def test_periods_count_years_at_each_site_s_own_rate(peaks):
    def sample_of(series):
        return ec.decluster(series, 5, 0) if peaks else series

    result = ec.fit(MODEL, sample_of(NETWORK))
    table = ec.return_level(result, 100, covariates=SITES, each_row=True)
    assert "Each site has its own rate" in str(table)
    for i, site in enumerate(TIMES):
        own = ec.return_level(ec.fit(Exponential, sample_of(alone(site))), 100)
        single = ec.return_level(result, 100, covariates={"site": site})
        for name in ("estimate", "lower", "upper"):
            assert [table[name][i], *single[name]] == pytest.approx([*own[name]] * 2, 1e-4)
    periods = ec.return_period(result, table.estimate[2], covariates=SITES, each_row=True)
    assert periods.estimate[2] == pytest.approx(100)


def test_without_a_site_the_rate_is_the_mean_and_not_the_sum():
    table = ec.return_level(ec.fit(Exponential, NETWORK), 100)
    assert f"at {len(FRAME) / NETWORK.years:.5g} values a year" in str(table)
    assert "at one site" in str(table)
    high = {"site": FRAME.site, "height": FRAME.site.map({"A": 0, "B": 1, "C": 3})}
    sample = Sample(FRAME.x, time=FRAME.time, covariates=high, site="site")
    result = ec.fit(Exponential(Linear("height")), sample)
    with pytest.warns(ec.DataWarning, match="names no site of the sample"):
        ec.return_level(result, 100, covariates={"height": 2})
    with warnings.catch_warnings(action="error"):
        ec.return_level(result, 100, covariates={"height": 3, "site": "C"})


def test_one_bad_site_is_named_and_left_out():
    with pytest.warns(ec.DataWarning, match="left out: B. At site B: 0 of the"):
        peaks = ec.decluster(NETWORK, {"A": 9, "B": 900, "C": 9}, 2)
    assert peaks.sites.names == ["A", "C"]
    with pytest.raises(ec.DataError, match="Every site failed: A, B, C"):
        ec.decluster(NETWORK, 900)


def test_short_sites_take_the_step_of_the_network():
    years = [*range(1990, 2010), 1995, 2000, 2005, 2001, 2002]
    x, sites = np.append(np.arange(24.0), np.nan), [7] * 20 + [8] * 3 + [9, 10]
    with pytest.warns(ec.DataWarning, match=r"missing in 1 row \(index 24\)"):
        sample = Sample(x, time=years, site=sites, independent=True)
    assert (sample.years, sample.per_year, sample.sites.names) == (24, 1, ["7", "8", "9"])
    assert sample.at_site(9).values.tolist() == [23]


def test_a_network_is_saved_whole(tmp_path):
    result = ec.fit(MODEL, ec.decluster(NETWORK, 9, 2))
    ec.save(result, tmp_path / "fit.json")
    assert ec.load(tmp_path / "fit.json").sample == result.sample


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Sample(FRAME.x, time=FRAME.time), "name those with site="),
        (lambda: Sample([1, 2, 3], time=[1, 1, 1], site=[*"abb"]), "site b: Times repeat"),
        (lambda: Sample([1, 2], time=[1, 1], site=["a", None]), r"site is missing in 1 row"),
        (lambda: Sample([1, 2], site=[*"ab"]), "Give time too"),
        (lambda: Sample([1, 2], time=[1, 1], site=[*"ab"], observed={"c": 2}), "none of the sites"),
        (lambda: NETWORK.at_site("D"), "There is no site D"),
        (lambda: ec.extremal_index(NETWORK, 9), r"sample.at_site\('A'\)"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ec.DataError, match=words):
        call()


def test_the_network_of_format_3_opens():
    result = ec.load(Path(__file__).parents[1] / "io/fixtures/network_fit_3.json")
    assert result.sample.observed == {"A": 10, "B": 5}
    table = ec.return_level(result, 100, covariates={"gauge": ["A", "B"]}, each_row=True)
    means = result.sample.values.reshape(2, 20).mean(axis=1)
    assert table.estimate == pytest.approx(means * np.log([200, 400]), 1e-5)
