"""Splices smoothed over an interval around each threshold, after Holden and Haug."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.piecewise import Segment
from evcompose.algebra.splice import Splice, on_splices
from evcompose.core.arrays import Array, logaddexp
from evcompose.core.data import Data
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import POSITIVE
from evcompose.core.errors import ModelError
from evcompose.core.fittable import Start, combine, named
from evcompose.core.params import child, slot
from evcompose.core.printing import Call, constructor
from evcompose.core.roots import bisect
from evcompose.core.tree import node


def _fade_out(x: Array, u: Array, epsilon: Array) -> tuple[Array, Array]:
    """q(x), which is x below u − ε and u above u + ε, and its slope."""
    t = np.clip((x - u) / epsilon, -1.0, 1.0)
    q = u + epsilon * np.minimum((t - 1) / 2 + np.cos(np.pi * t / 2) / np.pi, 0.0)
    # (1 − sin(πt/2))/2, written so that it keeps its digits as it falls to zero.
    return np.where(t == -1, x, np.where(t == 1, u, q)), np.sin(np.pi * (1 - t) / 4) ** 2


@node
class SmoothedSplice(Distribution):
    """Each piece of a splice, read through a map that slows to a halt across each junction."""

    splice: Splice | ContinuousSplice = child()
    epsilon: Array = slot(attrs.evolve(POSITIVE, typical=(0.05, 0.5)))

    def _check(self) -> None:
        if self.splice._known._atoms():
            raise ModelError("Transition would move the bulk's atoms. Mix them in outside it.")

    def _recipe(self) -> Call:
        return Call("Transition", (self.splice, *([] if self.epsilon is None else [self.epsilon])))

    @property
    def _sharp(self) -> Splice:
        return self.splice.splice if isinstance(self.splice, ContinuousSplice) else self.splice

    def _warp(self, i: int, x: Array) -> tuple[Array, Array]:
        """Where piece i is read for x, and the slope of that map."""
        thresholds = self._sharp._thresholds
        slope: Array = 1.0
        if i > 0:
            mirrored, slope = _fade_out(-x, -thresholds[i - 1], self.epsilon)
            x = -mirrored
        if i < len(thresholds):
            x, fading = _fade_out(x, thresholds[i], self.epsilon)
            slope = slope * fading
        return x, slope

    def _unwarp(self, i: int, y: Array) -> Array:
        return bisect(lambda x: self._warp(i, x)[0] >= y, *self._zone)

    def _readings(self, x: Array) -> Iterator[tuple[Segment, Array, Array]]:
        for i, segment in enumerate(self._sharp._segments):
            y, slope = self._warp(i, x)
            # Where two intervals overlap, a middle piece may be read before it begins.
            if 0 < i < len(self._sharp._thresholds):
                y, slope = np.maximum(y, segment.lo), np.where(y < segment.lo, 0.0, slope)
            yield segment, y, slope

    @property
    def _zone(self) -> tuple[Array, Array]:
        """The stretch outside which the law is the splice itself."""
        return self._sharp._thresholds[0] - self.epsilon, self._sharp._thresholds[-1] + self.epsilon

    def _support(self) -> tuple[Array, Array]:
        lo, hi = self.splice._support()
        return np.fmin(lo, self._zone[0]), np.fmax(hi, self._zone[1])

    def _breaks(self) -> list[Array]:
        points = [u + s * self.epsilon for u in self._sharp._thresholds for s in (-1, 0, 1)]
        for i, segment in enumerate(self._sharp._segments):
            for y in segment.law._breaks():
                points += [self._unwarp(i, y), np.clip(y, *self._support())]
        return [*points, *self._support()]

    def _logpdf(self, x: Array) -> Array:
        terms = (
            np.where(slope > 0, segment.logpdf(y) + np.log(slope), -np.inf)
            for segment, y, slope in self._readings(x)
        )
        return reduce(logaddexp, terms)

    def _cdf(self, x: Array) -> Array:
        inside = sum(segment.below(y) for segment, y, _ in self._readings(x))
        return np.where(x <= self._zone[0], self.splice._cdf(x), inside)

    def _sf(self, x: Array) -> Array:
        inside = sum(segment.above(y) for segment, y, _ in self._readings(x))
        return np.where(x >= self._zone[1], self.splice._sf(x), inside)

    def _logcdf(self, x: Array) -> Array:
        return np.where(x <= self._zone[0], self.splice._logcdf(x), np.log(self._cdf(x)))

    def _logsf(self, x: Array) -> Array:
        return np.where(x >= self._zone[1], self.splice._logsf(x), np.log(self._sf(x)))

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        x, (start, stop) = self.splice._quantile(p, q), self._zone
        outside = (x < start) | (x > stop)
        return np.where(outside, x, start), np.where(outside, x, stop)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        start, stop = self._zone
        below = self.splice._partial_moment(k, lo, np.minimum(hi, start), about)
        above = self.splice._partial_moment(k, np.maximum(lo, stop), hi, about)
        lo, hi = np.clip(lo, start, stop), np.clip(hi, start, stop)
        return below + above + self._integrated_moment(k, lo, hi, about)

    def _starts(self, data: Data) -> list[Start]:
        widths = [named([self.epsilon], [data.spread * share]) for share in (0.5, 0.1, 1.5)]
        return combine([self.splice._starts(data), widths if widths[0] else []])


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
    if any(isinstance(part, SmoothedSplice) for part in as_model(model, "Transition")._nodes()):
        raise ModelError("This model has a Transition already. Apply it once.")
    return on_splices(model, "Transition", lambda part: SmoothedSplice(part, epsilon), kinds)
