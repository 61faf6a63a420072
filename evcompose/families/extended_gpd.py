"""The extended generalised Pareto distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE, TAIL_INDEX
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family, unchecked
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy, binomial_sum, unevaluated
from evcompose.families.gpd import GPD
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import expm1_over, log1mexp


@constructor
@node
class ExtendedGPD(Family):
    """The GPD's cdf to the power κ: a model of all rainfall amounts that needs no threshold.

    κ shapes the small values, and the upper tail keeps the index ξ.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.ExtendedGPD(kappa=2, sigma=1, xi=1).cdf(1).round(6))
        0.25
    """

    kappa: Array = slot(POSITIVE)
    sigma: Array = slot(POSITIVE)
    xi: Array = slot(TAIL_INDEX)

    scale_parameter = "sigma"

    @property
    def _gpd(self) -> GPD:
        return unchecked(GPD, sigma=self.sigma, xi=self.xi)

    def support_ends(self) -> tuple[Real, Real]:
        return self._gpd.support_ends()

    def tail_indices(self) -> tuple[Real, Real]:
        return self._gpd.tail_indices()

    def log_density(self, x: Array) -> Array:
        power = special.xlogy(self.kappa - 1, self._gpd.mass_below(x))
        return np.where(x < 0, -np.inf, np.log(self.kappa) + power + self._gpd.log_density(x))

    def log_mass_below(self, x: Array) -> Array:
        return self.kappa * self._gpd.log_mass_below(x)

    def mass_above(self, x: Array) -> Array:
        return -np.expm1(self.log_mass_below(x))

    def log_mass_above(self, x: Array) -> Array:
        far = self._gpd.log_mass_above(x)
        return np.where(far < -50, far + np.log(self.kappa), np.log(self.mass_above(x)))

    def _score(self, x: Array) -> Array:
        power = (self.kappa - 1) * np.exp(self._gpd.log_density(x) - self._gpd.log_mass_below(x))
        return np.where(self.kappa == 1, 0.0, power) + self._gpd._score(x)

    def _at(self, logcdf: Array) -> Array:
        return self.sigma * expm1_over(self.xi, -log1mexp(logcdf / self.kappa))

    def lower_quantile(self, p: Array) -> Array:
        return self._at(np.log(p))

    def upper_quantile(self, q: Array) -> Array:
        return self._at(np.log1p(-q))

    def moment_origin(self) -> Real:
        return -np.divide(self.sigma, self.xi)

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # X − origin is (σ/ξ) S^(−ξ), where S, the GPD's survival function at X, is beta(1, κ).
        a = 1 - k * self.xi
        beyond = self._gpd.mass_above(lo)
        mass = special.beta(a, self.kappa) * special.betainc(a, self.kappa, beyond)
        value = np.divide(self.sigma, self.xi) ** k * self.kappa * mass
        return np.where((self.xi > 0.1) & np.isposinf(hi), value, np.nan)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        kappa, sigma, xi, flat = self.kappa, self.sigma, self.xi, sp.Eq(self.xi, 0)
        gpd: Any = self._gpd.formulas(sp, x)
        pdf = sp.piecewise_fold(kappa * gpd.cdf ** (kappa - 1) * gpd.pdf)

        def moment(k: int) -> Primitive:
            factor, s = kappa * (sigma / xi) ** k, sp.Dummy("s")
            part = binomial_sum(k, -1, lambda j: sp.betainc(kappa, 1 - j * xi, 0, gpd.cdf))
            whole = binomial_sum(k, -1, lambda j: sp.beta(kappa, 1 - j * xi))
            flat_part = unevaluated(sp, x**k * pdf.subs(xi, 0), x, 0, x)
            slope = (sp.gamma(s) / sp.gamma(s + kappa)).diff(s, k).subs(s, 1)
            flat_whole = (-sigma) ** k * sp.gamma(kappa + 1) * slope
            end = sp.Piecewise((flat_whole, flat), (factor * whole, True))
            inside = (factor * part, sigma + xi * x > 0)
            return Primitive(sp.Piecewise((flat_part, flat), inside, (end, True)), 0, end)

        def quantile(p: Expr) -> Expr:
            return gpd.quantile(p ** (1 / kappa))

        return Formulas(pdf, gpd.cdf**kappa, (0, sp.oo), quantile, moment, 0, (0, xi))

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return 1.0, *GPD().initial_estimates(data)
