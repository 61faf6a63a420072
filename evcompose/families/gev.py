"""The generalised extreme value distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import LOCATION, POSITIVE, TAIL_INDEX
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy, binomial_sum, unevaluated
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import expm1_over, log1p_over, weighted_sum


@constructor
@node
class GEV(Family):
    """The generalised extreme value distribution, with cdf exp(−(1 + ξ(x − μ)/σ)^(−1/ξ)).

    As in the GPD, ξ > 0 is a heavy tail. SciPy's `genextreme` has the opposite sign.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.GEV(mu=50, sigma=10, xi=0.1).isf(1 / 100).round(1))
        108.4
    """

    mu: Array = slot(LOCATION)
    sigma: Array = slot(POSITIVE)
    xi: Array = slot(TAIL_INDEX)

    def _gumbel(self, x: Array) -> Array:
        """x on the scale on which the law is a standard Gumbel."""
        return log1p_over(self.xi, (x - self.mu) / self.sigma)

    def support_ends(self) -> tuple[Real, Real]:
        end = self.mu - np.divide(self.sigma, self.xi)
        return np.where(self.xi > 0, end, -np.inf), np.where(self.xi < 0, end, np.inf)

    def tail_indices(self) -> tuple[Real, Real]:
        return 0.0, np.maximum(self.xi, 0.0)

    def log_density(self, x: Array) -> Array:
        y = self._gumbel(x)
        return np.where(np.isinf(y), -np.inf, -(1 + self.xi) * y - np.exp(-y) - np.log(self.sigma))

    def log_mass_below(self, x: Array) -> Array:
        return -np.exp(-self._gumbel(x))

    def mass_above(self, x: Array) -> Array:
        return -np.expm1(self.log_mass_below(x))

    def log_mass_above(self, x: Array) -> Array:
        y = self._gumbel(x)
        return np.where(y > 40, -y, np.log(self.mass_above(x)))

    def _score(self, x: Array) -> Array:
        return (-self.log_mass_below(x) - 1 - self.xi) / (self.sigma + self.xi * (x - self.mu))

    def lower_quantile(self, p: Array) -> Array:
        return self.mu + self.sigma * expm1_over(self.xi, -np.log(np.abs(np.log(p))))

    def upper_quantile(self, q: Array) -> Array:
        return self.mu + self.sigma * expm1_over(self.xi, -np.log(-np.log1p(-q)))

    def moment_origin(self) -> Real:
        return self.mu - np.divide(self.sigma, self.xi)

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # X − origin is (σ/ξ) T^(−ξ) with T exponential. Near ξ = 0 the shift would cancel it all.
        a, t_lo, t_hi = 1 - k * self.xi, -self.log_mass_below(lo), -self.log_mass_below(hi)
        mass = special.gammainc(a, t_lo) - special.gammainc(a, t_hi)
        value = np.divide(self.sigma, self.xi) ** k * special.gamma(a) * mass
        return np.where((self.xi > 0.1) & np.isposinf(hi), value, np.nan)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        mu, sigma, xi = self.mu, self.sigma, self.xi
        z, flat, inside = (x - mu) / sigma, sp.Eq(xi, 0), sigma + xi * (x - mu) > 0
        t, gumbel = (1 + xi * z) ** (-1 / xi), sp.exp(-z - sp.exp(-z)) / sigma

        def cases(at_zero: Expr, power: Expr, beyond: Expr) -> Expr:
            return sp.Piecewise((at_zero, flat), (power, inside), (0, xi > 0), (beyond, True))

        def moment(k: int) -> Primitive:
            factor, s = (sigma / xi) ** k, sp.Dummy("s")
            part = factor * binomial_sum(k, -1, lambda j: sp.uppergamma(1 - j * xi, t))
            whole = factor * binomial_sum(k, -1, lambda j: sp.gamma(1 - j * xi))
            flat_part = unevaluated(sp, (x - mu) ** k * gumbel, x, -sp.oo, x)
            flat_whole = (-sigma) ** k * sp.gamma(s).diff(s, k).subs(s, 1)
            end = sp.Piecewise((flat_whole, flat), (whole, True))
            return Primitive(cases(flat_part, part, whole), 0, end)

        def quantile(p: Expr) -> Expr:
            y = -sp.log(p)
            return mu + sigma * sp.Piecewise((-sp.log(y), flat), ((y**-xi - 1) / xi, True))

        pdf = cases(gumbel, (1 + xi * z) ** (-1 / xi - 1) * sp.exp(-t) / sigma, 0)
        cdf = cases(sp.exp(-sp.exp(-z)), sp.exp(-t), 1)
        return Formulas(pdf, cdf, (-sp.oo, sp.oo), quantile, moment, mu, (0, xi))

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        # Away from ξ = 0 a plain log is accurate enough for a sum, and twice as fast as log1p.
        near = abs(self.xi) < 1e-3
        if np.count_nonzero(near) == np.size(near):
            return super().weighted_loglik(x, w)
        scaled = (x - self.mu) * (self.xi / self.sigma)
        scaled += 1
        y = np.log(scaled, out=scaled)
        y /= -self.xi
        if np.count_nonzero(near):
            rows = np.broadcast_to(near, y.shape)[..., 0]
            at, mu, sigma, xi = (
                np.broadcast_to(a, y.shape)[rows] for a in (x, self.mu, self.sigma, self.xi)
            )
            y[rows] = -log1p_over(xi, (at - mu) / sigma)
        total = (1 + self.xi) * weighted_sum(y, w) - weighted_sum(np.exp(y), w)
        n: Array = w.sum(-1, keepdims=True)
        return np.where(np.isfinite(total), total, -np.inf) - n * np.log(self.sigma)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        # The Gumbel law has no endpoint to cut off a value. Its quartiles are 1.57 σ apart.
        sigma = max(data.spread / 1.57, (data.centre - data.x[0]) / 3)
        return data.centre - 0.37 * sigma, sigma, 0.0
