"""Fits of the dynamically weighted mixture."""

import evcompose as ec
from evcompose import datasets


def test_a_part_does_not_shrink_onto_tied_values():
    rain = datasets.load("seattle")
    wet = rain[rain > 0]
    result = ec.fit(ec.models.dwm(), wet)
    assert result.converged
    assert result.dist.pdf(0.3) < 1
    assert result.loglik > ec.fit(ec.GPD, wet).loglik
