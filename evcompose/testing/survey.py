"""A distribution measured from outside, through its public methods alone.

The quadrature is Gauss-Legendre, and shares nothing with the library's own. It is told of no
threshold or singularity: it finds them by cutting up each panel on which density and cdf disagree.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask, Real, as_array
from evcompose.core.distribution import Distribution
from evcompose.numerics.special import logdiffexp

# Tail probabilities, ascending, at whose quantiles the laws are checked.
LEVELS = np.concatenate([np.logspace(-12, -2, 11), np.linspace(0.0317, 0.4913, 12)])

# A panel has ten nodes. One that fails is cut in 16, so 13 cuts narrow it to a single float.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_CUTS = np.linspace(0.0, 1.0, 17)
# A jump or a pole spoils a panel or two at each cut. A wrong formula spoils them all.
_MOST_CUT_AT_ONCE, _MOST_PANELS = 100, 8000
# Logs of the distances, beyond the outermost quantile, at which an unbounded tail is cut.
_FAR = np.concatenate([[0.0], 2.0 ** np.arange(-6, 2), np.arange(4, 200, 4)])
# Far counts are spread over this share of their distance, on either side.
_SPREAD = 0.01


def _rule(a: Array, b: Array) -> tuple[Array, Array]:
    """Nodes and weights, with a row for each panel."""
    half = (b - a)[:, None] / 2
    return a[:, None] + half * (1 + _NODES), half * _WEIGHTS


class Stretches(NamedTuple):
    """Stretches (a, b], with the mass of each by the cdf, and by the density at nodes x."""

    a: Array
    b: Array
    by_cdf: Array
    x: Array
    masses: Array
    slack: Array

    @property
    def by_density(self) -> Array:
        return as_array(self.masses.sum(axis=1))

    @property
    def gap(self) -> Array:
        return np.nan_to_num(np.abs(self.by_density - self.by_cdf), nan=np.inf, posinf=np.inf)

    def only(self, which: Mask | Index) -> "Stretches":
        return Stretches(*(column[which] for column in self))


class Survey:
    """The points at which to check a distribution, and integrals of its density."""

    def __init__(self, dist: Distribution, rtol: float) -> None:
        self.dist, self.rtol = dist, rtol
        self.lower, self.upper = dist.support()
        atoms = dist.atoms
        self.atoms, self.masses = np.array([*atoms], float), np.array([*atoms.values()], float)
        self.quantiles = np.concatenate([dist.ppf(LEVELS), dist.isf(LEVELS[::-1])])
        body = self.quantiles[10:-10]
        body = np.where(np.abs(body) < 1e300, body, 0.0)
        self.centre, self.size = float(body[len(body) // 2]), float(np.abs(body).max())
        points = np.concatenate([self.quantiles, self.atoms, [self.lower, self.upper]])
        self.knots = np.unique(points[np.abs(points) < 1e300])
        # The list of a count's atoms ends somewhere, and the knots go no further.
        unlisted = self.knots[(dist.pmf(self.knots) > 0) & (self.listed_mass(self.knots) == 0)]
        if len(unlisted) and len(atoms):
            first = self.atoms[0] if unlisted[0] < self.atoms[0] else -np.inf
            last = self.atoms[-1] if unlisted[-1] > self.atoms[-1] else np.inf
            self.knots = self.knots[(first <= self.knots) & (self.knots <= last)]

    def listed_mass(self, x: Array) -> Array:
        """The mass of the listed atom at each x, or 0 if there is none."""
        i = np.searchsorted(self.atoms, x)
        return np.where(np.append(self.atoms, np.nan)[i] == x, np.append(self.masses, 0.0)[i], 0.0)

    def rounding(self, x: Real) -> Array:
        """How far rounding may move a point."""
        return 1e-14 * (np.abs(as_array(x)) + self.size) + 1e-300

    def noise(self, upper: Mask | bool) -> Array:
        """The rounding in a tail probability, which is a difference where the law was cut off."""
        return np.where(np.isinf(np.where(upper, self.upper, self.lower)), 1e-300, 1e-13)

    def _measure(self, a: Array, b: Array) -> Stretches:
        x, weights = _rule(a, b)
        probes = np.column_stack([a, b, x])
        density = np.where(self.dist.pmf(probes) > 0, 0.0, self.dist.pdf(probes))
        peak, density = density.max(axis=1), density[:, 2:]
        ends = np.stack([a, b])
        cdf, sf = self.dist.cdf(ends), self.dist.sf(ends)
        upper = cdf[0] > 0.5
        jumps = self.listed_mass(b)
        by_cdf = np.where(upper, sf[0] - sf[1], cdf[1] - cdf[0]) - jumps

        masses = np.where(np.isposinf(density), 0.0, density * weights)
        slack = self.rtol * (np.abs(by_cdf) + 1e-3 * np.where(upper, sf[0], cdf[1]))
        # Beside a pole, much mass lies within rounding of one point. Beside an atom none does.
        rounding = self.rounding(b)
        steepness = np.where(b - a < 4 * rounding, 100 * peak, density.min(axis=1))
        slack += self.noise(upper) + rounding * steepness
        return Stretches(a, b, by_cdf, x, masses, slack)

    def narrow(self, panels: Stretches) -> Mask:
        return panels.b - panels.a < 4 * self.rounding(panels.b)

    def unexplained(self, panels: Stretches) -> Mask:
        """Which panels disagree, and lie between two knots whose total disagrees as well."""
        stretch = np.searchsorted(self.knots, panels.a, side="right")
        difference = np.bincount(stretch, panels.by_density - panels.by_cdf)
        explained = np.abs(difference) <= np.bincount(stretch, panels.slack)
        return ~explained[stretch] & ~(panels.gap <= panels.slack)

    @cached_property
    def panels(self) -> Stretches:
        """Panels from the first knot to the last, cut until they agree or cannot."""
        panels = self._measure(self.knots[:-1], self.knots[1:])
        while len(panels.a) < len(self.knots) + _MOST_PANELS:
            again = np.flatnonzero(self.unexplained(panels) & ~self.narrow(panels))
            if not again.size:
                break
            again = again[np.argsort(-panels.gap[again])[:_MOST_CUT_AT_ONCE]]
            a, b = panels.a[again, None], panels.b[again, None]
            cuts = np.where(_CUTS == 1, b, a + (b - a) * _CUTS)
            new = self._measure(cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
            kept = panels.only(np.delete(np.arange(len(panels.a)), again))
            panels = Stretches(*map(np.concatenate, zip(kept, new, strict=True)))
        return panels

    def moment(self, k: int, lo: float, hi: float, about: Real) -> tuple[float, float]:
        """E[(X − about)ᵏ; lo < X ≤ hi] and a bound on its error. Each end is a knot or infinite."""
        panels = self.panels.only((lo <= self.panels.a) & (self.panels.b <= hi))
        inside = (lo < self.atoms) & (self.atoms <= hi)
        at_atoms = (self.masses * (self.atoms - about) ** k)[inside]
        terms = np.append(panels.masses * (panels.x - about) ** k, at_atoms)
        distance = np.maximum(np.abs(panels.a - about), np.abs(panels.b - about))
        value, error = terms.sum(), 10 * panels.gap @ distance**k
        error += 10 * self.rtol * np.abs(terms).sum() + self.rounding(about) ** k
        for end, bound, knot in ((lo, self.lower, self.knots[0]), (hi, self.upper, self.knots[-1])):
            if np.isinf(end) and bound != knot:
                far, far_error = self._far_moment(k, knot, np.sign(end), about)
                value, error = value + far, error + far_error
                if self.dist.filled.atom_places.runs:
                    # The next few atoms may lie too far apart to be spread.
                    error += 3 * self.listed_mass(knot) * abs(knot - about) ** k
        return float(value), float(error)

    @cached_property
    def still_flattens(self) -> bool:
        """Whether a tail is still getting heavier, against any power, as far out as is looked.

        Such a tail, as of the exp of a GPD, may lack a moment for reasons beyond every float.
        """
        for end, knot in ((self.lower, self.knots[0]), (self.upper, self.knots[-1])):
            if np.isinf(end):
                x = np.sign(end) * (abs(knot) + self.size) * np.exp([100.0, 140.0, 180.0])
                heights = self._far_height(x)
                if np.isinf(x[-1]) and abs(knot) > 1e20 * self.size:
                    return True  # Its quantiles already run to the end of the floats.
                if np.diff(heights, 2)[0] > 1e-9 * np.abs(heights).max():
                    return True
        return False

    def _far_height(self, x: Array) -> Array:
        """The log density beyond the knots. Of counts, it is the mass near x, spread out."""
        if not self.dist.filled.atom_places.runs:
            return self.dist.logpdf(x)
        half = _SPREAD * np.abs(x - self.centre)
        tail = self.dist.logsf if np.all(x > self.centre) else self.dist.logcdf
        ends = np.sort(tail(np.stack([x - half, x + half])), axis=0)
        return as_array(logdiffexp(ends[1], ends[0]) - np.log(2 * half))

    def _far_moment(self, k: int, knot: float, sign: float, about: Real) -> tuple[float, float]:
        """The part of a moment beyond the outermost knot: 87 decades, and then a power law."""
        start = max(abs(knot - self.centre), float(self.rounding(knot)))

        def log_integrand(t: Array) -> Array:
            x = knot + sign * start * np.expm1(t)
            return as_array(self._far_height(x) + k * np.log(np.abs(x - about)) + np.log(start) + t)

        t, weights = _rule(_FAR[:-1], _FAR[1:])
        value = np.nansum(np.exp(log_integrand(t)) * weights)
        heights = log_integrand(_FAR)
        known = np.flatnonzero(np.isfinite(heights))
        if len(known) < 20:
            return sign**k * value, 1e-2 * value
        # The rate at which the integrand decays, at the far end and well before it.
        rates = -np.diff(heights[known]) / np.diff(_FAR[known])
        rest, earlier = (
            np.exp(heights[known[-1]]) / rate if rate > 1e-9 else np.inf for rate in rates[[-1, -9]]
        )
        error = 0.0 if rest == earlier else 10 * abs(rest - earlier)
        drift = rates[-1] - rates[-9]
        if abs(drift) > 1e-9 and (rates[-1] > 1e-9) != (rates[-1] + 100 * drift > 1e-9):
            error = np.inf  # The rate is on its way across zero, so the moment may exist or not.
        return sign**k * (value + rest), error + 1e-2 * value + 1e-6 * np.nan_to_num(rest, posinf=0)
