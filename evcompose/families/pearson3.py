"""Pearson's type III distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.domains import LOCATION, POSITIVE, Domain
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family, unchecked
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.families.gamma import Gamma
from evcompose.families.normal import Normal
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import LOG_ROOT_2PI, log1p_over

# Below this skew the gamma's shape exceeds 40,000. The incomplete gamma function then starts to
# lose digits, while the saddlepoint formula is good to 1e-10.
_NEARLY_NORMAL = 0.01


def _bend(w: Array) -> Array:
    """k in w − log(1 + w) = (1 + kw) w²/2, by its series where that difference cancels."""
    series = np.polyval([2 * (-1) ** n / n for n in range(12, 2, -1)], w)
    return np.where(np.abs(w) < 0.03, series, (2 * (1 - np.log1p(w) / w) / w - 1) / w)


@constructor
@node
class PearsonIII(Family):
    """Pearson's type III distribution: a gamma law moved to have this mean, sd and skew.

    With z = (x − mean)/sd and a = 4/skew², a + 2z/skew has the law `Gamma(a, 1)`. The support
    begins at mean − 2 sd/skew if the skew is positive, and ends there if it is negative. A skew
    of 0 gives the normal law.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.PearsonIII(mean=0, sd=1, skew=[-1, 0, 1]).isf(0.01).round(3))
        [1.588 2.326 3.023]
    """

    # The parameters are called `mean` and `skew`. The underscores leave those names to the methods.
    _mean: Array = slot(LOCATION)
    sd: Array = slot(POSITIVE)
    _skew: Array = slot(Domain(typical=(-1.4, 1.4)))

    def _z(self, x: Array) -> Array:
        return (x - self._mean) / self.sd

    @property
    def _gamma(self) -> Gamma:
        """The law of 1 + skew × z/2. Where the law is nearly normal, it is a stand-in."""
        shape = 4 / np.maximum(np.abs(self._skew), _NEARLY_NORMAL) ** 2
        return unchecked(Gamma, shape=shape, scale=1 / shape)

    def support_ends(self) -> tuple[Real, Real]:
        end = self._mean - 2 * np.divide(self.sd, self._skew)
        return np.where(self._skew > 0, end, -np.inf), np.where(self._skew < 0, end, np.inf)

    def log_density(self, x: Array) -> Array:
        # The gamma's density, with Stirling's formula taken out so that it passes through skew 0.
        z, a = self._z(x), 4 / np.square(self._skew)
        w = self._skew * z / 2
        exact = special.gammaln(a) - (a - 0.5) * np.log(a) + a - LOG_ROOT_2PI
        stirling = np.where(a < 100, exact, (1 / 12 - (1 / 360 - 1 / (1260 * a**2)) / a**2) / a)
        fall = np.where(np.abs(w) < 1, z**2 * (1 + w * _bend(w)) / 2, a * (w - np.log1p(w)))
        value = -fall - np.log1p(w) - stirling - np.log(self.sd) - LOG_ROOT_2PI
        return np.where((w <= -1) | np.isinf(z), -np.inf, value)

    def _log_tail(self, x: Array, sign: int) -> Array:
        """The log of the mass below x (−1) or above it (1)."""
        z, skew = sign * self._z(x), sign * self._skew
        w, gamma = skew * z / 2, self._gamma
        value = np.where(skew > 0, gamma.log_mass_above(1 + w), gamma.log_mass_below(1 + w))
        if np.any(near := np.abs(skew) < _NEARLY_NORMAL):
            # Barndorff-Nielsen's r* = r + log(z/r)/r, where r is the signed root of the deviance.
            ratio = np.sqrt(1 + w * _bend(w))
            r_star = z * ratio - skew * log1p_over(w, _bend(w)) / (4 * ratio)
            # Its error begins with this constant, as Ramanujan's series for the mean shows.
            r_star = r_star + 13 / 12960 * skew**3
            r_star = np.where(np.isfinite(r_star), r_star, z * np.inf)
            value = np.where(near, special.log_ndtr(-r_star), value)
        return value

    def log_mass_below(self, x: Array) -> Array:
        return self._log_tail(x, -1)

    def log_mass_above(self, x: Array) -> Array:
        return self._log_tail(x, 1)

    def _score(self, x: Array) -> Array:
        z = self._z(x)
        return -(2 * z + self._skew) / (self.sd * (2 + self._skew * z))

    def _from_gamma(self, rising: Array, falling: Array) -> Array:
        """The x at one of two points of `_gamma`, for a positive skew and for a negative one."""
        return as_array(
            self._mean + 2 * self.sd * (np.where(self._skew > 0, rising, falling) - 1) / self._skew
        )

    def lower_quantile(self, p: Array) -> Array:
        if np.any(np.abs(self._skew) < _NEARLY_NORMAL):
            return super().lower_quantile(p)
        return self._from_gamma(self._gamma.lower_quantile(p), self._gamma.upper_quantile(p))

    def upper_quantile(self, q: Array) -> Array:
        if np.any(np.abs(self._skew) < _NEARLY_NORMAL):
            return super().upper_quantile(q)
        return self._from_gamma(self._gamma.upper_quantile(q), self._gamma.lower_quantile(q))

    def _bracket(self, p: Array, q: Array) -> tuple[Real, Real]:
        # Bernstein's inequality for the tails of a gamma law.
        below, above = (np.sqrt(-2 * log) - np.abs(self._skew) * log for log in map(np.log, (p, q)))
        return self._mean - self.sd * below, self._mean + self.sd * above

    def moment_origin(self) -> Real:
        return self._mean

    def partial_moment(self, k: int, lo: Array, hi: Array) -> Array:
        # With y = x − mean and v = sd² + sd × skew × y/2, the slope of v h is −y h. So by parts,
        # mₖ = (k − 1) E[yᵏ⁻² v] − [yᵏ⁻¹ v h] from lo to hi.
        lean, (first, last) = self.sd * self._skew / 2, self.support_ends()

        def edge(x: Array) -> Array:
            y = x - self._mean
            value = y ** (k - 1) * (self.sd**2 + lean * y) * np.exp(self.log_density(x))
            return np.where((x <= first) | (x >= last), 0.0, value)

        if k < 2:
            return edge(lo) - edge(hi) if k else np.exp(self.log_mass_between(lo, hi))
        previous, before = (self.partial_moment(k - j, lo, hi) for j in (1, 2))
        return as_array((k - 1) * (self.sd**2 * before + lean * previous) + edge(lo) - edge(hi))

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        mean, sd, skew = self._mean, self.sd, self._skew
        normal, a = unchecked(Normal, mu=mean, sd=sd).formulas(sp, x), 4 / skew**2
        t, lean = a + 2 * (x - mean) / (skew * sd), sd * skew / 2
        inside, flat = 2 * sd + skew * (x - mean) > 0, sp.Eq(skew, 0)

        def cases(at_zero: Expr, rising: Expr, falling: Expr, beyond: Expr) -> Expr:
            ends = (0, skew > 0), (beyond, True)
            return sp.Piecewise(
                (at_zero, flat), (rising, inside & (skew > 0)), (falling, inside), *ends
            )

        height, below = 2 * t ** (a - 1) * sp.exp(-t) / (sd * skew), sp.lowergamma(a, t)
        pdf = cases(normal.pdf, height / sp.gamma(a), -height / sp.gamma(a), 0)
        cdf = cases(normal.cdf, below / sp.gamma(a), 1 - below / sp.gamma(a), 1)

        def moment(k: int) -> Primitive:
            power = sd * skew * t**a * sp.exp(-t) / (2 * sp.gamma(a))
            edge = (x - mean) ** (k - 1) * cases(sd**2 * normal.pdf, power, -power, 0)
            if k < 2:
                return Primitive(-edge, 0, 0) if k else Primitive(cdf, 0, 1)
            pairs = zip(moment(k - 2), moment(k - 1), strict=True)
            part, _, whole = ((k - 1) * (sd**2 * before + lean * last) for before, last in pairs)
            return Primitive(part - edge, 0, whole)

        return Formulas(pdf, cdf, (-sp.oo, sp.oo), None, moment, origin=mean)

    def initial_estimates(self, data: Data) -> Sequence[float]:
        # The sample's moments, with no more skew than keeps every value well inside the support.
        mean, sd = data.moments()
        skew = data.moments(lambda x: ((x - mean) / sd) ** 3)[0]
        least, most = 1.6 * sd / (mean - data.x[[-1, 0]])
        return mean, sd, float(np.clip(skew, max(least, -1.5), min(most, 1.5)))
