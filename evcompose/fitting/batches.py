"""Many samples for one model, in batches that advance together."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import attrs
import numpy as np

from evcompose.base.arrays import Seed
from evcompose.base.errors import EvcomposeError
from evcompose.base.parallel import attempt_all, attempt_each, replicate_batches
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution
from evcompose.fitting.families import lone_support
from evcompose.fitting.fit import quiet_fit, quiet_fits, refits, with_omissions
from evcompose.fitting.result import Fit
from evcompose.fitting.series import Series
from evcompose.samples.gate import NanPolicy, as_sample
from evcompose.samples.sample import Sample

_T = TypeVar("_T")

# A batch holds at most so many values, which bounds the memory.
_MOST_VALUES = 100_000


@np.errstate(all="ignore")
def batch_size(model: Distribution, count: int, length: float) -> int:
    """How many of `count` samples of about this length to fit together.

    It does not depend on the number of workers, so that no digit of a result does.
    """
    # A lone family is done before a worker could start. Other work is left in parts to share.
    wanted = 500 if lone_support(model) else min(count // 12, 50)
    return max(min(wanted, int(_MOST_VALUES / max(length, 1))), 1)


def fit_batch(
    model: Distribution, options: Mapping[str, Any], nan_policy: NanPolicy, series: Sequence[Series]
) -> list[Fit | EvcomposeError]:
    """What `fit` returns or raises for each series with these options, without its warnings."""
    given = {name: value for name, value in options.items() if value is not None}

    def fits(pairs: list[tuple[Sample, int]]) -> list[Fit | EvcomposeError]:
        samples = [sample for sample, _ in pairs]
        if given.keys() <= {"thresholds"}:
            found = quiet_fits(model, samples, **given)
        else:
            found = attempt_each(partial(quiet_fit, model, **given), samples)
        return [
            outcome if isinstance(outcome, EvcomposeError) else with_omissions(outcome, omitted)
            for outcome, (_, omitted) in zip(found, pairs, strict=True)
        ]

    def checked(each: Series) -> tuple[Sample, int]:
        return as_sample(each.data, nan_policy, each.covariates)

    return attempt_all(fits, attempt_each(checked, series))


def refit_replicates(
    result: Fit,
    draw: Callable[[np.random.Generator], Sample],
    statistic: Callable[[Distribution, Sample], _T],
    count: int,
    random_state: Seed,
    n_jobs: int | None,
    label: str,
) -> list[_T | EvcomposeError]:
    """For each of `count` new samples, a statistic of it and of the law refitted to it."""
    task = partial(_refit_batch, attrs.evolve(result, profile=Table({})), draw, statistic)
    size = batch_size(result.model, count, len(result.sample))
    # What is drawn and measured beside each fit may be slow too, and worth sharing.
    return replicate_batches(task, count, min(size, -(-count // 8)), random_state, n_jobs, label)


def _refit_batch(
    result: Fit,
    draw: Callable[[np.random.Generator], Sample],
    statistic: Callable[[Distribution, Sample], _T],
    generators: list[np.random.Generator],
) -> list[_T | EvcomposeError]:
    samples = attempt_each(draw, generators)
    laws = attempt_all(partial(refits, result), samples)
    pairs = (
        law if isinstance(law, EvcomposeError) else (law, sample)
        for law, sample in zip(laws, samples, strict=True)
    )
    return attempt_each(lambda pair: statistic(*pair), pairs)
