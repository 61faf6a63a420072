"""Many models for one sample, ranked by AIC, BIC or cross-validation."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import attrs
import numpy as np
from scipy import special

from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array, Seed, as_array
from evcompose.base.errors import (
    ConvergenceWarning,
    DataError,
    EvcomposeError,
    ModelError,
    WarningMessage,
    suggest,
    warn_each,
)
from evcompose.base.parallel import attempt_each, run
from evcompose.choice.average import Average
from evcompose.choice.validation import Score, Validation
from evcompose.core.distribution import Distribution, as_model
from evcompose.estimators.problem import ESTIMATORS, Estimator, check_estimator
from evcompose.fitting.comparable import check_comparable
from evcompose.fitting.fit import fit, omission_warnings
from evcompose.fitting.many import Comparison, Fits, figures_of, label_models, unfitted_warnings
from evcompose.fitting.result import Fit, parameter_count
from evcompose.samples.gate import NanPolicy, as_sample
from evcompose.samples.regression import unread_covariates
from evcompose.samples.sample import Sample
from evcompose.thresholds.tails import ThresholdBy
from evcompose.uncertainty.confint import labelled_intervals, with_labels
from evcompose.uncertainty.evidence import evidence_of

_CRITERIA = {
    ("aic", "log"): "AIC",
    ("bic", "log"): "BIC",
    ("cv", "log"): "the cross-validated log score",
    ("cv", "tail"): "the cross-validated tail score",
}
# The tail score rests on few values, so its gaps are noisy. Halving them gave far quantiles of real
# populations less error, and took the coverage of their 95% intervals from 91% to 96%.
_TAIL_DISCOUNT = 2
# A smaller share of the best weight would hardly move an interval, and would cost a profile.
_LEAST_WEIGHT = 0.002


@attrs.frozen(eq=False, repr=False, slots=False)
class Ranking(Comparison):
    """A table of models, best first, with the fit of each in `fits`."""

    _sample: Sample = attrs.field(kw_only=True)
    _criterion: str = attrs.field(kw_only=True)

    def average(self) -> Average:
        """The fits together, each with its `weight`, for levels that rest on no one model.

        Examples:
            >>> import evcompose as ec
            >>> x = ec.Gamma(2, 3).rvs(100, random_state=0)
            >>> average = ec.compare([ec.Gamma, ec.Weibull, ec.Normal], x).average()
            >>> sorted(average.weights)
            ['Gamma', 'Weibull']
        """
        weights = {row.model: row.weight for row in self if row.weight > 0}
        if not weights:
            raise DataError("No model could be ranked, so there is no average. See the notes.")
        return Average({k: self.fits[k] for k in weights}, weights, self._sample, self._criterion)


def compare(
    models: Sequence[Any] | Mapping[str, Any],
    data: Any,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    by: Literal["aic", "bic", "cv"] = "aic",
    score: Score = "log",
    what: Any = None,
    folds: int = 5,
    random_state: Seed = 0,
    estimator: Estimator = "ml",
    threshold_by: ThresholdBy | None = None,
    covariates: Any = None,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> Ranking:
    """Fit several models to the same data, and rank them.

    Args:
        models: A list of models, such as `models.candidates(data)`, or a dict of them by label.
            They must have the same atoms at the data, unless those have a resolution, which makes
            every likelihood a probability.
        data: As for `fit`, like `covariates` and `nan_policy`.
        thresholds: As for `fit`, like `start` and `threshold_by`. Each model takes the part of
            these that concerns it, and a part that concerns no model is refused.
        by: `"aic"`, `"bic"`, or `"cv"`, which refits each model without each fold of the data in
            turn, and scores the values that were held out.
        score: For `"cv"`. `"log"` judges the whole law, and `"tail"` only its upper tail.
        what: Quantities to put beside each model, given as for `confint`.
        folds: For `"cv"`, their number.
        random_state: The seed that deals the data into folds.
        estimator: As for `fit`. The criteria then take each likelihood at those estimates.
        n_jobs: The number of joblib workers, or -1 for every core.

    Returns:
        A table of `model`, `parameters`, `loglik`, `aic`, `bic`, any `cv`, the gap to the best as
        `delta_aic`, `delta_bic` or `delta_cv`, `converged`, `weight`, and the quantities. It has
        the fits in `fits`, and their `average()`. A model that fails or does not converge comes
        last, with a note.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Gamma(2, 3).rvs(500, random_state=0)
        >>> print(ec.compare([ec.Exponential, ec.Gamma], x).model)
        ['Gamma' 'Exponential']
        >>> ranking = ec.compare([ec.Exponential, ec.Gamma], x, by="cv", what="shape")
        >>> round(ranking["Gamma"].shape)
        2
    """
    labelled = {label: as_model(m, "compare") for label, m in label_models(models).items()}
    for model in labelled.values():
        check_estimator(estimator, model)
    criterion = _criterion(by, score)
    criterion += "" if estimator == "ml" else f", at the estimates by {ESTIMATORS[estimator]}"
    sample, omitted = as_sample(data, nan_policy, covariates)
    if len(labelled) > 1 and any(model.has_empirical_part for model in labelled.values()):
        raise ModelError(
            "An empirical part gives each observation a probability of its own, so its likelihood "
            "cannot be compared. Compare tails on the exceedances alone, as in Tail(GPD, 5)."
        )
    check_comparable(labelled, sample)
    wanted = {} if what is None else with_labels(what)
    validation = None
    if by == "cv":
        validation = Validation.of(sample, score, whole_number(folds, "folds", 2), random_state)
    options = {"thresholds": thresholds, "start": start, "threshold_by": threshold_by}
    tasks = _with_their_options([*labelled.values()], options)
    fitter = partial(fit, data=sample, estimator=estimator)
    judged = run(partial(_judged, fitter, by, validation), tasks, n_jobs, "Models")
    outcomes = dict(zip(labelled, judged, strict=True))
    found = Fits.of({k: o[0] if isinstance(o, tuple) else o for k, o in outcomes.items()})
    scores = {k: o[1] for k, o in outcomes.items() if isinstance(o, tuple)}
    ranked = {k: s for k, s in scores.items() if isinstance(s, float) and found[k].converged}
    order = sorted(
        found, key=lambda k: (ranked.get(k, np.inf), not found[k].converged, found[k].aic)
    )
    fits, labels = {k: found[k] for k in order}, [*order, *found.failed]

    columns: dict[str, Any] = {"model": labels}
    columns["parameters"] = [
        fits[k].size if k in fits else parameter_count(labelled[k]) for k in labels
    ]
    columns |= figures_of([*map(fits.get, labels)], ("loglik", "aic", "bic"))
    columns.setdefault(by, [ranked.get(k, np.nan) for k in labels])
    columns[f"delta_{by}"] = np.subtract(columns[by], columns[by][0])
    columns["converged"] = [k in ranked for k in labels]
    columns["weight"] = _weights(np.array([ranked.get(k, np.inf) for k in labels]), sample, score)
    quantities, lacking = _quantities(fits, wanted)
    for name, values in quantities.items():
        if name in columns:
            raise ModelError(f"The table has a column {name!r}. Give the quantity another label.")
        columns[name] = [values.get(k, np.nan) for k in labels]

    lacking |= {f"{k} has no score": s for k, s in scores.items() if not isinstance(s, float)}
    warnings = omission_warnings(omitted) + unread_covariates(labelled.values(), covariates)
    warnings += unfitted_warnings(found)
    warnings += (WarningMessage(f"{k}. {e}", ConvergenceWarning) for k, e in lacking.items())
    warn_each(warnings)
    caveats = {text for f in fits.values() for part in f.dist.nodes() for text in part.caveats()}
    title, notes = f"Models ranked by {criterion}, n = {sample.n:g}", [*warnings, *sorted(caveats)]
    return Ranking(columns, title, notes, "model", fits=fits, sample=sample, criterion=criterion)


def _criterion(by: str, score: str) -> str:
    for i, (name, value) in enumerate({"by": by, "score": score}.items()):
        if value not in (known := [*dict.fromkeys(pair[i] for pair in _CRITERIA)]):
            raise DataError(f"Unknown {name}={value!r}. {suggest(str(value), known)}")
    if (by, score) not in _CRITERIA:
        raise DataError(f'score="{score}" is for cross-validation. Add by="cv".')
    return _CRITERIA[by, score]


def _judged(
    fitter: Callable[..., Fit],
    by: str,
    validation: Validation | None,
    task: tuple[Distribution, Any],
) -> tuple[Fit, float | EvcomposeError]:
    """A model's fit, and its criterion or the reason that it has none."""
    result = fitter(task[0], **task[1])
    if validation is None or not result.converged:
        return result, float(result.bic if by == "bic" else result.aic)
    return result, attempt_each(validation.deviance, [result])[0]


