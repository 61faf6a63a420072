"""Fits against brute-force searches, evmix, and the published tables."""

import numpy as np
import pytest
from evmix_models import JSS_TABLE_1, build, column, data_of, has_kernel, reference

import evcompose as ec
from evcompose import GPD, Normal, Reweight, Tail

GRID = np.arange(2, 21) / 10


@pytest.fixture(scope="module")
def returns():
    return column("evir", "spto87", "dat")


@pytest.mark.parametrize("case", reference("threshold_search"), ids=lambda c: c["data"]["item"])
def test_default_search_equals_brute_force(case):
    result = ec.fit(ec.parse(case["model"]), data_of(case))
    assert len(result.profile) == case["candidates"]
    assert result.params["u"] == case["u"]
    assert result.loglik == pytest.approx(case["loglik"], abs=1e-6)
    for name in ("alpha", "shape", "scale", "sigma", "xi"):
        assert result.params[name] == pytest.approx(case[name], rel=1e-5)
    assert result.converged


@pytest.mark.parametrize(
    "case", [c for c in reference("evmix_fits") if not has_kernel(c)], ids=lambda c: c["model"]
)
def test_reaches_evmix_and_agrees_at_its_estimates(case):
    name, args, x = case["model"], case["args"], data_of(case)
    from_bulk = {key: True for key, value in args.items() if value is True}
    assert build(name, case["fitted"] | from_bulk).loglik(x) == pytest.approx(
        case["loglik"], abs=1e-3
    )

    grids = args.get("useq")
    if "ulseq" in args:
        grids = {"u_lower": args["ulseq"], "u_upper": args["urseq"]}
    result = ec.fit(build(name, args | {"epsilon": args.get("eseq")}), x, grids)
    assert result.converged
    assert result.loglik > case["loglik"] - 0.01
    assert result.loglik == pytest.approx(result.dist.loglik(x), abs=1e-5)


def test_earnings_fit_warns_of_the_heap_at_500():
    with pytest.warns(ec.ThresholdWarning, match="124 ties at 500"):
        result = ec.fit(ec.models.evimm(), ec.datasets.load("cps91"))
    alpha = 2076 / 5634
    assert result.params["alpha"] == pytest.approx(alpha, rel=1e-14)
    assert result.se["alpha"] == pytest.approx(np.sqrt(alpha * (1 - alpha) / 5634), rel=1e-6)
    assert np.isnan(result.se["u"])
    assert result.aic == pytest.approx(2 * 6 + 2 * 27612.364967)
    assert result.bic == pytest.approx(6 * np.log(5634) + 2 * 27612.364967)


def rounded(result, name, digits=3):
    return round(result.params[name], digits), round(result.se[name], digits)


def test_jss_table_2_one_tail(returns):
    with pytest.warns(ec.ThresholdWarning, match="edge of its range"):
        result = ec.fit(ec.models.evmm(Normal), returns, GRID)
    assert (result.params["u"], round(result.loglik, 2), len(result.model.free)) == (
        0.2,
        -8208.56,
        5,
    )
    assert rounded(result, "xi") == (0.020, 0.018)
    assert rounded(result, "mu") == (0.032, 0.011)
    assert rounded(result, "sd") == (0.782, 0.009)

    free = ec.fit(Reweight(ec.models.evmm(Normal)), returns, GRID)
    assert (free.params["u"], round(free.loglik, 2), len(free.model.free)) == (0.2, -8053.55, 6)


def test_jss_table_2_two_tails(returns):
    result = ec.fit(ec.models.gng(), returns, {"u_lower": -GRID, "u_upper": GRID})
    assert (result.params["u_lower"], result.params["u_upper"]) == (-0.2, 0.4)
    assert (round(result.loglik, 2), len(result.model.free)) == (-8030.58, 8)
    assert rounded(result, "xi_upper") == (0.063, 0.024)
    assert len(result.profile) == 19 * 19


@pytest.mark.parametrize(("u", "xi", "se", "digits"), JSS_TABLE_1)
def test_jss_table_1(returns, u, xi, se, digits):
    assert rounded(ec.fit(Tail(GPD, u), returns[returns > u]), "xi", digits) == (xi, se)


@pytest.mark.parametrize(
    ("u", "weight", "paper", "paper_loglik", "best", "best_loglik"),
    [
        (
            672.9893,
            "bulk",
            (2.5346, 144.2859, 187.5018, 0.1664),
            -23917.88,
            (2.5462, 143.48, 175.90, 0.1937),
            -23917.52,
        ),
        (
            654.0825,
            None,
            (2.4848, 151.1448, 191.3174, 0.1508),
            -23916.16,
            (2.4558, 154.32, 198.03, 0.1370),
            -23915.95,
        ),
        (
            562.9997,
            "bulk",
            (2.5758, 141.0942, 188.7615, 0.1188),
            -23918.98,
            (2.5558, 142.74, 185.40, 0.1334),
            -23918.81,
        ),
    ],
)
def test_maxima_at_the_thresholds_of_the_evimm_paper(
    u, weight, paper, paper_loglik, best, best_loglik
):
    x, names = ec.datasets.load("cps91"), ("shape", "scale", "sigma", "xi")
    result = ec.fit(Reweight(ec.models.evmm(), weight).bind(u=u), x[x > 0])
    assert round(result.loglik, 2) == best_loglik
    assert [result.params[name] for name in names] == pytest.approx(best, rel=1e-3)
    stopped_short = result.dist.bind(**dict(zip(names, paper, strict=True)))
    assert round(stopped_short.loglik(x[x > 0]), 2) == paper_loglik
