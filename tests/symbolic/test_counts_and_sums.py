"""The formulas and proofs of counts, and the moments of sums."""

import pytest
import sympy as sp
from numpy.testing import assert_allclose
from symbolic_values import X, value

import evcompose as ec
from evcompose import symbolic
from evcompose.families.formulas import MassFormulas

COUNTS = [
    "Poisson(2.5)",
    "NegativeBinomial(3, 1.5)",
    "Binomial(6, 0.25)",
    "Floor(GPD(2, 0.25))",
    "Reweight(PointMass(0) | Poisson(2), 0.25)",
    "Reweight(PointMass(0) | Truncate(NegativeBinomial(3, 2), 1), 0.25)",
    "Reweight(Bulk(Poisson(2)) ^ Tail(Floor(GPD(2, 0.25)), 3), 0.25)",
    "Tail(Poisson(1), 2) ^ Bulk(Binomial(6, 0.5))",
    "Censor(5 - Poisson(3) / 2, 3)",
]


@pytest.mark.parametrize("text", COUNTS)
def test_the_formulas_of_a_count_agree_with_its_numbers(text):
    dist, points = ec.parse(text), [-1, 0, 0.5, 1, 3, 3.5, 4, 5, 7]
    for name in ("pdf", "cdf"):
        expr = getattr(symbolic, name)(dist)
        found = [value(expr.subs(X, sp.Rational(x))) for x in points]
        assert_allclose(found, getattr(dist, name)(points), rtol=1e-10, atol=1e-14, err_msg=name)
    if "Floor" not in text:
        assert value(symbolic.variance(dist)) == pytest.approx(dist.var(), rel=1e-10)
    assert symbolic.verify(dist).ok


@pytest.mark.parametrize(
    "text",
    [
        "PointMass(0) | Poisson",
        "Binomial",
        "PointMass(0) | Truncate(NegativeBinomial, 1)",
        "Bulk(NegativeBinomial) ^ Tail(Floor(GPD))",
        "Layer(Compound(Poisson, Layer(GPD, 1, 2)), 0, 5)",
        "Gamma - Normal",
    ],
)
def test_the_total_mass_is_proved_for_all_values(text):
    report = symbolic.verify(ec.parse(text))
    assert report.ok, report


def test_masses_that_do_not_sum_to_one_are_not_proved():
    class Leaky(ec.Poisson):
        def masses(self, sp, k):
            right = super().masses(sp, k)
            return MassFormulas(right.mass / (k + 1), None, right.generating)

    assert not symbolic.verify(Leaky()).ok


def test_moments_have_their_textbook_forms():
    model = ec.Compound(ec.NegativeBinomial, ec.Gamma)
    mean, size, shape, scale = map(symbolic.symbols(model).get, ("mean", "size", "shape", "scale"))
    assert sp.expand(symbolic.variance(ec.NegativeBinomial) - mean - mean**2 / size) == 0
    expected = mean * shape * scale**2 + (mean + mean**2 / size) * (shape * scale) ** 2
    assert sp.expand(symbolic.variance(model) - expected) == 0
    difference = ec.Gamma(2, 3) - ec.Poisson(4)
    assert value(symbolic.moment(difference, 3)) == pytest.approx(difference.moment(3))
    assert symbolic.mean(ec.Compound(ec.Poisson(2), ec.GPD(1, 1))) == sp.oo
    assert "P(X = x)" in symbolic.latex(ec.Poisson)


@pytest.mark.parametrize(
    ("text", "message"),
    [("Compound(Poisson, Gamma)", "sum has no formula"), ("Maximum(Poisson, 3)", "of counts")],
)
def test_what_has_no_formula_says_so(text, message):
    with pytest.raises(ec.ModelError, match=message):
        symbolic.cdf(ec.parse(text))
