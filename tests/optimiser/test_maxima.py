"""Maxima that are hard to find: near a bound, among local ones, or at a jump."""

import numpy as np
import pytest
from evmix_models import column
from scipy import optimize, stats

import evcompose as ec
from evcompose import (
    GPD,
    Bulk,
    Gamma,
    Mixture,
    Normal,
    Param,
    Reweight,
    Tail,
)
from evcompose.models import evmm, mixture_evmm


@pytest.mark.parametrize("xi", [-0.9, -0.4, -1e-7, 0.0, 0.3, 1.5, 4.0])
def test_the_gpd_solver_is_at_least_as_high_as_a_simplex_search(xi):
    y = GPD(2, xi).rvs(200, 5)
    result = ec.fit(GPD, y)
    found = optimize.minimize(
        lambda v: -stats.genpareto.logpdf(y, max(v[1], -1), 0, np.exp(v[0])).sum(),
        [np.log(2), xi],
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-11},
    )
    assert result.loglik == pytest.approx(-found.fun, abs=1e-7)


def test_two_gammas_fit_the_danish_losses():
    x = column("evir", "danish", "dat")[:500]
    alone, tailed = ec.fit(Mixture(Gamma, Gamma), x), ec.fit(mixture_evmm(), x)
    assert alone.loglik > ec.fit(Gamma, x).loglik + 100
    assert tailed.loglik > max(alone.loglik, ec.fit(evmm(), x).loglik) + 10
    for result in (alone, tailed):
        p = result.params
        assert result.converged
        assert (
            Gamma(p["shape_1"], p["scale_1"]).median() < Gamma(p["shape_2"], p["scale_2"]).median()
        )


def test_components_come_in_order_whatever_the_start():
    x = Reweight(Mixture(Normal(0, 1), Normal(6, 2), Normal(12, 1)), 0.2, 0.5).rvs(600, 0)
    start = {"mu_1": 12, "mu_2": 0, "mu_3": 6, "sd_1": 1, "sd_2": 1, "sd_3": 2}
    p = ec.fit(Mixture(Normal, Normal, Normal), x, start=start).params
    assert [p["mu_1"], p["mu_2"], p["mu_3"]] == pytest.approx([0, 6, 12], abs=0.4)
    assert [p["alpha_1"], p["alpha_2"]] == pytest.approx([0.2, 0.5], abs=0.06)


def test_no_component_collapses_onto_a_tie():
    x = np.append(Reweight(Mixture(Gamma(3, 1), Gamma(30, 0.4)), 0.5).rvs(400, 0), [5.0] * 25)
    result = ec.fit(
        Mixture(Gamma, Gamma), x, start={"shape_1": 1e4, "scale_1": 5e-4, "alpha": 0.05}
    )
    assert result.converged
    assert max(result.params["shape_1"], result.params["shape_2"]) < 100


@pytest.mark.parametrize("factor", [2e-5, 2e5])
def test_a_free_factor_that_moves_a_jump(factor):
    model = Param("a") * (Bulk(Gamma(scale=1)) ^ Tail(GPD, 3))
    result = ec.fit(model, model.bind(a=factor, shape=2, sigma=1, xi=0.1).rvs(1000, 0))
    assert result.converged
    assert result.params["a"] == pytest.approx(factor, rel=0.1)
