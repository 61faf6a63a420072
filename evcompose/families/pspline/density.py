"""The density exp(s(x))/Z for a spline s, with its integrals to rounding error."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import attrs
import numpy as np
from numpy.polynomial.polynomial import polyval

from evcompose.base.arrays import Array, Index, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.params import hashable
from evcompose.families.pspline.basis import Basis, read_only
from evcompose.numerics.quadrature import gauss_legendre

# On a panel s changes by 1 at most, and so this rule is exact to rounding error.
_NODES, _WEIGHTS = gauss_legendre(8)
# A spline that needs more would fill the memory, and is no density that data could support.
_MOST_PANELS = 1_000_000
# The first guess in a panel is within an eighth of it, and each step squares the error.
_NEWTON_STEPS = 5
# Each point has coefficients of its own.
_polynomial = cast("Callable[[Array, Array], Array]", partial(polyval, tensor=False))


class _Panels(NamedTuple):
    """Short stretches: their edges, each one's segment, and the log of ∫ exp(s) beyond an edge."""

    edges: Array
    segment: Index
    below: Array
    above: Array


@attrs.frozen(slots=False, cache_hash=True)
class SplineDensity:
    """The density exp(s)/Z, for the spline s with these coefficients.

    It is zero outside the span of the basis. Its methods take arrays of any shape.
    """

    basis: Basis
    coefficients: Array = attrs.field(eq=hashable, converter=read_only)

    def __attrs_post_init__(self) -> None:
        if not self._panel_counts.sum() <= _MOST_PANELS:
            raise ModelError(
                "The spline is too steep to integrate: its coefficients, which are logarithms, "
                f"run from {self.coefficients.min():g} to {self.coefficients.max():g}. "
                "In a fit, raise the penalty or narrow the range."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return SplineDensity, (self.basis, self.coefficients)

    @cached_property
    def _powers(self) -> Array:
        """The polynomial coefficients of s − max β, by power of t and segment."""
        local = (self.coefficients - self.coefficients.max())[self.basis.active]
        return as_array(np.einsum("sb,sbp->ps", local, self.basis.polynomials, order="C"))

    @cached_property
    def _slopes(self) -> Array:
        """The coefficients of ds/dt, by power of t and segment."""
        return np.roll(self._powers * np.arange(len(self._powers))[:, None], -1, axis=0)

    @cached_property
    def _panel_counts(self) -> Array:
        return as_array(np.ceil(np.abs(self._slopes).sum(axis=0)) + 2 * self.basis.degree + 1)

    def _along(self, segment: Index, x: Array, offset: Array) -> Array:
        """s at x + offset. Near a large x, that sum itself would lose the offset's digits."""
        start, stop = self.basis.edges[segment], self.basis.edges[segment + 1]
        return _polynomial((x - start + offset) / (stop - start), self._powers[:, segment])

    def _log_integral(self, segment: Index, x: Array, width: Array) -> Array:
        """log |∫ exp(s)| from x to x + width, within one panel."""
        s = self._along(segment, x, np.multiply.outer(_NODES, width))
        return as_array(s[0] + np.log(np.abs(width) * np.tensordot(_WEIGHTS, np.exp(s - s[0]), 1)))

    @cached_property
    def _panels(self) -> _Panels:
        knots = self.basis.edges
        cuts = zip(knots[:-1], knots[1:], self._panel_counts, strict=True)
        edges = np.unique(np.concatenate([np.linspace(a, b, int(n) + 1) for a, b, n in cuts]))
        segment = self.basis.locate(edges[:-1])[0]
        masses = self._log_integral(segment, edges[:-1], np.diff(edges))
        below = np.logaddexp.accumulate(np.append(-np.inf, masses))
        above = np.logaddexp.accumulate(np.append(-np.inf, masses[::-1]))[::-1]
        return _Panels(edges, segment, below, above)

    @property
    def _log_total(self) -> float:
        return float(self._panels.below[-1])

    @property
    def log_normaliser(self) -> float:
        """log Z, for the coefficients as they were given."""
        return self._log_total + float(self.coefficients.max())

    def logpdf(self, x: Array) -> Array:
        lo, hi = self.basis.ends
        segment, t = self.basis.locate(np.clip(x, lo, hi))
        inside = _polynomial(t, self._powers[:, segment]) - self._log_total
        return np.where((x < lo) | (x > hi), -np.inf, inside)

    def statistics(self, x: Array, centre: float) -> list[Array]:
        """The log density, in the form of which `Data` keeps running sums."""
        return [self.logpdf(x)]

    def score(self, x: Array) -> Array:
        """The slope of the log density."""
        segment, t = self.basis.locate(x)
        return _polynomial(t, self._slopes[:, segment]) / np.diff(self.basis.edges)[segment]

    def log_tail(self, x: Array, *, upper: bool) -> Array:
        """The log of the mass above x, or below it. Each is summed from its own end."""
        edges, segment, below, above = self._panels
        x = np.clip(x, edges[0], edges[-1])
        i: Index = np.searchsorted(edges[1:-1], x, "right")
        edge, beyond = edges[i + upper], (above if upper else below)[i + upper]
        mass = np.logaddexp(beyond, self._log_integral(segment[i], edge, x - edge))
        everything = x == edges[0 if upper else -1]
        return np.where(everything, 0.0, np.minimum(mass - self._log_total, 0.0))

    def quantile(self, p: Array, *, upper: bool) -> Array:
        """The point that has mass p above it, or below it, for p up to a half."""
        edges, segment, beyond, above = self._panels
        if upper:
            edges, segment, beyond = edges[::-1], segment[::-1], above[::-1]
        target = np.log(p) + self._log_total
        i: Index = np.searchsorted(beyond[1:-1], target)
        edge, width, segment = edges[i], edges[i + 1] - edges[i], segment[i]
        whole = self._log_integral(segment, edge, width)
        share = np.clip(np.exp(target - whole) - np.exp(beyond[i] - whole), 0.0, 1.0)
        t = share
        for _ in range(_NEWTON_STEPS):
            excess = np.exp(self._log_integral(segment, edge, t * width) - whole) - share
            slope = np.exp(self._along(segment, edge, t * width) - whole) * np.abs(width)
            t = np.clip(t - excess / slope, 0.0, 1.0)
        return as_array(np.clip(edge + t * width, *self.basis.ends))

    def moment(self, k: int, lo: float, hi: float, about: float) -> float:
        """E[(X − about)ᵏ; lo < X ≤ hi]."""
        edges = np.clip(self._panels.edges, lo, hi)
        used = edges[:-1] < edges[1:]
        x, width = edges[:-1][used], np.diff(edges)[used]
        # The power takes up k degrees of the rule's exactness.
        nodes, weights = gauss_legendre(len(_NODES) + (k + 1) // 2)
        offset = np.multiply.outer(nodes, width)
        density = np.exp(self._along(self._panels.segment[used], x, offset) - self._log_total)
        return float(weights @ ((x - about + offset) ** k * density) @ width)
