"""Blocks and clusters take weights as repeated rows, and carry or refuse every other kind."""

import attrs
import numpy as np
import pytest

import evcompose as ec

RNG = np.random.default_rng(0)
N = 600
X = ec.GPD(5, 0.2).rvs(N, random_state=0)
W = RNG.integers(0, 4, N)
DAYS = np.datetime64("1990-01-01") + np.arange(N)
EVENTS = {
    "time": np.datetime64("1990-01-01") + np.sort(RNG.integers(0, 7305, N)),
    "observed": ("1990-01-01", "2010-01-01"),
}
LIMIT = RNG.choice([12.0, 30, np.inf, np.inf], N)
KINDS = {
    "exact": {"values": X},
    "rounded": {"values": X.round(), "resolution": 1},
    "limits": {"values": np.minimum(X, LIMIT), "right_censored": X > LIMIT},
    "detection": {"values": np.maximum(X, 1), "left_censored": X < 1},
    "binned": {"values": X // 2 * 2, "upper": X // 2 * 2 + 2},
    "truncated": {"values": X, "truncated_below": 0, "truncated_above": 500},
    "covariates": {"values": X, "covariates": {"z": np.arange(N)}},
}
TAILS = [("upper", 10), ("lower", 2)]


def repeated(fields):
    def each(item):
        if isinstance(item, dict):
            return repeated(item)
        return np.repeat(item, W) if np.shape(item) == (N,) else item

    return {name: each(item) for name, item in fields.items()}


@pytest.mark.parametrize(("tail", "u"), TAILS)
@pytest.mark.parametrize(("times", "block", "run"), [({}, 25, 3), (EVENTS, "year", "20 days")])
@pytest.mark.parametrize("kind", KINDS)
def test_integer_weights_are_repeated_rows(kind, times, block, run, tail, u):
    fields = KINDS[kind] | times
    weighted, rows = ec.Sample(weights=W, **fields), ec.Sample(**repeated(fields))
    assert ec.block_maxima(weighted, block, tail=tail) == ec.block_maxima(rows, block, tail=tail)
    for length in run, None:
        peaks = ec.decluster(weighted, u, length, tail=tail)
        assert peaks == ec.decluster(rows, u, length, tail=tail)
    for method in "intervals", "runs", "kgaps":
        ours, theirs = (ec.extremal_index(s, u, method, tail=tail) for s in (weighted, rows))
        assert (ours.estimate, ours.se) == (theirs.estimate, theirs.se)


def test_in_a_regular_series_a_weight_of_zero_is_a_gap_and_others_add_no_maximum():
    weights = np.where(np.arange(N) % 50 == 7, 0, W + 1)
    weighted = ec.Sample(X, weights, time=DAYS)
    plain = ec.Sample(X[weights > 0], time=DAYS[weights > 0])
    assert ec.block_maxima(weighted, "month") == ec.block_maxima(plain, "month")
    assert ec.decluster(weighted, 10) == ec.decluster(plain, 10)
    with pytest.raises(ec.DataError, match="several values at one step"):
        ec.extremal_index(weighted, 10)


@pytest.mark.parametrize("function", [ec.block_maxima, ec.decluster, ec.extremal_index])
def test_weights_that_cannot_be_rows_are_refused(function):
    with pytest.raises(ec.DataError, match="whole numbers"):
        function(ec.Sample(X, W + 0.5), 10)
    with pytest.raises(ec.DataError, match="the limit is"):
        function(ec.Sample(X, 1e9), 10)


def ends(sample):
    return [np.where(sample.is_exact, sample.values, end) for end in sample.intervals]


@pytest.mark.parametrize(("tail", "extreme"), [("upper", np.max), ("lower", np.min)])
@pytest.mark.parametrize("resolution", [None, 1])
def test_a_block_s_extreme_lies_between_the_extremes_of_its_rows_ends(tail, extreme, resolution):
    kind, x = RNG.choice(4, N, p=[0.7, 0.1, 0.1, 0.1]), X.round()
    sample = ec.Sample(
        x,
        left_censored=kind == 1,
        right_censored=kind == 2,
        upper=x + 7 * (kind == 3),
        resolution=resolution,
    )
    with pytest.warns(ec.DataWarning, match="extremes are censored"):
        found = ec.block_maxima(sample, 3, tail=tail)
    for ours, of_rows in zip(ends(found), ends(sample), strict=True):
        np.testing.assert_array_equal(ours, extreme(of_rows.reshape(-1, 3), axis=1))
    assert found.resolution == resolution


def test_a_censored_row_censors_its_block_and_its_cluster():
    sample = ec.Sample([10, 12, 3, 4, 9, 1], right_censored=[1, 0, 0, 0, 0, 0])
    for found in ec.block_maxima(sample, 3), ec.decluster(sample, 5, 1):
        assert found.values.tolist() == [12, 9]
        assert found.right_censored.tolist() == [True, False]


@pytest.mark.parametrize(
    "record",
    [
        lambda x: {"values": x.round(), "resolution": 1},
        lambda x: {"values": x // 2 * 2, "upper": x // 2 * 2 + 2},
        lambda x: {"values": np.minimum(x, 20), "right_censored": x > 20},
        lambda x: {"values": np.maximum(x, 10), "left_censored": x < 10},
    ],
    ids=["rounded", "binned", "limit", "detection"],
)
@pytest.mark.filterwarnings("error::evcompose.DataWarning")
def test_recording_commutes_with_taking_maxima(record):
    fields = {"time": None, "observed": None, "independent": False}
    found = ec.block_maxima(ec.Sample(**record(X)), 20)
    assert attrs.evolve(found, **fields) == ec.Sample(**record(ec.block_maxima(X, 20).values))


def test_bins_give_the_clusters_of_the_values_at_their_edges_and_are_refused_within():
    binned = ec.Sample(**KINDS["binned"])
    peaks = ec.decluster(binned, 10, 2)
    np.testing.assert_array_equal(peaks.values, ec.decluster(X, 10, 2).values // 2 * 2)
    np.testing.assert_array_equal(peaks.upper, peaks.values + 2)
    assert ec.extremal_index(binned, 10).estimate == ec.extremal_index(X, 10).estimate
    for function in ec.decluster, ec.extremal_index:
        with pytest.raises(ec.DataError, match="censored across the threshold 11"):
            function(binned, 11)


def test_maxima_of_truncated_events_keep_the_bound_and_the_years_without_one():
    large = X > 20
    sample = ec.Sample(X[large], truncated_below=20, **EVENTS | {"time": EVENTS["time"][large]})
    whole, found = ec.block_maxima(ec.Sample(X, **EVENTS)), ec.block_maxima(sample)
    np.testing.assert_array_equal(found.values, whole.values[whole.values > 20])
    assert found.common_bounds == (20, np.inf)
    assert found.n < found.years == 20


def test_bounds_that_differ_in_a_block_give_the_strictest_or_are_refused():
    sample = ec.Sample([9, 6, 4, 3], truncated_below=[1, 5, 2, 1])
    assert ec.block_maxima(sample, 2).truncated_below.tolist() == [5, 2]
    with pytest.raises(ec.DataError, match="truncated_below differs within a block"):
        ec.block_maxima(sample, 2, tail="lower")
    with pytest.raises(ec.DataError, match="truncated_above differs within a block"):
        ec.block_maxima(ec.Sample([9, 6, 4, 3], truncated_above=[10, 20, 5, 5]), 2)
