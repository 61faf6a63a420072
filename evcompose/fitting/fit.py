"""Maximum likelihood for any model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, DataWarning, WarningMessage, warn_each
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.params import Derived
from evcompose.fitting.checks import check_ends, check_input, failure
from evcompose.fitting.fit_warnings import estimate_warnings, part_warnings, threshold_warnings
from evcompose.fitting.information import Curvature
from evcompose.fitting.result import Fit
from evcompose.fitting.self_check import misfit_warnings
from evcompose.likelihood.terms import Values
from evcompose.samples.sample import NanPolicy, Sample, as_sample
from evcompose.thresholds.candidates import given_grids
from evcompose.thresholds.eqd import TailChoice, choose_by_eqd
from evcompose.thresholds.problem import Problem, Scan, attached
from evcompose.thresholds.search import search
from evcompose.thresholds.tails import ThresholdBy, threshold_rule


def fit(
    model: Any,
    data: Any,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    threshold_by: ThresholdBy | None = None,
    nan_policy: NanPolicy = "raise",
) -> Fit:
    """Fit a model by maximum likelihood, searching for any threshold that is free.

    Args:
        model: A distribution with free parameters, or a family class.
        data: A list, an array, a pandas or Polars column, a `Sample`, or SciPy's `CensoredData`.
        thresholds: A grid of candidates, or a dict of grids by name. By default every distinct
            value is a candidate that has 75% of the data on its inner side and 20 values beyond.
        start: Start values by name, to try beside the automatic ones. Rarely needed.
        threshold_by: `"likelihood"` takes the threshold of the highest likelihood. `"tail"` takes
            the one whose tail alone has the least expected quantile discrepancy, by default among
            the 0%, 5%, … 95% quantiles of at most 2,500 extreme values. It is the default beside an
            `Empirical` bulk.
        nan_policy: `"omit"` drops NaN and infinite values, with a warning, instead of raising.

    Returns:
        The fit. Its warnings are also issued through Python's `warnings`.
    """
    model = as_model(model, "fit")
    sample, omitted = as_sample(data, nan_policy)
    result = quiet_fit(model, sample, thresholds, start, threshold_by=threshold_by)
    result = attrs.evolve(result, warnings=(*omission_warnings(omitted), *result.warnings))
    warn_each(result.warnings)
    return result


def omission_warnings(count: int) -> list[WarningMessage]:
    text = f"{count:,} NaN or infinite value(s) were omitted."
    return [WarningMessage(text, DataWarning)] if count else []


class Estimate(NamedTuple):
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


@np.errstate(all="ignore")
def estimate(
    model: Distribution,
    sample: Sample,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    threshold_by: ThresholdBy | None = None,
    structured: bool = True,
) -> Estimate:
    """The maximum of the likelihood over every parameter."""
    check_input(model, sample)
    choice = TailChoice(given_grids(model, thresholds), None, [])
    if threshold_rule(model, threshold_by) == "tail":
        choice = choose_by_eqd(model.named, sample, choice.grids)
    problem = Problem(model, sample, choice.grids, start, structured=structured)
    check_ends(problem, sample)
    scan = search(problem)
    best = int(np.argmax(scan.interior_loglik))
    if not np.isfinite(scan.loglik[best]):
        raise failure(problem, sample)

    scan.values[best] = problem.ordered(scan.values[best])
    values = dict(zip(model.free, scan.values[best], strict=True))
    dist = attached(model, sample, fitting=False).bind_unchecked(values)
    return Estimate(problem, scan, best, values, dist, choice)


@np.errstate(all="ignore")
def quiet_fit(
    model: Distribution,
    sample: Sample,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    threshold_by: ThresholdBy | None = None,
    structured: bool = True,
) -> Fit:
    """`fit`, for checked arguments, with its warnings kept but not issued."""
    found = estimate(
        model, sample, thresholds, start, threshold_by=threshold_by, structured=structured
    )
    problem, scan, best, values, dist, choice = found
    curvature = Curvature(problem, values)
    se, cov = _standard_errors(problem, curvature)
    unbounded = [name for name in model.free if name not in se and name not in problem.grids]
    warnings = [
        *part_warnings(model, problem, sample, values),
        *estimate_warnings(problem, values, unbounded, found.converged),
        *choice.warnings,
        *threshold_warnings(problem, scan, best),
        *(misfit_warnings(model, dist, sample) if found.converged else ()),
    ]
    columns = dict(zip(model.free, scan.values.T, strict=True))
    columns = {name: columns[name] for name in problem.grids} | {"loglik": scan.loglik} | columns
    columns |= {"converged": scan.converged, "dropped": np.isneginf(scan.interior_loglik)}
    return Fit(
        model=model,
        dist=dist,
        sample=sample,
        loglik=float(scan.loglik[best]),
        cov=cov,
        profile=Table(columns, "Profile likelihood"),
        converged=found.converged,
        warnings=tuple(warnings),
        se=se,
        grids=given_grids(model, thresholds),
        candidates=choice.candidates,
        searched=tuple(problem.grids),
    )


def refit(result: Fit, sample: Sample) -> Distribution:
    """The law fitted to other data by the same search. It is an error not to converge."""
    rule: ThresholdBy | None = None if result.candidates is None else "tail"
    found = estimate(result.model, sample, result.grids or None, threshold_by=rule)
    if not found.converged:
        raise DataError("The fit did not converge.")
    return found.dist


def problem_of(result: Fit) -> Problem:
    """The problem that a fit solved. A threshold that its tail chose has that one candidate."""
    chosen = () if result.candidates is None else result.candidates["parameter"].tolist()
    grids = {**result.grids, **{name: [result.params[name]] for name in chosen}}
    return Problem(result.model, result.sample, grids)


def _standard_errors(problem: Problem, curvature: Curvature) -> tuple[dict[str, float], Array]:
    """Those of the free and the derived parameters, and the covariance matrix of the free."""
    model = problem.model
    derived = [i for i, slot in enumerate(model.slots) if isinstance(slot.value, Derived)]
    names = [*model.free, *(str(model.slot_names[i]) for i in derived)]
    cov = np.full((len(names), len(names)), np.nan)

    def parameters(values: Values) -> Array:
        slots = model.fill(values).slots if derived else ()
        columns = [*(values[name] for name in model.free), *(slots[i].value for i in derived)]
        return np.hstack(np.broadcast_arrays(*columns))

    if curvature.blocks:
        cov = curvature.covariance(parameters)
    unknown = np.isin(names, [*problem.grids])
    cov[unknown] = cov[:, unknown] = np.nan
    se = {name: float(np.sqrt(cov[i, i])) for i, name in enumerate(names) if np.isfinite(cov[i, i])}
    cov = cov[: len(model.free), : len(model.free)]
    cov.flags.writeable = False
    return se, cov
