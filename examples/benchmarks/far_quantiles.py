"""Far quantiles of real populations and of laws outside our models, by each method.

python examples/benchmarks/far_quantiles.py [part …]

The parts are populations, averages, further, two-sources, records, murphy, false-alarms and speed.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import truths
from joblib import Parallel, delayed
from stopwatch import best_time

import evcompose as ec

POT = ec.models.pot()
HEADER = (
    "| Method | Error | Off by 2× | Truth above | Truth below | At worst | Upper ÷ lower |\n"
    "|---|---|---|---|---|---|---|"
)


def ninety_percent_rule(x: np.ndarray, period: float) -> list[float]:
    u = np.quantile(x[x > 0], 0.9)
    return [ec.fit(POT, x, [u]).dist.isf(1 / period), np.nan, np.nan, np.nan]


def level(result: ec.Fit | ec.Posterior, period: float) -> list[float]:
    """The estimate, its interval, and whether the self-check fired."""
    row = ec.return_level(result, period)
    misfit = any(w.category is ec.MisfitWarning for w in result.warnings)
    return [row.estimate, row.lower, row.upper, misfit]


def full_mixture(x: np.ndarray, period: float) -> list[float]:
    bulk = ec.Gamma if x.min() >= 0 else ec.Normal
    return level(ec.fit((ec.models.evimm if x.min() == 0 else ec.models.evmm)(bulk), x), period)


@lru_cache(1)
def posterior_of(values: bytes) -> ec.Posterior:
    return ec.posterior(POT, np.frombuffer(values), random_state=0)


def ladder_alone(x: np.ndarray, period: float) -> list[float]:
    """The same posterior without the draws of a second source, which have under 15 exceedances."""
    post = posterior_of(x.tobytes())
    levels = post.laws.isf(1 / period)[post.draws["u"] < np.sort(x)[-15]]
    return [*np.quantile(levels, [0.5, 0.025, 0.975]), np.nan]


def average_of_candidates(x: np.ndarray, period: float, **ranking: str) -> list[float]:
    row = ec.return_level(ec.compare(ec.models.candidates(x), x, **ranking).average(), period)
    return [row.estimate, row.lower, row.upper, np.nan]


Method = Callable[[np.ndarray, float], list[float]]
RULE, MIXTURE = "A GPD above the 90% quantile", "`fit` of a gamma bulk with a GPD tail"
POSTERIORS: dict[str, Method] = {
    "The ladder alone": ladder_alone,
    "`posterior(pot)`": lambda x, period: level(posterior_of(x.tobytes()), period),
}
FITS: dict[str, Method] = {
    MIXTURE: full_mixture,
    "`fit(pot)`": lambda x, period: level(ec.fit(POT, x), period),
}
AVERAGES: dict[str, Method] = {
    "The average of `candidates` by AIC": average_of_candidates,
    "The same by the tail score": partial(average_of_candidates, by="cv", score="tail"),
    "`posterior(pot)`": POSTERIORS["`posterior(pot)`"],
}


class Case(NamedTuple):
    """Samples from one truth, and its level for the period."""

    name: str
    samples: list[np.ndarray]
    period: float
    truth: float


def every_method(methods: list[Method], x: np.ndarray, period: float, truth: float) -> np.ndarray:
    """A row for each method: the estimate and limits over the truth, and the self-check."""
    warnings.simplefilter("ignore")
    rows = np.full((len(methods), 4), np.nan)
    for row, method in zip(rows, methods, strict=True):
        try:
            row[:] = np.divide(method(x, period), [truth, truth, truth, 1])
        except ec.EvcomposeError as error:
            print("Failed:", error)
    return rows


def run(case: Case, methods: list[Method], jobs: int) -> np.ndarray:
    """Every method on the samples of one truth, with a line that shows how each did."""
    task = delayed(every_method)
    rows = np.array(Parallel(jobs)(task(methods, x, case.period, case.truth) for x in case.samples))
    rms = np.sqrt(np.nanmean(np.log(rows[..., 0]) ** 2, axis=0))
    above, below = (rows[:, 1:, 2] < 1).mean(axis=0), (rows[:, 1:, 1] > 1).mean(axis=0)
    figures = f"errors {rms.round(2)}, above {above.round(2)}, below {below.round(2)}"
    print(f"{case.name}: {figures}", flush=True)
    return rows


def report(title: str, cases: Iterable[Case], rivals: dict[str, Method], jobs: int) -> None:
    """The table of these methods against the 90% rule. A missing limit is a miss on its side."""
    methods = {RULE: ninety_percent_rule, **rivals}
    results = np.array([run(case, [*methods.values()], jobs) for case in cases])
    print(f"\n{title}, for {len(results)} truths\n\n{HEADER}")
    # Each has the axes truth, sample and method.
    estimate, lower, upper, misfit = np.moveaxis(results, -1, 0)
    errors = np.abs(np.log(estimate))
    rms = np.sqrt(np.nanmean(errors**2, axis=1))
    above, below = ~(upper >= 1), ~(lower <= 1)
    covered = (~above & ~below).mean(axis=1)
    for i, name in enumerate(methods):
        cells = [f"{np.exp(np.log(rms[:, i] / rms[:, 0]).mean()):.2f}"]
        cells += [f"{np.mean(errors[..., i] >= np.log(2)):.1%}"]
        if i:
            cells += [f"{above[..., i].mean():.1%}", f"{below[..., i].mean():.1%}"]
            cells += [f"{covered[:, i].min():.0%}"]
            cells += [f"{np.nanmedian(upper[..., i] / lower[..., i]):.2f}"]
        print(f"| {name} | {' | '.join(cells + [''] * (6 - len(cells)))} |", flush=True)
    if MIXTURE in methods:
        wrong = errors[..., 1] >= np.log(1.5)
        print(
            f"\nThe full mixture is out by 1.5× in {wrong.sum()} fits. The self-check fires on "
            f"{misfit[..., 1][wrong].mean():.1%} of them, and on "
            f"{np.nanmean(misfit[..., -1]):.1%} of all the posteriors.",
            flush=True,
        )


def report_populations(
    whole: dict[str, np.ndarray],
    rivals: dict[str, Method],
    args: argparse.Namespace,
    rng: np.random.Generator,
) -> None:
    def case(name: str, x: np.ndarray) -> Case:
        samples = [rng.choice(x, 1000, replace=False) for _ in range(args.samples)]
        return Case(name, samples, 1000, np.quantile(x, 0.999))

    cases = (case(name, x) for name, x in whole.items())
    report("The 0.999 quantile from 1,000 values", cases, rivals, args.jobs)


def populations(args: argparse.Namespace, rng: np.random.Generator) -> None:
    names = truths.TUNING_POPULATIONS if args.tuning else truths.POPULATIONS
    whole = {name: truths.population(name) for name in names}
    report_populations(whole, FITS | POSTERIORS, args, rng)


def averages(args: argparse.Namespace, rng: np.random.Generator) -> None:
    names = truths.TUNING_POPULATIONS if args.tuning else truths.POPULATIONS
    report_populations({name: truths.population(name) for name in names}, AVERAGES, args, rng)


def further(args: argparse.Namespace, rng: np.random.Generator) -> None:
    whole = {name: truths.population(name) for name in truths.FURTHER_POPULATIONS}
    report_populations(whole, POSTERIORS, args, rng)


def two_sources(args: argparse.Namespace, rng: np.random.Generator) -> None:
    report_populations(truths.two_sources(seed=1 if args.tuning else 2), POSTERIORS, args, rng)


def records(args: argparse.Namespace, rng: np.random.Generator) -> None:
    cases = (
        Case(name, [isf(rng.random(20_000)) for _ in range(args.samples)], 36_525, isf(1 / 36_525))
        for name, isf in (truths.TUNING_LAWS if args.tuning else truths.LAWS).items()
    )
    title = "The level exceeded once in 36,525, from 20,000 values"
    report(title, cases, FITS | POSTERIORS, args.jobs)


def _murphy_errors(case: str, x: np.ndarray, truth: float) -> list[float]:
    warnings.simplefilter("ignore")
    # Their candidates for the Gaussian begin at the median. Ours are the default.
    estimates = ec.fit(POT, x).dist, ec.posterior(POT, x, draws=1000, random_state=0)
    return [ec.return_level(each, len(x)).estimate - truth for each in estimates]


def murphy(args: argparse.Namespace, rng: np.random.Generator) -> None:
    print(
        "\n| Case | Published | `fit(pot)` | Ratio | `posterior(pot)` | Ratio |"
        + "\n"
        + "|---" * 6
        + "|"
    )
    for case, published in truths.PUBLISHED.items():
        tasks = (delayed(_murphy_errors)(case, *truths.murphy(case, rng)) for _ in range(500))
        rmse = np.sqrt(np.mean(np.square(Parallel(args.jobs)(tasks)), axis=0))
        cells = " | ".join(f"{each:.3f} | {each / published:.2f}" for each in rmse)
        print(f"| {case} | {published:.3f} | {cells} |", flush=True)


def false_alarms(args: argparse.Namespace, rng: np.random.Generator) -> None:
    """The self-check on data that were drawn from the model."""
    models = {
        ec.models.evimm(): {"alpha": 0.3, "shape": 1, "scale": 5, "u": 9.73, "sigma": 5, "xi": 0.2},
        ec.models.evmm(ec.Weibull): {"shape": 2, "scale": 3, "u": 4, "sigma": 2, "xi": -0.2},
        ec.LogNormal(): {"meanlog": 0, "sdlog": 1},
        ec.GEV(): {"mu": 10, "sigma": 2, "xi": 0.1},
    }
    for model, values in models.items():
        for n in (300, 5000):
            fits = (ec.fit(model, model.bind(**values).rvs(n, rng)) for _ in range(400))
            fired = [any(w.category is ec.MisfitWarning for w in fit.warnings) for fit in fits]
            print(f"{model}, n = {n}: {np.mean(fired):.1%}", flush=True)


def speed(args: argparse.Namespace, rng: np.random.Generator) -> None:
    x, case = rng.lognormal(size=25_000), truths.murphy("1", rng)[0]
    print(f"posterior(pot) on 25,000 values: {best_time(lambda: ec.posterior(POT, x))[0]:.3f} s")
    print(f"fit(pot) on Murphy's Case 1: {best_time(lambda: ec.fit(POT, case))[0]:.3f} s")


if __name__ == "__main__":
    functions = populations, averages, further, two_sources, records, murphy, false_alarms, speed
    parts = {function.__name__.replace("_", "-"): function for function in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts])
    parser.add_argument("--samples", type=int, default=25, help="for each population or law")
    parser.add_argument("--tuning", action="store_true", help="use the tuning cases instead")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        parts[part](arguments, np.random.default_rng(2026))
