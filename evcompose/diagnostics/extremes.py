"""One tail of a sample, turned so that its extremes are the large values."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import special

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.arguments import confidence, side_of
from evcompose.base.arrays import Array, Real, real_array
from evcompose.base.errors import DataError
from evcompose.base.sides import SIGNS, Side
from evcompose.base.table import Table
from evcompose.diagnostics.hidden import HiddenTail, is_hidden
from evcompose.fitting.result import Result
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample

_HIDDEN = (
    "The estimates allow for censoring and truncation. A value that is censored on its outer side "
    "is not counted as an exceedance."
)


@attrs.frozen(eq=False)
class Extremes:
    """One tail of a sample, times `sign`, so that its extremes are the large values.

    Every threshold that a method takes or gives is multiplied by `sign` too.

    Attributes:
        fitted: The thresholds of this tail, as the user knows them, if the sample came in a fit.
        hidden: The whole sample, if it is censored or truncated so that `data` do not give the
            excesses. They are then the rows that are not censored on their outer side.
    """

    data: Data
    tail: Side
    resolution: float | None
    fitted: Sequence[float] = ()
    hidden: HiddenTail | None = None

    @classmethod
    def of(cls, data: Any, tail: Side) -> "Extremes":
        """One tail of any data that `fit` takes, or of the sample of a fit."""
        if isinstance(data, Extremes):
            return data
        sample, tail = sample_of(data), side_of(tail)
        fitted = thresholds_of(data.dist, tail) if isinstance(data, Result) else ()
        if is_hidden(sample, tail):
            hidden = HiddenTail(sample, tail)
            if not len(seen := hidden.seen):
                raise DataError(f"Every value is censored, so none shows the {tail} tail.")
            return cls(seen, tail, sample.resolution, fitted, hidden)
        points = sample.distinct if tail == "upper" else sample.distinct.mapped(np.negative)
        return cls(points, tail, sample.resolution, fitted)

    @property
    def sign(self) -> float:
        return float(SIGNS[self.tail])

    def count(self, u: Real) -> Array:
        """The number of exceedances of each threshold."""
        return self.data.n - self.data.below[np.searchsorted(self.data.x, u, "right")]

    def grid(self, thresholds: Any, size: int, fewest: int, most: float = np.inf) -> Array:
        """The user's thresholds, or else up to `size` from the median to `fewest` exceedances."""
        if thresholds is not None:
            return self.checked(thresholds)
        data = self.data
        last = np.count_nonzero(data.n - data.below[1:] >= fewest) - 1
        if last < 0:
            raise DataError(
                f"No value has {fewest} of the {data.n:g} observations beyond it, which is too few "
                "to choose thresholds. Use more data, or pass thresholds. Weights count as "
                "frequencies, so do not scale them to a sum of 1."
            )
        # Counts in geometric progression space a light tail evenly, and a heavy one on a log axis.
        counts = np.geomspace(max(min(most, data.n / 2), fewest), fewest, size)
        index = np.minimum(np.searchsorted(data.below[1:], data.n - counts), last)
        return self.on_edges(data.x[np.unique(index)])

    def checked(self, thresholds: Any) -> Array:
        """The user's thresholds times `sign`. It raises if one has no exceedance."""
        given = real_array(thresholds, "thresholds")
        if given.ndim > 1 or not given.size or not np.isfinite(given).all():
            raise DataError("thresholds must be one finite number, or a list of them.")
        u = self.on_edges(self.sign * given.ravel())
        if u.max() >= self.data.x[-1]:
            raise DataError(
                f"No value lies beyond the threshold {self.sign * u.max():g}: the {self.tail} tail "
                f"ends at {self.sign * self.data.x[-1]:g}. Move the threshold inside the data."
            )
        return u

    def on_edges(self, u: Array) -> Array:
        """For rounded data, the cell edge that has the same exceedances as each threshold."""
        if not (step := self.resolution):
            return u
        origin = self.data.centre
        if self.hidden:
            sample = self.hidden.sample
            origin = self.sign * sample.values[np.argmin(sample.is_censored)]
        return origin + step * (np.floor((u - origin) / step + 1e-6) + 0.5)

    def excesses(self, u: float, *, exact: bool = True) -> Sample:
        """The excesses over `u`. Unless `exact`, a few hundred points may stand for many."""
        x, w = Window.of(self.data, u, exact=exact or bool(self.resolution)).points
        return Sample(x[w > 0] - u, w[w > 0], resolution=self.resolution)

    def table(
        self, kind: str, level: float, columns: Mapping[str, Any], notes: Sequence[str] = ()
    ) -> "Diagnostic":
        """A table of these columns, with the thresholds given back their own sign."""
        columns = {**columns, "threshold": self.sign * columns["threshold"] + 0.0}
        title = f"{kind} of the {self.tail} tail, with {100 * level:g}% pointwise intervals"
        if self.hidden:
            notes = [*notes, _HIDDEN]
        return Diagnostic(columns, title, notes, kind=kind, level=level, extremes=self)

    @property
    def edge_notes(self) -> list[str]:
        text = "The data are rounded, so each threshold is put on the edge of a rounding cell."
        return [text] if self.resolution else []


@attrs.frozen(eq=False, repr=False, slots=False)
class Diagnostic(Table):
    """A table that remembers how it was made, so that it can be plotted as it is."""

    kind: str = attrs.field(kw_only=True)
    level: float = attrs.field(kw_only=True)
    extremes: Extremes = attrs.field(kw_only=True)


def sample_of(data: Any) -> Sample:
    """The sample of a fit, or of anything that `fit` takes."""
    return data.sample if isinstance(data, Result) else as_sample(data)[0]


def wald(estimate: Array, se: Array, level: float, prefix: str = "") -> dict[str, Array]:
    """The columns of a standard error and of the normal interval that it gives."""
    margin = special.ndtri((1 + confidence(level)) / 2) * se
    columns = {"se": se, "lower": estimate - margin, "upper": estimate + margin}
    return {prefix + name: column for name, column in columns.items()}
