"""Parameters, and the slots of a model that hold them.

A slot holds `None` (free, named automatically), a `Param`, a number or an array (fixed), a
`Derived` marker, or a word such as "bulk" that stands for a rule.
"""

import keyword
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.domains import Domain


def fixed(value: object, name: str) -> Array:
    """A NumPy float, which never raises on overflow, or a read-only copy of an array."""
    try:
        array = real_array(value, name)
    except DataError:
        raise ModelError(f"{name} must be a number, an array or a Param, not {value!r}.") from None
    if array.ndim == 0:
        return array[()]
    if not array.size:
        raise ModelError(f"{name} must hold at least one number, but the array is empty.")
    array = array.copy()
    array.flags.writeable = False
    return array


def constant(value: object, what: str) -> float:
    """A plain number that shapes a model, and so cannot be a parameter."""
    try:
        array = real_array(value, what)
    except DataError:
        array = np.array(np.nan)
    if array.ndim or np.isnan(array):
        raise ModelError(f"{what} must be one plain number, not {value!r}.")
    return float(array)


def hashable(value: Any) -> Any:
    """A stand-in for `value` that compares and hashes, although it may hold arrays."""
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0.0).tobytes()
    return tuple(map(hashable, value)) if isinstance(value, tuple) else value


def _optional_value(value: Any) -> Any:
    return None if value is None else fixed(value, "The value of a Param")


@attrs.frozen(repr=False)
class Param:
    """A named parameter. One `Param` used in two places ties them.

    Attributes:
        name: Its name in `free`, `bind` and `params`.
        value: `None` while it is free. `bind` sets it, so that the name outlives the fixing.
    """

    name: str
    value: Any = attrs.field(default=None, eq=hashable, converter=_optional_value)

    def __attrs_post_init__(self) -> None:
        name = self.name
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise ModelError(f"{name!r} cannot name a parameter. Use a Python name such as 'u'.")

    def __repr__(self) -> str:
        value = "" if self.value is None else f", {np.asarray(self.value).tolist()}"
        return f"Param({self.name!r}{value})"


@attrs.frozen
class Derived:
    """Marks a slot that an operator computes from the others."""

    name: str | None = None


@attrs.frozen
class Spec:
    """What a slot is for.

    Attributes:
        domain: The values that it takes.
        name: Its automatic name. Without one, it is a parameter only when it holds a `Param`.
        words: The rules that it accepts in place of a value.
        threshold: Whether it is a threshold. The likelihood jumps in one, so it is searched.
        edge: "lower" or "upper" if it is that end of a support, which is also searched.
    """

    domain: Domain
    name: str | None
    words: tuple[str, ...] = ()
    threshold: bool = False
    edge: str | None = None

    def accept(self, value: Any, label: str) -> Any:
        """What the slot holds when a user passes `value`."""
        if value is None or isinstance(value, Derived):
            return value
        if isinstance(value, str):
            return value if value in self.words else Param(value)
        if getattr(value, "is_Symbol", False):
            return Param(value.name)
        if not isinstance(value, Param):
            return self.check(fixed(value, label), label)
        if value.value is not None:
            self.check(value.value, value.name)
        return value

    def check(self, value: Array, label: str) -> Array:
        if not np.all(inside := self.domain.contains(value)):
            wrong = np.asarray(value)[~np.asarray(inside)].flat[0]
            raise ModelError(f"{label} must be {self.domain}, but it is {wrong:g}.")
        return value


class Slot(NamedTuple):
    """One place for a value in a model. `side` is "lower" or "upper" within a tail."""

    spec: Spec
    value: Any
    side: str | None

    @property
    def is_free(self) -> bool:
        return self.value is None or (isinstance(self.value, Param) and self.value.value is None)


def slot(domain: Domain, *, default: Any = None, **spec: Any) -> Any:
    """Declare a field that holds a parameter, or a tuple of them. It takes the field's name."""
    return attrs.field(default=default, metadata={"slot": {"domain": domain, **spec}})


def child() -> Any:
    """Declare a field that holds a distribution, or a tuple of them."""
    return attrs.field(metadata={"child": True})
