"""Fitting any model, by maximum likelihood or another estimator."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.algebra.continuous import with_roots_of
from evcompose.algebra.dynamic_mix import DynamicMix
from evcompose.base.errors import (
    BoundaryWarning,
    DataError,
    DataWarning,
    EvcomposeError,
    WarningMessage,
    warn_each,
)
from evcompose.core.distribution import Distribution, as_model
from evcompose.engine.problem import Problem, Scan, attached
from evcompose.engine.search import search
from evcompose.engine.smooth_junctions import best_problem
from evcompose.estimators.problem import (
    Estimator,
    check_estimator,
    criterion_warnings,
    problem_for,
)
from evcompose.families.kernel.law import KernelLaw
from evcompose.fitting.beyond_range import missed_thresholds
from evcompose.fitting.checks import check_ends, check_input, failure
from evcompose.fitting.computed_slots import computed_slot_warnings
from evcompose.fitting.families import family_fits, family_laws, lone_support
from evcompose.fitting.fit_warnings import estimate_warnings, part_warnings, threshold_warnings
from evcompose.fitting.information import Errors, ErrorsRequest
from evcompose.fitting.limits import limit_warnings
from evcompose.fitting.pooled import PooledFigures, whole_scan
from evcompose.fitting.result import Fit, scan_profile
from evcompose.fitting.screening import variance_from
from evcompose.fitting.self_check import Variance, heap_warnings, misfit_warnings
from evcompose.optimiser.lockstep import Steps, alone, together
from evcompose.samples.gate import NanPolicy, as_sample
from evcompose.samples.regression import matched, unread_covariates
from evcompose.samples.sample import Sample
from evcompose.samples.standardised import with_residuals
from evcompose.thresholds.candidates import given_grids
from evcompose.thresholds.eqd import TailChoice, choose_by_eqd
from evcompose.thresholds.tails import ThresholdBy, threshold_rule


def fit(
    model: Any,
    data: Any,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    estimator: Estimator = "ml",
    threshold_by: ThresholdBy | None = None,
    covariates: Any = None,
    nan_policy: NanPolicy = "raise",
) -> Fit:
    """Fit a model, by default by maximum likelihood, and search for any threshold that is free.

    Args:
        model: A distribution with free parameters, or a family class.
        data: A list, an array, a pandas or Polars column, a `Sample`, or SciPy's `CensoredData`.
        thresholds: A grid of candidates, or a dict of grids by name. By default every distinct
            value is a candidate that has 75% of the data on its inner side and 20 values beyond.
        start: Start values by name, to try beside the automatic ones. Rarely needed.
        estimator: `"ml"` for maximum likelihood, `"spacings"` for the maximum product of spacings,
            `"lmoments"`, or `"distance"` for the minimum Anderson–Darling distance. The last three
            choose the threshold by their own criterion, and get intervals from the bootstrap.
        threshold_by: `"likelihood"` takes the threshold of the highest likelihood. `"tail"` takes
            the one whose tail alone has the least expected quantile discrepancy, by default among
            the 0%, 5%, … 95% quantiles of at most 2,500 extreme values. It is the default beside an
            `Empirical` bulk.
        covariates: The columns on which `Linear` slots depend: a dict, or a pandas or Polars frame.
        nan_policy: `"omit"` drops NaN and infinite values, with a warning, instead of raising.

    Returns:
        The fit. Its warnings are also issued through Python's `warnings`.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.models.evimm(), ec.datasets.load("seattle"))
        >>> round(result.params["alpha"], 3), result.converged
        (0.574, True)
    """
    model = as_model(model, "fit")
    sample, omitted = as_sample(data, nan_policy, covariates)
    result = quiet_fit(
        model, sample, thresholds, start, estimator=estimator, threshold_by=threshold_by
    )
    result = with_omissions(result, omitted)
    if unread := unread_covariates([model], covariates):
        result = attrs.evolve(result, warnings=(*unread, *result.warnings))
    warn_each(result.warnings)
    return result


def with_omissions(result: Fit, count: int) -> Fit:
    if not count:
        return result
    return attrs.evolve(result, warnings=(*omission_warnings(count), *result.warnings))


def omission_warnings(count: int) -> list[WarningMessage]:
    text = f"{count:,} NaN or infinite value(s) were omitted."
    return [WarningMessage(text, DataWarning)] if count else []


class Maximised(NamedTuple):
    """A maximum without its standard errors and warnings: all that a replicate needs."""

    problem: Problem
    scan: Scan
    best: int
    values: dict[str, float]
    dist: Distribution
    choice: TailChoice

    @property
    def converged(self) -> bool:
        return bool(self.scan.converged[self.best])


def _estimate(
    model: Distribution,
    sample: Sample,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    estimator: Estimator = "ml",
    threshold_by: ThresholdBy | None = None,
    *,
    structured: bool = True,
) -> Steps[Maximised]:
    """The maximum of the likelihood, or of another criterion, over every parameter."""
    check_estimator(estimator, model)
    check_input(model, sample)
    choice = TailChoice(given_grids(model, thresholds), None, [])
    if threshold_rule(model, threshold_by) == "tail":
        choice = choose_by_eqd(model.named, sample, choice.grids)
    problem = yield from best_problem(model, sample, choice.grids, start, structured=structured)
    model = with_roots_of(problem.model, model)
    check_ends(problem, sample)
    problem = problem_for(estimator, problem)
    scan = yield from search(problem)
    best = int(np.argmax(scan.interior_loglik))
    if not np.isfinite(scan.loglik[best]):
        raise failure(problem, sample)

    scan.values[best] = problem.ordered(scan.values[best])
    values = problem.estimates(scan, best)
    dist = attached(model, sample, fitting=False).bind_unchecked(values)
    return Maximised(problem, scan, best, values, dist, choice)


@np.errstate(all="ignore")
def quiet_fit(
    model: Distribution,
    sample: Sample,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    estimator: Estimator = "ml",
    threshold_by: ThresholdBy | None = None,
    structured: bool = True,
) -> Fit:
    """`fit`, for checked arguments, with its warnings kept but not issued."""
    plain = thresholds is None and start in (None, {}) and threshold_by is None and structured
    if plain and estimator == "ml" and (fits := family_fits(model, [sample])):
        return fits[0]
    return alone(
        _fit(model, sample, thresholds, start, estimator, threshold_by, structured=structured)
    )


@np.errstate(all="ignore")
def quiet_fits(
    model: Distribution, samples: Sequence[Sample], thresholds: Any = None
) -> list[Fit | EvcomposeError]:
    """What `quiet_fit` returns or raises for each sample, worked out for all together."""
    found = dict[int, Fit | EvcomposeError]()
    if thresholds is None:
        found |= family_fits(model, samples)
    rest = [i for i in range(len(samples)) if i not in found]
    # Padding changes the last digit of a sum. Without a regular maximum that can change the result,
    # so such a sample is fitted alone. So is any other that a lone family has left.
    pooled = [i for i in rest if not (lone_support(model) and samples[i].is_plain)]
    outcomes = together([_fit(model, samples[i], thresholds) for i in pooled])
    for i, outcome in zip(pooled, outcomes, strict=True):
        if len(pooled) == 1 or isinstance(outcome, EvcomposeError) or _is_regular(outcome):
            found[i] = outcome
    for i in sorted({*rest} - {*found}):
        (found[i],) = together([_fit(model, samples[i], thresholds)])
    return [found[i] for i in range(len(samples))]


def _is_regular(result: Fit) -> bool:
    """Whether it converged off every boundary, with a standard error for all but its thresholds."""
    if any(warning.category is BoundaryWarning for warning in result.warnings):
        return False
    unknown = np.count_nonzero(np.isnan(result.cov.diagonal()))
    return result.converged and unknown == len(result.searched)


def _fit(
    model: Distribution,
    sample: Sample,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    estimator: Estimator = "ml",
    threshold_by: ThresholdBy | None = None,
    *,
    structured: bool = True,
) -> Steps[Fit]:
    model, sample = matched(model, sample)
    found = yield from _estimate(
        model, sample, thresholds, start, estimator, threshold_by, structured=structured
    )
    problem, scan, best, values, dist, choice = found
    model = with_roots_of(dist, model)
    problem.sample = sample = with_residuals(dist, sample)
    effective: dict[str, float] = {}
    if problem.pooling:
        loglik, variance = float(sample.loglik_by_row(problem.whole.bind_unchecked(values))), None
        se, cov, effective, of_estimates = PooledFigures.of(problem, values)
        of_estimates += estimate_warnings(problem.model, values, [], found.converged)
        scan = whole_scan(problem, scan, loglik)
    elif estimator == "ml":
        errors: Errors = yield ErrorsRequest(problem.adjusted(values, guarded=False), values)
        loglik, variance = float(scan.loglik[best]), _variance(problem, errors)
        se, cov = errors.se, errors.cov
        unbounded = [name for name in model.free if name not in se and name not in problem.grids]
        regular = found.converged and not unbounded
        of_estimates = [
            *limit_warnings(model, dist, sample.distinct, regular=regular),
            *estimate_warnings(problem.model, values, unbounded, found.converged),
            *computed_slot_warnings(problem, values, cov),
        ]
    else:
        loglik, variance = float(sample.loglik_under(problem.model.fill(values))), None
        se, cov = {}, np.full((len(values), len(values)), np.nan)
        of_estimates = [
            *limit_warnings(model, dist, sample.distinct, regular=False),
            *criterion_warnings(problem, values, loglik, converged=found.converged),
        ]
    if found.converged:
        of_fit = [*misfit_warnings(model, dist, sample, variance)]
    else:
        of_fit = [*heap_warnings(model, sample)]
    warnings = [
        *part_warnings(model, problem, sample, values),
        *of_estimates,
        *choice.warnings,
        *threshold_warnings(problem, scan, best, is_likelihood=estimator == "ml"),
    ]
    if estimator == "ml":
        warnings += yield from missed_thresholds(problem, scan, best, misfits=bool(of_fit))
    warnings += of_fit
    return Fit(
        model=model,
        dist=dist,
        sample=sample,
        estimator=estimator,
        loglik=loglik,
        cov=cov,
        profile=partial(scan_profile, model.free, [*problem.grids], scan, estimator),
        converged=found.converged,
        warnings=tuple(warnings),
        se=se,
        grids=given_grids(model, thresholds),
        candidates=choice.candidates,
        searched=tuple(problem.grids),
        effective=effective,
    )


@np.errstate(all="ignore")
def refits(result: Fit, samples: Sequence[Sample]) -> list[Distribution | EvcomposeError]:
    """The law fitted to each new sample in the same way. It is an error not to converge."""
    laws = family_laws(result.model, samples) if result.estimator == "ml" else {}
    rest = iter(together([_refit(result, s) for i, s in enumerate(samples) if i not in laws]))
    return [laws[i] if i in laws else next(rest) for i in range(len(samples))]


def _refit(result: Fit, sample: Sample) -> Steps[Distribution]:
    rule: ThresholdBy | None = None if result.candidates is None else "tail"
    found = yield from _estimate(
        result.model, sample, result.grids or None, None, result.estimator, rule
    )
    if not found.converged:
        raise DataError("The fit did not converge.")
    return found.dist


def problem_of(result: Fit) -> Problem:
    """The problem of a fit, for its intervals. A threshold that its tail chose is fixed there."""
    chosen = () if result.candidates is None else result.candidates["parameter"].tolist()
    grids = {**result.grids, **{name: [result.params[name]] for name in chosen}}
    problem = Problem(result.model, result.sample, grids)
    if result.sample.cluster is None or problem.pooling:
        return problem.adjusted()
    profile = result.profile
    best_first = np.lexsort((-profile["loglik"], profile["dropped"]))
    rows = np.column_stack([profile[name] for name in problem.model.free])[best_first]
    return problem.adjusted(problem.maxima(rows))


def _variance(problem: Problem, errors: Errors) -> Variance | None:
    """The delta method for the self-check, where it holds and takes no integrals."""
    model, sample = problem.model, problem.sample
    costly = any(isinstance(part, DynamicMix | KernelLaw) for part in model.nodes())
    if costly or model.is_regression or sample.is_incomplete or sample.dependence:
        return None
    return variance_from(model, errors.delta)
