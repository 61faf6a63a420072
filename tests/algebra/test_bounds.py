"""Open bounds, and bounds that are parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Censor, Gamma, Normal, Param, PointMass, Tail, Truncate
from evcompose.testing import check_laws

A, B = Param("a"), Param("b")
DRAWS = Truncate(Normal(0, 1), -1, 2).rvs(400, 0)


@pytest.mark.parametrize(
    ("closed", "atoms"),
    [
        ("both", {0: 0.2, 1: 0.3}),
        ("left", {0: 2 / 7}),
        ("right", {1: 3 / 8}),
        ("neither", {}),
    ],
)
def test_an_open_bound_drops_its_atom(closed, atoms):
    whole = ec.Reweight(PointMass(0) | PointMass(1) | ec.Uniform(0, 1), 0.2, 0.3)
    dist = Truncate(whole, 0, 1, closed)
    assert dist.atoms == pytest.approx(atoms)
    assert ec.parse(str(dist)) == dist
    check_laws(dist)


def test_nested_intervals_intersect():
    twice = Truncate(Truncate(Gamma, 1, 3, "right"), 1, 4, "left")
    assert twice == Truncate(Gamma, 1, 3, "right")


@pytest.mark.parametrize("operator", [Truncate, Censor])
def test_a_bound_is_a_parameter_only_as_a_param(operator, tmp_path):
    plain, model = operator(Normal(0, 1), -1, 2), operator(Normal(0, 1), A, B)
    assert (plain.params, model.free) == ({"mu": 0, "sd": 1}, ("a", "b"))
    dist = model.bind(a=-1, b=2)
    assert (dist.atoms, dist.mean(), dist.cdf(0.3)) == (plain.atoms, plain.mean(), plain.cdf(0.3))
    for each in (model, dist):
        ec.save(each, tmp_path / "model.json")
        assert ec.load(tmp_path / "model.json") == each == ec.parse(str(each))


def test_bounds_of_truncation_broadcast():
    dist = Truncate(Normal(0, 1), A, 2).bind(a=[-1, 0])
    assert_allclose(dist.mean(), stats.truncnorm.mean([-1, 0], 2))


def test_a_free_bound_is_fitted_by_the_extreme_observation():
    lo, hi = DRAWS.min(), DRAWS.max()
    free, fixed = (ec.fit(Truncate(Normal, *ends), DRAWS) for ends in ((A, B), (lo, hi)))
    assert (free.params["a"], free.params["b"]) == (lo, hi)
    assert_allclose([free.loglik, free.se["mu"]], [fixed.loglik, fixed.se["mu"]], rtol=1e-6)
    outside = ec.fit(Truncate(Normal, A, B, "neither"), DRAWS).params
    assert (outside["a"], outside["b"]) == (np.nextafter(lo, -9), np.nextafter(hi, 9))
    assert ec.fit(-Truncate(Normal, A), DRAWS).params["a"] == -hi


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Truncate(Normal, A, B).bind(a=2, b=1), "Truncate needs lower < upper.*2 and 1"),
        (lambda: Censor(Normal, A, 1).bind(a=2), "Censor needs lower < upper"),
        (lambda: Truncate(Normal, A, A), "both are a"),
        (lambda: Truncate(Gamma, upper=B).bind(b=-1), "No mass"),
        (lambda: Truncate(PointMass(0), 0, closed="right"), "No mass"),
        (lambda: Truncate(Gamma, 1, closed="open"), '"neither"'),
        (lambda: Censor(Normal(0, 1), [0, 1]).atoms, "cannot be the keys"),
        (lambda: Tail(Censor(GPD, upper=B)), "cannot hold an atom"),
        (lambda: ec.fit(Censor(Normal, A), DRAWS), "cannot be estimated"),
        (lambda: ec.fit(Truncate(Normal, DRAWS.min(), closed="right"), DRAWS), "density is zero"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        call()
