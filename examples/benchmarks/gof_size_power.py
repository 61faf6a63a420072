"""Size and power of the goodness-of-fit tests: the percentage of samples rejected at 5%.

    python examples/benchmarks/gof_size_power.py [word ...] [--scale 1] [--jobs 1]

Words choose the studies whose names hold one of them. Most studies use the warp-speed bootstrap
of Giacomini, Politis and White: one replicate for each sample, pooled into one critical value.
Those marked "full" call `goodness_of_fit` on every sample, as a check on that shortcut.
"""

import argparse
import time
import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, LogNormal, PointMass, Tail
from evcompose.base.parallel import replicate
from evcompose.gof.choice import choose
from evcompose.gof.statistics import TAIL, WHOLE_LAW

LEVEL = 0.05
TESTS = [*WHOLE_LAW, *TAIL]

BULK = Gamma(1.5, 5)
U = float(BULK.ppf(0.85))
SMOOTH_SIGMA = float(BULK.sf(U) / BULK.pdf(U))
SEARCHED = ec.models.evimm()
FIXED = SEARCHED.bind(u=U)


class Study(NamedTuple):
    name: str
    truth: ec.Distribution
    model: ec.Distribution
    size: int
    samples: int
    resolution: float | None = None
    # The replicates of a full bootstrap. With 19, 39, 59, … a p-value can be exactly 5%.
    full: int | None = None
    # Makes the sample from the truth, its draws and a generator.
    observe: Callable | None = None

    @property
    def tests(self):
        if self.model == Gamma():
            return [*WHOLE_LAW]
        return [*TAIL] if self.model == GPD() else TESTS

    def fit(self, rng):
        x, step = self.truth.rvs(self.size, rng), self.resolution
        if self.observe:
            return ec.fit(self.model, self.observe(self.truth, x, rng))
        if step and self.model == GPD():
            x = (np.floor(x / step) + 0.5) * step
        elif step:
            x = np.round(x / step) * step
        return ec.fit(self.model, ec.Sample(x, resolution=step))


def evimm(xi=0.2, sigma=5.0, bulk=BULK, excess=None):
    """30% zeros, and a tail above U, to which any bulk is scaled to give 15%."""
    bulk = bulk * (U / float(bulk.ppf(0.85)))
    return ec.Reweight(PointMass(0) | Bulk(bulk) ^ Tail(excess or GPD(sigma, xi), U), 0.3)


def contaminated(xi):
    return ec.Reweight(GPD(10, xi) | GPD(1, xi), 0.05)


def random_limits(truth, x, rng):
    """Limits that reach into the tail, with the same 30% chance of censoring at every level."""
    limit = truth.isf(rng.random(len(x)) ** (7 / 3))
    return ec.Sample(np.minimum(x, limit), right_censored=x > limit)


def one_limit(truth, x, rng):
    limit = truth.ppf(0.7)
    return ec.Sample(np.minimum(x, limit), right_censored=x > limit)


def detection_limit(truth, x, rng):
    limit = truth.ppf(0.3)
    return ec.Sample(np.maximum(x, limit), left_censored=x <= limit)


def some_intervals(truth, x, rng):
    """30% of the values are known only to within an interval of width 3."""
    shift, vague = rng.uniform(0, 3, len(x)), rng.random(len(x)) < 0.3
    start = 3 * np.floor((x - shift) / 3) + shift
    return ec.Sample(np.where(vague, start, x), upper=np.where(vague, start + 3, x))


def deductibles(truth, x, rng):
    """A third of the rows have none, and 30% of the values are lost."""
    bound = truth.ppf(rng.choice([0, 0.3, 0.6], len(x)))
    return ec.Sample(x[x >= bound], truncated_below=bound[x >= bound])


def hidden(name, truth, model, samples, observe=random_limits, size=1000, **options):
    """A study of the positive values alone, whose tail holds 15%."""
    if len(truth.atoms):
        truth, model = truth.parts[1], model.parts[1]
    return Study(f"hidden, {name}", truth, model, size, samples, observe=observe, **options)


CONTINUOUS = ec.Continuous(FIXED)
LOGNORMAL = evimm(bulk=LogNormal(0, 0.8))
TWO_GAMMAS = evimm(bulk=ec.Reweight(Gamma(2, 1 / 2) | Gamma(6, 3 / 6), 0.5))

