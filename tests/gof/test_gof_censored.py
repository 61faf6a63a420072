"""Tests of fit on samples that are censored, or truncated row by row."""

import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Sample, Tail
from evcompose.gof.case import case_of
from evcompose.gof.statistics import stein_half

LAW = Gamma(2, 1)
X = LAW.rvs(300, 0)
LIMITS = ec.Exponential(5).rvs(300, 1)


def censored(x, limits):
    return Sample(np.minimum(x, limits), right_censored=x > limits)


def distance(law, x, limits):
    """The largest gap between the law and SciPy's Kaplan–Meier estimate, at its steps."""
    data = stats.CensoredData.right_censored(np.minimum(x, limits), x > limits)
    cdf, seen = stats.ecdf(data).cdf, x[x <= limits]
    at = np.append(seen, np.minimum(x, limits).max())
    return np.abs([cdf.evaluate(at), cdf.evaluate(at - 1e-12)] - law.cdf(at)).max()


def test_the_pvalue_is_that_of_a_simulation_which_knows_the_law_of_the_limits():
    law, rng = Gamma(2, 1.08), np.random.default_rng(2)
    table = ec.goodness_of_fit(law, censored(X, LIMITS), tests="ks", n=299, random_state=0)
    assert table["ks"].statistic == pytest.approx(distance(law, X, LIMITS))
    null = [distance(law, law.rvs(300, rng), rng.exponential(5, 300)) for _ in range(500)]
    known = np.mean(np.array(null) >= table["ks"].statistic)
    assert table["ks"].pvalue == pytest.approx(known, abs=3 * np.sqrt(0.25 / 299 + 0.25 / 500))


def test_one_limit_is_the_same_as_a_censored_law():
    tests = ["stein", "ad", "cvm", "ks"]
    flagged = ec.goodness_of_fit(LAW, censored(X, 3), tests=tests, n=1)
    heaped = ec.goodness_of_fit(ec.Censor(LAW, upper=3), np.minimum(X, 3), tests=tests, n=1)
    assert flagged.statistic == pytest.approx(heaped.statistic)
    assert f"{np.sum(X > 3)} value(s) are censored" in str(flagged)


def test_left_censoring_mirrors_right_censoring():
    right, options = censored(X, LIMITS), {"tests": ["stein", "ad", "cvm", "ks"], "n": 1}
    left = Sample(-right.values, left_censored=right.right_censored)
    assert ec.goodness_of_fit(-LAW, left, **options).statistic == pytest.approx(
        ec.goodness_of_fit(LAW, right, **options).statistic, rel=1e-4
    )


@pytest.mark.parametrize(
    "sample",
    [
        censored(X, LIMITS),
        Sample(np.floor(X), upper=np.floor(X) + 1),
        Sample(X[X > LIMITS / 10], truncated_below=LIMITS[X > LIMITS / 10] / 10),
    ],
    ids=["limits", "classes", "deductibles"],
)
def test_a_wrong_family_is_rejected_and_the_right_one_is_not(sample):
    right, wrong = (
        ec.goodness_of_fit(ec.fit(family, sample), n=39, random_state=0)["stein"].pvalue
        for family in (Gamma, ec.Exponential)
    )
    assert wrong <= 0.05 < right


def test_a_wrong_tail_is_seen_through_the_censoring():
    x = (Bulk(LAW) ^ Tail(Gamma(4, 0.3), 3)).rvs(1000, 0)
    result = ec.fit(Bulk(LAW) ^ Tail(GPD, 3), censored(x, ec.Exponential(6).rvs(1000, 1)))
    assert "above 3) fits badly" in str(ec.goodness_of_fit(result, n=39, random_state=0))


def test_a_function_is_given_the_sample():
    tests = {"censored": lambda _, sample: sample.is_censored.sum()}
    table = ec.goodness_of_fit(LAW, censored(X, LIMITS), tests=tests, n=1)
    assert table["censored"].statistic == np.sum(X > LIMITS)


@np.errstate(all="ignore")
def test_stein_sums_what_each_row_shows_less_what_its_time_at_risk_led_one_to_expect():
    entry = np.append(0.0, LIMITS[1:] / 10)
    seen = entry < X
    x, entry = X[seen], entry[seen]
    limit = entry + LIMITS[::-1][seen]
    sample = Sample(np.minimum(x, limit), right_censored=x > limit, truncated_below=entry)
    z, start = -LAW.logsf(sample.values), -LAW.logsf(entry)
    t = np.linspace(0, z.max(), 5001)[:, None]
    g = (np.maximum(z - t, 0) - np.maximum(start - t, 0) - (z > t) * (x <= limit)).sum(axis=1)
    found = stein_half(case_of(LAW, sample).steady_cells.up)
    assert found == pytest.approx(np.trapezoid(g**2, t[:, 0]) / len(x), rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_censoring_away_from_a_tail_leaves_its_statistics_as_they_were(sign):
    model, tests = sign * (Bulk(LAW) ^ Tail(GPD, 3)), ["tail_stein", "tail_ad"]
    side = "left_censored" if sign > 0 else "right_censored"
    hidden = Sample(sign * np.maximum(X, 1), **{side: X < 1})
    one, other = (
        ec.goodness_of_fit(ec.fit(model, each), tests=tests, n=1) for each in (hidden, sign * X)
    )
    assert one.statistic == pytest.approx(other.statistic, rel=1e-6)
