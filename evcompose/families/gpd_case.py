"""Families that are the GPD in other parameters."""

from functools import cached_property
from typing import Any

from evcompose.core.arrays import Array
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, exact
from evcompose.families.gpd import GPD

_STANDARD = GPD(1.0, 0.0)


class GPDCase(Family):
    """The law of origin + GPD(σ, ξ). A subclass gives σ and ξ, and perhaps `_origin`."""

    def _sigma_xi(self) -> tuple[Array, Array]:
        raise NotImplementedError

    @cached_property
    def _gpd(self) -> GPD:
        sigma, xi = self._sigma_xi()
        return _STANDARD._with(sigma=sigma, xi=xi)

    def _support(self) -> tuple[Array, Array]:
        return self._origin(), float("inf")

    def _tail_index(self) -> tuple[Array, Array]:
        return self._gpd._tail_index()

    def _logpdf(self, x: Array) -> Array:
        return self._gpd._logpdf(x - self._origin())

    def _logsf(self, x: Array) -> Array:
        return self._gpd._logsf(x - self._origin())

    def _cdf(self, x: Array) -> Array:
        return self._gpd._cdf(x - self._origin())

    def _score(self, x: Array) -> Array:
        return self._gpd._score(x - self._origin())

    def _ppf(self, p: Array) -> Array:
        return self._origin() + self._gpd._ppf(p)

    def _isf(self, q: Array) -> Array:
        return self._origin() + self._gpd._isf(q)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        origin = self._origin()
        return self._gpd._closed_moment(k, lo - origin, hi - origin, about - origin)

    def _formulas(self, sp: Any, x: Expr) -> Formulas:
        origin = exact(sp, self._origin())
        gpd = self._gpd._formulas(sp, x - origin)
        excess: Any = gpd.quantile
        return gpd._replace(
            support=(origin, sp.oo), quantile=lambda p: origin + excess(p), origin=origin
        )
