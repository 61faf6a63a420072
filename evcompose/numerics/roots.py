"""Vectorised root finding that keeps relative accuracy at any scale.

SciPy's `find_root` may miss the least root, and is twice as slow on the usual small arrays.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array, Mask, Real

_SIGN = np.int64(-(2**63))
# Newton's method has failed if it needs more, and halving alone then closes the bracket.
_NEWTON_STEPS = 40
_WithSlope: TypeAlias = Callable[..., tuple[Array, Array]]


def _rank(x: NDArray[Any]) -> NDArray[np.int64]:
    """A float's position among all floats. The map is its own inverse on the bits."""
    bits = np.asarray(x).view(np.int64)
    with np.errstate(over="ignore"):
        return np.where(bits < 0, _SIGN - bits, bits)


def _halfway(lo: Array, hi: Array) -> Array:
    """The float with as many floats on either side, so 64 halvings close any bracket."""
    a, b = _rank(lo), _rank(hi)
    return _rank((a >> 1) + (b >> 1) + (a & b & 1)).view(np.float64)


def bisect(condition: Callable[[Array], Mask], lo: Real, hi: Real) -> Array:
    """The least x in (lo, hi] at which `condition` holds, given that it holds from there on."""
    lo, hi = np.asarray(lo, float), np.asarray(hi, float)
    for _ in range(65):
        x = _halfway(lo, hi)
        holds = condition(x)
        lo, hi = np.where(holds, lo, x), np.where(holds, x, hi)
    return hi


def solve_increasing(
    function: _WithSlope, lo: Real, hi: Real, *arguments: Any, start: Array | None = None
) -> Array:
    """The least x in [lo, hi] with f(x) ≥ 0, for a function that returns f and its slope.

    Newton steps are taken while they stay inside the bracket, and halvings otherwise, so jumps
    and flat stretches cost time but never the answer. From a `start`, it strays at first by
    no more than 1, then 2, then 4, and so on.
    """
    lo, hi = np.asarray(lo, float), np.asarray(hi, float)
    x = lo / 2 + hi / 2 if start is None else start
    x = np.where(np.isfinite(x), x, _halfway(lo, hi))
    done = np.asarray(False)
    for iteration in range(_NEWTON_STEPS + 66):
        value, slope = function(x, *arguments)
        above = value >= 0
        lo, hi = np.where(above, lo, x), np.where(above, x, hi)
        newton = x - value / slope
        inside = (lo <= newton) & (newton <= hi) & np.isfinite(slope)
        # Newton's method is quadratic, so a step from this close ends at rounding error.
        converged = inside & ((np.abs(value) < 1e-10) | (newton == x))
        closed = ~(np.nextafter(lo, np.inf) < hi) | np.isnan(value)
        accepted = inside & (lo < newton) & (newton < hi) & (iteration < _NEWTON_STEPS)
        middle = lo / 2 + hi / 2
        # The arithmetic middle is the better guess at first; the other is the sure one.
        middle = np.where(np.isfinite(middle) & (iteration < 8), middle, _halfway(lo, hi))
        step = np.where(converged | accepted, newton, np.where(closed, hi, middle))
        if start is not None:
            step = np.where(
                accepted | converged | closed | (iteration >= _NEWTON_STEPS), step, lo / 2 + hi / 2
            )
            step = np.clip(step, x - 2.0**iteration, x + 2.0**iteration)
        x = np.where(done, x, np.where(np.isnan(value), np.nan, step))
        done = done | converged | closed
        if done.all():
            break
    return x


def solve_each(
    function: _WithSlope, lo: Real, hi: Real, *arguments: Any, start: Array | None = None
) -> Array:
    """`solve_increasing`, for a function whose only arrays are x and its arguments, elementwise.

    It is evaluated only where x still moves, so a few slow roots do not hold back the rest.
    """
    lo, hi, *columns = np.broadcast_arrays(lo, hi, *arguments)
    last, value, slope = np.full((3, *np.shape(lo)), np.nan)

    def where_moved(x: Array) -> tuple[Array, Array]:
        moved = x != last
        value[moved], slope[moved] = function(x[moved], *(column[moved] for column in columns))
        last[...] = x
        return value, slope

    return solve_increasing(where_moved, lo, hi, start=start)
