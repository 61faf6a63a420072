"""A parameter may be named after a function, a constant or a keyword of Python."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import evcompose as ec

x, gamma, beta, pi, exp, rate = sp.symbols("x gamma beta pi exp lambda", positive=True)


@pytest.mark.parametrize(
    ("pdf", "reference"),
    [
        (x ** (gamma - 1) * sp.exp(-x) / sp.gamma(gamma), stats.gamma(2)),
        (x**2 * (1 + x) ** (-3 - beta) / sp.beta(3, beta), stats.betaprime(3, 2)),
        (2 * pi / (sp.pi * (pi**2 + x**2)), stats.halfcauchy(scale=2)),
        (exp * sp.exp(-exp * x), stats.expon(scale=0.5)),
    ],
)
def test_a_symbol_beside_its_namesake(pdf, reference):
    law, points = ec.define_family("Namesake", x, pdf=pdf)(2), np.array([0.3, 1.0, 4.0])
    np.testing.assert_allclose(law.pdf(points), reference.pdf(points), rtol=1e-12)
    np.testing.assert_allclose(law.cdf(points), reference.cdf(points), rtol=1e-8)


def test_a_parameter_called_lambda_prints_parses_and_saves(tmp_path):
    family = ec.define_family("ByRate", x, pdf=rate * sp.exp(-rate * x), start={rate: 1})
    assert family(lambda_=2) == family(2) == ec.parse(str(family(2)))
    built = ec.Exponential(1 / ec.Param("lambda"))
    assert built == ec.parse("Exponential(1/lambda)") == ec.Exponential(1 / rate)
    values = stats.expon.rvs(size=50, random_state=0)
    for model in family(), built:
        result = ec.fit(model, values)
        assert result.params["lambda"] == pytest.approx(1 / values.mean(), rel=1e-5)
        assert ec.parse(str(model)) == model
        assert ec.parse(str(result.dist)) == result.dist
        ec.save(result, tmp_path / "fit.json")
        assert ec.load(tmp_path / "fit.json").params == result.params
