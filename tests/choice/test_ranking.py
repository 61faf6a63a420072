"""Ranking by AIC, BIC and cross-validation."""

import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import Exponential, Gamma, PointMass, Sample
from evcompose.choice.validation import Validation

X = Gamma(1.5, 2).rvs(40, 0)


def cv(model, data, **options):
    return ec.compare([model], data, by="cv", **options)[0].cv


def test_leaving_one_out_agrees_with_the_closed_form():
    scales = (X.sum() - X) / (len(X) - 1)
    each = stats.expon.logpdf(X, scale=scales)
    assert cv(Exponential, X, folds=len(X)) == pytest.approx(-2 * each.sum())
    cut = np.sort(X)[-11]
    censored = np.where(cut < X, each, stats.expon.logcdf(cut, scale=scales))
    assert cv(Exponential, X, folds=len(X), score="tail") == pytest.approx(-2 * censored.sum())


def test_whole_weights_are_held_out_one_observation_at_a_time():
    x, weights = X[:10], np.arange(10) % 3
    options = {"folds": weights.sum(), "score": "log"}
    repeated = cv(Exponential, np.repeat(x, weights), **options)
    assert cv(Exponential, Sample(x, weights), **options) == pytest.approx(repeated)


def test_the_tail_score_of_rounded_and_truncated_values():
    x, law = np.round(X + 2), stats.expon(scale=3)
    floor = np.where(np.arange(40) % 2, 1.25, 0.25)
    sample = Sample(x, resolution=1, truncated_below=floor)
    (cut,) = {*Validation.of(sample, "tail", 5, 0).cuts}
    mass = np.where(x > cut, law.cdf(x + 0.5) - law.cdf(x - 0.5), law.cdf(cut) - law.cdf(floor))
    assert cut % 1 == 0.5
    expected = -2 * np.log(mass / law.sf(floor)).sum()
    assert cv(Exponential(3), sample, score="tail") == pytest.approx(expected)


def test_under_random_censoring_the_tail_score_prefers_the_truth():
    rng = np.random.default_rng(0)
    x, limit = rng.exponential(1, 20_000), rng.exponential(2, 20_000)
    sample = Sample(np.minimum(x, limit), right_censored=x > limit)
    laws = {scale: Exponential(scale) for scale in (0.8, 0.9, 1, 1.1, 1.2)}
    assert ec.compare(laws, sample, by="cv", score="tail", folds=2)[0].model == "1"


@pytest.mark.parametrize("score", ["log", "tail"])
def test_an_end_point_below_a_held_out_value_does_not_decide(score):
    x = np.random.default_rng(0).uniform(0, 1, 300)
    ranking = ec.compare([ec.Normal, ec.Uniform], x, by="cv", score=score)
    assert ranking[0].model == "Uniform"
    assert np.isfinite(ranking.cv).all()


def test_the_tail_score_ignores_a_wrong_bulk():
    truth = ec.Reweight(ec.Bulk(Gamma(6, 1)) ^ ec.Tail(ec.GPD(3, 0.4), 9), 0.05)
    models = {"bulk": Gamma, "tail": ec.Reweight(ec.Bulk(Exponential) ^ ec.Tail(ec.GPD, 9))}
    x = truth.rvs(1000, 0)
    assert ec.compare(models, x, by="cv")[0].model == "bulk"
    assert ec.compare(models, x, by="cv", score="tail")[0].model == "tail"


def test_the_tail_score_looks_below_a_limit():
    x = np.minimum(Gamma(2, 3).rvs(500, 0), 12)
    for sample in Sample(x), Sample(x, right_censored=x == 12):
        cuts = Validation.of(sample, "tail", 5, 0).cuts
        assert np.all(np.sum((x > cuts[:, None]) & (x < 12), axis=1) >= 8)


def test_held_out_values_expose_needless_covariates():
    rng = np.random.default_rng(0)
    frame = {f"z{i}": rng.normal(size=60) for i in range(15)}
    models = {
        "all": ec.Normal(ec.Linear(*frame)),
        "one": ec.Normal(ec.Linear("z0")),
        "none": ec.Normal,
    }
    ranking = ec.compare(models, frame["z0"] + rng.normal(size=60), covariates=frame, by="cv")
    assert ranking[0].model == "one"
    assert ranking["all"].loglik > ranking["one"].loglik


