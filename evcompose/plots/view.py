"""Which stretch of the axis a density plot shows, and how it is cut into bins."""

from typing import NamedTuple

import numpy as np

from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array
from evcompose.base.limits import BINS
from evcompose.numerics.sorted_data import Data
from evcompose.plots import canvas
from evcompose.plots.inputs import Inputs, drawn_atoms

# The whole law is shown to this many interquartile ranges beyond its quartiles.
_RANGES_SHOWN = 6
# Up to so many counts get a bin each.
_FEW_COUNTS = 60


class View(NamedTuple):
    """The stretch of the axis that is shown, and the unit of its scale if that is logarithmic."""

    lo: float
    hi: float
    unit: float | None = None

    def grid(self, count: int) -> Array:
        """Points from end to end that look evenly spaced."""
        if self.unit is None:
            return np.linspace(self.lo, self.hi, count)
        ends = np.arcsinh(np.array([self.lo, self.hi]) / self.unit)
        inner = self.unit * np.sinh(np.linspace(ends[0], ends[1], count)[1:-1])
        return np.concatenate([[self.lo], inner, [self.hi]])


def default_view(inputs: Inputs) -> View:
    """The tail in focus, or else the body of the data with every atom and threshold."""
    laws = [curve.dist for curve in inputs.curves]
    if inputs.sample is None:
        p = np.linspace(0.0005, 0.9995, 1000)
        values = Data.of(np.concatenate([law.ppf(p) for law in laws]))
    else:
        values = inputs.points
    lo, hi = values.x[0] - inputs.step / 2, values.x[-1] + inputs.step / 2
    if inputs.focus is not None:
        upper = inputs.focus == "upper"
        inner, middle = values.quantile(np.abs(upper - inputs.share * np.array([1, 0.5])))
        lo, hi = (inner, hi) if upper else (lo, inner)
        unit = abs(middle - inner)
        if lo < hi:
            heavy = unit > 0 and canvas.is_heavy(np.array([lo, hi]), inner, unit)
            return View(lo, hi, unit if heavy else None)

    atoms = [x for law in laws for x in drawn_atoms(law)]
    if len(rest := values.without(atoms)):
        first, third = rest.quantile(np.array([0.25, 0.75]))
        lo, hi = (
            max(lo, first - _RANGES_SHOWN * rest.spread),
            min(hi, third + _RANGES_SHOWN * rest.spread),
        )
    marks = atoms + [u for u, _ in inputs.thresholds()]
    lo, hi = min([lo, *marks]), max([hi, *marks])
    margin = (hi - lo) / 20 or max(abs(lo), 1.0)
    starts, ends = np.transpose(
        [law.support() for law in laws] + inputs.lattice * np.array([-0.5, 0.5])
    )
    # A threshold needs some room beyond it, and an end of the support is worth showing.
    lo = min(starts) if abs(lo - min(starts)) < margin else lo - margin * (lo in marks)
    hi = max(ends) if abs(hi - max(ends)) < margin else hi + margin * (hi in marks)
    return View(lo, hi) if lo < hi else View(lo - margin, hi + margin)


def bin_edges(inputs: Inputs, view: View, bins: int | None) -> Array:
    """Edges that look evenly spaced, and cut no rounding cell."""
    if bins is not None:
        bins = whole_number(bins, "bins", limit=BINS)
    elif inputs.sample is None or view.hi - view.lo <= _FEW_COUNTS * inputs.lattice:
        bins = _FEW_COUNTS
    else:
        inside = inputs.points.between(view.lo, view.hi).n
        factor, most = (2, 40) if inputs.focus else (4, 90)
        bins = int(np.clip(factor * np.cbrt(inside), 8, most))
    edges = view.grid(bins + 1)
    if not (step := inputs.step):
        return edges
    if view.unit is None:
        width = step * np.ceil((view.hi - view.lo) / bins / step)
        edges = np.arange(view.lo, view.hi + width, width)
    return np.unique(inputs.rounded(edges - step / 4)) + step / 2
