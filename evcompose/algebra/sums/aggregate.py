"""The law of a random sum, from the transforms of its count and its claims.

With P the count's generating function, and claims in two parts, atoms A and the rest C, the
transform of the sum is P(A + C) = P(A) + P′(A) C + R. The first term holds the atoms of the sum,
and the second every jump of its density. Both are computed exactly, on the lattice of the atoms.
Only R, which has two spread claims or more and so is smoother, is left to a grid.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from evcompose.algebra.sums.claims import Claims
from evcompose.algebra.sums.generating import Generating
from evcompose.base.arrays import Array, Complex, as_array
from evcompose.base.cached import cached_property
from evcompose.core.atoms import Run
from evcompose.numerics.inversion import ABOVE, BELOW, ERROR, HEIGHT, Inversion, Nodes
from evcompose.numerics.quadrature import HUGE

# P′(A) C is a sum over the lattice. Beyond so many of its points it is left to the grid too.
_MOST_SHIFTS = 1024
_PAIRS_AT_ONCE = 2**18
# Nearer to zero, a grid's step would underflow.
_LEAST = 1e-290


@attrs.frozen(eq=False, slots=False)
class _Part:
    """The terms of a derivative of P at A + C that have at least so many spread claims.

    With `least` = 0 it is the derivative at A alone.
    """

    generating: Generating
    claims: Claims
    order: int
    least: int

    @property
    def reach(self) -> float:
        return self.claims.reach

    @cached_property
    def total(self) -> float:
        atoms, spread = self.claims.masses
        return self.generating.value(self.order, self.least, atoms, spread * bool(self.least))

    def terms(self, cut: float, step: float) -> Sequence[Nodes]:
        return self.claims.nodes(cut, step, spread=bool(self.least))

    def transform(self, terms: Sequence[Complex], peaks: Sequence[Array]) -> tuple[Complex, Array]:
        atoms, spread = terms
        return self.generating.remainder(
            self.order, self.least, atoms, spread, (peaks[0], peaks[1])
        )

    def escape(self, cut: float) -> float:
        fall, (atoms, spread) = self.generating.fall, self.claims.masses
        lost_atoms = float(self.claims.atoms_between(cut, np.inf))
        if not self.least:
            return fall(self.order, atoms, lost_atoms)
        lost = float(self.claims.spread_above(as_array(cut)))
        mass = fall(0, 1.0, lost_atoms + lost) - fall(0, atoms, lost_atoms)
        if self.least == 2:
            mass -= fall(1, atoms, lost_atoms) * (spread - lost)
            mass -= self.generating.value(1, 0, atoms, 0.0) * lost
        return max(mass, 0.0)

    def widest_step(self, x: float) -> float:
        return self.claims.widest_step(x)


@attrs.frozen(eq=False, slots=False)
class Aggregate:
    """The sum of a count's worth of claims.

    Attributes:
        unreached: The chance that the negative claims add up to more than the claims' `reach`.
    """

    generating: Generating
    claims: Claims
    unreached: float = 0.0

    def _inversion(self, order: int, least: int) -> Inversion:
        part, step = _Part(self.generating, self.claims, order, least), self.claims.step
        return Inversion(part, None if least or step is None else float(step))

    @cached_property
    def _on_lattice(self) -> list[Inversion]:
        """P(A) and P′(A)."""
        return [self._inversion(order, 0) for order in (0, 1)]

    @cached_property
    def _on_grids(self) -> list[Inversion]:
        """R with P′(A) C, and R alone."""
        return [self._inversion(0, least) for least in (1, 2)]

    @cached_property
    def _multiples(self) -> Run:
        return Run.of_multiples(self.claims.step or 1.0)

    @cached_property
    def _at_zero(self) -> list[tuple[float, float]]:
        """Of P(A) and P′(A) with no negative claim: the mass at zero, and that above it."""
        zero, others = self.claims.at_zero, float(self.claims.atoms_between(0.0, np.inf))
        value = self.generating.value
        return [(value(order, 0, zero, 0.0), value(order, 1, zero, others)) for order in (0, 1)]

    def _read_lattice(self, order: int, x: Array) -> Array:
        """P(A) or P′(A), with the mass at x as its height."""
        inversion, reading = self._on_lattice[order], np.zeros((4, len(x)))
        if self.claims.step is None:
            mass = self._at_zero[order][0]
            reading[:ERROR] = mass * np.array([x >= 0, x < 0, x == 0])
            return reading
        last, reach = self._multiples.place(self._multiples.last_up_to(x)), self.claims.reach
        reading[ABOVE, x < 0] = inversion.measure.total
        if not reach:
            mass, above = self._at_zero[order]
            reading[:ERROR, last == 0] = np.array([[mass], [above], [mass]])
        if np.any(inside := last + reach > 0):
            reading[:, inside] = inversion.read(last[inside], np.zeros((4, inside.sum())))
        reading[HEIGHT] *= last == x
        return reading

    def _read_one_spread(self, x: Array) -> Array:
        """P′(A) C."""
        claims, shifts = self.claims, np.zeros(1)
        if claims.step is not None:
            first, last = map(
                self._multiples.nearest, (-claims.reach, max(x.max(), 0) + claims.reach)
            )
            shifts = self._multiples.place(np.arange(float(first), float(last) + 1))
        weights = self._read_lattice(1, shifts)
        reading = np.zeros((4, len(x)))
        reading[ABOVE] = weights[ABOVE, -1] * claims.masses[1]
        if np.any(held := weights[HEIGHT] > 0):
            for own in np.array_split(np.arange(len(x)), held.sum() * len(x) // _PAIRS_AT_ONCE + 1):
                y = x[own, None] - shifts[held]
                density = np.exp(claims.law.log_density(y))
                each = np.array([claims.spread_below(y), claims.spread_above(y), density])
                reading[:ERROR, own] += each @ weights[HEIGHT, held]
        return reading

    def mass_at(self, x: Array) -> Array:
        mass = np.zeros(len(x))
        if np.any(possible := self._multiples.place(self._multiples.nearest(x)) == x):
            mass[possible] = self._read_lattice(0, np.clip(x[possible], -HUGE, HUGE))[HEIGHT]
        if self.claims.step is None and self.claims.law.atom_places:
            mass += (x != 0) * self._at_zero[1][0] * self.claims.law.mass_at(x)
        return mass

    def read(self, x: Array) -> Array:
        """The reading at points that are not NaN, with the density as its height."""
        claims, x = self.claims, np.clip(x, -HUGE, HUGE)
        reading = self._read_lattice(0, x)
        reading[HEIGHT] = 0.0
        self._add_what_is_left_out(reading, x)
        if not claims.masses[1]:
            return reading
        few = x + 2 * claims.reach <= _MOST_SHIFTS * float(claims.step or math.inf)
        if few.any():
            reading[:, few] += self._read_one_spread(x[few])
        inside = x + claims.reach > _LEAST
        for inversion, own in zip(self._on_grids, (~few, few), strict=True):
            if np.any(before := own & ~inside):
                reading[ABOVE, before] += inversion.measure.total
            if np.any(own := own & inside) and inversion.measure.total:
                reading[:, own] = inversion.read(x[own], reading[:, own])
        return reading

    def _add_what_is_left_out(self, reading: Array, x: Array) -> None:
        """Counts too large to include give their mean total, which is in doubt once x may be it."""
        reading[ERROR] += self.unreached
        mass, least = self.generating.left_out
        if not mass:
            return
        law, count, x = self.claims.law, self.generating.count, np.maximum(x, _LEAST)
        size = law._partial_moment(1, 0.0, x, 0.0) + x * law.mass_above(x)
        beyond = np.where(x > least * size, count.mass_above(x / size), mass)
        reading[ABOVE] += beyond
        reading[BELOW] += mass - beyond
        reading[HEIGHT] += np.where(x > least * size, count.mass_at(np.round(x / size)) / size, 0.0)
        # Chernoff's bound on the chance that so many claims add up to no more than x.
        reading[ERROR] += beyond * np.minimum(np.exp(1 + math.expm1(-1) * least * size / x), 1.0)
