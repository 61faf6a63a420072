"""Rows that come in clusters: standard errors, intervals, the bootstrap and tests."""

import attrs
import numpy as np
import pytest
from scipy import special, stats

import evcompose as ec
from evcompose import GEV, GPD, Bulk, Gamma, Linear, Sample, Tail
from evcompose.samples.simulate import resample, simulate_like


def storms(law, count, size, seed=0):
    """Draws from the law, of which each storm's `size` have a correlation of 0.6, with labels."""
    rng = np.random.default_rng(seed)
    z = 0.6**0.5 * rng.normal(size=(count, 1)) + 0.4**0.5 * rng.normal(size=(count, size))
    return law.ppf(special.ndtr(z.ravel())), np.arange(count).repeat(size)


X, STORM = storms(Gamma(3, 2), 40, 5)
Z = np.cos(STORM) + np.sin(np.arange(200))


def test_the_errors_are_those_of_statsmodels():
    """The figures of its OLS and Poisson with cov_type="cluster", less its (n − 1)/(n − k)."""
    sample = Sample(X + Z, covariates={"z": Z, "storm": STORM}, cluster="storm")
    se = ec.fit(ec.Normal(Linear("z")), sample).se
    assert [se["mu:1"], se["mu:z"]] == pytest.approx([0.326527, 0.276689], 1e-4)
    counts = Sample(np.floor(X), 1 + np.arange(200) % 3, covariates={"z": Z}, cluster=STORM)
    assert [*ec.fit(ec.Poisson(Linear("z")), counts).se.values()] == pytest.approx(
        [0.0626897, 0.0559921], 1e-4
    )


def test_the_errors_with_censoring_are_a_sandwich_written_by_hand():
    sample = Sample(np.minimum(X, 9), right_censored=X > 9, cluster=STORM)
    result = ec.fit(Gamma, sample)

    def each(theta):
        law = stats.gamma(theta[0], scale=theta[1])
        return np.where(X > 9, law.logsf(9), law.logpdf(X))

    def slopes(function, theta):
        return (
            np.array([function(theta + h) - function(theta - h) for h in 1e-4 * np.eye(2)]) / 2e-4
        )

    theta = np.array([*result.params.values()])
    bread = np.linalg.inv(slopes(lambda t: slopes(each, t).sum(axis=1), theta))
    sums = slopes(each, theta).reshape(2, 40, 5).sum(axis=2)
    assert result.cov == pytest.approx(bread @ sums @ sums.T @ bread * 40 / 39, 1e-3)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (GEV(), {}),
        (Gamma(scale=Linear("z")), {"right_censored": X > 11}),
        (Bulk(Gamma) ^ Tail(GPD, 7), {"resolution": 0.01}),
        (ec.models.pot().bind(u=6), {}),
    ],
    ids=["plain", "censored regression", "rounded splice", "peaks"],
)
def test_repeating_each_row_within_its_cluster_changes_nothing(model, options):
    once = Sample(X.round(2), cluster=STORM, covariates={"z": Z}, **options)
    fits = [
        ec.fit(model, sample)
        for sample in (once, once.take(np.arange(200).repeat(2)), attrs.evolve(once, weights=3))
    ]
    levels = [ec.return_level(each, 50) for each in fits]
    for result, table in zip(fits[1:], levels[1:], strict=True):
        assert result.se == pytest.approx(fits[0].se, 2e-3, nan_ok=True)
        assert table.upper - table.lower == pytest.approx(levels[0].upper - levels[0].lower, 0.03)


def test_profiles_posteriors_and_replicates_have_the_width_of_the_sandwich():
    x, storm = storms(Gamma(3, 2), 150, 6)
    result = ec.fit(Gamma, Sample(x, cluster=storm))
    assert "rows are in clusters" in str(result)

    def width(source, **options):
        table = ec.return_level(source, 5, **options)
        return table.upper - table.lower

    wanted = width(result, method="delta")
    assert wanted > 1.5 * width(ec.fit(Gamma, x), method="delta")
    # With so many clusters, little is left of the guard against a sandwich that is too small.
    assert 0.99 * wanted < width(result, method="profile") < 1.1 * wanted
    assert width(ec.posterior(Gamma, result.sample, random_state=0)) == pytest.approx(wanted, 0.1)
    for kind in ("parametric", "nonparametric"):
        replicates = ec.bootstrap(result, 200, kind, random_state=0)
        assert replicates.se == pytest.approx(result.se, 0.2)


def test_a_searched_threshold_has_the_errors_of_the_same_one_given():
    x, storm = storms((Bulk(Gamma(3, 2)) ^ Tail(GPD(4, 0.1), 7)), 80, 5)
    model, sample = Bulk(Gamma) ^ Tail(GPD), Sample(x, cluster=storm)
    searched = ec.fit(model, sample, [6, 7, 8, 9])
    given = ec.fit(model, sample, [searched.params["u"]])
    assert searched.se == pytest.approx(given.se, 1e-3, nan_ok=True)
    wide, narrow = (ec.return_level(each, 100) for each in (searched, given))
    assert wide.lower <= narrow.lower * 1.001 < narrow.upper <= wide.upper * 1.001
    drawn = ec.posterior(model, sample, thresholds=[6, 7, 8, 9], random_state=0)
    # The unknown threshold and the guard both add a little.
    assert 1 < drawn.draws["shape"].std() / searched.se["shape"] < 1.25


