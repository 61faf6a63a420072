"""Sums of logarithms by runs of products, against a logarithm for each term."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from evcompose import GEV, GPD
from evcompose.numerics.log_sums import sum_of_logs, tied_columns


@np.errstate(over="ignore")
@pytest.mark.parametrize("largest", [3.0, 1e40])
def test_runs_give_the_sum_with_ties_gaps_and_overflow(largest):
    rng = np.random.default_rng(0)
    w = rng.choice([0.0, 1.0, 2.5], (3, 501), p=[0.2, 0.77, 0.03])
    factors = np.where(w > 0, rng.uniform(0.01, largest, w.shape), 1.0)
    tied = tied_columns(w)
    assert len(tied)
    assert_allclose(sum_of_logs(factors, w, tied), (w * np.log(factors)).sum(axis=1), rtol=1e-12)


@pytest.mark.parametrize("shapes", [[-0.6, -0.05, 0.3, 2], [-0.6, 0, 1e-9, 0.3]])
def test_a_familys_summed_likelihood_is_scipys(shapes):
    """At ξ = −0.6 an even number of values lie past the end, and their factors are negative."""
    x, xi = np.append(np.linspace(0.01, 1.6, 3000), [2, 3, 90]), np.array(shapes)[:, None]
    w = np.append(np.ones(3002), 0)
    with np.errstate(all="ignore"):
        for law, peer in (GPD(1, xi), stats.genpareto(xi)), (GEV(0, 1, xi), stats.genextreme(-xi)):
            expected = peer.logpdf(x[:-1]).sum(axis=1, keepdims=True)
            assert_allclose(law.filled.weighted_loglik(x, w), expected, rtol=1e-11)
