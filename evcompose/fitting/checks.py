"""Refusing data that a model cannot have produced, and saying what to do."""

import numpy as np

from evcompose.algebra.pieces import Tail
from evcompose.base.arrays import Array, Real, named_rows
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import passages_of
from evcompose.engine.problem import Problem
from evcompose.families.kernel.kde import KDE
from evcompose.fitting.computed_slots import check_identified
from evcompose.fitting.limits import check_cancelling
from evcompose.likelihood.terms import free_in
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Sample


def check_input(model: Distribution, sample: Sample) -> None:
    """What can be told before any work."""
    known, data = model.known, sample.distinct
    if known.batch_shape:
        raise ModelError("fit needs scalar parameters, but this model holds an array. Fit each.")
    check_identified(model)
    check_cancelling(model)
    _check_counts(model, sample)
    # A single count says something of a law of counts with one parameter.
    if len(data) == 1 and len(model.free) > known.is_whole and not sample.is_incomplete:
        raise DataError(
            f"The data are constant: all {data.n:g} values are {data.x[0]:g}. "
            "A fit needs values that differ."
        )
    rest = data.without([*known.point_masses()])
    shaping = {name for part in model.named.nodes() if not part.children for name in part.free}
    if len(rest) == 1 and len(shaping) > 1 and sample.is_plain:
        raise DataError(
            f"Apart from the atoms the data are constant, at {rest.x[0]:g}, so the likelihood is "
            "unbounded. Use more data, or give that value a PointMass too."
        )
    if model.lacks_data:
        _check_data_parts(model, sample)
    _check_support(model, sample)


def _check_counts(model: Distribution, sample: Sample) -> None:
    """A law without a density must have an atom at every exact value."""
    known = model.known
    if known.has_density or model.has_empirical_part or sample.resolution:
        return
    x, weights, (lo, hi) = sample.values, sample.row_weights, known.support_ends()
    with np.errstate(all="ignore"):
        size = np.abs(x)
        stray = ~known.atom_places.hold(x if known.is_whole else known.atom_places.snapped(x, size))
    if (stray := stray & sample.is_exact & (weights > 0) & ~(x < lo) & ~(x > hi)).any():
        what = "whole numbers" if known.is_whole else "atoms"
        raise DataError(
            f"{_describe(x[stray], weights[stray])} between the {what} that hold all the mass of "
            f"{model}. The first is {float(x[stray][0])!r}. Round the data if they are counts, or "
            "choose a law with a density."
        )


def _check_data_parts(model: Distribution, sample: Sample) -> None:
    for part in model.named.nodes():
        if isinstance(part, KDE) and part.lacks_data and part.free and sample.is_censored.all():
            raise DataError(
                "Every value is censored, so none can be left out to choose a bandwidth. Give one, "
                "as in KDE(bandwidth=0.5), or use PSpline, or declare equal classes by resolution."
            )
        if part.lacks_data and _has_free_map(part):
            raise ModelError(
                "A kernel estimate or a spline takes its place and scale from the data, so a free "
                "shift or factor around it cannot be estimated. Fix them, or leave them out."
            )


def _has_free_map(node: Distribution) -> bool:
    parts = zip(node.children, passages_of(node.known), strict=True)
    unknown = any(part.lacks_data and not passage.is_known for part, passage in parts)
    return unknown and bool(free_in(*(slot.value for slot in node.own_slots)))


