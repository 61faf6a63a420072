"""Elementwise functions that keep their digits where the plain formula would not."""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array, Function, Mask, Real, as_array

LOG_HALF = float(np.log(0.5))
LOG_ROOT_2PI = float(np.log(2 * np.pi) / 2)


def is_constant(value: Real, constant: float) -> bool:
    """Whether `value` is that one plain number, so that work on it can be skipped."""
    return isinstance(value, float) and value == constant


def log1mexp(a: Real) -> Array:
    """log(1 − eᵃ) for a ≤ 0, accurate at both ends."""
    return np.where(a > LOG_HALF, np.log(-np.expm1(a)), np.log1p(-np.exp(a)))


def logdiffexp(a: Real, b: Real) -> Array:
    """log(eᵃ − eᵇ), and −∞ where that difference is not positive."""
    return np.where(a <= b, -np.inf, a + np.log(-np.expm1(b - a)))


def log1p_over(xi: Real, z: Real) -> Array:
    """log(1 + ξz)/ξ, which is z at ξ = 0, and infinite once 1 + ξz ≤ 0."""
    # Below this size ξz could underflow, and ξ changes no digit of the result.
    flat = np.abs(xi) < 1e-150
    value: Array = np.log1p(np.maximum(xi * z, -1.0)) / xi
    return np.where(flat, z, value) if np.count_nonzero(flat) else value


def expm1_over(xi: Real, t: Real) -> Array:
    """(exp(ξt) − 1)/ξ, the inverse of `log1p_over`."""
    flat = np.abs(xi) < 1e-150
    value: Array = np.expm1(xi * t) / xi
    return np.where(flat, t, value) if np.count_nonzero(flat) else value


def weighted(weight: Real, value: Real) -> Array:
    """weight × value, where no weight times an infinite value is zero."""
    return np.where(weight == 0, 0.0, weight * value)


def by_cases(x: Real, cases: Sequence[tuple[Mask, Function]], masks: bool) -> Array:
    """Each function of `x` where its condition holds, and NaN where none does.

    The conditions do not overlap. With `masks`, a function sees only its own points, which is
    faster but needs its parameters to be scalars.
    """
    if not masks:
        result = np.asarray(np.nan)
        for condition, function in cases:
            result = np.where(condition, function(as_array(x)), result)
        return result
    flat = np.ravel(x)
    result = np.full(flat.shape, np.nan)
    for condition, function in cases:
        if (own := np.flatnonzero(condition)).size:
            result[own] = function(flat.take(own))
    return result.reshape(np.shape(x))


def logaddexp(a: Real, b: Real) -> Array:
    """log(eᵃ + eᵇ). NumPy's own is several times slower, having no vector instructions."""
    top = np.maximum(a, b)
    return as_array(top + np.log1p(np.exp(np.fmax(np.minimum(a, b) - top, -np.inf))))


def weighted_sum(values: Array, weights: Array) -> Array:
    """The sum along the last axis, which it keeps. A value with no weight may be anything."""
    total: Array = np.vecdot(values, weights)
    if np.count_nonzero(np.isnan(total)):
        total = np.vecdot(np.where(weights != 0, values, 0.0), weights)
    return total[..., None]
