"""Splices smoothed over an interval around each threshold, after Holden and Haug."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import combinations_with_replacement, pairwise
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.pieces import Tail
from evcompose.algebra.piecewise import Segment
from evcompose.algebra.splice import Splice, on_splices
from evcompose.base.arrays import Array, Index, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.base.sides import OUTERMOST
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import POSITIVE
from evcompose.core.fittable import Start, combine, named
from evcompose.core.law import stack_knots
from evcompose.core.params import child, slot
from evcompose.core.passages import Outside, Passage, Role
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.numerics.quadrature import HUGE
from evcompose.numerics.roots import bisect
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted_sum

# An observation is on a pole once the map has left it this share of its distance from the pole.
_ON_POLE = 0.01
_ANGLES = np.linspace(0, np.pi, 200)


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

    @staticmethod
    def reaching(offset: Array, epsilon: Array) -> Array:
        """The d at which the right map is this far from u, to about five digits."""
        s = np.interp(
            np.cbrt(np.pi * offset / epsilon), np.cbrt(_ANGLES - np.sin(_ANGLES)), _ANGLES
        )
        return np.where(offset < epsilon, epsilon * (2 * s / np.pi - 1), offset)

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
    def jumps(self) -> list[Array]:
        """About where each middle piece sets in at once, as it does if ε exceeds its width."""
        places, epsilon = [], self.epsilon
        for left, right in pairwise(self.unsmoothed.thresholds):
            reached = right - _Fade.reaching(right - left, epsilon)
            start = left + _Fade.reaching(np.maximum(reached - left, 0.0), epsilon)
            places.append(np.where(epsilon > right - left, start, -np.inf))
        return places

    @cached_property
    def zones(self) -> list[tuple[Array, Array]]:
        """The interval around each junction."""
        return [(u - self.epsilon, u + self.epsilon) for u in self.unsmoothed.thresholds]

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

    def stretches(
        self, starts: Index, stops: Index, size: int
    ) -> Iterator[tuple[range, Index, Index]]:
        """Sorted data cut by which junctions reach them: those junctions, the start and the stop.

        `starts` and `stops` index each junction's interval, along a first axis.
        """
        count = len(starts)
        # The thresholds of an infeasible point may be out of order.
        begun, ended = ([0, *np.maximum.accumulate(i), size] for i in (starts, stops))
        for a, b in combinations_with_replacement(range(count + 1), 2):
            start, stop = np.maximum(ended[a], begun[b]), np.minimum(ended[a + 1], begun[b + 1])
            if np.any(start < stop):
                # A middle piece's first map may carry a value into the next junction's interval.
                overlaps = a < b < count and np.any(self.zones[b - 1][1] > self.zones[b][0])
                yield range(a, b + int(overlaps)), np.minimum(start, stop), stop

    def stretch_loglik(self, near: range, x: Array, w: Array) -> Array:
        """Σ w log f(x), for values that only the junctions in `near` reach."""
        if near:
            return weighted_sum(self._log_blend(x, near), w)
        return weighted_sum(self._pieces[near.start].logpdf(self._warp(near.start, x, {})[0]), w)

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        ends = np.array([[np.min(lo), np.max(hi)] for lo, hi in self.zones])
        if x.ndim > 1 or np.any(x[1:] < x[:-1]) or np.isnan(ends).any():
            return super().weighted_loglik(x, w)
        starts, stops = x.searchsorted(ends[:, 0]), x.searchsorted(ends[:, 1], "right")
        starts = np.minimum.accumulate(starts[::-1])[::-1]
        stretches = self.stretches(starts, stops, len(x))
        parts = (self.stretch_loglik(near, x[a:b], w[..., a:b]) for near, a, b in stretches)
        return sum(parts, np.zeros((*self.batch_shape[:-1], 1)))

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

    def passages(self) -> Sequence[Passage]:
        return [Passage(Role.BLENDED, None, *self.zone, Outside.UNCHANGED)]

    def start_values(self, data: Data) -> list[Start]:
        widths = [named([self.epsilon], [data.spread * share]) for share in (0.5, 0.1, 1.5)]
        return combine([self.splice.start_values(data), widths if widths[0] else []])

    def degeneracy_tests(self, data: Data) -> list[Callable[[Mapping[str, Any]], Mask]]:
        # A Weibull or gamma density is infinite at 0 if its shape is under 1.
        probe, tests = dict.fromkeys(self.free, as_array(0.5)), super().degeneracy_tests(data)
        for i, piece in enumerate(self.unsmoothed.pieces):
            for end in () if isinstance(piece, Tail) else (0, 1):
                if _rise(piece.children[0].fill(probe), end, data) > 1e-3:
                    tests.append(partial(self._on_pole, i, end, data))
        return tests

    def _on_pole(self, i: int, end: int, data: Data, values: Mapping[str, Any]) -> Mask:
        """Where a wide interval has carried an observation onto this end of piece i.

        The likelihood has no maximum there, unless the density falls to zero.
        """
        law = self.fill(values)
        bulk = law.unsmoothed.pieces[i].children[0]
        at = bulk.support_ends()[end]
        reached = np.abs(law._place(i, data.x) - at) < _ON_POLE * np.abs(data.x - at)
        return np.asarray((_rise(bulk, end, data) > -0.1) & reached.any(axis=-1, keepdims=True))


def _rise(law: Distribution, end: int, data: Data) -> Array:
    """How much the log density gains in coming a hundred times nearer to an end of its support."""
    at, inward = law.support_ends()[end], (1 - 2 * end) * data.spread
    return law.log_density(as_array(at + 1e-9 * inward)) - law.log_density(
        as_array(at + 1e-7 * inward)
    )


@constructor
def Transition(model: Any, epsilon: Any = None) -> Distribution:
    """Smooth each junction of a splice over u ± ε.

    With t = (x − u)/ε, q(x) = u + ε((t − 1)/2 + cos(πt/2)/π) for |t| < 1, x below that and u
    above. The piece on the left contributes its weighted cdf at q(x), and the piece on the right
    at the mirror image of q.

    Args:
        model: A splice, or a model that holds one.
        epsilon: The half-width ε of the interval. Omitted, it is free.

    Examples:
        >>> import evcompose as ec
        >>> ec.Transition(ec.Bulk(ec.Normal) ^ ec.Tail(ec.GPD)).free
        ('mu', 'sd', 'sigma', 'xi', 'u', 'epsilon')
    """
    kinds = Splice | ContinuousSplice
    if any(isinstance(part, SmoothedSplice) for part in as_model(model, "Transition").nodes()):
        raise ModelError("This model has a Transition already. Apply it once.")
    return on_splices(model, "Transition", lambda part: SmoothedSplice(part, epsilon), kinds)