def test_intervals_cover_with_shared_storms():
    law, covered = ec.Gumbel(10, 2), []
    for seed in range(100):
        x, storm = storms(law, 40, 8, seed)
        fits = ec.fit(ec.Gumbel, Sample(x, cluster=storm)), ec.fit(ec.Gumbel, x)
        tables = (ec.return_level(each, 20, method="delta") for each in fits)
        covered.append([table.lower < law.ppf(0.95) < table.upper for table in tables])
    with_clusters, without = np.mean(covered, axis=0)
    # The binomial error of 100 trials is 2.5 points near 93%.
    assert with_clusters > 0.86
    assert without < 0.75


def test_with_few_clusters_a_profile_does_not_trust_a_small_sandwich():
    x, storm = storms(ec.Normal(0, 1), 15, 20)
    result = ec.fit(
        ec.Normal(Linear("z")), Sample(x, cluster=storm, covariates={"z": np.sin(np.arange(300))})
    )
    delta, profile = (ec.confint(result, method=name)["mu:z"] for name in ("delta", "profile"))
    assert profile.upper - profile.lower > 1.5 * (delta.upper - delta.lower)


def test_the_likelihood_ratio_is_divided_by_the_inflation():
    def statistic(sample):
        fits = (ec.fit(ec.Normal(mu), sample) for mu in (None, Linear("z")))
        return ec.likelihood_ratio_test(*fits).statistic

    sample = Sample(X, covariates={"z": Z}, cluster=STORM)
    plain = attrs.evolve(sample, cluster=None)
    robust, naive = (ec.fit(ec.Normal(Linear("z")), each).se["mu:z"] for each in (sample, plain))
    assert statistic(sample) == pytest.approx(statistic(plain) * (naive / robust) ** 2, 1e-4)
    assert statistic(attrs.evolve(sample, weights=4)) == pytest.approx(statistic(sample), 1e-3)


def test_new_samples_are_whole_clusters():
    rng, sample = (
        np.random.default_rng(0),
        Sample(X[:-2], cluster=STORM[:-2], covariates={"z": Z[:-2]}),
    )
    originals = {tuple(sample.values[sample.cluster == label]) for label in range(40)}
    new = resample(sample, rng)
    assert {tuple(new.values[new.cluster == label]) for label in range(40)} < originals
    assert len({*simulate_like(Gamma(3, 2), sample, rng).cluster}) == 40


def test_a_simulated_sample_has_the_law_and_the_dependence_despite_uneven_censoring():
    x, storm = storms(law := Gamma(3, 2), 500, 4)
    rng = np.random.default_rng(1)
    limit = rng.uniform(4, 25, len(x))
    sample = Sample(np.minimum(x, limit), right_censored=x > limit, cluster=storm)
    new = simulate_like(Gamma(3, 2), sample, rng)
    refit, plain = ec.fit(Gamma(3), new), ec.fit(Gamma(3), attrs.evolve(new, cluster=None))
    assert abs(refit.params["scale"] - law.params["scale"]) < 3 * refit.se["scale"]
    assert refit.se["scale"] > 1.4 * plain.se["scale"]


def test_labels_follow_their_rows():
    sample = Sample([3, np.nan, 1, 2], time=[4, 2, 1, 3], cluster=["b", None, "a", "b"])
    assert (sample.cluster.tolist(), sample.cluster_codes.tolist()) == (["a", "b", "b"], [0, 1, 1])
    assert sample.take(sample.values > 1).cluster_codes.tolist() == [0, 0]
    months = np.datetime64("2000-01") + np.arange(24)
    assert Sample(X[:24], time=months, cluster="year").cluster.tolist() == [2000] * 12 + [2001] * 12


@pytest.mark.parametrize(
    ("cluster", "words"),
    [
        (["a", None, "b", ""], r"missing in 2 rows \(index 1, 3\)"),
        ([1, 2, np.nan, 3], r"missing in 1 row \(index 2\)"),
        ([1, 2], "one label for each of the 4"),
        ("strom", "Did you mean 'storm'"),
    ],
)
def test_bad_labels_are_refused(cluster, words):
    with pytest.raises(ec.DataError, match=words):
        Sample(X[:4], cluster=cluster, covariates={"storm": STORM[:4]})


def test_too_few_clusters_are_told():
    def told(cluster):
        return " ".join(ec.fit(GEV, Sample(X, cluster=cluster)).warnings)

    assert "clusters" not in told(STORM)
    assert "only 10 clusters." in told(STORM // 4)
    assert "as uneven as 4 of one size" in told(np.maximum(STORM, 19))
    assert "cannot show how 3 parameters" in told(STORM // 14)
    with pytest.raises(ec.DataError, match="one cluster"):
        told(0 * STORM)


def test_the_rate_of_claims_from_random_storms_is_as_unsure_as_that_of_the_storms():
    time = np.sort(np.random.default_rng(0).uniform(0, 10, 40))[STORM]
    sample = Sample(X, time=time, observed=10, independent=True, cluster=STORM)
    assert f"error of {40**-0.5:.1%}" in str(ec.return_level(ec.fit(Gamma, sample), 10))
