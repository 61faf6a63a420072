"""Slots that are computed from parameters."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, Param, PointMass, Reweight, Tail, symbolic

k, a, b, s, u = map(Param, "kabsu")
UNIT_MEAN = Gamma(k, 1 / k)
X = stats.gamma(3, scale=1 / 3).rvs(500, random_state=1)


@pytest.mark.parametrize(
    "text",
    [
        "Gamma(shape=k, scale=1/k)",
        "Normal(mu=a - (b - 1), sd=(a + b)**2)",
        "Normal(mu=-a**2, sd=(-2)**b/(3*a))",
        "Tail(GPD(sigma=2*s), -u) ^ Bulk(Normal) ^ Tail(GPD(sigma=s), u)",
        "(2*a) * Gamma + (a - b)",
        'Gamma(shape=Param("k", 2), scale=1/Param("k", 2))',
        "Reweight(PointMass(0) | PointMass(1) | Gamma, a, 2*a)",
    ],
)
def test_it_prints_as_typed_parses_and_saves(text, tmp_path):
    model = ec.parse(text)
    assert repr(model).replace("PointMass(location=", "PointMass(") == text
    ec.save(model, tmp_path / "model.json")
    assert ec.load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(model))


def operations(inner):
    either = inner | st.sampled_from([2.0, -0.5, 3.0])
    names = ("add", "sub", "mul", "truediv", "pow")
    binary = st.sampled_from([side + name for name in names for side in ("", "r")])
    return st.builds(lambda x, f, y: getattr(x, f"__{f}__")(y), inner, binary, either) | inner.map(
        lambda x: -x
    )


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.recursive(st.sampled_from([a, b]), operations, max_leaves=6))
def test_any_expression_parses_back_equal(expression):
    assert ec.parse(repr(Normal(expression))) == Normal(expression)


def test_the_estimate_and_its_error_are_those_of_the_formula():
    def score(k):
        return np.sum(np.log(k) + 1 - special.digamma(k) + np.log(X) - X)

    root = optimize.brentq(score, 1, 9)
    result = ec.fit(UNIT_MEAN, X)
    assert UNIT_MEAN.free == ("k",)
    assert result.params == {"k": pytest.approx(root, rel=1e-6)}
    assert result.se["k"] == pytest.approx(
        (500 * (special.polygamma(1, root) - 1 / root)) ** -0.5, rel=1e-5
    )
    assert result.dist.mean() == pytest.approx(1)
    assert result.dist.bind(k=2).var() == pytest.approx(0.5)


def test_another_parametrisation_has_the_same_likelihood_and_intervals():
    plain, by_mean = ec.fit(Gamma, 1e4 * X), ec.fit(Gamma(k, Param("mean") / k), 1e4 * X)
    assert by_mean.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert by_mean.params["mean"] == pytest.approx(1e4 * X.mean(), rel=1e-6)
    ours, theirs = (
        ec.confint(by_mean, ["mean", "k"]),
        ec.confint(plain, [ec.Distribution.mean, "shape"]),
    )
    assert_allclose([ours.lower, ours.upper], [theirs.lower, theirs.upper], rtol=1e-4)
    ours, theirs = (ec.return_level(each, [100]) for each in (by_mean, plain))
    assert_allclose([ours.lower, ours.upper], [theirs.lower, theirs.upper], rtol=1e-4)


def test_the_posterior_matches_quadrature():
    grid = np.linspace(2, 4.5, 2001)
    logs = stats.gamma.logpdf(X[:, None], grid, scale=1 / grid).sum(axis=0) - (grid - 2) ** 2 / 2
    draws = ec.posterior(UNIT_MEAN, X, {"k": Normal(2, 1)}, random_state=0).draws["k"]
    assert draws.mean() == pytest.approx(special.softmax(logs) @ grid, abs=0.1 * draws.std())


def test_mirrored_thresholds_are_searched_together():
    model = Tail(GPD(2 * s), -u) ^ Bulk(Normal) ^ Tail(GPD(s), u)
    x = model.bind(s=1, xi_lower=0.1, xi_upper=0.1, mu=0, sd=1, u=1.2).rvs(1500, 2)
    grid = [0.8, 1.0, 1.2, 1.4]
    result = ec.fit(model, x, grid)
    assert result.params["u"] == 1.2
    assert result.loglik == pytest.approx(max(ec.fit(model.bind(u=u), x).loglik for u in grid))
    assert result.loglik == pytest.approx(result.dist.loglik(x))
    assert abs(result.params["s"] - 1) < 3 * result.se["s"]


def test_computed_weights_stay_in_the_simplex():
    x = np.repeat([0, 1, 0.3, 0.6], [30, 68, 1, 1])
    result = ec.fit(Reweight(PointMass(0) | PointMass(1) | ec.Uniform(0, 1), a, 2 * a), x)
    assert result.params["a"] == pytest.approx(0.98 / 3, rel=1e-5)


def test_a_computed_slot_keeps_to_its_domain():
    with pytest.raises(ec.ModelError, match=r"scale = .* must be positive"):
        Gamma(a, a - b).bind(a=1, b=2)
    with pytest.raises(ec.ModelError, match="k must be positive"):
        UNIT_MEAN.bind(k=-1)
    with pytest.warns(ec.BoundaryWarning, match="xi = -a is on its boundary"):
        result = ec.fit(GPD(xi=-a), np.linspace(0.5, 1, 40) ** 0.2)
    assert 0.99 < result.params["a"] <= 1


@pytest.mark.parametrize("model", [Normal(a + b), Gamma(k, a * b), Normal(a / b, (a / b) ** 2)])
def test_parameters_that_are_not_identified_are_named(model):
    with pytest.raises(ec.ModelError, match=r"In (Normal|Gamma)\(.*a, b cannot be identified"):
        ec.fit(model, X)


def test_a_sum_and_a_difference_are_identified():
    result = ec.fit(Normal(a + b, a - b), X)
    assert result.params["a"] == pytest.approx((X.mean() + X.std()) / 2, rel=1e-5)


def test_formulas_carry_the_arithmetic():
    assert sp.simplify(symbolic.mean(UNIT_MEAN)) == 1
    assert float(symbolic.moment(UNIT_MEAN.bind(k=4), 2)) == pytest.approx(1.25)
