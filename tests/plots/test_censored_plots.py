"""Plots of samples that are censored, or truncated row by row."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import Sample, plots
from evcompose.plots.bands import probability_band
from evcompose.plots.inputs import Inputs

LAW = ec.Gamma(2, 1)
X = LAW.rvs(300, 0)
CAPPED = Sample(np.minimum(X, 3), right_censored=X > 3)


def points(ax):
    (found,) = (each for each in ax.lines if each.get_label() == "Product-limit estimate")
    return found.get_xydata().T


def test_pp_shows_the_kaplan_meier_estimate():
    limits = ec.Exponential(4).rvs(300, 1)
    values, censored = np.minimum(X, limits), limits < X
    sample = Sample(values, right_censored=censored)
    model, found = points(plots.pp(LAW, data=sample, level=None, ax=Figure().subplots()))
    cdf = stats.ecdf(stats.CensoredData.right_censored(values, censored)).cdf
    seen = np.sort(X[~censored])
    assert_allclose(model, LAW.cdf(seen))
    assert_allclose(found, (cdf.evaluate(seen) + cdf.evaluate(seen - 1e-12)) / 2)


@pytest.mark.parametrize("plot", [plots.qq, plots.return_level])
def test_a_censored_value_is_not_drawn_as_seen(plot):
    _, values = points(plot(LAW, data=CAPPED, level=None, ax=Figure().subplots()))
    assert_allclose(values, np.sort(X[X <= 3]))


def test_the_histogram_leaves_out_what_is_censored_and_says_so():
    ax = plots.density(LAW, data=CAPPED, ax=Figure().subplots())
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(np.mean(X <= 3))
    assert f"{np.mean(X > 3):.0%} censored at 3 →" in [text.get_text() for text in ax.texts]


def test_short_of_one_limit_the_band_is_that_of_order_statistics():
    ranks = np.array([30.0, 100.0, 180.0])
    band = probability_band(Inputs.of(LAW, CAPPED, None), ranks, 0.9)
    assert_allclose(band, stats.beta(ranks, 301 - ranks).ppf([[0.05], [0.95]]), atol=0.012)
