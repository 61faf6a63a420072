"""How a P-spline is made from data: the user's choices, checked, and the estimate they give."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.params import constant, whole
from evcompose.families.kernel.centres import column
from evcompose.families.pspline import layout
from evcompose.families.pspline.basis import Basis, padded
from evcompose.families.pspline.density import SplineDensity
from evcompose.families.pspline.regression import PoissonRegression, Smooth
from evcompose.numerics.sorted_data import Data

# Far above any real use. At these the design matrix takes 160 MB.
MOST_DEGREE, MOST_SEGMENTS, MOST_BINS = 10, 1000, 20_000
# A cubic piece has four coefficients, so five counts determine it even with no penalty.
_BINS_IN_A_SEGMENT = 5
_EVERYWHERE = -math.inf, math.inf


def basis_of(knots: Any, degree: int) -> Basis:
    knots = column(knots, "knots")
    if np.any(np.diff(knots) < 0):
        raise ModelError("The knots must ascend. Sort them.")
    if len(knots) < 2 * degree + 2 or knots[degree] == knots[-1 - degree]:
        raise ModelError(
            f"Splines of degree {degree} need {degree} knots beyond each end of their range, and "
            f"two or more that differ within it: {2 * degree + 2} at least."
        )
    return Basis(knots, degree)


def penalties_of(penalty: Any, what: str = "penalty") -> tuple[float, ...]:
    penalties = column(penalty, what)
    if penalties.min() <= 0:
        raise ModelError(f"{what} must be positive, but it holds {penalties.min():g}.")
    return tuple(penalties.tolist())


def _bins_of(bins: Any) -> int | tuple[float, ...]:
    if not np.ndim(bins):
        return whole(bins, "bins", 2, MOST_BINS)
    edges = column(bins, "bins")
    if not 3 <= len(edges) <= MOST_BINS + 1 or np.any(np.diff(edges) <= 0):
        raise ModelError(f"The edges of the bins must rise, and make 2 to {MOST_BINS:,} bins.")
    return tuple(edges.tolist())


class SplineEstimate(NamedTuple):
    """A density with the histogram and the regression behind it."""

    density: SplineDensity
    edges: Array
    counts: Array
    smooth: Smooth
    warnings: tuple[str, ...]


@attrs.frozen
class Recipe:
    """The arguments of `PSpline`. What is `None` is left to the data."""

    basis: Basis | None = None
    degree: int = 3
    lower: float | None = None
    upper: float | None = None
    segments: int | None = None
    bins: int | tuple[float, ...] | None = None
    penalty: tuple[float, ...] | None = None
    order: int = 3

    @classmethod
    def of(cls, knots: Any, degree: Any, order: Any, **given: Any) -> "Recipe":
        degree = whole(degree, "degree", 0, MOST_DEGREE)
        checks = {
            "lower": lambda value: constant(value, "lower") + 0.0,
            "upper": lambda value: constant(value, "upper") + 0.0,
            "segments": lambda value: whole(value, "segments", 1, MOST_SEGMENTS),
            "bins": _bins_of,
            "penalty": penalties_of,
        }
        options: dict[str, Any] = {k: checks[k](v) for k, v in given.items() if v is not None}
        if knots is not None and (extra := options.keys() & {"lower", "upper", "segments"}):
            raise ModelError(f"The knots settle {' and '.join(sorted(extra))}. Give one or other.")
        if any(math.isinf(options.get(end, 0)) for end in ("lower", "upper")):
            raise ModelError("A P-spline's range is finite. Omit an end to take it from the data.")
        basis = None if knots is None else basis_of(knots, degree)
        recipe = cls(basis, degree, order=whole(order, "order", 0, MOST_DEGREE), **options)
        lo, hi = recipe.ends
        if lo >= hi:
            raise ModelError(f"lower must be below upper, but they are {lo:g} and {hi:g}.")
        if isinstance(bins := recipe.bins, tuple) and (bins[0] < lo or bins[-1] > hi):
            raise ModelError(
                f"The bins, from {bins[0]:g} to {bins[-1]:g}, reach outside the spline's range, "
                f"{lo:g} to {hi:g}. Widen the range."
            )
        return recipe

    def arguments(self) -> dict[str, Any]:
        """The keywords that differ from their defaults."""
        values = {f.name: getattr(self, f.name) for f in attrs.fields(Recipe)[1:]}
        changed = {k: v for k, v in values.items() if v != getattr(Recipe(), k)}
        if self.penalty and len(self.penalty) == 1:
            changed["penalty"] = self.penalty[0]
        return changed

    @property
    def ends(self) -> tuple[float, float]:
        """The range, which is infinite where the data are to say."""
        if self.basis:
            return self.basis.ends
        lo, hi = (self.bins[0], self.bins[-1]) if isinstance(self.bins, tuple) else _EVERYWHERE
        return lo if self.lower is None else self.lower, hi if self.upper is None else self.upper

    def _basis(self, data: Data) -> Basis:
        ends = zip(self.ends, layout.covering(data), strict=True)
        lo, hi = (own if math.isfinite(own) else found for own, found in ends)
        count = self.segments or max(layout.segment_count(data, lo, hi), self.order + 1)
        knots = layout.spaced(data, lo, hi, count)
        knots = knots if self.segments else layout.refined(data, knots)
        return Basis(padded(knots, self.degree), self.degree)

    def estimate(self, data: Data) -> SplineEstimate:
        """The estimate from these data. A fit asks for it more than once, so the data keep it."""
        if self not in data.cache:
            data.cache[self] = self._estimate(data)
        found: SplineEstimate = data.cache[self]
        return found

    def _estimate(self, everything: Data) -> SplineEstimate:
        lo, hi = (self.bins[0], self.bins[-1]) if isinstance(self.bins, tuple) else self.ends
        data = everything.between(np.nextafter(lo, -np.inf), hi)
        if len(data) < 2:
            raise DataError(
                f"A P-spline needs two distinct values or more between {lo:g} and {hi:g}, but "
                f"{len(data)} reach it."
            )
        basis = self.basis or self._basis(data)
        if basis.size <= self.order:
            raise ModelError(
                f"Differences of order {self.order} need more than {basis.size} coefficients. "
                "Lower the order, or use more segments."
            )
        if isinstance(self.bins, tuple):
            edges = np.array(self.bins)
        else:
            count = self.bins or _BINS_IN_A_SEGMENT * (len(basis.edges) - 1)
            edges = layout.bin_edges(data, basis.edges, count)
        counts, widths = _histogram(data, edges), np.diff(edges)
        design, offset = basis.design(edges[:-1] + widths / 2), np.log(widths / widths.mean())
        smooth = PoissonRegression(counts, design, self.order, offset).smooth(self.penalty)
        outside = everything.n - data.n if len(data) < len(everything) else 0.0
        density = SplineDensity(basis, smooth.coefficients)
        warnings = *self._warnings(outside, edges, smooth.penalty), *_misfit(data, density)
        return SplineEstimate(density, edges, counts, smooth, warnings)

    def _warnings(self, outside: float, edges: Array, penalty: float) -> Iterator[str]:
        if outside:
            yield (
                f"{outside:g} value(s) lie outside the P-spline's bins, {edges[0]:g} to "
                f"{edges[-1]:g}, so it describes the others alone, and understates the probability "
                "of a tail. Widen its range, or give the tail its own weight with Reweight."
            )
        grid = self.penalty or ()
        if len(set(grid)) > 1 and penalty in (min(grid), max(grid)):
            yield (
                f"The P-spline's penalty, {penalty:g}, is at the edge of those given, "
                f"{min(grid):g} to {max(grid):g}. A better one may lie beyond."
            )


@np.errstate(all="ignore")
def _misfit(data: Data, density: SplineDensity) -> Iterator[str]:
    top = int(np.argmax(data.w))
    i = np.searchsorted(data.x, data.quantile(np.linspace(0.01, 0.99, 99)))
    cdf = np.exp(density.log_tail(data.x[i], upper=False))
    # At tied values, the distribution function may lie anywhere within the data's jump.
    gaps = np.maximum(data.below[i] / data.n - cdf, cdf - data.below[i + 1] / data.n)
    if data.w[top] > max(0.05 * data.n, 10 * np.delete(data.w, top).max()):
        yield (
            f"{data.w[top] / data.n:.0%} of the values that reach the P-spline equal "
            f"{data.x[top]:g}, which no smooth density describes. Give them an atom, as in "
            f"PointMass({data.x[top]:g}) | …."
        )
    # Chance alone takes Kolmogorov's distance beyond 1.63/√n once in a hundred.
    elif gaps.max() > 0.05 + 1.63 * np.linalg.norm(data.w / data.n):
        yield (
            f"The P-spline does not follow the data: near {data.x[i[gaps.argmax()]]:g} its "
            f"distribution function is {gaps.max():.2f} from theirs. Use more segments or a lower "
            "penalty, or fit the logarithms of values that span many orders of magnitude."
        )


def _histogram(data: Data, edges: Array) -> Array:
    """The weight in each (a, b], and in the first [a, b]."""
    # As in R's hist, a value that is on an edge but for rounding error counts as on it.
    widths = np.diff(edges)
    inner = edges[1:-1] + 1e-7 * np.minimum(widths[:-1], widths[1:])
    return np.bincount(np.searchsorted(inner, data.x), data.w, len(widths)).astype(float)
