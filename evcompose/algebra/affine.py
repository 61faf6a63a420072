"""Affine maps: `a * d + b` and `-d`."""

import operator
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, Self

import numpy as np

from evcompose.base.arrays import Array, Function, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.fittable import Start, named
from evcompose.core.law import stack_knots
from evcompose.core.params import Operand, Param, child, fixed, slot
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import is_constant


@node
class AffineMap(Distribution):
    """The law of ±factor × Y + shift. The factor and the shift are parameters only as `Param`s."""

    model: Distribution = child()
    factor: Array = slot(POSITIVE, name=None, default=1.0)
    shift: Array = slot(LOCATION, name=None, default=0.0)
    mirrored: bool = False

    def check_structure(self) -> None:
        moves = any(isinstance(v, Operand) or np.ndim(v) for v in (self.factor, self.shift))
        if moves and self.model._has_atoms:
            raise ModelError(
                "An atom must stay in one place, so its model can be scaled and shifted only by "
                "plain numbers. Map the continuous part, and then add the PointMass."
            )

    def as_call(self) -> Call:
        return Call("Affine", (self.model, self.factor, self.shift, self.mirrored))

    @property
    def _slope(self) -> Array:
        return -self.factor if self.mirrored else self.factor

    def from_part(self, y: Real) -> Array:
        return self._slope * y + self.shift

    def _to_part(self, x: Real, *, observed: bool = False) -> Array:
        """The part's point for x. `observed` values are those that an empirical part is made of."""
        y = self.shift - x if self.mirrored else x - self.shift
        if not is_constant(self.factor, 1.0):
            y = y / self.factor
        atoms: list[Real] = [*self.model.point_masses()]
        if not observed and len(data := self.model.data_atoms()):
            atoms.append(data[np.searchsorted(data[:-1] / 2 + data[1:] / 2, y)])
        for atom in atoms:
            # Rounding must not carry a point across an atom, or off it.
            side = np.sign(x - self.from_part(atom)) * (-1 if self.mirrored else 1)
            beside = np.nextafter(atom, atom + side * np.finfo(float).max)
            y = np.where(np.sign(y - atom) == side, y, beside)
        return y

    def _cut(self, x: Real) -> Array:
        """The y that splits Y into Y ≤ y and Y > y as x splits X."""
        return self.model._before(self._to_part(x)) if self.mirrored else self._to_part(x)

    def _ordered(self, pair: tuple[Real, Real]) -> tuple[Real, Real]:
        return (pair[1], pair[0]) if self.mirrored else pair

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self._ordered(self.model.support_ends())
        # An infinite end stays infinite, even while the shift is unknown.
        lower = np.where(np.isinf(lo), -np.inf, self.from_part(lo))
        return lower, np.where(np.isinf(hi), np.inf, self.from_part(hi))

    def point_masses(self) -> dict[float, Real]:
        return {float(self.from_part(y)) + 0.0: m for y, m in self.model.point_masses().items()}

    def breakpoints(self) -> list[Real]:
        return [self.from_part(y) for y in self.model.breakpoints()]

    def _knots(self, tails: Array, ndim: int) -> Array:
        return stack_knots([self.from_part(self.model._knots(tails, ndim))], ndim)

    def tail_indices(self) -> tuple[Real, Real]:
        return self._ordered(self.model.tail_indices())

    def log_density(self, x: Array) -> Array:
        value = self.model.log_density(self._to_part(x))
        return value if is_constant(self.factor, 1.0) else value - np.log(self.factor)

    def _log_data_mass(self, x: Array) -> Array:
        # An observation has the mass of its image, even if that atom comes back a float away.
        own = self.model._log_data_mass(self._to_part(x, observed=True))
        return np.maximum(super()._log_data_mass(x), own)

    def _score(self, x: Array) -> Array:
        return self.model._score(self._to_part(x)) / self._slope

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

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        lo, hi = self._ordered((self._cut(lo), self._cut(hi)))
        lo, hi = (np.where(np.abs(y) >= np.finfo(float).max, y * np.inf, y) for y in (lo, hi))
        about = (about - self.shift) / self._slope
        return self._slope**k * self.model._partial_moment(k, lo, hi, about)

    @property
    def is_smooth(self) -> bool:
        return self.model.is_smooth

    def nonsmooth_slots(self) -> Sequence[Any]:
        return () if self.model.is_smooth else (self.factor, self.shift)

    def _covering(self, data: Data, factor: float) -> Start:
        """This factor, and a shift under which the model's support holds the data."""
        known = self.fill(named([self.factor], [factor]))
        lo, hi = known._with(shift=0.0).support_ends()
        shift, margin = 0.0, data.spread / 10
        if np.isfinite(lo):
            shift = data.x[0] - margin - lo
        elif np.isfinite(hi):
            shift = data.x[-1] + margin - hi
        return named((self.factor, self.shift), (factor, shift))

    def _unmapped(self, data: Data, place: Start) -> Data:
        return data.mapped(partial(self.fill(place)._to_part, observed=True))

    def with_resolution(self, step: float) -> Self:
        return super().with_resolution(step / float(self.factor)) if self.lacks_data else self

    def data_for_parts(self, data: Data) -> Sequence[Data]:
        return [self._unmapped(data, self._covering(data, data.spread))] if len(data) else [data]

    def start_values(self, data: Data) -> list[Start]:
        if _numbers(self.factor, self.shift) or not len(data):
            return super().start_values(data)
        # The model may have no scale or location of its own, so try several sizes, and each
        # both as placed and with its median on the data's.
        sizes = data.spread * np.array([1, 0.3, 0.1]) if isinstance(self.factor, Param) else [1.0]
        starts = []
        for place in (self._covering(data, size) for size in sizes):
            for start in self.model.start_values(self._unmapped(data, place))[:3]:
                law = self.fill(start | place)
                median = law.lower_quantile(as_array(0.5))
                centred = named([self.shift], [law.shift + data.centre - median])
                starts += [start | place | centred, start | place]
        return starts


