"""A kernel estimate at one bandwidth, and the uncorrected one on which the others are built."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.families.kernel.kernels import KernelCurve
from evcompose.families.kernel.panels import Panels, gauss
from evcompose.families.kernel.sums import Sums
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import logdiffexp

# A Gaussian underflows this many standard deviations out.
UNDERFLOW = 39


class Tuning(NamedTuple):
    """The options that belong to single boundary methods."""

    nonnegative: str = "jf96"
    offset: float = 0.0


class KernelEstimate:
    """A density of y on the method's standard range: the whole line, [0, ∞) or [0, 1].

    Methods take flat arrays of finite y within that range. The weights in `sums` add up to 1.
    """

    # How many bounds the range has, and whether a centre may lie on one.
    bounds: ClassVar[int] = 1
    closed: ClassVar[bool] = True
    takes_kernel: ClassVar[bool] = True

    def __init__(self, sums: Sums, h: float, tuning: Tuning) -> None:
        self.sums, self.h, self.tuning, self.kernel = sums, h, tuning, sums.kernel

    @staticmethod
    def axis(y: Array, tuning: Tuning) -> Array:
        """The coordinate in which all kernels have about the same width. `sums` is on it."""
        return y

    @staticmethod
    def bandwidth_for(width: float) -> float:
        """The bandwidth that gives kernels this width on the axis."""
        return width

    def logpdf(self, y: Array, own: Array | None = None) -> Array:
        """The log density. With `own`, y holds the centres and each loses that share of itself."""
        raise NotImplementedError

    def logcdf(self, y: Array) -> Array:
        raise NotImplementedError

    def logsf(self, y: Array) -> Array:
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        raise NotImplementedError

    def knots(self) -> Array:
        """Sorted points that span all the mass, with the density smooth and simple between them."""
        raise NotImplementedError

    def draw(self, size: int, rng: np.random.Generator) -> Array | None:
        """Draws from the mixture of kernels, or None if the density is no such mixture."""
        return None

    def pdf(self, y: Array) -> Array:
        return np.exp(self.logpdf(y))

    @cached_property
    def plain(self) -> "Plain":
        """The uncorrected estimate on the axis."""
        return Plain(self.sums, self.h, self.tuning)

    @cached_property
    def panels(self) -> Panels:
        return Panels(self.pdf, self.knots())

    @cached_property
    def landmarks(self) -> tuple[Array, Array, Array]:
        """A few of the knots, with the log of the mass below and above each."""
        knots = self.knots()
        y = knots[np.unique(np.linspace(0, len(knots) - 1, 200).astype(int))]
        return y, self.logcdf(y), self.logsf(y)


class Plain(KernelEstimate):
    """f(y) = Σ wⱼ K((y − cⱼ)/h)/h."""

    bounds = 0

    def _log_sum(
        self, curve: KernelCurve, y: Array, own: Array | None, beside: Array | None
    ) -> Array:
        sums, scale = self.sums.scaled([curve], y, self.h, own, beside)
        return np.log(np.maximum(as_array(sums[0]), 0.0)) + scale

    def logpdf(self, y: Array, own: Array | None = None, beside: Array | None = None) -> Array:
        log_h = math.log(self.h)
        beside = None if beside is None else beside + log_h
        return self._log_sum(self.kernel.pdf, y, own, beside) - log_h

    def logcdf(self, y: Array, beside: Array | None = None) -> Array:
        return self._log_sum(self.kernel.cdf, y, None, beside)

    def logsf(self, y: Array) -> Array:
        return self._log_sum(self.kernel.sf, y, None, None)

    def logmass(self, start: Real, length: Array) -> Array:
        """The log of the mass in a stretch that begins in the lower half, however short it is."""
        upto = self.logcdf(start + length)
        before = self.logcdf(np.atleast_1d(start), upto if np.ndim(start) else None)
        result = logdiffexp(upto, before)
        # A difference of two cdfs would have too few digits here.
        short = np.flatnonzero((length < 1e-4 * self.h) & (result < upto - 9))
        if short.size:
            a = np.broadcast_to(start, length.shape)[short, None]

            def along(t: Array) -> Array:
                return self.pdf((a + length[short, None] * t.reshape(len(a), -1)).ravel())

            mean = gauss(along, np.zeros(len(a)), np.ones(len(a)), order=3)
            result[short] = np.log(mean) + np.log(length[short])
        return result

    def support(self) -> tuple[float, float]:
        radius = self.h if self.kernel.compact else np.inf
        return self.sums.centres[0] - radius, self.sums.centres[-1] + radius

    def knots(self) -> Array:
        if not self.kernel.compact:
            return lattice_around(self.sums.centres, self.h, 12, UNDERFLOW)
        edges = np.array([-1.0, *(piece.hi for piece in self.kernel.pdf.pieces)])
        return np.unique(self.sums.centres[:, None] + self.h * edges)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        centres: Array = rng.choice(self.sums.centres, size, p=self.sums.w)
        return centres + self.h * self.kernel.draw(size, rng)


def lattice_around(centres: Array, step: float, inner: int, outer: int) -> Array:
    """Multiples of `step` within `inner` steps of any centre, and `outer` beyond the last ones."""
    cells = np.unique(np.round(centres / step))
    ends = cells[[0, -1], None] + np.arange(-outer, outer + 1)
    return np.unique(step * np.append(cells[:, None] + np.arange(-inner, inner + 1), ends))


def rule_of_thumb(data: Data) -> float:
    """Silverman's 0.9 min(sd, IQR/1.34) n^(−1/5), or with whichever spread is not zero."""
    # Weights that are not counts say nothing of the sample's size.
    n = data.n if np.all(data.w % 1 == 0) else float(len(data))
    sd = data.moments()[1] * math.sqrt(n / max(n - 1, 1)) if len(data) > 1 else 0.0
    rank, share = np.divmod(np.array([0.25, 0.75]) * (n - 1), 1)
    low, high = (data.quantile((rank + k) / n) for k in (0.5, 1.5))
    first, third = low + share * (high - low)
    spread = min(sd, (third - first) / 1.34) or sd or abs(data.x[0]) or 1.0
    return float(0.9 * spread * n**-0.2)
