"""Each kind of record, in several layouts, against SciPy's fit of the same values."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import evcompose as ec

PERIODS = np.array([10, 100])


def file(frame, **style):
    return io.StringIO(frame.to_csv(index=False, **style))


def levels(data, **options):
    return ec.levels(data, PERIODS, draws=400, **options)


def peaks(count, seed=0):
    return stats.genextreme.rvs(-0.15, 110, 30, count, random_state=seed).round(1)


def gev_of(x, below=(), above=()):
    """SciPy's GEV by maximum likelihood, with values censored `below` and `above`."""

    def cost(p):
        law = stats.genextreme(p[0], p[1], abs(p[2]))
        return -law.logpdf(x).sum() - law.logcdf(below).sum() - law.logsf(above).sum()

    best = optimize.minimize(cost, [-0.01, x.mean(), x.std()], method="Nelder-Mead", tol=1e-7)
    return stats.genextreme(*best.x)


def annual(x, step=1):
    return pd.DataFrame({"year": 1800 + step * np.arange(len(x)), "peak": x})


@pytest.mark.parametrize(("at", "count"), [(0, 1), (0, 18), (0, 30), (100, 12)])
def test_a_heap_among_annual_maxima_gets_an_atom(at, count):
    rest = peaks(60 - count)
    x = np.random.default_rng(1).permutation([*rest, *[at] * count])
    found = levels(file(annual(x)))
    expected = gev_of(rest).isf(1 / PERIODS / (1 - count / 60))
    assert found.side_table.estimate == pytest.approx(expected, rel=1e-4)
    assert found.table.estimate == pytest.approx(expected, rel=0.15)
    assert found.posterior.model == ec.PointMass(at) | ec.GEV
    assert f"An atom holds the {count} value(s) at {at}." in found.assumptions["Method"]
    assert found.warnings == ()


def test_few_values_beside_an_atom_get_a_warning():
    found = levels([*peaks(6), *[0] * 40], per_year=1)
    assert "6 annual values besides those in heaps" in " ".join(found.warnings)


def test_a_stream_that_is_dry_in_some_years_has_an_atom_in_the_side_table():
    days = pd.date_range("1980", "2019-12-31")
    flow = pd.Series(np.random.default_rng(0).gamma(0.5, 10, len(days)), days)
    flow[days.year % 3 == 0] = 0
    maxima = flow.groupby(days.year).max().to_numpy()
    found = levels(flow)
    expected = gev_of(maxima[maxima > 0]).isf(-np.expm1(-1 / PERIODS) / np.mean(maxima > 0))
    assert found.side_table.estimate == pytest.approx(expected, rel=1e-4)
    assert "An atom in the bulk holds" in found.assumptions["Method"]


@pytest.mark.parametrize("per_year", [1, 50])
def test_low_levels_stop_at_a_heap_of_zeros(per_year):
    x = np.random.default_rng(0).gamma(5, 1, 60 * per_year)
    x = np.maximum(x - np.quantile(x, 0.2 / per_year), 0)
    found = ec.levels(x, [2, 100], per_year, tail="lower", draws=400)
    assert found.table.estimate[0] > found.table.estimate[1] == found.table.lower[1] == 0
    assert "ends in an atom" in found.assumptions["Method"]


def test_annual_maxima_at_the_foot_and_the_top_of_a_gauge_are_censored():
    x = peaks(80).clip(95, 190)
    found = levels(file(annual(x)))
    law = gev_of(x[(x > 95) & (x < 190)], x[x == 95], x[x == 190])
    assert found.side_table.estimate == pytest.approx(law.isf(1 / PERIODS), rel=1e-4)
    assert "censored" in found.assumptions["Method"]
    assert "Give limit=190 to confirm that, or limit=False" in found.warnings[0]
    assert levels(file(annual(x)), limit=False).table.upper[1] == 190
    assert levels(ec.Sample(x), per_year=1).table.estimate == pytest.approx(found.table.estimate)


def test_rounding_alone_makes_no_heap():
    rng = np.random.default_rng(0)
    samples = [stats.gumbel_r.rvs(50, 8, 60, random_state=rng).round() for _ in range(50)]
    samples += [rng.lognormal(3, 1, 3000).round() + 1 for _ in range(20)]
    assert not any(ec.read(x, per_year=1).sample.is_censored.any() for x in samples)
    assert levels(ec.datasets.load("cps91")).posterior.model == ec.models.pot()


@pytest.mark.parametrize("function", [ec.fit, lambda *both: ec.posterior(*both, draws=200)])
def test_a_bare_gev_names_the_zeros_that_ruin_it(function):
    assert "add PointMass(0)" in " ".join(function(ec.GEV, [*peaks(30), *[0] * 30]).warnings)


