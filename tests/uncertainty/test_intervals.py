"""Return levels, return periods and confidence intervals."""

import numpy as np
import pytest
from scipy import optimize, stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Reweight, Tail

EVIMM = ec.models.evimm()
TRUTH = EVIMM.bind(alpha=0.3, shape=1, scale=5, u=9.7295, sigma=5, xi=0.2)
HALF_CHI2 = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def result():
    return ec.fit(EVIMM, TRUTH.rvs(1000, 1))


def test_atoms_count_among_the_observations_of_a_year():
    dist = Reweight(PointMass(0) | Reweight(Bulk(Gamma(2, 1)) ^ Tail(GPD(2, 0.25), 5), 1 / 7), 0.3)
    level = ec.return_level(dist, 100, per_year=365.25).estimate
    assert level == pytest.approx(59.1924324520942, rel=1e-12)
    assert ec.return_period(dist, level, per_year=365.25).estimate == pytest.approx(100)


def test_a_profile_interval_is_far_from_symmetric():
    small = ec.fit(GPD, [1, 2, 3, 5, 8, 13, 30, 80])
    found = ec.return_level(small, 100)
    assert [found.estimate, found.lower, found.upper] == pytest.approx(
        [230.8195, 45.77971, 698682.6], rel=1e-6
    )
    assert ec.return_level(small, 100, method="delta").lower == pytest.approx(-529.7, abs=0.05)


def test_profile_intervals_of_a_normal_sample_have_a_closed_form():
    x = Normal(5, 2).rvs(30, 0)
    table = ec.confint(ec.fit(Normal, x), level=0.9)
    cutoff = stats.chi2.ppf(0.9, 1)
    half = x.std() * np.sqrt(np.expm1(cutoff / 30))
    assert [table["mu"].lower, table["mu"].upper] == pytest.approx(
        [x.mean() - half, x.mean() + half]
    )
    for sd in (table["sd"].lower, table["sd"].upper):
        ratio = x.var() / sd**2
        assert 30 * (ratio - 1 - np.log(ratio)) == pytest.approx(cutoff, rel=1e-5)


def test_a_limit_is_the_furthest_that_any_plausible_threshold_allows(result):
    row, loglik = ec.confint(result, "xi")["xi"], result.profile["loglik"]
    plausible = ~result.profile["dropped"] & (loglik > result.loglik - HALF_CHI2)
    for limit in (row.lower, row.upper):
        constrained = ec.fit(EVIMM.bind(xi=limit), result.sample).profile["loglik"]
        assert np.min((loglik - constrained)[plausible]) == pytest.approx(HALF_CHI2, abs=1e-3)


def test_a_return_level_limit_costs_the_cutoff(result):
    """The level is made a parameter in place of σ, and SciPy maximises over the others."""
    x, u = result.sample.values, result.params["u"]
    frozen = ec.return_level(ec.fit(EVIMM.bind(u=u), x), 1000)

    def loss(v):
        alpha, shape, scale, xi = v
        bulk = stats.gamma(shape, scale=scale)
        beyond = (1 - alpha) * bulk.sf(u)
        sigma = (frozen.upper - u) * xi / ((1000 * beyond) ** xi - 1)
        total = np.sum(x == 0) * np.log(alpha) + np.sum(x > u) * np.log(beyond)
        total += np.sum(np.log(1 - alpha) + bulk.logpdf(x[(x > 0) & (x <= u)]))
        return -total - stats.genpareto.logpdf(x[x > u] - u, xi, 0, sigma).sum()

    best = optimize.minimize(loss, [0.3, 1, 5, 0.3], method="Nelder-Mead", options={"fatol": 1e-5})
    assert result.loglik + best.fun == pytest.approx(HALF_CHI2, abs=1e-3)
    searched = ec.return_level(result, 1000)
    assert searched.lower < frozen.lower < frozen.upper < searched.upper


def test_levels_and_periods_are_inverse_limits_and_all(result):
    levels = ec.return_level(result, [10, 100], per_year=10)
    periods = ec.return_period(result, [levels.lower[1], levels.estimate[1], levels.upper[1]], 10)
    assert [periods.upper[0], periods.estimate[1], periods.lower[2]] == pytest.approx(
        [100] * 3, rel=1e-3
    )
    assert levels.to_pandas().shape == (2, 4)


