"""All 256 smooth composites of the 16 usual families, on one column of positive losses.

Usage: python composites.py LOSSES [MAXIMA]

LOSSES is a text file with a value on each line, such as `danish` of the R package SMPracticals.
MAXIMA is a JSON list of rows with `head`, `tail` and `loglik`, each of which should be reached.
"""

import json
import sys
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import evcompose as ec
from evcompose.models import _usual_families, composite


def main(losses: str, maxima: str | None = None) -> None:
    x, fits = np.loadtxt(losses), {}
    heads, tails = _usual_families("c_head"), _usual_families("c_tail")
    warnings.simplefilter("ignore", ec.EvcomposeWarning)
    start = time.process_time()
    for head, tail in product(heads, tails):
        try:
            fits[head, tail] = ec.fit(composite(heads[head], tails[tail]), x)
        except ec.DataError as error:
            print(f"{head} and {tail}: {str(error).partition(':')[0]}")
    seconds = time.process_time() - start

    def saying(*words: str) -> int:
        return sum(any(w in text for text in f.warnings for w in words) for f in fits.values())

    limits = ("runs to a limit", "only touch")
    print(f"{len(fits)} fits of {len(x):,} values in {seconds:.1f} CPU seconds")
    print(f"{sum(not f.converged for f in fits.values())} did not converge")
    print(
        f"{saying(*limits)} name a limit, of {saying('no standard error', *limits)} on a boundary"
    )
    for (head, tail), result in sorted(fits.items(), key=lambda item: item[1].bic)[:5]:
        u = result.params["u"]
        print(f"{head:14}{tail:21}loglik {result.loglik:.3f}  BIC {result.bic:.2f}  u {u:.4f}")
    if maxima:
        rows = json.loads(Path(maxima).read_text("utf-8"))
        found = {pair: result.loglik for pair, result in fits.items()}
        gaps = np.array([found.get((r["head"], r["tail"]), -np.inf) - r["loglik"] for r in rows])
        print(f"{np.sum(gaps > -0.01)} of {len(rows)} maxima reached, {np.sum(gaps > 0.01)} passed")


if __name__ == "__main__":
    main(*sys.argv[1:])
