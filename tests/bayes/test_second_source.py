"""The draws in which the most extreme values come from a second source."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import integrate, stats

import evcompose as ec
from evcompose import GPD, Bulk, Empirical, Exponential, Param, Reweight, Sample, Tail

POT = ec.models.pot()
X = np.sort(np.random.default_rng(0).gamma(2, size=1000))
# A prior on σ, though it is the default one, leaves the ladder alone.
ALONE = {"sigma": lambda sigma: -np.log(sigma)}


def drawn(model=POT, data=X, draws=1000, **options):
    return ec.posterior(model, data, draws=draws, random_state=0, **options)


def sources(post, name="u"):
    """The exceedances and the weights of the rungs that stand for second sources."""
    table = post.candidates
    rows = (table["parameter"] == name) & (table["exceedances"] < 15)
    return table["exceedances"][rows], table["weight"][rows]


def test_the_draws_follow_the_weights_and_keep_their_shapes():
    post = drawn()
    assert_equal(sources(post)[0], [3, 2, 1])
    shares = [np.mean(post.draws["u"] == u) for u in post.candidates["threshold"]]
    assert_allclose(shares, post.candidates["weight"], atol=0.003)
    assert post.candidates["weight"].sum() == pytest.approx(1)
    assert_allclose(post.draws["xi"], drawn(priors=ALONE).draws["xi"], atol=1e-6)
    assert np.isfinite(post.laws.logpdf(X[-1])).all()
    assert "second source" in str(post)


def test_a_sources_weight_scale_and_fraction_are_those_of_quadrature():
    post = drawn(Reweight(Bulk(Empirical) ^ Tail(Exponential)), draws=20_000)
    u, own = X[-2], post.draws["u"] == X[-2]
    prior = stats.lognorm(1.4, scale=2 * (u - np.median(X)) / np.log(10))

    def mass(upto):
        return integrate.quad(lambda s: prior.pdf(s) * stats.expon.pdf(X[-1], u, s), 0, upto)[0]

    ends = np.quantile(post.draws["scale"][own], [0.1, 0.5, 0.9])
    assert_allclose([mass(end) / mass(np.inf) for end in ends], [0.1, 0.5, 0.9], atol=0.015)
    assert stats.kstest(post.draws["phi"][own], stats.beta(1.5, 999.5).cdf).statistic < 0.01
    ladder = post.draws["u"] < X[-4]
    factor = mass(np.inf) / stats.expon.pdf(X[-1], u, post.draws["scale"][ladder]).mean()
    assert own.sum() / ladder.sum() == pytest.approx(0.3 * factor**0.75, rel=0.03)


def test_the_upper_limit_reaches_a_rare_source_more_often():
    """Three values in a thousand are lognormal about 25, where the others end near 10."""
    law = Reweight(ec.LogNormal(np.log(25), 0.5) | ec.Gamma(2, 1), 0.003)
    samples, truth = law.rvs((20, 1000), 0), law.isf(0.001)
    alone, both = (
        sum(ec.return_level(drawn(data=x, priors=priors), 1000).upper < truth for x in samples)
        for priors in (ALONE, None)
    )
    assert both <= alone / 2
    assert alone >= 4


def test_a_plain_second_source_leaves_the_ladder_half_of_the_draws():
    post = drawn(data=np.append(np.linspace(0, 1, 1000), [3, 3.01, 3.02]))
    assert sources(post)[1].sum() == pytest.approx(0.5)
    level = ec.return_level(post, 100)
    assert level.lower < 0.993 < level.upper


def test_it_follows_the_unit_the_origin_the_side_and_the_weights():
    values, counts = np.unique(X.round(1), return_counts=True)
    x = np.repeat(values, counts)
    expected = sources(drawn(data=x))[1].sum()
    for model, data in [
        (POT, 1e9 * x - 3e9),
        (ec.models.pot(tail="lower"), -x),
        (POT, Sample(values, counts)),
        (POT, Sample(x, resolution=0.1)),
        (ec.PointMass(0) | ec.Exp(POT), np.append(np.exp(x), np.zeros(500))),
    ]:
        assert sources(drawn(model, data))[1].sum() == pytest.approx(expected, rel=0.05)


def test_each_of_two_tails_has_its_own():
    post = drawn(model := ec.models.pot(tail="both"), stats.t(5).rvs(1000, random_state=0))
    for name in set(post.candidates["parameter"]):
        assert sorted(sources(post, name)[0]) == [1, 2, 3]
    assert_allclose(post.laws.cdf(0) + post.laws.sf(0), 1)
    assert [*post.draws] == [*model.free]


def test_a_censored_maximum_counts_as_at_least_its_value():
    posts = [drawn(data=Sample(X, right_censored=X[-2] < X)), drawn()]
    censored, exact = (np.median(p.draws["sigma"][p.draws["u"] == X[-2]]) for p in posts)
    assert censored > 1.3 * exact


def test_a_storm_of_several_days_counts_as_one_event():
    days = np.repeat(X[np.random.default_rng(1).permutation(1000)], 3) + np.tile(
        [0, 1e-3, 2e-3], 1000
    )
    post = drawn(data=Sample(days, time=np.datetime64("2000-01-01") + np.arange(3000)))
    assert sources(post)[0].min() == 3


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        (POT, X, {"thresholds": [3, 4, 5]}),
        (POT, X, {"priors": {"phi": ec.Beta(1, 9)}}),
        (POT, X, {"priors": ALONE}),
        (POT.bind(sigma=1.2), X, {}),
        (POT, Sample(np.minimum(X, 6), right_censored=X > 6), {}),
        (POT, Sample(X, truncated_above=20), {}),
        (-POT, Sample(-X, truncated_below=-20), {}),
        (ec.models.evmm(), X, {"threshold_by": "tail"}),
        (
            Reweight(Tail(GPD(Param("s"))) ^ Bulk(Empirical) ^ Tail(GPD(Param("s")))),
            stats.norm.rvs(size=300, random_state=0),
            {},
        ),
    ],
    ids=[
        "thresholds",
        "phi",
        "sigma",
        "fixed",
        "censored",
        "truncated",
        "mirrored",
        "gamma bulk",
        "tied",
    ],
)
def test_what_the_user_states_is_left_alone(model, data, options):
    post = drawn(model, data, 100, **options)
    assert post.candidates["exceedances"].min() >= 15
    assert "second source" not in str(post)


def test_two_draws_are_enough():
    assert np.isfinite(drawn(draws=2).laws.isf(1e-4)).all()
