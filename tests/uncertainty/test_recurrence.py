"""What a return period counts: years, clusters, the lower tail, and recorded values."""

import numpy as np
import pandas as pd
import pytest
from dependent_series import daily, days, gaussian, max_autoregressive
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Tail

POT = ec.models.pot()
METHODS = ["profile", "delta", "bootstrap"]
SEEDED = {"n": 39, "random_state": 0}
CLUSTERED = stats.expon.ppf(max_autoregressive(7305, 0))
# Simulated. The levels that they must give were found with SciPy alone.
LOW_FLOWS = np.fromstring(
    """
    7.48 5.72 6.14 6.57 8.40 2.52 4.84 9.13 10.23 5.58 6.86 6.00 5.44 5.14 7.16 3.61 3.81 4.69
    4.19 10.84 9.43 5.86 8.86 5.00 2.85 8.62 8.00 11.98 5.29 8.20 6.71 9.78 7.01 4.36 6.28 6.42
    4.00 1.41 3.38 2.09 4.53 3.13 7.65 7.32 7.82
    """,
    sep=" ",
)
CLAIMS = np.fromstring(
    """
    4647 3264 2269 3112 2329 3964 3186 2040 4235 6752 2349 2392 8566 2309 3843 2878 2625 2212 2008
    9149 4163 10857 7330 2140 9884 2732 2551 5440 2678 4389 2575 2909 4471 2973 2760 2788 2194
    2024 3786 2123 3041 6290 3148 4842 5740 3434 2704 2089 2480 4557 14611 2370 2600 3626 2056
    3305 2941 7679 12258 2527 2176 5908 7024 3677 3903 4947 4310 2158 5305 3225 3390 2231 2457
    3731 2818 3347 4028 3527 3480 3007 6091 20709 2651 2250 3076 6510 2413 5178 5059 4742 2106
    2503 2847 3576 2289 4094 2435 8085 2072 5584
    """,
    sep=" ",
)


def columns(table):
    return np.array([table.estimate, table.lower, table.upper])


def test_a_table_says_what_a_period_counts():
    x = ec.Exponential(1).rvs(400, 0)
    for data, per_year, words in [
        (x, None, "Periods count observations"),
        (x, 12, "in years, at 12 values a year"),
        (daily(x), None, "in years, at 365.25 values a year"),
        (ec.Sample(x, time=np.arange(400) / 4), None, "in units of time, at 4 values in each"),
        (ec.Sample(x, truncated_below=0), 12, "12 recorded values a year"),
        (daily(CLUSTERED), None, "A cluster counts once"),
    ]:
        for function in ec.return_level, ec.return_period:
            assert words in str(function(ec.fit(ec.Exponential, data), 5, per_year, method="delta"))


def test_a_dated_pandas_series_is_still_a_plain_array():
    dated, plain = (ec.fit(POT, x, [3]) for x in (pd.Series(CLUSTERED, days(7305)), CLUSTERED))
    assert dated.sample == plain.sample
    assert ec.return_level(dated, 1000).estimate == pytest.approx(plain.dist.isf(1e-3))


def test_independent_values_gain_only_their_rate_from_times():
    x = stats.expon.ppf(gaussian(3000, 0, rho=0))
    for values, sample in (x, daily(x)), (CLUSTERED, daily(CLUSTERED, independent=True)):
        timed = ec.return_level(ec.fit(POT, sample, [3]), 10)
        assert_allclose(
            columns(timed), columns(ec.return_level(ec.fit(POT, values, [3]), 10, 365.25))
        )


def test_a_rate_that_the_dates_contradict_is_questioned():
    with pytest.warns(ec.DataWarning, match="per_year is 12, but by its dates.*365"):
        ec.return_level(ec.fit(ec.Exponential, daily(CLUSTERED)), 10, 12, method="delta")


def test_the_rate_of_a_series_is_not_taken_for_that_of_its_peaks_in_silence():
    result = ec.fit(Tail(GPD, 3), ec.decluster(CLUSTERED, 3))
    with pytest.warns(ec.DataWarning, match=r"93 events, so 365.25 says that they took 0.255"):
        ec.return_level(result, 10, 365.25, method="delta")


def test_a_period_must_span_a_cluster():
    with pytest.raises(ec.DataError, match="more than one cluster"):
        ec.return_level(ec.fit(ec.Exponential, daily(CLUSTERED)), 1.5 / 365)


