"""KDE as a model: building, bounds, printing, equality and errors."""

import pickle

import numpy as np
import pytest
from kernel_cases import BOUNDARIES, centres_for

import evcompose as ec
from evcompose import GPD, KDE, Bulk, Continuous, ModelError, Param, PointMass, Tail
from evcompose.testing import check_laws

FEW = [0.1, 0.5, 0.5, 2.0]


@pytest.mark.parametrize(
    "model",
    [
        KDE(),
        KDE(boundary="reflect"),
        KDE(None, Param("h"), "tricube", "simple", upper=0, nonnegative="zero"),
        KDE(boundary="beta2", lower=-1, upper=0, resolution=0.1),
        KDE(boundary="logtrans", offset=0.5, jitter=0.1, seed=7, extra_centres=[3, 3, 4]),
        KDE(FEW, [0.2, 0.3], weights=[1, 2, 0.5, 1]),
        KDE(FEW, 0.3, resolution=0.1, extra_centres=[5]),
        PointMass(0) | Continuous(Bulk(KDE(boundary="gamma1")) ^ Tail(GPD, 2)),
    ],
    ids=str,
)
def test_text_and_pickle_give_an_equal_model(model):
    for copy in (ec.parse(str(model)), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert hash(copy) == hash(model)


def test_many_centres_print_briefly_but_stay_in_the_recipe():
    x = np.round(centres_for(None, 5000), 3)
    dist = KDE(x, 0.2, "biweight", "cutnorm", lower=-1)
    dist.ppf(0.3)
    call = dist.as_call()
    assert len(str(dist)) < 150
    assert KDE(*call.args, **call.kwargs) == dist == pickle.loads(pickle.dumps(dist))
    assert dist == KDE(x[::-1], 0.2, "biweight", "cutnorm", lower=-1)
    assert dist != KDE(x[1:], 0.2, "biweight", "cutnorm", lower=-1)
    assert dist.weights.sum() == 5000
    with pytest.raises(ValueError, match="read-only"):
        dist.centres[0] = 1


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_bound_may_be_anywhere_and_on_either_side(boundary):
    c, x = centres_for(boundary, 15), np.array([-0.1, 0.01, 0.3, 0.9, 1.5])
    base = KDE(c, 0.2, boundary=boundary)
    if base.support()[1] == 1:
        h = 0.2 if boundary == "copula" else 0.8
        moved = KDE(4 * c - 3, h, boundary=boundary, lower=-3, upper=1)
        pairs = [(4 * moved.pdf(4 * x - 3), base.pdf(x)), (moved.cdf(4 * x - 3), base.cdf(x))]
    else:
        up, moved = (
            KDE(5 + c, 0.2, boundary=boundary, lower=5),
            KDE(5 - c, 0.2, boundary=boundary, upper=5),
        )
        pairs = [(up.cdf(5 + x), base.cdf(x)), (moved.sf(5 - x), base.cdf(x))]
        pairs += [(moved.pdf(5 - x), base.pdf(x)), (5 - moved.mean(), base.mean())]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    np.testing.assert_allclose(moved.cdf(moved.ppf([1e-4, 0.9])), [1e-4, 0.9], rtol=1e-8)


@pytest.mark.parametrize(
    "dist",
    [
        KDE([0.1, 2], [0.2, 0.7], boundary="reflect", upper=2),
        KDE([0, 0, *FEW], 0.5, boundary="logtrans", offset=0.2),
        KDE([0.9, 1, 3], 0.5, boundary="simple", nonnegative="zero"),
        KDE([0, 10, 1000], 0.1, "epanechnikov", weights=[1, 1e-3, 5]),
        PointMass(0) | Continuous(Bulk(KDE(FEW, 0.3, boundary="gamma2")) ^ Tail(GPD(xi=0.2), 1)),
        Tail(GPD(1, 0.1), 0) ^ Bulk(KDE(FEW, 0.4, "cosine")) ^ Tail(GPD(1, -0.2), 2),
        ec.DynamicMix(KDE(FEW, 0.1, "epanechnikov"), GPD(1, 0.1), ec.Cauchy(1, 1)),
    ],
    ids=str,
)
def test_laws_of_options_and_compositions(dist):
    check_laws(dist.bind(alpha=0.3) if dist.free else dist)


def test_reflection_leaks_nothing():
    dist = KDE([0.1, 0.5, 2], 0.5, boundary="reflect")
    assert dist.cdf(0) == 0
    assert dist.cdf(0.5) == pytest.approx(0.383891470208925, rel=1e-13)
    assert dist.cdf(1e-200) == pytest.approx(1e-200 * dist.pdf(0), rel=1e-12, abs=0)


def test_rule_of_thumb_is_that_of_r_and_stays_positive():
    # bw.nrd0 in R 4.
    assert KDE.rule_of_thumb([1, 2, 3, 5, 8, 13, 30, 80]) == pytest.approx(6.42521575955)
    assert KDE.rule_of_thumb([0] * 95 + [1, 2, 3, 4, 5]) == pytest.approx(0.26153881046)
    assert KDE.rule_of_thumb([0, 1.34], "uniform") == pytest.approx(0.45 * 2**-0.2 * 3**0.5)


@pytest.mark.parametrize("equal", [[2] * 8, [0.1] * 3, [0, 0]])
def test_rule_of_thumb_refuses_values_with_no_spread(equal):
    with pytest.raises(ec.DataError, match="no spread"):
        KDE.rule_of_thumb(equal)


@pytest.mark.parametrize(
    "model", [KDE(), KDE(bandwidth=1), Bulk(KDE(None, 1)) ^ Tail(GPD(1, 0), 1)]
)
def test_evaluating_without_centres_says_what_to_do(model):
    with pytest.raises(ModelError, match="no centres yet"):
        model.cdf(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel": "epanechnikow"}, "Did you mean 'epanechnikov'"),
        ({"boundary": "mirror"}, "no boundary method"),
        ({"boundary": "gamma1", "kernel": "uniform"}, "kernels of its own"),
        ({"lower": 0}, "needs a boundary method"),
        ({"boundary": "reflect", "lower": 0, "upper": 1}, "one bound"),
        ({"boundary": "beta1", "lower": 2}, "must be below the upper"),
        ({"boundary": "beta1", "upper": np.inf}, "finite"),
        ({"boundary": "copula", "bandwidth": 1.5}, r"in \(0, 1\)"),
        ({"boundary": "reflect", "offset": 1}, "logtrans"),
        ({"nonnegative": "zero"}, "simple"),
        ({"centres": [-1, 1], "boundary": "simple"}, "centre is at -1"),
        ({"centres": [0, 1], "boundary": "logtrans"}, "offset"),
        ({"centres": []}, "not empty"),
        ({"centres": [1, np.nan]}, "finite"),
        ({"centres": ["a"]}, "text"),
        ({"centres": [1, 2], "weights": [1, -1]}, "from 0 up"),
        ({"weights": [1]}, "belong to centres"),
        ({"bandwidth": 0}, "positive"),
        ({"bandwidth": 1, "bw": 1}, "in place of"),
        ({"resolution": 1, "jitter": 1}, "only one"),
        ({"jitter": True}, "positive distance"),
        ({"seed": 3}, "belongs to jitter"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ModelError, match=message):
        KDE(**arguments)