STUDIES = [
    Study("size, fixed u", evimm(), FIXED, 500, 1000),
    Study("size, searched u, no jump", evimm(sigma=SMOOTH_SIGMA), SEARCHED, 500, 6000),
    Study("size, searched u, jump", evimm(sigma=12), SEARCHED, 500, 6000),
    Study("size, searched u, xi -0.2", evimm(xi=-0.2), SEARCHED, 500, 2000),
    Study("size, searched u, rounded", evimm(), SEARCHED, 500, 1000, resolution=1),
    Study("size, Continuous", evimm(sigma=SMOOTH_SIGMA), CONTINUOUS, 500, 1000),
    Study("size, searched u, full", evimm(sigma=SMOOTH_SIGMA), SEARCHED, 500, 300, full=19),
    Study("power, lognormal bulk", LOGNORMAL, FIXED, 500, 500),
    Study("power, two-gamma bulk", TWO_GAMMAS, FIXED, 500, 500),
    Study("power, gamma(2) tail", evimm(excess=Gamma(2, 3)), FIXED, 500, 500),
    Study("power, gamma(2) tail, searched u", evimm(excess=Gamma(2, 3)), SEARCHED, 500, 500),
    Study("excesses, GPD xi -0.4", GPD(1, -0.4), GPD(), 100, 2000),
    Study("excesses, GPD xi 1", GPD(1, 1), GPD(), 100, 2000),
    Study("excesses, GPD xi 0.2, rounded", GPD(1, 0.2), GPD(), 100, 2000, resolution=0.2),
    Study("excesses, 5% ten times larger", contaminated(-0.2), GPD(), 100, 1000),
    Study("excesses, gamma(1.5)", Gamma(1.5, 1), GPD(), 100, 1000),
    Study("excesses, Weibull(0.75)", ec.Weibull(0.75, 1), GPD(), 100, 1000),
    Study("excesses, Weibull(0.75), full", ec.Weibull(0.75, 1), GPD(), 100, 400, full=99),
    hidden("size, random limits", evimm(), FIXED, 3000),
    hidden("size, random limits, full", evimm(), FIXED, 300, full=19),
    hidden("size, random limits, 500 values", evimm(), FIXED, 1000, size=500),
    hidden("size, one limit", BULK, Gamma(), 3000, one_limit),
    hidden("size, detection limit", evimm(), FIXED, 2000, detection_limit),
    hidden("size, detection limit, searched u", evimm(sigma=12), SEARCHED, 1000, detection_limit),
    hidden("size, intervals", evimm(), FIXED, 1000, some_intervals, size=500),
    hidden("size, deductibles", evimm(), FIXED, 2000, deductibles),
    hidden("power, lognormal bulk", LOGNORMAL, FIXED, 200),
    hidden("power, two-gamma bulk", TWO_GAMMAS, FIXED, 200),
    hidden("power, gamma(2) tail", evimm(excess=Gamma(2, 3)), FIXED, 300),
    hidden("power, lognormal, one limit", LogNormal(0, 0.8), Gamma(), 300, one_limit),
]


def statistics(study, rng):
    """One sample's statistics, and those of one replicate of it."""
    battery, _ = choose(study.fit(rng), None, study.tests)
    return battery.measure(battery.case, battery.rows), battery.simulate(1, rng, None)[0][0]


def pvalues(study, rng):
    result = study.fit(rng)
    return ec.goodness_of_fit(result, tests=study.tests, n=study.full, random_state=rng).pvalue


def rejected(study, samples, jobs):
    """Each test's share of rejections, and the number of samples that could not be tested."""
    task = partial(pvalues if study.full else statistics, study)
    outcomes = replicate(task, samples, zlib.crc32(study.name.encode()), jobs, study.name)
    values = np.array([o for o in outcomes if not isinstance(o, ec.EvcomposeError)])
    if study.full:
        rejections = values <= LEVEL
    else:
        observed, pooled = values[:, 0], np.sort(values[:, 1], axis=0)
        critical = pooled[-max(int(LEVEL * (len(pooled) + 1)), 1)]
        # An infinite statistic is undefined, and rejects nothing.
        rejections = np.isfinite(observed) & (observed > critical)
    return dict(zip(study.tests, rejections.mean(axis=0), strict=True)), samples - len(values)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the sample counts")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    print("| Study | Samples |", " | ".join(TESTS), "| Untested | CPU s |")
    print("|---" * (len(TESTS) + 4) + "|")
    for study in STUDIES:
        if any(word in study.name for word in args.words):
            start, samples = time.process_time(), max(round(study.samples * args.scale), 1)
            shares, untested = rejected(study, samples, args.jobs)
            cells = [f"{100 * shares[test]:.1f}" if test in shares else "" for test in TESTS]
            row = [study.name, samples, *cells, untested, f"{time.process_time() - start:.1f}"]
            print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
