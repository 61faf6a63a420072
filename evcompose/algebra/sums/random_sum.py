"""What every sum of N independent claims has, however its probabilities are computed."""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from evcompose.algebra.sums.claims import lattice_of
from evcompose.algebra.sums.convolved import Convolved, cumulants_of
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.atoms import NO_ATOMS, Atoms, Run
from evcompose.core.distribution import Distribution
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.tree import node
from evcompose.numerics.quadrature import HUGE
from evcompose.numerics.special import weighted

# Quantiles at these levels, with these weights, give a rough mean of any bounded function.
_LOGITS = np.arange(-20.0, 21.0)
_SHARES = special.expit(_LOGITS) * special.expit(-_LOGITS)
# Claims are drawn so many at a time. With more than the second in all, the cdf is inverted.
_DRAWS_AT_ONCE, _MOST_DRAWS = 2**21, 10**8
# The sums of a severity's breaks are listed in threes, pairs or alone, to keep them few.
_MOST_BREAKS = 12


@node
class RandomSum(Convolved):
    """What follows from the count and the severity alone, however the law is evaluated."""

    count: Distribution = child()
    severity: Distribution = child()

    @cached_property
    def _ends(self) -> tuple[Real, Real]:
        counts = self.count.support_ends()
        lows, highs = ([_times(n, x) for n in counts] for x in self.severity.support_ends())
        ends = np.minimum(*lows), np.maximum(*highs)
        if self._multiples is None:
            return ends
        lo, hi = (Atoms(runs=(self._multiples,)).snapped(x, np.abs(x)) for x in ends)
        return lo[()], hi[()]

    def support_ends(self) -> tuple[Real, Real]:
        return self._ends

    @cached_property
    def _multiples(self) -> Run | None:
        step = lattice_of(self.severity.atom_places)
        return None if step is None else Run.of_multiples(step)

    @property
    def has_density(self) -> bool:
        # Atoms that lie on no lattice have sums too many to list, and those are spread out.
        return self.severity.has_density or self._multiples is None

    @cached_property
    def atom_places(self) -> Atoms:
        own = self.severity.atom_places
        empty = np.any(self.count.atom_places.hold(0.0)) or np.any(own.hold(0.0))
        zero = Atoms((0.0,)) if empty and self.has_density else NO_ATOMS
        return zero | (own if self._multiples is None else Atoms.on(self._multiples, *self._ends))

    def breakpoints(self) -> list[Real]:
        """The ends, and the sums of one, two or three breaks of the severity, if those are few."""
        own = [0.0, *self.severity.breakpoints()]
        own = [*stack_knots(own, len(self.batch_shape))]
        own = [x for x in own if np.isfinite(x).any()]
        terms = 3 if len(own) <= _MOST_BREAKS // 3 else 2 if len(own) <= _MOST_BREAKS else 1
        sums = (sum(chosen) for chosen in combinations_with_replacement(own, terms))
        return [*self._ends, *(np.clip(x, *self._ends) for x in sums)]

    def tail_indices(self) -> tuple[Real, Real]:
        (lower, upper), many = self.severity.tail_indices(), self.count.tail_indices()[1]
        if np.any(many > 0):
            # Very many claims carry the sum the way of their mean, or as their root if that is 0.
            mean = self.severity._partial_moment(1, -np.inf, np.inf, 0.0)
            lower = np.maximum(lower, np.where(mean > 0, 0.0, many / (1 + (mean == 0))))
            upper = np.maximum(upper, np.where(mean < 0, 0.0, many / (1 + (mean == 0))))
        lo, hi = self._ends
        return np.where(np.isfinite(lo), 0.0, lower), np.where(np.isfinite(hi), 0.0, upper)

    def _cumulants(self, order: int) -> list[Array]:
        """The cumulant generating function is the count's of the severity's: Faà di Bruno."""
        outer, inner = cumulants_of(self.count, order), cumulants_of(self.severity, order)
        bell: dict[tuple[int, int], Any] = {(0, 0): 1.0}
        for n in range(1, order + 1):
            for k in range(1, n + 1):
                bell[n, k] = sum(
                    math.comb(n - 1, i - 1) * inner[i - 1] * bell.get((n - i, k - 1), 0.0)
                    for i in range(1, n - k + 2)
                )
        return [
            as_array(sum(weighted(bell[n, k], outer[k - 1]) for k in range(1, n + 1)))
            for n in range(1, order + 1)
        ]

    # A first guess at a quantile.

    @cached_property
    def _spaced(self) -> tuple[Array, Array]:
        """The quantiles of the count and of the severity at those levels, on a last axis."""
        logits = _LOGITS.reshape(-1, *[1] * len(self.batch_shape))
        levels = special.expit(logits), special.expit(-logits)
        counts, claims = (np.moveaxis(law._rough_quantile(*levels), 0, -1) for law in self.children)
        return counts, claims

    def _rough_quantile(self, p: Array, q: Array) -> Array:
        """The usual total, moved by the count, by the scatter of the claims and by the largest."""
        (counts, claims), low, level = self._spaced, p <= 0.5, np.minimum(p, q)
        # `n_at` is the count at this level, and `n` the mean of the counts that are no larger.
        n_at = self.count._rough_quantile(p, q)
        cap = np.maximum(n_at, np.median(counts, axis=-1) + 1)
        n = np.maximum(np.minimum(counts, cap[..., None]) @ _SHARES, 1e-300)

        def outermost(level: Real, low: Mask | bool) -> Array:
            """The size that one of n claims goes beyond with this chance."""
            each = np.minimum(level / n, 0.5)
            below, above = np.where(low, each, 1 - each), np.where(low, 1 - each, each)
            return self.severity._rough_quantile(below, above)

        usual = np.clip(claims, *(outermost(0.3, side)[..., None] for side in (True, False)))
        mean, jump = usual @ _SHARES, outermost(level, low)
        variance = (usual - mean[..., None]) ** 2 @ _SHARES
        scatter = special.ndtri(level) * np.sqrt(np.maximum(n_at, 1) * variance)
        distance = np.hypot(np.hypot((n_at - n) * mean, scatter), jump - mean)
        of_few = np.where(n_at > 1, mean + distance, jump)
        x = np.where(n < 1, of_few, n * mean + np.where(low, -distance, distance))

        # Below, positive claims shrink in proportion, and leave the sum above its lower end.
        least = self.severity.support_ends()[0]
        room = n_at * (mean - least)
        shrunk = n_at * least + room * np.exp(scatter / room)
        shrunk = np.where(n_at > 1, shrunk, n_at * outermost(level * n, True))
        x = np.where(low & (least >= 0), np.where(room > 0, shrunk, n_at * least), x)
        return as_array(np.clip(np.nan_to_num(x, posinf=HUGE, neginf=-HUGE), *self._ends))

    def _knots(self, tails: Array, ndim: int) -> Array:
        # A sum may be a single claim.
        single = np.clip(self.severity._knots(tails, ndim), *self._ends)
        return stack_knots([super()._knots(tails, ndim), single], ndim)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self.batch_shape:
            return self._elementwise(lambda law, x: law._rvs(x.shape, rng), np.empty(size))
        counts = np.ravel(self.count._rvs(size, rng))
        if counts.sum() > _MOST_DRAWS:
            return super()._rvs(size, rng)
        ends, totals = np.cumsum(counts), np.zeros(len(counts))
        sizes = np.zeros(len(counts))
        for start in range(0, int(counts.sum()), _DRAWS_AT_ONCE):
            numbers = np.arange(start, min(start + _DRAWS_AT_ONCE, ends[-1]))
            owner, claims = (
                np.searchsorted(ends, numbers, "right"),
                self.severity._rvs(numbers.shape, rng),
            )
            totals += np.bincount(owner, claims, len(counts))
            sizes += np.bincount(owner, np.abs(claims), len(counts))
        return self.atom_places.snapped(totals, sizes * counts).reshape(size)


def _times(n: Real, x: Real) -> Array:
    """n × x, where nothing times infinity is zero."""
    return np.where((n == 0) | (x == 0), 0.0, n * x)[()]