def test_a_flood_of_five_days_counts_once():
    x = ec.Exponential(1).rvs(2000, 0)
    once, five = ec.Sample(x, time=days(10_000)[::5]), daily(np.repeat(x, 5))
    expected, found = (ec.fit(POT, sample, [2.5]) for sample in (once, five))
    assert found.params == pytest.approx(expected.params, rel=1e-3, abs=1e-4)
    assert found.se == pytest.approx(expected.se, rel=0.2, nan_ok=True)
    for function, at in (ec.return_level, [10, 50]), (ec.return_period, [5, 6]):
        assert_allclose(function(found, at).estimate, function(expected, at).estimate, rtol=0.1)


def test_levels_and_periods_undo_each_other():
    result = ec.fit(POT, daily(CLUSTERED), [3])
    levels = ec.return_level(result, [10, 50], method="delta").estimate
    assert_allclose(ec.return_period(result, levels, method="delta").estimate, [10, 50])


def test_intervals_cover_the_level_of_a_clustered_series():
    truth, covered = np.log(10 * 365.25 * 0.3), []
    for seed in range(40):
        x = stats.expon.ppf(max_autoregressive(7305, seed))
        fits = (ec.fit(Tail(ec.Exponential, 0), data) for data in (daily(x), x))
        tables = (ec.return_level(each, 10, 365.25, method="delta") for each in fits)
        covered.append([table.lower <= truth <= table.upper for table in tables])
    timed, plain = np.mean(covered, axis=0)
    assert timed >= 0.9 > 0.2 > plain


@pytest.mark.parametrize("gap", [slice(0), slice(2000, 3461)])
def test_the_posterior_needs_nothing_but_a_timed_sample(gap):
    x = np.delete(CLUSTERED, gap)
    samples = ec.Sample(x, time=np.delete(days(7305), gap)), x
    timed, plain = (ec.posterior(POT, each, draws=500, random_state=0) for each in samples)
    found, naive = ec.return_level(timed, 10), ec.return_level(plain, 10, 365.25)
    assert found.lower < np.log(10 * 365.25 * 0.3) < found.upper
    assert found.estimate < naive.estimate
    assert found.upper / found.lower > naive.upper / naive.lower


def test_errors_and_bootstraps_have_the_spread_of_the_estimate():
    series = [stats.norm.ppf(gaussian(4000, seed)) for seed in range(8)]
    fits = [ec.fit(ec.Normal, daily(x)) for x in series]
    # The variance of the mean of an AR(1) series is (1 + ρ)/(1 − ρ) times that of a sample.
    expected = pytest.approx(np.sqrt(19 / 4000), rel=0.15)
    assert np.mean([each.se["mu"] for each in fits]) == expected
    for kind in "parametric", "nonparametric":
        boots = (ec.bootstrap(each, 15, kind=kind, random_state=i) for i, each in enumerate(fits))
        assert np.mean([boot.se["mu"] for boot in boots]) == expected


@pytest.mark.parametrize(
    ("truth", "model", "thresholds"),
    [
        (
            ec.Reweight(ec.PointMass(0) | ec.Weibull(1.2, 2), 0.3),
            ec.PointMass(0) | Bulk(ec.Weibull) ^ Tail(GPD),
            [2.5, 3.5],
        ),
        (ec.Normal(0, 1), Tail(GPD, -1.5) ^ Bulk(ec.Normal) ^ Tail(ec.Exponential, 1.5), None),
        (ec.LogNormal(0, 0.4), ec.Continuous(Bulk(ec.LogNormal) ^ Tail(GPD, 1.6)), None),
        (10 - ec.Gamma(4, 1), 10 - ec.Gamma(), None),
        (ec.Censor(ec.Normal(0, 1), -1), ec.Censor(ec.Normal, -1), None),
    ],
    ids=str,
)
def test_any_composition_keeps_its_estimates_and_widens_its_intervals(truth, model, thresholds):
    x = truth.ppf(gaussian(3000, 1))
    timed, plain = (ec.fit(model, data, thresholds) for data in (daily(x), x))
    assert timed.converged
    assert timed.params == pytest.approx(plain.params, rel=1e-3, abs=1e-4)
    assert timed.loglik == pytest.approx(plain.loglik)
    assert all(timed.se[name] > 1.3 * se for name, se in plain.se.items() if se > 0)
    found, naive = (ec.return_level(each, 10, 365.25) for each in (timed, plain))
    assert found.estimate < naive.estimate
    assert found.upper - found.lower > naive.upper - naive.lower


