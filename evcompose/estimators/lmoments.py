"""The L-moments of a sample, and those of any law (Hosking, 1990).

A law's come from its cdf F alone, so atoms, splices and mixtures need no rule of their own:

    λ₁ = c − ∫ F dx below c + ∫ (1 − F) dx above c,
    λᵣ = ∫ F (1 − F) P(2F − 1) dx / (r − 1),

where P is the Jacobi polynomial with α = β = 1, of degree r − 2.
"""

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, as_array
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution
from evcompose.numerics.sorted_data import Data

# A tanh-sinh rule on (0, 1). It gives six digits or more, even where the cdf has a cusp at an end.
_T = np.arange(-11, 12) / 4.5
_NODES = special.expit(np.pi * np.sinh(_T))
_WEIGHTS = np.cosh(_T) * _NODES * _NODES[::-1]
_WEIGHTS /= _WEIGHTS.sum()
# The panels end at these quantiles of the sample, and then so far beyond it on a log scale. The
# last leaves out a millionth of the mean if ξ = 0.97, and keeps clear of overflow.
_LEVELS = np.array([0, 0.03, 0.2, 0.5, 0.8, 0.97, 1])
_BEYOND = np.array([0.7, 2.5, 10, 50, 500])
# A cdf with more steps than this among the data is as good as smooth.
_MOST_STEPS = 300


def sample_lmoments(data: Data, count: int) -> Array:
    """The unbiased estimates of the first `count`. Weights are frequencies."""
    # Of the subsamples of size k + 1, the share whose largest value is among those so far.
    share, y, moments = np.ones(len(data) + 1), data.x - data.centre, np.empty(count)
    for k in range(count):
        share = share * (data.below - k) / (data.n - k)
        moments[k] = np.diff(share) @ y / (k + 1)
    r, j = np.ogrid[:count, :count]
    legendre = (-1.0) ** (r - j) * special.comb(r, j) * special.comb(r + j, j)
    return as_array(legendre @ moments + data.centre * (np.arange(count) == 0))


def sample_covariance(data: Data, count: int) -> Array:
    """That of the first `count` sample L-moments, from each value's influence on them."""
    slopes = special.eval_sh_legendre(np.arange(count)[:, None], data.below[1:-1] / data.n)
    influence = np.cumsum(np.insert(slopes * np.diff(data.x), 0, 0.0, axis=1), axis=1)
    return np.atleast_2d(np.cov(influence, aweights=data.w, bias=True)) / data.n


@attrs.frozen(eq=False)
class LMomentRule:
    """A quadrature for the L-moments of laws that lie near some data.

    Its panels are laid out by the data, and cut where each law's own density jumps, bends or ends.
    So its error changes smoothly with the parameters, as Newton's method needs.

    Attributes:
        centre: The point c.
        unit: The integrals run over asinh((x − c) / unit), in which a power tail is exponential.
        knots: The ends of the panels on that scale.
        resolution: If given, the law is that of X rounded to c plus a multiple of this.
    """

    centre: float
    unit: float
    knots: Array
    resolution: float | None

    @classmethod
    def around(cls, data: Data, atoms: Atoms, resolution: float | None = None) -> "LMomentRule":
        centre, unit, width = data.centre, data.spread, np.ptp(data.x)
        near = atoms.within(data.x[0] - 2 * width, data.x[-1] + 2 * width)
        steps = (near if near.count <= _MOST_STEPS else Atoms(near.points)).listed()
        if resolution and width <= _MOST_STEPS / 3 * resolution:
            steps = np.arange(data.x[0] - width, data.x[-1] + width, resolution)
        else:
            resolution = None
        inner = np.arcsinh((np.append(data.quantile(_LEVELS), steps) - centre) / unit)
        first, last = inner[0], inner[len(_LEVELS) - 1]
        knots = np.unique(np.concatenate([inner, first - _BEYOND, last + _BEYOND]))
        return cls(centre, unit, knots, resolution)

    @property
    def size(self) -> int:
        """About how many times it evaluates the cdf of one law."""
        return len(self.knots) * len(_NODES)

    def __call__(self, law: Distribution, count: int) -> Array:
        """The first `count` along the last axis, where the parameters have length 1.

        They are NaN for a law with no mean.
        """
        shape = (*law.batch_shape[:-1], 1)
        breaks = np.concatenate([np.broadcast_to(x, shape) for x in law.breakpoints()], axis=-1)
        breaks = np.nan_to_num(np.arcsinh((breaks - self.centre) / self.unit))
        ends = [np.arcsinh((end - self.centre) / self.unit) for end in law.support_ends()]
        total = np.zeros((*shape[:-1], count))
        for sign, tail, end in ((-1, law.mass_below, ends[0]), (1, law.mass_above, ends[1])):
            x, dx = self._nodes(sign, breaks, as_array(end))
            p = tail(x)
            total[..., 0] += sign * np.vecdot(p, dx)
            slope, weight = sign * (1 - 2 * p), p * (1 - p) * dx
            before, jacobi = np.zeros_like(p), np.ones_like(p)
            for k in range(1, count):
                total[..., k] += np.vecdot(jacobi, weight) / k
                before, jacobi = jacobi, ((2 * k + 1) * slope * jacobi - k * before)
                jacobi *= (k + 1) / (k * (k + 2))
        total[..., 0] += self.centre
        return np.where(np.maximum(*law.tail_indices()) >= 1, np.nan, total)

    def _nodes(self, sign: int, breaks: Array, end: Array) -> tuple[Array, Array]:
        """The nodes on one side of the centre, as far as the support goes, and their weights."""
        fixed = np.broadcast_to(self.knots, (*breaks.shape[:-1], len(self.knots)))
        last = np.max(sign * self.knots)
        reach = last if self.resolution else np.clip(sign * end, 0, last)
        knots = np.sort(np.clip(sign * np.append(fixed, breaks, axis=-1), 0, reach), axis=-1)
        widths = np.diff(knots)
        used = np.any(widths.reshape(-1, widths.shape[-1]) > 0, axis=0)
        starts, widths = knots[..., :-1][..., used, None], widths[..., used, None]
        flat = (*breaks.shape[:-1], used.sum() * len(_NODES))
        y, dy = (starts + widths * _NODES).reshape(flat), (widths * _WEIGHTS).reshape(flat)
        offset = sign * self.unit * np.sinh(y)
        if self.resolution:
            offset = (np.floor(offset / self.resolution) + 0.5) * self.resolution
        return self.centre + offset, self.unit * np.cosh(y) * dy
