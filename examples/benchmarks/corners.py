"""The costliest models: those with an integral, a moving interval or a compact kernel.

Run: python examples/benchmarks/corners.py

With R and evd installed, times are also given in fits of a GPD by `fpot`, timed in the same run.
"""

import shutil
import time
import warnings
from functools import partial

import numpy as np
from against_evd import fpot
from stopwatch import best_time

import evcompose as ec


def main():
    rain, rng = ec.datasets.load("seattle"), np.random.default_rng(0)
    wet, excesses = rain[rain > 0], [ec.GPD(2, 0.1).rvs(100, rng) for _ in range(500)]
    unit = np.nan
    if shutil.which("Rscript"):
        unit = min(fpot(excesses)[0] for _ in range(3)) / len(excesses)
    print(f"One fit by fpot: {1e3 * unit:.2f} ms\nSeattle's {len(wet)} wet days:")
    for name, bulk in ("dwm", ec.Weibull), ("itm", ec.Normal), ("itm", ec.Weibull):
        seconds, result = best_time(partial(ec.fit, getattr(ec.models, name)(bulk), wet), 3)
        interval = best_time(partial(ec.return_level, result, 100, len(wet) / 4), 1)[0]
        print(
            f"  {name}({bulk.__name__}): {seconds:.2f} s or {seconds / unit:.0f} fits, "
            f"ℓ = {result.loglik:.3f}. The 100-year level's interval: {interval:.2f} s"
        )

    x = np.random.default_rng(0).standard_t(5, 100_000)
    print("A kernel bulk and a GPD on 100,000 values:")
    for kernel in "uniform", "epanechnikov", "biweight", "tricube", "cosine":
        start = time.process_time()
        result = ec.fit(ec.models.evmm(ec.KDE(kernel=kernel)), x)
        print(f"  {kernel}: {time.process_time() - start:.1f} s, ℓ = {result.loglik:.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    main()
