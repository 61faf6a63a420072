"""Long work: in parallel through joblib, with a progress bar, and the same for any workers."""

import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import numpy as np

from evcompose.base.arrays import Seed, generator
from evcompose.base.errors import DataError, EvcomposeError, EvcomposeWarning

_T = TypeVar("_T")

# Enough chunks to balance the workers and move the bar, and few enough to ship cheaply.
_CHUNKS = 200


def run(
    task: Callable[[Any], _T], items: Sequence[Any], n_jobs: int | None, label: str
) -> list[_T | EvcomposeError]:
    """`task` for each item, in order. Where it raises a library error, that error is the result."""
    from joblib import Parallel, delayed

    with warnings.catch_warnings(action="ignore"):  # It asks for ipywidgets, but does without.
        from tqdm.auto import tqdm

    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise DataError(f"n_jobs is a number of workers, or -1 for every core, not {n_jobs!r}.")
    size = -(-len(items) // _CHUNKS) or 1
    calls = (delayed(_chunk)(task, items[i : i + size]) for i in range(0, len(items), size))
    interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    results: list[_T | EvcomposeError] = []
    # Closing the generator cancels what is left, so Ctrl-C leaves no worker behind.
    with (
        tqdm(total=len(items), desc=label, disable=not interactive, delay=1, leave=False) as bar,
        closing(Parallel(n_jobs=n_jobs, return_as="generator")(calls)) as chunks,
    ):
        for chunk in chunks:
            results += chunk
            bar.update(len(chunk))
    return results


def replicate(
    task: Callable[[np.random.Generator], _T],
    count: int,
    random_state: Seed,
    n_jobs: int | None,
    label: str,
) -> list[_T | EvcomposeError]:
    """`task` with `count` independent generators, which do not depend on who runs them."""
    entropy = generator(random_state).integers(2**63, size=2).tolist()
    return run(partial(_seeded, task, entropy), range(count), n_jobs, label)


def _seeded(task: Callable[[np.random.Generator], _T], entropy: list[int], index: int) -> _T:
    return task(np.random.default_rng([*entropy, index]))


def _chunk(task: Callable[[Any], _T], items: Sequence[Any]) -> list[_T | EvcomposeError]:
    results: list[_T | EvcomposeError] = []
    with warnings.catch_warnings(action="ignore", category=EvcomposeWarning):
        for item in items:
            try:
                results.append(task(item))
            except EvcomposeError as error:
                results.append(error.with_traceback(None))
    return results
