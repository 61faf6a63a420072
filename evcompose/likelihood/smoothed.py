"""The likelihood of a transition model, from a few hundred points however many the data are."""

from collections.abc import Hashable, Sequence
from itertools import chain, pairwise

import attrs
import numpy as np

from evcompose.algebra.transition import SmoothedSplice
from evcompose.base.arrays import Array, Index, Real
from evcompose.likelihood.terms import Density, Values
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window

# Three stretches or more are condensed apart, so fewer values than this gain nothing.
_FEWEST_VALUES = 600
# The points of a stencil share their stretches if these differ by no more than so many values.
_ALIKE = 8


@attrs.frozen(eq=False, kw_only=True)
class Smoothed(Density):
    """The density is smooth between the ends of the intervals, so each stretch can be condensed.

    Those ends move with ε, so the points are gathered anew at each evaluation.
    """

    model: SmoothedSplice

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return [Window.all(self.data, exact or len(self.data) < _FEWEST_VALUES)]

    def value(self, values: Values, windows: Sequence[Window]) -> Real:
        if not windows[0].condensed:
            return super().value(values, windows)
        law, x = self.model.fill(values), self.data.x
        places = np.array(np.broadcast_arrays(*chain(*law.zones), *law.jumps, np.empty(1))[:-1])
        least = most = x.searchsorted(places)
        if places.ndim > 3 and np.ptp(least, axis=1).max() <= _ALIKE:
            least, most = least.min(axis=1), least.max(axis=1)
        count, total = 2 * len(law.zones), np.zeros(law.batch_shape)
        for near, start, stop in law.stretches(least[:count:2], most[1:count:2], len(x)):
            jumps = np.clip(np.sort(least[count:], axis=0), start, stop)
            for a, b in pairwise([start, *jumps, stop]):
                if np.any(a < b):
                    total += law.stretch_loglik(near, *_cover(self.data, a, b))
        return total

    @property
    def condensed_cost(self) -> int:
        return 1500 * len(self.model.unsmoothed.thresholds)

    @property
    def kind(self) -> Hashable:
        return super().kind if len(self.data) < _FEWEST_VALUES else None


def _cover(data: Data, start: Index, stop: Index) -> tuple[Array, Array]:
    """The condensed points of each window, padded with its first value at no weight."""
    start, stop = np.broadcast_arrays(start, stop)
    rules, shape = data.condensed, start.shape[:-1]
    first, last = np.array(rules.cover(np.ravel(start), np.ravel(stop))).transpose(1, 2, 0)
    lengths = np.maximum(last - first, 0)
    totals, lengths = lengths.sum(axis=1, keepdims=True), lengths.ravel()
    inside = np.arange(totals.max()) < totals
    index = np.minimum(np.reshape(start, (-1, 1)), len(data) - 1).repeat(inside.shape[1], axis=1)
    skipped = first.ravel() - lengths.cumsum() + lengths
    index[inside] = np.repeat(skipped, lengths) + np.arange(lengths.sum())
    return rules.x[index].reshape(*shape, -1), (rules.w[index] * inside).reshape(*shape, -1)
