"""Chains of bulks under `Reweight` and `Continuous`, against formulas written out with SciPy."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evcompose as ec
from evcompose import Bulk, Continuous, Gamma, LogNormal, Pareto, Reweight, Weibull, symbolic
from evcompose.models import composite
from evcompose.testing import check_laws

HEAD, TAIL = stats.gamma(3, scale=0.5), stats.lomax(2.5, scale=2)
CHAIN = Bulk(Gamma(3, 0.5)) ^ Bulk(ec.Lomax(2.5, 2))
X = np.array([0.2, 1.0, 1.7, 3.0, 40.0])


def density(u, phi):
    return np.where(u >= X, (1 - phi) * HEAD.pdf(X) / HEAD.cdf(u), phi * TAIL.pdf(X) / TAIL.sf(u))


def continuous_share(u):
    return 1 / (1 + HEAD.cdf(u) / HEAD.pdf(u) * TAIL.pdf(u) / TAIL.sf(u))


def test_each_form_has_its_parameters():
    chain, own = Bulk(Gamma) ^ Bulk(LogNormal), ("shape", "scale", "meanlog", "sdlog")
    assert Reweight(chain).free == (*own, "u", "phi")
    assert Continuous(chain).free == (*own, "u")
    assert composite(Gamma, LogNormal).free == own
    assert composite(Gamma, LogNormal) == Continuous(Reweight(chain), derivatives=1)
    assert Reweight(Reweight(chain), "bulk") == chain


def test_the_density_is_that_of_the_definition():
    assert_allclose(Reweight(CHAIN, 0.3).bind(u=2).pdf(X), density(2, 0.3))
    assert_allclose(Continuous(CHAIN).bind(u=2).pdf(X), density(2, continuous_share(2)))
    u, smooth = optimize.brentq(lambda x: 2 / x - 2 + 3.5 / (2 + x), 1, 9), Continuous(CHAIN, 1)
    assert_allclose([smooth.params["u"], smooth.params["phi"]], [u, continuous_share(u)])
    assert_allclose(smooth.pdf(X), density(u, continuous_share(u)))


LAWS = [
    "Reweight(Bulk(Uniform(0, 1)) ^ Bulk(Pareto(2), 1), 0.4)",
    "Reweight(Bulk(Gamma(2, 1)) ^ Bulk(Normal(2, 1), 1) ^ Bulk(Pareto(3), 4), 0.5, 0.1)",
    "Continuous(Bulk(1 / Pareto(2)) ^ Bulk(Pareto(3), 7))",
    "Continuous(Bulk(Normal(0, 1)) ^ Bulk(Normal(-30, 2), 1))",
    "composite(Weibull([2, 4], 1), 1 / Weibull(1.5, [[1], [2]]))",
    "composite(Gamma(4, 0.2), LogNormal(0, 0.8), Pareto(2.5))",
    "Reweight(PointMass(0) | composite(LogNormal(0, 0.5), Pareto(3)), 0.2)",
]


@pytest.mark.parametrize("text", LAWS)
def test_the_laws_hold(text, tmp_path):
    check_laws(dist := ec.parse(text))
    ec.save(dist, tmp_path / "law.json")
    assert ec.load(tmp_path / "law.json") == ec.parse(str(dist)) == dist


def test_three_pieces_have_neither_a_jump_nor_a_kink():
    dist, step = ec.parse(LAWS[-2]), 1e-6
    for u in dist.params["u_1"], dist.params["u_2"]:
        before, at, after = dist.logpdf([u - step, u, u + step])
        assert (after - at) / step == pytest.approx((at - before) / step, abs=1e-4)


def test_near_picks_among_equal_slopes():
    chain = Bulk(Weibull(2, 3)) ^ Bulk(1 / Weibull(2, 1))
    # 1 − 2(u/3)² = 2/u² − 3 has these two roots.
    roots = np.sqrt(9 + np.array([-1, 1]) * np.sqrt(72))
    laws = [Continuous(chain, 1, near=near) for near in (0.5, 5)]
    assert_allclose([law.params["u"] for law in laws], roots)
    most_even = min(laws, key=lambda law: abs(law.params["phi"] - 0.5))
    assert Continuous(chain, 1).params == pytest.approx(most_even.params)
    assert ec.parse(str(laws[0])) == laws[0] != laws[1]


def test_a_pareto_begins_at_its_threshold():
    chain = Bulk(LogNormal(0, 1)) ^ Bulk(Pareto)
    assert chain.free == ("shape", "u")
    assert chain.bind(shape=2, u=3).params["scale"] == 3
    assert (Bulk(Gamma(2, 1)) ^ Bulk(2 * Pareto(3), 5)).params["scale_2"] == 2.5
    assert Reweight(Bulk(ec.Uniform(0)) ^ Bulk(Pareto(2), 3), 0.5).pdf(1) == pytest.approx(1 / 6)
    # Any scale up to u gives the same law, and may still be given.
    given = chain.bind(shape=2, scale=1, u=3)
    assert_allclose(given.pdf(X), chain.bind(shape=2, u=3).pdf(X))


def test_an_earlier_fit_with_a_free_pareto_scale_opens_whole(tmp_path):
    result = ec.load(Path(__file__).parents[1] / "io" / "fixtures" / "pareto_chain_fit_2.json")
    assert result.model.free == ("meanlog", "sdlog", "shape", "scale", "u")
    assert result.dist.loglik(result.sample) == pytest.approx(result.loglik)
    ec.save(result, tmp_path / "again.json")
    assert ec.load(tmp_path / "again.json").params == result.params


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("composite(Exponential(1), Exponential(2))", "no smooth junction"),
        ("composite(Pareto(1, 1), Pareto(2))", "no smooth junction"),
        ("Continuous(Bulk(Gamma) ^ Bulk(Lomax, 2), 1)", "derives the threshold"),
        ("Continuous(Reweight(Bulk(Gamma) ^ Bulk(Lomax), 0.1))", "derives a bulk's weight"),
        ("Reweight(Continuous(Bulk(Gamma) ^ Bulk(Lomax)))", "Use one of the two"),
        ("Reweight(Bulk(Gamma) ^ Bulk(Lomax), 0.1, 0.2)", "takes 1 weight"),
        ("Reweight(Bulk(Gamma) ^ Bulk(Lomax) ^ Bulk(Lomax), 0.6, 0.4)", "sum must be below 1"),
        ("Continuous(Bulk(Gamma(2, 1)) ^ Bulk(Pareto(2, 5), 3))", "zero or infinite"),
        ("Continuous(Bulk(Gamma) ^ Bulk(Lomax), near=1)", "near is for"),
        ("Continuous(Bulk(Gamma) ^ Bulk(Lomax), 1, near=[1, 2])", "near is for"),
        ("Reweight(Bulk(Gamma(2, 1)) ^ Bulk(Normal(-1e6, 1), 1), 0.5)", "lost to rounding"),
    ],
)
def test_what_makes_no_sense_says_why(text, words):
    with pytest.raises(ec.ModelError, match=words):
        ec.parse(text)


def test_a_tail_probability_that_is_rounding_error_is_not_divided_by():
    class Careless(ec.Exponential):
        def log_mass_above(self, x):
            return np.log(1 - self.mass_below(x))

    model = Reweight(Bulk(Gamma(2, 9)) ^ Bulk(Careless(1)), 0.5)
    assert model.bind(u=5).pdf(6) == pytest.approx(0.5 / np.e)
    # 1 − cdf is off by a tenth here. A fit would take the gain for real.
    with pytest.raises(ec.ModelError, match="lost to rounding"):
        model.bind(u=35)
    with np.errstate(all="ignore"):
        assert np.isnan(model.named.fill({"u": np.float64(35)}).log_density(np.array([36.0])))


@pytest.mark.parametrize(
    "text",
    [
        "Reweight(Bulk(Gamma) ^ Bulk(LogNormal) ^ Bulk(Pareto))",
        "PointMass(0) | composite(Weibull, 1 / Weibull)",
        "composite(Exponential, Pareto)",
    ],
)
def test_it_is_proved(text):
    report = symbolic.verify(ec.parse(text))
    assert report.ok
    assert sum(claim.promised and "slope" in claim.statement for claim in report.claims) == (
        "composite" in text
    )


def test_a_wrong_weight_or_threshold_is_refuted():
    model = composite(ec.Exponential, Pareto)
    solved = symbolic.continuity(model)
    assert not symbolic.verify(model, given={"phi": sp.Rational(1, 2)}).ok
    assert not symbolic.verify(model, given={"u": 2 * solved["u"]}).ok


def test_the_lognormal_pareto_threshold_has_a_closed_form():
    names, solved = (
        f(composite(LogNormal, Pareto)) for f in (symbolic.symbols, symbolic.continuity)
    )
    assert solved["u"] == sp.exp(names["meanlog"] + names["shape"] * names["sdlog"] ** 2)
