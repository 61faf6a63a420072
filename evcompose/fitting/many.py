"""Many models for one sample, and one model for many samples."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.base.errors import (
    ConvergenceWarning,
    DataError,
    EvcomposeError,
    ModelError,
    WarningMessage,
    warn_each,
)
from evcompose.base.parallel import run, run_batches
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution, as_model
from evcompose.fitting.batches import batch_size, fit_batch
from evcompose.fitting.fit import fit, omission_warnings
from evcompose.fitting.result import Fit, Summarised, parameter_count
from evcompose.samples.gate import NanPolicy, as_sample


@attrs.frozen(eq=False, repr=False, slots=False)
class Comparison(Table):
    """A ranked table of models.

    Attributes:
        fits: The fit of each model that has one, by its label, best first.
    """

    fits: Mapping[str, Fit] = attrs.field(factory=dict, kw_only=True)


@attrs.frozen(eq=False, repr=False)
class Fits(Summarised, Mapping[Any, Fit]):
    """The fit of each series that has one, by its key. Print it for a table of estimates.

    Attributes:
        failed: The error of each series that has no fit, by its key.
        series: The key of every series, in the order in which they were given.
    """

    _outcomes: Mapping[Any, Fit | EvcomposeError]

    @property
    def failed(self) -> dict[Any, EvcomposeError]:
        return {key: o for key, o in self._outcomes.items() if not isinstance(o, Fit)}

    @property
    def series(self) -> list[Any]:
        return [*self._outcomes]

    def __getitem__(self, key: Any) -> Fit:
        outcome = self._outcomes[key]
        if not isinstance(outcome, Fit):
            raise KeyError(f"{key!r} has no fit. {outcome}")
        return outcome

    def __iter__(self) -> Iterator[Any]:
        return (key for key, outcome in self._outcomes.items() if isinstance(outcome, Fit))

    def __len__(self) -> int:
        return len(self._outcomes) - len(self.failed)

    def summary(self) -> Table:
        """A row for every series, with NaN for those that failed."""
        outcomes, first = [*self._outcomes.values()], next(iter(self.values()), None)
        params = [o.params if isinstance(o, Fit) else {} for o in outcomes]
        columns: dict[str, Any] = {"series": [*map(str, self._outcomes)]}
        columns |= _figures(outcomes, ("n", "loglik"))
        for name in first.estimated if first else ():
            columns[name] = [row.get(name, np.nan) for row in params]
        columns["converged"] = [isinstance(o, Fit) and o.converged for o in outcomes]
        columns["warnings"] = [len(o.warnings) if isinstance(o, Fit) else 0 for o in outcomes]
        title = str(first.model) if first else ""
        return Table(columns, title, _unfitted_warnings(self._outcomes), "series")

    def to_pandas(self) -> Any:
        """`summary` as a pandas `DataFrame`."""
        return self.summary().to_pandas()


def compare(
    models: Sequence[Any] | Mapping[str, Any],
    data: Any,
    *,
    covariates: Any = None,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> Comparison:
    """Fit several models to the same data, and rank them by AIC.

    Args:
        models: A list of models, or a dict of them by label. They must have the same atoms,
            unless the data have a resolution, which makes every likelihood a probability.
        data: As for `fit`.
        covariates: As for `fit`.
        nan_policy: As for `fit`.
        n_jobs: The number of joblib workers, or -1 for every core.

    Returns:
        A table of `model`, `parameters`, `loglik`, `aic`, `bic`, `delta_aic` and `converged`, with
        the fits in `fits`. A model that fails or does not converge comes last, with a note.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Gamma(2, 3).rvs(500, random_state=0)
        >>> print(ec.compare([ec.Exponential, ec.Gamma], x).model)
        ['Gamma' 'Exponential']
    """
    labelled = {label: as_model(m, "compare") for label, m in label_models(models).items()}
    sample, omitted = as_sample(data, nan_policy, covariates)
    if len(labelled) > 1 and any(model.has_empirical_part for model in labelled.values()):
        raise ModelError(
            "An empirical part gives each observation a probability of its own, so its likelihood "
            "cannot be compared. Compare tails on the exceedances alone, as in Tail(GPD, 5)."
        )
    if sample.resolution is None:
        check_atoms(labelled)
    found = run(lambda model: fit(model, sample), [*labelled.values()], n_jobs, "Models")

    def rank(item: tuple[str, Fit | EvcomposeError]) -> tuple[int, float]:
        outcome = item[1]
        return (not outcome.converged, outcome.aic) if isinstance(outcome, Fit) else (2, 0.0)

    outcomes = dict(sorted(zip(labelled, found, strict=True), key=rank))
    fits = {label: outcome for label, outcome in outcomes.items() if isinstance(outcome, Fit)}
    columns: dict[str, Any] = {"model": [*outcomes]}
    columns["parameters"] = [
        parameter_count(fits[k].model if k in fits else labelled[k]) for k in outcomes
    ]
    columns |= _figures([*outcomes.values()], ("loglik", "aic", "bic"))
    columns["delta_aic"] = np.subtract(columns["aic"], columns["aic"][0])
    columns["converged"] = [label in fits and fits[label].converged for label in outcomes]
    warnings = omission_warnings(omitted) + _unfitted_warnings(outcomes)
    warn_each(warnings)
    caveats = {text for f in fits.values() for part in f.dist.nodes() for text in part.caveats()}
    title = f"Models ranked by AIC, n = {sample.n:g}"
    return Comparison(columns, title, [*warnings, *sorted(caveats)], "model", fits=fits)


def fit_many(
    model: Any,
    series: Any,
    thresholds: Any = None,
    *,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> Fits:
    """Fit one model to many series, such as the stations of a network.

    Args:
        model: As for `fit`.
        series: A dict of series, a pandas or Polars data frame with one in each column, or a
            list of them, whose keys are then 0, 1, …
        thresholds: As for `fit`.
        nan_policy: As for `fit`.
        n_jobs: The number of joblib workers, or -1 for every core.

    Returns:
        A mapping from key to `Fit`. A series that fails is listed in `failed`, with a warning.

    Examples:
        >>> import evcompose as ec
        >>> fits = ec.fit_many(ec.Exponential, [[1.0, 2.0, 3.0], [4.0, 6.0, 8.0]])
        >>> [round(each.params["scale"], 3) for each in fits.values()]
        [2.0, 6.0]
    """
    model = as_model(model, "fit_many")
    if hasattr(series, "collect_schema") and hasattr(series, "collect"):
        raise DataError("fit_many takes a data frame, not a lazy one. Call its collect() first.")
    if hasattr(series, "columns"):
        series = {name: series[name] for name in series.columns}
    elif isinstance(series, list | tuple):
        series = dict(enumerate(series))
    if not isinstance(series, Mapping) or not series:
        raise DataError(
            "fit_many takes a dict, a data frame or a list of series. For a matrix x, pass "
            "list(x) to fit its rows, or list(x.T) to fit its columns."
        )
    items, task = [*series.values()], partial(fit_batch, model, thresholds, nan_policy)
    size = batch_size(model, len(items), sum(map(_length, items)) / len(items))
    outcomes = dict(zip(series, run_batches(task, items, size, n_jobs, "Series"), strict=True))
    warn_each(_unfitted_warnings(outcomes))
    return Fits(outcomes)


def _length(series: Any) -> int:
    """The number of values, or a guess for what cannot say."""
    try:
        return len(series)
    except (TypeError, ValueError):
        return 10_000


def label_models(models: Any) -> dict[str, Any]:
    """Models by label. Without labels of the user's, each is its own expression."""
    if not isinstance(models, Mapping):
        listed = models if isinstance(models, list | tuple) else [models]
        models = {getattr(model, "__name__", str(model)): model for model in listed}
    if not models:
        raise ModelError("No model was given. Pass a list of models, or a dict of them by label.")
    return {str(label): model for label, model in models.items()}


def check_atoms(models: Mapping[str, Distribution]) -> None:
    with np.errstate(all="ignore"):
        atoms = {label: sorted(model.known.point_masses()) for label, model in models.items()}
    first, *others = atoms
    for other in others:
        if atoms[other] != atoms[first]:
            raise ModelError(
                f"These models have different atoms: {atoms[first] or 'none'} in {first}, but "
                f"{atoms[other] or 'none'} in {other}. One gives a probability where the other "
                "gives a density, so their likelihoods cannot be compared. Give all the same "
                "atoms, or pass a Sample with a resolution."
            )


def _figures(outcomes: Sequence[Any], names: Sequence[str]) -> dict[str, list[float]]:
    return {name: [float(getattr(o, name, np.nan)) for o in outcomes] for name in names}


def _unfitted_warnings(outcomes: Mapping[Any, Fit | EvcomposeError]) -> list[WarningMessage]:
    return [
        WarningMessage(
            f"{key} did not converge." if isinstance(o, Fit) else f"{key} failed. {o}",
            ConvergenceWarning,
        )
        for key, o in outcomes.items()
        if not (isinstance(o, Fit) and o.converged)
    ]
