"""New samples that are observed like a given one."""

import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import Sample
from evcompose.samples.simulate import simulate_like


def test_replicates_are_truncated_and_rounded_like_the_sample():
    sample = Sample([2.25, 6.75], [2000, 2000], truncated_below=[0, 5], resolution=0.5)
    drawn = simulate_like(ec.Exponential(2), sample, np.random.default_rng(0))
    assert set(drawn.values % 0.5) == {0.25}
    assert drawn.values.reshape(2, -1).mean(axis=1) == pytest.approx([2, 7], abs=0.15)
    assert (drawn.values > drawn.truncated_below).all()


LAW = ec.Exponential(2)
X = LAW.rvs(4000, 0)
LIMITS = np.random.default_rng(1).exponential(4, len(X))


def like(sample, law=LAW):
    return simulate_like(law, sample, np.random.default_rng(2))


def test_one_limit_censors_every_replicate_row():
    drawn = like(Sample(np.minimum(X, 3), right_censored=X > 3))
    assert np.array_equal(drawn.right_censored, drawn.values >= 3)
    assert drawn.values.max() == 3
    assert drawn.right_censored.mean() == pytest.approx(np.exp(-1.5), abs=0.02)


@pytest.mark.parametrize("sign", [1, -1], ids=["right", "left"])
def test_random_limits_keep_their_law_under_another_law_of_the_values(sign):
    side = "right_censored" if sign > 0 else "left_censored"
    sample = Sample(sign * np.minimum(X, LIMITS), **{side: X > LIMITS})
    drawn = like(sample, sign * ec.Exponential(1))
    # The lesser of two exponentials has the sum of their rates, whichever it is.
    assert getattr(drawn, side).mean() == pytest.approx(0.25 / 1.25, abs=0.02)
    assert stats.kstest(sign * drawn.values, stats.expon(scale=1 / 1.25).cdf).statistic < 0.03


def test_classes_are_kept_and_continued():
    x = X[X < 4]
    drawn = like(Sample(np.floor(x), upper=np.floor(x) + 1))
    assert np.array_equal(drawn.upper, drawn.values + 1)
    shares = np.bincount(drawn.values.astype(int))[:6] / len(x)
    assert shares == pytest.approx(np.diff(LAW.cdf(np.arange(7))), abs=0.02)


def test_overlapping_intervals_keep_their_widths():
    width = np.resize([0.5, 2.0], len(X))
    start = np.floor((X - LIMITS) / width) * width + LIMITS
    drawn = like(Sample(start, upper=start + width))
    assert drawn.upper - drawn.values == pytest.approx(width)
    assert ec.fit(ec.Exponential, drawn).params["scale"] == pytest.approx(2, abs=0.1)


def test_a_single_inspection_is_repeated():
    drawn = like(Sample(LIMITS, left_censored=X <= LIMITS, right_censored=X > LIMITS))
    assert np.array_equal(drawn.values, LIMITS)
    assert drawn.right_censored.mean() == pytest.approx(1 / 3, abs=0.025)
