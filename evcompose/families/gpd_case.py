"""Families that are the GPD in other parameters."""

from typing import Any

from evcompose.base.arrays import Array, Real
from evcompose.base.cached import cached_property
from evcompose.families.family import Family, unchecked
from evcompose.families.formulas import Expr, Formulas, SymPy, exact
from evcompose.families.gpd import GPD


class GPDCase(Family):
    """The law of origin + GPD(σ, ξ). A subclass gives σ and ξ, and perhaps `moment_origin`."""

    def _sigma_xi(self) -> tuple[Real, Real]:
        raise NotImplementedError

    @cached_property
    def _gpd(self) -> GPD:
        sigma, xi = self._sigma_xi()
        return unchecked(GPD, sigma=sigma, xi=xi)

    def support_ends(self) -> tuple[Real, Real]:
        return self.moment_origin(), float("inf")

    def tail_indices(self) -> tuple[Real, Real]:
        return self._gpd.tail_indices()

    def log_density(self, x: Array) -> Array:
        return self._gpd.log_density(x - self.moment_origin())

    def log_mass_above(self, x: Array) -> Array:
        return self._gpd.log_mass_above(x - self.moment_origin())

    def mass_below(self, x: Array) -> Array:
        return self._gpd.mass_below(x - self.moment_origin())

    def _score(self, x: Array) -> Array:
        return self._gpd._score(x - self.moment_origin())

    def lower_quantile(self, p: Array) -> Array:
        return self.moment_origin() + self._gpd.lower_quantile(p)

    def upper_quantile(self, q: Array) -> Array:
        return self.moment_origin() + self._gpd.upper_quantile(q)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        origin = self.moment_origin()
        return self._gpd._closed_moment(k, lo - origin, hi - origin, about - origin)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        origin = exact(sp, self.moment_origin())
        gpd = self._gpd.formulas(sp, x - origin)
        excess: Any = gpd.quantile
        return gpd._replace(
            support=(origin, sp.oo), quantile=lambda p: origin + excess(p), origin=origin
        )
