"""All that it takes to write a family or an operator. These names are stable.

[Extending](extending.md) lists the methods that a subclass defines.
"""

from typing import TypeVar

from evcompose.algebra.operator import Operator
from evcompose.algebra.transform import Transform
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.domains import FRACTION, LOCATION, POSITIVE, REAL, TAIL_INDEX, Domain
from evcompose.core.params import child, slot
from evcompose.core.registry import RESERVED, constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Formulas

__all__ = [
    "FRACTION",
    "LOCATION",
    "POSITIVE",
    "REAL",
    "TAIL_INDEX",
    "Domain",
    "Family",
    "Formulas",
    "Operator",
    "Transform",
    "child",
    "register",
    "slot",
]

_Class = TypeVar("_Class", bound=type)
_REQUIRED = (
    ("log_density",),
    ("mass_below", "log_mass_below"),
    ("mass_above", "log_mass_above"),
)


def register(cls: _Class) -> _Class:
    """Make a `Family`, `Operator` or `Transform` immutable, and known to `parse` and `load`.

    Examples:
        >>> import evcompose as ec
        >>> @ec.extend.register
        ... class Lifetime(ec.Weibull):
        ...     pass
        >>> ec.parse("Lifetime(2, 3)") == Lifetime(2, 3)
        True
    """
    name = cls.__name__
    if not issubclass(cls, Distribution):
        raise ModelError(f"{name} must be a subclass of Family or Operator.")
    if name in RESERVED:
        raise ModelError(f"{name} is a built-in name. Choose another, such as 'My{name}'.")
    for methods in _REQUIRED:
        if all(getattr(cls, method) is getattr(Distribution, method) for method in methods):
            raise ModelError(f"{name} must define {' or '.join(methods)}.")
    for field in vars(cls).get("__annotations__", ()):
        if hasattr(Family, field) and field != "scale_parameter":
            raise ModelError(f"Distributions use {field!r} themselves. Rename that field.")
    return constructor(node(cls))
