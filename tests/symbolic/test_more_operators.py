"""Formulas and proofs for extremes, the log scale and free bounds, and what a notebook shows."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from symbolic_values import value

import evcompose as ec
from evcompose import GEV, Exp, Maximum, Param, symbolic
from evcompose.symbolic.facts import Facts
from evcompose.symbolic.identities import is_zero


@pytest.mark.parametrize("name", ["pdf", "cdf", "quantile", "mean", "variance"])
def test_exp_of_a_normal_is_the_lognormal(name):
    formula, m, s = getattr(symbolic, name), Param("m"), Param("s")
    assert is_zero(formula(Exp(ec.Normal(m, s))) - formula(ec.LogNormal(m, s)), Facts())


def test_a_maximum_of_a_gev_is_a_gev():
    s = symbolic.symbols(Maximum(GEV))
    x, mu, sigma, xi, n = (s[name] for name in ("x", "mu", "sigma", "xi", "n"))
    ours, gev = symbolic.cdf(Maximum(GEV)), symbolic.cdf(GEV)

    def proved(mu_n, sigma_n, at):
        theirs = gev.subs({mu: mu_n, sigma: sigma_n}, simultaneous=True)
        return is_zero((ours - theirs).subs(at, simultaneous=True), Facts())

    assert proved(mu + sigma * sp.log(n), sigma, {xi: 0})
    # As t runs over the positive numbers x covers the support, and −t covers what lies outside.
    t, size = sp.symbols("t size", positive=True)
    for index in (size, -size):
        for side in (t, -t):
            at = {xi: index, x: mu + sigma * (side - 1) / index}
            assert proved(mu + sigma * (n**xi - 1) / xi, sigma * n**xi, at)
    assert not proved(mu, sigma * n**xi, {xi: 1, x: mu})


@pytest.mark.parametrize(
    "text",
    [
        "Maximum(evimm)",
        "Minimum(Censor(Normal, a, b))",
        "Exp(evmm(Normal))",
        "Log(evmm)",
        'Truncate(evimm, 0, b, "neither")',
        "Continuous(evmm(Exp(Normal)))",
        "Continuous(evmm(Truncate(Gamma, a)))",
    ],
)
def test_it_is_proved_with_every_parameter_free(text):
    assert symbolic.verify(ec.parse(text)).ok


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("Censor(PointMass(0) | Normal(0, 1), a, b)", {"alpha": 0.25, "a": 0, "b": 1}),
        ('Truncate(PointMass(0) | Normal(0, 1), a, 1, "right")', {"alpha": 0.25, "a": 0}),
        ("Minimum(PointMass(1) | Weibull(2, 1))", {"alpha": 0.25, "n": 0.5}),
        ("Log(Maximum(PointMass(1) | Weibull(2, 1)))", {"alpha": 0.25, "n": 3}),
        ("Exp(Bulk(Normal(0, 1)) ^ Tail(GPD(0.25)))", {"xi": 0, "u": 0.5}),
        ("Continuous(Bulk(Maximum(GEV(0, 1, 0.25), 2)) ^ Tail(GPD(xi=0.1)))", {"u": 0.5}),
    ],
)
def test_values_may_be_put_in_afterwards(text, values):
    model, points = ec.parse(text), [-1, 0, 0.3, 1, 2.5]
    dist, s = model.bind(**values), symbolic.symbols(model)
    at = {s[name]: sp.Rational(v) for name, v in values.items()}
    for name in ("pdf", "cdf"):
        expr = getattr(symbolic, name)(model).subs(at)
        found = [value(expr.subs(s["x"], sp.Rational(x))) for x in points]
        assert_allclose(found, getattr(dist, name)(points), rtol=1e-9, atol=1e-15)


def test_quantiles_agree():
    for text in ("Minimum(Exp(GPD(1, -0.2)), 3)", "Log(Maximum(Censor(Weibull(2, 1), 1), 2))"):
        dist, levels = ec.parse(text), [0.1, 0.6, 0.99]
        assert_allclose([value(symbolic.quantile(dist, p)) for p in levels], dist.ppf(levels))


def test_moments_state_when_they_exist():
    def exists(model, **values):
        s = symbolic.symbols(model)
        return bool(symbolic.mean(model).args[0].cond.subs({s[k]: v for k, v in values.items()}))

    cases = [(5, -0.1), (0.9, 0), (1, 0), (0.1, 0.01)]
    assert [exists(Exp(ec.GPD), sigma=s, xi=xi) for s, xi in cases] == [True, True, False, False]
    assert [exists(ec.Minimum(ec.GPD), xi=2, n=n) for n in (2, 3)] == [False, True]
    assert symbolic.mean(Exp(ec.StudentT)) == sp.oo


def test_a_notebook_shows_the_formula_with_names_escaped():
    model = ec.models.evimm()
    assert model._repr_latex_() == f"$${symbolic.latex(model)}$$"
    assert r"\mathit{\_a\_\_b}" in ec.Exponential(Param("_a__b"))._repr_latex_()


@pytest.mark.parametrize(
    "model", [ec.Gamma(np.ones(2)), ec.KDE(boundary="beta1"), ec.parse("evmm(evmm(gng))")], ids=str
)
def test_without_a_quick_formula_a_notebook_is_left_the_expression(model):
    assert model._repr_latex_() is None
