"""A fit warns when the counts in its tails contradict it, and its remedies work."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import evcompose as ec
from evcompose import GPD, Exponential, Normal, PointMass, Sample, Tail

HEAVY = np.random.default_rng(0).pareto(2.5, 1000)


def case(name):
    return np.loadtxt(Path(__file__).with_name("cases") / name, skiprows=1)


def misfits(result):
    return [text for text in result.warnings if text.category is ec.MisfitWarning]


def test_a_long_record_whose_bulk_pulls_the_threshold_down():
    flow = case("long_flow.csv.gz")
    with pytest.warns(ec.MisfitWarning, match=r"expects 4,5\d\d .* are 4,999.*Use posterior"):
        ec.fit(ec.models.evmm(), flow)
    remedy = ec.posterior(ec.models.pot(), flow, random_state=0)
    level = ec.return_level(remedy, 100, 365.25)
    assert level.estimate == pytest.approx(20_599, rel=0.1)
    assert level.lower < 20_599 < level.upper
    assert not remedy.warnings


def test_a_fixed_threshold_at_the_wrong_rate():
    flow = case("fixed_threshold.csv")
    with pytest.warns(ec.MisfitWarning, match=r"5\.4 values above the threshold 400.*15.*Reweight"):
        ec.fit(ec.models.evmm(), flow, [400])
    remedy = ec.fit(ec.Reweight(ec.models.evmm()), flow, [400])
    assert_allclose(remedy.dist.isf([1 / 20, 1 / 100]), [637.324, 978.433], rtol=1e-5)
    assert not misfits(remedy)


def test_peaks_given_to_a_law_that_starts_at_zero():
    peaks = case("peaks_only.csv")
    with pytest.warns(ec.MisfitWarning, match=r"as in Tail\(GPD, 25\)"):
        ec.fit(GPD, peaks)
    remedy = ec.fit(Tail(GPD, 25), peaks)
    assert_allclose(remedy.dist.isf([1 / 8, 1 / 40]), [44.384, 63.371], rtol=1e-4)
    assert not misfits(remedy)


def samples(x):
    return {
        "plain": (Exponential, x),
        "weights": (Exponential, Sample(*np.unique(np.round(x, 2) + 0.005, return_counts=True))),
        "rounded": (Exponential, Sample(np.round(x, 1), resolution=0.1)),
        "censored": (Exponential, Sample(np.minimum(x, 5), right_censored=x > 5)),
        "truncated": (Exponential, Sample(x[x > 0.2], truncated_below=0.2)),
        "atom": (PointMass(0) | Exponential, np.append(x, np.zeros(3000))),
    }


@pytest.mark.parametrize("kind", samples(HEAVY))
def test_it_tells_a_heavy_tail_from_the_models_own(kind):
    assert any("upper tail" in text for text in misfits(ec.fit(*samples(HEAVY)[kind])))
    assert not misfits(ec.fit(*samples(np.random.default_rng(0).exponential(1.5, 1000))[kind]))


def test_its_numbers_are_the_counts():
    result = ec.fit(Normal, -HEAVY)
    text = next(text for text in misfits(result) if "lower tail" in text)
    numbers = re.search(r"expects (\S+) values at or below (\S+), and there are (\d+)", text)
    expected, value, seen = map(float, numbers.groups())
    assert expected == pytest.approx(1000 * result.dist.cdf(value), rel=0.05)
    assert seen == np.sum(value + 1e-4 >= -HEAVY)
    assert 'pot(tail="lower")' in text


def test_a_posterior_checks_itself_too():
    with pytest.warns(ec.MisfitWarning):
        ec.posterior(Exponential, HEAVY, draws=200, random_state=0)


def test_rounding_in_the_bulk_is_not_blamed_on_the_tail():
    assert not misfits(ec.fit(ec.models.evimm(), ec.datasets.load("seattle")))


@pytest.mark.parametrize("n", [300, 5000])
def test_false_alarms_are_rare(n):
    rng = np.random.default_rng(0)
    fired = [bool(misfits(ec.fit(ec.LogNormal, rng.lognormal(size=n)))) for _ in range(100)]
    assert np.mean(fired) <= 0.03


def test_resampling_and_studies_do_not_repeat_it():
    result = ec.fit(Exponential, HEAVY)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ec.bootstrap(result, n=5, kind="nonparametric", random_state=0)
        ec.study(GPD(1, 0.5), {"light": Exponential}, [500], 3, method=None, random_state=0)
    assert misfits(result)
    assert ec.MisfitWarning not in {each.category for each in caught}
