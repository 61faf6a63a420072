"""Moments from a law's probabilities, by integrating by parts.

No density enters, so atoms and poles need no care of their own.
"""

from collections.abc import Callable, Sequence

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.law import stack_knots
from evcompose.numerics.quadrature import FINE, HUGE, integrate
from evcompose.numerics.special import weighted

_LOG_LARGEST = float(np.log(np.finfo(float).max))


def expectation(
    law: Distribution,
    function: Callable[[Array], Array],
    slope: Callable[[Array], tuple[Array, Real]],
    lo: Array,
    hi: Array,
    knots: Sequence[float] = (),
) -> Array:
    """E[g(X); lo < X ≤ hi], for the function g. `slope` gives the sign of g′ and log |g′|.

    With c the point of the interval nearest the median, it is g(c) P(lo < X ≤ hi), plus the
    integral of g′(x) P(x < X ≤ hi) above c, less that of g′(x) P(lo < X ≤ x) below c.
    `knots` cut the axis where g changes faster than the law does.
    """
    median = law.lower_quantile(as_array(0.5))
    pivot = np.clip(median, lo, hi)
    total = weighted(np.exp(law.log_mass_between(lo, hi)), function(pivot))
    ndim = max(np.ndim(total), len(law.batch_shape))
    extra = np.reshape(knots, (-1, *[1] * ndim))
    cuts = stack_knots([law._knots(FINE, ndim), extra, *law.atom_places.points], ndim)
    cuts = np.clip(cuts, *law.support_ends())

    def side(start: Array, stop: Array, log_mass: Callable[[Array], Array]) -> Array:
        def integrand(x: Array) -> Array:
            sign, log_slope = slope(x)
            return as_array(sign * np.exp(log_slope + log_mass(x)))

        ends = stack_knots([np.clip(cuts, start, stop), pivot + np.zeros(np.shape(total))], ndim)
        if len(ends) < 2:
            return as_array(0.0)
        area: Array = integrate(integrand, ends[:-1], ends[1:], median).sum(axis=0)
        # Quadrature leaves out the points at which a finite moment overflows.
        inner = np.clip(ends, -HUGE, HUGE)
        overflows = (slope(inner)[1] + log_mass(inner) > _LOG_LARGEST).any(axis=0)
        return np.where(overflows, area * np.inf, area)

    above = side(pivot, hi, lambda x: law.log_mass_between(x, hi))
    return total + above - side(lo, pivot, lambda x: law.log_mass_between(lo, x))


def moment_by_parts(
    law: Distribution, k: int, lo: Array, hi: Array, about: Array, knots: Sequence[float] = ()
) -> Array:
    """E[(X − about)ᵏ; lo < X ≤ hi], where that exists."""
    if k == 0:
        return np.exp(law.log_mass_between(lo, hi))

    def slope(x: Array) -> tuple[Array, Real]:
        power: Real = (k - 1) * np.log(np.abs(x - about)) if k > 1 else 0.0
        return np.sign(x - about) ** (k - 1), np.log(k) + power

    total = expectation(law, lambda x: (x - about) ** k, slope, lo, hi, knots)
    # With kξ just below 1, a power tail holds a good part of the moment beyond every float.
    tails = (law.log_mass_below, law.log_mass_above)
    for sign, end, xi, tail in zip((-1, 1), (lo, hi), law.tail_indices(), tails, strict=True):
        if np.any(slow := np.isinf(end) & (k * xi > 0.9)):
            height = np.exp(k * np.log(HUGE) + tail(as_array(sign * HUGE)))
            total = total + np.where(slow, sign**k * height * k * xi / (1 - k * xi), 0.0)
    return total
