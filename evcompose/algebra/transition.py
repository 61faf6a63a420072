"""Splices smoothed over an interval around each threshold, after Holden and Haug."""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.pieces import Tail
from evcompose.algebra.piecewise import Segment
from evcompose.algebra.splice import Splice, on_splices
from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.base.sides import OUTERMOST
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import POSITIVE
from evcompose.core.fittable import Start, combine, named
from evcompose.core.law import stack_knots
from evcompose.core.params import child, slot
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.numerics.roots import bisect
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import logaddexp


def _fade_out(d: Array, epsilon: Array) -> tuple[Array, Array]:
    """q(u + d) − u, which is d below −ε and 0 above ε, and its slope."""
    # With s = π(1 − t)/2 they are ε(sin s − s)/π and sin²(s/2), which keep their digits near 0.
    s = np.pi / 2 * np.clip((epsilon - d) / epsilon, 0.0, 2.0)
    square = s * s
    series = -s * square / 6 * (1 - square / 20 * (1 - square / 42 * (1 - square / 72)))
    offset = epsilon / np.pi * np.where(s < 0.1, series, np.sin(s) - s)
    return np.where(d <= -epsilon, d, offset), np.sin(s / 2) ** 2


@node
class SmoothedSplice(Distribution):
    """Each piece of a splice, evaluated through a map that slows to a halt across each junction."""

    splice: Splice | ContinuousSplice = child()
    epsilon: Array = slot(attrs.evolve(POSITIVE, typical=(0.05, 0.5)))

    def check_structure(self) -> None:
        if self.splice._has_atoms:
            raise ModelError("Transition would move the bulk's atoms. Mix them in outside it.")

    def as_call(self) -> Call:
        return Call("Transition", (self.splice, *([] if self.epsilon is None else [self.epsilon])))

    @property
    def unsmoothed(self) -> Splice:
        return self.splice.splice if isinstance(self.splice, ContinuousSplice) else self.splice

    @cached_property
    def _pieces(self) -> list[Segment]:
        """The splice's segments. A tail is moved to 0, where a small excess keeps its digits."""
        pieces = list(self.unsmoothed.segments)
        for side, tail in self.unsmoothed.tails.items():
            i = OUTERMOST[side]
            pieces[i] = Segment(placed(tail.excess, 0.0, mirrored=i == 0), pieces[i].log_weight)
        return pieces

    def _warp(self, i: int, x: Array) -> tuple[Array, Array]:
        """Where piece i is evaluated for x, and the slope of that map."""
        thresholds, epsilon = self.unsmoothed.thresholds, self.epsilon
        tail = isinstance(self.unsmoothed.pieces[i], Tail)
        slope = as_array(1.0)
        if i > 0:
            u = thresholds[i - 1]
            offset, slope = _fade_out(u - x, epsilon)
            x = -offset if tail else np.where(x >= u + epsilon, x, u - offset)
        if i < len(thresholds):
            u = thresholds[i]
            offset, fading = _fade_out(x - u, epsilon)
            x, slope = offset if tail else np.where(x <= u - epsilon, x, u + offset), slope * fading
        return x, slope

    def _unwarp(self, i: int, y: Array) -> Array:
        return bisect(lambda x: self._warp(i, x)[0] >= y, *self.zone)

    def _warped_pieces(self, x: Array) -> Iterator[tuple[Segment, Array, Array]]:
        for i, segment in enumerate(self._pieces):
            y, slope = self._warp(i, x)
            # Where two intervals overlap, a middle piece may be evaluated before it begins.
            if 0 < i < len(self.unsmoothed.thresholds):
                y, slope = np.maximum(y, segment.lo), np.where(y < segment.lo, 0.0, slope)
            yield segment, y, slope

    @property
    def zone(self) -> tuple[Array, Array]:
        """The stretch outside which the law is the splice itself."""
        thresholds = self.unsmoothed.thresholds
        return thresholds[0] - self.epsilon, thresholds[-1] + self.epsilon

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self.splice.support_ends()
        start, stop = self.zone
        # While the zone is unknown, so is any end that it might pass.
        lo = np.where(np.isinf(lo), lo, np.minimum(lo, start))
        return lo, np.where(np.isinf(hi), hi, np.maximum(hi, stop))

    def breakpoints(self) -> list[Real]:
        return self._breakpoints

    @cached_property
    def _breakpoints(self) -> list[Real]:
        points = [u + s * self.epsilon for u in self.unsmoothed.thresholds for s in (-1, 0, 1)]
        for i, piece in enumerate(self._pieces):
            own = stack_knots([piece.lo, *piece.law.breakpoints()], len(self.batch_shape))
            points += [*self._unwarp(i, own)]
        return [*points, *self.splice.breakpoints(), *self.support_ends()]

    def _knots(self, tails: Array, ndim: int) -> Array:
        own = (piece.law._knots(tails, ndim) for piece in self._pieces)
        moved = (self._unwarp(i, knots) for i, knots in enumerate(own))
        return stack_knots([self.splice._knots(tails, ndim), *moved, *self.breakpoints()], ndim)

    def log_density(self, x: Array) -> Array:
        terms = (
            np.where(slope > 0, segment.logpdf(y) + np.log(slope), -np.inf)
            for segment, y, slope in self._warped_pieces(x)
        )
        return reduce(logaddexp, terms)

    def mass_below(self, x: Array) -> Array:
        inside = sum(segment.below(y) for segment, y, _ in self._warped_pieces(x))
        return np.where(x <= self.zone[0], self.splice.mass_below(x), inside)

    def mass_above(self, x: Array) -> Array:
        inside = sum(segment.above(y) for segment, y, _ in self._warped_pieces(x))
        return np.where(x >= self.zone[1], self.splice.mass_above(x), inside)

    def log_mass_below(self, x: Array) -> Array:
        inside = np.log(self.mass_below(x))
        return np.where(x <= self.zone[0], self.splice.log_mass_below(x), inside)

    def log_mass_above(self, x: Array) -> Array:
        inside = np.log(self.mass_above(x))
        return np.where(x >= self.zone[1], self.splice.log_mass_above(x), inside)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        x, (start, stop) = self.splice._quantile(p, q), self.zone
        outside = (x < start) | (x > stop)
        return np.where(outside, x, start), np.where(outside, x, stop)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        start, stop = self.zone
        below = self.splice._partial_moment(k, lo, np.minimum(hi, start), about)
        above = self.splice._partial_moment(k, np.maximum(lo, stop), hi, about)
        lo, hi = np.clip(lo, start, stop), np.clip(hi, start, stop)
        return below + above + self._integrated_moment(k, lo, hi, about)

    def start_values(self, data: Data) -> list[Start]:
        widths = [named([self.epsilon], [data.spread * share]) for share in (0.5, 0.1, 1.5)]
        return combine([self.splice.start_values(data), widths if widths[0] else []])


@constructor
def Transition(model: Any, epsilon: Any = None) -> Distribution:
    """Smooth each junction of a splice over u ± ε.

    With t = (x − u)/ε, q(x) = u + ε((t − 1)/2 + cos(πt/2)/π) for |t| < 1, x below that and u
    above. The piece on the left contributes its weighted cdf at q(x), and the piece on the right
    at the mirror image of q.

    Args:
        model: A splice, or a model that holds one.
        epsilon: The half-width ε of the interval. Omitted, it is free.
    """
    kinds = Splice | ContinuousSplice
    if any(isinstance(part, SmoothedSplice) for part in as_model(model, "Transition").nodes()):
        raise ModelError("This model has a Transition already. Apply it once.")
    return on_splices(model, "Transition", lambda part: SmoothedSplice(part, epsilon), kinds)
