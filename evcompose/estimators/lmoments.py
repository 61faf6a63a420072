"""The L-moments of a sample, and those of any law (Hosking, 1990).

A law's come from its cdf F alone, so atoms, splices and mixtures need no rule of their own:

    λ₁ = c − ∫ F dx below c + ∫ (1 − F) dx above c,
    λᵣ = ∫ F (1 − F) P(2F − 1) dx / (r − 1),

where P is the Jacobi polynomial with α = β = 1, of degree r − 2.
"""

from functools import cached_property

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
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
# So many steps from the centre, a cdf is as good as smooth.
_MOST_STEPS = 200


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
        resolution: Unless it is 0, the law is that of X rounded to c plus a multiple of this.
    """

    centre: float
    unit: float
    knots: Array
    resolution: float

    @classmethod
    def around(cls, data: Data, atoms: Atoms, resolution: float = 0.0) -> "LMomentRule":
        centre, unit, width = data.centre, data.spread, np.ptp(data.x)
        near = atoms.within(data.x[0] - 2 * width, data.x[-1] + 2 * width)
        # The many atoms of an empirical part are each too small to count as a step.
        near = near.modelled if near.count > _MOST_STEPS else near
        steps = np.array([*near.near(centre, _MOST_STEPS)], float)
        if resolution:
            steps = centre + resolution * np.arange(-_MOST_STEPS, _MOST_STEPS)
        inner = np.arcsinh((np.append(data.quantile(_LEVELS), steps) - centre) / unit)
        first, last = inner[0], inner[len(_LEVELS) - 1]
        knots = np.unique(np.concatenate([inner, first - _BEYOND, last + _BEYOND]))
        return cls(centre, unit, knots, resolution)

    @property
    def size(self) -> int:
        """About how many times it evaluates the cdf of one law."""
        if self.resolution:
            return sum(len(x) for x, _ in self._steps.values())
        return len(self.knots) * len(_NODES)

    def __call__(self, law: Distribution, count: int) -> Array:
        """The first `count` along the last axis, where the parameters have length 1.

        They are NaN for a law with no mean.
        """
        total = np.zeros((*law.batch_shape[:-1], count))
        for sign, tail in ((-1, law.mass_below), (1, law.mass_above)):
            x, dx = self._steps[sign] if self.resolution else self._nodes(sign, law)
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

    def _nodes(self, sign: int, law: Distribution) -> tuple[Array, Array]:
        """The nodes on one side of the centre, as far as the support goes, and their weights."""

        def place(x: Real) -> Array:
            y = sign * np.arcsinh((x - self.centre) / self.unit)
            return np.broadcast_to(np.nan_to_num(y), (*law.batch_shape[:-1], 1))

        fixed = np.broadcast_to(sign * self.knots, (*law.batch_shape[:-1], len(self.knots)))
        knots = np.concatenate([fixed, *map(place, law.breakpoints())], axis=-1)
        reach = np.clip(place(law.support_ends()[sign > 0]), 0, np.max(sign * self.knots))
        distance, dx = self._between(np.clip(knots, 0, reach))
        return self.centre + sign * distance, dx

    @cached_property
    def _steps(self) -> dict[int, tuple[Array, Array]]:
        """The same for a rounded law, whose cdf need be read only once on each step."""
        found = {}
        for sign in (-1, 1):
            distance, dx = self._between(np.maximum(sign * self.knots, 0))
            steps, own = np.unique(np.floor(distance / self.resolution), return_inverse=True)
            x = self.centre + sign * (steps + 0.5) * self.resolution
            found[sign] = as_array(x), as_array(np.bincount(own, dx).astype(float))
        return found

    def _between(self, knots: Array) -> tuple[Array, Array]:
        """Each node's distance from the centre, and its weight, in the panels that have a width."""
        widths = np.diff(knots := np.sort(knots, axis=-1))
        used = np.any(widths.reshape(-1, widths.shape[-1]) > 0, axis=0)
        starts, widths = knots[..., :-1][..., used, None], widths[..., used, None]
        flat = (*knots.shape[:-1], used.sum() * len(_NODES))
        y, dy = (starts + widths * _NODES).reshape(flat), (widths * _WEIGHTS).reshape(flat)
        return self.unit * np.sinh(y), self.unit * np.cosh(y) * dy
