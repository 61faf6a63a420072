import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Sample, Tail, diagnostics
from evcompose.algebra.junctions import thresholds_of

SPLICE = Bulk(Gamma(4, 1)) ^ Tail(GPD(4, 0.5), 6)
X = SPLICE.rvs(600, 0)
SCANS = {
    "mean": lambda data, **options: diagnostics.mean_residual_life(data, **options),
    "stability": lambda data, **options: diagnostics.stability(data, **options),
    "hill": lambda data, **options: diagnostics.hill(data, **options),
    "smoohill": lambda data, **options: diagnostics.hill(data, smooth=2, **options),
    "pickands": lambda data, **options: diagnostics.pickands(data, **options),
    "pvalues": lambda data, **options: diagnostics.tail_pvalues(
        data, n=19, random_state=0, **options
    ),
}
scans = pytest.mark.parametrize("scan", SCANS.values(), ids=SCANS)


def assert_same(one, other):
    assert [*one.columns] == [*other.columns]
    for name in one.columns:
        assert_allclose(one[name], other[name], rtol=1e-9, err_msg=name)


@scans
def test_weights_are_frequencies(scan):
    w = np.random.default_rng(1).integers(0, 4, 60)
    assert_same(scan(Sample(X[:60], w)), scan(np.repeat(X[:60], w)))


@scans
@pytest.mark.parametrize("resolution", [None, 0.5])
def test_the_lower_tail_mirrors_the_upper(scan, resolution):
    x = np.rint(2 * X[:60]) / 2 if resolution else X[:60]
    upper = scan(Sample(x, resolution=resolution))
    lower = scan(Sample(-x, resolution=resolution), tail="lower")
    assert_same(lower, ec.Table(upper.columns | {"threshold": -upper.threshold}))


def test_a_common_deductible_changes_no_excess():
    kept = Sample(X[X >= 3], truncated_below=3)
    assert_same(diagnostics.stability(kept, [5, 8]), diagnostics.stability(X, [5, 8]))


def test_huge_weights_need_no_memory():
    table = diagnostics.hill(Sample([1, 2, 4], 1e12), smooth=2)
    assert len(table) <= 10_000
    assert table.xi[0] == 0
    # The last order averages H(k) from 1.5 to 3 trillion: log 2/t below t = 2, and 3 log 2/t above.
    assert table.xi[-1] == pytest.approx(np.log(2) * (np.log(4 / 3) + 3 * np.log(1.5)) / 1.5)


def test_a_resolution_mends_the_ties_that_defeat_pickands():
    # Spreading gives evenly spaced values back exactly.
    x = 0.5 + (np.arange(400) + 0.5) / 40
    assert "resolution" in diagnostics.pickands(np.rint(x)).notes[0]
    assert_same(diagnostics.pickands(Sample(np.rint(x), resolution=1)), diagnostics.pickands(x))


def test_a_scan_goes_on_past_irregular_and_impossible_fits():
    x = (1 - (1 - (np.arange(1, 31) - 0.5) / 30) ** 0.6) / 0.6
    table = diagnostics.stability(x, [0, x[-2]])
    assert table.xi[0] == pytest.approx(-0.6868822)
    assert np.isnan([*table.xi_se, table.xi[1]]).all()
    assert len(table.notes) == 2


def test_pvalues_reject_inside_the_bulk_only():
    x = SPLICE.ppf((np.arange(1000) + 0.5) / 1000)
    table = diagnostics.tail_pvalues(x, [2, 6, x[-5]], n=99, random_state=0)
    assert table.pvalue[0] == 0.01
    assert table.pvalue[1] > 0.5
    assert np.isnan(table.pvalue[2])
    exact = stats.binomtest(0, 99).proportion_ci()
    assert_allclose([table.lower[0], table.upper[0]], exact)


