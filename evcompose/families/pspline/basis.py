"""B-splines, each held as one polynomial on every segment between knots."""

from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.base.cached import cached_property
from evcompose.core.params import fixed, hashable


def read_only(values: Array) -> Array:
    return fixed(values, "A spline")


def padded(inner: Array, degree: int) -> Array:
    """These knots, and `degree` more beyond each end at that end's spacing."""
    steps = np.arange(1, degree + 1)
    before = inner[0] - (inner[1] - inner[0]) * steps[::-1]
    return np.concatenate([before, inner, inner[-1] + (inner[-1] - inner[-2]) * steps])


@attrs.frozen(slots=False, cache_hash=True)
class Basis:
    """The B-splines of a degree. They span the knots without `degree` of them at each end."""

    knots: Array = attrs.field(eq=hashable, converter=read_only)
    degree: int

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.knots, self.degree)

    @property
    def size(self) -> int:
        return len(self.knots) - self.degree - 1

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.knots[self.degree]), float(self.knots[self.size])

    @cached_property
    def edges(self) -> Array:
        """The ends of the segments, which are the distinct knots inside the span."""
        return np.unique(self.knots[self.degree : self.size + 1])

    @cached_property
    def active(self) -> Index:
        """For each segment, the degree + 1 B-splines that are not zero on it."""
        last = np.searchsorted(self.knots, self.edges[:-1], "right") - 1
        return last[:, None] + np.arange(-self.degree, 1)

    @cached_property
    def polynomials(self) -> Array:
        """By segment, active B-spline and power of t, where t runs from 0 to 1 on the segment."""
        start, width = self.edges[:-1, None, None], np.diff(self.edges)[:, None, None]
        splines = np.zeros((len(start), 1, self.degree + 1))
        splines[..., 0] = 1
        # The recurrence of Cox and de Boor: each B-spline is shared by two of the next degree.
        for k in range(1, self.degree + 1):
            left = self.knots[self.active[:, -k:, None]]
            right = self.knots[self.active[:, -k:, None] + k]
            rising = ((start - left) * splines + width * np.roll(splines, 1, -1)) / (right - left)
            none = np.zeros_like(splines[:, :1])
            splines = np.hstack([splines - rising, none]) + np.hstack([none, rising])
        return splines

    def locate(self, x: Array) -> tuple[Index, Array]:
        """The segment of each point of the span, and its t there."""
        i: Index = np.searchsorted(self.edges[1:-1], x, "right")
        return i, (x - self.edges[i]) / (self.edges[i + 1] - self.edges[i])

    def design(self, x: Array) -> Array:
        """A row for each point of the span, with the value of every B-spline."""
        (i, t), matrix = self.locate(x), np.zeros((len(x), self.size))
        values = np.vecdot(self.polynomials[i], t[:, None, None] ** np.arange(self.degree + 1))
        np.put_along_axis(matrix, self.active[i], values, axis=1)
        return matrix
