"""What a sample learns from its times: the step, the gaps and the observed length."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dependent_series import daily, days

import evcompose as ec

# A doubt about the times must be expected, or it fails the test.
pytestmark = pytest.mark.filterwarnings("error::evcompose.DataWarning")
YEAR = 365.25


def timed(time, **options):
    return ec.Sample(np.arange(len(time)), time=time, **options)


def doubted(time, words):
    with pytest.warns(ec.DataWarning, match=words):
        return timed(time)


FORMS = {
    "nanoseconds": lambda d: d.astype("M8[ns]"),
    "text": lambda d: d.astype(str),
    "dates": lambda d: d.tolist(),
    "datetimes": lambda d: d.astype("M8[s]").tolist(),
    "a list of NumPy's": list,
    "an index": pd.DatetimeIndex,
    "a column": pd.Series,
    "periods": lambda d: pd.DatetimeIndex(d).to_period("D"),
    "a zone": lambda d: pd.DatetimeIndex(d).tz_localize("Australia/Sydney"),
    "zoned datetimes": lambda d: [*pd.DatetimeIndex(d).tz_localize("Europe/Oslo").to_pydatetime()],
    "Polars": pl.Series,
    "Polars in a zone": lambda d: pl.Series(d.astype("M8[us]")).dt.replace_time_zone("US/Eastern"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_dates_gives_the_same_sample(form):
    sample = timed(FORMS[form](days(1461)))
    assert sample == timed(days(1461))
    assert (sample.years, sample.per_year, len(sample.gaps)) == (4, YEAR, 0)
    assert str(sample.step) == "1 days"


def test_numbers_count_as_years():
    sample = timed(1950 + np.arange(120) / 12)
    assert (sample.step, sample.years, sample.per_year) == pytest.approx((1 / 12, 10, 12))


def test_without_times_nothing_is_known():
    sample = ec.Sample([1, 2, 3])
    assert (sample.step, sample.years, sample.per_year, len(sample.gaps)) == (None, None, None, 0)


def test_times_out_of_order_are_sorted_with_every_column():
    order = np.random.default_rng(0).permutation(50)
    x, weights = np.arange(50.0), 1 + np.arange(50) % 3
    shuffled = ec.Sample(x[order], weights[order], right_censored=order > 40, time=days(50)[order])
    assert shuffled == ec.Sample(x, weights, right_censored=x > 40, time=days(50))


def test_a_sample_neither_shares_its_times_nor_loses_them():
    sample = timed(time := days(40))
    time[0] -= 5
    assert pickle.loads(pickle.dumps(sample)) == sample == timed(days(40)) != timed(time)


def test_gaps_are_not_observed():
    sample = timed(np.delete(days(1000), np.r_[100:130, 500]))
    assert sample.years == pytest.approx(969 / YEAR)
    assert sample.per_year == pytest.approx(YEAR)
    assert sample.gaps["steps"].tolist() == [30, 1]
    assert (sample.gaps["after"][0], sample.gaps["before"][0]) == (*days(131)[[99, 130]],)
    assert "step 1 day, 2 gaps, 2.653 years observed" in repr(sample)


def test_a_missing_value_is_a_gap():
    x = np.where(np.isin(np.arange(100), [7, 8]), np.nan, 1.0)
    with pytest.warns(ec.DataWarning, match=r"2 rows \(index 7, 8\).*gaps"):
        sample = daily(x)
    assert (sample.n, sample.gaps["steps"].tolist()) == (98, [2])


def test_values_missing_so_often_as_to_hide_the_step_still_give_the_length():
    with pytest.warns(ec.DataWarning, match="gaps"):
        sample = daily(np.where(np.arange(900) % 3, np.nan, 1.0))
    assert sample.years == pytest.approx(300 / YEAR)


@pytest.mark.parametrize(
    ("frequency", "count", "years"),
    [("MS", 120, 10), ("ME", 120, 10), ("QS", 40, 10), ("YS", 30, 30), ("W", 522, 3654 / YEAR)],
)
def test_months_and_years_of_unequal_length_are_one_step(frequency, count, years):
    time = pd.date_range("1999-01-01", periods=count, freq=frequency)
    assert (timed(time).years, len(timed(time).gaps)) == (pytest.approx(years), 0)
    cut = timed(time.delete([13, 14]))
    assert cut.years == pytest.approx(years * (1 - 2 / count), rel=2e-3)
    assert cut.gaps["steps"] == pytest.approx([2], abs=0.1)


def test_a_calendar_without_leap_days_has_gaps_there():
    time = pd.date_range("2000", "2007-12-31")
    sample = timed(time[(time.month != 2) | (time.day != 29)])
    assert (sample.years, len(sample.gaps)) == (pytest.approx(8 * 365 / YEAR), 2)


def test_summer_time():
    hours = pd.date_range("2021", periods=8760, freq="h", tz="Europe/London")
    column = pl.Series(hours.tz_convert(None).to_numpy()).dt.convert_time_zone("Europe/London")
    for time in hours, column, [t.isoformat() for t in hours]:
        assert (timed(time).years, len(timed(time).gaps)) == (pytest.approx(365 / YEAR), 0)
    with pytest.raises(ec.DataError, match=r"first 2021-10-31 01:00.*time zone"):
        timed(hours.tz_localize(None))


def test_a_market_is_observed_on_its_holidays_but_not_through_a_long_closure():
    time = pd.bdate_range("2000", "2019-12-31")
    time = time[~time.day_of_year.isin([1, 185, 359, 360])]
    assert (timed(time).years, len(timed(time).gaps)) == (pytest.approx(20, rel=1e-3), 0)
    closed = timed(time[time.year != 2010])
    assert (closed.years, len(closed.gaps)) == (pytest.approx(19, rel=1e-3), 1)


def test_a_step_that_changes_midway():
    time = np.append(days(1000), np.datetime64("1992-09-27T00") + np.arange(24 * 500))
    sample = doubted(time, "step changes from 1 day to 1 hour at 1992-09-27")
    assert (sample.years, len(sample.gaps)) == (pytest.approx(1500 / YEAR), 0)


def test_readings_a_little_early_or_late_keep_their_step():
    late = np.random.default_rng(0).integers(-40, 40, 1461).astype("m8[m]")
    assert timed(days(1461) + late).years == pytest.approx(4, rel=1e-3)


def test_other_doubts_are_named():
    time, rng = pd.date_range("2000", "2009-12-31"), np.random.default_rng(0)
    doubted(time[time.month.isin([6, 7, 8])], "same months of each year")
    doubted(time[rng.random(len(time)) < 0.6], "dry days")
    doubted(time.strftime("%Y%m%d").astype(int), "look like dates such as 20000101")
    hours = pd.date_range("2020", "2021", freq="h")
    doubted(hours[hours.day_of_week < 5], "market is closed")


CLAIMS = np.sort(np.random.default_rng(1).choice(days(3652), 80, replace=False))


def test_irregular_times_are_events_whose_period_is_in_doubt():
    sample = doubted(CLAIMS, "no regular step.*observed=")
    assert (sample.step, sample.years) == (None, pytest.approx(10, rel=0.05))


@pytest.mark.parametrize(
    "observed",
    [
        12,
        "12 years",
        datetime.timedelta(4383),
        ("1989-01-01", "2001-01-01"),
        [("1984-01-01", "1986-01-01"), (datetime.date(1990, 1, 1), pd.Timestamp("2000"))],
    ],
)
def test_events_take_a_stated_period_and_may_share_a_time(observed):
    sample = timed(np.append(CLAIMS, CLAIMS[:4]), observed=observed)
    assert (sample.step, sample.years, sample.per_year) == (None, 12, 7)


def changed(time, rows, value):
    time = np.array(time)
    time[rows] = value
    return time


@pytest.mark.parametrize(
    ("time", "observed", "words"),
    [
        (changed(days(9), 5, "1990-01-03"), None, r"repeat in 2 rows \(index 2, 5\).*1990-01-03"),
        (changed(days(9), [0, 4], "NaT"), None, r"missing in 2 rows \(index 0, 4\)"),
        (changed(np.arange(9.0), 8, np.inf), None, r"missing in 1 row \(index 8\)"),
        ([*days(8).tolist(), None], None, r"missing in 1 row \(index 8\)"),
        ([pd.NA, *days(8).tolist()], None, r"missing in 1 row \(index 0\)"),
        (pl.Series([*days(8).tolist(), None]), None, r"missing in 1 row \(index 8\)"),
        (np.ma.array(days(9), mask=np.arange(9) == 3), None, r"missing in 1 row \(index 3\)"),
        (days(8), None, "9 values and 8 times"),
        (days(9).reshape(3, 3), None, "one column"),
        (["31/01/2024"] * 9, None, "'31/01/2024'.*to_datetime"),
        (None, 10, "Give time too"),
        (days(9), 0, "positive length"),
        (days(9), "a while", "duration such as"),
        (days(9), (1990, 1991), "same form as time"),
        (days(9), ("1991-01-01", "1990-01-01"), "in order"),
        (days(9), ("1990-01-03", "1991-01-01"), r"2 time\(s\), first 1990-01-01, lie outside"),
    ],
)
def test_bad_times(time, observed, words):
    with pytest.raises(ec.DataError, match=words):
        ec.Sample(np.arange(9), time=time, observed=observed)


def test_one_time_needs_a_period():
    with pytest.raises(ec.DataError, match="One time"):
        timed(days(1))
    assert timed(days(1), observed=5).per_year == 0.2
