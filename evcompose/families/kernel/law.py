"""A kernel estimate as a distribution of x, for scalar or array bandwidths."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.domains import POSITIVE
from evcompose.core.law import Law
from evcompose.core.params import Slot, slot
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.kernel.centres import Centres
from evcompose.families.kernel.estimate import KernelEstimate
from evcompose.families.kernel.method import Method
from evcompose.numerics.quadrature import derivative

# The most points that an operator is given at which to cut its own integrals.
_MOST_BREAKS = 400
_OfEstimate: TypeAlias = Callable[[KernelEstimate, Array], Array]


@node
class KernelLaw(Family):
    """A kernel estimate as a law. Without centres or a bandwidth, every answer is NaN."""

    sample: Centres | None = attrs.field()
    method: Method = attrs.field()
    bandwidth: Array = slot(POSITIVE)

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        spec = self._layout[0][1]
        assert spec is not None
        return (Slot(attrs.evolve(spec, domain=self.method.domain), self.bandwidth, None),)

    def _estimate(self, h: Array) -> KernelEstimate | None:
        if self.sample is None or not self.method.domain.contains(h):
            return None
        return self.sample.estimate(self.method, h)

    def _across(self, function: _OfEstimate, x: Array) -> Array:
        """A function of an estimate and a flat array, at each bandwidth and its x."""

        def at(law: "KernelLaw", x: Array) -> Array:
            if (estimate := law._estimate(law.bandwidth)) is None or not np.size(x):
                return np.full(np.shape(x), np.nan)
            return function(estimate, np.ravel(x)).reshape(np.shape(x))

        return self._elementwise(at, x)

    def _within(self, function: _OfEstimate, x: Array, below: float, above: float) -> Array:
        """A function of y at each x, with these values outside the estimator's range."""

        def of_x(estimate: KernelEstimate, x: Array) -> Array:
            y, inside = self.method.forward(x), self.method.covers(x) & np.isfinite(x)
            if inside.all():
                return function(estimate, y)
            result = np.where(y < 0, below, np.where(y > 0, above, np.nan))
            if inside.any():
                result[inside] = function(estimate, y[inside])
            return result

        return self._across(of_x, x)

    def log_density(self, x: Array) -> Array:
        density = self._within(lambda e, y: e.logpdf(y), x, -np.inf, -np.inf)
        return density - float(np.log(abs(self.method.unit)))

    def _log_side(self, x: Array, low: bool) -> Array:
        """The log of the mass below y, or above it."""
        if low:
            return np.minimum(self._within(lambda e, y: e.logcdf(y), x, -np.inf, 0.0), 0.0)
        return np.minimum(self._within(lambda e, y: e.logsf(y), x, 0.0, -np.inf), 0.0)

    def log_mass_below(self, x: Array) -> Array:
        return self._log_side(x, not self.method.mirrored)

    def log_mass_above(self, x: Array) -> Array:
        return self._log_side(x, self.method.mirrored)

    def _score(self, x: Array) -> Array:
        def step(estimate: KernelEstimate, x: Array) -> Array:
            y, marks = self.method.forward(x), estimate.landmarks[0]
            i = np.clip(np.searchsorted(marks, y), 1, len(marks) - 1)
            return 1e-4 * (marks[i] - marks[i - 1]) * abs(self.method.unit)

        lo, hi = self.method.lower, self.method.upper
        room = np.minimum(x - lo, hi - x)
        return derivative(self.log_density, x, np.minimum(self._across(step, x), 1e-3 * room))

    def support_ends(self) -> tuple[Real, Real]:
        method = self.method
        if not method.shape.compact or self.sample is None:
            return method.lower, method.upper

        def end(estimate: KernelEstimate, which: Array) -> Array:
            return np.sort(method.back(np.array(estimate.support())))[which.astype(np.intp)]

        lo, hi = (self._across(end, as_array(which)) for which in (0, 1))
        return np.fmax(lo, method.lower), np.fmin(hi, method.upper)

    def breakpoints(self) -> list[Real]:
        estimate = None if self.batch_shape else self._estimate(self.bandwidth)
        knots = np.empty(0) if estimate is None else estimate.knots()
        return [*self.support_ends(), *self.method.back(knots[:: len(knots) // _MOST_BREAKS + 1])]

    def _invert(self, p: Array, q: Array) -> Array:
        if self.sample is None:
            return np.full(np.shape(p), np.nan)
        return Law._invert(self, p, q)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        def landmark(shift: int, estimate: KernelEstimate, signed: Array) -> Array:
            y, below, above = estimate.landmarks
            x = self.method.back(np.concatenate([[-np.inf], y, [np.inf]]))
            if self.method.mirrored:
                x, below, above = x[::-1], above[::-1], below[::-1]
            # The margin keeps rounding from putting a quantile on the wrong side of a mark.
            target, margin = np.log(np.abs(signed)), 1e-9 * (2 * shift - 1)
            low = np.searchsorted(np.maximum.accumulate(below), target + margin)
            high = np.searchsorted(np.maximum.accumulate(-above), margin - target)
            index: Index = np.where(np.signbit(signed), high, low)
            return x[index + shift]

        signed, ends = np.where(p <= 0.5, p, -q), self.support_ends()
        lo, hi = (np.clip(self._across(partial(landmark, k), signed), *ends) for k in (0, 1))
        return lo, hi

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        def draw(law: "KernelLaw", places: Array) -> Array:
            estimate = law._estimate(law.bandwidth)
            if estimate is None or (y := estimate.draw(places.size, rng)) is None:
                return Law._rvs(law, places.shape, rng)
            return self.method.back(y).reshape(places.shape)

        return self._elementwise(draw, np.empty(size))

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        method = self.method
        lo, hi, about, _ = np.broadcast_arrays(lo, hi, about, self.bandwidth)

        def moment(estimate: KernelEstimate, i: int) -> float:
            if not lo.flat[i] < hi.flat[i]:
                return 0.0
            ends = sorted(float(method.forward(as_array(end.flat[i]))) for end in (lo, hi))
            shift = method.origin - about.flat[i]
            return estimate.panels.expectation(lambda y: (shift + method.unit * y) ** k, *ends)

        index = np.arange(lo.size, dtype=float).reshape(lo.shape)
        return self._across(lambda e, some: np.array([moment(e, int(i)) for i in some]), index)

    @property
    def is_smooth(self) -> bool:
        return False
