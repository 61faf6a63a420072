"""Return levels of dependent series: coverage, the effect of gaps, tests' size, and speed.

python examples/benchmarks/dependence.py [coverage] [gaps] [size] [speed]
"""

import argparse
import os
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import signal, special
from stopwatch import best_time

import evcompose as ec

POT, PERIODS = ec.models.pot(), np.array([10, 50])
DAYS = np.arange("1990-01-01", "2020-01-01", dtype="M8[D]")
# In the true series, a cluster ends after this many days without an exceedance.
RUN = 30
TRUE_YEARS = 20_000
Series = tuple[np.ndarray, np.ndarray]
# Stating the default prior of σ rules out a second source, which would hide the effect of times.
ALONE = {"sigma": lambda sigma: -np.log(sigma)}


def flows(log_sf: np.ndarray) -> np.ndarray:
    """A GPD margin with ξ = 0.1."""
    return 10 * np.expm1(-0.1 * log_sf)


def gaussian(shape: tuple[int, int], rng: np.random.Generator, rho: float = 0.9) -> np.ndarray:
    z = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=shape))
    return flows(special.log_ndtr(-z))


def max_autoregressive(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """X = max(0.7 X, 0.3 Z) with unit Fréchet Z, so θ = 0.3."""
    drift = np.log(0.7) * np.arange(shape[1])
    logs = np.maximum.accumulate(np.log(0.3 / rng.exponential(size=shape)) - drift, axis=1) + drift
    return flows(np.log(-np.expm1(-np.exp(-logs))))


def garch(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """GARCH(1, 1) with α = 0.1 and β = 0.85."""
    x, variance = rng.normal(size=shape[::-1]), np.ones(shape[0])
    for row in x:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    return x.T


PROCESSES: dict[str, Callable[[tuple[int, int], np.random.Generator], np.ndarray]] = {
    "Gaussian AR(1) copula, 0.9": gaussian,
    "Max-autoregressive, θ = 0.3": max_autoregressive,
    "GARCH(1, 1)": garch,
    "Independent": lambda shape, rng: gaussian(shape, rng, 0.0),
}


def records(name: str, count: int, rng: np.random.Generator) -> np.ndarray:
    return PROCESSES[name]((count, len(DAYS) + 500), rng)[:, 500:]


def true_levels(name: str, rng: np.random.Generator) -> np.ndarray:
    """The levels that one cluster passes in each period, in many thousands of simulated years."""
    x = records(name, TRUE_YEARS // 30, rng).ravel()
    levels, years = np.sort(x[x > np.quantile(x[::50], 0.997)])[::-1], len(x) / 365.25
    rows, found = np.flatnonzero(x >= levels[-1]), []
    for period in PERIODS:
        lo, hi = 0, len(levels) - 1
        while hi - lo > 1:
            middle = (lo + hi) // 2
            clusters = 1 + np.sum(np.diff(rows[x[rows] > levels[middle]]) > RUN)
            lo, hi = (middle, hi) if clusters < years / period else (lo, middle)
        found.append(levels[lo])
    return np.array(found)


def levels(result: ec.Fit | ec.Posterior, per_year: float | None = None) -> np.ndarray:
    table = ec.return_level(result, PERIODS, per_year)
    return np.array([table.estimate, table.lower, table.upper])


def summary(found: list[np.ndarray], truth: np.ndarray) -> str:
    estimate, lower, upper = np.moveaxis(found, 1, 0)
    covered = np.mean((lower <= truth) & (truth <= upper), axis=0)
    figures = covered * 100, np.median(upper / lower, axis=0), np.median(estimate / truth, axis=0)
    return " | ".join(
        f"{a:{form}}, {b:{form}}"
        for (a, b), form in zip(figures, (".1f", ".2f", ".2f"), strict=True)
    )


def coverage(args: argparse.Namespace, rng: np.random.Generator) -> None:
    methods = {
        "`posterior(pot)`": lambda x: levels(
            ec.posterior(POT, ec.Sample(x, time=DAYS), ALONE, draws=2000, random_state=0)
        ),
        "the same, without times": lambda x: levels(
            ec.posterior(POT, x, ALONE, draws=2000, random_state=0), 365.25
        ),
        "`fit(pot)` at the 98% quantile": lambda x: levels(
            ec.fit(POT, ec.Sample(x, time=DAYS), [np.quantile(x, 0.98)])
        ),
    }
    print(
        "| Process | Method | Coverage, % | Upper ÷ lower | Estimate ÷ truth |\n" + "|---" * 5 + "|"
    )
    for name in PROCESSES:
        truth, series = true_levels(name, rng), records(name, args.samples, rng)
        for label, method in [*methods.items()][: args.methods]:
            print(f"| {name} | {label} | {summary([*map(method, series)], truth)} |", flush=True)


def gaps(args: argparse.Namespace, rng: np.random.Generator) -> None:
    """The same records, whole and with four gaps of a year and a half."""
    for name in [*PROCESSES][:2]:
        ratios = []
        for x in records(name, args.samples, rng):
            starts = 2739 * np.arange(4) + rng.integers(100, 2000, 4)
            kept = np.delete(np.arange(len(x)), (starts[:, None] + np.arange(548)).ravel())
            pair = ec.Sample(x, time=DAYS), ec.Sample(x[kept], time=DAYS[kept])
            whole, cut = (
                [
                    ec.decluster(s, 5, RUN).per_year,
                    *levels(ec.posterior(POT, s, ALONE, draws=1000, random_state=0))[0],
                ]
                for s in pair
            )
            ratios.append(np.divide(cut, whole))
        mean, error = np.mean(ratios, axis=0), np.std(ratios, axis=0) / np.sqrt(len(ratios))
        print(
            f"{name}: rate and levels with gaps ÷ without {mean.round(3)} ± {error.round(3)}",
            flush=True,
        )


def size(args: argparse.Namespace, rng: np.random.Generator) -> None:
    """How often `goodness_of_fit` rejects the true model at 5%, on ten years of an AR(1) series."""
    days = DAYS[:3652]
    for model, thresholds in (ec.GPD(), None), (POT, [3]):
        rejected = []
        for x in records(next(iter(PROCESSES)), args.samples, rng)[:, : len(days)]:
            fits = (ec.fit(model, data, thresholds) for data in (ec.Sample(x, time=days), x))
            tests = (ec.goodness_of_fit(each, n=39, random_state=rng) for each in fits)
            rejected.append([np.nanmin(table["holm"]) <= 0.05 for table in tests])
        timed, plain = 100 * np.mean(rejected, axis=0)
        print(f"{model}: {timed:.1f}% with times, {plain:.1f}% without", flush=True)


def speed(args: argparse.Namespace, rng: np.random.Generator) -> None:
    """Each job starts from arrays of values and times, on both sides."""
    long = gaussian((1, 10**7), rng)[0], np.datetime64("2000", "m") + np.arange(10**7)
    hours = np.arange("1980", "2020", dtype="M8[h]")
    hourly = gaussian((1, len(hours)), rng, 0.98)[0], hours
    v, u = np.quantile(long[0], 0.99), np.quantile(hourly[0], 0.995)

    def peaks(series: Series, threshold: float, run: str) -> ec.Sample:
        return ec.decluster(ec.Sample(series[0], time=series[1]), threshold, run)

    def level() -> float:
        result = ec.fit(ec.Tail(ec.GPD, u), peaks(hourly, u, "48h"))
        return ec.return_level(result.dist, 100, result.sample.per_year).estimate

    def interval() -> float:
        return ec.return_level(ec.fit(ec.Tail(ec.GPD, u), peaks(hourly, u, "48h")), 100).upper

    def their_peaks(series: Series, threshold: float, run: str) -> Any:
        model = EVA(pd.Series(series[0], series[1].astype("M8[ns]")))
        model.get_extremes("POT", threshold=threshold, r=run)
        return model

    def their_level(**options: float) -> tuple[float, ...]:
        (model := their_peaks(hourly, u, "48h")).fit_model(distribution="genpareto")
        return model.get_return_value(100, **options)

    jobs = {
        "Sort 10⁷ values": (lambda: np.sort(long[0])[-1], None),
        "Decluster them": (
            lambda: peaks(long, v, "1h").n,
            lambda: len(their_peaks(long, v, "1h").extremes),
        ),
        "40 years of hours to a level, by peaks": (level, lambda: their_level()[0]),
        "The same, with its interval": (interval, lambda: their_level(alpha=0.95)[2]),
        "The same, by `posterior(pot)`": (
            lambda: levels(ec.posterior(POT, ec.Sample(hourly[0], time=hours)))[0, 0],
            None,
        ),
    }
    if compared := find_spec("pyextremes"):
        import pandas as pd
        from pyextremes import EVA
    print("| Work | Ours, s | pyextremes, s | Ratio | Answers |\n" + "|---" * 5 + "|")
    for label, (ours, theirs) in jobs.items():
        (time, answer), peer = best_time(ours, 3), "| |"
        if compared and theirs:
            # Its bootstrap runs in other processes, whose time counts too.
            children = sum(os.times()[2:4])
            their_time, their_answer = best_time(theirs, 3)
            their_time += (sum(os.times()[2:4]) - children) / 4
            peer = f"{their_time:.3g} | {their_time / time:.1f} | {answer:.6g}, {their_answer:.6g}"
        print(f"| {label} | {time:.3g} | {peer} |", flush=True)


if __name__ == "__main__":
    parts = {f.__name__: f for f in (coverage, gaps, size, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts])
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--methods", type=int, default=3, help="how many of the methods to run")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        parts[part](arguments, np.random.default_rng(arguments.seed))
