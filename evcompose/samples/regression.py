"""A sample and a model with covariates, made ready for each other."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from evcompose.algebra.affine import AffineMap
from evcompose.algebra.log_scale import Rescaled
from evcompose.algebra.pieces import Tail
from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import Operand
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


class Moving(NamedTuple):
    """A threshold that depends on covariates.

    Attributes:
        linear: The threshold.
        side: "lower", "upper", or "inner" between bulks.
        tail: The tail that begins there, if one does.
        rows: The rows that reach its splice.
        values: Theirs, on the splice's own axis.
    """

    linear: Linear
    side: str
    tail: Tail | None
    rows: Mask
    values: Array


def moving_thresholds(model: Distribution, sample: Sample) -> dict[str, Moving]:
    """Those of a model, by the names of their slots."""
    if not any(linear.spec.threshold for linear in regressions(model).values()):
        return {}
    rows = sample.row_weights > 0
    with np.errstate(all="ignore"):
        return {str(m.linear.name): m for m in _within(model.named, sample.values, rows)}


def _within(model: Distribution, x: Array, rows: Mask) -> Iterator[Moving]:
    if not any(linear.spec.threshold for linear in regressions(model).values()):
        return
    known = model.known
    rows = rows & ~np.isin(x, [*known.point_masses()])
    if isinstance(model, Splice):
        for u, side in zip(model.thresholds, model.threshold_sides, strict=True):
            if isinstance(u, Linear):
                yield Moving(u, side, model.tails.get(side), rows, x[rows])
    elif isinstance(model, Tail) and isinstance(model.u, Linear):
        if model.u.is_quantile:
            raise ModelError(
                "A Tail alone sees only exceedances, so no quantile can place its threshold. Give "
                'the threshold as Column("u"), or add a Bulk.'
            )
        yield Moving(model.u, "upper", model, rows, x[rows])
    elif isinstance(model, Rescaled):
        x = known.to_part(x)  # type: ignore[attr-defined]
    elif isinstance(model, AffineMap):
        if isinstance(model.factor, Operand) or isinstance(model.shift, Operand):
            raise ModelError(
                "Under a free shift or factor, a threshold cannot follow covariates too. Leave one "
                "of the two out."
            )
        x = (x - model.shift) / (-model.factor if model.mirrored else model.factor)
    parts = [p.children[0] for p in model.pieces] if isinstance(model, Splice) else model.children
    for part in parts:
        yield from _within(part, x, rows)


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
        design = linear.design(sample.columns(linear.columns), (len(sample),))[threshold.rows]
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
    design = linear.design(sample.columns(linear.columns), (len(sample),))
    return linear.functions.inverse(design @ linear.vector)[threshold.rows]
