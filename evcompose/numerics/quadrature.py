"""Vectorised quadrature on panels that follow a law's own quantiles.

Each panel takes a tanh-sinh rule, which does not mind a singularity at or near an end. Panels run
along the first axis, so everything else broadcasts with the parameters.

SciPy's adaptive `tanhsinh` takes ten times as long on a table (examples/benchmarks/numerics.py).
"""

from functools import cache

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Function, Real, as_array
from evcompose.numerics.series import sums_between

# Tail probabilities at which to cut a law into panels, from the median to near underflow.
_LOGITS = [0, 1, 2, 3.25, 4.5, 6, 8, 10, 12.5, 15, 18, 22, 27, 33, 40, 50, 65, 85]
FINE = special.expit(-np.concatenate([_LOGITS, np.arange(110, 700, 36)]))
# Subsets for fitting, where panels are costly: out to 4e-6, and in five strides to 3e-10.
CENTRAL = FINE[:11]
COARSE = special.expit(-np.array([0, 2.5, 6, 12, 22]))

# Integrals stop here.
HUGE = 1e300


@cache
def _rule(per_unit: int) -> tuple[Array, Array]:
    """Nodes in (0, 1) and their weights."""
    t = np.arange(-round(3.4 * per_unit), round(3.1 * per_unit) + 1) / per_unit
    s = np.pi * np.sinh(t)
    nodes = special.expit(s)
    return nodes, np.pi * np.cosh(t) * nodes * special.expit(-s) / per_unit


@cache
def gauss_legendre(points: int) -> tuple[Array, Array]:
    """The nodes and the weights of the Gauss–Legendre rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def integrate(function: Function, a: Real, b: Real, centre: Real, per_unit: int = 10) -> Array:
    """∫ function from a to b, elementwise. `centre` is a point in the body of the law.

    A panel that spans decades of distance from the centre is integrated in log distance,
    in which a power tail is smooth. `a` and `b` must have as many axes as the parameters.
    """
    a, b = np.broadcast_arrays(np.clip(a, -HUGE, HUGE), np.clip(b, -HUGE, HUGE))
    t, w = (part.reshape(-1, *[1] * a.ndim) for part in _rule(per_unit))
    x, dx = a + (b - a) * t, (b - a) * w

    near = np.where(a > centre, a, b) - centre
    far = np.where(a > centre, b, a) - centre
    decades = np.log(np.abs(far)) - np.log(np.abs(near))
    wide = ((a > centre) | (b < centre)) & (decades > 3) & (np.abs(near) > 0)
    wide &= (decades > 300) | (np.abs(near) > 1e-3 * np.abs(centre))
    if wide.any():
        distance = np.exp(np.log(np.abs(near)) + decades * t)
        x = np.where(wide, centre + np.sign(near) * distance, x)
        dx = np.where(wide, distance * decades * w, dx)

    terms = function(x) * dx
    # A node that rounds onto a singular end stands for no width.
    terms = np.where(np.isfinite(terms) & (a < b), terms, 0.0)
    # `sum` adds a lone column in another order, and a point must get the same digits in any array.
    return as_array(terms.sum(axis=0) if terms.size > len(terms) else terms.cumsum(axis=0)[-1])


def integrate_between(function: Function, knots: Array, lo: Real, hi: Real, centre: Real) -> Array:
    """∫ function from each lo to its hi. The panels between the knots are integrated only once."""
    lo, hi = (np.clip(end, knots[0], knots[-1]) for end in (lo, hi))
    first, last = knots[np.searchsorted(knots, lo)], knots[np.searchsorted(knots, hi, "right") - 1]
    panels = integrate(function, knots[:-1], knots[1:], centre)
    spanning = sums_between(knots[1:], panels, first, last, centre)
    spanning = (
        spanning + integrate(function, lo, first, centre) + integrate(function, last, hi, centre)
    )
    if np.all(first <= last):
        return as_array(spanning)
    return np.where(first <= last, spanning, integrate(function, lo, hi, centre))


def derivative(function: Function, x: Array, step: Real) -> Array:
    """The slope of a smooth function, by a central difference of the fourth order."""
    near = function(x + step) - function(x - step)
    far = function(x + 2 * step) - function(x - 2 * step)
    return (8 * near - far) / (12 * step)


_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)
# From values at those nodes, the last two coefficients of the polynomial through them.
_LAST_COEFFICIENTS = np.linalg.inv(np.polynomial.legendre.legvander(_GAUSS_NODES, 9))[-2:].T
# Gauss's rule is exact to twice the degree of that polynomial, so its error is far below these.
_ROUGHNESS = 1e-6
_MOST_HALVINGS, _MOST_HALVED = 20, 200


def integrate_sparingly(function: Function, cuts: Array, least_share: float) -> Array:
    """The integral over each panel of a bounded function that is costly to evaluate.

    Panels are halved where the function is rough, by the measure of their own integral, or of
    `least_share` of all the integrals if that is more.
    """
    a, b, owner = cuts[:-1], cuts[1:], np.arange(len(cuts) - 1)
    totals, allowed = np.zeros(len(a)), None
    for halvings in range(_MOST_HALVINGS + 1):
        half = (b - a) / 2
        values = function((a + half)[:, None] + half[:, None] * _GAUSS_NODES) * half[:, None]
        areas = values @ _GAUSS_WEIGHTS
        if allowed is None:
            allowed = _ROUGHNESS * np.maximum(np.abs(areas), least_share * np.abs(areas).sum())
        rough = np.abs(values @ _LAST_COEFFICIENTS).sum(axis=1) > allowed[owner]
        rough &= halvings < _MOST_HALVINGS and rough.sum() <= _MOST_HALVED
        totals += np.bincount(owner[~rough], areas[~rough], len(totals))
        if not rough.any():
            break
        middle = (a + half)[rough]
        a, b, owner = (
            np.append(a[rough], middle),
            np.append(middle, b[rough]),
            np.tile(owner[rough], 2),
        )
    return totals
