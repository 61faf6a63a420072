"""The generalised Pareto distribution."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE, TAIL_INDEX
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family, shifted_moment
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy, binomial_sum, exact
from evcompose.families.gpd_profile import maximise_profile
from evcompose.numerics.log_sums import FEWEST_TERMS, sum_of_logs, tied_columns
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import expm1_over, log1mexp, log1p_over, weighted_sum


@constructor
@node
class GPD(Family):
    """The generalised Pareto distribution, with survival function (1 + ξx/σ)^(−1/ξ) for x ≥ 0.

    ξ > 0 is a heavy tail, ξ = 0 the exponential, and ξ < 0 ends at −σ/ξ.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.GPD(sigma=2, xi=0.5).sf(4).round(6))
        0.25
        >>> ec.GPD(xi=0.5).free
        ('sigma',)
    """

    sigma: Array = slot(POSITIVE)
    xi: Array = slot(TAIL_INDEX)

    scale_parameter = "sigma"

    def support_ends(self) -> tuple[Real, Real]:
        return 0.0, np.where(self.xi < 0, np.divide(-self.sigma, self.xi), np.inf)

    def tail_indices(self) -> tuple[Real, Real]:
        return 0.0, np.maximum(self.xi, 0.0)

    def log_mass_above(self, x: Array) -> Array:
        return -log1p_over(self.xi, np.maximum(x, 0.0) / self.sigma)

    def log_mass_below(self, x: Array) -> Array:
        return log1mexp(self.log_mass_above(x))

    def mass_below(self, x: Array) -> Array:
        return -np.expm1(self.log_mass_above(x))

    def log_density(self, x: Array) -> Array:
        value = -(1 + self.xi) * log1p_over(self.xi, x / self.sigma) - np.log(self.sigma)
        if np.count_nonzero(self.xi <= -1):
            # The density no longer falls to zero at the endpoint, and at ξ = −1 it is flat.
            value = np.where(self.xi == -1, -np.log(self.sigma), value)
            value = np.where(x > self.support_ends()[1], -np.inf, value)
        return np.where(x < 0, -np.inf, value) if np.count_nonzero(x < 0) else value

    def _score(self, x: Array) -> Array:
        return -(1 + self.xi) / (self.sigma + self.xi * x)

    def lower_quantile(self, p: Array) -> Array:
        return self.sigma * expm1_over(self.xi, -np.log1p(-p))

    def upper_quantile(self, q: Array) -> Array:
        return self.sigma * expm1_over(self.xi, -np.log(q))

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        # The excess over lo is GPD(σ + ξ lo, ξ), whose j-th moment is j! σʲ / ∏(1 − iξ).
        lo, end = np.maximum(lo, 0.0), self.support_ends()[1]
        sigma = self.sigma + self.xi * lo

        def excess(j: int) -> Real:
            return math.prod(i * sigma / (1 - i * self.xi) for i in range(1, j + 1))

        beyond = self.mass_above(lo) * shifted_moment(k, lo - about, excess)
        if np.any(hi < end):
            within = partial(self._with(sigma=sigma)._moment_up_to, hi - lo)
            part = self.mass_above(lo) * shifted_moment(k, lo - about, within)
            beyond = np.where(hi < end, part, beyond)
        return np.where((lo >= end) | (hi <= lo), 0.0, beyond)

    def _moment_up_to(self, y: Array, k: int) -> Array:
        """E[Xᵏ; X ≤ y], by parts from the moment below it, or NaN where that cancels."""
        hazard = -self.log_mass_above(y)
        moment = size = -np.expm1(-hazard)
        for j in range(1, k + 1):
            edge = np.exp(j * np.log(y) - hazard)
            if j == 1:
                # This form of ∫ S has no pole at ξ = 1.
                area = self.sigma * expm1_over(self.xi - 1, hazard)
                moment, size = area - edge, area
            else:
                moment = (j * self.sigma * moment - edge) / (1 - j * self.xi)
                size = (j * self.sigma * size + edge) / np.abs(1 - j * self.xi)
        return np.where(moment > 1e-4 * size, moment, np.nan)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        sigma, xi = self.sigma, exact(sp, self.xi)
        t, flat = 1 + xi * x / sigma, sp.Eq(xi, 0)
        inside = xi.is_nonnegative or sigma + xi * x > 0

        def cases(exponential: Expr, power: Expr, beyond: Expr) -> Expr:
            return sp.Piecewise((exponential, flat), (power, inside), (beyond, True))

        def excess(j: int, scale: Expr) -> Expr:
            return sp.prod(i * scale / (1 - i * xi) for i in range(1, j + 1))

        def at_pole(k: int, n: int) -> Expr:
            # At ξ = 1/n the general formula divides by zero, and one power of t gives a log.
            def power(j: int) -> Expr:
                return sp.log(t) if j == n else (t ** (j - n) - 1) / (j - n)

            return n * (n * sigma) ** k * binomial_sum(k, -1, power)

        def moment(k: int) -> Primitive:
            beyond = binomial_sum(k, x, lambda j: excess(j, sigma + xi * x))
            poles = [(n, sp.Eq(n * xi, 1)) for n in range(1, k + 1)]
            general = -cases(sp.exp(-x / sigma), t ** (-1 / xi), 0) * beyond
            return Primitive(
                sp.Piecewise(*((at_pole(k, n), at) for n, at in poles), (general, True)),
                sp.Piecewise(*((0, at) for _, at in poles), (-excess(k, sigma), True)),
                0,
            )

        def quantile(p: Expr) -> Expr:
            return sigma * sp.Piecewise((-sp.log(1 - p), flat), (((1 - p) ** -xi - 1) / xi, True))

        pdf = cases(sp.exp(-x / sigma) / sigma, t ** (-1 / xi - 1) / sigma, 0)
        cdf = cases(1 - sp.exp(-x / sigma), 1 - t ** (-1 / xi), 1)
        return Formulas(pdf, cdf, (0, sp.oo), quantile, moment, tail_index=(0, xi))

    def initial_estimates(self, data: Data) -> Sequence[float]:
        # Quartiles suit any tail weight. A positive ξ keeps every value inside the support.
        median, quartile = data.quantile(np.array([0.5, 0.75]))
        xi = float(np.clip(np.log2(max(quartile / median - 1, 1.0)), 0.05, 2.0))
        return median * xi / (2**xi - 1), xi

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        # Away from ξ = 0 a plain log is accurate enough for a sum, and twice as fast as log1p.
        xi = self.xi
        if np.count_nonzero((abs(xi) < 1e-3) | (xi <= -1)) or np.count_nonzero(x < 0):
            return super().weighted_loglik(x, w)
        slope = xi / self.sigma
        large = np.size(slope) * w.shape[-1] >= 2 * FEWEST_TERMS
        if large and (tied := tied_columns(w)) is not None:
            x = x * (w > 0)
            # Two negative factors would hide each other.
            covered = slope * x.max(axis=-1, keepdims=True) > -1
            factors = np.where(covered, slope, 0.0) * x
            factors += 1
            logs = np.where(covered, sum_of_logs(factors, w, tied)[..., None], np.nan)
        else:
            factors = slope * x
            factors += 1
            logs = weighted_sum(np.log(factors, out=factors), w)
        n: Array = w.sum(-1, keepdims=True)
        return np.fmax((-1 - 1 / xi) * logs, -np.inf) - n * np.log(self.sigma)

    def hessian(self, x: Array, w: Array) -> Array:
        z = x / self.sigma
        scaled = self.xi * z
        ratio = z / (1 + scaled)
        k, logs = w.sum(axis=-1), np.vecdot(np.log1p(scaled), w)
        first, second = np.vecdot(ratio, w), np.vecdot(ratio * ratio, w)
        sigma, xi = self.sigma[..., 0], self.xi[..., 0]
        result = np.empty((*first.shape, 2, 2))
        result[..., 0, 0] = (k - (1 + xi) * (2 * first - xi * second)) / sigma**2
        result[..., 0, 1] = result[..., 1, 0] = (first - (1 + xi) * second) / sigma
        result[..., 1, 1] = (2 * (first - logs / xi) / xi + second) / xi + second
        # These terms cancel near ξ = 0, and on the bound the maximum is not a stationary point.
        result[(abs(xi) < 1e-4) | (xi < -0.999)] = np.nan
        return result

    def direct_mle(self, x: Array, w: Array) -> Sequence[Array] | None:
        return maximise_profile(x, w) if len(self.domains) == 2 else None
