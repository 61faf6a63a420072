"""Far quantiles of real populations and of laws outside our models, by each method.

python examples/benchmarks/far_quantiles.py [populations] [records] [murphy] [false-alarms] [speed]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import truths
from joblib import Parallel, delayed
from stopwatch import best_time

import evcompose as ec

POT = ec.models.pot()
HEADER = (
    "| Method | Error | Off by 2× or more | 95% coverage | At worst | Upper ÷ lower |\n"
    "|---|---|---|---|---|---|"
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


METHODS: dict[str, Callable[[np.ndarray, float], list[float]]] = {
    "A GPD above the 90% quantile": ninety_percent_rule,
    "`fit` of a gamma bulk with a GPD tail": full_mixture,
    "`fit(pot)`": lambda x, period: level(ec.fit(POT, x), period),
    "`posterior(pot)`": lambda x, period: level(ec.posterior(POT, x, random_state=0), period),
}


def every_method(x: np.ndarray, period: float, truth: float) -> np.ndarray:
    """A row for each method: the estimate and limits over the truth, and the self-check."""
    warnings.simplefilter("ignore")
    rows = np.full((len(METHODS), 4), np.nan)
    for row, method in zip(rows, METHODS.values(), strict=True):
        try:
            row[:] = np.divide(method(x, period), [truth, truth, truth, 1])
        except ec.EvcomposeError as error:
            print("Failed:", error)
    return rows


def report(title: str, results: np.ndarray) -> None:
    """`results` has the axes truth, sample, method and figure. A missing limit is a miss."""
    print(f"\n{title}\n\n{HEADER}")
    estimate, lower, upper, misfit = np.moveaxis(results, -1, 0)
    errors = np.abs(np.log(estimate))
    rms = np.sqrt(np.nanmean(errors**2, axis=1))
    covered = ((lower <= 1) & (upper >= 1)).mean(axis=1)
    for i, name in enumerate(METHODS):
        cells = [f"{np.exp(np.log(rms[:, i] / rms[:, 0]).mean()):.2f}"]
        cells += [f"{np.mean(errors[..., i] >= np.log(2)):.1%}"]
        if i:
            cells += [f"{covered[:, i].mean():.1%}", f"{covered[:, i].min():.0%}"]
            cells += [f"{np.nanmedian(upper[..., i] / lower[..., i]):.2f}"]
        print(f"| {name} | {' | '.join(cells + [''] * (5 - len(cells)))} |")
    wrong = errors[..., 1] >= np.log(1.5)
    print(
        f"\nThe full mixture is out by 1.5× in {wrong.sum()} fits. The self-check fires on "
        f"{misfit[..., 1][wrong].mean():.1%} of them, and on {np.nanmean(misfit[..., 3]):.1%} of "
        "all the posteriors.",
        flush=True,
    )


def run(name: str, samples: list[np.ndarray], period: float, truth: float, jobs: int) -> np.ndarray:
    """Every method on the samples of one truth, with a line that shows how each did."""
    rows = np.array(Parallel(jobs)(delayed(every_method)(x, period, truth) for x in samples))
    rms = np.sqrt(np.nanmean(np.log(rows[..., 0]) ** 2, axis=0))
    covered = ((rows[..., 1] <= 1) & (rows[..., 2] >= 1)).mean(axis=0)[1:]
    print(f"{name}: errors {rms.round(2)}, coverage {covered.round(2)}", flush=True)
    return rows


def populations(args: argparse.Namespace, rng: np.random.Generator) -> None:
    results = []
    for name in truths.TUNING_POPULATIONS if args.tuning else truths.POPULATIONS:
        x = truths.population(name)
        samples = [rng.choice(x, 1000, replace=False) for _ in range(args.samples)]
        results.append(run(name, samples, 1000, np.quantile(x, 0.999), args.jobs))
    title = f"The 0.999 quantile of {len(results)} populations, from 1,000 values"
    report(title, np.array(results))


def records(args: argparse.Namespace, rng: np.random.Generator) -> None:
    results = []
    for name, isf in (truths.TUNING_LAWS if args.tuning else truths.LAWS).items():
        samples = [isf(rng.random(20_000)) for _ in range(args.samples)]
        results.append(run(name, samples, 36_525, isf(1 / 36_525), args.jobs))
    title = f"The level exceeded once in 36,525, of {len(results)} laws, from 20,000 values"
    report(title, np.array(results))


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
    parts = {
        f.__name__.replace("_", "-"): f for f in (populations, records, murphy, false_alarms, speed)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts])
    parser.add_argument("--samples", type=int, default=50, help="for each population or law")
    parser.add_argument("--tuning", action="store_true", help="use the tuning cases instead")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        parts[part](arguments, np.random.default_rng(2026))
