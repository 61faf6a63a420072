"""Intervals for the 99.5% point of a spliced total: `python totals.py [fits] [posteriors]`.

Each record has ten years of about 200 claims, and the threshold is searched. The arguments are the
numbers of records for each method. The time is that of both fits and the quantile's interval.

An interval holds the true quantile just when that of the chance of exceeding it holds 0.005. That
chance needs no root and few digits, so coverage is counted on it.
"""

import sys
import time
import warnings

import numpy as np

import evcompose as ec
from evcompose import GPD, Bulk, Compound, LogNormal, Poisson, Tail
from evcompose.numerics.inversion import tolerating

COUNT, SEVERITY = Poisson(200), Bulk(LogNormal(0, 1)) ^ Tail(GPD(2.5, 0.4), 4)
TRUTH = Compound(COUNT, SEVERITY).ppf(0.995)
TIMED = 3


def results(method, seed):
    rng = np.random.default_rng(seed)
    counts = COUNT.rvs(10, rng)
    claims = SEVERITY.rvs(int(counts.sum()), rng)
    options = {"random_state": rng} if method is ec.posterior else {}
    return method(Poisson, counts, **options), method(
        Bulk(LogNormal) ^ Tail(GPD), claims, **options
    )


def chance(count, severity):
    with tolerating(1e-6):
        return Compound(count, severity).sf(TRUTH)


def seconds(method, seed):
    start = time.process_time()
    ec.confint(results(method, seed), lambda n, x: Compound(n, x).ppf(0.995))
    return time.process_time() - start


def main(fits=200, posteriors=200):
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    for method, records in ((ec.fit, fits), (ec.posterior, posteriors)):
        times = ", ".join(f"{seconds(method, seed):.1f}" for seed in range(TIMED))
        print(f"{method.__name__}: {times} CPU seconds", flush=True)
        rows = [ec.confint(results(method, seed), chance)[0] for seed in range(records)]
        lower, upper = np.array([(row.lower, row.upper) for row in rows]).T
        held = np.mean((lower <= 0.005) & (upper >= 0.005))
        print(
            f"  {held:.1%} ± {np.sqrt(held * (1 - held) / records):.1%} of {records} hold the "
            f"truth; {np.sum(upper < 0.005)} are too low, {np.sum(lower > 0.005)} too high and "
            f"{np.isnan(lower + upper).sum()} lack a limit",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
