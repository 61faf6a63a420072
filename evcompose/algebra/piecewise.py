"""Laws made of weighted stretches of other laws, laid end to end."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate, pairwise

import attrs
import numpy as np

from evcompose.algebra.draws import draw_parts
from evcompose.base.arrays import Array, Mask, Real, as_array, open_uniform
from evcompose.base.cached import cached_property
from evcompose.core.atoms import NO_ATOMS, Atoms
from evcompose.core.distribution import Distribution
from evcompose.core.law import stack_knots
from evcompose.numerics.special import by_cases, is_constant, weighted

# Beyond this a weight overflows, and only its logarithm can be used.
_LARGEST_LOG_WEIGHT = 600.0
# Below this log probability, a cdf that is worked out as 1 − sf has begun to lose digits.
_FAR_OUT = -15.0
# The error in a log probability that is put up with. Rounding alone gives it to a log of −10⁹.
_MOST_ERROR, _LEAST_LOG_MASS = 1e-7, -1e9


def has_lost_digits(law: Distribution, lo: Real, hi: Real) -> Mask:
    """Where (lo, hi] is so far out in a tail that the law's probability of it cannot be trusted.

    Dividing a density by such a number would fake a high likelihood. The log of a sound tail
    probability changes, over a short step, by the integral of its hazard.
    """
    lost = np.array(False)
    for end, sign, log_tail in ((lo, 1, law.log_mass_above), (hi, -1, law.log_mass_below)):
        if is_constant(end, -sign * np.inf):
            continue
        here = log_tail(end := as_array(end))
        hazard = np.exp(law.log_density(end) - here)
        further = end + sign * 1e-4 / hazard
        there = log_tail(further)
        integral = np.abs(further - end) * (hazard + np.exp(law.log_density(further) - there)) / 2
        unsound = (np.abs(here - there - integral) > _MOST_ERROR) & np.isfinite(further)
        lost = lost | ((here < _FAR_OUT) & unsound) | (here < _LEAST_LOG_MASS)
    return lost


def log_conditioning_mass(law: Distribution, lo: Real, hi: Real) -> Array:
    """log P(lo < X ≤ hi), to divide a density by. It is NaN where it `has_lost_digits`."""
    log_mass = law.log_mass_between(lo, hi)
    if np.count_nonzero(far := log_mass < _FAR_OUT):
        return np.where(far & has_lost_digits(law, lo, hi), np.nan, log_mass)
    return log_mass


@attrs.frozen(eq=False, slots=False)
class Segment:
    """The part of `law` in (lo, hi], with its density multiplied by exp(log_weight)."""

    law: Distribution
    log_weight: Real
    lo: Real = -np.inf
    hi: Real = np.inf

    @cached_property
    def weight(self) -> Real:
        return np.exp(self.log_weight)

    @cached_property
    def log_mass(self) -> Array:
        return self.log_weight + self.law.log_mass_between(self.lo, self.hi)

    @cached_property
    def mass(self) -> Array:
        return np.exp(self.log_mass)

    @cached_property
    def overflows(self) -> bool:
        return bool(np.any(self.log_weight > _LARGEST_LOG_WEIGHT))

    @cached_property
    def outside(self) -> tuple[Real, Real]:
        """The law's own mass below the segment, and above it."""
        lo, hi = as_array(self.lo), as_array(self.hi)
        below = 0.0 if is_constant(lo, -np.inf) else self.law.mass_below(lo)
        return below, 0.0 if is_constant(hi, np.inf) else self.law.mass_above(hi)

    def support(self) -> tuple[Array, Array]:
        lo, hi = self.law.support_ends()
        start = self.lo if is_constant(self.lo, -np.inf) else np.nextafter(self.lo, np.inf)
        return np.maximum(lo, start), np.minimum(hi, self.hi)

    # These take an x within the segment.

    def logpdf(self, x: Array) -> Array:
        return self.log_weight + self.law.log_density(x)

    def log_below(self, x: Array) -> Array:
        return self.log_weight + self.law.log_mass_between(self.lo, x)

    def log_above(self, x: Array) -> Array:
        return self.log_weight + self.law.log_mass_between(x, self.hi)

    def below(self, x: Array) -> Array:
        if self.overflows or np.any(self.outside[0] > 0.9):
            return np.exp(self.log_below(x))
        return self.weight * np.maximum(self.law.mass_below(x) - self.outside[0], 0.0)

    def above(self, x: Array) -> Array:
        if self.overflows or np.any(self.outside[1] > 0.9):
            return np.exp(self.log_above(x))
        return self.weight * np.maximum(self.law.mass_above(x) - self.outside[1], 0.0)

    def quantile(self, below: Array, above: Array) -> Array:
        """The x with these masses of the segment below and above it."""
        p = np.clip(self.outside[0] + below / self.weight, 0.0, 1.0)
        q = np.clip(self.outside[1] + above / self.weight, 0.0, 1.0)
        return np.clip(self.law._quantile(p, q), *self.support())

    def rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        if np.ndim(self.mass) or self.law.batch_shape or self.mass < 0.2 * self.weight:
            share = open_uniform(size, rng)
            return self.quantile(share * self.mass, (1 - share) * self.mass)
        # Rejection is several times faster than inverting a cdf.
        x = np.array(self.law._rvs(size, rng)).ravel()
        again = np.flatnonzero((x <= self.lo) | (x > self.hi))
        while again.size:
            x[again] = fresh = self.law._rvs(again.shape, rng)
            again = again[(fresh <= self.lo) | (fresh > self.hi)]
        return x.reshape(size)

    def partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        lo, hi = np.maximum(lo, self.lo), np.minimum(hi, self.hi)
        return weighted(self.weight, self.law._partial_moment(k, lo, hi, about))