def test_a_function_of_the_distribution(result):
    by_level = ec.return_level(result, 200)
    table = ec.confint(result, {"q": lambda d: d.ppf(0.995), "xi": lambda d: d.params["xi"]})
    assert [table["q"].lower, table["q"].upper] == pytest.approx(
        [by_level.lower, by_level.upper], rel=1e-4
    )
    assert table["xi"].upper == pytest.approx(ec.confint(result, "xi")["xi"].upper, rel=1e-4)


def test_a_function_that_takes_only_scalars():
    fitted = ec.fit(Gamma, Gamma(2, 3).rvs(100, 0))
    table = ec.confint(fitted, [lambda d: float(d.mean()), lambda d: d.mean()])
    assert table.lower[0] == pytest.approx(table.lower[1], rel=1e-5)
    assert table.lower[0] < fitted.sample.values.mean() < table.upper[0]


def test_a_shortfall_has_no_upper_limit_if_a_plausible_tail_has_no_mean():
    fitted = ec.fit(GPD, [1, 2, 3, 5, 8, 13, 30, 80])
    assert ec.confint(fitted, "xi")["xi"].upper > 1
    row = ec.confint(fitted, lambda d: d.expected_shortfall(0.9))[0]
    assert 0 < row.lower < row.estimate < row.upper == np.inf


def test_the_threshold_has_a_profile_interval_and_no_delta_one(result):
    row = ec.confint(result)["u"]
    assert row.lower < TRUTH.params["u"] < row.upper
    delta = ec.confint(result, method="delta")
    assert np.isnan(delta["u"].lower)
    assert "no curvature in u" in str(delta)
    assert delta["xi"].upper == pytest.approx(result.params["xi"] + 1.959964 * result.se["xi"])


def test_averaging_weights_each_threshold_by_its_likelihood(result):
    rows = [row for row in result.profile if not row.dropped]
    levels = [EVIMM.bind(**{k: getattr(row, k) for k in EVIMM.free}).isf(1e-3) for row in rows]
    expected = np.average(levels, weights=[np.exp(row.loglik - result.loglik) for row in rows])
    found = ec.return_level(result, 1000, method="delta", average=True)
    assert found.estimate == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        ec.Continuous(ec.models.gng()),
        -ec.models.hybrid_pareto(),
        ec.Mixture(Normal, Normal),
        ec.GEV,
    ],
    ids=str,
)
def test_intervals_work_on_any_composition(model):
    fitted = ec.fit(model, ec.StudentT(5, 0, 1).rvs(300, 0))
    for table in (ec.return_level(fitted, [50]), ec.confint(fitted)):
        assert (table.lower <= table.estimate).all()
        assert (table.estimate <= table.upper).all()
        assert (table.lower < table.upper).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: ec.return_level(r, 0.99), "not probabilities"),
        (lambda r: ec.return_level(r, 100, level=95), "between 0 and 1"),
        (lambda r: ec.return_level(r, 100, per_year=0), "positive"),
        (lambda r: ec.return_level(r, 100, method="profil"), "Did you mean 'profile'"),
        (lambda r: ec.return_level(EVIMM, 100), "free parameters"),
        (lambda r: ec.return_level([1, 2], 100), "result of evcompose.fit"),
        (lambda r: ec.confint(r, "sigm"), "Did you mean 'sigma'"),
        (lambda r: ec.confint(r, lambda d: d.params), "must give a number"),
    ],
)
def test_bad_arguments(result, call, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        call(result)


def test_a_share_has_the_binomial_interval_at_every_threshold():
    for seed in range(4):
        x = TRUTH.rvs(1000, seed)
        row, zeros = ec.confint(ec.fit(EVIMM, x), "alpha")["alpha"], np.sum(x == 0)
        top = stats.binom.logpmf(zeros, 1000, row.estimate)
        falls = top - stats.binom.logpmf(zeros, 1000, [row.lower, row.upper])
        assert falls == pytest.approx([HALF_CHI2] * 2, abs=1e-4)


@pytest.mark.parametrize("method", ["profile", "delta"])
@pytest.mark.parametrize("model", [GPD, ec.Uniform])
def test_an_estimate_on_a_boundary_gets_no_false_interval(model, method):
    with pytest.warns(ec.ConvergenceWarning, match="bootstrap"):
        found = ec.return_level(ec.fit(model, [1, 2, 3, 4, 5]), 100, method=method)
    assert np.isnan([found.lower, found.upper]).all()
