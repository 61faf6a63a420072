"""Simulation studies: how well models and estimators recover a known truth."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array, Real, Seed, generator, real_array
from evcompose.base.errors import DataError, EvcomposeError, ModelError, suggest, warn_each
from evcompose.base.limits import REPLICATES, STUDY_SIZE
from evcompose.base.parallel import attempt_each, replicate_batches
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution, as_model
from evcompose.fitting.batches import batch_size, fit_batch
from evcompose.fitting.many import label_models
from evcompose.fitting.series import Series
from evcompose.uncertainty.bootstrap import failure_warnings
from evcompose.uncertainty.confint import labelled_intervals, with_labels
from evcompose.uncertainty.evidence import Evidence, evidence_of
from evcompose.uncertainty.intervals import IntervalOptions, Method
from evcompose.uncertainty.recurrence import Recurrence

_Generators: TypeAlias = list[np.random.Generator]
# From some samples, each with its generator, to the result for each, or its error.
_Fitter: TypeAlias = Callable[[list[Array], _Generators], Sequence[object]]

_PERIODS = (100, 1000)


def study(
    truth: Distribution,
    models: Any,
    sizes: Sequence[int] | int,
    replications: int,
    *,
    what: Any = None,
    periods: Sequence[float] | None = None,
    level: float = 0.95,
    method: Method | None = "profile",
    n: int = 199,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """Draw samples from a known law, fit each model to each, and summarise the estimates.

    Args:
        truth: A distribution with no free parameter.
        models: A model, a list of them, or a dict of them by label. In place of a model, give any
            function from a sample to a fit, a posterior or a law. If it has an argument
            `random_state` with no seed of its own, the study's seed governs that too.
        sizes: The sample sizes. All models see the same samples.
        replications: The number of samples of each size.
        what: The quantities, as in `confint`: parameters' names and functions of a law, in a list
            or a dict by label. By default they are every parameter that is estimated.
        periods: Return periods, in observations, whose levels are estimated too. Without `what`,
            the default is 100 and 1000.
        level: The confidence level.
        method: How each replication's intervals are made, as in `confint`, or `None` for none. A
            result that lacks this method uses its own: the bootstrap for an estimator other than
            maximum likelihood, and credible intervals for a posterior. A law has none.
        n: For the bootstrap, the number of refits in each replication.
        random_state: A seed. It gives the same result with any number of workers.
        n_jobs: The number of joblib workers, or -1 for every core.

    Returns:
        A table with a row for each `model`, size `n` and `quantity`: the `truth`; the `mean`,
        `bias`, `mse` and standard deviation `sd` of the estimates; `se`, the mean standard error
        that the fits reported (the bootstrap's, with that method); the medians of the intervals'
        `lower` and `upper` ends; their `coverage`; and how many replications `failed`. A
        parameter is matched with the truth's by name. A posterior's estimate is its median.

    Examples:
        >>> import evcompose as ec
        >>> table = ec.study(ec.Gamma(2, 3), [ec.Gamma], [50, 200], 20, random_state=0)
        >>> print(table.n)
        [ 50  50  50  50 200 200 200 200]
        >>> ways = {"ML": ec.Gamma, "MPS": lambda x: ec.fit(ec.Gamma, x, estimator="spacings")}
        >>> what = {"median": lambda d: d.ppf(0.5)}
        >>> table = ec.study(ec.Gamma(2, 3), ways, 50, 20, what=what, method=None, random_state=0)
        >>> print(table.model, table.mean.round())
        ['ML' 'MPS'] [5. 5.]
    """
    truth = as_model(truth, "study")
    fitters = {label: _fitter(model) for label, model in label_models(models).items()}
    counts = [whole_number(size, "A sample size", 2, STUDY_SIZE) for size in np.atleast_1d(sizes)]
    replications = whole_number(replications, "replications", 2, REPLICATES)
    REPLICATES.check(whole_number(n, "n", 0), "n")
    options = IntervalOptions(level=level, method=method or "profile", n=n, n_jobs=1)
    measure = _Measure(_quantities(what, periods), what is None, options, method is not None)
    known = measure.true_values(truth)

    rows: list[dict[str, Any]] = []
    rng, warnings, kinds = generator(random_state), [], dict[str, dict[str, None]]()
    for size in counts:
        task = partial(_replications, truth, size, fitters, measure)
        # Intervals take longer than fits, and are shared among workers by the batch.
        batch = min(batch_size(truth, replications, size), 12 if method else 50)
        outcomes = replicate_batches(task, replications, batch, rng, n_jobs, f"n = {size}")
        for label in fitters:
            own = [outcome[label] for outcome in outcomes]
            warnings += failure_warnings(own, f"fits of {label} at n = {size}")
            found = [each for each in own if isinstance(each, _Measured)]
            for words in filter(None, (each.words for each in found)):
                kinds.setdefault(words, {})[label] = None
            rows += ({"model": label, "n": size} | row for row in _rows(found, known, replications))
    if not rows and (warnings or not counts):
        raise DataError(" ".join(warnings) or "No sample size was given.")
    if not warnings:
        measure.check_names({row["quantity"] for row in rows}, truth)
    warn_each(warnings)
    lines = [f"{replications:,} replications from {truth}"]
    for words, labels in kinds.items():
        lines.append(words if len(labels) == len(fitters) else f"{', '.join(labels)}: {words}")
    return Table({key: [row[key] for row in rows] for key in rows[0]}, "\n".join(lines), warnings)


def _fitter(model: Any) -> _Fitter:
    if callable(model) and not isinstance(model, type | Distribution):
        return partial(_call_each, model, _takes_a_seed(model))
    return partial(_fit_each, as_model(model, "study"))


def _takes_a_seed(function: Callable[..., object]) -> bool:
    try:
        seed = inspect.signature(function).parameters.get("random_state")
    except ValueError:  # Some built-in functions have no signature.
        return False
    return seed is not None and (seed.default is None or seed.default is seed.empty)


def _call_each(
    function: Callable[..., object], seeded: bool, samples: list[Array], generators: _Generators
) -> Sequence[object]:
    def call(i: int) -> object:
        return function(samples[i], random_state=generators[i]) if seeded else function(samples[i])

    return attempt_each(call, range(len(samples)))


def _fit_each(model: Distribution, samples: list[Array], _: _Generators) -> Sequence[object]:
    return fit_batch(model, {}, "raise", [*map(Series, samples)])


def _quantities(what: Any, periods: Any) -> dict[str, Any]:
    """By label, those that were asked for, and then the return levels."""
    if periods is None:
        periods = _PERIODS if what is None else ()
    years = real_array(periods, "periods").ravel()
    Recurrence.of(None, None, "upper").check(years)
    levels = {f"return_level_{t:g}": partial(_return_level, t) for t in years}
    quantities = ({} if what is None else with_labels(what)) | levels
    if what is not None and not quantities:
        raise ModelError("what= holds no quantity. Leave it out to study the parameters.")
    return quantities


def _return_level(period: float, dist: Distribution) -> Array:
    return dist.isf(1 / period)


class _Measured(NamedTuple):
    """Each number's estimate, standard error and interval, and the kind of those intervals."""

    figures: dict[str, Array]
    words: str


@attrs.frozen
class _Measure:
    """What is taken from each result.

    Attributes:
        quantities: Parameters' names and functions of a law, by label.
        every_parameter: Whether all that a result has estimated come before those.
        options: How intervals are made.
        with_intervals: Whether they are wanted.
    """

    quantities: Mapping[str, Any]
    every_parameter: bool
    options: IntervalOptions
    with_intervals: bool

    def true_values(self, truth: Distribution) -> dict[str, Real]:
        if truth.free:
            raise ModelError(f"The truth must have no free parameter. Bind {truth.free[0]}.")
        labels, found = labelled_intervals([evidence_of(truth)], self._of([*truth.params]), None)
        return dict(zip(labels, found.estimate, strict=True))

    def check_names(self, studied: set[str], truth: Distribution) -> None:
        for label, name in self.quantities.items():
            if isinstance(name, str) and label not in studied:
                raise ModelError(f"No model has estimated {name!r}. {suggest(name, truth.params)}")

    def _of(self, estimated: Sequence[str]) -> dict[str, Any]:
        """The quantities that a result with these parameters has."""
        own = {name: name for name in estimated if self.every_parameter}
        return own | {k: q for k, q in self.quantities.items() if callable(q) or q in estimated}

    def __call__(self, rng: np.random.Generator, result: Any) -> _Measured:
        evidence = _evidence(result)
        wanted = self._of(evidence.estimated if evidence.methods else [*evidence.law.params])
        method = self.options.method if self.options.method in evidence.methods else "profile"
        options = attrs.evolve(self.options, method=method, random_state=rng)
        # A posterior's estimate is the median of its draws, which comes with its interval.
        needed = self.with_intervals or "credible" in evidence.methods
        labels, found = labelled_intervals([evidence], wanted, options if needed else None)
        reported = getattr(result, "se", {})
        own = {k: reported.get(q, np.nan) for k, q in wanted.items() if isinstance(q, str)}
        se = np.where(np.isnan(found.se), [own.get(k, np.nan) for k in labels], found.se)
        figures = np.column_stack([found.estimate, se, found.lower, found.upper])
        if not self.with_intervals:
            figures[:, 2:] = np.nan
        return _Measured(dict(zip(labels, figures, strict=True)), found.words * self.with_intervals)


def _evidence(result: object) -> Evidence:
    if evidence_of.dispatch(type(result)) is evidence_of.dispatch(object):
        raise DataError(
            "In a study, a function must give a fit, a posterior or a law, not "
            f"{type(result).__name__}."
        )
    if isinstance(result, Distribution) and result.free:
        raise DataError(f"A function gave {result}, which is not fitted. Bind its parameters.")
    if not getattr(result, "converged", True):
        raise DataError("The fit did not converge.")
    return evidence_of(result)


def _replications(
    truth: Distribution,
    size: int,
    fitters: Mapping[str, _Fitter],
    measure: _Measure,
    generators: _Generators,
) -> list[dict[str, _Measured | EvcomposeError]]:
    """For each replication and model, its figures or its error."""
    samples = [truth.rvs(size, rng) for rng in generators]
    outcomes = [dict[str, _Measured | EvcomposeError]() for _ in samples]
    for label, fitter in fitters.items():
        results = fitter([x.copy() for x in samples], generators)
        for outcome, result, rng in zip(outcomes, results, generators, strict=True):
            (outcome[label],) = attempt_each(partial(measure, rng), [result])
    return outcomes


def _rows(
    found: Sequence[_Measured], known: Mapping[str, Real], replications: int
) -> Iterator[dict[str, Any]]:
    """One for each quantity. A function that chooses its model may give some only at times."""
    for name in dict.fromkeys(name for each in found for name in each.figures):
        figures = np.array([each.figures[name] for each in found if name in each.figures])
        summary = _summary(figures, known.get(name, np.nan))
        yield {"quantity": name, **summary, "failed": replications - len(figures)}


@np.errstate(all="ignore")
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