class Piecewise(Distribution):
    """A law whose segments do not overlap. A subclass gives them, and the edges between them."""

    @property
    def segments(self) -> Sequence[Segment]:
        raise NotImplementedError

    @property
    def edges(self) -> Sequence[Array]:
        """The last x of each segment but the last."""
        return ()

    @cached_property
    def _cumulative(self) -> tuple[list[Real], list[Real]]:
        """The mass before each segment, and after it."""
        masses: list[Real] = [segment.mass for segment in self.segments]
        before, after = ([*accumulate(m[:-1], initial=0.0)] for m in (masses, masses[::-1]))
        return before, after[::-1]

    def _by_segment(
        self, x: Array, beyond: Sequence[Mask], function: Callable[..., Array]
    ) -> Array:
        """function(i, x) for each x's segment i. `beyond[i]` is where that is a later one."""
        if not beyond:
            return function(0, x)
        inner = [past & ~further for past, further in pairwise(beyond)]
        owners = [~beyond[0], *inner, beyond[-1]]
        cases = [(own, partial(function, i)) for i, own in enumerate(owners)]
        return by_cases(x, cases, masks=not self.batch_shape)

    def _at(self, x: Array, function: Callable[[int, Array], Array]) -> Array:
        return self._by_segment(x, [np.greater(x, edge) for edge in self.edges], function)

    def support_ends(self) -> tuple[Real, Real]:
        return self.segments[0].support()[0], self.segments[-1].support()[1]

    @cached_property
    def atom_places(self) -> Atoms:
        if not any(part.atom_places for part in self.children):
            return NO_ATOMS
        return reduce(operator.or_, (s.law.atom_places.within(s.lo, s.hi) for s in self.segments))

    def mass_at(self, x: Array) -> Array:
        if any(segment.overflows for segment in self.segments):
            return super().mass_at(x)
        return self._at_atoms(x, lambda s, x: s.weight * s.law.mass_at(x), 0.0)

    def log_mass_at(self, x: Array) -> Array:
        return self._at_atoms(x, lambda s, x: s.log_weight + s.law.log_mass_at(x), -np.inf)

    def _at_atoms(
        self, x: Array, function: Callable[[Segment, Array], Array], none: float
    ) -> Array:
        def own(i: int, x: Array) -> Array:
            segment = self.segments[i]
            return np.where((x <= segment.lo) | (x > segment.hi), none, function(segment, x))

        return self._by_segment(x, [np.greater(x, edge) for edge in self.edges], own)

    def breakpoints(self) -> list[Real]:
        inner = [np.clip(x, *s.support()) for s in self.segments for x in s.law.breakpoints()]
        return [*inner, *(end for segment in self.segments for end in segment.support())]

    def _knots(self, tails: Array, ndim: int) -> Array:
        knots = [np.clip(s.law._knots(tails, ndim), *s.support()) for s in self.segments]
        if any(np.any(segment.log_weight > 10) for segment in self.segments):
            # A stretch from far out in a law has few of that law's knots.
            knots.append(super()._knots(tails, ndim))
        return stack_knots(knots, ndim)

    def tail_indices(self) -> tuple[Real, Real]:
        first, last = self.segments[0], self.segments[-1]
        lower = np.where(np.isinf(first.lo), first.law.tail_indices()[0], 0.0)
        return lower, np.where(np.isinf(last.hi), last.law.tail_indices()[1], 0.0)

    def log_density(self, x: Array) -> Array:
        return self._at(x, lambda i, x: self.segments[i].logpdf(x))

    def _score(self, x: Array) -> Array:
        return self._at(x, lambda i, x: self.segments[i].law._score(x))

    def mass_below(self, x: Array) -> Array:
        return self._at(x, lambda i, x: self._cumulative[0][i] + self.segments[i].below(x))

    def mass_above(self, x: Array) -> Array:
        return self._at(x, lambda i, x: self._cumulative[1][i] + self.segments[i].above(x))

    def log_mass_below(self, x: Array) -> Array:
        def logcdf(i: int, x: Array) -> Array:
            earlier = (segment.log_mass for segment in self.segments[:i])
            return reduce(np.logaddexp, earlier, self.segments[i].log_below(x))

        return self._at(x, logcdf)

    def log_mass_above(self, x: Array) -> Array:
        def logsf(i: int, x: Array) -> Array:
            later = (segment.log_mass for segment in self.segments[i + 1 :])
            return reduce(np.logaddexp, later, self.segments[i].log_above(x))

        return self._at(x, logsf)

    def _invert(self, p: Array, q: Array) -> Array:
        if any(segment.overflows for segment in self.segments):
            return super()._invert(p, q)
        before, after = self._cumulative
        low = p <= 0.5
        beyond = [np.where(low, p > b, q < a) for b, a in zip(before[1:], after, strict=False)]

        def quantile(i: int, signed: Array) -> Array:
            upper = np.signbit(signed)
            p, q = np.where(upper, 1 + signed, signed), np.where(upper, -signed, 1 - signed)
            return self.segments[i].quantile(p - before[i], q - after[i])

        # One array carries whichever of p and −q is known accurately.
        return self._by_segment(np.where(low, np.abs(p), -np.abs(q)), beyond, quantile)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        if any(segment.overflows for segment in self.segments):
            return super()._rvs(size, rng)
        parts = [(segment.mass, segment.rvs) for segment in self.segments]
        return draw_parts(parts, size, rng, scalar=not self.batch_shape)

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        if any(segment.overflows for segment in self.segments):
            return super()._partial_moment(k, lo, hi, about)
        return as_array(sum(segment.partial_moment(k, lo, hi, about) for segment in self.segments))
