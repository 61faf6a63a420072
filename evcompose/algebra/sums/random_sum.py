"""The numerics of a sum of N independent claims: by a series, or else by FFT."""

import math
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import special

from evcompose.algebra.affine import placed
from evcompose.algebra.censor import Censor
from evcompose.algebra.sums.aggregate import Aggregate
from evcompose.algebra.sums.claims import Claims, lattice_of
from evcompose.algebra.sums.closed_forms import additive
from evcompose.algebra.sums.convolved import Convolved, cumulants_of
from evcompose.algebra.sums.generating import Generating
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.errors import quietly
from evcompose.core.atoms import NO_ATOMS, Atoms, Run
from evcompose.core.distribution import Distribution
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.tree import node
from evcompose.numerics.inversion import ABOVE, BELOW, ERROR, HEIGHT
from evcompose.numerics.special import weighted

# Quantiles at these levels, with these weights, give a rough mean of any bounded function.
_LOGITS = np.arange(-20.0, 21.0)
_SHARES = special.expit(_LOGITS) * special.expit(-_LOGITS)
# Claims are drawn so many at a time. With more than the second in all, the cdf is inverted.
_DRAWS_AT_ONCE, _MOST_DRAWS = 2**21, 10**8
# Negative claims are followed until their sum has the first of these chances of going further,
# if that is not over six times as far as for the second.
_DEEP, _SHALLOW = 1e-40, 1e-11
_MOST_BREAKS, _REMEMBERED = 12, 16
# Only at so many times its spread may a sum be no more than its largest claim.
_REMOTE = 1e9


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
        (counts, claims), low = self._spaced, p <= 0.5
        level, n_at = np.minimum(p, q), self.count._rough_quantile(p, q)
        n = np.maximum(
            np.minimum(counts, np.maximum(n_at, counts[..., 20] + 1)[..., None]) @ _SHARES, 1e-300
        )

        def claim(level: Array, low: Mask | bool) -> Array:
            level = np.minimum(level / n, 0.5)
            return self.severity._rough_quantile(
                np.where(low, level, 1 - level), np.where(low, 1 - level, level)
            )

        usual = np.clip(
            claims, claim(as_array(0.3), True)[..., None], claim(as_array(0.3), False)[..., None]
        )
        mean = usual @ _SHARES
        variance = (usual - mean[..., None]) ** 2 @ _SHARES
        scatter, jump = (
            special.ndtri(level) * np.sqrt(np.maximum(n_at, 1) * variance),
            claim(level, low),
        )
        by_count = (n_at - n) * mean
        distance = np.hypot(np.hypot(by_count, scatter), jump - mean)
        x = np.where(
            n < 1,
            np.where(n_at > 1, mean + distance, jump),
            n * mean + np.where(low, -1, 1) * distance,
        )
        # Below, positive claims shrink in proportion, and leave the sum above its lower end.
        least = self.severity.support_ends()[0]
        room = n_at * (mean - least)
        shrunk = np.where(
            n_at > 1, n_at * least + room * np.exp(scatter / room), n_at * claim(level * n, True)
        )
        x = np.where(low & (least >= 0), np.where(room > 0, shrunk, n_at * least), x)
        return as_array(np.clip(np.nan_to_num(x, posinf=1e300, neginf=-1e300), *self._ends))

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


