"""Parameters, and the slots of a model that hold them.

A slot holds `None` (free, named automatically), a `Param`, a number or an array (fixed), a
`Derived` marker, a word such as "bulk" that stands for a rule, or an `Expression`.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.domains import Domain
from evcompose.core.registry import BUILT_IN


def fixed(value: object, name: str) -> Array:
    """A user's value as a slot holds it: a NumPy float, or a read-only copy of an array.

    Unlike Python's float, NumPy's never raises on overflow.
    """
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


def whole(value: object, what: str, least: int, most: int | None = None) -> int:
    """A whole number that shapes a model. Files and R give one as a float, so that will do."""
    number = constant(value, what)
    if not number.is_integer() or number < least or (most is not None and number > most):
        end = "up" if most is None else f"to {most:,}"
        raise ModelError(f"{what} must be a whole number from {least} {end}, not {number:g}.")
    return int(number)


def hashable(value: Any) -> Any:
    """A stand-in for `value` that compares and hashes, although it may hold arrays."""
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0.0).tobytes()
    return tuple(map(hashable, value)) if isinstance(value, tuple) else value


def _optional_value(value: Any) -> Any:
    return None if value is None else fixed(value, "The value of a Param")


class Operand:
    """The arithmetic of parameters. Whatever is not a number or a parameter gets its own turn."""

    __slots__ = ()
    # Makes NumPy leave `array * parameter` to us.
    __array_ufunc__ = None

    def __add__(self, other: Any) -> Any:
        return _arithmetic("+", self, other)

    def __radd__(self, other: Any) -> Any:
        return _arithmetic("+", other, self)

    def __sub__(self, other: Any) -> Any:
        return _arithmetic("-", self, other)

    def __rsub__(self, other: Any) -> Any:
        return _arithmetic("-", other, self)

    def __mul__(self, other: Any) -> Any:
        return _arithmetic("*", self, other)

    def __rmul__(self, other: Any) -> Any:
        return _arithmetic("*", other, self)

    def __truediv__(self, other: Any) -> Any:
        return _arithmetic("/", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _arithmetic("/", other, self)

    def __pow__(self, other: Any) -> Any:
        return _arithmetic("**", self, other)

    def __rpow__(self, other: Any) -> Any:
        return _arithmetic("**", other, self)

    def __neg__(self) -> Any:
        return _arithmetic("-", self)


def _arithmetic(sign: str, *operands: Any) -> Any:
    if all(isinstance(o, Operand | int | float | np.number | np.ndarray) for o in operands):
        return BUILT_IN["Arithmetic"](sign, *operands)
    return NotImplemented


@attrs.frozen(repr=False)
class Param(Operand):
    """A named parameter. One `Param` used in two places ties them.

    A slot may also hold arithmetic on parameters and numbers, such as `1 / Param("k")`.

    Attributes:
        name: Its name in `free`, `bind` and `params`.
        value: `None` while it is free. `bind` sets it, so that the name outlives the fixing.

    Examples:
        >>> import evcompose as ec
        >>> xi = ec.Param("xi")
        >>> (ec.Tail(ec.GPD(1, xi), -2) ^ ec.Bulk(ec.Normal(0, 1)) ^ ec.Tail(ec.GPD(1, xi), 2)).free
        ('xi',)
    """

    name: str
    value: Any = attrs.field(default=None, eq=hashable, converter=_optional_value)

    def __attrs_post_init__(self) -> None:
        # A coefficient's name goes on after a colon, as in sigma:year.
        stem = self.name.partition(":")[0] if isinstance(name := self.name, str) else ""
        if not stem.isidentifier():
            raise ModelError(f"{name!r} cannot name a parameter. Use a Python name such as 'u'.")

    def __repr__(self) -> str:
        value = "" if self.value is None else f", {np.asarray(self.value).tolist()}"
        return f"Param({self.name!r}{value})"


@attrs.frozen
class Derived:
    """Marks a slot that an operator computes from the others.

    Attributes:
        name: Its name, if the user gave one or the tree is named.
        cancels: Whether the law is the same for a range of its values, so that it may be bound.
    """

    name: str | None = None
    cancels: bool = attrs.field(default=False, eq=False)


class Expression(Operand):
    """The content of a slot that is computed from parameters of its own, or from covariates."""

    __slots__ = ()
    # The name that its user gave it, or in a named tree that of its slot.
    name: str | None = None
    spec: "Spec"
    # Whether it is its own only part.
    is_simple: ClassVar[bool] = True

    def placed(self, spec: "Spec") -> "Expression":
        """A copy of this expression that knows the domain and the role of its slot."""
        raise NotImplementedError

    def slot_name(self, spec: "Spec", automatic: str | None) -> str | None:
        """The name of its slot, from which its parameters may take theirs."""
        return None

    def with_name(self, name: str | None) -> "Expression":
        """A copy of this expression that takes the names of its parameters from `name`."""
        return self

    def as_operand(self, domain: Domain) -> Domain:
        """Its domain within arithmetic that would ask for this one."""
        return domain

    @property
    def parts(self) -> tuple[tuple[str | None, "Expression"], ...]:
        """The expressions in it that are not arithmetic, as they were built, with their names."""
        return ((self.name, self),)

    def with_parts(self, change: Callable[[Any], Any]) -> Any:
        """This expression with `change` of each of those parts, which is given its name first."""
        return change(self)

    def places(self) -> Iterator[tuple["Spec", Param | Derived]]:
        """Each of its parameters with its `Spec`. Call `with_name` first."""
        raise NotImplementedError

    def awaits(self, name: str) -> bool:
        """Whether this may be one of its parameters, once it has seen the data."""
        return False

    def bound(self, values: Mapping[str, Any]) -> "Expression":
        """This expression with those of its parameters fixed that are among these."""
        raise NotImplementedError

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Its value, which is NaN where it is unknown or outside the slot's domain."""
        raise NotImplementedError

    def check(self, label: str) -> None:
        """Raise if its value is known, and outside the slot's domain."""

    @property
    def is_regression(self) -> bool:
        """Whether it takes its value from each row of a sample."""
        return False

    @property
    def columns(self) -> tuple[str, ...]:
        """The covariates on which it depends."""
        return ()

    @property
    def free(self) -> tuple[str, ...]:
        params = (p for _, p in self.places() if isinstance(p, Param) and p.value is None)
        return tuple(dict.fromkeys(param.name for param in params))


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
        if getattr(value, "free_symbols", None):
            value = _from_sympy(value)
        if isinstance(value, Expression):
            return value.placed(self)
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


