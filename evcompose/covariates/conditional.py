"""The law at given values of the covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, DataWarning, ModelError, WarningMessage, warn_each
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.distribution import Distribution, Supplied
from evcompose.covariates.columns import Covariates, absent, as_mapping
from evcompose.covariates.linear import Linear, regressions, with_regressions
from evcompose.numerics.sparse_rows import products

# How far past the fitted range of a covariate, in widths of that range, a prediction may go.
_REACH = 0.5


def given(dist: Distribution, frame: Any, keywords: Mapping[str, Any]) -> Distribution:
    for name in keywords.keys() - {*dist.columns}:
        uses = f"It uses {', '.join(map(repr, dist.columns))}." if dist.columns else "It uses none."
        raise ModelError(
            f"This law does not depend on a covariate {name!r}. {uses} A dict, as in "
            f"given({{{name!r}: …}}), may hold others."
        )
    covariates = chosen(dist, ({} if frame is None else as_mapping(frame)) | dict(keywords))
    warn_each(extrapolation_warnings(dist, covariates), depth=1)
    return at(dist, covariates)


Supplied.given = given


def chosen(dist: Distribution, frame: Any) -> Covariates:
    """The columns that a law uses, in one shape."""
    columns = as_mapping(frame)
    if lacking := [name for name in dist.columns if name not in columns]:
        raise absent(lacking[0], [*columns])
    covariates = Covariates.of({name: columns[name] for name in dist.columns})
    if 0 in covariates.shape:
        raise DataError("The covariates have no rows. Give at least one.")
    return covariates.only(dist.columns)


def check_fitted(dist: Distribution) -> None:
    for name, linear in regressions(dist).items():
        if not linear.is_resolved or np.isnan(linear.vector).any():
            raise ModelError(
                f"The coefficients of {name} are not all known. Estimate them with evcompose.fit "
                "and use the result's dist, or give them values with bind."
            )


def at(dist: Distribution, covariates: Covariates) -> Distribution:
    """`given`, for checked covariates and without its warning."""
    if isinstance(dist, Predictive):
        # The draws run along a last axis, after those of the covariates.
        columns = Covariates({name: column[..., None] for name, column in covariates.items()})
        return Predictive.unchecked(at(dist.laws, columns if covariates.shape else covariates))

    def values(linear: Linear) -> Array:
        eta = products(linear.design(covariates, covariates.shape), linear.vector)
        with np.errstate(all="ignore"):
            value = linear.functions.inverse(eta)
        return linear.spec.accept(value, f"At these covariates, {linear.name}")  # type: ignore[no-any-return]

    check_fitted(dist)
    law: Distribution = with_regressions(dist, values)
    for old, new in zip(dist.slots, law.slots, strict=True):
        if isinstance(old.value, Arithmetic) and not isinstance(new.value, Arithmetic):
            old.spec.check(new.value, f"At these covariates, {old.spec.name or 'the arithmetic'}")
    return law.validated()


def extrapolation_warnings(dist: Distribution, covariates: Covariates) -> list[WarningMessage]:
    laws = dist.laws if isinstance(dist, Predictive) else dist
    ranges = {name: (lo, hi) for e in regressions(laws).values() for name, lo, hi in e.ranges}
    warnings = []
    for name, (lo, hi) in ranges.items():
        x = covariates.numbers(name)
        if (beyond := np.maximum(lo - x, x - hi)).max() > _REACH * (hi - lo):
            text = (
                f"{name} = {x.flat[beyond.argmax()]:g} is far outside the range that was fitted, "
                f"{lo:g} to {hi:g}. The data cannot say whether the trend goes on so far."
            )
            warnings.append(WarningMessage(text, DataWarning))
    return warnings
