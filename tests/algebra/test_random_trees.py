"""The laws and the algebraic identities, over random expressions."""

import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import evcompose as ec
from evcompose import GPD, Bulk, Continuous, Mixture, Param, Reweight, Splice, Tail, Truncate
from evcompose.families.family import Family
from evcompose.testing import check_laws, distributions, models

# Those exported, so that families registered by other tests do not change the examples.
FAMILIES = [
    family
    for family in (getattr(ec, name) for name in ec.__all__)
    if isinstance(family, type) and issubclass(family, Family) and family is not ec.PointMass
    if not family()._takes_data
]
LEVELS = np.array([0.003, 0.11, 0.37, 0.62, 0.93, 0.9991])


def trees(depth):
    return models(depth, families=FAMILIES)


def examples(count):
    checks = [HealthCheck.too_slow, HealthCheck.filter_too_much]
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=checks,
    )


def built(operator, *args):
    """The composition, if it makes sense for these random parts."""
    try:
        return operator(*args)
    except ec.ModelError:
        return assume(False)


def assert_same_law(first, second):
    x = first.ppf(LEVELS)
    x = np.append(x[:-1] + 0.37 * np.diff(x), [*first.atoms])
    for method in ("pdf", "cdf", "sf"):
        expected = getattr(first, method)(x)
        np.testing.assert_allclose(getattr(second, method)(x), expected, rtol=1e-8, atol=1e-14)


@examples(30)
@given(distributions(trees(3)))
def test_the_laws_hold_three_deep(dist):
    check_laws(dist)


@examples(15)
@given(trees(1), st.data())
def test_the_laws_hold_with_an_array_parameter(model, data):
    dist, name = data.draw(distributions(model)), data.draw(st.sampled_from(model.free))
    value = dist.params[name]
    check_laws(built(lambda: dist.bind(**{name: [value, 1.01 * value + 0.001]})))


@examples(25)
@given(trees(3), st.data())
def test_text_and_pickles_round_trip_and_binding_renames_nothing(model, data):
    dist = data.draw(distributions(model))
    half = model.bind(**{name: dist.params[name] for name in model.free[::2]})
    assert half.free == model.free[1::2]
    assert half.bind(**{name: dist.params[name] for name in half.free}) == dist
    for original in (model, half, dist):
        for copy in (ec.parse(str(original)), pickle.loads(pickle.dumps(original))):
            assert copy == original
            assert hash(copy) == hash(original)


@examples(15)
@given(trees(1), trees(1), trees(1))
def test_chains_flatten(a, b, c):
    assert (a | b) | c == a | (b | c) == Mixture(a, b, c)
    pieces = Tail(GPD), Bulk(a), Bulk(b), Tail(GPD)
    assert (pieces[0] ^ pieces[1]) ^ (pieces[2] ^ pieces[3]) == Splice(*pieces)


@examples(15)
@given(trees(1), st.data())
def test_the_weight_that_the_bulk_gives_changes_nothing(bulk, data):
    model = Tail(GPD) ^ Bulk(bulk) ^ Tail(GPD, Param("top"))
    assert Reweight(model, "bulk") == Reweight(Reweight(model), "bulk", "bulk") == model
    dist = data.draw(distributions(model))
    assert_same_law(dist, Reweight(dist, "bulk", dist.sf(dist.params["top"])))


@pytest.mark.parametrize("weights", [(), (0.1, 0.2), ("unscaled",), ("bulk", None)])
@examples(8)
@given(bulk=trees(1), data=st.data())
def test_continuous_commutes_with_reweight_and_removes_the_jumps(weights, bulk, data):
    assume(bulk.has_density)
    splice = Tail(GPD, Param("foot")) ^ Bulk(bulk) ^ Tail(GPD, Param("top"))
    model = Continuous(Reweight(splice, *weights))
    assert model == Reweight(Continuous(splice), *weights)
    dist = data.draw(distributions(model))
    for u, outward in ((dist.params["foot"], -1), (dist.params["top"], 1)):
        if u not in dist.atoms:
            assert dist.pdf(u + outward * 1e-12) == pytest.approx(dist.pdf(u), rel=1e-6)


@examples(15)
@given(distributions(trees(1)))
def test_a_mixture_of_the_two_sides_of_a_point_is_the_whole(dist):
    cut = np.mean(dist.ppf([0.3, 0.6]))
    assume(cut not in dist.atoms and 0 < dist.cdf(cut) < 1)
    sides = Truncate(dist, upper=cut) | Truncate(dist, lower=cut)
    assert_same_law(dist, Reweight(sides, dist.cdf(cut)))


@examples(15)
@given(distributions(trees(1)))
def test_affine_maps_move_quantiles_and_undo_each_other(dist):
    np.testing.assert_allclose((3 - 2 * dist).isf(LEVELS), 3 - 2 * dist.ppf(LEVELS), atol=1e-12)
    mirrored = -dist
    assert_same_law(dist, -mirrored)
    assert_same_law(dist, Bulk(4 * dist) / 4)
