"""Fits of data simulated from many compositions."""

import numpy as np
import pytest
from fit_cases import GAMMA, NORMAL, TWO

import evcompose as ec
from evcompose import (
    GPD,
    Beta,
    Bulk,
    Censor,
    Continuous,
    Gamma,
    LogNormal,
    Normal,
    Param,
    PointMass,
    Reweight,
    Tail,
    Uniform,
)
from evcompose.models import dwm, evimm, evmm, gng, hybrid_pareto, itm, mixture_evmm

XI = Param("xi")


MODELS = {
    "evmm": (evmm(), GAMMA | {"sigma": 2.5}),
    "evimm": (evimm(), GAMMA | {"sigma": 2.5, "alpha": 0.3}),
    "fraction": (Reweight(evmm()), GAMMA | {"sigma": 2.5, "phi": 0.12}),
    "fixed fraction": (Reweight(evmm(), 0.1), GAMMA | {"sigma": 2.5}),
    "continuous": (Continuous(evmm()), GAMMA),
    "gng": (gng(), TWO | {"xi_lower": 0.15, "xi_upper": -0.1}),
    "hybrid pareto": (hybrid_pareto(), NORMAL | {"xi": 0.3}),
    "hybrid gamma": (hybrid_pareto(Gamma), {"shape": 3, "scale": 2, "xi": 0.3}),
    "dwm": (dwm(), {"shape": 2, "scale_1": 1.13, "sigma": 1, "xi": 0.35, "loc": 1, "scale_2": 0.8}),
    "transition": (itm(), NORMAL | {"u": 1.2, "sigma": 0.9, "xi": 0.2, "epsilon": 1}),
    "gamma mixture": (
        mixture_evmm(),
        {
            "alpha": 0.35,
            "shape_1": 1.2,
            "scale_1": 1,
            "shape_2": 9,
            "scale_2": 0.7,
            "u": 8,
            "sigma": 0.9,
            "xi": 0.2,
        },
    ),
    "two inliers": (
        PointMass(0) | PointMass(1) | Beta,
        {"alpha_1": 0.1, "alpha_2": 0.2, "a": 2, "b": 3},
    ),
    "near zero": (Uniform(0, 0.05) | evmm(), GAMMA | {"sigma": 2.5, "alpha": 0.15}),
    "tied index": (Tail(GPD(xi=XI)) ^ Bulk(Normal) ^ Tail(GPD(xi=XI)), TWO | {"xi": 0.15}),
    "two bulks": (
        Bulk(Gamma) ^ Bulk(LogNormal) ^ Tail(GPD),
        {
            "shape": 2,
            "scale": 2,
            "meanlog": 1,
            "sdlog": 1,
            "u_1": 2,
            "u_2": 10,
            "sigma": 5,
            "xi": 0.2,
        },
    ),
    "losses": (-Censor(evmm(), upper=15) + 100, GAMMA | {"sigma": 2.5}),
}


def at_true_thresholds(model, values):
    return model.bind(**{name: value for name, value in values.items() if name[0] == "u"})


@pytest.mark.parametrize("name", MODELS)
def test_simulated_data_are_fitted_at_least_as_well_as_by_the_truth(name):
    model, values = MODELS[name]
    truth = model.bind(**values)
    x = truth.rvs(500, 7)
    fixed = ec.fit(at_true_thresholds(model, values), x)
    assert fixed.converged
    assert truth.loglik(x) <= fixed.loglik < truth.loglik(x) + 15
    searched = fixed if fixed.model == model else ec.fit(model, x)
    assert searched.converged
    assert searched.loglik == pytest.approx(searched.dist.loglik(x), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    "name", ["evimm", "fraction", "continuous", "gng", "hybrid pareto", "gamma mixture"]
)
def test_units_change_nothing_else(name, unit):
    model, values = MODELS[name]
    x = model.bind(**values).rvs(400, 3)
    plain, scaled = ec.fit(model, x), ec.fit(model, unit * x)
    assert scaled.loglik + np.sum(x != 0) * np.log(unit) == pytest.approx(plain.loglik, abs=1e-6)
    for key, value in plain.params.items():
        factor = unit if key.split("_")[0] in ("scale", "sigma", "u", "mu", "sd") else 1
        assert scaled.params[key] / factor == pytest.approx(value, rel=1e-5, abs=1e-6)
        assert scaled.se[key] / factor == pytest.approx(plain.se[key], rel=1e-3, nan_ok=True)
    assert len(scaled.warnings) == len(plain.warnings)
