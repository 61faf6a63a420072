"""A costly function, replaced by polynomials wherever it is asked for at many points."""

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from evcompose.base.arrays import Array, Function, Index

_NODES = chebyshev.chebpts1(20)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
# A panel is fitted once it would save as many values as it costs.
_FEWEST_POINTS = 2 * len(_NODES)
# The first panels are this long in log distance, and the last coefficients must be this small.
_LONGEST, _TOLERANCE = 6.0, 1e-10
_LOG_FARTHEST = 709.0


@attrs.frozen(eq=False, slots=False)
class Interpolant:
    """A function that is smooth between some points, in the log of the distance from the nearest.

    The log of a density or of a tail probability is such a function, whether it ends at those
    points as a power or falls as one far from them.

    Attributes:
        function: It takes and gives arrays with one axis.
        anchors: The points, ascending. There is at least one.
    """

    function: Function
    anchors: Array
    # A panel is its anchor, its side of that, and the ends of its log distance. One that was tried
    # and must be halved has no coefficients.
    _panels: dict[tuple[float, float, float, float], Array | None] = attrs.field(
        factory=dict, init=False
    )

    def __call__(self, points: Array) -> Array:
        if len(points) < _FEWEST_POINTS:
            return self.function(points)
        x, position = np.unique(points, return_inverse=True)
        limits = np.concatenate([[-np.inf], self.anchors[:-1] / 2 + self.anchors[1:] / 2, [np.inf]])
        nearest = np.searchsorted(limits[1:-1], x)
        anchor = self.anchors[nearest]
        side, t = np.sign(x - anchor), np.log(np.abs(x - anchor))
        top = np.minimum(np.log(np.abs(limits[nearest + (side > 0)] - anchor)), _LOG_FARTHEST)
        end = top - _LONGEST * np.maximum(np.floor((top - t) / _LONGEST), 0.0)
        usable = np.isfinite(t) & (t <= _LOG_FARTHEST)
        # The points ascend, so those of one panel stand together.
        changes = (np.diff(anchor) != 0) | (np.diff(side) != 0) | (np.diff(end) != 0)
        groups = np.split(np.arange(len(x)), 1 + np.flatnonzero(changes))
        pending = {
            (anchor[i[0]], side[i[0]], end[i[0]] - _LONGEST, end[i[0]]): i[usable[i]]
            for i in groups
            if usable[i].any()
        }
        values = np.full(len(x), np.nan)
        while pending:
            pending = self._evaluate(pending, t, values)
        if np.any(left := np.isnan(values)):
            values[left] = self.function(x[left])
        return values[position]

    def _evaluate(
        self, pending: dict[tuple[float, float, float, float], Index], t: Array, values: Array
    ) -> dict[tuple[float, float, float, float], Index]:
        """Fill in the values that these panels give, and return the halves of those that fail."""
        new = [p for p, i in pending.items() if p not in self._panels and len(i) >= _FEWEST_POINTS]
        if new:
            self._fit(new)
        halves = {}
        for panel, i in pending.items():
            anchor, side, lo, hi = panel
            middle = (lo + hi) / 2
            if (coefficients := self._panels.get(panel)) is not None:
                values[i] = chebyshev.chebval((t[i] - middle) / (hi - middle), coefficients)
            elif panel in self._panels and len(i):
                halves[anchor, side, lo, middle] = i[t[i] <= middle]
                halves[anchor, side, middle, hi] = i[t[i] > middle]
        return halves

    def _fit(self, panels: list[tuple[float, float, float, float]]) -> None:
        anchor, side, lo, hi = np.array(panels).T[:, :, None]
        x = anchor + side * np.exp((lo + hi) / 2 + (hi - lo) / 2 * _NODES)
        for panel, values in zip(panels, self.function(x.ravel()).reshape(x.shape), strict=True):
            coefficients = _TO_COEFFICIENTS @ values
            allowed = _TOLERANCE * max(1.0, np.abs(values).min() / 30)
            if np.all(values == values[0]):
                self._panels[panel] = values[:1]
            else:
                smooth = np.abs(coefficients[-3:]).max() < allowed and np.isfinite(values).all()
                self._panels[panel] = coefficients if smooth else None
