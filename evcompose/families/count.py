"""What the families of counts share."""

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Complex, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.atoms import WHOLE_NUMBERS, Atoms
from evcompose.core.fittable import Start
from evcompose.families.family import Family, binomial_terms
from evcompose.families.formulas import Expr, MassFormulas, SymPy
from evcompose.numerics.series import least_whole, summation_rule
from evcompose.numerics.sorted_data import Data

# The ends of the blocks in which a far tail is summed, in lengths over which its terms fall by e.
_BLOCKS = np.array([0, 0.5, 1, 2, 4, 7, 11, 16, 23, 32, 45])
_UNDERFLOW = 1e-290


class Count(Family):
    """A law on 0, 1, 2, … whose successive masses have the ratio a + b/k, as in Panjer's class.

    A subclass gives the mass and the two tails at a whole number k of its support.
    """

    has_density = False

    def _log_mass(self, k: Array) -> Array:
        raise NotImplementedError

    def _tail(self, k: Array, *, upper: bool) -> Array:
        """P(X > k), or else P(X ≤ k)."""
        raise NotImplementedError

    def _mean_and_dispersion(self) -> tuple[Array, Real]:
        """The mean, and the variance over the mean."""
        raise NotImplementedError

    def log_generating(self, z: Complex, order: int) -> Complex:
        """The log of E[zˣ], or of its derivative of that order. The parameters are numbers."""
        raise NotImplementedError

    def masses(self, sp: SymPy, k: Expr) -> MassFormulas:
        """Its symbolic form, when this filled node holds symbols. `sp` is the SymPy module."""
        raise NotImplementedError

    @cached_property
    def atom_places(self) -> Atoms:
        return Atoms.on(WHOLE_NUMBERS, *self.support_ends())

    def log_density(self, x: Array) -> Array:
        return np.full(np.shape(x), -np.inf)

    def log_mass_at(self, x: Array) -> Array:
        possible = (x >= 0) & (x % 1 == 0) & ~(x > self.support_ends()[1])
        return np.where(possible, self._log_mass(np.where(possible, x, 0.0)), -np.inf)

    def log_density_or_mass(self, x: Array) -> Array:
        return self.log_mass_at(x)

    # Tails.

    def _least_trusted(self, *, upper: bool) -> Real:
        """The probability below which that tail is summed from its terms."""
        return _UNDERFLOW

    def _any_tail(self, x: Array, *, upper: bool, log: bool) -> Array:
        """A tail probability at any x, or its log."""
        k, end = np.floor(x), self.support_ends()[1]
        inside = ~((k < 0) | (k >= end))
        k = np.where(inside, k, 0.0)
        tail = np.where(inside, self._tail(k, upper=upper), (x < 0) == upper)
        log_tail = np.log(tail)
        for side in (True, False):
            small = tail if side == upper else 1 - tail
            far = inside & (small < self._least_trusted(upper=side))
            # Only its own log needs a tail that underflows.
            if np.any(far := far if log and side == upper else far & (small > 0)):
                summed = self._log_far_tail(k, far, upper=side)
                log_tail = np.where(
                    far, summed if side == upper else np.log1p(-np.exp(summed)), log_tail
                )
                tail = np.where(far, np.exp(log_tail), tail)
        return log_tail if log else tail

    def _log_far_tail(self, k: Array, far: Mask, *, upper: bool) -> Array:
        """The log of a tail in which the terms fall at least geometrically, where it is `far`."""
        sign, result = 1 if upper else -1, np.full(far.shape, np.nan)
        first = np.broadcast_to(k + upper, far.shape)[far]
        values = (np.broadcast_to(slot.value, far.shape)[far] for slot in self.slots)
        law = self.replace_slots(values)
        log_first = law.log_mass_at(first)
        fall = log_first - law.log_mass_at(first + sign)
        lengths = np.nan_to_num(np.clip(np.ceil(-np.log2(fall)), 0, 60))
        # So far out, a geometric series gives the log to ten digits.
        remote = log_first < -1e5
        logs = log_first - np.where(remote & (fall > 0), np.log(-np.expm1(-fall)), 0.0)
        lengths[remote] = -1
        for length in np.unique(lengths[~remote]):
            own = lengths == length
            steps, weights = summation_rule(np.unique(np.ceil(_BLOCKS * 2**length)) - 1, 0)
            part = law.replace_slots(slot.value[own] for slot in law.slots)
            terms = part.log_mass_at(first[own] + sign * steps[:, None]) - log_first[own]
            logs[own] += np.log(np.fmax(weights @ np.exp(np.minimum(terms, 0.0)), 1.0))
        result[far] = logs
        return result

    def mass_below(self, x: Array) -> Array:
        return self._any_tail(x, upper=False, log=False)

    def mass_above(self, x: Array) -> Array:
        return self._any_tail(x, upper=True, log=False)

    def log_mass_below(self, x: Array) -> Array:
        return self._any_tail(x, upper=False, log=True)

    def log_mass_above(self, x: Array) -> Array:
        return self._any_tail(x, upper=True, log=True)

    def _rough_quantile(self, p: Array, q: Array) -> Array:
        """By the Cornish–Fisher expansion, with the skewness (2 × dispersion − 1) / sd."""
        mean, dispersion = self._mean_and_dispersion()
        z, sd = np.where(p <= 0.5, special.ndtri(p), -special.ndtri(q)), np.sqrt(mean * dispersion)
        # Far on the short side the parabola would turn back.
        bend = (2 * dispersion - 1) / 6
        z = np.where(bend * z < -sd / 2, -sd / (2 * bend), z)
        k = np.clip(np.round(mean + sd * z + bend * (z * z - 1)), 0.0, self._end)
        return np.where(p <= self.mass_at(as_array(0.0)), 0.0, k)

    def _invert(self, p: Array, q: Array) -> Array:
        inside = (p > 0) & (q > 0)
        low, level = p <= 0.5, np.where(inside, np.minimum(p, q), 0.5)
        guess = self._rough_quantile(np.where(inside, p, 0.5), np.where(inside, q, 0.5))

        def reached(k: Array) -> Mask:
            below = np.any(low) and self.mass_below(k) >= level
            return np.where(low, below, not np.all(low) and self.mass_above(k) <= level)

        k = least_whole(reached, guess, self._mean_and_dispersion()[1])
        return np.where(inside, k, np.where(p <= 0, 0.0, np.where(q <= 0, self._end, np.nan)))

    @property
    def _end(self) -> Real:
        return self.support_ends()[1]

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        mean, dispersion = self._mean_and_dispersion()
        if k > 1:
            v, d = mean * dispersion, dispersion
            central: list[Real] = [
                1,
                0,
                v,
                v * (2 * d - 1),
                v * (6 * d * d - 6 * d + 1) + 3 * v * v,
            ]
            if k >= len(central):
                return as_array(np.nan)
            value = sum(binomial_terms(k, mean - about, central.__getitem__))
            return np.where((lo < 0) & (hi >= self._end), value, np.nan)

        def above(x: Array) -> Array:
            """E[X − mean; X > x]."""
            following = np.clip(np.floor(x) + 1, 0.0, 1e300)
            return as_array(dispersion * following * self.mass_at(following))

        mass = np.exp(self.log_mass_between(lo, hi))
        terms = (mean - about) * mass, above(lo), -above(hi)
        cancels = np.abs(sum(terms)) < 1e-5 * sum(map(np.abs, terms))
        return np.where(cancels, np.nan, sum(terms)) if k else mass

    # Fitting.

    @property
    def is_smooth(self) -> bool:
        return False

    def start_values(self, data: Data) -> list[Start]:
        if not len(data := data.between(-1.0, np.inf)):
            return super().start_values(data)
        pairs = zip(self.slots, self.initial_estimates(data), strict=True)
        return [{slot.value.name: float(value) for slot, value in pairs if slot.is_free}]


