"""CPU time of goodness-of-fit tests on a simulated EVIMM of 1,000 points.

OMP_NUM_THREADS=1 python examples/benchmarks/gof_time.py
"""

import sys
import time
import warnings

import numpy as np

import evcompose as ec

TARGET_SECONDS = 20


def timed(label, *arguments, **options):
    start = time.process_time()
    ec.goodness_of_fit(*arguments, random_state=0, **options)
    seconds = time.process_time() - start
    print(f"{label:<42}{seconds:6.2f} s")
    return seconds


def main():
    model, u = ec.models.evimm(), 13.3
    truth = model.bind(alpha=0.3, shape=1.5, scale=5, u=u, sigma=5, xi=0.2)
    x = truth.rvs(1000, random_state=0)
    searched, fixed = ec.fit(model, x), ec.fit(model.bind(u=u), x)
    default = timed("Default call, threshold searched", searched)
    timed("Default call, threshold fixed", fixed)
    timed("Tail test alone, threshold fixed", fixed, tests="tail_stein")
    timed("Default call, law fully specified", truth, x)
    for step in (1, 0.1):
        rounded = ec.Sample(np.round(x / step) * step, resolution=step)
        timed(f"Threshold searched, rounded to {step}", ec.fit(model, rounded))
    rain = ec.Sample(ec.datasets.load("seattle"), resolution=0.1)
    timed("The same for Seattle's rain", ec.fit(model, rain))
    if default >= TARGET_SECONDS:
        sys.exit(f"The default call misses its target of {TARGET_SECONDS} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    main()
