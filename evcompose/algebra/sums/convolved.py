"""What sums without a closed form share: quantiles from a guess, and moments from the parts."""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Self

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Function, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ConvergenceWarning, WarningMessage, warn_each
from evcompose.core.atoms import Run
from evcompose.core.distribution import Distribution
from evcompose.core.law import stack_knots
from evcompose.numerics.quadrature import HUGE, integrate_sparingly
from evcompose.numerics.roots import solve_each, solve_increasing
from evcompose.numerics.series import least_whole, sums_between
from evcompose.numerics.special import weighted

# A quantile whose relative error may be more than this comes with a warning.
ACCURACY = 1e-6
# Above this probability, a tail's moment is the whole less the rest, and loses four digits at most.
_NEAR = 1e-4
_MOMENT_LEVELS = special.expit(-np.array([0, 1.5, 3, 6, 10, 16, 24]))
# An integral of a staircase is cut at each step, if there are no more than this.
_MOST_STEPS = 50_000
# A tail is followed outward in strides that grow by this factor. After so many, what is left of a
# power tail is right to nine digits by its leading term.
_STRIDE, _STRIDES = 4.0, 16


class Convolved(Distribution):
    """A filled law that is costly to evaluate.

    A subclass gives its probabilities, `_rough_quantile`, which costs little, and `_cumulants`.
    """

    def _cumulants(self, order: int) -> list[Array]:
        """Those from the first up to this order, where they exist."""
        raise NotImplementedError

    def _error(self, x: Array) -> Array:
        """An estimate of the error in the smaller tail probability."""
        return np.zeros(np.shape(x))

    def _log_tail_and_density(self, x: Array, low: Mask) -> tuple[Array, Array]:
        """The logs of the lower tail where `low` holds and else the upper, and of the density."""
        below = self.log_mass_below(x) if low.any() else np.nan
        above = np.nan if low.all() else self.log_mass_above(x)
        return np.where(low, below, above), self.log_density(x)

    def batch_elements(self) -> Iterator[Self]:
        return iter(self._elements)

    @cached_property
    def _elements(self) -> list[Self]:
        """Each keeps the grids and tables that it has made."""
        return [*super().batch_elements()]

    def _knots(self, tails: Array, ndim: int) -> Array:
        p = tails.reshape(-1, *[1] * ndim)
        rough = self._rough_quantile(p, 1 - p), self._rough_quantile(1 - p, p)
        return np.clip(stack_knots([*rough, *self.breakpoints()], ndim), *self.support_ends())

    # Quantiles.

    def _invert(self, p: Array, q: Array) -> Array:
        lo, hi = self.support_ends()
        inside = (p > 0) & (q > 0)
        if not np.any(inside):
            return np.where(p <= 0, lo, np.where(q <= 0, hi, np.nan))
        low, level = np.asarray(p <= 0.5), np.where(inside, np.minimum(p, q), 0.5)
        guess = self._rough_quantile(
            np.where(low, level, 1 - level), np.where(low, 1 - level, level)
        )
        x = (self._solve if self.has_density else self._search)(guess, low, level)
        self._check_accuracy(x, low, level, inside)
        return np.where(inside, x, np.where(p <= 0, lo, np.where(q <= 0, hi, np.nan)))

    def _search(self, guess: Array, low: Mask, level: Array) -> Array:
        """Quantiles of a law that has only atoms."""
        places = self.atom_places
        if self.batch_shape:
            return self._elementwise(
                lambda law, g, s, q: law._search(g, s > 0, q), guess, np.asarray(low, float), level
            )
        run = places.runs[0] if places.runs else Run.of(places.listed())

        def reached(k: Array) -> Mask:
            x = run.place(np.clip(k, run.first, run.last))
            below = low.any() and self.mass_below(x) >= level
            found = np.where(low, below, not low.all() and self.mass_above(x) <= level)
            return (found | (k >= run.last)) & (k >= run.first)

        k = run.nearest(guess)
        return run.place(least_whole(reached, k, np.sqrt(np.abs(k))))

    def _atom_at(self, x: Array, low: Mask, level: Array) -> Array:
        """The atom near x that is the quantile, or else NaN."""
        found = np.full(np.shape(x), np.nan)
        for upper in {*np.ravel(~low).tolist()}:
            own = self._atom_holding(x, level, upper=upper)
            found = np.where(low != upper, own, found)
        return found

    def _solve(self, guess: Array, low: Mask, level: Array) -> Array:
        """Newton's method from the guess, on an axis along which a power tail is straight."""
        lo, steps = self.support_ends()[0], count()
        bounded = bool(np.isfinite(lo).all())
        origin, unit = (lo, 1.0) if bounded else self._centre_and_spread

        def place(t: Array) -> tuple[Array, Array]:
            """The point, and its slope in t."""
            return (
                (lo + np.exp(t), np.exp(t))
                if bounded
                else (origin + unit * np.sinh(t), unit * np.cosh(t))
            )

        def excess(t: Array, low: Mask, level: Array) -> tuple[Array, Array]:
            x, slope = place(t)
            tail, log_density = self._log_tail_and_density(x, low)
            value = np.where(low, 1, -1) * (tail - np.log(level))
            slope = slope * np.exp(log_density - tail)
            # Newton's method would bounce from side to side of a jump, so look for one in time.
            if self.atom_places and next(steps) >= (5 if self.atom_places.runs else 1):
                on_atom = ~np.isnan(self._atom_at(x, low, level))
                value, slope = np.where(on_atom, 0.0, value), np.where(on_atom, 1.0, slope)
            return value, slope

        gap = np.where(
            guess > lo, guess - lo, self._centre_and_spread[1] if np.any(guess <= lo) else 1.0
        )
        start = np.clip(np.log(gap) if bounded else np.arcsinh((guess - origin) / unit), -700, 700)
        start, low, level = np.broadcast_arrays(start, low, level)
        solve = solve_increasing if self.batch_shape or not low.ndim else solve_each
        x = place(solve(excess, -746.0 + 0 * start, 710.0 + 0 * start, low, level, start=start))[0]
        atom = self._atom_at(x, low, level)
        return np.minimum(np.where(np.isnan(atom), x, atom), self.support_ends()[1])

    @cached_property
    def _centre_and_spread(self) -> tuple[Array, Array]:
        levels = np.array([0.5, 1e-3, 0.1, 0.9, 1 - 1e-3]).reshape(-1, *[1] * len(self.batch_shape))
        centre, least, first, last, most = self._rough_quantile(levels, 1 - levels)
        return centre, np.where(
            last > first, last - first, np.where(most > least, most - least, 1.0)
        )

    def _check_accuracy(self, x: Array, low: Mask, level: Array, wanted: Mask) -> None:
        error = self._error(x)
        if np.any(doubtful := wanted & ~(error <= ACCURACY * level)):
            error = error / np.fmax(level, np.abs(x) * np.exp(self.log_density(x)))
            if np.any(doubtful := doubtful & ~(error <= ACCURACY)):
                least = np.max(np.where(doubtful, level, 0.0))
                size = np.max(np.where(doubtful, np.fmin(error, 1.0), 0.0))
                text = (
                    f"The quantile of this sum with the tail probability {least:.3g} is not known "
                    f"to six digits: its relative error may be {size:.0e}. The law has finer "
                    "detail there, or a longer tail, than a grid can hold. Round its claims to a "
                    "common step, or truncate a tail that does not matter."
                )
                warn_each([WarningMessage(text, ConvergenceWarning)])

    # Moments.

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        first, last = self.support_ends()
        if not np.any(whole := ((lo < first) | np.isneginf(lo)) & (hi >= last)):
            return as_array(np.nan)
        cumulants = self._cumulants(k)
        moments = moments_from([cumulants[0] - about, *cumulants[1:]]) if k else [as_array(1.0)]
        return np.where(whole, moments[-1], np.nan)

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        if not k:
            return np.exp(self.log_mass_between(lo, hi))
        if self.batch_shape:
            return self._elementwise(lambda law, *at: law._integrated_moment(k, *at), lo, hi, about)
        lo, hi, about = np.broadcast_arrays(lo, hi, about)
        whole = self._partial_moment(k, -np.inf, np.inf, about) if np.isinf(hi).any() else np.nan
        by_rest = np.isposinf(hi) & np.isfinite(whole + lo) & (self.mass_above(lo) > _NEAR)
        lo, hi = np.where(by_rest, -np.inf, lo), np.where(by_rest, lo, hi)
        result = np.empty(lo.shape)
        # The slope of the first power is the same about any point.
        for point in [None] if k == 1 else np.unique(about):
            own = np.full(lo.shape, True) if point is None else about == point
            result[own] = self._by_parts(k, lo[own], hi[own], about[own])
        return np.where(by_rest, whole - result, result)

    def _signed_tail(self, x: Array) -> Array:
        """P(X > x) from the centre on, and −P(X ≤ x) below it."""
        low, result = x < self._centre_and_spread[0], np.zeros(np.shape(x))
        for own, sign, tail in ((low, -1, self.mass_below), (~low, 1, self.mass_above)):
            if np.any(own := own & np.isfinite(x)):
                result[own] = sign * tail(x[own])
        return result

    def _by_parts(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        """The moment from the signed tail T, as ∫ g′T − [gT], plus g at the centre if within."""
        centre, ends = self._centre_and_spread[0], np.clip([lo, hi], *self._outer_ends)
        tails = self._signed_tail(ends)

        def integrand(x: Array) -> Array:
            return as_array(k * (x - about[0]) ** (k - 1) * self._signed_tail(x))

        least = np.abs(tails[tails != 0]).min(initial=1.0)
        knots = np.append(Convolved._knots(self, _MOMENT_LEVELS, 0), [centre, *ends.ravel()])
        knots = np.clip(knots, ends.min(), ends.max())
        cuts = self._with_steps(
            _graded(np.unique(knots[np.isfinite(knots)]), *self._centre_and_spread)
        )
        areas = integrate_sparingly(integrand, cuts, least) if len(cuts) > 1 else np.empty(0)
        total = sums_between(cuts[1:], areas, ends[0], ends[1], centre)
        for sign, end, edge in zip((-1, 1), ends, cuts[[0, -1]], strict=True):
            if np.any(endless := np.isinf(end)):
                total = total + np.where(endless, self._far_area(integrand, k, edge, sign), 0.0)
        edges = weighted(tails, (ends - about) ** k)
        return as_array(
            total + edges[0] - edges[1] + ((lo < centre) & (centre <= hi)) * (centre - about) ** k
        )

    @property
    def _outer_ends(self) -> tuple[Real, Real]:
        lo, hi = self.support_ends()
        return self._before(lo), hi

    def _with_steps(self, cuts: Array) -> Array:
        places = self.atom_places.within(cuts[0], cuts[-1])
        return np.union1d(cuts, places.listed()) if places.count <= _MOST_STEPS else cuts

    def _far_area(self, integrand: Function, k: int, start: float, sign: int) -> float:
        """The integral from `start` to infinity on one side."""
        centre, spread = self._centre_and_spread
        xi, area = float(self.tail_indices()[sign > 0]), 0.0
        # A light tail is gone within a small part of its distance from the centre.
        stride = max(abs(start - centre), spread) / (1 if xi else _STRIDE**2)
        for _ in range(_STRIDES + 2 * (not xi)):
            stop = np.clip(start + sign * stride * (_STRIDE - 1), -HUGE, HUGE)
            cuts = self._with_steps(np.sort([start, stop]))
            part = integrate_sparingly(integrand, cuts, 1.0).sum()
            area, start, stride = area + part, stop, stride * _STRIDE
            if abs(part) <= 1e-11 * abs(area):
                return float(area)
        return area + float(integrand(np.array([start]))[0] * abs(start) * xi / (1 - k * xi))


def _graded(knots: Array, centre: Real, spread: Real) -> Array:
    """With more knots, so that no panel spans more than a stride's growth in distance."""
    more = centre + np.outer([-1, 1], spread * _STRIDE ** np.arange(1, 500)).ravel()
    return np.union1d(knots, more[(knots[0] < more) & (more < knots[-1])])


def cumulants_of(law: Distribution, order: int) -> list[Array]:
    """Those of a filled law, from the first up to this order."""
    mean = law._partial_moment(1, -np.inf, np.inf, 0.0)
    central: list[Real] = [
        1.0,
        0.0,
        *(law._partial_moment(k, -np.inf, np.inf, mean) for k in range(2, order + 1)),
    ]
    cumulants: list[Real] = [0.0]
    for n in range(2, order + 1):
        lower = (
            math.comb(n - 1, j - 1) * cumulants[j - 1] * central[n - j] for j in range(2, n - 1)
        )
        cumulants.append(central[n] - sum(lower))
    return [mean, *map(as_array, cumulants[1:])]


def moments_from(cumulants: Sequence[Array]) -> list[Array]:
    """The moments from order 0 up, of a law with these cumulants."""
    moments = [as_array(1.0)]
    for n in range(1, len(cumulants) + 1):
        terms = (
            math.comb(n - 1, j - 1) * cumulants[j - 1] * moments[n - j] for j in range(1, n + 1)
        )
        moments.append(as_array(sum(terms)))
    return moments