def stirling_error(n: Real) -> Array:
    """log n! less Stirling's formula for it, which is n log n − n + ½ log 2πn."""
    n = as_array(n)
    inverse = 1 / (n * n)
    series = np.polyval([1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12], inverse) / n
    # From 15 on, the series is exact to rounding, and below it little cancels.
    if not np.any(small := n < 15):
        return as_array(series)
    direct = special.gammaln(n + 1) - (n + 0.5) * np.log(n) + n - 0.5 * np.log(2 * np.pi)
    return np.where(small, direct, series)


def deviance(k: Real, mean: Real, gap: Real) -> Array:
    """k log(k / mean) + mean − k, where `gap` is k − mean with all its digits.

    With `stirling_error` it gives masses in which no large terms cancel, after Loader (2000).
    """
    v = gap / (k + mean)
    odd_powers = np.polyval(1 / np.arange(17, 2, -2), v * v) * v**3
    direct = k * (np.log(k) - np.log(mean)) - gap
    return np.where(np.abs(v) < 0.1, gap * v + 2 * k * odd_powers, direct)


def log_binomial_mass(k: Real, rest: Real, p: Real, q: Real, gap: Real) -> Array:
    """The log of the chance of k successes and `rest` failures, where `gap` is k − (k + rest) p."""
    n = k + rest
    errors = stirling_error(n) - stirling_error(k) - stirling_error(rest)
    deviances = deviance(k, n * p, gap) + deviance(rest, n * q, -gap)
    return as_array(errors - deviances - 0.5 * np.log(2 * np.pi * k * (rest / n)))
