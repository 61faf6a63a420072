"""Rounded and censored data, fitted as plain numbers and as a `Sample`.

Run: python examples/benchmarks/observations.py [--replications 200] [--jobs 2]
"""

import argparse
import warnings

import numpy as np

import evcompose as ec

MODEL = ec.models.evimm()
TRUTH = MODEL.bind(alpha=0.3, shape=1.5, scale=5, u=12, sigma=3, xi=0.2)
LIMIT = 22
WAYS = {
    "Exact values": lambda x: ec.fit(MODEL, x),
    "Rounded to 1, plain": lambda x: ec.fit(MODEL, np.round(x)),
    "Rounded to 1, `resolution`": lambda x: ec.fit(MODEL, ec.Sample(np.round(x), resolution=1)),
    "Capped at 22, plain": lambda x: ec.fit(MODEL, np.minimum(x, LIMIT)),
    "Capped at 22, `right_censored`": lambda x: ec.fit(
        MODEL, ec.Sample(np.minimum(x, LIMIT), right_censored=x > LIMIT)
    ),
}
SHOWN = ["alpha", "shape", "scale", "u", "sigma", "xi", "return_level_1000"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    table = ec.study(
        TRUTH, WAYS, 5000, options.replications, method=None, random_state=0, n_jobs=options.jobs
    )
    found = {(row.model, row.quantity): row for row in table}
    print("| Mean estimate | " + " | ".join(SHOWN) + " |\n|" + "---|" * (len(SHOWN) + 1))
    print("| Truth | " + " | ".join(f"{found['Exact values', q].truth:.3g}" for q in SHOWN) + " |")
    for way in WAYS:
        print(f"| {way} | " + " | ".join(f"{found[way, q].mean:.3g}" for q in SHOWN) + " |")
    print(*table.notes, sep="\n")


if __name__ == "__main__":
    main()
