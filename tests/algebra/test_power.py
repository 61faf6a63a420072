"""`d ** p` and `c / d`, against the inverse and transformed families of SciPy."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Param, PointMass, Tail, symbolic
from evcompose.testing import check_laws

SCIPY = {
    "1 / Gamma(4.5, 0.5)": stats.invgamma(4.5, scale=2),
    "3 / Weibull(5, 1)": stats.invweibull(5, scale=3),
    "1 / Burr(4.5, 0.7, 2)": stats.burr(4.5, 0.7, scale=0.5),
    "1 / Pareto(3, 0.5)": stats.powerlaw(3, scale=2),
    "1 / LogNormal(1, 0.5)": stats.lognorm(0.5, scale=np.exp(-1)),
    "Gamma(2.5, 1) ** 0.5": stats.gengamma(2.5, 2),
    "Gamma(2.5, 1) ** -0.25": stats.gengamma(2.5, -4),
    "Exponential(1) ** 2": stats.weibull_min(0.5),
    "Pareto(9, 2) ** 2": stats.pareto(4.5, scale=4),
}
SPLICE = Bulk(Gamma(3, 1)) ^ Tail(GPD(1, 0.1), 4)


@pytest.mark.parametrize("text", SCIPY)
def test_a_power_is_the_named_family(text):
    ours, theirs = ec.parse(text), SCIPY[text]
    x = theirs.ppf(p := np.array([1e-6, 0.1, 0.5, 0.999]))
    check_laws(ours)
    assert_allclose(
        [ours.pdf(x), ours.cdf(x), ours.ppf(p)], [theirs.pdf(x), theirs.cdf(x), x], rtol=1e-8
    )
    assert_allclose([ours.mean(), ours.var(), ours.skew()], theirs.stats("mvs"), rtol=1e-7)


@pytest.mark.parametrize(
    "dist",
    [
        1 / SPLICE,
        (PointMass(0) | SPLICE).bind(alpha=0.2) ** 1.5,
        ec.Censor(SPLICE, 0.7, 3) ** -2,
        Gamma([2, 9], 1) ** [-1, -0.5],
        1 / ec.Empirical([0.3, 0.7, 0.7, 49]),
    ],
    ids=str,
)
def test_the_laws_hold_with_atoms_and_arrays(dist):
    check_laws(dist)


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        ("1 / Gamma(3, 1)", 2),
        ("1 / Weibull(1, 1e6)", 0),
        ("Lomax(4, 1) ** 2", 1),
        ("Uniform(0, 1) ** -0.3", 3),
        ("1 / (2 * Gamma(1, 1) ** 0.25)", 3),
        ("1 / Exp(Cauchy(0, 1))", 0),
        ("1 / InverseGaussian(1, 1)", 5),
        ("1 / (2 / Weibull(2, 1))", 5),
    ],
)
def test_which_moments_exist(text, orders):
    assert sum(np.isfinite(ec.parse(text).moment(k)) for k in range(1, 6)) == orders


@pytest.mark.parametrize(
    "text",
    [
        "1 / Gamma",
        "Gamma ** 2",
        "1 / Gamma ** p",
        "Gamma ** (1/tau)",
        "1 / Gamma ** (1/tau)",
        "(2 * Gamma) ** -0.5 + 1",
        "(Gamma ** p) ** 2",
        "2 * (1 / Burr(c=c, k=c))",
        "PointMass(0) | Bulk(1 / Gamma) ^ Tail(GPD)",
        '1 / Gamma ** Linear("z")',
    ],
)
def test_it_prints_parses_and_saves(text, tmp_path):
    model = ec.parse(text)
    assert repr(model) == text
    ec.save(model, tmp_path / "model.json")
    assert ec.load(tmp_path / "model.json") == model


def test_powers_merge():
    assert 1 / (1 / Gamma) == Gamma**1 == (Gamma**4) ** 0.25 == Gamma()
    assert 1 / Gamma ** Param("p") == Gamma ** -Param("p")
    assert Gamma ** (-1 / Param("tau")) == 1 / Gamma ** (1 / Param("tau"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Normal ** 2", "no mass below zero"),
        ("Gamma ** 0", "never zero"),
        ("Gamma ** [-1, 1]", "all positive or all negative"),
        ("Gamma ** Gamma", "not a distribution"),
        ("1 / (PointMass(0) | Gamma)", "to infinity"),
        ("(PointMass(2) | Gamma) ** p", "must stay in one place"),
        ("0 / Gamma", "never zero"),
    ],
)
def test_what_has_no_power_says_why(text, words):
    with pytest.raises(ec.ModelError, match=words):
        ec.parse(text)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_free_power_reaches_the_maximum_of_the_generalised_gamma(sign):
    x = (truth := stats.gengamma(2, sign * 3, scale=500)).rvs(800, random_state=0)
    result = ec.fit(Gamma ** (-Param("p") if sign < 0 else Param("p")), x)
    found = stats.gengamma.fit(x, *truth.args, floc=0, scale=500)
    assert result.converged
    assert result.loglik >= stats.gengamma.logpdf(x, *found).sum() - 1e-4
    assert result.params["p"] == pytest.approx(1 / abs(found[1]), rel=0.02)


def test_the_power_may_depend_on_a_covariate():
    z = np.random.default_rng(0).uniform(-1, 1, 1500)
    x = Gamma(3, 1).rvs(1500, 1) ** np.exp(0.2 + 0.5 * z)
    result = ec.fit(Gamma(scale=1) ** ec.Linear("z", name="p"), x, covariates={"z": z})
    assert result.params["p:z"] == pytest.approx(0.5, abs=3 * result.se["p:z"])


def test_fitting_the_inverse_fits_the_inverted_data():
    x, model = SPLICE.rvs(400, 0), Bulk(Gamma) ^ Tail(GPD)
    assert ec.fit(1 / model, 1 / x).params == pytest.approx(ec.fit(model, x).params, rel=1e-4)


@pytest.mark.parametrize(
    "text", ["1 / Gamma", "Weibull ** p", "Lomax ** -p", "1 / Pareto", "1 / evmm", "evimm ** 2"]
)
def test_it_is_proved(text):
    assert symbolic.verify(ec.parse(text)).ok


@pytest.mark.parametrize("text", [*SCIPY, "1 / Lomax(3, 2)", "1 / Exponential(2)"])
def test_formulas_equal_the_numbers(text):
    dist = ec.parse(text)
    at = {symbolic.symbols(dist)["x"]: (x := float(dist.ppf(0.3)))}
    found = [float(formula(dist).subs(at)) for formula in (symbolic.pdf, symbolic.cdf)]
    assert_allclose(found, [dist.pdf(x), 0.3], rtol=1e-9)
    if "Pareto" not in text:
        assert_allclose(float(symbolic.mean(dist)), dist.mean(), rtol=1e-8)


def test_the_mean_of_an_inverse_gamma_has_its_condition():
    names, mean = symbolic.symbols(1 / Gamma), symbolic.mean(1 / Gamma)
    at = [{names["shape"]: shape, names["scale"]: 2} for shape in (3, sp.Rational(1, 2))]
    assert [mean.subs(values) for values in at] == [sp.Rational(1, 4), sp.oo]


def test_a_bare_family_divides_either_way():
    assert (Gamma / 2, 2 / Gamma) == (0.5 * Gamma(), 2 * Gamma() ** -1)