def _weights(criteria: Array, sample: Sample, score: Score) -> Array:
    """In proportion to exp(−criterion/2), once that counts only independent observations."""
    if not np.isfinite(criteria).any():
        return np.zeros(len(criteria))
    discount = sample.inflation * sample.weight_per_observation
    weights = special.softmax(-criteria / 2 / discount / (_TAIL_DISCOUNT if score == "tail" else 1))
    weights[weights < _LEAST_WEIGHT * weights.max()] = 0.0
    return as_array(weights / weights.sum())


def _quantities(
    fits: Mapping[str, Fit], wanted: Mapping[str, Any]
) -> tuple[dict[str, dict[str, float]], dict[str, Exception]]:
    """Each quantity's value by model, and the error of each that a model could not give."""
    known = sorted({name for each in fits.values() for name in each.params})
    values, errors = dict[str, dict[str, float]](), dict[str, Exception]()
    for name, quantity in wanted.items():
        if fits and isinstance(quantity, str) and quantity not in known:
            raise ModelError(f"No model has a parameter {quantity!r}. {suggest(quantity, known)}")
        for label, each in fits.items():
            try:
                names, found = labelled_intervals([evidence_of(each)], {name: quantity}, None)
            # A function may ask for a parameter that this model lacks.
            except (EvcomposeError, KeyError) as error:
                errors[f"{label} has no {name}"] = error
                continue
            for column, value in zip(names, found.estimate, strict=True):
                values.setdefault(column, {})[label] = value
    return values, errors


def _with_their_options(
    models: Sequence[Distribution], options: Mapping[str, Any]
) -> list[tuple[Distribution, dict[str, Any]]]:
    """Each model with what concerns it: the entries of a dict by name, or a threshold's options."""
    tasks = [(model, dict[str, Any]()) for model in models]
    for option, value in options.items():
        if isinstance(value, Mapping):
            free = {name for model in models for name in model.free}
            for name in value.keys() - free:
                hint = suggest(str(name), sorted(free))
                raise ModelError(f"{option} names {name!r}, which is free in no model. {hint}")
            for model, own in tasks:
                own[option] = {name: value[name] for name in value if name in model.free} or None
        elif value is not None:
            takers = [own for model, own in tasks if option == "start" or _has_threshold(model)]
            if not takers:
                raise ModelError(f"No model has a free threshold. Leave {option} out.")
            for own in takers:
                own[option] = value
    return tasks


def _has_threshold(model: Distribution) -> bool:
    return any(slot.spec.threshold and slot.is_free for _, slot in model.parameters)