def _check_support(model: Distribution, sample: Sample) -> None:
    known, data = model.known, sample.distinct
    lo, hi = known.support_ends()
    if sample.is_plain:
        x, weights, outside = data.x, data.w, (data.x < lo) | (data.x > hi)
    else:
        (left, right), x, weights = sample.intervals, sample.values, sample.row_weights
        outside = ((right < lo) | np.where(sample.is_exact, x > hi, left >= hi)) & (weights > 0)
    if isinstance(known, Tail) and np.isfinite(known.u):
        beyond = data.between(known.u, np.inf)
        if outside.any() or len(beyond) < len(model.free):
            raise DataError(
                f"A Tail alone is fitted to exceedances alone. Of {data.n:g} values there are "
                f"{beyond.n:g} exceedances of {known.u:g}, with {len(beyond)} distinct "
                f"value{'s' * (len(beyond) != 1)}. Pass x[x > {known.u:g}] with enough values in "
                "it, or add a Bulk."
            )
    if outside.any():
        raise DataError(
            f"{_describe(x[outside], weights[outside])} outside the support of {model}, which is "
            f"[{_end(lo, -np.inf):g}, {_end(hi, np.inf):g}]. Choose a family that covers them, or "
            "correct the data."
        )


def _end(value: Real, unknown: float) -> float:
    return unknown if np.isnan(value) else float(value)


def check_ends(problem: Problem, sample: Sample) -> None:
    """A value on the very end of a support, such as a zero, usually needs an atom."""
    x, known = problem.data.x[[0, -1]], problem.model.known
    ends = zip(x, known.support_ends(), strict=True)
    on_end = any(at == end and at not in known.point_masses() for at, end in ends)
    if (
        on_end
        and sample.resolution is None
        and not known.has_empirical_part
        and (error := _impossible(problem, sample, x))
    ):
        raise error


def failure(problem: Problem, sample: Sample) -> DataError:
    """Why no start gave a finite likelihood."""
    error = None if sample.resolution else _impossible(problem, sample, problem.data.x)
    return error or DataError(
        f"No values of the parameters were found under which {problem.model.unnamed} explains "
        "these data, other than a component that collapses onto a few values. Pass start={…}, "
        "give ties a PointMass or a resolution, or simplify the model."
    )


def _impossible(problem: Problem, sample: Sample, x: Array) -> DataError | None:
    if problem.model.is_regression:
        return _impossible_rows(problem, sample)
    exact = sample.likelihood_rows[0]
    exact = exact[np.isin(exact.x, x)]
    values = problem.starts[0] | problem.candidates.middle
    # The nudge keeps a shape off 1, the one value at which a density is finite at zero.
    nudged = {k: np.float64(v) * (1 + 1e-9 * (k not in problem.grids)) for k, v in values.items()}
    bad = exact[np.isinf(problem.model.fill(nudged).log_density_or_mass(exact.x))]
    return _no_likelihood(problem, bad)


def _impossible_rows(problem: Problem, sample: Sample) -> DataError | None:
    values = problem.starts[0] | problem.candidates.middle
    nudged = {k: v * (1 + 1e-9) + 1e-9 if k not in problem.grids else v for k, v in values.items()}
    laws = sample.design(problem.model).laws(problem.model.bind_unchecked(nudged))
    bad = np.isinf(laws.log_density_or_mass(sample.values)) & sample.is_exact
    if isinstance(laws, Tail) and (below := sample.values < laws.u).any():
        return DataError(
            f"A Tail alone is fitted to exceedances alone, but the value is below its threshold in "
            f"{named_rows(below)}. Pass the other rows, or add a Bulk."
        )
    return _no_likelihood(problem, Data.of(sample.values[bad], sample.row_weights[bad]))


def _no_likelihood(problem: Problem, bad: Data) -> DataError | None:
    if not len(bad):
        return None
    remedy = "Choose a family that covers them, or free the parameters that end its support."
    if len(bad) <= 2:
        atoms = " | ".join(f"PointMass({at:g})" for at in bad.x)
        remedy = f"Give such values an atom: {atoms} | {problem.model.unnamed!r}"
    return DataError(
        f"{_describe(bad.x, bad.w)} where the density is zero or infinite, so there is no "
        f"likelihood. {remedy}"
    )


def _describe(x: Array, weights: Array) -> str:
    where = f"equal to {x[0]:g}" if x.min() == x.max() else f"from {x.min():g} to {x.max():g}"
    return f"{weights.sum():g} value(s), {where}, lie"
