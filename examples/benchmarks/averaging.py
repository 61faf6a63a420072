"""The error of a high quantile by three ways to treat the threshold.

Run: python examples/benchmarks/averaging.py [--replications 500] [--jobs 2]

The figure is the root mean square error of the log of the 1,000-observation return level.
"""

import argparse
import itertools
import warnings

import numpy as np
from joblib import Parallel, delayed

import evcompose as ec

MODEL = ec.models.evimm()
PAPER = {"alpha": 0.3, "shape": 1, "scale": 5, "u": 9.7295}
TRUTHS = {
    "EVIMM, ξ = 0.2": MODEL.bind(**PAPER, sigma=5, xi=0.2),
    "EVIMM, ξ = 0": MODEL.bind(**PAPER, sigma=5, xi=0),
    "EVIMM, ξ = −0.2": MODEL.bind(**PAPER, sigma=5, xi=-0.2),
    "EVIMM, ξ = 0.2, a jump at u": MODEL.bind(**PAPER, sigma=2.5, xi=0.2),
    "30% zeros, lognormal": ec.Reweight(ec.PointMass(0) | ec.LogNormal(1, 0.8), 0.3),
    "30% zeros, Burr": ec.Reweight(ec.PointMass(0) | ec.Burr(1.5, 3, 8), 0.3),
}


def errors(truth: ec.Distribution, n: int, seed: int) -> np.ndarray:
    x = truth.rvs(n, seed)
    with warnings.catch_warnings(action="ignore", category=ec.EvcomposeWarning):
        searched = ec.fit(MODEL, x)
        averaged = ec.return_level(searched, 1000, method="delta", average=True).estimate
        rule = ec.fit(MODEL.bind(u=np.quantile(x[x > 0], 0.9)), x)
    levels = [averaged, searched.dist.isf(1e-3), rule.dist.isf(1e-3)]
    return np.log(np.divide(levels, truth.isf(1e-3)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    print("| Truth | n | Averaged | Best threshold | 90% rule |\n|---|---|---|---|---|")
    rows = []
    for (label, truth), n in itertools.product(TRUTHS.items(), (300, 1000)):
        jobs = (delayed(errors)(truth, n, seed) for seed in range(options.replications))
        rows.append(np.sqrt(np.mean(np.square(Parallel(options.jobs)(jobs)), axis=0)))
        print(f"| {label} | {n:,} | " + " | ".join(f"{e:.3f}" for e in rows[-1]) + " |", flush=True)
    averaged, *others = np.transpose(rows)
    for name, other in zip(("the best threshold", "the 90% rule"), others, strict=True):
        wins, gain = np.sum(averaged < other), np.mean(1 - averaged / other)
        print(
            f"Averaging beats {name} in {wins} of {len(rows)} settings, by {gain:.1%} on average."
        )


if __name__ == "__main__":
    main()
