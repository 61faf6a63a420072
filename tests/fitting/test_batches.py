"""A sample fitted in a batch gets the fit that it gets alone."""

import pickle
import random
import re

import numpy as np
import pytest

import evcompose as ec
from evcompose import GEV, GPD, Bulk, Gamma, Normal, Sample, Tail
from evcompose.base.errors import EvcomposeError
from evcompose.base.parallel import attempt_each
from evcompose.fitting.families import family_fits
from evcompose.fitting.fit import quiet_fit, quiet_fits
from evcompose.optimiser import requests
from evcompose.optimiser.lockstep import together
from evcompose.testing.trees import TreeBuilder
from evcompose.testing.values import instance

LEAVES = [Gamma, Normal, GPD, GEV, ec.Weibull, ec.LogNormal, ec.Exponential]


def assert_same(found, expected):
    if isinstance(expected, EvcomposeError):
        assert (type(found), str(found)) == (type(expected), str(expected))
        return
    assert found.converged == expected.converged
    assert found.warnings == expected.warnings
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-7)
    assert found.params == pytest.approx(expected.params, rel=1e-5, abs=1e-7)
    assert found.se == pytest.approx(expected.se, rel=1e-3, nan_ok=True)
    assert found.profile.columns.keys() == expected.profile.columns.keys()
    assert len(found.profile) == len(expected.profile)


def assert_batch_equals_singles(model, samples, thresholds=None):
    singles = attempt_each(lambda sample: quiet_fit(model, sample, thresholds), samples)
    for found, expected in zip(quiet_fits(model, samples, thresholds), singles, strict=True):
        assert_same(found, expected)
    return singles


@pytest.mark.parametrize("seed", range(40))
def test_a_batch_equals_single_fits_for_random_trees(seed):
    builder, truth = TreeBuilder(random.Random(seed).choice, [leaf() for leaf in LEAVES]), None
    while truth is None:
        model = builder.tree(2)
        slow = re.search(r"DynamicMix|Transition|derivatives|imum.*Tail|⟂.*\*\*", str(model))
        truth = instance(model, seed) if 1 < len(model.free) < 7 and not slow else None
    rng = np.random.default_rng(seed)
    samples = [Sample(truth.rvs(size, rng)) for size in (90, 130, 100)]
    assert_batch_equals_singles(model, [*samples, Sample(np.ones(50))])


@pytest.mark.parametrize(
    "model",
    [
        ec.models.evmm(),
        ec.models.pot(),
        ec.Continuous(ec.Reweight(ec.models.evmm(ec.LogNormal))),
        ec.Reweight(Tail(GPD, 1.5) ^ Bulk(Normal) ^ Tail(GPD)),
        Bulk(ec.Weibull) ^ Tail(GPD, 4),
        ec.Weibull(),
    ],
    ids=str,
)
def test_samples_of_every_kind_share_a_batch(model):
    x = [Gamma(3, 1).rvs(size, size) for size in (150, 260, 200, 180, 300, 160, 170, 12)]
    samples = [
        *map(Sample, x[:2]),
        Sample(x[2], np.arange(200) % 3),
        Sample(np.round(x[3], 1), resolution=0.1),
        Sample(np.round(x[4], 1), resolution=0.1),
        Sample(np.minimum(x[5], 7), right_censored=x[5] > 7),
        Sample(np.minimum(x[6], 7), right_censored=x[6] > 7),
        Sample(x[7]),
        Sample(-x[0]),
    ]
    singles = assert_batch_equals_singles(model, samples)
    assert sum(isinstance(single, ec.Fit) for single in singles) >= 7


@pytest.mark.parametrize("model", [GPD(), GEV(), GEV(xi=0), Gamma(), ec.LogNormal()], ids=str)
def test_a_lone_family_gets_the_fit_of_the_general_route(model):
    """Naming no thresholds in a dict takes that route, on which the self-check is never skipped."""
    rng = np.random.default_rng(0)
    truths = [GPD(1, -0.9), GPD(2, 0.3), ec.LogNormal(0, 1), Gamma(4, 1), ec.Pareto(1, 2)]
    x = [truth.rvs(size, rng) for truth in truths for size in (8, 30, 45, 90, 400)]
    samples = [*map(Sample, x), *(Sample(np.ceil(4 * each)) for each in x)]
    samples += [Sample(x[9], rng.random(400) * 2), Sample([0.0, 1, 2, 5])]
    with np.errstate(all="ignore"):
        assert len(family_fits(model, samples)) > 40
    general = attempt_each(lambda sample: quiet_fit(model, sample, {}), samples)
    for found, expected in zip(quiet_fits(model, samples), general, strict=True):
        assert_same(found, expected)
    warned = [w for fit in general for w in getattr(fit, "warnings", ())]
    assert sum(warning.category is ec.MisfitWarning for warning in warned) > 2


def test_a_sample_without_a_regular_maximum_gets_its_single_fit():
    """With ten values a GEV often has none, and rounding decides where a search ends."""
    sizes = enumerate([10, 11, 12, 13, 50])
    samples = [Sample(GEV(0, 1, xi).rvs(n, seed)) for seed, n in sizes for xi in (-0.7, 0.8)]
    singles = assert_batch_equals_singles(GEV(), samples)
    assert any("on its boundary" in warning for fit in singles for warning in fit.warnings)


def test_a_likelihood_with_kinks_keeps_every_digit_in_a_batch():
    model = ec.Continuous(Bulk(ec.Uniform) ^ Tail(GPD, 0.8))
    samples = [Sample(ec.Beta(1, 2).rvs(size, size)) for size in (150, 170)]
    singles = [quiet_fit(model, sample).params for sample in samples]
    assert [fit.params for fit in quiet_fits(model, samples)] == singles


def test_a_batch_takes_one_run_of_the_optimiser(monkeypatch):
    rows, maximise = [], requests.maximise

    def counting(objective, start, **options):
        rows.append(len(start))
        return maximise(objective, start, **options)

    monkeypatch.setattr(requests, "maximise", counting)
    samples = [Sample(Gamma(3, 1).rvs(200 + seed, seed)) for seed in range(10)]
    fits = quiet_fits(ec.models.evmm(), samples, [3.5, 4, 4.5])
    # A fit whose maximum is not regular is repeated alone.
    assert rows == [30] + [3] * sum(each.params["xi"] < -0.5 for each in fits)


def test_an_error_in_a_shared_answer_reaches_only_its_own_task():
    class Root(float):
        kind = None

        @classmethod
        def answer(cls, numbers):
            if min(numbers) < 0:
                raise ec.DataError("Negative.")
            return np.sqrt(numbers)

    def task(number):
        return (yield Root(number))

    first, second, third = together([task(4), task(-1), task(9)])
    assert (first, str(second), third) == (2, "Negative.", 3)


def test_a_fit_from_a_batch_pickles_with_its_profile():
    fit = ec.fit_many(GPD, [GPD(1, 0.1).rvs(80, seed) for seed in range(3)])[1]
    assert pickle.loads(pickle.dumps(fit)).profile["xi"] == [fit.params["xi"]]
