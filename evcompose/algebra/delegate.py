"""A node that is evaluated as some other law."""

import numpy as np

from evcompose.core.arrays import Array
from evcompose.core.distribution import Distribution


class Delegate(Distribution):
    """Forwards the numerical protocol to `_inner`, which a subclass builds from its fields."""

    @property
    def _inner(self) -> Distribution:
        raise NotImplementedError

    def _support(self) -> tuple[Array, Array]:
        return self._inner._support()

    def _atoms(self) -> dict[float, Array]:
        return self._inner._atoms()

    def _breaks(self) -> list[Array]:
        return self._inner._breaks()

    def _knots(self, tails: Array, ndim: int) -> Array:
        return self._inner._knots(tails, ndim)

    def _tail_index(self) -> tuple[Array, Array]:
        return self._inner._tail_index()

    def _logpdf(self, x: Array) -> Array:
        return self._inner._logpdf(x)

    def _score(self, x: Array) -> Array:
        return self._inner._score(x)

    def _cdf(self, x: Array) -> Array:
        return self._inner._cdf(x)

    def _sf(self, x: Array) -> Array:
        return self._inner._sf(x)

    def _logcdf(self, x: Array) -> Array:
        return self._inner._logcdf(x)

    def _logsf(self, x: Array) -> Array:
        return self._inner._logsf(x)

    def _ppf(self, p: Array) -> Array:
        return self._inner._ppf(p)

    def _isf(self, q: Array) -> Array:
        return self._inner._isf(q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._inner._rvs(size, rng)

    def _partial_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        return self._inner._partial_moment(k, lo, hi, about)
