"""A sample and a model with covariates, made ready for each other."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.algebra.pieces import Tail
from evcompose.base.arrays import Array, Index
from evcompose.base.errors import DataError, DataWarning, ModelError, WarningMessage
from evcompose.core.descent import Place
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
from evcompose.covariates.linear import LEVEL, Linear, regressions, with_regressions
from evcompose.covariates.quantile_regression import QuantileRegression
from evcompose.covariates.rows import triangle
from evcompose.samples.sample import Sample


def matched(model: Distribution, sample: Sample) -> tuple[Distribution, Sample]:
    """The model with the levels and knots that it lacked, and the sample with its columns alone."""
    if not model.columns:
        return model, attrs.evolve(sample, covariates=None) if sample.covariates else sample
    covariates = sample.columns(model.columns)
    if not all(linear.is_resolved for linear in regressions(model).values()):
        seen = covariates if sample.weights is None else covariates.take(sample.weights > 0)
        model = with_regressions(model, lambda linear: linear.resolved(seen)).validated()
    same = sample.covariates is not None and len(sample.covariates) == len(covariates)
    same = same and sample.covariates.keys() == covariates.keys()
    return model, sample if same else sample.with_covariates(covariates)


def unread_covariates(models: Iterable[Distribution], covariates: Any) -> list[WarningMessage]:
    """A warning if covariates were passed, and no model has a slot that reads one."""
    if covariates is None or any(model.columns for model in models):
        return []
    text = (
        "covariates= has no effect, since no slot of the model depends on a covariate. Put one in "
        'a slot, as in GPD(sigma=Linear("year")), or leave the option out.'
    )
    return [WarningMessage(text, DataWarning)]


def known_columns(model: Distribution, sample: Sample) -> dict[str, Array]:
    """The value in each ordered row of the regressions that have nothing left to estimate."""
    columns = {}
    for name, linear in regressions(model).items():
        if not np.isnan(linear.vector).any():
            covariates = sample.columns(linear.columns).take(sample.order)
            values = linear.functions.inverse(
                linear.design(covariates, sample.order.shape) @ linear.vector
            )
            columns[name] = linear.spec.check(values, f"In every row, {name}")
    return columns


def root_of(model: Distribution, sample: Sample) -> Place:
    """The top of a named tree, with the sample that enters there.

    Each regression is opened into a `Param` with its slot's name, so the way down is the same with
    covariates and without.
    """
    if not model.is_regression:
        return Place(model, sample.observations)
    return Place(model.opened(arithmetic=False), sample.ordered_rows, known_columns(model, sample))


def parameters_of(model: Distribution, names: Iterable[str]) -> list[str]:
    """The free parameters that stand behind these names of the opened tree."""
    linear = regressions(model)
    return [own for name in names for own in (linear[name].free if name in linear else [name])]


class Moving(NamedTuple):
    """A threshold that depends on covariates.

    Attributes:
        linear: The threshold.
        side: "lower", "upper", or "inner" between bulks.
        tail: The tail that begins there, if one does, with its regressions opened.
        size: The number of that tail's parameters.
        rows: The rows of the sample that reach its splice.
        values: Theirs, on the splice's own axis.
    """

    linear: Linear
    side: str
    tail: Tail | None
    size: int
    rows: Index
    values: Array


@np.errstate(all="ignore")
def moving_thresholds(model: Distribution, sample: Sample) -> dict[str, Moving]:
    """Those of a model, by the names of their slots."""
    moving = {name: e for name, e in regressions(model).items() if e.spec.threshold}
    if not moving:
        return {}
    found = {}
    for place in root_of(model.named, sample).descend(lambda part: bool(moving.keys() & part.free)):
        for u, side, tail in place.junctions:
            if not isinstance(u, Param) or u.name not in moving:
                continue
            seen = place.seen.without([*place.law.point_masses()])
            if tail is place.node and moving[u.name].is_quantile:
                raise ModelError(
                    "A Tail alone sees only exceedances, so no quantile can place its threshold. "
                    'Give the threshold as Column("u"), or add a Bulk.'
                )
            if not place.is_fixed or seen.index is None:
                raise ModelError(
                    "Under a free shift or factor, a threshold cannot follow covariates too. Leave "
                    "one of the two out."
                )
            size = len(parameters_of(model, tail.excess.free)) if tail else 0
            rows = sample.order[seen.index]
            found[u.name] = Moving(moving[u.name], side, tail, size, rows, seen.data.x)
    return found


def with_sample(model: Distribution, sample: Sample, *, fitting: bool) -> Distribution:
    """The model with a quantile regression for each threshold that needs one.

    Unless it is only for `fitting`, it also learns the range of each covariate.
    """
    moving = moving_thresholds(model, sample)
    if fitting and not any(threshold.linear.is_quantile for threshold in moving.values()):
        return model
    covariates = sample.columns(model.columns)

    def change(linear: Linear) -> Linear:
        if linear.is_quantile:
            found = quantile_regression(moving[str(linear.name)], sample)
            linear = linear.replace(regression=found).bound({})
        if fitting:
            return linear
        names = {part.name: 0 for term in linear.terms for part in term.parts if part.extrapolates}
        ranges = ((k, float(covariates[k].min()), float(covariates[k].max())) for k in names)
        return linear.replace(ranges=tuple(ranges))

    changed: Distribution = with_regressions(model, change)
    return changed


def quantile_regression(threshold: Moving, sample: Sample) -> QuantileRegression:
    linear, cache = threshold.linear.replace(coefficients=(), ranges=()), sample.distinct.cache
    if (key := (linear, threshold.values.tobytes())) not in cache:
        design = _design(threshold, sample)
        triangle(design[:, :-1], [*map(linear.full, linear.labels)])
        with np.errstate(all="ignore"):
            y = linear.functions.forward(threshold.values) - design[:, -1]
        if not np.isfinite(y).all():
            raise DataError(
                f"Some values have no {linear.link}, so that link cannot serve for {linear.name}. "
                "Leave it out, or give those values a PointMass."
            )
        weights, outward = sample.row_weights[threshold.rows], 1 - 2 * (threshold.side == "lower")
        cache[key] = QuantileRegression(design[:, :-1], y, weights, outward)
    found: QuantileRegression = cache[key]
    return found


def threshold_values(threshold: Moving, sample: Sample, level: float) -> Array:
    """The threshold in each row that reaches it. `level` serves only if its own is free."""
    linear = threshold.linear
    if linear.is_quantile:
        own = dict(linear.coefficients).get(LEVEL, level)
        linear = linear.replace(regression=quantile_regression(threshold, sample))
        linear = linear.bound({linear.full(LEVEL): own})
    return linear.functions.inverse(_design(threshold, sample) @ linear.vector)


def _design(threshold: Moving, sample: Sample) -> Array:
    covariates = sample.columns(threshold.linear.columns).take(threshold.rows)
    return threshold.linear.dense_design(covariates, threshold.rows.shape)
