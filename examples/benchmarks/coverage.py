"""How often 95% intervals for the 1,000-observation return level hold the truth.

Run: python examples/benchmarks/coverage.py [--replications 1000] [--jobs 2]
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

import evcompose as ec

MODEL = ec.models.evimm()
PAPER = {"alpha": 0.3, "shape": 1, "scale": 5, "u": 9.7295, "sigma": 5}
TRUTHS = {
    "EVIMM, ξ = 0.2": MODEL.bind(**PAPER, xi=0.2),
    "EVIMM, ξ = −0.2": MODEL.bind(**PAPER, xi=-0.2),
    "EVIMM, ξ = 0.2, σ = 2.5 (a jump at u)": MODEL.bind(**PAPER | {"sigma": 2.5}, xi=0.2),
    "30% zeros, lognormal": ec.Reweight(ec.PointMass(0) | ec.LogNormal(1, 0.8), 0.3),
}


def replication(truth: ec.Distribution, seed: int) -> list[float]:
    """For each method, whether the truth is below and above the interval, and its length."""
    with warnings.catch_warnings(action="ignore", category=ec.EvcomposeWarning):
        result, level = ec.fit(MODEL, truth.rvs(1000, seed)), truth.isf(1e-3)
        found = [ec.return_level(result, 1000, method=method) for method in ("profile", "delta")]
    # A limit that is NaN counts as a miss.
    return [
        v for f in found for v in (not f.lower <= level, not level <= f.upper, f.upper - f.lower)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    print("| Truth | Method | Coverage | Truth below | Truth above | Median length |")
    print("|---|---|---|---|---|---|")
    for label, truth in TRUTHS.items():
        jobs = (delayed(replication)(truth, seed) for seed in range(options.replications))
        outcomes = np.array(Parallel(options.jobs)(jobs)).reshape(-1, 2, 3)
        for method, (below, above, length) in zip(
            ("profile", "delta"), outcomes.transpose(1, 2, 0), strict=True
        ):
            shares = (1 - np.maximum(below, above).mean(), below.mean(), above.mean())
            cells = [
                label,
                method,
                *(f"{share:.1%}" for share in shares),
                f"{np.nanmedian(length):.1f}",
            ]
            print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
