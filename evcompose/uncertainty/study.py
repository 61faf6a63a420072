"""Simulation studies: how well models recover a known truth."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array, Real, Seed, generator, real_array
from evcompose.base.errors import DataError, EvcomposeError, warn_each
from evcompose.base.limits import REPLICATES, STUDY_SIZE
from evcompose.base.parallel import attempt_each, replicate_batches
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution, as_model
from evcompose.fitting.batches import batch_size, fit_batch
from evcompose.fitting.many import label_models
from evcompose.fitting.result import as_fit
from evcompose.fitting.series import Series
from evcompose.uncertainty.bootstrap import failure_warnings
from evcompose.uncertainty.confint import labelled_intervals
from evcompose.uncertainty.evidence import evidence_of
from evcompose.uncertainty.intervals import IntervalOptions, Method
from evcompose.uncertainty.recurrence import Recurrence

# From some samples to the fit of each, or its error.
_Fitter: TypeAlias = Callable[[list[Array]], Sequence[object]]


def study(
    truth: Distribution,
    models: Any,
    sizes: Sequence[int] | int,
    replications: int,
    *,
    periods: Sequence[float] = (100, 1000),
    level: float = 0.95,
    method: Method | None = "profile",
    n: int = 199,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """Draw samples from a known law, fit each model to each, and summarise the estimates.

    Args:
        truth: A distribution with no free parameter.
        models: A model, a list of them, or a dict of them by label. In place of a model, a
            function from a sample to a `Fit` can drop or round values, or choose a threshold.
        sizes: The sample sizes. All models see the same samples.
        replications: The number of samples of each size.
        periods: Return periods, in observations, whose levels are estimated too.
        level: The confidence level.
        method: How each replication's intervals are made, as in `confint`, or `None` for none.
        n: With `method="bootstrap"`, the number of bootstrap replicates in each replication.
        random_state: A seed. It gives the same result with any number of workers.
        n_jobs: The number of joblib workers, or -1 for every core.

    Returns:
        A table with a row for each `model`, size `n` and `quantity`: the `truth`; the `mean`,
        `bias`, `mse` and standard deviation `sd` of the estimates; `se`, the mean standard error
        that the fits reported (the bootstrap's, with that method); the medians of the intervals'
        `lower` and `upper` ends; their `coverage`; and how many replications `failed`. A
        parameter is matched with the truth's by name.

    Examples:
        >>> import evcompose as ec
        >>> table = ec.study(ec.Gamma(2, 3), [ec.Gamma], [50, 200], 20, random_state=0)
        >>> print(table.n)
        [ 50  50  50  50 200 200 200 200]
    """
    truth = as_model(truth, "study")
    fitters = {label: _fitter(model) for label, model in label_models(models).items()}
    counts = [whole_number(size, "A sample size", 2, STUDY_SIZE) for size in np.atleast_1d(sizes)]
    replications = whole_number(replications, "replications", 2, REPLICATES)
    REPLICATES.check(whole_number(n, "n", 0), "n")
    years = real_array(periods, "periods").ravel()
    Recurrence.of(None, None, "upper").check(years)
    levels = {f"return_level_{t:g}": partial(_return_level, t) for t in years}
    known = truth.params | {name: function(truth) for name, function in levels.items()}
    options = IntervalOptions(
        level=level, method=method or "delta", n=n, random_state=None, n_jobs=1
    )

    rows: list[dict[str, Any]] = []
    rng, warnings = generator(random_state), []
    for size in counts:
        task = partial(_replications, truth, size, fitters, levels, options if method else None)
        # Intervals take longer than fits, and are shared among workers by the batch.
        batch = min(batch_size(truth, replications, size), 12 if method else 50)
        outcomes = replicate_batches(task, replications, batch, rng, n_jobs, f"n = {size}")
        for label in fitters:
            own = [outcome[label] for outcome in outcomes]
            warnings += failure_warnings(own, f"fits of {label} at n = {size}")
            fitted = [o for o in own if not isinstance(o, EvcomposeError)]
            for name in fitted[0] if fitted else ():
                figures = _summary(np.array([o[name] for o in fitted]), known.get(name, np.nan))
                row = {"model": label, "n": size, "quantity": name, **figures}
                rows.append(row | {"failed": replications - len(fitted)})
    if not rows:
        raise DataError(" ".join(warnings) or "No sample size was given.")
    warn_each(warnings)
    title = f"{replications:,} replications from {truth}" + (f"\n{options}" if method else "")
    return Table({key: [row[key] for row in rows] for key in rows[0]}, title, warnings)


def _fitter(model: Any) -> _Fitter:
    if inspect.isroutine(model) or isinstance(model, partial):
        return partial(attempt_each, model)
    return partial(_fit_each, as_model(model, "study"))


def _fit_each(model: Distribution, samples: list[Array]) -> Sequence[object]:
    return fit_batch(model, {}, "raise", [*map(Series, samples)])


def _return_level(period: float, dist: Distribution) -> Array:
    return dist.isf(1 / period)


def _replications(
    truth: Distribution,
    size: int,
    fitters: Mapping[str, _Fitter],
    levels: Mapping[str, Callable[[Distribution], Array]],
    options: IntervalOptions | None,
    generators: list[np.random.Generator],
) -> list[dict[str, Any]]:
    """For each replication and model, its error or its `_figures`."""
    samples = [truth.rvs(size, rng) for rng in generators]
    outcomes = [dict[str, Any]() for _ in samples]
    for label, fitter in fitters.items():
        fits = fitter([x.copy() for x in samples])
        for outcome, result, rng in zip(outcomes, fits, generators, strict=True):
            (outcome[label],) = attempt_each(partial(_figures, levels, options, rng), [result])
    return outcomes


def _figures(
    levels: Mapping[str, Callable[[Distribution], Array]],
    options: IntervalOptions | None,
    rng: np.random.Generator,
    fitted: object,
) -> dict[str, Array]:
    """Each quantity's estimate, standard error and interval."""
    result = as_fit(fitted, "study")
    if not result.converged:
        raise DataError("The fit did not converge.")
    wanted = {name: name for name in result.estimated} | dict(levels)
    options = options and attrs.evolve(options, random_state=rng)
    found = labelled_intervals([evidence_of(result)], wanted, options)[1]
    reported = [result.se.get(name, np.nan) for name in wanted]
    se = np.where(np.isnan(found.se), reported, found.se)
    figures = np.column_stack([found.estimate, se, found.lower, found.upper])
    return dict(zip(wanted, figures, strict=True))


def _summary(figures: Array, truth: Real) -> dict[str, Real]:
    estimate, se, lower, upper = figures.T

    def typical(average: Any, values: Array) -> float:
        values = values[~np.isnan(values)]
        return float(average(values)) if len(values) else np.nan

    # A limit that could not be found counts as a miss.
    judged = not np.isnan(truth) and not np.isnan(lower).all()
    return {
        "truth": truth,
        "mean": estimate.mean(),
        "bias": estimate.mean() - truth,
        "mse": np.mean((estimate - truth) ** 2),
        "sd": estimate.std(ddof=1) if len(estimate) > 1 else np.nan,
        "se": typical(np.mean, se),
        "lower": typical(np.median, lower),
        "upper": typical(np.median, upper),
        "coverage": np.mean((lower <= truth) & (truth <= upper)) if judged else np.nan,
    }
