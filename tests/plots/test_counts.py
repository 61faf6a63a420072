"""Counts and totals in plots, in the tests of fit and in the command."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::evcompose.EvcomposeWarning")
COUNTS = np.random.default_rng(0).negative_binomial(4, 0.5, 400)


@pytest.fixture(autouse=True)
def _closed():
    yield
    plt.close("all")


def test_each_count_has_its_mass_over_its_own_bar():
    ax = ec.plots.density((ec.PointMass(0) | ec.Poisson(4)).bind(alpha=0.2), data=COUNTS)
    (k, mass), (heights, edges, _) = ax.lines[0].get_data(), ax.patches[0].get_data()
    assert mass == pytest.approx(0.2 * (k == 0) + 0.8 * stats.poisson.pmf(k, 4))
    assert heights[: COUNTS.max() + 1] == pytest.approx(np.bincount(COUNTS) / 400)
    assert (edges[0], ax.get_ylabel(), len(ax.figure.axes)) == (-0.5, "Probability", 1)


def test_counts_in_their_exact_shares_lie_on_the_diagonal():
    ax = ec.plots.qq(ec.Binomial(4, 0.5), data=np.repeat(range(5), [2, 8, 12, 8, 2]))
    x, y = ax.lines[0].get_data()
    assert x == pytest.approx(y)
    assert len(np.unique(x)) == 32


def test_the_total_of_a_layer_has_a_stem_at_each_multiple_of_the_limit():
    total = ec.Compound(ec.Poisson(1), ec.Layer(ec.Exponential(1), 0, 1))
    stems = dict(line.get_xydata()[1] for line in ec.plots.density(total).figure.axes[1].lines)
    assert [stems[k] for k in range(3)] == pytest.approx(np.exp([-1, -2, -3]) / [1, 1, 2])


@pytest.mark.parametrize(("model", "fits"), [(ec.NegativeBinomial, True), (ec.Poisson, False)])
def test_tests_of_fit_and_residuals_tell_the_laws_apart(model, fits):
    result = ec.fit(model, COUNTS)
    assert (ec.goodness_of_fit(result, n=99, random_state=0)["stein"].pvalue > 0.01) == fits
    assert (abs(ec.quantile_residuals(result, random_state=1).std() - 1) < 0.1) == fits


def test_simulated_counts_are_written_as_whole_numbers(capsys):
    assert main(["simulate", "Poisson(4)", "-n", "50", "--seed", "0"]) == 0
    assert all(word.isdigit() for word in capsys.readouterr().out.split())
