"""Long work: in parallel through joblib, with a progress bar, and the same for any workers."""

import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np

from evcompose.base.arrays import Seed, generator
from evcompose.base.errors import DataError, EvcomposeError, quietly
from evcompose.base.limits import REPLICATES, WORKERS

_T = TypeVar("_T")

# Enough chunks to balance the workers and move the bar, and few enough to ship cheaply.
_CHUNKS = 200


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], object]]:
    """A function `advance(count)`. After a second, it moves a bar on a terminal or a notebook."""
    notebook = "ipykernel" in sys.modules
    if not notebook and (sys.stderr is None or not sys.stderr.isatty()):
        yield lambda count: None
        return
    # Without ipywidgets, tqdm.auto would warn before it fell back on text.
    if notebook and find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    with tqdm(total=total, desc=label, delay=1, leave=False) as bar:
        yield bar.update


def run(
    task: Callable[[Any], _T], items: Sequence[Any], n_jobs: int | None, label: str
) -> list[_T | EvcomposeError]:
    """`task` for each item, in order. Where it raises a library error, that error is the result."""
    return run_batches(partial(attempt_each, task), items, _share(len(items)), n_jobs, label)


def run_batches(
    task: Callable[[Sequence[Any]], list[_T]],
    items: Sequence[Any],
    size: int,
    n_jobs: int | None,
    label: str,
) -> list[_T]:
    """A result for each item, from a `task` that takes `size` of them at once."""
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise DataError(f"n_jobs is a number of workers, or -1 for every core, not {n_jobs!r}.")
    WORKERS.check(n_jobs or 0, "n_jobs")
    results: list[_T] = []
    chunks = _chunks(task, items, size, n_jobs)
    # Closing the generator cancels what is left, so Ctrl-C leaves no worker behind.
    with progress(label, len(items)) as advance, closing(chunks):
        for chunk in chunks:
            results += chunk
            advance(len(chunk))
    return results


def replicate(
    task: Callable[[np.random.Generator], _T],
    count: int,
    random_state: Seed,
    n_jobs: int | None,
    label: str,
) -> list[_T | EvcomposeError]:
    """`task` with `count` independent generators, which do not depend on who runs them."""
    each = partial(attempt_each, task)
    return replicate_batches(each, count, _share(count), random_state, n_jobs, label)


def replicate_batches(
    task: Callable[[list[np.random.Generator]], list[_T]],
    count: int,
    size: int,
    random_state: Seed,
    n_jobs: int | None,
    label: str,
) -> list[_T]:
    """`replicate`, for a `task` that takes `size` generators at once."""
    REPLICATES.check(count, label)
    entropy = generator(random_state).integers(2**63, size=2).tolist()
    return run_batches(partial(_seeded, task, entropy), range(count), size, n_jobs, label)


def attempt_each(task: Callable[[Any], _T], items: Iterable[Any]) -> list[_T | EvcomposeError]:
    """`task` for each item, or the library error that it raises. An error passes on as it is."""
    results: list[_T | EvcomposeError] = []
    for item in items:
        try:
            results.append(item if isinstance(item, EvcomposeError) else task(item))
        except EvcomposeError as error:
            results.append(error.with_traceback(None))
    return results


def attempt_all(
    task: Callable[[list[Any]], Iterable[_T]], items: Sequence[Any]
) -> list[_T | EvcomposeError]:
    """`task` for all the items at once, but for the errors among them, which keep their places."""
    found = iter(task([item for item in items if not isinstance(item, EvcomposeError)]))
    return [item if isinstance(item, EvcomposeError) else next(found) for item in items]


def _share(count: int) -> int:
    return -(-count // _CHUNKS) or 1


def _seeded(
    task: Callable[[list[np.random.Generator]], _T], entropy: list[int], indices: Sequence[int]
) -> _T:
    return task([np.random.default_rng([*entropy, index]) for index in indices])


def _chunks(
    task: Callable[[Sequence[Any]], list[_T]], items: Sequence[Any], size: int, n_jobs: int | None
) -> Generator[list[_T], None, None]:
    """The results in order, as they come, or all at the end if the backend cannot do that."""
    from joblib import Parallel, delayed, wrap_non_picklable_objects
    from joblib.parallel import get_active_backend

    chunks = (items[i : i + size] for i in range(0, len(items), size))
    if get_active_backend()[0].supports_return_generator:
        calls = (delayed(_chunk)(task, chunk) for chunk in chunks)
        yield from Parallel(n_jobs=n_jobs, return_as="generator")(calls)
    else:
        # This is multiprocessing, whose plain pickle also refuses lambdas and local classes.
        task = wrap_non_picklable_objects(task)
        calls = (delayed(_wrapped_chunk)(task, chunk) for chunk in chunks)
        yield from (unwrap() for unwrap in Parallel(n_jobs=n_jobs)(calls))


def _wrapped_chunk(task: Callable[[Sequence[Any]], list[_T]], items: Sequence[Any]) -> Any:
    from joblib import wrap_non_picklable_objects

    return wrap_non_picklable_objects(partial(list, _chunk(task, items)))


def _chunk(task: Callable[[Sequence[Any]], list[_T]], items: Sequence[Any]) -> list[_T]:
    with quietly():
        return task(items)
