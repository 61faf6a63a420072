"""The law of a monotone function of another law."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Function, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.atoms import NO_ATOMS, Atoms, Run, shortened, tidied
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.passages import Map, Passage, Role
from evcompose.core.tree import node
from evcompose.numerics.roots import bisect

# The tail index of a law that has no moment at all. It is finite so that weights can multiply it.
NO_MOMENT = 1e100
# Tail probabilities between which a tail's index is read. A light tail then shows one under 0.02.
_FAR = np.array([1e-20, 1e-40])


@node
class Transform(Distribution):
    """The law of X = g(Y), for a monotone g.

    A subclass gives `function`, which is g, its `inverse` and `log_jacobian`, and sets `mirrored`
    if g decreases. They may read parameters of its own. All else follows from those, atoms
    included, and so does all that the engine needs to fit the law, thresholds included.

    Examples:
        >>> import numpy as np
        >>> import evcompose as ec
        >>> class Sinh(ec.extend.Transform):
        ...     def function(self, y):
        ...         return np.sinh(y)
        ...
        ...     def inverse(self, x):
        ...         return np.arcsinh(x)
        ...
        ...     def log_jacobian(self, x):
        ...         return -np.log(np.hypot(1, x))
        >>> float(Sinh(ec.Normal(0, 1)).cdf(0))
        0.5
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
        restored = (shortened(y) != y) & (self.inverse(shortened(x)) == y)
        return np.where(restored, shortened(x), x)[()]

    def _images_of_data(self, y: Array) -> Array:
        """Where the ascending atoms of an empirical part go.

        Several floats may have one y. The atom goes to the one with few digits, as data have, or
        else to the least, so that the cdf at the observation takes it in.
        """
        x, sign = self.function(y), self._sign
        least = bisect(lambda at: sign * self.inverse(at) >= sign * y, -np.inf, x)
        places = np.where(self.inverse(shortened(x)) == y, shortened(x), least)
        return sign * np.maximum.accumulate(sign * places)

    def _image_of_count(self, y: Array) -> Array:
        """g(y), but that three tenths is 0.3, although the product rounds elsewhere."""
        x = self.function(y)
        return tidied(x, np.abs(x))

    @cached_property
    def _run_images(self) -> list[tuple[Run, Function]]:
        """Each run of the part, and the function that says where its atoms go."""

        def tabulated(run: Run) -> Function:
            y = run.sample()
            x = self._images_of_data(y.reshape(len(y), -1)[:, 0])
            return lambda atom: x[(run.nearest(atom) - run.first).astype(int)]

        return [
            (run, self._image_of_count if run.regular or self._moves else tabulated(run))
            for run in self.model.atom_places.runs
        ]

    @property
    def _moves(self) -> bool:
        """Whether g differs from one element of array parameters to another."""
        return any(np.ndim(slot.value) for slot in self.own_slots)

    @cached_property
    def _point_images(self) -> list[tuple[Real, Array]]:
        return [(y, self._image(y) + 0.0) for y in self.model.atom_places.points]

    @cached_property
    def atom_places(self) -> Atoms:
        if not self.model.atom_places:
            return NO_ATOMS
        runs = (run.mapped(g, self.inverse, mirrored=self.mirrored) for run, g in self._run_images)
        return Atoms(tuple(x for _, x in self._point_images), tuple(runs))

    def _atoms_near(self, y: Real) -> Iterator[tuple[Real, Array, Run | None]]:
        """The part's atoms nearest y, each with its place on this axis, and its run."""
        if self.model.atom_places:
            yield from ((atom, place, None) for atom, place in self._point_images)
            for run, image in self._run_images:
                atom = run.place(run.nearest(y))
                yield atom, image(atom), run

    def from_part(self, y: Real) -> Array:
        x = self.function(as_array(y))
        for atom, place, _ in self._atoms_near(y):
            beside = np.where((y < atom) != self.mirrored, np.fmin(x, place), np.fmax(x, place))
            x = np.where(y == atom, place, np.where(np.isnan(x + atom), x, beside))[()]
        return x

    def _beside(self, atom: Real, place: Real, x: Real, y: Array) -> Array:
        """The nearest float to y that lies on the same side of the atom as x does of its place."""
        side = np.sign(x - place) * self._sign
        neighbour = np.nextafter(atom, atom + side * np.finfo(float).max)
        return np.where((np.sign(y - atom) == side) | ~np.isfinite(atom + place), y, neighbour)

    def to_part(self, x: Real) -> Array:
        """The inverse of `from_part`. An observation may miss the place of its atom by rounding."""
        y = self.inverse(as_array(x))
        for atom, place, run in self._atoms_near(y):
            if run is None or run.regular:
                y = self._beside(atom, place, x, y)
            if run is not None:
                y = np.where((x == place) | (x == self.function(as_array(atom))), atom, y)
        return y

    def _cut(self, x: Real) -> Array:
        """The y that splits Y into Y ≤ y and Y > y as x splits X."""
        y = self.inverse(as_array(x))
        for atom, place, _ in self._atoms_near(y):
            y = self._beside(atom, place, x, y)
        return self.model._before(y) if self.mirrored else y

    def mass_at(self, x: Array) -> Array:
        return self.model.mass_at(self.to_part(x))

    def log_mass_at(self, x: Array) -> Array:
        return self.model.log_mass_at(self.to_part(x))

    # The law.

    def _ordered(self, pair: tuple[Real, Real]) -> tuple[Real, Real]:
        return (pair[1], pair[0]) if self.mirrored else pair

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self._ordered(self.model.support_ends())
        if np.ndim(lo) or np.ndim(hi) or self.model.atom_places.runs:
            return self.from_part(lo), self.from_part(hi)
        return self._image(lo), self._image(hi)

    def tail_indices(self) -> tuple[Real, Real]:
        """By default they are read from the growth of the quantiles, far out in each tail."""
        levels = _FAR.reshape(2, *[1] * len(self.batch_shape))
        indices = []
        for quantile, end in zip(
            (self.lower_quantile, self.upper_quantile), self.support_ends(), strict=True
        ):
            near, far = np.log(np.abs(quantile(levels)))
            growth = np.nan_to_num(
                (far - near) / np.log(_FAR[0] / _FAR[1]), nan=NO_MOMENT, posinf=NO_MOMENT
            )
            indices.append(np.where(np.isfinite(end), 0.0, np.maximum(growth, 0.0)))
        return indices[0], indices[1]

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

    def _rough_quantile(self, p: Array, q: Array) -> Array:
        return self.from_part(self.model._rough_quantile(*((q, p) if self.mirrored else (p, q))))

    def _before_gap(self, x: Array, level: Array, probability: Function) -> Array:
        """A quantile at the level of a gap is its left end, which a mirror makes the right."""
        if self.mirrored and (self.model.children or self.model.atom_places):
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

    @property
    def is_differentiable(self) -> bool:
        return self.model.is_differentiable

    def nonsmooth_slots(self) -> Sequence[Any]:
        return () if self.is_differentiable else [slot.value for slot in self.own_slots]
