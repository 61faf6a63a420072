"""Diagnostics from the excesses over each threshold: their mean, and the GPD fitted to them."""

from contextlib import suppress
from typing import Any

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError
from evcompose.base.sides import Side
from evcompose.base.table import Table
from evcompose.diagnostics.extremes import Extremes, wald
from evcompose.diagnostics.hidden import HiddenTail
from evcompose.families.gpd import GPD
from evcompose.fitting.fit import quiet_fit

# These defaults are those of the plots in evmix, so that the two can be compared.
_THRESHOLDS = 100
_FEWEST_FOR_A_MEAN, _FEWEST_FOR_A_FIT = 5, 10


def mean_residual_life(
    data: Any, thresholds: Any = None, *, tail: Side = "upper", level: float = 0.95
) -> Table:
    """The mean excess over each threshold, which is linear in it where a GPD with ξ < 1 holds.

    Args:
        data: Anything that `fit` takes, or a fit. Weights count as frequencies.
        thresholds: By default up to 100 observed values, from the median outward to the last one
            with 5 exceedances.
        tail: `"lower"` studies the shortfalls u − x of the values below each threshold.
        level: The confidence level of the pointwise normal intervals.

    Returns:
        A table of `threshold`, `exceedances`, `mean_excess`, the excesses' standard deviation
        `sd`, and the mean's `se`, `lower` and `upper`. The last four need 5 exceedances. Where
        censoring or truncation hides a part of the tail, the mean is that of the product-limit
        estimate, completed by the GPD of each threshold. That gives `se` too, and there is no `sd`.

    Examples:
        >>> import evcompose as ec
        >>> table = ec.diagnostics.mean_residual_life(ec.datasets.load("seattle"), [10, 20])
        >>> print(table.mean_excess.round(2))
        [9.95 9.84]
    """
    extremes = Extremes.of(data, tail)
    u = extremes.grid(thresholds, _THRESHOLDS, _FEWEST_FOR_A_MEAN)
    count = extremes.count(u)
    if extremes.hidden:
        return _completed_means(extremes, extremes.hidden, u, level)
    mean, sd = np.transpose([extremes.data.between(at, np.inf).moments() for at in u])
    sd = sd * np.sqrt(count / np.where(count >= _FEWEST_FOR_A_MEAN, count - 1, np.nan))
    columns = {"threshold": u, "exceedances": count, "mean_excess": mean - u, "sd": sd}
    columns |= wald(mean - u, sd / np.sqrt(count), level)
    return extremes.table("Mean residual life", level, columns, extremes.edge_notes)


def _completed_means(extremes: Extremes, hidden: HiddenTail, u: Array, level: float) -> Table:
    sigma, xi, var_sigma, cov, var_xi = np.transpose([_gpd(extremes, at) for at in u])
    mean = np.array([*map(hidden.mean_excess, u, sigma, xi)])
    # The delta method for σ/(1 − ξ).
    se = np.sqrt(var_sigma + 2 * mean * cov + mean**2 * var_xi) / (1 - xi)
    # As ξ nears 1 the mean is all extrapolation, and would dwarf the others.
    mean = np.where(se > mean, np.nan, mean)
    se = np.where(np.isnan(mean), np.nan, se)
    columns = {"threshold": u, "exceedances": extremes.count(u), "mean_excess": mean}
    columns |= {"sd": np.full(len(u), np.nan)} | wald(mean, se, level)
    notes = [*extremes.edge_notes, "What could not be seen is filled in by each threshold's GPD."]
    if lacking := np.isnan(mean).sum():
        notes.append(f"At {lacking} threshold(s) what is hidden leaves the mean undetermined.")
    return extremes.table("Mean residual life", level, columns, notes)


def stability(
    data: Any, thresholds: Any = None, *, tail: Side = "upper", level: float = 0.95
) -> Table:
    """The GPD fitted beyond each threshold. Where it holds, ξ and σ − ξu stay constant.

    Args:
        data: Anything that `fit` takes, or a fit. Rounded values enter by their cells.
        thresholds: By default up to 100 observed values, from the median outward to the last one
            with 10 exceedances.
        tail: `"lower"` fits the shortfalls u − x, for which the modified scale is σ + ξu.
        level: The confidence level of the pointwise Wald intervals.

    Returns:
        A table of `threshold`, `exceedances`, `xi`, `sigma` and `modified_scale`. The estimates
        have columns such as `xi_se`, `xi_lower` and `xi_upper`, from the observed information,
        and `cov` is the covariance of σ and ξ. What cannot be had is NaN, with a note.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.diagnostics.stability(ec.datasets.load("seattle"), [10, 20]).xi.round(2))
        [-0.07 -0.12]
    """
    extremes = Extremes.of(data, tail)
    u = extremes.grid(thresholds, _THRESHOLDS, _FEWEST_FOR_A_FIT)
    sigma, xi, var_sigma, cov, var_xi = np.transpose([_gpd(extremes, at) for at in u])
    columns = {"threshold": u, "exceedances": extremes.count(u)}
    for name, estimate, variance in (
        ("xi", xi, var_xi),
        ("sigma", sigma, var_sigma),
        ("modified_scale", sigma - xi * u, var_sigma - 2 * u * cov + u**2 * var_xi),
    ):
        columns |= {name: estimate} | wald(estimate, np.sqrt(variance), level, f"{name}_")
    problems = {
        "the GPD could not be fitted: the excesses are too few or too tied": np.isnan(xi),
        "ξ is below −0.5, where the usual standard errors do not hold": xi < -0.5,
    }
    notes = [f"At {at.sum()} threshold(s) {text}." for text, at in problems.items() if at.any()]
    columns["cov"] = cov
    return extremes.table("Parameter stability", level, columns, extremes.edge_notes + notes)


def _gpd(extremes: Extremes, u: float) -> Array:
    """σ, ξ, and the three distinct entries of their covariance matrix."""
    result = None
    if extremes.hidden:
        result = extremes.hidden.fit(u)
    else:
        with suppress(DataError):
            result = quiet_fit(GPD(), extremes.excesses(u, exact=False))
    if result is None or not result.converged:
        return np.full(5, np.nan)
    sigma, xi = result.params["sigma"], result.params["xi"]
    own = [result.model.free.index(name) for name in ("sigma", "xi")]
    cov = result.cov[np.ix_(own, own)] if xi >= -0.5 else np.full((2, 2), np.nan)
    return np.array([sigma, xi, *cov[np.triu_indices(2)]])
