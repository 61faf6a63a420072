"""The accuracy and speed of compound quantiles, beside the package `aggregate` if it is installed.

Every time includes building the law, so no grid is kept from one run to the next.
"""

import importlib.util
import warnings
from functools import partial

import numpy as np
from scipy import optimize, special, stats
from stopwatch import best_time

import evcompose as ec
from evcompose import GPD, Bulk, Compound, Gamma, LogNormal, Poisson, Tail

N = np.arange(1, 400)
# The 0.999 quantile for Poisson(100) × LogNormal(0, 2), on which two long FFTs agree.
REFERENCE = 5853.0601


def by_series(mean, above, q):
    """The quantile of a Poisson total, where `above(x)` gives the tail of each number of claims."""

    def gap(log_x):
        return np.log(stats.poisson.pmf(N, mean) @ above(np.exp(log_x)) / q + 1e-300)

    return np.exp(optimize.brentq(gap, -5, 100, xtol=1e-14))


def exact_cases():
    """`Bulk` hides the gamma law's closed form, so these all go through the FFT."""
    for q in (0.5, 1e-3, 1e-6, 1e-12):
        exact = by_series(5, partial(special.gammaincc, N / 2), q)
        yield "Poisson(5) × Gamma(0.5, 1)", Poisson(5), Bulk(Gamma(0.5, 1)), q, exact
    for q in (0.5, 1e-3, 1e-9):
        exact = by_series(10, lambda x: special.erf(N / np.sqrt(2 * x)), q)
        yield "Poisson(10) × Lévy", Poisson(10), 1 / Gamma(0.5, 2), q, exact


def quantile(count, severity, q):
    return Compound(count, severity).isf(q)


def report(name, work, exact=None):
    seconds, found = best_time(work)
    error = "" if exact is None else f"{found / exact - 1:10.1e}"
    print(f"{name:58} {1000 * seconds:8.1f} ms {error}")
    return seconds


def main():
    print(f"{'Work':58} {'CPU time':>11} {'Error':>10}")
    for name, count, severity, q, exact in exact_cases():
        report(f"{name}, {q:g} above", partial(quantile, count, severity, q), exact)

    name = "Poisson(100) × LogNormal(0, 2), 0.001 above"
    ours = report(name, partial(quantile, Poisson(100), LogNormal(0, 2), 1e-3), REFERENCE)
    if importlib.util.find_spec("aggregate"):
        from aggregate import build

        program = "agg Year 100 claims sev lognorm 2 poisson"
        with warnings.catch_warnings(action="ignore"):
            theirs = report("  aggregate, by default", lambda: build(program).q(0.999), REFERENCE)
        print(f"  Ours is {theirs / ours:.1f} times as fast.")

    splice, limits = Bulk(Gamma(2, 10)) ^ Tail(GPD(15, 0.4), 40), np.linspace(0, 500, 10_000)
    count = ec.NegativeBinomial(50, 5)
    report("NegativeBinomial × splice, 0.005 above", partial(quantile, count, splice, 0.005))
    report("  its expected shortfall", lambda: Compound(count, splice).expected_shortfall(0.995))
    report("Lomax + Normal, 0.001 above", lambda: (ec.Lomax(1.5, 1) + ec.Normal(0, 1)).isf(1e-3))
    for name, law in (("a splice", splice), ("its bulk", Gamma(2, 10)), ("its tail", GPD(15, 0.4))):
        report(f"10,000 limited means of {name}", partial(law.limited_mean, limits))


if __name__ == "__main__":
    main()
