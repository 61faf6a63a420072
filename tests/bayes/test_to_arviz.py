"""What ArviZ makes of a posterior."""

import sys
from unittest import mock

import arviz as az
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import evcompose as ec
from evcompose import Exponential, Gamma, Normal, Sample
from evcompose.bayes import tempering, to_arviz

X = Gamma(3, 2).rvs(60, 0)


def pointwise(post, **options):
    """The log-likelihoods, with a row for each draw in the order of `post.draws`."""
    table = post.to_arviz(**options).log_likelihood["values"].to_numpy()
    return table.transpose(1, 0, 2).reshape(len(post), -1)


def drawn(model, data, draws=100, **options):
    return ec.posterior(model, data, draws=draws, random_state=0, **options)


def test_summary_has_every_draw_and_its_diagnostics():
    post = drawn(Gamma, X, 2000)
    summary = az.summary(data := post.to_arviz(), round_to=8)
    assert_equal(data.posterior["shape"].to_numpy().T.ravel(), post.draws["shape"])
    assert_equal(data.observed_data["values"].to_numpy(), X)
    assert_allclose(summary["r_hat"], 1, atol=0.01)
    assert_allclose(summary["ess_bulk"], post.ess, rtol=0.25)


@pytest.mark.parametrize(("draws", "shape"), [(64, (2, 32)), (75, (5, 15)), (77, (2, 38))])
def test_any_number_of_draws_makes_several_chains(draws, shape):
    assert drawn(Exponential, X, draws).to_arviz().posterior["scale"].shape == shape


def test_r_hat_shows_islands_that_disagree(monkeypatch):
    """Without moves, each island is left with the few points that it has on this thin ring."""
    monkeypatch.setattr(tempering, "_moved", lambda _, __, particles, *rest: (particles, 1.0))
    ring = {("mu", "sd"): lambda mu, sd: -1e6 * (np.hypot(mu - 4, sd - 4) - 1) ** 2}
    post = drawn(Normal, [1, 3, 8], 2000, priors=ring)
    with pytest.warns(ec.ConvergenceWarning, match="worth only about"):
        summary = az.summary(post.to_arviz())
    assert summary["r_hat"].max() > 1.05
    assert post.ess / 3 < summary["ess_bulk"].min() < 3 * post.ess < 500


def test_loo_is_the_exact_leave_one_out_score():
    """With a prior flat in log scale, the others predict an exponential value by a Lomax law."""
    exact = stats.lomax.logpdf(X, len(X) - 1, scale=X.sum() - X)
    loo = az.loo(drawn(Exponential, X, 4000).to_arviz(), pointwise=True)
    assert_allclose(loo.loo_i, exact, atol=0.01)


def test_compare_prefers_the_true_family():
    table = az.compare({f.__name__: drawn(f, X, 1000).to_arviz() for f in (Exponential, Gamma)})
    assert [*table.index] == ["Gamma", "Exponential"]


def test_whole_weights_repeat_a_row_and_others_multiply_it():
    for weights, rows, factors in [
        ([2, 0, 1, 3], [0, 0, 2, 3, 3, 3], 1),
        ([2.5, 0, 1, 3], [0, 2, 3], [2.5, 1, 3]),
    ]:
        post = drawn(Exponential, Sample(X[:4], weights))
        each = stats.expon.logpdf(X[rows], scale=post.draws["scale"][:, None])
        assert_allclose(pointwise(post), each * factors)
        assert_equal(post.to_arviz().observed_data["values"].to_numpy(), X[rows])


def test_censored_and_truncated_rows_with_a_covariate(monkeypatch):
    monkeypatch.setattr(to_arviz, "_BATCH", 1000)
    z, floor, x = np.linspace(-1, 1, len(X)), X * (np.arange(len(X)) % 2) / 2, np.minimum(X, 11)
    sample = Sample(x, right_censored=X > 11, truncated_below=floor, covariates={"z": z})
    post = drawn(Exponential(ec.Linear("z")), sample)
    intercept, slope = (values[:, None] for values in post.draws.values())
    law = stats.expon(scale=np.exp(intercept + slope * z))
    assert_allclose(
        pointwise(post), np.where(X > 11, law.logsf(x), law.logpdf(x)) - law.logsf(floor)
    )


def test_atoms_and_thresholds():
    model = ec.models.evimm()
    x = model.bind(alpha=0.3, shape=2, scale=2, u=7, sigma=4, xi=0.2).rvs(300, 0)
    post = drawn(model, x)
    assert_allclose(pointwise(post).sum(axis=1), model.bind(**post.draws).loglik(x))
    assert_allclose(pointwise(post)[:, np.argmin(x)], np.log(post.draws["alpha"]))


def test_a_kernel_estimate_leaves_each_observation_out():
    post = drawn(ec.KDE(), X)
    kernels = stats.norm.pdf(X[:, None], X, post.draws["bandwidth"][0]) * (1 - np.eye(len(X)))
    assert_allclose(pointwise(post)[0], np.log(kernels.sum(axis=1) / (len(X) - 1)), atol=1e-3)


def test_a_kernel_estimate_leaves_each_rounded_observation_out():
    sample = Sample(X.round(1), resolution=0.1)
    best = pointwise(drawn(ec.KDE(), sample, 500)).sum(axis=1).max()
    assert best == pytest.approx(ec.fit(ec.KDE(), sample).loglik, abs=0.01)


def test_an_empirical_bulk_gets_a_warning():
    with pytest.warns(ec.DataWarning, match="Do not compare"):
        assert np.isfinite(pointwise(drawn(ec.models.pot(), X))).all()


def test_a_large_table_is_made_only_on_request(monkeypatch):
    monkeypatch.setattr(to_arviz, "_MOST_CELLS", 1000)
    post = drawn(Exponential, X)
    with pytest.warns(ec.DataWarning, match="log_likelihood=True"):
        assert not hasattr(post.to_arviz(), "log_likelihood")
    assert not hasattr(post.to_arviz(log_likelihood=False), "log_likelihood")
    assert pointwise(post, log_likelihood=True).shape == (100, 60)


def test_it_says_how_to_get_arviz():
    with (
        mock.patch.dict(sys.modules, arviz=None),
        pytest.raises(ec.EvcomposeError, match="pip install arviz"),
    ):
        drawn(Exponential, X).to_arviz()
