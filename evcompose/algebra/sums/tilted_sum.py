"""A random sum of any claims, by FFT."""

import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.censor import Censor
from evcompose.algebra.sums.aggregate import Aggregate
from evcompose.algebra.sums.claims import Claims
from evcompose.algebra.sums.convolved import Convolved
from evcompose.algebra.sums.generating import Generating
from evcompose.algebra.sums.random_sum import RandomSum
from evcompose.base.arrays import Array, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import quietly
from evcompose.core.distribution import Distribution
from evcompose.numerics.inversion import ABOVE, BELOW, ERROR, HEIGHT

# Negative claims are followed until their sum has the first of these chances of going further,
# if that is not over six times as far as for the second.
_DEEP, _SHALLOW = 1e-40, 1e-11
# So many readings are kept, each of at most so many points.
_REMEMBERED = 16
# Only at so many times its spread may a sum be no more than its largest claim.
_REMOTE = 1e9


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
