"""Each family's formulas, checked by differentiation and against its numerical methods."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from symbolic_values import value

import evcompose as ec
from evcompose import symbolic
from evcompose.symbolic.calculus import is_primitive
from evcompose.symbolic.facts import Facts, X
from evcompose.symbolic.translation import Translation

MEMBERS = [
    ec.Beta(2.5, 0.7),
    ec.BetaPrime(2.5, 3.5, 2.0),
    ec.Burr(2.5, 3.0, 2.0),
    ec.Cauchy(1.0, 2.0),
    ec.Exponential(2.0),
    ec.Gamma(0.7, 2.0),
    ec.Gumbel(1.0, 2.0),
    ec.InverseGaussian(2.0, 3.0),
    ec.LogLogistic(2.5, 2.0),
    ec.LogNormal(0.3, 0.6),
    ec.Lomax(3.0, 2.0),
    ec.Normal(1.0, 2.0),
    ec.Pareto(4.5, 2.0),
    ec.StudentT(3.0, 1.0, 2.0),
    ec.Uniform(-1.0, 2.0),
    ec.Weibull(1.7, 2.0),
    *(ec.GPD(2.0, xi) for xi in (-0.3, 0.0, 1e-9, 0.5)),
    *(ec.GEV(1.0, 2.0, xi) for xi in (-0.3, 0.0, 0.3)),
    *(ec.GeneralizedLogistic(1.0, 2.0, xi) for xi in (-0.2, 0.0, 0.3)),
    *(ec.PearsonIII(1.0, 2.0, skew) for skew in (-0.8, 0.0, 0.5)),
    *(ec.ExtendedGPD(1.5, 2.0, xi) for xi in (-0.3, 0.0, 0.3)),
]
NO_QUANTILE = ec.Beta, ec.BetaPrime, ec.Gamma, ec.InverseGaussian, ec.PearsonIII, ec.StudentT
FAMILIES = list(dict.fromkeys(map(type, MEMBERS)))


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_is_proved_to_be_a_distribution(family):
    assert symbolic.verify(family).ok


@pytest.mark.parametrize("family", FAMILIES)
def test_partial_moments_have_the_right_derivative(family):
    context = Translation(family, "test")
    own, k = context.leaves[0].formulas, 2
    # The poles at ξ = 1 and ½ have formulas of their own, which the next test takes.
    general = Facts().assume(own.tail_index[1] < sp.Rational(1, k))
    primitive = general.resolve(own.moment(k).inside)
    assert is_primitive(primitive, (X - own.origin) ** k * own.pdf, own.support)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_gpd_has_partial_moments_at_its_poles(n):
    context = Translation(ec.GPD, "test")
    own, at = context.leaves[0].formulas, {context.symbols["xi"]: sp.Rational(1, n)}
    primitive, pdf = (Facts().resolve(f, at) for f in (own.moment(3).inside, own.pdf))
    assert is_primitive(primitive, X**3 * pdf, own.support)
    assert not is_primitive(primitive, X**2 * pdf, own.support)


@pytest.mark.parametrize("dist", MEMBERS, ids=str)
def test_formulas_equal_the_numerical_methods(dist):
    x = [-50.0, *dist.ppf([0.05, 0.8]), 50.0]
    for name, method in (("pdf", dist.pdf), ("cdf", dist.cdf), ("loglik", dist.logpdf)):
        expr, points = getattr(symbolic, name)(dist), x[1:3] if name == "loglik" else x
        assert_allclose([value(expr, at) for at in points], method(points), rtol=1e-9, atol=1e-25)
    for law, orders in ((dist, (1, 3, 4)), (ec.Truncate(dist, x[1], x[2]), (3,))):
        for k in orders:
            assert_allclose(value(symbolic.moment(law, k)), law.moment(k), rtol=1e-9)
    assert_allclose(value(symbolic.variance(dist)), dist.var(), rtol=1e-9)
    if not isinstance(dist, NO_QUANTILE):
        assert np.isclose(value(symbolic.quantile(dist, 0.8)), x[2], rtol=1e-9)
