"""What `|`, `^`, `*` and `+` mean for models.

The operators that they build lie above this package, so each is looked up by its registered name.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from evcompose.core.arrays import Array, real_array
from evcompose.core.errors import DataError, ModelError
from evcompose.core.printing import CONSTRUCTORS

if TYPE_CHECKING:
    from evcompose.core.distribution import Distribution


class Operators:
    """The syntax of the algebra, shared by distributions and by family classes."""

    # Makes NumPy leave `array * distribution` to us.
    __array_ufunc__ = None

    def __or__(self, other: Any) -> Any:
        return CONSTRUCTORS["Mixture"](self, other)

    def __ror__(self, other: Any) -> Any:
        return CONSTRUCTORS["Mixture"](other, self)

    def __xor__(self, other: Any) -> "Distribution":
        return _build("Splice", self, other)

    def __rxor__(self, other: Any) -> "Distribution":
        return _build("Splice", other, self)

    def __mul__(self, factor: Any) -> "Distribution":
        return _build("Affine", self, factor)

    def __add__(self, shift: Any) -> "Distribution":
        return _build("Affine", self, 1.0, shift)

    def __neg__(self) -> "Distribution":
        return self * -1.0

    def __sub__(self, shift: Any) -> "Distribution":
        return self + -_number(shift, "subtract")

    def __rsub__(self, shift: Any) -> "Distribution":
        return _build("Affine", self, -1.0, shift)

    def __truediv__(self, divisor: Any) -> "Distribution":
        with np.errstate(divide="ignore"):
            return self * (1 / _number(divisor, "divide by"))

    __rmul__ = __mul__
    __radd__ = __add__


def _build(name: str, *args: Any) -> "Distribution":
    model: Distribution = CONSTRUCTORS[name](*args)
    return model


def _number(value: Any, verb: str) -> Array:
    try:
        return real_array(value, verb)
    except DataError:
        raise ModelError(f"You can only {verb} a number. Use * and + with a Param.") from None
