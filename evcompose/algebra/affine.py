"""Affine maps: `a * d + b` and `-d`."""

import operator
from functools import reduce
from typing import Any

import numpy as np

from evcompose.algebra.transform import Transform
from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.fittable import Start, named
from evcompose.core.params import Operand, Param, fixed, slot
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import is_constant


@node
class AffineMap(Transform):
    """The law of ±factor × Y + shift. The factor and the shift are parameters only as `Param`s."""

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

    def function(self, y: Real) -> Array:
        return self._slope * y + self.shift

    # No digits are lost that would have to be put back.
    _image = _images_of_data = function

    def inverse(self, x: Array) -> Array:
        y = self.shift - x if self.mirrored else x - self.shift
        return y if is_constant(self.factor, 1.0) else y / self.factor

    def log_jacobian(self, x: Array) -> Array:
        return np.zeros_like(x) - np.log(self.factor)

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self._ordered(self.model.support_ends())
        # An infinite end stays infinite, even while the shift is unknown.
        lower = np.where(np.isinf(lo), -np.inf, self.from_part(lo))
        return lower, np.where(np.isinf(hi), np.inf, self.from_part(hi))

    def breakpoints(self) -> list[Real]:
        return [self.from_part(y) for y in self.model.breakpoints()]

    def tail_indices(self) -> tuple[Real, Real]:
        return self._ordered(self.model.tail_indices())

    def log_density(self, x: Array) -> Array:
        value = self.model.log_density(self.to_part(x))
        return value if is_constant(self.factor, 1.0) else value - np.log(self.factor)

    def _score(self, x: Array) -> Array:
        return self.model._score(self.to_part(x)) / self._slope

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        lo, hi = self._ordered((self._cut(lo), self._cut(hi)))
        lo, hi = (np.where(np.abs(y) >= np.finfo(float).max, y * np.inf, y) for y in (lo, hi))
        about = (about - self.shift) / self._slope
        return self._slope**k * self.model._partial_moment(k, lo, hi, about)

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

    def placement(self, data: Data) -> Start:
        free = len(data) and not _numbers(self.factor, self.shift)
        return self._covering(data, data.spread) if free else {}

    def start_values(self, data: Data) -> list[Start]:
        if _numbers(self.factor, self.shift) or not len(data):
            return super().start_values(data)
        # The model may have no scale or location of its own, so try several sizes, and each
        # both as placed and with its median on the data's.
        sizes = data.spread * np.array([1, 0.3, 0.1]) if isinstance(self.factor, Param) else [1.0]
        starts = []
        for place in (self._covering(data, size) for size in sizes):
            for start in self.model.start_values(data.mapped(self.fill(place).to_part))[:3]:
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
        raise ModelError(
            "Two distributions cannot be multiplied. Add their logs, as in Exp(Log(a) + Log(b))."
        )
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
