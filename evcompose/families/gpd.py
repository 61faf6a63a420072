"""The generalised Pareto distribution."""

import math
from collections.abc import Sequence

import numpy as np

from evcompose.core.arrays import Array, expm1_over, log1mexp, log1p_over
from evcompose.core.data import Data
from evcompose.core.domains import POSITIVE, TAIL_INDEX
from evcompose.core.params import slot
from evcompose.core.printing import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family, shifted_moment
from evcompose.families.gpd_profile import maximise_profile


@constructor
@node
class GPD(Family):
    """The generalised Pareto distribution, with survival function (1 + ξx/σ)^(−1/ξ) for x ≥ 0.

    ξ > 0 is a heavy tail, ξ = 0 the exponential, and ξ < 0 ends at −σ/ξ.
    """

    sigma: Array = slot(POSITIVE)
    xi: Array = slot(TAIL_INDEX)

    _scale = "sigma"

    def _support(self) -> tuple[Array, Array]:
        return 0.0, np.where(self.xi < 0, np.divide(-self.sigma, self.xi), np.inf)

    def _tail_index(self) -> tuple[Array, Array]:
        return 0.0, np.maximum(self.xi, 0.0)

    def _logsf(self, x: Array) -> Array:
        return -log1p_over(self.xi, np.maximum(x, 0.0) / self.sigma)

    def _logcdf(self, x: Array) -> Array:
        return log1mexp(self._logsf(x))

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(self._logsf(x))

    def _logpdf(self, x: Array) -> Array:
        value = -(1 + self.xi) * log1p_over(self.xi, x / self.sigma) - np.log(self.sigma)
        if np.any(self.xi <= -1):
            # The density no longer falls to zero at the endpoint, and at ξ = −1 it is flat.
            value = np.where(self.xi == -1, -np.log(self.sigma), value)
            value = np.where(x > self._support()[1], -np.inf, value)
        return np.where(x < 0, -np.inf, value) if np.any(x < 0) else value

    def _score(self, x: Array) -> Array:
        return -(1 + self.xi) / (self.sigma + self.xi * x)

    def _ppf(self, p: Array) -> Array:
        return self.sigma * expm1_over(self.xi, -np.log1p(-p))

    def _isf(self, q: Array) -> Array:
        return self.sigma * expm1_over(self.xi, -np.log(q))

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        # The excess over lo is GPD(σ + ξ lo, ξ), whose j-th moment is j! σʲ / ∏(1 − iξ).
        lo, end = np.maximum(lo, 0.0), self._support()[1]
        sigma = self.sigma + self.xi * lo

        def excess(j: int) -> Array:
            return math.prod(i * sigma / (1 - i * self.xi) for i in range(1, j + 1))

        beyond = self._sf(lo) * shifted_moment(k, lo - about, excess)
        return np.where(lo >= end, 0.0, np.where(hi >= end, beyond, np.nan))

    def _guess(self, data: Data) -> Sequence[float]:
        # Quartiles suit any tail weight. A positive ξ keeps every value inside the support.
        median, quartile = data.quantile(np.array([0.5, 0.75]))
        xi = float(np.clip(np.log2(max(quartile / median - 1, 1.0)), 0.05, 2.0))
        return median * xi / (2**xi - 1), xi

    def _maximise(self, x: Array, w: Array) -> Sequence[Array]:
        return maximise_profile(x, w)
