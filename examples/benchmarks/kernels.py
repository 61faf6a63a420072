"""CPU time and memory of kernel fits.

Run from the repository's root:  python examples/benchmarks/kernels.py [--all | --laws]

With --all, compact kernels and boundary methods are timed on 100,000 points too.
With --laws, nothing is timed: every kernel is put through `check_laws` with every method.
"""

import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

import evcompose as ec
from evcompose import GPD, KDE, Bulk, Tail
from evcompose.testing import check_laws

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from evmix_models import column
from kernel_cases import BOUNDARIES, KERNELS, centres_for


def seconds(model, x, repeats=1):
    """The least CPU time of some fits, each with its standard errors."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = ec.fit(model, x)
        times.append(time.process_time() - start)
    assert result.converged
    return min(times)


def at_scale(everything):
    paper = Tail(GPD, -0.2) ^ Bulk(KDE) ^ Tail(GPD, 0.4)
    print(f"{paper}, 6,985 points: {seconds(paper, column('evir', 'spto87', 'dat'), 3):.2f} s")

    model, x = Bulk(KDE) ^ Tail(GPD), np.random.default_rng(0).standard_t(5, 100_000)
    elapsed = seconds(model, x)
    tracemalloc.start()
    ec.fit(model, x)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{model}, 100,000 points: {elapsed:.2f} s, {peak:.0f} MB allocated at the peak")

    others = [KDE(boundary=b) for b in ("simple", "reflect", "logtrans", "gamma1", "beta2")]
    for kde in [*others, KDE(kernel="epanechnikov")] if everything else []:
        model = Bulk(kde) ^ Tail(GPD)
        small, large = (seconds(model, centres_for(kde.method.boundary, n)) for n in (500, 100_000))
        print(f"{model}: {small:.2f} s on 500 points, {large:.1f} s on 100,000")


def laws():
    for boundary in [None, *BOUNDARIES]:
        kernels = KERNELS if boundary not in BOUNDARIES[5:] else ["gaussian"]
        for kernel in kernels:
            check_laws(KDE(centres_for(boundary, 12), 0.4, kernel, boundary))
        print(f"boundary={boundary}: the laws hold for {len(kernels)} kernel(s)")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    if "--laws" in sys.argv:
        laws()
    else:
        at_scale("--all" in sys.argv)
