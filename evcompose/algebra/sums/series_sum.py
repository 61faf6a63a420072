"""A random sum by its series, where the sum of n claims has a closed form."""

import numpy as np

from evcompose.algebra.sums.closed_forms import additive
from evcompose.algebra.sums.random_sum import RandomSum
from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.distribution import Distribution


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