def test_folds_hold_whole_stretches_of_time():
    time = np.repeat(np.arange(400.0), 2)
    held = Validation.of(Sample(np.arange(800.0), time=time, observed=400), "log", 5, 0).held
    assert np.all(held.sum(axis=0) == 1)
    assert np.ptp(held.sum(axis=1)) <= 10
    changes = np.flatnonzero(np.diff(held.argmax(axis=0)))
    assert np.all(time[changes] != time[changes + 1])
    assert np.diff(changes).min() >= 50


def test_folds_hold_whole_clusters():
    cluster = np.arange(40) % 7
    fold = Validation.of(Sample(X, cluster=cluster), "log", 5, 0).held.argmax(axis=0)
    assert len({*zip(cluster, fold, strict=True)}) == 7
    # Each value's twin would otherwise be there to predict it.
    twice = Sample(np.tile(X, 2), cluster=np.tile(np.arange(40), 2))
    assert cv(Exponential, twice, folds=40) == pytest.approx(2 * cv(Exponential, X, folds=40))


def test_the_result_does_not_depend_on_the_order_of_rows():
    expected = cv(Gamma, X)
    assert cv(Gamma, X[::-1]) == pytest.approx(expected)
    assert cv(Gamma, X, random_state=1) != pytest.approx(expected)


def test_bic_its_weights_and_quantities():
    what = {"shape": "shape", "q": lambda d: d.ppf([0.5, 0.99])}
    ranking = ec.compare([Gamma, Exponential], X, by="bic", what=what)
    assert np.all(np.diff(ranking.bic) > 0)
    assert ranking.weight[1] / ranking.weight[0] == pytest.approx(np.exp(-ranking.delta_bic[1] / 2))
    assert ranking["Gamma"].shape == pytest.approx(stats.gamma.fit(X, floc=0)[0], rel=1e-4)
    assert np.isnan(ranking["Exponential"].shape)
    assert vars(ranking["Exponential"])["q[1]"] == pytest.approx(X.mean() * np.log(100))


def test_a_quantity_that_one_model_lacks_does_not_stop_the_others():
    with pytest.warns(ec.ConvergenceWarning, match="Exponential has no k"):
        ranking = ec.compare([Gamma, Exponential], X, what={"k": lambda d: d.params["shape"]})
    assert ranking["Gamma"].k == ranking.fits["Gamma"].params["shape"]


def test_a_model_that_fails_in_a_fold_comes_last():
    group = np.array(["a"] * 39 + ["b"])
    models = {"factor": Exponential(ec.Linear(ec.Factor("g"))), "plain": Exponential}
    with pytest.warns(ec.ConvergenceWarning, match="factor has no score"):
        ranking = ec.compare(models, X, covariates={"g": group}, by="cv")
    assert (ranking.model.tolist(), ranking.weight.tolist()) == (["plain", "factor"], [1, 0])


def test_masses_are_never_ranked_with_densities():
    counts = ec.Poisson(4).rvs(100, 0)
    with pytest.raises(ec.ModelError, match=r"Poisson gives .* probability.*resolution=1"):
        ec.compare([ec.Normal, ec.Poisson], counts, by="cv")
    assert len(ec.compare([ec.Normal, ec.Poisson], Sample(counts, resolution=1)).fits) == 2
    assert len(ec.compare([PointMass(0) | ec.Poisson, ec.Floor(Gamma)], counts).fits) == 2
    # An atom where there are no data is no obstacle.
    assert len(ec.compare([PointMass(0) | Gamma, Gamma], X).fits) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "waic"}, "Unknown by"),
        ({"by": "cv", "score": "tails"}, "tail"),
        ({"score": "tail"}, 'Add by="cv"'),
        ({"by": "cv", "folds": 1}, "at least 2"),
        ({"by": "cv", "folds": 41}, "cannot fill 41 folds"),
        ({"what": "shap"}, "No model has a parameter"),
        ({"what": {"aic": "shape"}}, "another label"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ec.EvcomposeError, match=words):
        ec.compare([Gamma], X, **options)
