"""Many fits at once: those of one model to many samples, and a table of several models'."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.base.errors import (
    ConvergenceWarning,
    EvcomposeError,
    ModelError,
    WarningMessage,
    warn_each,
)
from evcompose.base.parallel import run_batches
from evcompose.base.table import Table
from evcompose.core.distribution import as_model
from evcompose.estimators.problem import ESTIMATORS, Estimator, check_estimator
from evcompose.fitting.batches import batch_size, fit_batch
from evcompose.fitting.result import Fit, Summarised
from evcompose.fitting.series import series_by_key
from evcompose.samples.gate import NanPolicy
from evcompose.samples.regression import unread_covariates
from evcompose.thresholds.tails import ThresholdBy, threshold_rule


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

    _fits: Mapping[Any, Fit]
    failed: Mapping[Any, EvcomposeError]
    series: Sequence[Any]

    @classmethod
    def of(cls, outcomes: Mapping[Any, Fit | EvcomposeError]) -> "Fits":
        failed = {key: o for key, o in outcomes.items() if isinstance(o, EvcomposeError)}
        fits = {key: o for key, o in outcomes.items() if not isinstance(o, EvcomposeError)}
        return cls(fits, failed, [*outcomes])

    def __getitem__(self, key: Any) -> Fit:
        if key in self.failed:
            raise KeyError(f"{key!r} has no fit. {self.failed[key]}")
        return self._fits[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary(self) -> Table:
        """A row for every series, with NaN for those that failed."""
        fits, first = [*map(self.get, self.series)], next(iter(self.values()), None)
        params = [each.params if each else {} for each in fits]
        columns: dict[str, Any] = {"series": [*map(str, self.series)]}
        columns |= figures_of(fits, ("n", "loglik"))
        for name in dict.fromkeys(name for each in self.values() for name in each.estimated):
            columns[name] = [row.get(name, np.nan) for row in params]
        columns["converged"] = [bool(each and each.converged) for each in fits]
        columns["warnings"] = [len(each.warnings) if each else 0 for each in fits]
        title = str(first.model) if first else ""
        if first and first.estimator != "ml":
            title += f"\nFitted by {ESTIMATORS[first.estimator]}"
        return Table(columns, title, unfitted_warnings(self), "series")


def fit_many(
    model: Any,
    series: Any,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    estimator: Estimator = "ml",
    threshold_by: ThresholdBy | None = None,
    covariates: Any = None,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> Fits:
    """Fit one model to many series, such as the stations of a network.

    Args:
        model: As for `fit`, like `thresholds`, `start`, `estimator`, `threshold_by` and
            `nan_policy`.
        series: A dict of series; a data frame with one in each column; a list of them, whose keys
            are then 0, 1, …; or a pandas groupby, such as `frame.groupby("site")["flow"]`.
        covariates: The columns that every series shares, or for a groupby those of the whole
            frame. Otherwise give each series its own, as a `Sample`.
        n_jobs: The number of joblib workers, or -1 for every core.

    Returns:
        A mapping from key to `Fit`. A series that fails is listed in `failed`, with a warning.
        `return_level` takes it whole.

    Examples:
        >>> import evcompose as ec
        >>> fits = ec.fit_many(ec.Exponential, [[1.0, 2.0, 3.0], [4.0, 6.0, 8.0]])
        >>> [round(each.params["scale"], 3) for each in fits.values()]
        [2.0, 6.0]
    """
    model = as_model(model, "fit_many")
    threshold_rule(model, threshold_by)
    check_estimator(estimator, model)
    items, warnings = series_by_key(series, covariates, model)
    options = {"thresholds": thresholds, "start": start, "threshold_by": threshold_by}
    options |= {} if estimator == "ml" else {"estimator": estimator}
    task = partial(fit_batch, model, options, nan_policy)
    size = batch_size(model, len(items), sum(_length(s.data) for s in items.values()) / len(items))
    outcomes = run_batches(task, [*items.values()], size, n_jobs, "Series")
    fits = Fits.of(dict(zip(items, outcomes, strict=True)))
    warn_each([*warnings, *unread_covariates([model], covariates), *unfitted_warnings(fits)])
    return fits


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


def figures_of(outcomes: Sequence[Any], names: Sequence[str]) -> dict[str, list[float]]:
    return {name: [float(getattr(o, name, np.nan)) for o in outcomes] for name in names}


def unfitted_warnings(fits: Fits) -> list[WarningMessage]:
    texts = [f"{key} did not converge." for key, each in fits.items() if not each.converged]
    texts += [f"{key} failed. {error}" for key, error in fits.failed.items()]
    return [WarningMessage(text, ConvergenceWarning) for text in texts]