@pytest.mark.parametrize("years", [2, 5, 10])
def test_the_maxima_of_several_years(years):
    x = peaks(40)
    expected = gev_of(x).ppf((1 - 1 / PERIODS) ** years)
    days = np.random.default_rng(0).integers(0, 365 * years, 40).astype("m8[D]")
    dates = (annual(x, years).year.to_numpy() - 1970).astype("M8[Y]") + days
    for found in (
        levels(file(annual(x, years))),
        levels(file(annual(x, years)), per_year=1 / years),
        levels(file(pd.DataFrame({"date": dates, "peak": x})), per_year=1 / years),
        levels(ec.read(x), per_year=1 / years),
    ):
        assert (found.record.kind, found.warnings) == ("multiyear", ())
        assert found.side_table.estimate == pytest.approx(expected, rel=1e-4)
        assert found.table.estimate == pytest.approx(expected, rel=0.05)
        assert found.to_pandas().yearly_chance.tolist() == pytest.approx([0.1, 0.01])


def test_rare_events_are_not_maxima_and_have_no_side_table():
    rng = np.random.default_rng(0)
    dates = np.datetime64("1750-01-01") + rng.choice(250 * 365, 50, replace=False)
    found = levels(100 + rng.exponential(20, 50), time=dates, per_year=0.2)
    assert (found.record.kind, found.side_table) == ("events", None)
    assert "years have no event" in found.side_note


def claims(limits):
    """Each loss from the ground up, of those that pass their deductible, cut off at its limit."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"date": np.datetime64("2010-01-01") + rng.integers(0, 3650, 1500)})
    frame["excess"], frame["cover"] = rng.choice([0, 500, 2000], 1500), rng.choice(limits, 1500)
    frame["paid"] = np.fmin(
        stats.genpareto.rvs(0.3, 0, 9000, 1500, random_state=rng).round() + 1, frame.cover
    )
    return frame[frame.paid >= frame.excess]


def test_limits_and_deductibles_by_column():
    frame = claims([20_000, 50_000, np.nan])
    capped = frame.paid == frame.cover

    def cost(p):
        law = stats.genpareto(p[1], 0, p[0])
        each = np.where(capped, law.logsf(frame.paid), law.logpdf(frame.paid))
        return np.sum(law.logsf(frame.excess) - each)

    best = optimize.minimize(cost, [9000, 0.3], method="Nelder-Mead", tol=1e-7).x
    for text in file(frame), file(frame[::-1], sep=";", decimal=",", na_rep="Unlimited"):
        record = ec.read(text, limit="cover", deductible="Excess", observed=10)
        assert (record.kind, record.sample.n, record.warnings) == ("events", len(frame), ())
        assert [*ec.fit(ec.GPD, record.sample).params.values()] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "limits"), [("cover", [20_000, 50_000, 1e6]), ("Sum insured", np.arange(2e4, 9e4))]
)
def test_a_column_of_limits_is_found_and_named(name, limits):
    frame = claims(limits)
    frame["claimed"] = frame.paid + 100 * (frame.index % 2) + 100 * (frame.paid == frame.cover)
    text = frame[["date", "claimed", "paid", "cover"]].rename(columns={"cover": name})
    with pytest.raises(ec.DataError, match="as in column='paid'"):
        ec.read(file(text))
    found = levels(file(text), column="paid", observed=10)
    assert found.record.sample.is_censored.sum() == np.sum(frame.paid == frame.cover)
    assert f"limit={name!r}" in found.warnings[0]
    stated = ec.read(file(text), "paid", observed=10, limit=name)
    assert found.record.sample == stated.sample
    text.iloc[0, 2] = 2e6
    assert "exceeded by 1 value(s), first 2000000" in ec.read(file(text), "paid").warnings[0]


def test_heaps_at_limits_that_no_column_gives_are_atoms_with_a_warning():
    frame = claims([20_000, 50_000, np.nan])
    frame["claimed"] = frame.paid + 100 * (frame.index % 2) + 100 * (frame.paid == frame.cover)
    found = levels(file(frame[["paid", "claimed"]]), column="paid")
    assert "claimed" not in " ".join(found.warnings)
    assert "heaped at 20000, 50000" in " ".join(found.warnings)
    assert [*found.posterior.model.known.point_masses()] == [20_000, 50_000]


@pytest.mark.parametrize(("days", "blank"), [("B", ""), ("B", "#N/A"), ("D", "")])
def test_blank_holidays_cost_no_return(days, blank):
    rng, dates = np.random.default_rng(0), pd.date_range("2001", "2006", freq=days)
    frame = pd.DataFrame({"date": dates, "price": 50 * np.exp(rng.normal(0, 0.01, len(dates)))})
    frame.loc[(dates.day_of_week > 4) | (rng.random(len(dates)) < 0.04), "price"] = np.nan
    whole = ec.read(file(frame.dropna()), losses=True).sample
    assert whole.values == pytest.approx(-np.diff(np.log(frame.price.dropna())))
    assert ec.read(file(frame, na_rep=blank), losses=True).sample == whole
    frame.loc[500:560, "price"] = np.nan
    assert ec.read(file(frame, na_rep=blank), losses=True).sample.n == frame.price.count() - 2