def placed(law: Distribution, origin: Real, *, mirrored: bool) -> AffineMap:
    """The filled law of origin ± Y, without the checks that a fit cannot afford at every step."""
    return AffineMap._unchecked(model=law, factor=1.0, shift=origin, mirrored=mirrored)


@constructor
def Affine(model: Any, factor: Any = 1.0, shift: Any = 0.0, mirrored: bool = False) -> Distribution:
    """`factor * model + shift`, merged with an affine map inside it wherever numbers allow."""
    model = as_model(model, "An affine map")
    factor, shift = _operand(factor, "A factor"), _operand(shift, "A shift")
    if not isinstance(factor, Operand):
        if not (np.all(factor > 0) or np.all(factor < 0)):
            raise ModelError("A factor must be all positive or all negative, and never zero.")
        factor, mirrored = abs(factor), mirrored != bool(np.all(factor < 0))
    # A product that overflows is refused by its domain.
    with np.errstate(all="ignore"):
        return _shifted(_scaled(model, factor, mirrored), shift)


def _operand(value: Any, what: str) -> Any:
    if isinstance(value, Distribution | type):
        raise ModelError("Two distributions cannot be added or multiplied. Mix them with |.")
    if getattr(value, "is_Symbol", False):
        return Param(value.name)
    return value if isinstance(value, Operand) else fixed(value, what)


def _numbers(*values: Any) -> bool:
    return not any(isinstance(value, Operand) for value in values)


def _simplest(model: Distribution, factor: Any, shift: Any, mirrored: bool) -> Distribution:
    if is_constant(factor, 1.0) and is_constant(shift, 0.0) and not mirrored:
        return model
    return AffineMap(model, factor, shift, mirrored)


def _scaled(model: Distribution, factor: Any, mirrored: bool) -> Distribution:
    if isinstance(model, AffineMap):
        factors = [f for f in (factor, model.factor) if not is_constant(f, 1.0)] or [1.0]
        unshifted = is_constant(model.shift, 0.0)
        merges = len(factors) == 1 or _numbers(*factors)
        if merges and (unshifted or _numbers(factor, model.shift)):
            shift = 0.0 if unshifted else (-factor if mirrored else factor) * model.shift
            product = reduce(operator.mul, factors)
            return _simplest(model.model, product, shift, mirrored != model.mirrored)
    return _simplest(model, factor, 0.0, mirrored)


def _shifted(model: Distribution, shift: Any) -> Distribution:
    if isinstance(model, AffineMap):
        if is_constant(model.shift, 0.0):
            return _simplest(model.model, model.factor, shift, model.mirrored)
        if _numbers(shift, model.shift):
            return _simplest(model.model, model.factor, model.shift + shift, model.mirrored)
    return _simplest(model, 1.0, shift, False)