def test_tests_of_fit_blame_a_wrong_law_and_not_the_dependence():
    def rejected(model, data):
        table = ec.goodness_of_fit(ec.fit(model, data), tests="ad", n=19, random_state=0)
        return table["pvalue"][0] <= 0.05

    series = [stats.norm.ppf(gaussian(2000, seed, 0.95)) for seed in range(12)]
    assert sum(rejected(ec.Normal, x) for x in series) >= 6
    assert sum(rejected(ec.Normal, daily(x)) for x in series) <= 2
    assert rejected(ec.Normal, daily(np.exp(series[0])))


# The lower tail.


@pytest.mark.parametrize("method", METHODS)
def test_the_ten_year_low_flow(method):
    result, options = ec.fit(ec.Weibull, LOW_FLOWS), {"method": method, "tail": "lower", **SEEDED}
    level = ec.return_level(result, 10, 1, **options)
    assert level.lower < level.estimate == pytest.approx(3.17101, rel=1e-4)
    assert level.estimate < level.upper
    assert "lower tail" in str(level)
    period = ec.return_period(result, level.estimate, 1, **options)
    assert period.lower < period.estimate == pytest.approx(10)
    assert period.estimate < period.upper


@pytest.mark.parametrize("method", [*METHODS, "posterior"])
@pytest.mark.parametrize("as_data", [np.asarray, daily])
def test_a_lower_tail_mirrors_the_upper_tail_of_the_negated_values(method, as_data):
    found = []
    for tail, sign in ("upper", 1), ("lower", -1):
        model, data = ec.models.pot(tail=tail), as_data(sign * CLUSTERED[:3000])
        if method == "posterior":
            result, options = ec.posterior(model, data, thresholds=[sign * 2], random_state=0), {}
        else:
            result, options = ec.fit(model, data, [sign * 2]), {"method": method, **SEEDED}
            # At 95%, the ends would be the least and the greatest of the 39 replicates.
            options["level"] = 0.8
        level = sign * columns(ec.return_level(result, 2, 365.25, tail=tail, **options))
        period = columns(ec.return_period(result, sign * 4, 365.25, tail=tail, **options))
        found.append(np.array([np.sort(level), period]))
    # Random intervals agree only as far as their few draws allow.
    assert_allclose(*found, rtol={"bootstrap": 0.4, "posterior": 0.1}.get(method, 1e-3))


def test_a_lower_period_takes_in_an_atom():
    dry = ec.Reweight(ec.PointMass(0) | ec.Gamma(2, 1), 0.25)
    assert ec.return_period(dry, 0, tail="lower").estimate == pytest.approx(4)


def test_a_tail_that_the_model_lacks_or_that_is_misspelt():
    result = ec.fit(POT, CLUSTERED, [3])
    with pytest.warns(ec.DataWarning, match="no lower tail"):
        ec.return_level(result, 100, tail="lower", method="delta")
    with pytest.raises(ec.DataError, match="lower"):
        ec.return_level(result, 100, tail="low")


# Truncation.


@pytest.mark.parametrize("method", METHODS)
def test_the_rate_of_claims_is_that_of_those_above_the_deductible(method):
    result = ec.fit(ec.LogNormal, ec.Sample(CLAIMS, truncated_below=2000))
    table = ec.return_level(result, [1, 10], 20, method=method, **SEEDED)
    assert_allclose(table.estimate, [9391.71, 20179.64], rtol=1e-5)
    assert np.all((table.lower < table.estimate) & (table.estimate < table.upper))
    assert_allclose(ec.return_period(result, table.estimate, 20, method="delta").estimate, [1, 10])


def test_dated_claims_with_several_deductibles():
    floors = np.where(CLAIMS > 4000, 3000, 2000)
    sample = ec.Sample(CLAIMS, truncated_below=floors, time=days(1800)[::18], observed=5)
    result = ec.fit(ec.LogNormal, sample)
    level = ec.return_level(result, 10).estimate
    assert np.sum(result.dist.sf(level) / result.dist.sf(floors)) / 5 == pytest.approx(1 / 10)
