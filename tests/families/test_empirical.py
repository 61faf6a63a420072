"""The empirical law against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import evcompose as ec
from evcompose import Empirical

X = np.round(np.random.default_rng(0).gamma(2, 3, 200), 1)


def test_it_is_the_data():
    law, at, p = Empirical(X), np.append(X, [-1, 0.33, 99]), np.linspace(0.0013, 0.9987, 50)
    assert_allclose(law.cdf(at), stats.ecdf(X).cdf.evaluate(at))
    assert_allclose(law.pmf(at), np.mean(at[:, None] == X, axis=1))
    assert_equal(law.ppf(p), np.quantile(X, p, method="inverted_cdf"))
    assert_allclose([law.mean(), law.var()], [X.mean(), X.var()])
    assert set(law.rvs(100, 0)) <= set(X)
    assert law == Empirical(*np.unique(X, return_counts=True)) == ec.fit(Empirical, X).dist


def test_of_censored_data_it_is_kaplan_and_meiers_estimate():
    censored = (np.arange(200) % 3 == 0) & (X.max() > X)
    law = ec.fit(Empirical, ec.Sample(X, right_censored=censored)).dist
    expected = stats.ecdf(stats.CensoredData.right_censored(X, censored)).sf
    assert_allclose(law.sf(X), expected.evaluate(X), atol=1e-6)


def test_weights_need_values():
    with pytest.raises(ec.ModelError, match="fit a Sample"):
        Empirical(weights=[1, 2])
