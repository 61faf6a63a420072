"""A kernel estimate while its bandwidth is being fitted."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask, Real, as_array
from evcompose.base.errors import DataError
from evcompose.core.fittable import Start, named
from evcompose.core.params import Param
from evcompose.core.printing import Call
from evcompose.core.tree import node
from evcompose.families.kernel.folds import Folds
from evcompose.families.kernel.lattice import directly, interpolated
from evcompose.families.kernel.law import KernelLaw
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window

_REMEDY = (
    "Give the step to which they were rounded, as in KDE(resolution=0.1), or use KDE(jitter=…). "
    "A heap at one value needs an atom, as in PointMass(0) | …."
)


class _Tables:
    """What is computed once for each bandwidth, and kept for all the steps of a fit."""

    def __init__(self, law: KernelLaw, folds: Folds | None, size: int) -> None:
        self.law, self.folds = law, folds
        room = max(64, 10**7 // (size + 1))
        self.running = lru_cache(room)(self._running)
        self.isolated = lru_cache(room)(self._isolated)
        self.left_out = lru_cache(room // 4)(folds.at) if folds else None
        self.shares = lru_cache(room // 4)(folds.log_share_left) if folds else None
        self._remembered = lru_cache(4096)(self._from_bytes)

    def _from_bytes(self, name: str, x: bytes, h: float) -> Array:
        return as_array(getattr(self.law._with(bandwidth=np.float64(h)), name)(np.frombuffer(x)))

    def full(self, name: str, x: Array, h: float) -> Array:
        """A method of the law with every centre. Thresholds are asked for again and again."""
        evaluate = self._remembered if np.size(x) <= 64 else self._from_bytes
        return evaluate(name, np.asarray(x, float).tobytes(), h).reshape(np.shape(x))

    def logpdf(self, x: Array, h: float) -> Array:
        """The log density, without the observation at x if there is one."""
        if not (self.folds and self.left_out and self.law.method.domain.contains(h)):
            return self.full("log_density", x, h)
        observed, flat = self.folds.data.x, np.ravel(x)
        if np.array_equal(flat, observed):
            return self.left_out(h).reshape(np.shape(x))
        i = np.minimum(np.searchsorted(observed, flat), len(observed) - 1)
        other = observed[i] != flat
        result = np.empty(len(flat)) if other.all() else self.left_out(h)[i]
        if other.any():
            result[other] = self.full("log_density", flat[other], h)
        return result.reshape(np.shape(x))

    def logpdf_in_cells(self, x: Array, h: float) -> Array:
        """The log density at x, lowered as much as leaving out lowers it across the cell there."""
        full = self.full("log_density", x, h)
        if not (self.folds and self.shares and self.law.method.domain.contains(h)):
            return full
        observed = self.folds.data.x
        i = np.minimum(np.searchsorted(observed, x), len(observed) - 1)
        return full + np.where(observed[i] == x, self.shares(h)[i], 0.0)

    def _running(self, data: Data, h: float) -> tuple[Array, Index]:
        """Running sums of the log density, and the indices at which it is −∞."""
        logs = self.logpdf(data.x, h)
        sums = data.running(statistics := lambda x, centre: [logs])
        del data.cache[statistics]
        return sums[0].copy(), np.flatnonzero(~np.isfinite(logs))

    def _isolated(self, data: Data, h: float) -> Index:
        assert self.folds is not None
        x = self.folds.isolated(h)
        i = np.minimum(data.x.searchsorted(x), len(data) - 1)
        return np.asarray(i[data.x[i] == x])

    def total(self, window: Window, h: float) -> Array:
        # A search for a compact kernel's bandwidth tries many that are too small.
        may_isolate = self.folds and self.law.method.shape.compact and len(window.data)
        if may_isolate and (held := _holds(window, self.isolated(window.data, h))).all():
            return np.full(held.shape, -np.inf)
        sums, nil = self.running(window.data, h)
        return np.where(_holds(window, nil), -np.inf, sums[window.stop] - sums[window.start])


def _holds(window: Window, indices: Index) -> Mask:
    """Whether each window holds any of these ascending indices."""
    return np.asarray(indices.searchsorted(window.start) != indices.searchsorted(window.stop))


@node
class Fitting(KernelLaw):
    """A kernel estimate for many bandwidths at once, with leave-one-out densities at the data.

    Attributes:
        written: The model as the user wrote it.
        folds: The observations, if they are centres and are to be left out.
        in_cells: Whether an observation stands for its rounding cell.
    """

    written: KernelLaw = attrs.field(kw_only=True)
    folds: Folds | None = attrs.field(kw_only=True)
    tables: _Tables = attrs.field(kw_only=True)
    in_cells: bool = attrs.field(kw_only=True, default=False)

    @classmethod
    def of(cls, written: KernelLaw, law: KernelLaw, folds: Folds | None, size: int) -> "Fitting":
        fields = law.sample, law.method, law.bandwidth
        return cls(*fields, written=written, folds=folds, tables=_Tables(law, folds, size))

    def as_call(self) -> Call:
        return self.written._with(bandwidth=self.bandwidth).as_call()

    def support_ends(self) -> tuple[Real, Real]:
        return self.method.lower, self.method.upper

    @property
    def _for_cells(self) -> Self | None:
        return None if self.folds is None else self._with(in_cells=True)

    @property
    def _without_leave_one_out(self) -> Self:
        return self._with(folds=None)

    def _at_each(self, function: Callable[[float], Array]) -> Array:
        """A function of one bandwidth, at all of them.

        Arrays always go by the lattice if it can serve: an optimiser that switched between
        two routes would take the difference in their last digits for a change in the objective.
        """
        if not self.batch_shape:
            return function(float(self.bandwidth))
        if self.method.domain.nonsmooth:
            return directly(function, self.bandwidth)
        return interpolated(function, self.bandwidth, self.method.domain)

    def log_mass_below(self, x: Array) -> Array:
        return self._at_each(partial(self.tables.full, "log_mass_below", x))

    def log_mass_above(self, x: Array) -> Array:
        return self._at_each(partial(self.tables.full, "log_mass_above", x))

    def lower_quantile(self, p: Array) -> Array:
        return self._at_each(partial(self.tables.full, "lower_quantile", p))

    def upper_quantile(self, q: Array) -> Array:
        return self._at_each(partial(self.tables.full, "upper_quantile", q))

    def _knots(self, tails: Array, ndim: int) -> Array:
        # A few quantiles would leave many bumps to a panel, and a fit would exploit the error.
        assert self.sample is not None
        x, even = self.sample.x, np.linspace(0.0, 1.0, 64)
        beyond = (x[-1] - x[0]) * np.geomspace(1e-3, 1e2, 6)
        ranked = x[np.round((len(x) - 1) * np.sin(even * np.pi / 2) ** 2).astype(int)]
        points = [ranked, x[0] + (x[-1] - x[0]) * even, x[0] - beyond, x[-1] + beyond]
        knots = np.clip(np.concatenate([*points, [-np.inf, np.inf]]), *self.support_ends())
        return np.unique(knots).reshape(-1, *[1] * ndim)

    def log_density(self, x: Array) -> Array:
        if self.folds is None:
            return self._at_each(partial(self.tables.full, "log_density", x))
        logpdf = self.tables.logpdf_in_cells if self.in_cells else self.tables.logpdf
        return self._floored(self._at_each(partial(logpdf, x)))

    def window_loglik(self, window: Window) -> Array:
        return self._floored(self._at_each(partial(self.tables.total, window)))

    @property
    def _floor(self) -> float:
        return self.folds.floor if self.folds and self.written.free else 0.0

    def _floored(self, loglik: Array) -> Array:
        return np.where(self.bandwidth < self._floor, -np.inf, loglik) if self._floor else loglik

    def start_values(self, data: Data) -> list[Start]:
        assert self.sample is not None
        centres = Data(self.sample.x, self.sample.w)
        domain = self.method.domain
        above_floor = domain.constrain(domain.unconstrain(as_array(self._floor), 1.0) + 0.7, 1.0)
        h = max(self.method.pilot(centres), float(above_floor))
        if self.method.shape.compact and len(centres) > 2 and len(data):
            # Each observation needs another centre within h, or its density is nil.
            at = np.sort(self.method.position(centres.x))
            x = self.method.position(data.x[self.method.covers(data.x)])
            around = np.searchsorted(at, x) + np.arange(-1, 2)[:, None]
            gaps = np.abs(x - at[np.clip(around, 0, len(at) - 1)])
            h = max(h, 1.2 * np.where(gaps > 0, gaps, np.inf).min(axis=0).max(initial=0.0))
        return [named([self.bandwidth], [h])]

    def fit_warnings(self, values: Mapping[str, float]) -> Iterator[str]:
        if self.folds is None or not isinstance(self.bandwidth, Param):
            return
        h, data = values[self.bandwidth.name], self.folds.data
        ties = f"{data.n:g} observations have only {len(data):,} distinct values"
        if h < 1.02 * self._floor:
            raise DataError(f"Ties drive the bandwidth to zero: {ties}. {_REMEDY}")
        beside = np.maximum(np.append(data.w[1:], 0.0), np.append(0.0, data.w[:-1]))
        heaped = np.any(data.w >= np.maximum(8 * beside, 0.05 * data.n))
        if (heaped or h < self.method.pilot(data) / 3) and self.folds.owed_to_ties(h) > 0.05:
            yield f"Ties have probably pulled the bandwidth down to {h:.3g}: {ties}. {_REMEDY}"
