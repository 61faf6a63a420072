"""The cells that rounded values stand for, on any axis, and their probabilities."""

from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.core.fittable import Fittable
from evcompose.core.passages import Map

# A difference of two cdfs keeps ten digits down to this size.
_SAFE = 1e-6
# More sets of values than the terms of one likelihood ask about in turn.
_MOST_KEPT = 16


@attrs.frozen
class Rounding:
    """Cells of one width on the axis on which the values were recorded.

    Attributes:
        half: Half of that width.
        maps: The way from that axis to the present one, if the cells differ in width on this.
    """

    half: float
    maps: tuple[Map, ...] = ()
    # A likelihood asks about the same values at every step, and a map may be costly to invert.
    _reaches: dict[Any, tuple[Array, Array]] = attrs.field(factory=dict, init=False, eq=False)

    def mapped(self, change: Map) -> "Rounding | None":
        """The same cells after a change of variable, or `None` if each row has its own."""
        if not self.maps and change.slope is not None:
            return Rounding(self.half * change.slope)
        return None if change.varies_by_row else Rounding(self.half, (*self.maps, change))

    def cells(self, x: Array) -> tuple[Array, Array]:
        """The two ends of each value's cell."""
        for change in reversed(self.maps):
            x = change.outward(x)
        lo, hi = x - self.half, x + self.half
        for change in self.maps:
            lo, hi = (change.inward(end) for end in ((hi, lo) if change.mirrored else (lo, hi)))
        return lo, hi

    def reach(self, x: Array) -> tuple[Real, Real]:
        """How far each value's cell extends below it, and above it."""
        if not self.maps:
            return self.half, self.half
        if (key := (x.shape, x.tobytes())) not in self._reaches:
            if len(self._reaches) >= _MOST_KEPT:
                self._reaches.clear()
            lo, hi = self.cells(x)
            self._reaches[key] = x - lo, hi - x
        return self._reaches[key]


def cell_logmass(law: Fittable, x: Array, below: Real, above: Real) -> Array:
    """log P(x − below < X ≤ x + above), for values along the last axis."""
    lo, hi = x - below, x + above
    upper, one_law = law.mass_below(hi), law.batch_shape[-1:] in ((), (1,))
    if x.ndim == 1 and len(x) > 1 and one_law:
        # Most cells begin where the one before ends, which halves the work.
        apart = np.append(True, np.abs(lo[1:] - hi[:-1]) > 1e-9 * (hi - lo)[1:])
        lower = np.roll(upper, 1, axis=-1)
        lower[..., apart] = law.mass_below(lo[apart])
    else:
        lower = law.mass_below(lo)
    result = np.log(mass := upper - lower)
    if (small := (mass < _SAFE).reshape(-1, x.shape[-1]).any(axis=0)).any():
        which = small if one_law else slice(None)
        result[..., which] = law.log_mass_between(lo[..., which], hi[..., which])
    # A kernel estimate must not be credited with the kernel of the value itself.
    others = law.log_share_of_others(x)
    return result if others is None else result + others
