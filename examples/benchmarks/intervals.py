"""The cost of intervals in three hard cases: many deductibles, many rows, and a costly quantity."""

import time
import tracemalloc
import warnings

import numpy as np

import evcompose as ec


def measured(function):
    start = time.process_time()
    return function(), time.process_time() - start


def deductibles(rows=50_000):
    """The level of a posterior whose sample has a deductible of its own in each row."""
    floors = np.random.default_rng(0).uniform(0, 3, rows)
    claims = floors + ec.GPD(5 + 0.2 * floors, 0.2).rvs(random_state=1)
    result = ec.posterior(ec.GPD, ec.Sample(claims, truncated_below=floors), random_state=0)
    seconds = measured(lambda: ec.return_level(result, 1000))[1]
    tracemalloc.start()
    ec.return_level(result, 1000)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(f"A posterior with {rows:,} deductibles: {seconds:.2f} s, and {peak:.0f} MB at the peak")


def each_row(rows=1000, size=2000):
    """The 100-year level at each of many sites, from a GEV with five coefficients."""
    rng = np.random.default_rng(0)
    east, north = rng.random((2, size))
    maxima = ec.GEV(50 + 10 * east + 5 * north, 8, 0.1).rvs(random_state=rng)
    sample = ec.Sample(maxima, covariates={"east": east, "north": north})
    model = ec.GEV(ec.Linear("east", "north"))
    fitted, drawn = ec.fit(model, sample), ec.posterior(model, sample, random_state=0)
    options = {"covariates": {"east": east[:rows], "north": north[:rows]}, "each_row": True}
    for label, function in {
        "profile": lambda: ec.return_level(fitted, 100, **options),
        "delta": lambda: ec.return_level(fitted, 100, method="delta", **options),
        "credible": lambda: ec.return_level(drawn, 100, **options),
    }.items():
        print(f"{rows:,} rows, {label}: {measured(function)[1]:.2f} s")


def aggregate_loss():
    """The 99.5% quantile of a year's claims, from a fit of their number and one of their size."""
    counts = ec.fit(ec.Poisson, ec.Poisson(20).rvs(15, 0))
    claims, calls = ec.LogNormal(1, 1).rvs(300, 1), []

    def quantile(count, severity):
        calls.append(None)
        return ec.Compound(count, severity).ppf(0.995)

    for model in ec.LogNormal(), ec.models.evmm(ec.LogNormal):
        results = counts, ec.fit(model, claims)
        calls.clear()
        table, seconds = measured(lambda results=results: ec.confint(results, quantile))
        limits = f"{table.lower[0]:.1f} to {table.upper[0]:.1f}"
        print(f"A compound of {model}: {seconds:.2f} s, {len(calls)} calls, {limits}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    deductibles()
    each_row()
    aggregate_loss()
