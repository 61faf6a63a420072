"""Powers of a positive law: `d ** p` and `1 / d`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from evcompose.algebra.moments import moment_by_parts
from evcompose.algebra.transform import NO_MOMENT, Transform
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import POSITIVE
from evcompose.core.fittable import Start, named
from evcompose.core.params import Operand, Param, fixed, slot
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.core.tree import node
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import is_constant, weighted_sum

# Points, or else probabilities, at which the fall of a cdf toward zero is read. Each is the square
# of the last, so that any fall that is not a power changes its slope from one gap to the next.
_NEAR_ZERO = (1e-60, 1e-120, 1e-240)
# The least such change among the usual laws is √2, for the quantiles of a lognormal.
_NOT_A_POWER = 1.3
_FIRST_POWERS = (1.0, 0.4, 2.5)


@node
class Raised(Transform):
    """The law of Y to the power ±p, for a positive p. It is a parameter only as a `Param`."""

    power: Array = slot(POSITIVE, name=None, default=1.0)
    mirrored: bool = False

    needs_positive_part = True

    def as_call(self) -> Call:
        name = full_name(Power)
        if not isinstance(self.power, Operand):
            return Call(name, (self.model, self.exponent))
        call = Call(name, (self.model, self.power))
        return Call(name, (call, -1.0)) if self.mirrored else call

    def check_structure(self) -> None:
        if (isinstance(self.power, Operand) or np.ndim(self.power)) and self.model._has_atoms:
            raise ModelError(
                "An atom must stay in one place, so its model can be raised only to a plain "
                "number. Take the power of the continuous part, and then add the PointMass."
            )

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        law = self.model
        if not law.lacks_data:
            yield (
                law.support_ends()[0] < 0,
                "A power needs a law with no mass below zero. Shift it, or cut that off with "
                "Truncate(…, lower=0).",
            )
        atoms = [y for y in law.atom_places.near(0.0) if np.any(law.mass_at(as_array(y)) != 0)]
        yield (
            any(np.any(np.isinf(self.function(as_array(y)))) for y in atoms),
            "A negative power would move the atom at zero to infinity. Take the power of the "
            "continuous part, and then add the PointMass.",
        )

    @property
    def exponent(self) -> Array:
        return -self.power if self.mirrored else self.power

    def _to_the(self, exponent: Array, y: Array) -> Array:
        y = np.maximum(y, 0.0) + 0.0
        if is_constant(exponent, -1.0):
            return 1 / y
        # The ends of the half line go where they do even while the power is unknown.
        return y ** np.where((y == 0) | np.isinf(y), self._sign, exponent)

    def function(self, y: Array) -> Array:
        return self._to_the(self.exponent, y)

    def inverse(self, x: Array) -> Array:
        return self._to_the(1 / self.exponent, x)

    def log_jacobian(self, x: Array) -> Array:
        return as_array((1 / self.exponent - 1) * np.log(x) - np.log(self.power))

    def log_density(self, x: Array) -> Array:
        y = self.to_part(x)
        value = self.model.log_density(y) + self.log_jacobian(x)
        # A fit may try values under which the part is not positive.
        nothing = (x <= 0) | np.isinf(y) | (y == 0) | (self.model.support_ends()[0] < 0)
        return np.where(nothing, -np.inf, value)

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        positive = x.min(initial=1.0) > 0 and not np.any(self.model.support_ends()[0] < 0)
        if not (positive and self.is_smooth):
            return super().weighted_loglik(x, w)
        own = self.model.weighted_loglik(self.to_part(x), w)
        return own + weighted_sum(self.log_jacobian(x), w)

    def _score(self, x: Array) -> Array:
        y = self.to_part(x)
        return ((y * self.model._score(y) + 1) / self.exponent - 1) / x

    def tail_indices(self) -> tuple[Real, Real]:
        own = _index_at_zero(self.model) if self.mirrored else self.model.tail_indices()[1]
        return 0.0, self.power * own

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        if self.atom_places.runs:
            return super()._integrated_moment(k, lo, hi, about)
        return moment_by_parts(self, k, lo, hi, about)

    def placement(self, data: Data) -> Start:
        return named([self.power], _FIRST_POWERS[:1])

    def start_values(self, data: Data) -> list[Start]:
        if not isinstance(self.power, Param):
            return super().start_values(data)
        positive = data.between(0.0, np.inf)
        return [
            start | place
            for place in (named([self.power], [power]) for power in _FIRST_POWERS)
            for start in self.model.start_values(positive.mapped(self.fill(place).to_part))[:2]
        ]


def _index_at_zero(law: Distribution) -> Array:
    """The tail index of 1/Y. It is 1/a if the cdf of Y falls as yᵃ toward zero."""
    marks = np.array(_NEAR_ZERO).reshape(-1, *[1] * len(law.batch_shape))
    log_y, log_p = np.log(marks), law.log_mass_below(marks)
    if np.any(lost := ~np.isfinite(log_p).all(axis=0)):
        log_y = np.where(lost, np.log(law.lower_quantile(marks)), log_y)
        log_p = np.where(lost, np.log(marks), log_p)
    near, far = np.diff(log_y, axis=0) / np.diff(log_p, axis=0)
    # The small excess lets an index such as ⅓ decide the moment on the boundary.
    index = np.where(far > near * _NOT_A_POWER, NO_MOMENT, far * (1 + 1e-11))
    return np.where((far * _NOT_A_POWER > near) & (law.support_ends()[0] <= 0), index, 0.0)


@constructor
def Power(model: Any, power: Any) -> Distribution:
    """`model ** power`, merged with a power inside it wherever numbers allow."""
    model = as_model(model, "A power")
    size, mirrored = _size_and_sign(power)
    if isinstance(model, Raised):
        sizes = [s for s in (size, model.power) if not is_constant(s, 1.0)] or [1.0]
        if len(sizes) == 1 or not any(isinstance(s, Operand) for s in sizes):
            size = sizes[0] * sizes[1] if sizes[1:] else sizes[0]
            model, mirrored = model.model, mirrored != model.mirrored
    return model if is_constant(size, 1.0) and not mirrored else Raised(model, size, mirrored)


def _size_and_sign(power: Any) -> tuple[Any, bool]:
    """A power without its sign, and whether that is a minus. A parameter is taken as positive."""
    if isinstance(power, Distribution | type):
        raise ModelError("A power must be a number or a Param, not a distribution.")
    if getattr(power, "is_Symbol", False):
        return Param(power.name), False
    if isinstance(power, Arithmetic):
        first, *rest = power.operands
        if not rest:
            size, negative = _size_and_sign(first)
            return size, not negative
        if power.sign in ("*", "/"):
            (a, b), signs = zip(*map(_size_and_sign, power.operands), strict=True)
            return Arithmetic(power.sign, a, b), signs[0] != signs[1]
    if isinstance(power, Operand):
        return power, False
    power = fixed(power, "A power")
    if not (np.all(power > 0) or np.all(power < 0)):
        raise ModelError("A power must be all positive or all negative, and never zero.")
    return abs(power), bool(np.all(power < 0))
