"""A severity as an FFT needs it: its atoms on a lattice, and the rest as nodes of quadrature."""

import math
from fractions import Fraction

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution
from evcompose.numerics.inversion import Nodes
from evcompose.numerics.quadrature import FINE

# Panels run between the quantiles at these tail probabilities, and between the powers of √2.
# A power law is then integrated to thirteen digits by six nodes.
_LEVELS = np.union1d(FINE, special.expit(-np.arange(0, 20, 0.5)))[::-1]
_SHRINKING = 2.0 ** -np.append(np.arange(0, 25, 0.5), np.arange(25, 52))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# A lattice is of no use if a typical atom lies more steps than this from zero.
_FINEST = 2**14
_MOST_LISTED = 2**20
_NO_NODES = np.empty(0), np.empty(0)


def lattice_of(places: Atoms) -> Fraction | float | None:
    """The step of the lattice on which sums of these atoms are kept exact, if there is one."""
    step = places.step
    if step is None or not any(not run.regular for run in places.runs):
        return step
    sizes = np.abs(np.concatenate([run.sample() for run in places.runs]))
    return step if np.median(sizes) <= _FINEST * step else None


@attrs.frozen(eq=False, slots=False)
class Claims:
    """A filled law whose parameters are numbers, in two parts.

    The *atoms* are those on the lattice, or if there is none the one at zero. All else is *spread*.

    Attributes:
        law: The law.
        reach: How far below zero its values are followed.
    """

    law: Distribution
    reach: float

    @cached_property
    def step(self) -> Fraction | float | None:
        return lattice_of(self.law.atom_places)

    @cached_property
    def at_zero(self) -> float:
        return float(self.law.mass_at(as_array(0.0))) if self.law.atom_places else 0.0

    def atoms_between(self, lo: Real, hi: Real) -> Array:
        if self.step is None:
            return as_array(self.at_zero * ((lo < 0) & (hi >= 0)) + 0.0)
        if not self.law.has_density:
            return np.exp(self.law.log_mass_between(lo, hi))
        return self.law._moment_of_atoms(0, as_array(lo), as_array(hi), as_array(0.0))

    def spread_below(self, x: Array) -> Array:
        if not self.law.atom_places:
            return self.law.mass_below(x)
        return np.maximum(self.law.mass_below(x) - self.atoms_between(-np.inf, x), 0.0)

    def spread_above(self, x: Array) -> Array:
        if not self.law.atom_places:
            return self.law.mass_above(x)
        return np.maximum(self.law.mass_above(x) - self.atoms_between(x, np.inf), 0.0)

    @cached_property
    def masses(self) -> tuple[float, float]:
        """That of the atoms and that of the rest, each with all its digits."""
        if self.step is not None and not self.law.has_density:
            return 1.0, 0.0
        if not self.law.atom_places:
            return 0.0, 1.0
        spread = self.spread_above(as_array(0.0)) + self.spread_below(as_array(-5e-324))
        return float(self.atoms_between(-np.inf, np.inf)), float(spread)

    # Nodes.

    def _point_nodes(self, cuts: Array) -> Nodes:
        """Every atom of the law between the first cut and the last."""
        places = self.law.atom_places.within(cuts[0], cuts[-1])
        if places.count <= _MOST_LISTED:
            x = places.listed()
            masses = self.law.mass_at(x)
        else:
            x, weights = places.rule(cuts)
            masses = self.law.mass_at(x) * weights
        return x[masses > 0], masses[masses > 0]

    @cached_property
    def _knots(self) -> Array:
        """Between these the density is smooth. They close in on any pole."""
        breaks = np.array(self.law.breakpoints(), float)
        breaks = np.unique(breaks[np.isfinite(breaks) & (breaks != 0)])
        near = np.outer(breaks, 1 + np.outer([-1, 1], [1e-12, 1e-9]).ravel()).reshape(-1, 2, 2)
        heights = self.law.log_density(near)
        poles = breaks[(heights[..., 0] > heights[..., 1] + 0.01).any(axis=-1)]
        beside = np.outer(poles, 1 + np.append(-_SHRINKING, _SHRINKING))
        return np.concatenate([self.law._knots(_LEVELS, 0), beside.ravel()])

    def _density_nodes(self, cuts: Array, points: Nodes) -> Nodes:
        """Gauss's nodes in each panel, weighted so that it has just the mass that the cdf gives."""
        law, half = self.law, np.diff(cuts)[:, None] / 2
        x = cuts[:-1, None] + half * (1 + _NODES)
        masses = np.nan_to_num(np.exp(law.log_density(x) + np.log(half)), posinf=0.0) * _WEIGHTS
        below, above = law.mass_below(cuts), law.mass_above(cuts)
        in_atoms = np.bincount(np.searchsorted(cuts, points[0]) - 1, points[1], len(x))
        exact = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)) - in_atoms
        # A mass that is far below the tail beyond it is better known from the density.
        known = exact > 1e-9 * np.minimum(below[1:], above[:-1])
        masses[known & ~(masses.sum(axis=1) > 0)] = _WEIGHTS
        masses *= np.where(known, exact / masses.sum(axis=1), 1.0)[:, None]
        return x.ravel(), masses.ravel()

    def nodes(self, cut: float, step: float, *, spread: bool) -> tuple[Nodes, Nodes]:
        """The atoms up to `cut`, and if it is wanted the rest, for a grid with this step."""
        start = np.nextafter(-self.reach, -np.inf)
        lo, hi = np.clip(np.array(self.law.support_ends(), float), start, cut)
        cells = step * np.arange(math.floor(lo / step), math.ceil(hi / step))
        cuts: list[Array] = [
            np.array([lo, 0.0, hi]),
            cells,
            cut * _SHRINKING,
            -self.reach * _SHRINKING,
        ]
        if spread and self.law.has_density:
            cuts.append(self._knots)
        inner = np.unique(np.clip(np.concatenate(cuts), lo, hi))
        inner[0] = min(inner[0], np.nextafter(self.law.support_ends()[0], -np.inf))
        inner = np.maximum(inner, start)
        ends = inner if len(inner) > 1 else np.append(inner, hi)
        x, masses = points = self._point_nodes(ends) if self.law.atom_places else _NO_NODES
        kept = (x == 0) | (self.step is not None)
        rest = x[~kept], masses[~kept]
        if spread and self.law.has_density:
            more = self._density_nodes(ends, points)
            rest = np.append(rest[0], more[0]), np.append(rest[1], more[1])
        return (x[kept], masses[kept]), rest

    @cached_property
    def _bunching(self) -> tuple[float, float]:
        """The median size of a claim that is not zero, and its quartiles' spread relative to it."""
        positive = self.law.mass_above(as_array(0.0))
        levels = positive * np.array([0.75, 0.5, 0.25])
        first, median, last = self.law._rough_quantile(1 - levels, levels)
        return (median, (last - first) / median) if median > 0 else (math.inf, math.inf)

    def widest_step(self, x: float) -> float:
        """Claims of much the same size add up to separate peaks, which a grid must not miss."""
        size, width = self._bunching
        # The peaks of n claims have merged to ten digits once n × width² is above 2.2.
        return size / 8 if x / size * width**2 < 4 else math.inf
