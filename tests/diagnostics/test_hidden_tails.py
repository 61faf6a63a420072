"""Threshold diagnostics where censoring or truncation hides a part of the tail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Sample, diagnostics

X = GPD(2, 0.2).rvs(3000, 0)
LIMITS = GPD(6, 0.3).rvs(3000, 1)
SEEN = X > LIMITS / 5
CENSORED = Sample(np.minimum(X, LIMITS), right_censored=X > LIMITS)
SAMPLES = {
    "limits": CENSORED,
    "one limit": Sample(np.minimum(X, 8), right_censored=X > 8),
    "capped": Sample(X[X < 20], truncated_above=20),
    "deductibles": Sample(X[SEEN], truncated_below=LIMITS[SEEN] / 5),
    "classes": Sample(np.floor(X), upper=np.floor(X) + 1),
}


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_the_shape_and_the_mean_excess_are_those_of_the_hidden_law(sample):
    u = np.array([1.0, 2.0])
    shapes, means = diagnostics.stability(sample, u), diagnostics.mean_residual_life(sample, u)
    assert np.all(np.abs(shapes.xi - 0.2) < 3 * shapes.xi_se)
    assert np.all(np.abs(means.mean_excess - (2 + 0.2 * u) / 0.8) < 3 * means.se)
    assert np.all(means.se < 0.4)


def test_stability_is_scipys_censored_fit():
    beyond = CENSORED.take(CENSORED.values > 3)
    data = stats.CensoredData.right_censored(beyond.values - 3, beyond.right_censored)
    xi, _, sigma = stats.genpareto.fit(data, floc=0)
    row = diagnostics.stability(CENSORED, [3])[0]
    assert (row.xi, row.sigma) == pytest.approx((xi, sigma), abs=1e-3)


def test_hill_is_divided_by_the_share_that_is_not_censored():
    table = diagnostics.hill(CENSORED, [50, 300])
    for k, u, xi in zip(table.order, table.threshold, table.xi, strict=True):
        logs = np.log(CENSORED.values[CENSORED.values > u] / u)
        assert xi == pytest.approx(logs.sum() / k, rel=1e-4)


def test_pickands_is_unchanged_between_two_limits_and_missing_beyond():
    sample = Sample(np.clip(X, 1, 8), left_censored=X <= 1, right_censored=X > 8)
    orders = [20, 200, 400, 700]
    whole, hidden = (diagnostics.pickands(each, orders).xi for each in (X, sample))
    assert_allclose(hidden, whole * [np.nan, 1, 1, np.nan])


def test_pickands_needs_the_ranks_from_the_top():
    with pytest.raises(ec.DataError, match="hides how many values lie beyond"):
        diagnostics.pickands(SAMPLES["capped"])


def test_a_mean_that_is_all_extrapolation_is_missing():
    x = GPD(1, 1.5).rvs(500, 0)
    table = diagnostics.mean_residual_life(Sample(np.minimum(x, 20), right_censored=x > 20), [1])
    assert np.isnan(table.mean_excess[0])
    assert "undetermined" in str(table)


def test_the_lower_tail_mirrors_the_upper():
    mirrored = Sample(-CENSORED.values, left_censored=CENSORED.right_censored)
    upper = diagnostics.mean_residual_life(CENSORED, [3])
    lower = diagnostics.mean_residual_life(mirrored, [-3], tail="lower")
    assert_allclose(lower.mean_excess, upper.mean_excess, rtol=1e-3)


def test_tail_pvalues_tell_where_the_gpd_starts():
    x = (ec.Bulk(ec.Gamma(6, 0.5)) ^ ec.Tail(GPD(1.5, 0.1), 4)).rvs(600, 0)
    sample = Sample(np.minimum(x, 2 * LIMITS[:600]), right_censored=x > 2 * LIMITS[:600])
    low, high = diagnostics.tail_pvalues(sample, [1, 4], n=19, random_state=0).pvalue
    assert low == 0.05 < high
