"""The threshold search, against SciPy and against trying every candidate."""

import numpy as np
import pytest
from fit_cases import GAMMA, TWO
from scipy import stats

import evcompose as ec
from evcompose import (
    Continuous,
    Weibull,
)
from evcompose.models import evmm, gng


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
