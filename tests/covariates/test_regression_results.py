"""What is done with a fitted regression: levels, intervals, posteriors, tests, plots and files."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, signal, special, stats

import evcompose as ec
from evcompose import (
    GPD,
    Bulk,
    Empirical,
    Factor,
    Gamma,
    Harmonics,
    Linear,
    Normal,
    PointMass,
    Reweight,
    Sample,
    Spline,
    Tail,
    plots,
)
from evcompose.bayes.coefficients import coefficient_priors
from evcompose.engine.problem import Problem

RNG = np.random.default_rng(8)
N = 600
Z, GROUP = RNG.normal(size=N), RNG.choice(["a", "b"], N)
COLUMNS = {"z": Z, "group": GROUP}
LINE = 1 + 2 * Z + RNG.normal(size=N)
RAIN = RNG.gamma(2, np.exp(0.5 * Z)) * (RNG.random(N) > special.expit(Z - 1))
SLOPE = Linear("z")
HURDLE = Reweight(PointMass(0) | Gamma(scale=SLOPE), SLOPE)
FIXTURE = Path(__file__).parents[1] / "io" / "fixtures" / "regression_fit_2.json"


@pytest.fixture(scope="module")
def line():
    return ec.fit(Normal(SLOPE), LINE, covariates=COLUMNS)


@pytest.fixture(scope="module")
def hurdle():
    return ec.fit(HURDLE, RAIN, covariates=COLUMNS)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_frames_are_dicts(kind, line):
    frame = kind(COLUMNS | {"unused": np.full(N, np.nan)})
    result = ec.fit(Normal(SLOPE), Sample(LINE, covariates=frame))
    assert result.params == line.params
    assert_allclose(result.dist.given(frame).mean(), line.dist.given(z=Z).mean())
    assert "mu:group[b]" in ec.fit(Normal(Linear(Factor("group"))), LINE, covariates=frame).params


def test_given_broadcasts():
    dist = Normal(Linear("a", "b"), 1).bind(**{"mu:1": 1, "mu:a": 10, "mu:b": 100})
    assert dist.given(a=1, b=2) == Normal(211, 1)
    assert_allclose(dist.given({"a": [[1], [2]]}, b=[0, 1]).mean(), [[11, 111], [21, 121]])


def test_a_level_over_rows_has_the_mean_chance(hurdle):
    for rows, z in ((None, Z), ({"z": [-1, 2]}, [-1, 2]), ({"z": 0.5}, 0.5)):
        table = ec.return_level(hurdle, 20, 10, method="delta", covariates=rows)
        assert hurdle.dist.given(z=z).sf(table.estimate).mean() == pytest.approx(1 / 200)
        period = ec.return_period(hurdle, table.estimate, 10, covariates=rows)
        assert period.lower < period.estimate == pytest.approx(20)
    assert ec.return_level(hurdle.dist, 200, covariates={"z": 0.5}).estimate == table.estimate


def test_intervals_from_few_rows_are_those_of_all(hurdle):
    def level(values):
        law = HURDLE.bind(**dict(zip(HURDLE.free, values, strict=True))).given(z=Z)
        return optimize.brentq(lambda x: law.sf(x).mean() - 0.002, 1, 99)

    slopes = optimize.approx_fprime([*hurdle.params.values()], level, 1e-6)
    table = ec.return_level(hurdle, 500, method="delta")
    error = (table.upper - table.estimate) / 1.96
    assert error == pytest.approx(np.sqrt(slopes @ hurdle.cov @ slopes), rel=0.01)


def test_the_profile_interval_of_a_slope_is_the_formula(line):
    fitted, table = (
        stats.linregress(Z, LINE),
        ec.confint(line, ["mu:z", lambda d: d.given(z=1).mean()]),
    )
    half = fitted.stderr * np.sqrt((N - 2) * np.expm1(stats.chi2.ppf(0.95, 1) / N))
    assert_allclose([table.lower[0], table.upper[0]], fitted.slope + np.array([-half, half]), 1e-5)
    assert table.estimate[1] == pytest.approx(fitted.intercept + fitted.slope)


@pytest.mark.parametrize("kind", ["parametric", "nonparametric"])
def test_the_bootstrap_keeps_rows_with_their_covariates(line, kind):
    replicates = ec.bootstrap(line, 60, kind, random_state=0)
    assert replicates.se["mu:z"] == pytest.approx(line.se["mu:z"], rel=0.3)
    assert replicates.params["mu:z"].mean() == pytest.approx(2, abs=0.15)


def test_the_posterior_is_the_conjugate_one():
    x, y = np.column_stack([np.ones(30), Z[:30] + 5]), LINE[:30]
    priors = {"mu:1": Normal(0, 3), "mu:z": Normal(1, 0.2)}
    found = ec.posterior(Normal(SLOPE, 1), y, priors, random_state=0, covariates={"z": x[:, 1]})
    cov = np.linalg.inv(x.T @ x + np.diag([1 / 9, 25]))
    mean, draws = cov @ (x.T @ y + [0, 25]), np.array([*found.draws.values()])
    assert np.all(np.abs(draws.mean(axis=1) - mean) < 0.05 * draws.std(axis=1))
    assert_allclose(np.cov(draws), cov, rtol=0.06)
    predictive = stats.norm(mean @ [1, 6], np.sqrt(1 + [1, 6] @ cov @ [1, 6]))
    assert found.dist.given(z=6).isf(0.01) == pytest.approx(predictive.isf(0.01), abs=0.02)
    assert found.dist.given(z=[5, 6]).isf(0.01)[1] == pytest.approx(found.dist.given(z=6).isf(0.01))


def test_default_priors_ignore_a_columns_unit_and_origin():
    def log_prior(z, intercept, slope):
        priors = coefficient_priors(Problem(HURDLE, Sample(RAIN, covariates={"z": z})), ())
        values = {f"{k}:1": intercept for k in ("alpha", "scale")}
        values |= {f"{k}:z": slope for k in ("alpha", "scale")}
        total = sum(prior(values) for prior in priors)
        return total[1] - total[0]

    a, b = np.array([[0.0, 2.0], [0.0, 3.0]])
    expected = (
        -2 * (3 * Z.std() / 2.5) ** 2 / 2 + np.diff(stats.logistic.logpdf(a + b * Z.mean())) / 2
    )
    assert log_prior(Z, a, b) == pytest.approx(expected[0])
    assert log_prior(1987 + 100 * Z, a - 19.87 * b, b / 100) == pytest.approx(expected[0])


def test_peaks_over_a_moving_threshold_have_a_posterior(tmp_path):
    model = Reweight(Bulk(Empirical) ^ Tail(GPD, SLOPE))
    found = ec.posterior(model, LINE, draws=500, random_state=0, covariates=COLUMNS)
    assert len(np.unique(found.draws["u:level"])) > 2
    assert np.median(found.draws["u:z"]) == pytest.approx(2, abs=0.2)
    table = ec.return_level(found, 200, covariates={"z": 1})
    assert table.lower < stats.norm(3).isf(1 / 200) < table.upper
    ec.save(found, tmp_path / "posterior.json")
    again = ec.return_level(ec.load(tmp_path / "posterior.json"), 200, covariates={"z": 1})
    assert again.upper == table.upper


def test_a_dated_series_offers_its_calendar_and_seasons_are_no_dependence():
    dates = pd.date_range("2001-01-01", periods=11_000)
    wave, noise = (
        5 * np.cos(2 * np.pi * dates.day_of_year / 365.25),
        np.random.default_rng(0).normal(size=11_000),
    )
    model = Normal(Linear("year", Harmonics("day", 365.25)))
    columns = {"year": dates.year, "day": dates.day_of_year}
    for memory, inflation in ((0, 1), (0.8, 3)):
        y = np.asarray(wave) + signal.lfilter([1], [1, -memory], noise)
        timed, plain = (
            ec.fit(model, Sample(y[::-1], time=dates[::-1])),
            ec.fit(model, y, covariates=columns),
        )
        assert timed.params == pytest.approx(plain.params, rel=1e-5)
        assert timed.se["mu:year"] / plain.se["mu:year"] == pytest.approx(inflation, rel=0.25)
    level = ec.fit(Normal(Linear(Harmonics("day", 365.25))), timed.sample)
    test = ec.likelihood_ratio_test(level, timed)
    assert test.statistic == pytest.approx(
        (timed.params["mu:year"] / timed.se["mu:year"]) ** 2, 0.1
    )


def test_nested_models(line):
    wider = ec.fit(Normal(Linear("z", Factor("group")), SLOPE), LINE, covariates=COLUMNS)
    test = ec.likelihood_ratio_test(wider, line)
    assert (test.df, test.statistic) == (2, 2 * (wider.loglik - line.loglik))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 2))
    table = ec.compare(
        {"none": Normal, "group": Normal(Linear(Factor("group"))), "z": line.model},
        LINE,
        covariates=COLUMNS,
    )
    assert (table.model[0], sorted(table.parameters)) == ("z", [2, 3, 3])
    with pytest.raises(ec.DataError, match="different data"):
        ec.likelihood_ratio_test(ec.fit(Normal, RAIN), line)
    with pytest.raises(ec.ModelError, match="not nested"):
        ec.likelihood_ratio_test(table.fits["group"], line)


def test_residuals_and_tests_of_fit_see_each_rows_own_law(line, hurdle):
    law = line.dist.given(z=Z)
    assert_allclose(ec.quantile_residuals(line), (LINE - law.mean()) / law.std(), atol=1e-8)
    # Under a true model a p-value is uniform, so one in 20 is at most 0.05. The median of five is
    # so once in 900 times.
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(5):
        result = ec.fit(HURDLE, hurdle.dist.given(z=Z).rvs(random_state=rng), covariates=COLUMNS)
        normal = stats.kstest(ec.quantile_residuals(result, random_state=rng), "norm")
        tested = ec.goodness_of_fit(result, tests="ad", n=19, random_state=rng)["ad"]
        pvalues.append([normal.pvalue, tested.pvalue])
    assert np.all(np.median(pvalues, axis=0) > 0.05)
    assert not hurdle.warnings
    with pytest.warns(ec.MisfitWarning, match="mean of the covariates"):
        wrong = ec.fit(
            Normal(SLOPE), 2 * Z + np.random.default_rng(0).standard_t(2, N), covariates=COLUMNS
        )
    assert ec.goodness_of_fit(wrong, tests="ad", n=19, random_state=0)["ad"].pvalue == 0.05


def test_the_plot_against_a_covariate_draws_the_quantiles(line):
    ax = plots.covariate(line, quantiles=[0.9], ax=Figure().subplots())
    x, y = ax.lines[1].get_data()
    assert_allclose(y, line.dist.given(z=x).ppf(0.9))
    assert len(ax.lines[0].get_xdata()) == N
    band = ax.collections[0].get_paths()[0].vertices
    table = ec.confint(line, lambda d: d.given(z=x[0]).ppf(0.9), method="delta")
    assert_allclose(np.unique(band[band[:, 0] == x[0], 1]), [table.lower[0], table.upper[0]])


def test_diagnostic_plots_are_on_a_common_scale(line, hurdle):
    ax = plots.qq(line, ax=Figure().subplots())
    mean = line.dist.given(z=Z).mean()
    assert_allclose(ax.lines[0].get_ydata(), np.sort(LINE - mean + mean.mean()), atol=1e-7)
    for results in (hurdle, [hurdle, ec.fit(PointMass(0) | Gamma, RAIN)]):
        figure = plots.diagnostics(results, ax=Figure().subplots(2, 2))
        assert all(each.lines for each in figure.axes)


@pytest.mark.parametrize("name", ["z", 'a "b" \\ #1if ⟂\n', "__import__('os')", "1", "$x$: y"])
def test_any_column_name_prints_parses_and_saves(name, tmp_path):
    model = Normal(Linear(Spline(name, 3), (name, Factor("g"))), Linear(name))
    columns = {name: Z, "g": np.where(GROUP == "a", "it's", 'x"]')}
    result = ec.fit(model, LINE, covariates=columns)
    for each in (model, result.model, result.dist):
        assert ec.parse(str(each)) == each
    ec.save(result, tmp_path / "fit.json")
    again = ec.load(tmp_path / "fit.json")
    assert (again.dist, again.sample, again.se) == (result.dist, result.sample, result.se)
    assert again.dist.given(columns) == result.dist.given(columns)
    plots.covariate(again, name, ax=(figure := Figure()).subplots())
    figure.savefig(tmp_path / "plot.png", dpi=20)


def test_the_kept_file_opens():
    result = ec.load(FIXTURE)
    assert result.dist.loglik(result.sample) == pytest.approx(result.loglik, abs=1e-9)
    assert ec.fit(result.model, result.sample, result.grids).params == pytest.approx(
        result.params, 1e-3
    )
    assert result.model.columns == ("day", "site", "year")
