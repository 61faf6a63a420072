"""A kernel estimate while its bandwidth is being fitted."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Self

import attrs
import numpy as np

from evcompose.core.arrays import Array
from evcompose.core.data import Data
from evcompose.core.errors import DataError
from evcompose.core.fittable import Start, named
from evcompose.core.params import Param
from evcompose.core.printing import Call
from evcompose.core.tree import node
from evcompose.core.window import Window
from evcompose.families.kernel.folds import Folds
from evcompose.families.kernel.lattice import directly, interpolated
from evcompose.families.kernel.law import KernelLaw

# Up to this many bandwidths at once are evaluated one by one, and more on the lattice.
_FEW = 12
_REMEDY = (
    "Give the step to which they were rounded, as in KDE(resolution=0.1), or use KDE(jitter=…). "
    "A heap at one value needs an atom, as in PointMass(0) | …."
)


@node
class Fitting(KernelLaw):
    """Serves many bandwidths at once, and at an observation gives the density without it.

    Attributes:
        written: The model as the user wrote it.
        folds: The observations that are centres, if there are any.
        running: Gives running sums of the log density over some data, at one bandwidth.
    """

    written: KernelLaw = attrs.field(kw_only=True)
    folds: Folds | None = attrs.field(kw_only=True)
    running: Callable[[Data, float], Array] = attrs.field(kw_only=True, default=None)

    @classmethod
    def of(cls, written: KernelLaw, law: KernelLaw, folds: Folds | None, size: int) -> "Fitting":
        bare = cls(law.sample, law.method, law.bandwidth, written=written, folds=folds)
        return bare._with(running=lru_cache(max(32, 4_000_000 // (size + 1)))(bare._running))

    def _recipe(self) -> Call:
        return self.written._with(bandwidth=self.bandwidth)._recipe()

    def _support(self) -> tuple[Array, Array]:
        return self.method.lower, self.method.upper

    @cached_property
    def _in_full(self) -> Self:
        return self._with(folds=None)

    @cached_property
    def _few(self) -> bool:
        return np.size(self.bandwidth) <= _FEW or len(np.unique(self.bandwidth)) <= _FEW

    def _at_each(self, function: Callable[[Self], Array], exact: bool) -> Array:
        """A function of this law at one bandwidth, for all of its bandwidths."""

        def at(h: float) -> Array:
            return np.asarray(function(self._with(bandwidth=np.float64(h))))

        if exact or self.method.domain.rough:
            return directly(at, self.bandwidth)
        return interpolated(at, self.bandwidth, self.method.domain)

    def _log_side(self, x: Array, low: bool) -> Array:
        return self._at_each(lambda law: KernelLaw._log_side(law, x, low), self._few)

    def _logpdf(self, x: Array) -> Array:
        return self._floored(self._at_each(lambda law: law._left_out(x), self._few))

    def _left_out(self, x: Array) -> Array:
        """The log density at a scalar bandwidth."""
        if self.folds is None or not self.method.domain.contains(self.bandwidth):
            return KernelLaw._logpdf(self, x)
        observed, flat = self.folds.data.x, np.ravel(x)
        i = np.minimum(np.searchsorted(observed, flat), len(observed) - 1)
        other = observed[i] != flat
        result = np.empty(len(flat)) if other.all() else self.folds.at(float(self.bandwidth))[i]
        result[other] = KernelLaw._logpdf(self, flat[other])
        return result.reshape(np.shape(x))

    def _running(self, data: Data, h: float) -> Array:
        logs = self._with(bandwidth=np.float64(h))._left_out(data.x)
        sums = data.running(statistics := lambda x, centre: [logs])
        del data.cache[statistics]
        return sums

    def _window_loglik(self, window: Window) -> Array:
        def total(law: Fitting) -> Array:
            running = self.running(window.data, float(law.bandwidth))
            sums, impossible = running[:, window.stop] - running[:, window.start]
            return np.where(impossible > 0, -np.inf, sums)

        return self._floored(self._at_each(total, window.exact and self._few))

    @property
    def _floor(self) -> float:
        return self.folds.floor if self.folds and self.written.free else 0.0

    def _floored(self, loglik: Array) -> Array:
        return np.where(self.bandwidth < self._floor, -np.inf, loglik) if self._floor else loglik

    def _starts(self, data: Data) -> list[Start]:
        assert self.sample is not None
        centres = Data(self.sample.x, self.sample.w)
        domain = self.method.domain
        above_floor = domain.constrain(domain.unconstrain(self._floor, 1.0) + 0.7, 1.0)
        h = max(self.method.pilot(centres), above_floor)
        if self.method.shape.compact and len(centres) > 2 and len(data):
            # Each observation needs another centre within reach, or its density is nil.
            at = np.sort(self.method.position(centres.x))
            x = self.method.position(data.x[self.method.covers(data.x)])
            around = np.searchsorted(at, x) + np.arange(-1, 2)[:, None]
            gaps = np.abs(x - at[np.clip(around, 0, len(at) - 1)])
            h = max(h, 1.2 * np.where(gaps > 0, gaps, np.inf).min(axis=0).max(initial=0.0))
        return [named([self.bandwidth], [h])]

    def _review(self, values: Mapping[str, float]) -> Iterator[str]:
        if self.folds is None or not isinstance(self.bandwidth, Param):
            return
        h, data = values[self.bandwidth.name], self.folds.data
        ties = f"{data.n:g} observations have only {len(data):,} distinct values"
        if h < 1.02 * self._floor:
            raise DataError(f"Ties drive the bandwidth to zero: {ties}. {_REMEDY}")
        if h < self.method.pilot(data) / 3 and self.folds.owed_to_ties(h) > 0.1:
            yield f"Ties have probably pulled the bandwidth down to {h:.3g}: {ties}. {_REMEDY}"
