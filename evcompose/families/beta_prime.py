"""The beta prime distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.families.incomplete_beta import log_small_betainc
from evcompose.numerics.sorted_data import Data


@constructor
@node
class BetaPrime(Family):
    """The beta prime distribution, with density z^(a − 1) (1 + z)^(−a − b) / (scale B(a, b)).

    Here z = x/scale. It is the law of scale × B/(1 − B) for B of `Beta(a, b)`, and its tail index
    is 1/b. Actuaries call it the generalised Pareto, and its powers the transformed beta or GB2.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.BetaPrime(a=2, b=5, scale=10).mean().round(6))
        5.0
    """

    a: Array = slot(POSITIVE)
    b: Array = slot(POSITIVE)
    scale: Array = slot(POSITIVE)

    scale_parameter = "scale"

    def tail_indices(self) -> tuple[Real, Real]:
        return 0.0, 1 / self.b

    def log_density(self, x: Array) -> Array:
        # In this form no two large terms cancel, however large a or b is.
        z = x / self.scale
        value = -special.xlog1py(self.a - 1, 1 / z) - (self.b + 1) * np.log1p(z)
        return np.where(x < 0, -np.inf, value - special.betaln(self.a, self.b) - np.log(self.scale))

    def _log_odds(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0.0)) - np.log(self.scale)

    def log_mass_below(self, x: Array) -> Array:
        return _log_beta_cdf(self.a, self.b, self._log_odds(x))

    def log_mass_above(self, x: Array) -> Array:
        return _log_beta_cdf(self.b, self.a, -self._log_odds(x))

    def _score(self, x: Array) -> Array:
        power = np.where(self.a == 1, 0.0, np.divide(self.a - 1, x))
        return power - (self.a + self.b) / (self.scale + x)

    def lower_quantile(self, p: Array) -> Array:
        return self.scale * _beta_odds(self.a, self.b, p)

    def upper_quantile(self, q: Array) -> Array:
        return self.scale / _beta_odds(self.b, self.a, q)

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # xᵏ times the density is a multiple of the density with a + k and b − k.
        whole = self.scale**k * special.poch(self.a, k) / special.poch(self.b - k, k)
        return whole * np.exp(self._with(a=self.a + k, b=self.b - k).log_mass_between(lo, hi))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        a, b, s = self.a, self.b, self.scale

        def moment(k: int) -> Primitive:
            inside = s**k * sp.betainc(a + k, b - k, 0, x / (s + x)) / sp.beta(a, b)
            return Primitive(inside, 0, s**k * sp.rf(a, k) / sp.rf(b - k, k))

        pdf = (x / s) ** (a - 1) * (1 + x / s) ** (-a - b) / (s * sp.beta(a, b))
        return Formulas(pdf, moment(0).inside, (0, sp.oo), None, moment, tail_index=(0, 1 / b))

    def initial_estimates(self, data: Data) -> Sequence[float]:
        # With a = b, log X has mean log scale and variance 2ψ′(a), which is about 2/(a − ½).
        mean, sd = data.moments(np.log)
        shape = 0.5 + 2 / sd**2
        return shape, shape, np.exp(mean)


def _log_beta_cdf(a: Array, b: Array, log_odds: Array) -> Array:
    """log P(B ≤ y) for B of Beta(a, b), from the log odds of y, which keep the digits of 1 − y."""
    value = special.betainc(a, b, special.expit(log_odds))
    # Rounding in y matters only so near 1 that the slower routine is needed.
    if np.any(high := log_odds > 7):
        value = np.where(high, special.betaincc(b, a, special.expit(-log_odds)), value)
    if np.any(tiny := ((value < 1e-280) | (log_odds < -650)) & np.isfinite(log_odds)):
        return np.where(tiny, log_small_betainc(a, b, special.log_expit(log_odds)), np.log(value))
    return as_array(np.log(value))


def _beta_odds(a: Array, b: Array, p: Array) -> Array:
    """y/(1 − y) at the quantile y of Beta(a, b)."""
    return np.asarray(special.betaincinv(a, b, p) / special.betainccinv(b, a, p), float)