def test_the_profile_is_the_maximum_at_each_threshold():
    model = Bulk(Gamma) ^ Tail(GPD)
    table = diagnostics.profile_likelihood(ec.fit(model, X, [5, 6, 9]))
    expected = np.array([ec.fit(model.bind(u=u), X).loglik for u in (5, 6, 9)])
    assert_allclose(table.loglik, expected)
    assert (table.plausible == (expected.max() - expected < 1.9207)).all()
    with pytest.raises(ec.ModelError, match="No threshold was searched"):
        diagnostics.profile_likelihood(ec.fit(model.bind(u=6), X))


def test_one_of_two_thresholds_is_profiled_over_the_other():
    x = np.random.default_rng(2).standard_t(3, 500)
    result = ec.fit(ec.models.gng(), x, {"u_lower": [-1.5, -1], "u_upper": [0.5, 1, 1.5]})
    both = diagnostics.profile_likelihood(result)
    one = diagnostics.profile_likelihood(result, "u_upper")
    assert_allclose(one.loglik, both.loglik.reshape(2, 3).max(axis=0))


def test_the_plots_are_read_near_a_clear_threshold():
    truth = Bulk(Gamma(4, 1)) ^ Tail(GPD(6, 0.1), 6)
    x = truth.ppf((np.arange(5000) + 0.5) / 5000)
    table = diagnostics.compare_thresholds(x, {"plain": Gamma})
    assert 5.5 < table["mean excess"].u < 6.5
    assert 5.5 < table["stability"].u < 6.5
    assert np.isnan(table["plain"].u)
    assert "has no upper threshold" in table.notes[-1]


def test_a_comparison_takes_its_own_side_of_a_two_tailed_model():
    x = np.random.default_rng(2).standard_t(3, 300)
    model = ec.models.gng().bind(u_lower=-1, u_upper=1.2)
    table = diagnostics.compare_thresholds(x, {"GNG": model}, chosen={"mine": -1}, tail="lower")
    assert table["10th percentile"].exceedances == 30
    assert table["GNG"].u == -1
    assert table["GNG"].xi == pytest.approx(table["mine"].xi, abs=1e-5)


@pytest.mark.parametrize(
    ("dist", "lower", "upper", "every"),
    [
        (Gamma(2, 1), [], [], []),
        ((PointMass(0) | SPLICE).bind(alpha=0.2), [], [6], [6]),
        (1 - 2 * SPLICE, [-11], [], [-11]),
        (ec.Truncate(SPLICE, upper=5), [], [], []),
        (ec.Transition(SPLICE, 0.5), [], [6], [6]),
        (Bulk(SPLICE) ^ Tail(GPD(1, 0), 9), [], [6, 9], [6, 9]),
        (Bulk(SPLICE) ^ Tail(GPD(1, 0), 4), [], [4], [4]),
        (Tail(SPLICE, -1) ^ Bulk(Normal(0, 1)) ^ Bulk(Gamma(2, 1), 2), [-7, -1], [], [-7, -1, 2]),
    ],
    ids=str,
)
def test_thresholds_are_found_wherever_they_are_nested(dist, lower, upper, every):
    assert [thresholds_of(dist, side) for side in ("lower", "upper", None)] == [lower, upper, every]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: diagnostics.stability(X, 1e9), "No value lies beyond"),
        (lambda: diagnostics.stability(X, [np.nan]), "finite"),
        (lambda: diagnostics.stability(X[:5]), "too few"),
        (lambda: diagnostics.mean_residual_life(X, tail="right"), "tail must be"),
        (lambda: diagnostics.mean_residual_life(X, level=95), "level must"),
        (lambda: diagnostics.hill(X, tail="lower"), "negative values"),
        (lambda: diagnostics.hill(X, [600]), "from 1 to 599"),
        (lambda: diagnostics.hill(X, smooth=1), "smooth must"),
        (lambda: diagnostics.pickands([1, 2, 3]), "too few"),
        (lambda: diagnostics.compare_thresholds(X, chosen=[5]), "dict"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ec.DataError, match=message):
        call()
