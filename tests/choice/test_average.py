"""The average of a ranking, and its intervals."""

import numpy as np
import pytest
from scipy import optimize, stats

import evcompose as ec
from evcompose import Gamma, LogNormal, Normal, Weibull

X = Gamma(2, 3).rvs(60, 1)


@pytest.fixture(scope="module")
def average():
    return ec.compare([Gamma, Weibull, LogNormal], X).average()


def test_its_law_is_the_weighted_mixture(average):
    expected = sum(average.weights[k] * fit.dist.sf(20) for k, fit in average.fits.items())
    assert average.dist.sf(20) == pytest.approx(expected)
    assert sum(average.weights.values()) == pytest.approx(1)
    assert average.to_pandas()["weight"].to_dict() == average.weights
    assert "3 models, weighted by AIC" in str(average)


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_the_average_of_one_model_is_that_model(level):
    ranking = ec.compare([Gamma], X)
    for function in ec.return_level, ec.return_period:
        own, pooled = (
            function(r, 30, level=level) for r in (ranking.fits["Gamma"], ranking.average())
        )
        assert vars(pooled[0]) == pytest.approx(vars(own[0]))


def test_the_limits_solve_the_averaged_tail_areas():
    """With a known sd, the confidence distribution of a normal quantile is exactly normal."""
    x = Normal(0, 1).rvs(30, 0)
    x = x / x.std()
    average = ec.compare({sd: Normal(sd=sd) for sd in (0.85, 1.0, 1.3)}, x).average()
    sd, weights = np.array([*map(float, average.weights)]), [*average.weights.values()]
    centres, errors = x.mean() + sd * stats.norm.ppf(0.999), sd / np.sqrt(30)
    expected = [
        optimize.brentq(lambda q, p: stats.norm.cdf(q, centres, errors) @ weights - p, 0, 9, (p,))
        for p in (0.025, 0.975)
    ]
    for found in ec.return_level(average, 1000)[0], ec.confint(average, lambda d: d.ppf(0.999))[0]:
        assert [found.lower, found.upper] == pytest.approx(expected, abs=2e-3)
        assert centres.min() < found.estimate < centres.max()


def test_the_interval_is_wider_than_the_best_models(average):
    best, pooled = (ec.return_level(r, 1e4) for r in (next(iter(average.fits.values())), average))
    assert pooled.upper - pooled.lower > best.upper - best.lower
    limits = ec.return_period(average, [pooled.upper, pooled.lower])
    assert [limits.lower[0], limits.upper[1]] == pytest.approx([1e4, 1e4], rel=0.2)


def test_it_goes_with_another_result_and_another_method(average):
    other = ec.compare([Gamma, Weibull], 2 * X[:40]).average()
    ratio = ec.confint((average, other), lambda a, b: b.median() / a.median(), method="delta")[0]
    assert 1 < ratio.lower < 2 < ratio.upper < 3
    table = ec.return_level(average, 100, method="bootstrap", n=99, random_state=0)
    assert table.lower < table.estimate == ec.return_level(average, 100).estimate < table.upper


def test_a_model_without_covariates_serves_every_row():
    z = np.linspace(-1, 1, 60)
    ranking = ec.compare([Gamma, Gamma(scale=ec.Linear("z"))], X, covariates={"z": z})
    rows = {"covariates": {"z": [-1, 1]}, "each_row": True}
    found = ec.return_level(ranking.average(), [10, 100], **rows)
    plain = np.tile(ranking.fits["Gamma"].dist.isf([0.1, 0.01]), 2)
    trend = ec.return_level(ranking.fits['Gamma(scale=Linear("z"))'], [10, 100], **rows).estimate
    assert np.all((found.estimate - plain) * (found.estimate - trend) <= 1e-9)
    assert found.z.tolist() == [-1, -1, 1, 1]


def test_what_it_refuses(average, tmp_path):
    for what in None, "shape":
        with pytest.raises(ec.ModelError, match="no parameters of its own"):
            ec.confint(average, what)
    with pytest.raises(ec.DataError, match="Fit one model"):
        ec.goodness_of_fit(average)
    with pytest.raises(ec.DataError, match="Save its dist"):
        ec.save(average, tmp_path / "average.json")
    ec.save(average.dist, tmp_path / "law.json")
    assert ec.load(tmp_path / "law.json") == average.dist
    with pytest.warns(ec.ConvergenceWarning), pytest.raises(ec.DataError, match="no average"):
        ec.compare([ec.Beta], X).average()
