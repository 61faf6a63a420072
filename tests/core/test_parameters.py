"""Names, binding, ties, and models as values."""

import copy
import pickle

import attrs
import numpy as np
import pytest
import sympy

import evcompose as ec
from evcompose import GPD, Bulk, Continuous, Gamma, Normal, Param, Reweight, Tail
from evcompose.models import evimm, evmm, gng


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("evimm", "alpha shape scale sigma xi u"),
        ("Reweight(evmm)", "shape scale sigma xi u phi"),
        ("Continuous(evmm)", "shape scale xi u"),
        ("hybrid_pareto", "mu sd xi"),
        ("itm", "mu sd sigma xi u epsilon"),
        ("dwm", "shape scale_1 sigma xi loc scale_2"),
        ("gng", "sigma_lower xi_lower u_lower mu sd sigma_upper xi_upper u_upper"),
        ("Gamma | Gamma", "alpha shape_1 scale_1 shape_2 scale_2"),
        ("Gamma(2) | Gamma", "alpha scale_1 shape_2 scale_2"),
        ("PointMass(0) | PointMass(1) | Beta", "alpha_1 alpha_2 a b"),
        ("Bulk(Beta) ^ Bulk(Normal) ^ Tail(GPD)", "a b mu sd u_1 sigma xi u_2"),
        ("k * Gamma(2, 1) + b", "k b"),
    ],
)
def test_names_follow_the_structure_in_reading_order(text, names):
    assert ec.parse(text).free == tuple(names.split())


def test_a_threshold_is_a_param_a_name_or_a_symbol():
    assert Tail(GPD, Param("v")) == Tail(GPD, "v") == Tail(GPD, sympy.Symbol("v"))


def test_bind_returns_a_new_model_and_may_change_a_fixed_value():
    model = evmm()
    assert model.bind(u=3) == Bulk(Gamma) ^ Tail(GPD, 3) == model.bind(u=5).bind(u=3)
    assert model == evmm()
    assert model.bind(u=3).params == {"u": 3}


def test_one_param_in_two_places_ties_them():
    xi = Param("xi")
    model = Tail(GPD(1, xi), -1) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(1, xi), 1)
    assert model.free == ("xi",)
    dist = model.bind(xi=0.1).bind(xi=0.3)
    assert dist.cdf(-7) == pytest.approx(dist.sf(7))
    assert dist.sf(7) == pytest.approx(Normal(0, 1).sf(1) * GPD(1, 0.3).sf(6))


def test_a_derived_parameter_is_reported():
    dist = Continuous(Bulk(ec.Exponential(2)) ^ Tail(GPD(xi=0.1), 3))
    assert dist.params == pytest.approx({"scale": 2, "sigma": 2, "xi": 0.1, "u": 3})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gamma(-1), "shape must be positive"),
        (lambda: Gamma([1, -2]), "it is -2"),
        (lambda: Normal(np.nan), "mu must be finite"),
        (lambda: Normal([]), "empty"),
        (lambda: Normal(1j), "must be a number"),
        (lambda: Gamma([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: evimm().bind(alpha=1.5), r"alpha must be in \[0, 1\]"),
        (lambda: evimm().bind(shap=1), "Did you mean 'shape'"),
        (lambda: evimm().bind(xi=Param("t")), "takes numbers"),
        (lambda: gng().bind(u_lower=1, u_upper=0), "must increase"),
        (lambda: Continuous(evmm()).bind(sigma=1), "derived"),
        (lambda: Normal(Param("t"), Param("t")).bind(t=-1), "t must be positive"),
        (lambda: Normal(Param("sd")), "both named 'sd'"),
        (lambda: Normal(Param("t", 1), Param("t", 2)), "two values"),
        (lambda: Param("two words"), "cannot name"),
        (lambda: evmm().bind(u=1).cdf(1), "free parameters: shape, scale, sigma, xi"),
    ],
)
def test_a_bad_value_is_named(call, message):
    with pytest.raises(ec.ModelError, match=message) as caught:
        call()
    assert isinstance(caught.value, ValueError)


def test_models_are_values():
    same = [Gamma(2, 1), Gamma(2.0, np.int8(1)), Gamma(np.array(2)).bind(scale=1)]
    others = [Gamma(2), ec.Weibull(2, 1), Gamma([2], 1), Gamma([[2]], 1), Bulk(Gamma(2, 1))]
    assert len(set(same)) == 1
    assert len({*same, *others}) == 1 + len(others)
    assert Normal([0.0], 1) == Normal([-0.0], 1)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        same[0].shape = 3


def test_a_copy_of_an_evaluated_model_carries_no_cache_and_evaluates_alike():
    dist = Continuous(Reweight(Bulk(Gamma([2, 3], 1)) ^ Tail(GPD(xi=0.1), 4), 0.1))
    size, expected = len(pickle.dumps(dist)), dist.ppf(0.95)
    assert len(pickle.dumps(dist)) == size
    for twin in (pickle.loads(pickle.dumps(dist)), copy.deepcopy(dist)):
        assert twin == dist
        np.testing.assert_array_equal(twin.ppf(0.95), expected)


def test_a_model_keeps_its_own_copy_of_an_array():
    shapes = np.array([1.0, 2.0])
    dist = Gamma(shapes, 1)
    shapes[0] = 9
    np.testing.assert_allclose(dist.mean(), [1, 2])


def test_a_derived_parameter_keeps_its_name_in_every_part():
    inner = ec.Continuous(ec.Bulk(ec.GEV) ^ ec.Tail(ec.GPD, 1))
    model = ec.Continuous(ec.Tail(ec.GPD, -1) ^ ec.Bulk(inner) ^ ec.Tail(ec.GPD, 3))
    for part in model.named.nodes():
        assert set(filter(None, part.slot_names)) - {"u", "u_1", "u_2"} <= set(model.slot_names)
    assert model.named.unnamed == model
    assert ec.fit(model, ec.GEV(0, 1, 0.1).rvs(500, 0)).converged
