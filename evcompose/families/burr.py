"""The Burr distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy, exact
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import log1mexp, weighted_sum


class BurrCase(Family):
    """Survival function (1 + (x/scale)^c)^(−k). A subclass gives c, k and the scale."""

    scale_parameter = "scale"

    def _c_k_scale(self) -> tuple[Array, Real, Array]:
        raise NotImplementedError

    def _log_odds(self, x: Array) -> Array:
        c, _, scale = self._c_k_scale()
        return c * np.log(np.maximum(x, 0.0) / scale)

    def tail_indices(self) -> tuple[Real, Real]:
        c, k, _ = self._c_k_scale()
        return 0.0, 1 / (c * k)

    def log_mass_above(self, x: Array) -> Array:
        return self._c_k_scale()[1] * special.log_expit(-self._log_odds(x))

    def log_mass_below(self, x: Array) -> Array:
        first_order = self._log_odds(x) + np.log(self._c_k_scale()[1])
        return np.where(first_order < -100, first_order, np.log(self.mass_below(x)))

    def mass_below(self, x: Array) -> Array:
        return -np.expm1(self.log_mass_above(x))

    def log_density(self, x: Array) -> Array:
        c, k, scale = self._c_k_scale()
        value = np.log(c * k / scale) + special.xlogy(c - 1, x / scale)
        return np.where(x < 0, -np.inf, value + (1 + 1 / k) * self.log_mass_above(x))

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        if x.min(initial=1.0) <= 0:
            return super().weighted_loglik(x, w)
        # With t the log odds, log f = log(ck/x) + t − (k + 1) log(1 + eᵗ). The two parts of t are
        # summed apart, so that they do not cancel when k is small.
        (c, k, scale), log_x = self._c_k_scale(), np.log(x)
        t = c * (log_x - np.log(scale))
        above, below = weighted_sum(np.maximum(t, 0.0), w), weighted_sum(np.minimum(t, 0.0), w)
        bend = weighted_sum(np.log1p(np.exp(-np.abs(t))), w)
        n: Array = w.sum(-1, keepdims=True)
        return n * np.log(c * k) - weighted_sum(log_x, w) + below - k * above - (k + 1) * bend

    def _score(self, x: Array) -> Array:
        c, k, scale = self._c_k_scale()
        power = np.where(c == 1, 0.0, np.divide(c - 1, x))
        hazard = c / scale * np.power(x / scale, c - 1) * special.expit(-self._log_odds(x))
        return power - (k + 1) * hazard

    def _at(self, logsf: Array) -> Array:
        c, k, scale = self._c_k_scale()
        return scale * np.exp((log1mexp(logsf / k) - logsf / k) / c)

    def lower_quantile(self, p: Array) -> Array:
        return self._at(np.log1p(-p))

    def upper_quantile(self, q: Array) -> Array:
        return self._at(np.log(q))

    def partial_moment(self, order: int, lo: Array, hi: Array) -> Array:
        # 1/(1 + (X/scale)^c) has a beta law. Each tail is accurate on its own side.
        c, k, scale = self._c_k_scale()
        a, b = k - order / c, 1 + order / c
        lo, hi, expit = self._log_odds(lo), self._log_odds(hi), special.expit
        above = special.betainc(a, b, expit(-lo)) - special.betainc(a, b, expit(-hi))
        below = special.betainc(b, a, expit(hi)) - special.betainc(b, a, expit(lo))
        return scale**order * k * special.beta(a, b) * np.where(hi < 0, below, above)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        c, k, s = (exact(sp, value) for value in self._c_k_scale())
        odds = (x / s) ** c

        def moment(order: int) -> Primitive:
            a, b, factor = 1 + order / c, k - order / c, k * s**order
            inside = factor * sp.betainc(a, b, 0, odds / (1 + odds))
            return Primitive(inside, 0, factor * sp.beta(a, b))

        return Formulas(
            c * k / s * (x / s) ** (c - 1) * (1 + odds) ** (-k - 1),
            1 - (1 + odds) ** -k,
            (0, sp.oo),
            lambda p: s * ((1 - p) ** (-1 / k) - 1) ** (1 / c),
            moment,
            tail_index=(0, 1 / (c * k)),
        )


def logistic_guess(data: Data) -> tuple[float, float]:
    """c and the scale for k = 1, where log X is logistic with standard deviation π/(c √3)."""
    mean, sd = data.moments(np.log)
    return np.pi / (sd * np.sqrt(3)), np.exp(mean)


@constructor
@node
class Burr(BurrCase):
    """The Burr XII distribution, with survival function (1 + (x/scale)^c)^(−k).

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Burr(c=2, k=3, scale=1).sf(1).round(6))
        0.125
    """

    c: Array = slot(POSITIVE)
    k: Array = slot(POSITIVE)
    scale: Array = slot(POSITIVE)

    def _c_k_scale(self) -> tuple[Array, Real, Array]:
        return self.c, self.k, self.scale

    def initial_estimates(self, data: Data) -> Sequence[float]:
        c, scale = logistic_guess(data)
        return c, 1.0, scale
