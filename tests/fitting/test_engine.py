"""The fast routes against the general engine, and fits of simulated compositions."""

import numpy as np
import pytest
from evmix_models import column
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import evcompose as ec
from evcompose import (
    GPD,
    Beta,
    Bulk,
    Censor,
    Continuous,
    Gamma,
    LogNormal,
    Mixture,
    Normal,
    Param,
    PointMass,
    Reweight,
    Sample,
    Tail,
    Truncate,
    Uniform,
    Weibull,
)
from evcompose.fitting.fit import quiet_fit
from evcompose.models import dwm, evimm, evmm, gng, hybrid_pareto, itm, mixture_evmm
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window

GAMMA = {"shape": 2.1, "scale": 2, "u": 7.7, "xi": 0.2}
NORMAL = {"mu": 0.3, "sd": 1.2}
TWO = NORMAL | {"u_lower": -1.2, "u_upper": 1.8, "sigma_lower": 0.5, "sigma_upper": 0.9}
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


@st.composite
def structured_problems(draw):
    """A model that has fast routes, with a sample and a grid for each of its thresholds."""
    bulk = draw(st.sampled_from([Gamma(3, 1), LogNormal(1, 0.5), Weibull(2, 3), Normal(3, 1)]))
    truth = Bulk(bulk) ^ Tail(GPD(1.0, 0.2), bulk.ppf(0.75))
    model, grids = Bulk(type(bulk)) ^ Tail(draw(st.sampled_from([GPD, ec.Exponential]))), {}
    edges = {"u": np.array([4.05, 4.25])}
    if isinstance(bulk, Normal) and draw(st.booleans()):
        model, edges = Tail(GPD) ^ model, {"u_lower": np.array([2.25, 2.45]), "u_upper": edges["u"]}
        truth = Tail(GPD(0.7, 0.2), 2.3) ^ truth
    model = Reweight(model, *[draw(st.sampled_from(["bulk", None, 0.2])) for _ in edges])
    grids |= edges
    if draw(st.booleans()):
        model = Continuous(model)
    if draw(st.booleans()):
        model, truth = PointMass(-9) | model, Reweight(PointMass(-9) | truth, 0.2)
    wrap = draw(
        st.sampled_from(
            [
                lambda d: d,
                lambda d: -2 * d,
                lambda d: Truncate(d, upper=9),
                lambda d: Censor(d, upper=7),
            ]
        )
    )
    x = wrap(truth).rvs(400, draw(st.integers(0, 99)))
    limit = np.quantile(x, 0.98)
    observe = [Sample(x), Sample(x, np.arange(400) % 3), Sample(np.round(x, 1), resolution=0.1)]
    if limit < x.max():
        observe.append(Sample(np.minimum(x, limit), right_censored=x > limit))
    return wrap(model), draw(st.sampled_from(observe)), grids


@settings(max_examples=40, derandomize=True, deadline=None)
@given(structured_problems())
def test_fast_routes_equal_the_general_engine(problem):
    fast, general = (quiet_fit(*problem, structured=structured) for structured in (True, False))
    assume(not any(note.category is ec.BoundaryWarning for note in fast.warnings))
    assert fast.loglik == pytest.approx(fast.dist.loglik(problem[1]), abs=1e-6)
    assert fast.loglik == pytest.approx(general.loglik, abs=1e-5)
    assert fast.params == pytest.approx(general.params, rel=1e-3, abs=1e-4)
    assert fast.se == pytest.approx(general.se, rel=1e-2, nan_ok=True)


def test_every_candidate_equals_a_fit_by_scipy():
    x = evmm().bind(**GAMMA, sigma=2.5).rvs(300, 1)
    profile = ec.fit(evmm(), x).profile
    assert profile["u"].tolist() == np.sort(x)[224:280].tolist()
    for row in list(profile)[::11]:
        below, excess = x[x <= row.u], x[x > row.u] - row.u
        bulk = stats.gamma.fit(stats.CensoredData(below, right=[row.u] * len(excess)), floc=0)
        xi, _, sigma = stats.genpareto.fit(excess, floc=0)
        assert [row.shape, row.scale, row.sigma, row.xi] == pytest.approx(
            [bulk[0], bulk[2], sigma, xi], abs=2e-3
        )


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


def test_standard_errors_equal_the_known_information():
    x = Normal(1e6, 3).rvs(500, 0)
    result = ec.fit(Normal, x)
    assert result.params == pytest.approx({"mu": x.mean(), "sd": x.std()}, rel=1e-7)
    assert result.cov == pytest.approx(np.diag([1, 0.5]) * x.var() / 500, rel=1e-4, abs=1e-6)


def test_a_derived_scale_has_a_delta_method_error():
    model = Continuous(evmm(ec.Exponential)).bind(u=2)
    result = ec.fit(model, model.bind(scale=1.5, xi=0.2).rvs(500, 0))
    # For an exponential bulk, continuity makes σ the bulk's own scale.
    assert result.params["sigma"] == pytest.approx(result.params["scale"])
    assert result.se["sigma"] == pytest.approx(result.se["scale"], rel=1e-6)


@pytest.mark.parametrize("n", [300, 5000, 70_000])
def test_condensed_windows_keep_smooth_sums(n):
    rng = np.random.default_rng(0)
    data = Data.of(GPD(1, 0.5).rvs(n, rng), rng.integers(1, 4, n).astype(float))
    lo, hi = np.sort(data.quantile(rng.random((2, 30, 1))), axis=0)
    hi[:10], lo[0] = np.inf, 0.0
    sums = []
    for exact in (True, False):
        x, w = Window.of(data, lo, hi, exact).points
        sums.append(np.vecdot(np.log(np.abs(x - lo) + 1e-3), w))
    assert sums[1] == pytest.approx(sums[0], abs=1e-7 * n)
    assert x.shape[-1] < 700


@pytest.mark.parametrize(
    ("model", "truth", "n"),
    [
        (evmm(), evmm().bind(**GAMMA, sigma=2), 30_000),
        (Continuous(evmm()), Continuous(evmm()).bind(**GAMMA), 2000),
        (gng(), gng().bind(**TWO, xi_lower=0.1, xi_upper=0.1), 420),
    ],
)
def test_coarse_to_fine_finds_the_best_of_all_candidates(model, truth, n):
    x = np.sort(truth.rvs(n, 4))
    searched, upper = ec.fit(model, x), x[3 * n // 4 - 1 : -20]
    if "u" in model.free:
        grids = np.array_split(upper, 2)
    else:
        grids = [
            {"u_lower": half, "u_upper": upper} for half in np.array_split(x[20 : n // 4 + 1], 2)
        ]
    exhaustive = [ec.fit(model, x, grid) for grid in grids]
    assert len(searched.profile) < sum(len(result.profile) for result in exhaustive) / 2
    assert searched.loglik == pytest.approx(max(result.loglik for result in exhaustive), abs=1e-6)


def test_the_best_of_a_condensed_search_is_exact():
    x = evmm(Weibull).bind(**GAMMA | {"scale": 6}, sigma=2).rvs(4000, 0)
    result = ec.fit(evmm(Weibull), x)
    assert len(result.profile) == 981
    assert result.loglik == pytest.approx(result.dist.loglik(x), abs=1e-8)
    for row in list(result.profile)[::200]:
        assert row.loglik == pytest.approx(ec.fit(evmm(Weibull).bind(u=row.u), x).loglik, abs=1e-3)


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
