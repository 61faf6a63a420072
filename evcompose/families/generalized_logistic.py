"""The generalised logistic distribution."""

from collections.abc import Sequence

import attrs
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
from evcompose.numerics.special import expm1_over, log1p_over


@constructor
@node
class GeneralizedLogistic(Family):
    """Hosking's generalised logistic distribution, with cdf 1/(1 + (1 + ξ(x − μ)/σ)^(−1/ξ)).

    μ is the median. ξ > 0 is a heavy upper tail, ξ < 0 a heavy lower one, and ξ = 0 the logistic
    law. Hosking's k is −ξ. SciPy's `genlogistic` is another family.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.GeneralizedLogistic(mu=100, sigma=20, xi=0.2).isf([0.5, 0.01]).round(1))
        [100.  250.7]
    """

    mu: Array = slot(LOCATION)
    sigma: Array = slot(POSITIVE)
    xi: Array = slot(attrs.evolve(TAIL_INDEX, typical=(-0.45, 0.45)))

    def _log_odds(self, x: Array) -> Array:
        """x on the scale on which the law is a standard logistic."""
        return log1p_over(self.xi, (x - self.mu) / self.sigma)

    def support_ends(self) -> tuple[Real, Real]:
        end = self.mu - np.divide(self.sigma, self.xi)
        return np.where(self.xi > 0, end, -np.inf), np.where(self.xi < 0, end, np.inf)

    def tail_indices(self) -> tuple[Real, Real]:
        return np.maximum(-self.xi, 0.0), np.maximum(self.xi, 0.0)

    def log_density(self, x: Array) -> Array:
        y = self._log_odds(x)
        value = 2 * special.log_expit(y) - (1 + self.xi) * y - np.log(self.sigma)
        return np.where(np.isinf(y), -np.inf, value)

    def log_mass_below(self, x: Array) -> Array:
        return special.log_expit(self._log_odds(x))

    def log_mass_above(self, x: Array) -> Array:
        return special.log_expit(-self._log_odds(x))

    def _score(self, x: Array) -> Array:
        return -(np.tanh(self._log_odds(x) / 2) + self.xi) / (self.sigma + self.xi * (x - self.mu))

    def lower_quantile(self, p: Array) -> Array:
        return self.mu + self.sigma * expm1_over(self.xi, special.logit(p))

    def upper_quantile(self, q: Array) -> Array:
        return self.mu + self.sigma * expm1_over(self.xi, -special.logit(q))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        mu, sigma, xi = self.mu, self.sigma, self.xi
        z, flat, inside = (x - mu) / sigma, sp.Eq(xi, 0), sigma + xi * (x - mu) > 0
        t, logistic = (1 + xi * z) ** (-1 / xi), sp.exp(-z) / (sigma * (1 + sp.exp(-z)) ** 2)

        def cases(at_zero: Expr, power: Expr, beyond: Expr) -> Expr:
            return sp.Piecewise((at_zero, flat), (power, inside), (0, xi > 0), (beyond, True))

        def moment(k: int) -> Primitive:
            # 1 + ξz is (F/(1 − F))^ξ, so its powers integrate to beta functions.
            def up_to(p: Expr) -> Expr:
                powers = binomial_sum(k, -1, lambda j: sp.betainc(1 + j * xi, 1 - j * xi, 0, p))
                return (sigma / xi) ** k * powers

            whole = binomial_sum(k, -1, lambda j: sp.beta(1 + j * xi, 1 - j * xi))
            whole *= (sigma / xi) ** k
            flat_part = unevaluated(sp, (x - mu) ** k * logistic, x, -sp.oo, x)
            flat_whole = (sp.pi * sigma) ** k * (2**k - 2) * abs(sp.bernoulli(k))
            end = sp.Piecewise((flat_whole, flat), (whole, True))
            return Primitive(cases(flat_part, up_to(1 / (1 + t)), whole), 0, end)

        def quantile(p: Expr) -> Expr:
            odds = p / (1 - p)
            return mu + sigma * sp.Piecewise((sp.log(odds), flat), ((odds**xi - 1) / xi, True))

        pdf = cases(logistic, (1 + xi * z) ** (-1 / xi - 1) / (sigma * (1 + t) ** 2), 0)
        cdf = cases(1 / (1 + sp.exp(-z)), 1 / (1 + t), 1)
        return Formulas(pdf, cdf, (-sp.oo, sp.oo), quantile, moment, mu, (-xi, xi))

    def initial_estimates(self, data: Data) -> Sequence[float]:
        # The logistic law has no end to cut off a value. Its quartiles are 2 log 3 σ apart.
        return data.centre, data.spread / (2 * np.log(3)), 0.0
