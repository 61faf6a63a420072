"""Small fits beside `fpot` of R's evd, which is compiled. `speed.py` runs this."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import evcompose as ec

COUNT, REPLICATES, ROUNDS = 2000, 300, 5
PAPER = {"alpha": 0.3, "shape": 1, "scale": 5, "u": 9.7295, "sigma": 5, "xi": 0.2}

_SCRIPT = """
library(evd)
xs <- lapply(strsplit(readLines(commandArgs(TRUE)[1]), " "), as.numeric)
invisible(fpot(xs[[1]], 0))
spent <- system.time(fits <- lapply(xs, fpot, threshold = 0))
cat(spent[["user.self"]] + spent[["sys.self"]], format(-sapply(fits, deviance) / 2, digits = 15))
"""


def fpot(samples: list[np.ndarray]) -> tuple[float, np.ndarray]:
    """The CPU seconds for all the fits, with standard errors, and each log-likelihood."""
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "x.txt"), Path(folder, "time.R")
        data.write_text("".join(" ".join(map(repr, x.tolist())) + "\n" for x in samples))
        script.write_text(_SCRIPT)
        output = subprocess.check_output(["Rscript", script, data], text=True)
    seconds, *logliks = map(float, output.split())
    return seconds, np.array(logliks)


def _seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def small_fits(with_r: bool) -> None:
    """Both sides take turns, and each keeps its least time."""
    rng = np.random.default_rng(0)
    samples = [ec.GPD(2, 0.1).rvs(size, rng) for size in rng.integers(80, 121, COUNT)]
    maxima = [ec.GEV(10, 2, 0.1).rvs(50, rng) for _ in range(COUNT)]
    evimm = ec.fit(ec.models.evimm(), ec.models.evimm().bind(**PAPER).rvs(1000, rng))
    work = {
        "A GPD by `fit`": (COUNT, lambda: [ec.fit(ec.GPD, x).se for x in samples]),
        "A GPD by `fit_many`": (
            COUNT,
            lambda: [f.se for f in ec.fit_many(ec.GPD, samples).values()],
        ),
        "A GEV by `fit_many`": (
            COUNT,
            lambda: [f.se for f in ec.fit_many(ec.GEV, maxima).values()],
        ),
        "A bootstrap replicate of EVIMM": (
            REPLICATES,
            lambda: ec.bootstrap(evimm, REPLICATES, random_state=0),
        ),
    }
    ours, theirs, logliks = dict.fromkeys(work, np.inf), np.nan, np.nan
    for _ in range(ROUNDS):
        for label, (count, task) in work.items():
            ours[label] = min(ours[label], _seconds(task) / count)
        if with_r:
            seconds, logliks = fpot(samples)
            theirs = np.fmin(theirs, seconds / COUNT)

    print("| Work | Ours, ms | In `fpot` fits | Speed against `fpot` |\n|---|---|---|---|")
    for label, each in ours.items():
        print(f"| {label} | {1e3 * each:.3f} | {each / theirs:.2f} | {theirs / each:.2f} |")
    if with_r:
        gaps = [fit.loglik for fit in ec.fit_many(ec.GPD, samples).values()] - logliks
        print(
            f"\n`fpot` takes {1e3 * theirs:.2f} ms. Our ℓ is at worst {gaps.min():+.1e} from its."
        )
