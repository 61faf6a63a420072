"""`goodness_of_fit` as users call it."""

import itertools
import warnings

import joblib
import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Reweight, Sample, Tail
from evcompose.fitting import batches
from evcompose.gof.report import holm

MODEL = PointMass(0) | Bulk(Gamma) ^ Tail(GPD, 3)
TRUTH = MODEL.bind(alpha=0.3, shape=2, scale=1, sigma=1, xi=0.2)
X = TRUTH.rvs(500, 0)
Z = Normal(0, 1).rvs(60, 0)


def test_the_default_blames_the_tail_alone_for_a_wrong_tail():
    truth = Bulk(Gamma(2, 1)) ^ Tail(Gamma(4, 0.3), 4.5)
    result = ec.fit(Bulk(Gamma(2, 1)) ^ Tail(GPD, 4.5), truth.rvs(800, 0))
    table = ec.goodness_of_fit(result, n=39, random_state=0)
    assert list(table.test) == ["stein", "tail_stein"]
    assert "above 4.5) fits badly, by tail_stein" in str(table)
    assert "whole fits badly" not in str(table)


def test_the_default_places_a_wrong_bulk():
    truth = Bulk(ec.Uniform(0, 3.5)) ^ Tail(GPD(1, 0.2), 3)
    result = ec.fit(Bulk(Gamma) ^ Tail(GPD, 3), truth.rvs(1500, 0))
    text = str(ec.goodness_of_fit(result, n=39, random_state=0))
    assert "whole fits badly, by stein.\n  It is worst in the bulk" in text
    assert "above 3) shows no misfit" in text


def test_a_model_without_a_tail_says_so():
    table = ec.goodness_of_fit(ec.fit(Normal, Z), n=3)
    assert list(table.test) == ["stein"]
    assert "no GPD tail" in str(table)


def test_a_specified_law_has_the_exact_kolmogorov_smirnov_pvalue():
    table = ec.goodness_of_fit(Normal(0.2, 1), Z, tests="ks", random_state=0)
    exact = stats.kstest(Z, stats.norm(0.2).cdf).pvalue
    assert table["ks"].pvalue == pytest.approx(exact, abs=3 * np.sqrt(exact * (1 - exact) / 999))


def test_a_discrete_law_has_the_exact_pvalue():
    coin = Reweight(PointMass(0) | PointMass(1), 0.5)
    table = ec.goodness_of_fit(coin, [0, 1, 1, 1, 1], tests="all", n=599, random_state=0)
    exact = np.mean([abs(sum(x) - 2.5) >= 1.5 for x in itertools.product((0, 1), repeat=5)])
    assert table.pvalue == pytest.approx([exact] * 4, abs=3 * np.sqrt(0.25 / 599))


def test_a_fit_that_reproduces_the_sample_is_not_rejected():
    result = ec.fit(PointMass(0) | PointMass(1), [0] * 13 + [1] * 17)
    assert list(ec.goodness_of_fit(result, tests="all", n=19, random_state=0).pvalue) == [1] * 4


def test_refitting_gives_the_lilliefors_pvalue():
    # The quantiles of a skewed law, which the test that ignores estimation barely doubts.
    x, rng = stats.gamma(3).ppf((np.arange(60) + 0.5) / 60), np.random.default_rng(0)
    z = np.sort(stats.zscore(np.vstack([x, rng.normal(size=(20000, 60))]), axis=1))
    d = np.abs(stats.norm.cdf(z) - (np.arange(60) + 0.5) / 60).max(axis=1)
    exact = np.mean(d[1:] >= d[0])
    table = ec.goodness_of_fit(ec.fit(Normal, x), tests="ks", n=149, random_state=0)
    assert table["ks"].pvalue == pytest.approx(exact, abs=3 * np.sqrt(0.25 / 149))
    assert stats.kstest(z[0], "norm").pvalue > exact + 0.2


def test_seeds_and_workers():
    def pvalues(seed, **options):
        table = ec.goodness_of_fit(TRUTH, X, tests="all", n=19, random_state=seed, **options)
        return list(table.pvalue)

    with joblib.parallel_config("threading"):
        assert pvalues(1, n_jobs=2) == pvalues(1) != pvalues(2)


def test_frequency_weights_equal_repeated_rows():
    x = np.round(X, 1)
    samples = Sample(x, resolution=0.1), Sample(*np.unique(x, return_counts=True), resolution=0.1)
    rows, counted = (
        ec.goodness_of_fit(ec.fit(MODEL, s), tests="all", n=4, random_state=0) for s in samples
    )
    assert counted.statistic == pytest.approx(rows.statistic)
    assert list(counted.pvalue) == list(rows.pvalue)


def test_rounding_rejects_a_right_model_until_it_is_declared():
    dist, options = Gamma(5, 1), {"tests": "cvm", "n": 99, "random_state": 0}
    x = np.round(dist.rvs(1000, 0))
    with pytest.warns(ec.DataWarning, match="resolution"):
        assert ec.goodness_of_fit(dist, x, **options)["cvm"].pvalue == 0.01
    with warnings.catch_warnings(action="error"):
        assert ec.goodness_of_fit(dist, Sample(x, resolution=1), **options)["cvm"].pvalue > 0.01


