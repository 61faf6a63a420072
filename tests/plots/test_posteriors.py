"""Plots of posteriors and of the choice of a threshold, read back from their artists."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import evcompose as ec
from evcompose import plots

X = np.random.default_rng(0).exponential(2, 500)
POT = ec.models.pot()


@pytest.fixture(scope="module")
def results():
    return {"fit": ec.fit(POT, X), "posterior": ec.posterior(POT, X, draws=100, random_state=0)}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(("name", "column"), [("fit", "discrepancy"), ("posterior", "weight")])
def test_the_choice_shows_each_candidate(results, name, column, ax):
    result = results[name]
    points, chosen = plots.threshold_choice(result, ax=ax).lines
    assert_equal(points.get_xydata().T, [result.candidates[k] for k in ("threshold", column)])
    assert chosen.get_xdata()[0] == result.params["u"]


def test_the_choice_needs_a_free_threshold(results):
    with pytest.raises(ec.ModelError, match="no free threshold"):
        plots.threshold_choice(ec.fit(ec.Gamma, X))
    with pytest.raises(ec.ModelError, match="'v' is not a free threshold"):
        plots.threshold_choice(results["fit"], "v")


def test_return_levels_are_the_median_and_the_credible_band(results, ax):
    plots.return_level(results["posterior"], (10, 5000), ax=ax)
    periods, drawn = ax.lines[0].get_xydata().T
    table = ec.return_level(results["posterior"], periods)
    assert_allclose(drawn, table.estimate)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [table.lower[0], table.upper[-1]])


@pytest.mark.parametrize("name", ["fit", "posterior"])
def test_the_density_is_drawn_beyond_the_threshold_alone(results, name, ax):
    x, y = plots.density(results[name], limits=(0, 7), ax=ax).lines[0].get_xydata().T
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    assert x.min() == pytest.approx(results[name].params["u"], abs=0.3)
    assert_allclose(y, stats.expon.pdf(x, scale=2), rtol=0.3)


@pytest.mark.parametrize("name", ["fit", "posterior"])
def test_quantiles_lie_near_the_data(results, name, ax):
    (points,) = (line for line in plots.qq(results[name], ax=ax).lines if len(line.get_xdata()) > 2)
    model, data = points.get_xydata()[50:-10].T
    assert_allclose(model, data, rtol=0.15)
