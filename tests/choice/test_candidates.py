"""The models that are proposed for a sample."""

import numpy as np
import pytest

import evcompose as ec
from evcompose import Gamma, PointMass, Sample
from evcompose.models import candidates

X = Gamma(2, 3).rvs(300, 0)
COUNTS = (PointMass(0) | ec.Poisson(6)).bind(alpha=0.3).rvs(300, 0)
# The data, and a part of the expression that should rank among the first two by BIC.
CASES = {
    "amounts": (X, "Gamma"),
    "zeros and a heap": (np.r_[X, [0] * 50, [5.5] * 30], "PointMass(0) | PointMass(5.5) | Gamma"),
    "a limit": (np.minimum(X, 12), "Censor(Gamma, upper=12)"),
    "counts": (COUNTS, "PointMass(0) | Poisson"),
    "a table of counts": (Sample(*np.unique(COUNTS, return_counts=True)), "PointMass(0) | Poisson"),
    "whole amounts": (np.round(1000 * X), "Gamma"),
    "shares": (ec.Beta(3, 0.7).rvs(300, 0), "Beta"),
    "returns": (ec.StudentT(3, 0, 1).rvs(300, 0), "StudentT"),
    "a short record": (X[:20], "Gamma"),
}


@pytest.mark.parametrize("case", CASES)
def test_they_can_be_ranked_together_and_hold_the_truth(case):
    data, truth = CASES[case]
    ranking = ec.compare(candidates(data), data, by="bic")
    assert len(ranking) <= 16
    assert ranking.converged.all()
    assert truth in ranking.model[:2]


def test_tails_come_with_enough_data_and_on_the_sides_that_have_them():
    def tails(data):
        return {str(model).count("Tail") for model in candidates(data)}

    assert (tails(X[:20]), tails(X), tails(X - 5)) == ({0}, {0, 1}, {0, 1, 2})


def test_a_constant_has_none():
    with pytest.raises(ec.DataError, match="fewer than two distinct"):
        candidates([3.0] * 20)
