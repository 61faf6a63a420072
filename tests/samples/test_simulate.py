"""New samples that are observed like a given one."""

import numpy as np
import pytest

import evcompose as ec
from evcompose import Sample
from evcompose.samples.simulate import simulate_like


def test_replicates_are_truncated_and_rounded_like_the_sample():
    sample = Sample([2.25, 6.75], [2000, 2000], truncated_below=[0, 5], resolution=0.5)
    drawn = simulate_like(ec.Exponential(2), sample, np.random.default_rng(0))
    assert set(drawn.values % 0.5) == {0.25}
    assert drawn.values.reshape(2, -1).mean(axis=1) == pytest.approx([2, 7], abs=0.15)
    assert (drawn.values > drawn.truncated_below).all()
