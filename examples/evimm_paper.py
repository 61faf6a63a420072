"""The simulation study of Nila, Das and Balakrishna, with our figures beside their Table 10.

Run: python examples/evimm_paper.py [--replications 2000] [--jobs 2]

Their design has a share α of zeros, an exponential bulk with scale 5, and a GPD tail with σ = 5
above the 90% quantile. Table 10 is α = 0.3, ξ = 0.2, and gets all the replications. The intervals,
and each other cell of the design, get a tenth of them.
"""

import argparse
import itertools
import warnings

import numpy as np

import evcompose as ec

MODEL = ec.models.evimm()
SIZES = [300, 400, 500, 750, 1000]
# The paper's mean and MSE of each estimate, at each size.
TABLE_10 = {
    "alpha": [
        (0.2997, 0.0007),
        (0.2995, 0.0005),
        (0.2994, 0.0004),
        (0.2993, 0.0003),
        (0.2992, 0.0002),
    ],
    "shape": [
        (1.022, 0.0098),
        (1.0167, 0.0069),
        (1.0123, 0.0054),
        (1.0088, 0.0037),
        (1.0071, 0.0026),
    ],
    "scale": [
        (4.908, 0.4318),
        (4.928, 0.3122),
        (4.946, 0.2596),
        (4.9554, 0.1832),
        (4.9568, 0.1327),
    ],
    "u": [(9.5101, 0.9939), (9.4869, 0.8054), (9.4823, 0.7257), (9.4531, 0.5873), (9.4448, 0.484)],
    "xi": [(0.125, 0.0979), (0.1548, 0.0666), (0.1644, 0.0465), (0.1825, 0.0303), (0.1865, 0.021)],
    "sigma": [
        (5.4454, 4.7926),
        (5.2403, 3.1008),
        (5.1552, 2.2346),
        (5.0286, 1.3865),
        (5.0135, 0.9672),
    ],
}


def truth(alpha: float, xi: float) -> ec.Distribution:
    u = 5 * np.log((1 - alpha) / 0.1)
    return MODEL.bind(alpha=alpha, shape=1, scale=5, u=u, sigma=5, xi=xi)


def without_search(x: np.ndarray) -> ec.Fit:
    """The threshold left at the 90% quantile, where the paper's optimiser starts."""
    return ec.fit(MODEL, x, thresholds=[np.quantile(x, 0.9)])


def ignoring_zeros(x: np.ndarray) -> ec.Fit:
    return ec.fit(ec.models.evmm(), x[x > 0])


def show(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    show(*cells)
    print("|" + "---|" * len(cells))


def rows(table: ec.Table) -> dict:
    for note in table.notes:
        print(note)
    return {(row.model, row.n, row.quantity): row for row in table}


def beside_table_10(replications: int, jobs: int) -> None:
    models = {"searched": MODEL, "unsearched": without_search}
    found = rows(
        ec.study(
            truth(0.3, 0.2), models, SIZES, replications, method=None, random_state=0, n_jobs=jobs
        )
    )
    header(
        "n",
        "Parameter",
        "Truth",
        "Paper: mean (MSE)",
        "Ours, searched",
        "Ours, at the 90% quantile",
    )
    for (i, n), name in itertools.product(enumerate(SIZES), TABLE_10):
        ours = [found[label, n, name] for label in models]
        pairs = [TABLE_10[name][i], *((row.mean, row.mse) for row in ours)]
        show(n, name, f"{ours[0].truth:.4g}", *(f"{mean:.3f} ({mse:.2g})" for mean, mse in pairs))


def intervals(replications: int, jobs: int) -> None:
    table = ec.study(truth(0.3, 0.2), {"": MODEL}, 1000, replications, random_state=1, n_jobs=jobs)
    header("Quantity, n = 1,000", "Truth", "Bias", "SD", "Median interval", "Coverage")
    for row in rows(table).values():
        figures = (f"{value:.3g}" for value in (row.truth, row.bias, row.sd))
        show(row.quantity, *figures, f"{row.lower:.3g} to {row.upper:.3g}", f"{row.coverage:.1%}")


def whole_design(replications: int, jobs: int) -> None:
    models = {"atom": MODEL, "ignored": ignoring_zeros}
    header("α", "ξ", *(f"n = {n:,}" for n in SIZES))
    for seed, (alpha, xi) in enumerate(itertools.product([0.1, 0.2, 0.3, 0.4], [-0.2, 0, 0.2]), 2):
        options = {"periods": [100], "method": None, "random_state": seed, "n_jobs": jobs}
        found = rows(ec.study(truth(alpha, xi), models, SIZES, replications, **options))
        levels = ([found[label, n, "return_level_100"] for label in models] for n in SIZES)
        show(alpha, xi, *(" / ".join(f"{r.bias / r.truth:+.1%}" for r in pair) for pair in levels))
    print("\nThe bias of the 100-observation return level: with the atom / ignoring the zeros.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    beside_table_10(options.replications, options.jobs)
    intervals(options.replications // 10, options.jobs)
    whole_design(options.replications // 10, options.jobs)


if __name__ == "__main__":
    main()
