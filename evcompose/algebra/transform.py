"""The law of a monotone function of another law."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Function, Real, as_array
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.passages import Map, Passage, Role
from evcompose.core.tree import node
from evcompose.numerics.roots import bisect


def _short(value: Real) -> float:
    """The value with as few digits as data usually have."""
    return float(f"{float(value):.10g}")


@node
class Transform(Distribution):
    """The law of X = g(Y), for a monotone g.

    A subclass gives `function`, which is g, its `inverse` and `log_jacobian`, and sets `mirrored`
    if g decreases. They may read parameters of its own. All else follows from those, atoms
    included, and so does all that the engine needs to fit the law, thresholds included.
    """

    model: Distribution = child()

    mirrored = False
    # Whether g is meant for positive values alone.
    needs_positive_part = False

    def __attrs_post_init__(self) -> None:
        vars(self)["model"] = as_model(self.model, type(self).__name__)
        super().__attrs_post_init__()

    def function(self, y: Array) -> Array:
        """g(y)."""
        raise NotImplementedError

    def inverse(self, x: Array) -> Array:
        """The y at which g is x. Beyond the range of g it is the nearest end of g's domain."""
        raise NotImplementedError

    def log_jacobian(self, x: Array) -> Array:
        """log |dy/dx|."""
        raise NotImplementedError

    def passages(self) -> Sequence[Passage]:
        change = Map(self.to_part, self.from_part, self.log_jacobian, self.mirrored)
        # While the part's lower end is free, some of the part may lie where g is not defined.
        doubtful = self.needs_positive_part and np.isnan(self.model.support_ends()[0]).any()
        return [Passage(Role.BLENDED if doubtful else Role.WHOLE, change)]

    # Rounding must not carry a point across an atom, or off it.

    @property
    def _sign(self) -> int:
        return -1 if self.mirrored else 1

    def _image(self, y: Real) -> Array:
        """g(y), but that log 100 comes back as 100, although exp rounds it elsewhere."""
        x = self.function(as_array(y))
        if np.ndim(x) or _short(y) == y or self.inverse(as_array(_short(x))) != y:
            return x
        return as_array(_short(x))

    @cached_property
    def _places(self) -> dict[float, float]:
        """Where each atom of the part goes."""
        return {y: float(self._image(y)) + 0.0 for y in sorted(self.model.point_masses())}

    @cached_property
    def _data_places(self) -> tuple[Array, Array]:
        """The atoms of an empirical part, and where each goes.

        Several floats may have one y. The atom goes to the one with few digits, as data have, or
        else to the least, so that the cdf at the observation takes it in.
        """
        if not len(y := self.model.data_atoms()):
            return y, y
        x, sign = self.function(y), self._sign
        short = np.array([*map(_short, x)])
        least = bisect(lambda at: sign * self.inverse(at) >= sign * y, -np.inf, x)
        return y, sign * np.maximum.accumulate(
            sign * np.where(self.inverse(short) == y, short, least)
        )

    def from_part(self, y: Real) -> Array:
        x, (atoms, places) = self.function(as_array(y)), self._data_places
        if len(atoms):
            i = np.minimum(np.searchsorted(atoms, y), len(atoms) - 1)
            x = np.where(atoms[i] == y, places[i], x)
        for atom, place in self._places.items():
            beside = np.where(
                (y < atom) != self.mirrored, np.minimum(x, place), np.maximum(x, place)
            )
            x = np.where(y == atom, place, beside)
        return x

    def _beside(self, atom: Real, place: Real, x: Real, y: Array) -> Array:
        """The nearest float to y that lies on the same side of the atom as x does of its place."""
        side = np.sign(x - place) * self._sign
        neighbour = np.nextafter(atom, atom + side * np.finfo(float).max)
        return np.where(np.sign(y - atom) == side, y, neighbour)

    def to_part(self, x: Real) -> Array:
        """The inverse of `from_part`. An empirical part is made of what this gives for the data."""
        y = self.inverse(as_array(x))
        for atom, place in self._places.items():
            y = self._beside(atom, place, x, y)
        return y

    def _cut(self, x: Real) -> Array:
        """The y that splits Y into Y ≤ y and Y > y as x splits X."""
        y = self.to_part(x)
        if len(atoms := self.model.data_atoms()):
            nearest = atoms[np.searchsorted(atoms[:-1] / 2 + atoms[1:] / 2, y)]
            y = self._beside(nearest, self.from_part(nearest), x, y)
        return self.model._before(y) if self.mirrored else y

    def _log_data_mass(self, x: Array) -> Array:
        # An observation has the mass of its y, even if that atom comes back a float away.
        own = self.model._log_data_mass(self.to_part(x))
        return np.maximum(super()._log_data_mass(x), own)

    # The law.

    def _ordered(self, pair: tuple[Real, Real]) -> tuple[Real, Real]:
        return (pair[1], pair[0]) if self.mirrored else pair

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self._ordered(self.model.support_ends())
        if np.ndim(lo) or np.ndim(hi) or self.has_empirical_part:
            return self.from_part(lo), self.from_part(hi)
        return self._image(lo), self._image(hi)

    def point_masses(self) -> dict[float, Real]:
        atoms: dict[float, Real] = {}
        for y, mass in self.model.point_masses().items():
            atoms[self._places[y]] = atoms.get(self._places[y], 0.0) + mass
        return atoms

    def _knots(self, tails: Array, ndim: int) -> Array:
        return stack_knots([self.from_part(self.model._knots(tails, ndim))], ndim)

    def log_density(self, x: Array) -> Array:
        own = self.model.log_density(self.to_part(x))
        lo, hi = self.support_ends()
        nothing = np.isneginf(own) | (x < lo) | (x > hi)
        return np.where(nothing, -np.inf, own + self.log_jacobian(x))

    def mass_below(self, x: Array) -> Array:
        return (self.model.mass_above if self.mirrored else self.model.mass_below)(self._cut(x))

    def mass_above(self, x: Array) -> Array:
        return (self.model.mass_below if self.mirrored else self.model.mass_above)(self._cut(x))

    def log_mass_below(self, x: Array) -> Array:
        log_mass = self.model.log_mass_above if self.mirrored else self.model.log_mass_below
        return log_mass(self._cut(x))

    def log_mass_above(self, x: Array) -> Array:
        log_mass = self.model.log_mass_below if self.mirrored else self.model.log_mass_above
        return log_mass(self._cut(x))

    def lower_quantile(self, p: Array) -> Array:
        y = self.model.upper_quantile(p) if self.mirrored else self.model.lower_quantile(p)
        return self._before_gap(self.from_part(y), p, self.mass_below)

    def upper_quantile(self, q: Array) -> Array:
        y = self.model.lower_quantile(q) if self.mirrored else self.model.upper_quantile(q)
        return self._before_gap(self.from_part(y), q, self.mass_above)

    def _before_gap(self, x: Array, level: Array, probability: Function) -> Array:
        """A quantile at the level of a gap is its left end, which a mirror makes the right."""
        if self.mirrored and self.model.children:
            points = stack_knots(self.breakpoints(), len(self.batch_shape))
            for point, flat in zip(points, probability(points), strict=True):
                x = np.where((level == flat) & (flat > 0) & (flat < 1), np.fmin(x, point), x)
        return x

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.from_part(self.model._rvs(size, rng))

    # Fitting.

    @property
    def is_smooth(self) -> bool:
        return self.model.is_smooth

    def nonsmooth_slots(self) -> Sequence[Any]:
        return () if self.model.is_smooth else [slot.value for slot in self.own_slots]
