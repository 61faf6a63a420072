"""Simulation-based calibration of `posterior`: python examples/benchmarks/calibration.py

Parameters are drawn from their priors, and data from the model. If the sampler is right, the rank
of each true value among the posterior's draws is uniform. So is that of any function of them.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import evcompose as ec
from evcompose import Beta, Gamma, LogNormal, Normal, Uniform


class Case(NamedTuple):
    model: ec.Distribution
    priors: dict[str, ec.Distribution]
    n: int


def around(median: float, sdlog: float = 0.3) -> ec.Distribution:
    return LogNormal(np.log(median), sdlog)


def tail(suffix: str, threshold: ec.Distribution, sigma: float) -> dict[str, ec.Distribution]:
    priors = {"sigma": around(sigma), "xi": Normal(0.1, 0.15), "u": threshold}
    return {name + suffix: prior for name, prior in priors.items()}


CASES = {
    "EVIMM": Case(
        ec.models.evimm(),
        {"alpha": Beta(4, 10), "shape": around(2, 0.1), "scale": around(2, 0.1)}
        | tail("", Uniform(4, 7), 3),
        300,
    ),
    "GNG": Case(
        ec.models.gng(),
        {"mu": Normal(0, 0.1), "sd": around(1, 0.1)}
        | tail("_lower", Uniform(-1.2, -0.6), 0.7)
        | tail("_upper", Uniform(0.6, 1.2), 0.7),
        300,
    ),
    "Two gammas": Case(
        ec.Mixture(Gamma, Gamma),
        {"alpha": Beta(6, 6), "shape_1": around(2), "scale_1": around(1)}
        | {"shape_2": around(10), "scale_2": around(0.8)},
        150,
    ),
}


def ranks(case: Case, count: int, draws: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """For each parameter and for the 0.999 quantile, the share of the draws below the truth."""
    rows = []
    for _ in range(count):
        truth = {name: prior.rvs(None, rng) for name, prior in case.priors.items()}
        law = case.model.bind(**truth)
        found = ec.posterior(
            case.model, law.rvs(case.n, rng), case.priors, draws=draws, random_state=rng
        )
        below = [np.sum(found.draws[name] < value) for name, value in truth.items()]
        rows.append([*below, np.sum(found.laws.sf(law.isf(0.001)) < 0.001)])
    shares = (np.array(rows) + rng.random(np.shape(rows))) / (draws + 1)
    return dict(zip([*case.priors, "0.999 quantile"], shares.T, strict=True))


def pvalues(shares: dict[str, np.ndarray]) -> dict[str, float]:
    """Twice the lesser of two: against a shift, and against a wrong width."""
    return {
        name: min(2 * min(stats.kstest(v, "uniform").pvalue for v in (p, abs(2 * p - 1))), 1.0)
        for name, p in shares.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    print("| Model | Quantities | Least p-value | 95% coverage |\n|---|---|---|---|")
    for label, case in CASES.items():
        shares = ranks(case, samples, 500, np.random.default_rng(2026))
        covered = [np.mean(abs(p - 0.5) < 0.475) for p in shares.values()]
        least = min(pvalues(shares).values())
        print(
            f"| {label} | {len(shares)} | {least:.3f} | {min(covered):.1%} to {max(covered):.1%} |",
            flush=True,
        )
