"""Where a parameter may lie. One declaration drives validation, fitting and random testing."""

import math

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Mask, Real, as_array


@attrs.frozen
class Domain:
    """An interval of the real line.

    Attributes:
        lower: The lower end.
        upper: The upper end.
        typical: A range of ordinary values, from which tests draw.
        closed: Whether the ends themselves are allowed.
        located: Whether a value is a position on the data's axis.
        floor: A bound that only fitting imposes, because the likelihood is unbounded below it.
        regular: The value below which the usual standard errors are invalid.
        nonsmooth: Whether the likelihood has kinks or jumps in it, so that derivatives are useless.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.extend.Domain(0, 2).contains(2.5))
        False
    """

    lower: float = -math.inf
    upper: float = math.inf
    typical: tuple[float, float] = (-2.0, 2.0)
    closed: bool = False
    located: bool = False
    floor: float = -math.inf
    regular: float = -math.inf
    nonsmooth: bool = False

    def __str__(self) -> str:
        if math.isinf(self.upper):
            if math.isinf(self.lower):
                return "finite"
            return "positive and finite" if self.lower == 0 else f"finite and above {self.lower:g}"
        ends = "[]" if self.closed else "()"
        return f"in {ends[0]}{self.lower:g}, {self.upper:g}{ends[1]}"

    def __and__(self, other: "Domain") -> "Domain":
        """The values that suit both places of a tied parameter."""
        low, high = max(self.typical[0], other.typical[0]), min(self.typical[1], other.typical[1])
        return Domain(
            max(self.lower, other.lower),
            min(self.upper, other.upper),
            (low, high) if low < high else (high, low),
            self.closed and other.closed,
            self.located or other.located,
            max(self.floor, other.floor),
            max(self.regular, other.regular),
            self.nonsmooth or other.nonsmooth,
        )

    def contains(self, value: Real) -> Mask:
        value = as_array(value)
        if self.closed:
            return (self.lower <= value) & (value <= self.upper) & np.isfinite(value)
        return (self.lower < value) & (value < self.upper)

    def on_floor(self, value: Real) -> Mask:
        """Whether an estimate has ended on the bound that fitting imposes."""
        return as_array(value) < self.floor + 1e-4

    @property
    def example(self) -> float:
        """An ordinary value that is not a special one, such as 0 or 1."""
        return self.typical[0] + 0.37 * (self.typical[1] - self.typical[0])

    def constrain(self, z: Array, unit: Real) -> Array:
        """The value at coordinate `z` of the whole real line. `unit` is the data's spread."""
        lower = max(self.lower, self.floor)
        if math.isinf(self.upper):
            return lower + np.exp(z) if math.isfinite(lower) else z * (unit if self.located else 1)
        if math.isinf(lower):
            return self.upper - np.exp(z)
        return lower + (self.upper - lower) * special.expit(z)

    def slope(self, value: Array, unit: Real) -> Array:
        """The derivative of `constrain` in z, at the z that gives this value."""
        lower = max(self.lower, self.floor)
        if math.isinf(self.upper):
            return (
                value - lower if math.isfinite(lower) else 0 * value + (unit if self.located else 1)
            )
        if math.isinf(lower):
            return value - self.upper
        return (value - lower) * (self.upper - value) / (self.upper - lower)

    def unconstrain(self, value: Array, unit: Real) -> Array:
        """The inverse of `constrain`."""
        lower = max(self.lower, self.floor)
        if math.isinf(self.upper):
            if math.isfinite(lower):
                return np.log(value - lower)
            return value / (unit if self.located else 1)
        if math.isinf(lower):
            return np.log(self.upper - value)
        return special.logit((value - lower) / (self.upper - lower))


REAL = Domain()
LOCATION = Domain(located=True)
POSITIVE = Domain(0.0, typical=(0.5, 4.0))
FRACTION = Domain(0.0, 1.0, typical=(0.03, 0.3))
WEIGHT = Domain(0.0, 1.0, typical=(0.05, 0.3), closed=True)
TAIL_INDEX = Domain(typical=(-0.45, 0.8), floor=-1.0, regular=-0.5)
