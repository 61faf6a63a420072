"""The estimate that stands for a censored or truncated sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evcompose as ec
from evcompose import Sample
from evcompose.samples.estimate import Estimate


def test_right_censoring_gives_the_kaplan_meier_estimate():
    x, limit = ec.Gamma(2, 1).rvs(200, 0), ec.Exponential(4).rvs(200, 1)
    values = np.minimum(x, limit)
    cells = Estimate.of(Sample(values, right_censored=x > limit))
    known = stats.ecdf(stats.CensoredData.right_censored(values, x > limit)).sf
    assert_allclose(cells.above(values) / 200, known.evaluate(values), atol=1e-12)


def test_what_lies_beyond_the_last_limit_has_a_cell_without_end():
    cells = Estimate.of(Sample([1, 2, 3, 4], right_censored=[0, 1, 0, 1]))
    assert_allclose(cells[:3], [[1, 3, 4], [1, 3, np.inf], [1, 1.5, 1.5]])


def test_intervals_give_the_maximum_of_the_likelihood():
    rng = np.random.default_rng(0)
    lo = rng.exponential(2, 30)
    hi = lo + rng.uniform(0.2, 2, 30)
    cells = Estimate.of(Sample(lo, upper=hi))

    def loglik(mass, at):
        return np.log(((lo[:, None] < at) & (at <= hi[:, None])) @ mass).sum()

    # With a mass of any total, less n times that total, the maximum has a total of 1.
    best = optimize.minimize(
        lambda p: 30 * p.sum() - loglik(p, hi), np.full(30, 1 / 30), bounds=[(1e-12, 1)] * 30
    )
    assert loglik(cells.w / 30, cells.hi) == pytest.approx(30 - best.fun, abs=1e-4)


def test_deductibles_are_undone_where_enough_rows_could_have_seen():
    law, bound = ec.Gamma(2, 1), np.random.default_rng(1).uniform(0, 3, 8000)
    x = law.rvs(8000, 0)
    sample = Sample(x[x > bound], truncated_below=bound[x > bound])
    cells, at = Estimate.visible(sample), np.array([1.0, 2.0, 4.0])
    assert np.sum(sample.truncated_below <= cells.bounds[0]) == np.ceil(np.sqrt(sample.n))
    assert_allclose(cells.above(at) / sample.n, cells.law(law).sf(at), atol=0.03)
