"""The centres of a kernel estimate: where they come from, and what is computed once for them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Real, real_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import DataError, ModelError
from evcompose.core.params import constant, fixed, hashable, whole
from evcompose.families.kernel.estimate import KernelEstimate
from evcompose.families.kernel.method import Method
from evcompose.families.kernel.sums import Sums
from evcompose.numerics.sorted_data import Data

# A value with more ties than this is spread over this many places.
_MOST_COPIES = 10_000


def column(values: Any, what: str) -> Array:
    try:
        x = np.atleast_1d(real_array(values, what))
    except DataError as error:
        raise ModelError(str(error)) from None
    if x.ndim > 1 or not x.size or not np.isfinite(x).all():
        raise ModelError(f"{what} must be one column of finite numbers, and not empty.")
    return x


@attrs.frozen(slots=False, cache_hash=True)
class Centres:
    """Distinct values, ascending, and their weights. Both are read-only."""

    x: Array = attrs.field(eq=hashable)
    w: Array = attrs.field(eq=hashable)

    @classmethod
    def of(cls, x: Array, w: Array | None = None) -> Self:
        data = Data.of(x + 0.0, w)
        return cls(fixed(data.x, "centres"), fixed(data.w, "weights"))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.x, self.w)

    def holds(self, copies: "Copies") -> bool:
        """Whether every one of these observations is among the centres, with others beside it."""
        i = np.minimum(np.searchsorted(self.x, copies.x), len(self.x) - 1)
        return len(self.x) > 1 and bool(np.all((self.x[i] == copies.x) & (self.w[i] >= copies.w)))

    @cached_property
    def _estimates(self) -> dict[Method, Callable[[float], KernelEstimate]]:
        return {}

    def estimate(self, method: Method, h: Real) -> KernelEstimate:
        """The estimate at this bandwidth. The latest ones are kept, with their tables."""
        if method not in self._estimates:
            order = slice(None, None, -1 if method.mirrored else 1)
            sums = Sums(method.position(self.x)[order], self.w[order] / self.w.sum(), method.shape)
            self._estimates[method] = lru_cache(min(max(48, 10**6 // len(self.x)), 400))(
                lambda h: method.estimator(sums, h / method.bandwidth_unit, method.tuning)
            )
        return self._estimates[method](float(h))


class Copies(NamedTuple):
    """Observations as centres: each one's place and weight, and the index of its value."""

    x: Array
    w: Array
    source: Index
    # The weight that one observation has there, which is what leaving it out removes.
    own: Array


class Placement(NamedTuple):
    """How observations become centres."""

    extra: Centres | None = None
    resolution: float | None = None
    jitter: float | None = None
    seed: int = 0

    @classmethod
    def of(cls, extra: Any, resolution: Any, jitter: Any, seed: Any) -> "Placement":
        if resolution is not None and jitter is not None:
            raise ModelError("resolution and jitter are two ways to break ties. Give only one.")
        number = whole(seed, "seed", 0, 2**53 - 1)
        if number and jitter is None:
            raise ModelError("seed belongs to jitter. Give jitter=, or leave it out.")
        centres = None if extra is None else Centres.of(column(extra, "extra_centres"))
        return cls(centres, _width(resolution, "resolution"), _width(jitter, "jitter"), number)

    def arguments(self) -> dict[str, Any]:
        """The arguments of `KDE` that differ from their defaults."""
        arguments = {name: getattr(self, name) for name in self._fields[1:] if getattr(self, name)}
        if self.extra is not None:
            return {"extra_centres": np.repeat(self.extra.x, self.extra.w.astype(int)), **arguments}
        return arguments

    def copies(self, data: Data, method: Method) -> Copies:
        """The observations, moved within their bounds if ties are to be broken."""
        counted = bool(np.all(data.w % 1 == 0))
        radius = self.jitter or (self.resolution or 0.0) / 2
        if not radius:
            own = np.ones(len(data)) if counted else data.w
            return Copies(data.x, data.w, np.arange(len(data)), own)
        number = np.clip(data.w if counted else np.ones(len(data)), 1, _MOST_COPIES).astype(int)
        source = np.repeat(np.arange(len(data)), number)
        if self.jitter:
            share = np.random.default_rng(self.seed).random(len(source))
        else:
            rank = np.arange(len(source)) - (np.cumsum(number) - number)[source]
            share = (rank + 0.5) / number[source]
        lo, hi = (
            np.maximum(data.x - radius, method.lower),
            np.minimum(data.x + radius, method.upper),
        )
        w = (data.w / number)[source]
        return Copies(lo[source] + share * (hi - lo)[source], w, source, w)

    def centres(self, copies: Copies) -> Centres:
        if self.extra is None:
            return Centres.of(copies.x, copies.w)
        return Centres.of(np.append(copies.x, self.extra.x), np.append(copies.w, self.extra.w))


def _width(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not 0 < (width := constant(value, name)) < np.inf:
        raise ModelError(f"{name} must be a positive distance in the data's units, not {value!r}.")
    return width


def given(centres: Any, weights: Any, what: str = "centres") -> Data:
    """The centres that a user passes, checked."""
    x = column(centres, what)
    if weights is None:
        return Data.of(x)
    w = column(weights, "weights")
    if w.shape != x.shape or np.any(w < 0) or not 0 < w.sum() < np.inf:
        raise ModelError("weights must give each centre a number from 0 up, and not all 0.")
    return Data.of(x, w)
