"""Profile intervals: the range of a quantity over the joint likelihood region of some results."""

from collections.abc import Sequence
from functools import cache, partial

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.covariates.rows import Design
from evcompose.optimiser.constrained import FRUGAL, THOROUGH, extrema, walked
from evcompose.optimiser.region import LikelihoodRegion
from evcompose.uncertainty.evidence import Evidence
from evcompose.uncertainty.quantities import Laws, Quantity

# Neighbouring thresholds have almost the same limits, so an even spread of them serves for all.
_MOST_THRESHOLDS, _MOST_IF_COSTLY = 200, 12
# The search holds a p × p matrix for each quantity and threshold, and so many entries at a time.
_MOST_ENTRIES = 2_000_000
# The quantile that stands for an end point. Unlike the end point itself, it is always finite.
_FAR = 1e-12


class JointProfile:
    """Independent results side by side, with a row for each combination of their thresholds."""

    def __init__(self, evidence: Sequence[Evidence], radius: float, *, costly: bool) -> None:
        self.evidence, self.radius = evidence, radius
        most = _MOST_IF_COSTLY if costly else _MOST_THRESHOLDS
        self.surfaces = [each.surface(radius, most) for each in evidence]
        if (several := sum(len(each.maxima) > 1 for each in self.surfaces)) > 1:
            self.surfaces = [each.surface(radius, int(most ** (1 / several))) for each in evidence]
        self.rows = np.indices([len(each.maxima) for each in self.surfaces])
        self.rows = self.rows.reshape(len(evidence), -1)
        maxima = [each.maxima[rows] for each, rows in zip(self.surfaces, self.rows, strict=True)]
        self.maxima, self.splits = np.hstack(maxima), np.cumsum([m.shape[1] for m in maxima])[:-1]

    @property
    def held(self) -> list[str]:
        return [name for surface in self.surfaces for name in surface.held]

    def loglik(self, points: Array, rows: Index) -> Array:
        parts = zip(self.surfaces, np.split(points, self.splits, -1), self.rows, strict=True)
        return as_array(sum(each.loglik(z, own[rows]) for each, z, own in parts))

    def laws(self, points: Array, rows: Index) -> Laws:
        parts = zip(self.surfaces, np.split(points, self.splits, -1), self.rows, strict=True)
        values = (each.values(z, own[rows]) for each, z, own in parts)
        return [each.at(own) for each, own in zip(self.evidence, values, strict=True)]

    def limits(self, quantity: Quantity) -> Array:
        """The least and the greatest value of each number of the quantity, or NaN if not found."""
        samples, which = self.evidence[0].count, np.arange(quantity.size)
        rows = np.arange(len(self.maxima)).reshape(samples, -1).repeat(quantity.size // samples, 0)
        if not self.maxima.size:
            place = np.arange(rows.size)
            values = self._evaluate(quantity, which, rows, self.maxima[None, rows.ravel()], place)
            return np.array([ends(values.reshape(rows.shape), axis=1) for ends in (np.min, np.max)])
        region = LikelihoodRegion(self.loglik, self.maxima, self.radius)
        hints = cache(partial(self._towards_ends, region))
        effort = FRUGAL if quantity.is_costly else THOROUGH
        step = _MOST_ENTRIES // (rows.shape[1] * self.maxima.shape[1] ** 2) + 1
        parts = (slice(i, i + step) for i in range(0, quantity.size, step))
        tasks = ((partial(self._evaluate, quantity, which[i], rows[i]), rows[i]) for i in parts)
        return np.hstack([extrema(region, *task, effort, hints) for task in tasks])

    def _evaluate(
        self, quantity: Quantity, which: Index, rows: Index, points: Array, place: Index
    ) -> Array:
        values = quantity(self.laws(points, rows.flat[place]), which[place // rows.shape[1], None])
        return np.broadcast_to(values, (*points.shape[:2], 1))[..., 0]

    def _towards_ends(self, region: LikelihoodRegion) -> Array:
        """In each row, the offsets at which the laws' end points are furthest out and in.

        A probability beyond a fitted end point is zero over most of the region, but not there.
        """
        designs = [
            each.sample.design(each.law) if each.law.columns and each.sample else None
            for each in self.evidence
        ]
        ends = _EndPoints(designs)
        which, rows = np.divmod(np.arange(ends.size * len(self.maxima)), len(self.maxima))
        function = partial(self._evaluate, ends, which, rows[:, None])
        found = walked(region, function, rows[:, None])
        return found.reshape(-1, *self.maxima.shape)


@attrs.frozen
class _EndPoints(Quantity):
    """The lower and the upper end of each law, at its mean covariates if it has any."""

    designs: Sequence[Design | None]

    @property
    def size(self) -> int:
        return 2 * len(self.designs)

    def __call__(self, laws: Laws, which: Index) -> Array:
        pairs = zip(laws, self.designs, strict=True)
        filled = [(design.typical(law) if design else law).known for law, design in pairs]
        ends = [
            quantile(as_array(_FAR))
            for law in filled
            for quantile in (law.lower_quantile, law.upper_quantile)
        ]
        return np.select([which == i for i in range(self.size)], ends)
