"""`levels` with `by`: every layout of a network, its bad sites, and the command."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import evcompose as ec
from evcompose.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::evcompose.EvcomposeWarning")
SIZES = np.geomspace(10, 3000, 8)
TRUTH = stats.genextreme(-0.1, SIZES, 0.3 * SIZES)


def wide(years=25, seed=0):
    """A column for each site, named as the USGS names its gauges."""
    index = pd.Index(1990 + np.arange(years), name="year")
    peaks = TRUTH.rvs((years, 8), np.random.default_rng(seed)).round(2)
    return pd.DataFrame(peaks, index, [f"0101{i}500" for i in range(8)])


def long(table):
    return table.melt(var_name="site", value_name="peak", ignore_index=False).reset_index()


def levels(data, **options):
    return ec.levels(data, 100, **{"by": "site", "draws": 400} | options)


@pytest.fixture(scope="module")
def plain():
    return levels(wide())


def test_pooled_levels_are_nearer_the_truth_and_surer_than_those_alone(plain):
    table, truth = plain.table, TRUTH.isf(0.01)
    assert table.site.tolist() == [*wide()]
    pooled, alone = (np.abs(np.log(table[name] / truth)).mean() for name in ("estimate", "alone"))
    assert pooled < alone
    assert np.sum((table.lower < truth) & (truth < table.upper)) >= 7
    assert np.mean(table.upper / table.lower) < np.mean(table.alone_upper / table.alone_lower)
    assert not plain.discordant
    assert not plain.warnings
    assert {*plain.posterior.sample.cluster} == {*wide().index}


def test_a_site_alone_has_the_levels_of_its_own_column(plain):
    own = ec.levels(wide().iloc[:, 3], 100, per_year=1, draws=400).table[0]
    row = plain.table[3]
    assert (row.alone, row.alone_upper) == pytest.approx((own.estimate, own.upper))


def test_every_layout_gives_the_same_levels(plain, tmp_path):
    long(wide()).to_csv(tmp_path / "long.csv", index=False)
    wide().to_csv(tmp_path / "wide.csv", sep=";", decimal=",")
    for data in tmp_path / "long.csv", tmp_path / "wide.csv", long(wide()).to_dict("list"):
        table = levels(data).table
        assert table.site.tolist() == plain.table.site.tolist()
        assert table.estimate == pytest.approx(plain.table.estimate)


def test_daily_values_of_summers_give_their_maxima_and_a_gauge_of_a_week_is_named():
    days = pd.date_range("2001-01-01", "2012-12-31", name="date")
    days = days[(days.month >= 5) & (days.month <= 9)]
    rain = pd.DataFrame(np.random.default_rng(0).gamma(0.5, 8, (len(days), 4)), days, [*"ABCD"])
    rain.loc["2003-06":"2003-07", "B"] = rain.loc["2001-05-08":, "D"] = np.nan
    expected = rain.groupby(days.year).max()
    for data in rain, long(rain).dropna():
        found = levels(data)
        assert found.table.years.tolist() == [12, 11, 12]
        assert found.alone["B"].sample.values == pytest.approx(expected["B"].drop(2003))
        assert [text[:21] for text in found.record.warnings] == ["Site 'D' was left out"]


def test_dated_peaks_are_clustered_by_their_water_years():
    table = long(wide())
    days = np.random.default_rng(0).integers(0, 365, len(table))
    table["date"] = pd.to_datetime(table.pop("year").astype(str) + "-10-01")
    table["date"] += pd.to_timedelta(days, "D")
    assert levels(table).record.sample.cluster.tolist() == long(wide()).year.tolist()


def test_bad_sites_are_named_and_leave_the_others_as_they_were(plain):
    table = wide().assign(stuck=5.0, empty=np.nan, lone=np.nan, words="see notes")
    table.loc[2000, "lone"] = 100
    table["dam"] = np.random.default_rng(0).normal(50, 0.5, 25)
    found = levels(table)
    for site in "stuck", "empty", "lone", "words", "dam":
        assert any(f"'{site}'" in text for text in found.warnings)
    assert found.discordant == ("dam",)
    assert found.table.estimate[:8] == pytest.approx(plain.table.estimate, rel=0.05)
    lone, dam = found.table[8], found.table[9]
    assert np.isnan(lone.alone)
    assert lone.lower < 100 * TRUTH.isf(0.01)[0] / TRUTH.median()[0] < lone.upper
    assert dam.estimate == dam.alone < 53
    assert "Site dam, alone" in found.plot(Figure().subplots()).get_legend_handles_labels()[1]


def test_years_without_flow_are_an_atom_at_the_sites_that_have_them():
    table = wide()
    table.iloc[::2, 0] = table.iloc[::3, 1] = 0
    dry = levels(table).posterior.dist.given(site=[*table]).cdf(0)
    assert dry[:2] == pytest.approx([13 / 25, 9 / 25], abs=0.1)
    assert dry[2:].max() < 0.03


@pytest.mark.parametrize("middle", [0, 30])
def test_the_lower_tail_of_temperatures_of_either_sign(middle):
    means = middle + np.linspace(-9, 9, 8)
    truth = stats.gumbel_l(means, 2)
    cold = wide() * 0 + truth.rvs((25, 8), np.random.default_rng(0))
    assert levels(cold, tail="lower").table.estimate == pytest.approx(truth.ppf(0.01), abs=3)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (long(wide()), {"by": "sit"}, "no column 'sit'.*Did you mean 'site'"),
        (long(wide().iloc[:, :1]), {}, "two sites"),
        (wide().reset_index(drop=True), {}, "per_year=1"),
        (wide(), {"model": ec.Gamma}, "model= cannot be used with by="),
        ([1, 2, 3], {}, "a file, a data frame"),
    ],
)
def test_what_cannot_be_a_network_is_refused(data, options, words):
    with pytest.raises(ec.DataError, match=words):
        levels(data, **options)


def test_the_command_prints_json_and_a_report(plain, tmp_path, capsys):
    wide().rename(columns={"01010500": "<b>$x^$"}).to_csv(file := tmp_path / "peaks.csv")
    command = ["levels", str(file), "--by", "site", "--periods", "100", "--draws", "400"]
    assert main([*command, "--json", "--report", str(page := tmp_path / "page.html")]) == 0
    rows = json.loads(capsys.readouterr().out)["return_levels"]
    assert [row["estimate"] for row in rows] == pytest.approx(plain.table.estimate, rel=0.05)
    assert "<img" in (text := page.read_text("utf-8"))
    assert "&lt;b&gt;$x^$" in text
    assert "left out" not in text


def test_a_table_of_many_sites_prints_them_all():
    table = pd.DataFrame(stats.gumbel_r.rvs(9, 2, (4, 70), random_state=0), range(2001, 2005))
    text = str(levels(table.add_prefix("gauge ")))
    assert all(f"\ngauge {i} " in text for i in range(70))


def test_misprints_and_dry_gauges_stay_out_of_the_pool(plain):
    table = wide().assign(typo=wide().iloc[::-1, 0].to_numpy(), dry=np.nan, code=np.nan)
    table.loc[2000, ["typo", "dry", "code"]] = 1e5, 0, -999
    found = levels(table)
    assert {*found.discordant} == {"typo", "dry", "code"}
    assert found.table.estimate[:8] == pytest.approx(plain.table.estimate)


def test_low_flows_with_a_short_tail_share_one_shape():
    truth = stats.weibull_min(2.2, 0.3 * SIZES, SIZES)
    found = levels(wide() * 0 + truth.rvs((25, 8), np.random.default_rng(0)), tail="lower")
    assert "share the shape" in found.assumptions["Spread"]
    low = truth.ppf(0.01)
    assert np.sum((found.table.lower < low) & (low < found.table.upper)) >= 7
