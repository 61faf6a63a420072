"""Symbolic densities, cdfs, quantiles and moments of compositions, against the numerical ones."""

from unittest import mock

import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, Phase, assume, given, settings
from numpy.testing import assert_allclose
from symbolic_trees import random_tree
from symbolic_values import value

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, Param, Tail, models, symbolic, testing
from evcompose.base.errors import quietly
from evcompose.core.registry import CONSTRUCTORS
from evcompose.families.kernel.kernels import KERNELS
from evcompose.symbolic.translation import Translation
from evcompose.symbolic.typesetting import cases_of


def assert_agrees(dist, orders=(1, 2, 3, 4)):
    x = [at for at in dist.ppf([0.03, 0.41, 0.77, 0.985]) if at not in dist.atoms and at < np.inf]
    for name in ("pdf", "cdf"):
        expr = getattr(symbolic, name)(dist)
        assert_allclose([value(expr, at) for at in x], getattr(dist, name)(x), rtol=1e-9)
    size = np.abs(dist.ppf([0.1, 0.9])).max()
    for k in orders:
        # An odd moment may be zero, so its error is measured against the law's own size.
        moment = value(symbolic.moment(dist, k))
        assert_allclose(moment, dist.moment(k), rtol=1e-9, atol=1e-12 * size**k)


def is_sum(dist):
    return dist.as_call().name in ("ec.Sum", "ec.Compound")


@settings(
    max_examples=12,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],  # Shrinking a failure would take many minutes.
)
@given(testing.distributions(testing.models(1)))
def test_random_trees_agree_with_the_numerical_methods(dist):
    # Counts and sums have tests of their own.
    assume(dist.has_density and not dist.known.atom_places.runs and not is_sum(dist))
    assert_agrees(dist)


@pytest.mark.parametrize("seed", range(12))
def test_random_trees_three_deep_agree_with_the_numerical_methods(seed):
    assert_agrees(random_tree(seed), orders=(1,))


@pytest.mark.parametrize(
    "text",
    [
        "Reweight(PointMass(0) | Bulk(Gamma(2, 1)) ^ Tail(GPD(1.5, 0), 3), 0.2)",
        "Tail(GPD(1, 0), -1) ^ Bulk(Cauchy(0, 1)) ^ Tail(GPD(1, -0.3), 2)",
        "Bulk(Gamma(2, 1)) ^ Bulk(GPD(1, 0.5), 1) ^ Tail(Weibull(0.8, 1), 4)",
        "Censor(1 - 2 * Truncate(StudentT(3, 0, 1), lower=-2), lower=-3, upper=4)",
        'Transition(Reweight(Bulk(Normal(0, 1)) ^ Tail(GPD(1, 0.1), 1), "unscaled"), 0.5)',
        "Transition(Tail(GPD(1, 0), -0.3) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(1, 0.1), 0.4), 0.6)",
        "DynamicMix(Weibull(2, 1), GPD(1, 0.3), Cauchy(1, 1))",
        "DynamicMix(Exponential(0.5), Beta(0.5, 0.5), Exponential(1))",
        "DynamicMix(Cauchy(0, 1), Normal(1, 1), StudentT(2.5, 0, 1))",
        "Continuous(Bulk(KDE([1, 2, 2, 4], 0.7)) ^ Tail(GPD(xi=0.1), 3))",
        'KDE([0.2, 1, 3], 0.7, boundary="reflect")',
    ],
)
def test_chosen_trees_agree_with_the_numerical_methods(text):
    assert_agrees(ec.parse(text))


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_is_the_numerical_one(kernel):
    assert_agrees(ec.KDE([1, 2.5], 2, kernel), orders=())


@pytest.mark.parametrize("xi", [-0.3, 0, 0.2, 0.5])
def test_values_may_be_put_into_a_free_expression(xi):
    model = ec.Continuous(models.evimm(ec.Weibull))
    values = {"alpha": 0.25, "shape": 1.5, "scale": 2, "xi": xi, "u": 3}
    dist, s = model.bind(**values), symbolic.symbols(model)
    at, points = {s[name]: v for name, v in values.items()}, [-1, 0, 1, 3, 4, 30]
    for name, method in (("pdf", dist.pdf), ("cdf", dist.cdf), ("loglik", dist.logpdf)):
        expr = getattr(symbolic, name)(model).subs(at)
        assert_allclose([value(expr, x) for x in points], method(points), rtol=1e-9)
    assert_allclose(value(symbolic.variance(model).subs(at)), dist.var(), rtol=1e-9)
    p, levels = sp.Symbol("p", positive=True), [0.1, 0.25, 0.5, 0.99]
    quantile = symbolic.quantile(model).subs(at)
    assert_allclose([value(quantile.subs(p, level)) for level in levels], dist.ppf(levels))


def test_symbols_take_their_assumptions_from_the_domains():
    s = symbolic.symbols(Tail(GPD(xi=Param("t"))) ^ Bulk(Normal) ^ Tail(GPD(xi=Param("t"))))
    assert {*s} == {"x", "t", "mu", "sd", "sigma_lower", "sigma_upper", "u_lower", "u_upper"}
    assert (s["sd"].is_positive, s["t"].is_positive, s["t"].is_real) == (True, None, True)


