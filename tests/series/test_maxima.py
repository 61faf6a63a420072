"""Block maxima, against pandas' grouping of a real record."""

import numpy as np
import pandas as pd
import pytest

import evcompose as ec

FLOW, DAYS = ec.datasets.load("black_earth", time=True)
CREEK, SERIES = ec.Sample(FLOW, time=DAYS), pd.Series(FLOW, DAYS)


@pytest.mark.parametrize(
    ("block", "month", "rule", "whole", "per_year"),
    [
        ("year", 1, "YS", slice(None), 1),
        ("year", 10, "YS-OCT", slice(1, -1), 1),
        ("quarter", 12, "QS-DEC", slice(1, -1), 4),
        ("month", 1, "MS", slice(None), 12),
        ("30 days", 1, "30D", slice(-1), 365.25 / 30),
        (30, 1, "30D", slice(-1), 365.25 / 30),
    ],
)
def test_maxima_and_minima_come_with_their_dates_and_rate(block, month, rule, whole, per_year):
    for tail, sign in ("upper", 1), ("lower", -1):
        expected = (sign * SERIES).groupby(pd.Grouper(freq=rule)).idxmax().iloc[whole]
        found = ec.block_maxima(CREEK, block, month, tail=tail)
        assert np.array_equal(found.time, expected)
        assert np.array_equal(found.values, SERIES[expected])
        assert found.per_year == pytest.approx(per_year)


def test_incomplete_blocks_are_named_and_left_out():
    kept = SERIES.drop(SERIES["1960":"1960-06-30"].index).drop(SERIES.loc["1970"].index)
    sample = ec.Sample(kept, time=kept.index)
    with pytest.warns(ec.DataWarning, match=r"2 of 54.*1960-01-01 \(50%\), 1970-01-01 \(0%\)"):
        maxima = ec.block_maxima(sample)
    assert (maxima.n, maxima.years) == (52, 52)
    assert ec.block_maxima(sample, coverage=0.4).n == 53


def test_a_year_of_trading_days_is_complete():
    time = pd.bdate_range("2000", "2009-12-31")
    assert ec.block_maxima(ec.Sample(np.arange(len(time)), time=time), coverage=0.99).n == 10


def test_numbers_for_times_and_no_times():
    x = np.arange(36.0)
    assert ec.block_maxima(ec.Sample(x, time=1990 + x / 12)).values.tolist() == [11, 23, 35]
    assert ec.block_maxima(x, 12).values.tolist() == [11, 23, 35]


def test_the_annual_maxima_of_peaks_are_those_of_the_series():
    peaks = ec.decluster(CREEK, 40, 1)
    of_peaks, of_series = (ec.block_maxima(s, start_month=10) for s in (peaks, CREEK))
    assert of_peaks == of_series


@pytest.mark.parametrize(
    ("sample", "options", "words"),
    [
        (ec.Sample(FLOW[:100], time=DAYS[:100]), {}, "27%.*100 values cover 0.274 years"),
        (CREEK, {"block": "100 years"}, "19,692 values cover 53.9 years"),
        (FLOW[:100], {"block": 500}, "100 values"),
        (FLOW, {}, "without times"),
        (CREEK, {"block": "decade"}, '"year", "quarter" or "month"'),
        (CREEK, {"block": 0}, "block"),
        (CREEK, {"block": "0 days"}, "positive"),
        (CREEK, {"start_month": 13}, "1 to 12"),
        (CREEK, {"coverage": 80}, "coverage"),
        (ec.decluster(CREEK, 150), {"block": 5}, "Events have no step"),
    ],
)
def test_bad_input(sample, options, words):
    with pytest.raises(ec.DataError, match=words):
        ec.block_maxima(sample, **options)
