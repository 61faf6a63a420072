"""Splices smoothed over an interval around each threshold, after Holden and Haug."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.pieces import Tail
from evcompose.algebra.piecewise import Segment
from evcompose.algebra.splice import Splice, on_splices
from evcompose.base.arrays import Array, Mask, Real, as_array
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
from evcompose.numerics.quadrature import HUGE
from evcompose.numerics.roots import bisect
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted_sum

# An observation is on a pole once the map has left it this share of its distance from the pole.
_ON_POLE = 0.01


class _Fade(NamedTuple):
    """The maps of one junction at x = u + d.

    q(x) = u + min(d, 0) − lag, and its mirror image is u + max(d, 0) + lag. The map that has passed
    the junction has the slope `slower`, and the two slopes add up to 1.
    """

    d: Array
    lag: Array
    slower: Array

    @classmethod
    def at(cls, d: Array, epsilon: Array) -> "_Fade":
        # With s = π(1 − |t|)/2 they are ε(s − sin s)/π and sin²(s/2), which keep digits near 0.
        s = np.maximum(epsilon - np.abs(d), 0.0) * (np.pi / 2 / epsilon)
        slower, square = np.square(np.sin(s / 2)), s * s
        series = s * square * (1 / 6 - square * (1 / 120 - square * (1 / 5040 - square / 362880)))
        lag = np.where(s < 0.1, series, s - 2 * np.sqrt(slower * (1 - slower)))
        return cls(d, lag * (epsilon / np.pi), slower)

    def left(self) -> tuple[Array, Array]:
        """How far from u the piece on the left is evaluated, and the slope of that map."""
        slope = np.where(self.d > 0, self.slower, 1 - self.slower)
        return np.minimum(self.d, 0.0) - self.lag, slope

    def right(self) -> tuple[Array, Array]:
        slope = np.where(self.d < 0, self.slower, 1 - self.slower)
        return np.maximum(self.d, 0.0) + self.lag, slope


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

    def _fades(self, x: Array, junctions: Iterable[int]) -> dict[int, _Fade]:
        return {j: _Fade.at(x - self.unsmoothed.thresholds[j], self.epsilon) for j in junctions}

    def _warp(self, i: int, x: Array, fades: Mapping[int, _Fade]) -> tuple[Array, Array]:
        """Where piece i is evaluated for x, and the slope. Junctions not in `fades` are far off."""
        thresholds, epsilon = self.unsmoothed.thresholds, self.epsilon
        tail = isinstance(self.unsmoothed.pieces[i], Tail)
        slope = as_array(1.0)
        if tail and not {i - 1, i} & fades.keys():
            return x - thresholds[max(i - 1, 0)], slope
        if i - 1 in fades:
            u, (offset, slope) = thresholds[i - 1], fades[i - 1].right()
            x = offset if tail else np.where(x >= u + epsilon, x, u + offset)
        if i in fades:
            u = thresholds[i]
            offset, fading = (_Fade.at(x - u, epsilon) if i - 1 in fades else fades[i]).left()
            x, slope = offset if tail else np.where(x <= u - epsilon, x, u + offset), slope * fading
        return x, slope

    def _place(self, i: int, x: Array) -> Array:
        """Where piece i is evaluated for x."""
        own = range(max(i - 1, 0), min(i + 1, len(self._pieces) - 1))
        return self._warp(i, x, self._fades(x, own))[0]

    def _unwarp(self, i: int, y: Array) -> Array:
        return bisect(lambda x: self._place(i, x) >= y, *self.zone)

    def _warped_pieces(
        self, x: Array, junctions: range | None = None
    ) -> Iterator[tuple[Segment, Array, Array]]:
        """The pieces beside these junctions, or beside all, each with its map and slope at x."""
        junctions = range(len(self._pieces) - 1) if junctions is None else junctions
        fades = self._fades(x, junctions)
        for i in range(junctions.start, junctions.stop + 1):
            segment, (y, slope) = self._pieces[i], self._warp(i, x, fades)
            # Where two intervals overlap, a middle piece may be evaluated before it begins.
            if i in fades and i > 0:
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
        return self._log_blend(x, None)

    def _log_blend(self, x: Array, junctions: range | None) -> Array:
        terms = [
            (np.where(slope > 0, segment.logpdf(y), -np.inf), slope)
            for segment, y, slope in self._warped_pieces(x, junctions)
        ]
        top = np.clip(reduce(np.maximum, (log for log, _ in terms)), -HUGE, HUGE)
        return as_array(top + np.log(sum(slope * np.exp(log - top) for log, slope in terms)))

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        """Each stretch of sorted data meets only the junctions whose intervals reach it."""
        u, epsilon = self.unsmoothed.thresholds, self.epsilon
        ends = np.array([[np.min(t - epsilon), np.max(t + epsilon)] for t in u])
        if x.ndim > 1 or np.any(x[1:] < x[:-1]) or not np.all(ends[1:] >= ends[:-1]):
            return super().weighted_loglik(x, w)
        starts, stops = x.searchsorted(ends[:, 0]), x.searchsorted(ends[:, 1], "right")
        total = as_array(0.0)
        for a, b in pairwise(sorted({0, len(x), *starts.tolist(), *stops.tolist()})):
            near = range(np.count_nonzero(stops <= a), np.count_nonzero(starts < b))
            if near:
                total = total + weighted_sum(self._log_blend(x[a:b], near), w[..., a:b])
            else:
                segment, y = self._pieces[near.start], self._warp(near.start, x[a:b], {})[0]
                total = total + weighted_sum(segment.logpdf(y), w[..., a:b])
        return total + np.zeros((*self.batch_shape[:-1], 1))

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

    def degeneracy_tests(self, data: Data) -> list[Callable[[Mapping[str, Any]], Mask]]:
        def test(values: Mapping[str, Any]) -> Mask:
            return self.fill(values)._on_a_pole(data)

        ends = (end for bulk in self.unsmoothed.bulks for end in bulk.known.support_ends())
        return [*super().degeneracy_tests(data), *[test] * (not all(map(np.isinf, ends)))]

    def _on_a_pole(self, data: Data) -> Mask:
        """Where a wide interval has carried an infinite density onto an observation.

        A Weibull or gamma bulk may have one at 0, and the likelihood then has no bound.
        """
        found = np.asarray(False)
        for i, piece in enumerate(self._pieces):
            if isinstance(self.unsmoothed.pieces[i], Tail):
                continue
            y = self._place(i, data.x)
            for inward, end in zip((1, -1), piece.law.support_ends(), strict=True):
                near, far = (end + inward * data.spread * share for share in (1e-9, 1e-7))
                pole = piece.law.log_density(near) - piece.law.log_density(far) > 1e-3
                reached = np.abs(y - end) < _ON_POLE * np.abs(data.x - end)
                found = found | (pole & reached.any(axis=-1, keepdims=True))
        return found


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