def test_a_moment_is_piecewise_on_its_existence():
    s = symbolic.symbols(GPD)
    assert symbolic.mean(GPD) == sp.Piecewise(
        (s["sigma"] / (1 - s["xi"]), s["xi"] < 1), (sp.oo, True)
    )
    assert symbolic.moment(models.evimm(), 3).args[0].cond == (s["xi"] < sp.Rational(1, 3))
    mean, s = symbolic.mean(models.gng()), symbolic.symbols(models.gng())
    cases = [mean.subs({s["xi_lower"]: a, s["xi_upper"]: b}) for a, b in ((2, 0), (0, 2), (2, 2))]
    assert cases == [-sp.oo, sp.oo, sp.nan]


@pytest.mark.parametrize(
    ("model", "kind"), [(models.dwm(), sp.Integral), (models.evmm(ec.KDE), sp.Sum)]
)
def test_what_has_no_closed_form_is_left_unevaluated_with_a_warning(model, kind):
    with pytest.warns(symbolic.ClosedFormWarning, match=kind.__name__) as caught:
        assert symbolic.pdf(model).has(kind)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_that_warning_can_be_held_back_like_any_other():
    with quietly():
        assert symbolic.pdf(models.evmm(ec.KDE)).has(sp.Sum)


def test_latex_shows_the_atoms_the_density_and_what_is_derived():
    text = symbolic.latex(ec.Continuous(models.evimm()))
    assert all(part in text for part in (r"P(X = 0) &= \alpha", r"\begin{cases}", r"\sigma &= "))


def test_latex_gives_the_cdf_and_the_quantile_with_whole_conditions():
    text = symbolic.latex(ec.PointMass(0) | Bulk(Gamma("k", "theta")) ^ Tail(GPD))
    parts = "F(x) &=", "Q(p) &=", "H(x) &=", "H^{-1}", r"& 0 < x \leq u", r"& x > u,\ \xi = 0"
    assert [part for part in (*parts, r"\theta", r"& \alpha < p \leq") if part not in text] == []
    assert r"\mathrm{shape}" in symbolic.latex(Gamma)
    assert "Q(p) &= F^{-1}" in symbolic.latex(ec.Mixture(Gamma, ec.Normal))


@pytest.mark.parametrize("xi", [-0.4, 0, 0.3])
def test_at_any_point_one_case_holds_and_gives_the_value(xi):
    model = ec.PointMass(0) | Bulk(ec.Weibull) ^ Tail(GPD)
    dist = model.bind(alpha=0.2, shape=2, scale=1.5, sigma=1, xi=xi, u=2)
    names, p = symbolic.symbols(model), sp.Symbol("p", positive=True)
    values = {names[name]: value for name, value in dist.params.items()}
    checks = [
        (symbolic.cdf(model), names["x"], dist.cdf, [-1, 0, 1, 2, 3, 9]),
        (symbolic.quantile(model), p, dist.ppf, [0.1, 0.4, 0.7, 0.99]),
    ]
    for formula, variable, method, points in checks:
        cases = cases_of(formula, variable, Translation(model, "test").facts)
        assert len(cases) > 3
        for point in points:
            at = values | {variable: point}
            (case,) = (c for c in cases if all(test.subs(at) for test in c.conditions))
            assert float(case.value.subs(at)) == pytest.approx(method(point))


def test_a_gamma_bulk_has_a_quantile_only_in_its_tail():
    dist = Bulk(Gamma(2, 1)) ^ Tail(GPD(1, 0.2), 3)
    assert_allclose(float(symbolic.quantile(dist, 0.99)), dist.ppf(0.99))
    with pytest.raises(ec.ModelError, match="no closed form"):
        symbolic.quantile(dist)


x, a, b = sp.symbols("x a b", positive=True)
y = sp.Symbol("y", real=True)


@pytest.mark.parametrize(
    ("variable", "formula", "values"),
    [
        (x, {"pdf": a**2 * (1 + x) * sp.exp(-a * x) / (1 + a)}, [1.5]),
        (x, {"cdf": 1 - (1 + x / b) ** -a}, [1.5, 2]),
        (y, {"pdf": sp.exp(-abs(y) / b) / (2 * b)}, [2]),
    ],
)
def test_a_users_family_is_proved_and_has_moments(variable, formula, values):
    with mock.patch.dict(CONSTRUCTORS):
        family = ec.define_family("Own", variable, **formula)
    assert symbolic.verify(ec.Continuous(models.evmm(family))).ok
    assert_agrees(family(*values), orders=(1,))
    assert_agrees(Bulk(family(*values)) ^ Tail(GPD(1, 0.1), 2), orders=(1,))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: symbolic.pdf(Gamma([1, 2], 1)), "scalar"),
        (lambda: symbolic.pdf(Gamma(Param("x"))), "another name"),
        (lambda: symbolic.pdf("Gamma"), "parse"),
        (lambda: symbolic.pdf(ec.KDE(boundary="beta1")), "no symbolic form"),
        (lambda: symbolic.moment(Gamma, 1.5), "whole number"),
        (lambda: symbolic.quantile(GPD, 95.0), "between 0 and 1"),
        (lambda: symbolic.continuity(Gamma), "splice"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        call()