def test_ties_at_an_atom_draw_no_warning():
    with warnings.catch_warnings(action="error"):
        assert len(ec.goodness_of_fit(TRUTH, X, n=39, random_state=0)) == 2


def test_a_truncated_sample_is_held_against_the_truncated_law():
    x = X[X >= 1]
    table = ec.goodness_of_fit(TRUTH, Sample(x, truncated_below=1), tests="all", n=1)
    same = ec.goodness_of_fit(ec.Truncate(TRUTH, 1), x, tests="all", n=1)
    assert table.statistic == pytest.approx(same.statistic)
    result = ec.fit(Bulk(Gamma) ^ Tail(GPD, 3), Sample(x, truncated_below=1))
    assert "replicates failed" not in str(ec.goodness_of_fit(result, n=3, random_state=0))


def test_a_function_is_a_test():
    def largest(dist, x):
        return dist.cdf(x[-1])

    table = ec.goodness_of_fit(Normal(0, 1), Z, tests=[largest], n=499, random_state=0)
    exact = 1 - stats.norm.cdf(Z.max()) ** len(Z)
    assert table["largest"].pvalue == pytest.approx(exact, abs=3 * np.sqrt(0.25 / 499))
    named = ec.goodness_of_fit(TRUTH, X, tests={"size": lambda _, x: len(x), "D": "ks"}, n=1)
    assert (list(named.test), named["size"].statistic) == (["size", "D"], 500)


def test_an_impossible_value_refutes_a_specified_law():
    table = ec.goodness_of_fit(GPD(1, -0.5), [0.2, 0.5, 3], n=19)
    assert (table["stein"].statistic, table["stein"].pvalue) == (np.inf, 0.05)
    assert "upper tail: 1 value(s) are at least 3, where the model expects 0." in str(table)


def test_a_fitted_endpoint_on_an_observation_is_undefined():
    result = ec.fit(ec.Uniform, ec.Uniform(0, 1).rvs(30, 0))
    with pytest.warns(ec.BoundaryWarning, match="Undefined: stein"):
        table = ec.goodness_of_fit(result, tests=["stein", "ks"], n=19, random_state=0)
    assert np.isnan(table["stein"].pvalue)
    assert table["ks"].holm == table["ks"].pvalue


def test_failed_refits_count_against_rejection(monkeypatch):
    def fail(_, samples):
        return [ec.DataError("No maximum.")] * len(samples)

    monkeypatch.setattr(batches, "refits", fail)
    with pytest.warns(ec.ConvergenceWarning, match="19 of 19 replicates failed.*No maximum"):
        table = ec.goodness_of_fit(ec.fit(Normal, np.exp(3 * Z)), n=19)
    assert table["stein"].pvalue == 1
    assert "could not be judged" in str(table)


def test_too_few_replicates_to_reject():
    with pytest.warns(ec.EvcomposeWarning, match="at least n = 39"):
        ec.goodness_of_fit(TRUTH, X, n=19)


def test_holm():
    adjusted = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.9]))
    np.testing.assert_allclose(adjusted, [0.09, np.nan, 0.04, 0.09, 0.9])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((TRUTH,), {}, "a distribution and data"),
        ((ec.fit(Normal, Z), Z), {}, "brings its own data"),
        ((MODEL, X), {}, "free parameters"),
        ((Normal([0, 1], 1), Z), {}, "scalar parameters"),
        ((TRUTH, [1, np.inf]), {}, "infinite"),
        ((TRUTH, Sample(X, right_censored=X > 3)), {"tests": "tail_ad"}, "0 uncensored values"),
        ((TRUTH, Sample(X, 0.5)), {}, "whole numbers"),
        ((TRUTH, Sample(X, resolution=0.1)), {}, "steps apart"),
        ((TRUTH, X), {"tests": "stien"}, "Did you mean 'stein'"),
        ((TRUTH, X), {"tests": []}, "No test"),
        ((TRUTH, X), {"tests": 3}, "a name or a function"),
        ((TRUTH, X), {"tests": ["ks", "ks"]}, "two things"),
        ((TRUTH, X), {"tests": {"pvalue": "ks"}}, "two things"),
        ((TRUTH, X), {"tests": lambda dist, x: x}, "one number"),
        ((TRUTH, X), {"tests": lambda dist, x: None}, "one number"),
        ((TRUTH, X), {"tests": "tail_ad_lower"}, "lower side"),
        ((Normal(0, 1), Z), {"tests": "tail_ad"}, "no GPD tail"),
        ((TRUTH, X), {"n": 9.5}, "whole number"),
        ((TRUTH, X), {"random_state": "a"}, "random_state"),
    ],
)
def test_bad_input_is_refused(arguments, options, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        ec.goodness_of_fit(*arguments, **options)