class SeriesSum(RandomSum):
    """Σ P(N = n) × the law of n claims, where that law has a closed form and a density."""

    # Terms are added so many at a time, until the rest is below this share of their sum.
    _BLOCK, _LOG_NEGLIGIBLE = 16, -37.0
    # With more terms than this before the count's tail underflows, an FFT is quicker.
    _MOST_TERMS = 30_000

    @classmethod
    def suits(cls, count: Distribution, severity: Distribution) -> bool:
        if not severity.has_density or additive(severity) is None:
            return False
        first = count._rough_quantile(as_array(1e-300), as_array(1.0))
        return not np.any(
            count._rough_quantile(as_array(1.0), as_array(1e-300)) - first > cls._MOST_TERMS
        )

    def _log_series(self, method: str, x: Array, at_zero: Real) -> Array:
        """The log of the mean of a method of the law of N claims, which for none is `at_zero`."""
        claims, count = additive(self.severity), self.count
        assert claims is not None
        ndim = max(np.ndim(x), len(self.batch_shape))
        total = (
            self._log_none + at_zero + np.zeros(np.broadcast_shapes(np.shape(x), self.batch_shape))
        )
        # No density of a sum is far above the largest of a single claim's, unless that is a pole.
        ceiling = self._log_peak if method == "log_density" else 0.0
        for sign, beyond in ((1, count.log_mass_above), (-1, count.log_mass_below)):
            edge, length = self._middle - (sign > 0), self._BLOCK
            while sign > 0 or edge > 1:
                n = edge + sign * np.arange(1.0, length + 1)
                n, edge = n[n > 0].reshape(-1, *[1] * ndim), n[-1]
                values = getattr(claims.times(n), method)(x)
                total = _log_sum(count.log_mass_at(n) + values, total)
                falling = (values[-1] <= values[-2 % len(n)]) & (len(n) > 1)
                rest = beyond(as_array(edge - (sign < 0)))
                bound = rest + np.where(falling, values[-1], np.maximum(values[-1], ceiling))
                if not np.any((bound > total + self._LOG_NEGLIGIBLE) & (rest > -745)):
                    break
                length = min(2 * length, max(self._BLOCK, 2**20 // total.size))
        return as_array(total)

    @cached_property
    def _middle(self) -> float:
        """The count from which the terms are added, up and down."""
        middle = self.count._rough_quantile(as_array(0.5), as_array(0.5))
        return (
            float(np.floor(np.median(np.fmax(middle, 1.0))))
            if np.any(middle > self._BLOCK)
            else 1.0
        )

    @cached_property
    def _log_none(self) -> Array:
        return self.count.log_mass_at(as_array(0.0))

    @cached_property
    def _log_peak(self) -> Array:
        return self.severity.log_density(self.severity.upper_quantile(as_array(0.3))) + 3

    def log_mass_at(self, x: Array) -> Array:
        return np.where(x == 0, self._log_none, -np.inf)

    def log_density(self, x: Array) -> Array:
        return self._log_series("log_density", x, -np.inf)

    def log_mass_below(self, x: Array) -> Array:
        return np.minimum(self._log_series("log_mass_below", x, np.where(x < 0, -np.inf, 0.0)), 0.0)

    def log_mass_above(self, x: Array) -> Array:
        return np.minimum(self._log_series("log_mass_above", x, np.where(x < 0, 0.0, -np.inf)), 0.0)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        claims, n = additive(self.severity), self.count._rvs(size, rng)
        assert claims is not None
        return np.where(n > 0, claims.times(np.maximum(n, 1.0))._rvs(size, rng), 0.0)


def _log_sum(terms: Array, other: Array) -> Array:
    """log(Σ exp(terms) + exp(other)), with the terms along the first axis."""
    top = np.nan_to_num(np.maximum(terms.max(axis=0), other), posinf=0.0, neginf=0.0)
    return as_array(top + np.log(np.exp(terms - top).sum(axis=0) + np.exp(other - top)))


class TiltedSum(RandomSum):
    """The general case, by FFT."""

    @classmethod
    def of_positive_parts(
        cls, count: Distribution, severity: Distribution, sign: int
    ) -> "TiltedSum":
        """The sum of max(sign × claim, 0)."""
        turned = placed(severity, 0.0, mirrored=sign < 0)
        part = Censor._unchecked(model=turned, lower=np.float64(0.0), upper=np.inf)
        return cls._unchecked(count=count, severity=part)

    @cached_property
    def _aggregate(self) -> Aggregate:
        reach, unreached = 0.0, 0.0
        if self.severity.support_ends()[0] < 0:
            losses = self.of_positive_parts(self.count, self.severity, -1)
            with quietly():
                near = float(losses.upper_quantile(as_array(_SHALLOW)))
                light = not self.tail_indices()[0]
                far = float(losses.upper_quantile(as_array(_DEEP))) if light else np.inf
            usual = float(self._centre_and_spread[1])
            reach, unreached = (far, _DEEP) if far <= 6 * max(near, usual) else (near, _SHALLOW)
            # The lowest sum itself must lie within the reach.
            reach *= 1.001
        return Aggregate(Generating(self.count), Claims(self.severity, reach), unreached)

    @cached_property
    def _recent(self) -> dict[bytes, Array]:
        """The last few readings, since one method after another asks for the same points."""
        return {}

    def _read(self, x: Array) -> Array:
        """The reading of the aggregate, with the shape of x after its rows."""
        flat, recent = np.ravel(x), self._recent
        if (reading := recent.get(key := flat.tobytes())) is None:
            if len(recent) > _REMEMBERED or len(flat) > _REMEMBERED:
                recent.clear()
            reading = recent[key] = self._read_anew(flat)
        return reading.reshape(4, *np.shape(x))

    def _read_anew(self, x: Array) -> Array:
        reading, (lo, hi) = np.full((4, len(x)), np.nan), self._ends
        if self._unknown:
            return reading
        reading[:, (x < lo) | (x == -np.inf)] = np.array([[0.0], [1.0], [0.0], [0.0]])
        reading[:, x >= hi] = np.array([[1.0], [0.0], [0.0], [0.0]])
        if np.any(far := (x > _REMOTE * self._centre_and_spread[1]) & (x < hi)):
            reading[:, far] = self._read_one_claim(x[far])
        if np.any(rest := np.isnan(reading[BELOW]) & ~np.isnan(x)):
            reading[:, rest] = self._aggregate.read(x[rest])
        return reading

    def _read_one_claim(self, x: Array) -> Array:
        """The reading where the sum is its largest claim to twelve digits, and NaN elsewhere."""
        law, reading = self.severity, np.full((4, len(x)), np.nan)
        if law.atom_places.runs or self.count.tail_indices()[1] > 0:
            return reading
        mean, square = (self.count._partial_moment(k, -np.inf, np.inf, 0.0) for k in (1, 2))
        log_above, log_density = law.log_mass_above(x), law.log_density(x)
        usual = law._partial_moment(1, 0.0, x, 0.0) - law._partial_moment(1, -x, 0.0, 0.0)
        # The other claims shift it, or a second is about as large.
        by_shift = usual * np.exp(log_density - log_above)
        by_second = np.exp(2 * law.log_mass_above(x / 2) - log_above) + law.mass_below(-x / 2)
        alone = square / mean * (by_shift + by_second) < 1e-12
        above, density = mean * np.exp([log_above, log_density])
        return np.where(alone, [1 - above, above, density, 0 * x], reading)

    def _row(self, row: int, x: Array) -> Array:
        return self._elementwise(lambda law, x: law._read(x)[row], x)

    def mass_below(self, x: Array) -> Array:
        return np.minimum(self._row(BELOW, x), 1.0)

    def mass_above(self, x: Array) -> Array:
        return np.minimum(self._row(ABOVE, x), 1.0)

    def log_density(self, x: Array) -> Array:
        return np.log(self._row(HEIGHT, x)) if self.has_density else np.full(np.shape(x), -np.inf)

    def _error(self, x: Array) -> Array:
        return self._row(ERROR, x)

    def mass_at(self, x: Array) -> Array:
        if self.batch_shape:
            return self._elementwise(TiltedSum.mass_at, x)
        if self._unknown:
            return np.where(self.atom_places.hold(x), np.nan, 0.0)
        mass, held = np.zeros(np.shape(x)), self.atom_places.hold(x)
        if held.any():
            mass[held] = self._aggregate.mass_at(np.asarray(x)[held])
        return mass

    def log_mass_at(self, x: Array) -> Array:
        value = np.log(self.mass_at(x))
        if self.severity.atom_places:
            return value
        # The chance of no claim keeps its log where it underflows.
        return np.where(x == 0, self.count.log_mass_at(as_array(0.0)), value)

    def _invert(self, p: Array, q: Array) -> Array:
        if self._unknown:
            return np.full(np.shape(p), np.nan)
        return self._elementwise(Convolved._invert, p, q)
