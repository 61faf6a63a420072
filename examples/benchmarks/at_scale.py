"""Large samples, many fits, plain evaluation and import. `speed.py` runs this."""

import subprocess
import sys
import time
from functools import partial

import numpy as np
from against_evd import PAPER
from against_evmix import load
from scipy import special
from stopwatch import best_time

import evcompose as ec

ALPHA, SHAPE, SCALE, U, SIGMA, XI = 0.3, 1.5, 5.0, 12.0, 5.0, 0.2
MODEL = ec.models.evimm()
TRUTH = MODEL.bind(alpha=ALPHA, shape=SHAPE, scale=SCALE, u=U, sigma=SIGMA, xi=XI)
PHI = special.gammaincc(SHAPE, U / SCALE)

_PEAK_MEMORY = f"""
import warnings, evcompose as ec
warnings.simplefilter("ignore")
ec.fit(ec.models.evimm(), ec.parse({str(TRUTH)!r}).rvs(1_430_000, 0))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def searches() -> None:
    print("| Work | CPU seconds | In sorts of the data |\n|---|---|---|")
    # With 30% zeros, these sizes give 100,000 and 1,000,000 distinct values.
    work = {
        "EVIMM, 100,000 distinct values": (MODEL, TRUTH.rvs(143_000, 0)),
        "EVIMM, 1,000,000 distinct values": (MODEL, TRUTH.rvs(1_430_000, 0)),
        "Two tails on spto87": (ec.models.gng(), load("evir", "spto87", "dat")),
        "`Continuous`, 5,000 values": (
            ec.Continuous(ec.models.evmm()),
            TRUTH.bind(alpha=0).rvs(5000, 0),
        ),
    }
    for label, (model, x) in work.items():
        # Taking turns keeps a drift in the machine's speed out of the ratio.
        turns = [
            [best_time(partial(f, x), 1)[0] for f in (partial(ec.fit, model), np.sort)]
            for _ in range(5)
        ]
        fit, sort = np.min(turns, axis=0)
        print(f"| {label} | {fit:.3f} | {fit / sort:,.1f} |", flush=True)

    paper = MODEL.bind(**PAPER)
    samples, start = [paper.rvs(1000, seed) for seed in range(2000)], time.process_time()
    converged = sum(fit.converged for fit in ec.fit_many(MODEL, samples).values())
    spent = time.process_time() - start
    print(
        f"| `fit_many`: 2,000 EVIMM fits of 1,000 values ({converged:,} converge) | {spent:.1f} | |"
    )
    if sys.platform == "linux":
        peak = int(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY])) / 1024
        print(f"\nThe whole process for a million distinct values peaks at {peak:.0f} MB.")


def direct_logpdf(x: np.ndarray) -> np.ndarray:
    result = np.full(x.shape, np.log(ALPHA))
    bulk, tail = (x > 0) & (x <= U), x > U
    b, constant = x[bulk], np.log(1 - ALPHA) - special.gammaln(SHAPE) - SHAPE * np.log(SCALE)
    result[bulk] = constant + (SHAPE - 1) * np.log(b) - b / SCALE
    excess = np.log1p(XI * (x[tail] - U) / SIGMA)
    result[tail] = np.log((1 - ALPHA) * PHI / SIGMA) - (1 + 1 / XI) * excess
    return result


def direct_cdf(x: np.ndarray) -> np.ndarray:
    result, tail = np.empty(x.shape), x > U
    result[~tail] = special.gammainc(SHAPE, x[~tail] / SCALE)
    result[tail] = 1 - PHI * (1 + XI * (x[tail] - U) / SIGMA) ** (-1 / XI)
    return ALPHA + (1 - ALPHA) * result


def direct_ppf(p: np.ndarray) -> np.ndarray:
    result, p = np.zeros(p.shape), (p - ALPHA) / (1 - ALPHA)
    bulk, tail = (p > 0) & (p <= 1 - PHI), p > 1 - PHI
    result[bulk] = SCALE * special.gammaincinv(SHAPE, p[bulk])
    result[tail] = U + SIGMA / XI * (((1 - p[tail]) / PHI) ** -XI - 1)
    return result


def direct_rvs(n: int) -> np.ndarray:
    """Gamma draws, with those above u replaced: far faster than inverting the cdf."""
    rng, result = np.random.default_rng(0), np.zeros(n)
    positive = rng.random(n) >= ALPHA
    x = rng.gamma(SHAPE, SCALE, positive.sum())
    tail = x > U
    x[tail] = U + SIGMA / XI * (rng.random(tail.sum()) ** -XI - 1)
    result[positive] = x
    return result


def evaluation() -> None:
    print("| 1,000,000 points | Ours, ms | By hand, ms | Ratio |\n|---|---|---|---|")
    x, p = TRUTH.rvs(10**6, 0), np.random.default_rng(0).random(10**6)
    for ours, direct, points in (
        (TRUTH.logpdf, direct_logpdf, x),
        (TRUTH.cdf, direct_cdf, x),
        (TRUTH.ppf, direct_ppf, p),
        (TRUTH.rvs, direct_rvs, 10**6),
    ):
        (a, mine), (b, theirs) = (best_time(partial(f, points)) for f in (ours, direct))
        if np.ndim(points):
            np.testing.assert_allclose(mine, theirs, rtol=1e-8, atol=1e-12)
        print(f"| `{ours.__name__}` | {1e3 * a:.0f} | {1e3 * b:.0f} | {a / b:.2f} |", flush=True)


def imports() -> None:
    def seconds(modules: str) -> float:
        code = (
            f"from time import process_time as now; t = now(); import {modules}; print(now() - t)"
        )
        return min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(9))

    ours, base = seconds("evcompose"), seconds("scipy.special, scipy.optimize")
    print(f"Import: ours {ours:.3f} s, SciPy's two modules {base:.3f} s, ratio {ours / base:.2f}.")