def _from_sympy(formula: Any) -> Any:
    """A symbol as a `Param`, and sums, products and powers as arithmetic."""
    if formula.is_Symbol or formula.is_number:
        return Param(formula.name) if formula.is_Symbol else float(formula)
    if not (formula.is_Add or formula.is_Mul or formula.is_Pow):
        raise ModelError(f"A slot can compute +, -, *, / and **, but not {formula}.")
    above, below = formula.as_numer_denom()
    if not formula.is_Add and below != 1:
        return _from_sympy(above) / _from_sympy(below)
    combine = operator.add if formula.is_Add else operator.mul if formula.is_Mul else operator.pow
    return reduce(combine, map(_from_sympy, formula.args))


class Slot(NamedTuple):
    """One place for a value in a model. `side` is "lower" or "upper" within a tail."""

    spec: Spec
    value: Any
    side: str | None

    @property
    def is_free(self) -> bool:
        return self.value is None or (isinstance(self.value, Param) and self.value.value is None)


def slot(domain: Domain, *, default: Any = None, **spec: Any) -> Any:
    """Declare a field that holds a parameter, or a tuple of them. It takes the field's name.

    Examples:
        >>> import evcompose as ec
        >>> from evcompose.extend import POSITIVE, Family, slot
        >>> class Rayleigh(Family):
        ...     scale: float = slot(POSITIVE)
    """
    return attrs.field(default=default, metadata={"slot": {"domain": domain, **spec}})


def child() -> Any:
    """Declare a field that holds a distribution, or a tuple of them.

    Examples:
        >>> import evcompose as ec
        >>> from evcompose.extend import Operator, child
        >>> class Largest(Operator):
        ...     model: ec.Distribution = child()
    """
    return attrs.field(metadata={"child": True})
