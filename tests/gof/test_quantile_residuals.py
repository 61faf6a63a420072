"""Quantile residuals."""

import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Sample, Tail

DIST = ec.Reweight(PointMass(0) | Bulk(Gamma(2, 1)) ^ Tail(GPD(1, 0.2), 3), 0.3)
X = DIST.rvs(4000, 0)
LIMIT = np.random.default_rng(1).uniform(0.1, 4, 4000)


def test_a_normal_law_gives_standard_scores_in_order_however_far_out():
    z = np.array([60, -1, 0.3, -45, 2])
    assert ec.quantile_residuals(Normal(1, 2), 1 + 2 * z) == pytest.approx(z, rel=1e-10)


@pytest.mark.parametrize(
    "sample",
    [
        Sample(X),
        Sample(np.round(X), resolution=1),
        Sample(np.minimum(X, LIMIT), right_censored=X > LIMIT),
        Sample(np.maximum(X, LIMIT), left_censored=X <= LIMIT),
        Sample(X[X >= LIMIT], truncated_below=LIMIT[X >= LIMIT]),
        Sample(X[X <= LIMIT], truncated_above=LIMIT[X <= LIMIT]),
    ],
    ids=repr,
)
def test_residuals_of_a_right_model_are_normal(sample):
    residuals = ec.quantile_residuals(DIST, sample, random_state=2)
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert stats.kstest(ec.quantile_residuals(2 * DIST, sample, random_state=2), "norm")[1] < 1e-6


def test_without_randomizing_an_atom_gets_the_middle_of_its_range():
    residuals = ec.quantile_residuals(DIST, [0, -1, 2], randomize=False)
    assert residuals == pytest.approx(stats.norm.ppf([0.15, 0, DIST.cdf(2)]))


def test_a_fit_brings_its_data():
    assert ec.quantile_residuals(ec.fit(Normal, X)) == pytest.approx(stats.zscore(X), abs=1e-6)
