"""Slots that are computed from parameters and covariates, such as `1 / Param("k")`."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any, ClassVar

import attrs
import numpy as np

from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.domains import POSITIVE, Domain
from evcompose.core.params import Derived, Expression, Operand, Param, Spec, fixed, hashable
from evcompose.core.printing import Call, format_model
from evcompose.core.registry import constructor, full_name

_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
# An operand from the result y and the other operand c, by the sign and whether it comes second.
_INVERSES: dict[tuple[str, bool], Callable[[Any, Any], Any]] = {
    ("+", False): operator.sub,
    ("+", True): operator.sub,
    ("-", False): operator.add,
    ("-", True): lambda y, c: c - y,
    ("*", False): operator.truediv,
    ("*", True): operator.truediv,
    ("/", False): operator.mul,
    ("/", True): lambda y, c: c / y,
    ("**", False): lambda y, c: y ** (1 / c),
}
_ANY = Domain(typical=(0.5, 2.0), closed=True)


@constructor
@attrs.frozen(repr=False, init=False, slots=False)
class Arithmetic(Expression):
    """One operation on parameters, numbers, regressions or further operations.

    Python's operators build it.

    Attributes:
        sign: The operation.
        operands: One or two.
        spec: That of its slot.
        specs: What that asks of each operand.
        name: In a named tree, that of its slot, if a regression takes its own name from it.
    """

    sign: str
    operands: tuple[Any, ...] = attrs.field(eq=hashable)
    spec: Spec = attrs.field(eq=False)
    specs: tuple[Spec, ...] = attrs.field(eq=False)
    name: str | None
    is_simple: ClassVar[bool] = False

    def __init__(self, sign: str, *operands: Any, spec: Spec | None = None) -> None:
        if sign not in _OPERATIONS or len(operands) not in (2, 2 - (sign == "-")):
            raise ModelError("Arithmetic on parameters has +, -, *, / and **.")
        operands = tuple(o if isinstance(o, Operand) else fixed(o, "An operand") for o in operands)
        if not any(isinstance(o, Operand) for o in operands):
            raise ModelError("Arithmetic needs a Param among its operands.")
        spec = spec if isinstance(spec, Spec) else Spec(_ANY, None)
        vars(self).update(sign=sign, operands=operands, spec=spec, name=None)
        specs = tuple(map(self._spec_of, range(len(operands))))
        pairs = zip(operands, specs, strict=True)
        placed = tuple(o.placed(own) if isinstance(o, Expression) else o for o, own in pairs)
        vars(self).update(operands=placed, specs=specs)

    def _replace(self, **changes: Any) -> "Arithmetic":
        new = object.__new__(Arithmetic)
        vars(new).update({name: vars(self)[name] for name in _FIELDS} | changes)
        return new

    def as_call(self) -> Call:
        return Call(full_name(Arithmetic), (self.sign, *self.operands))

    def __repr__(self) -> str:
        return format_model(self, "^")

    def placed(self, spec: Spec) -> "Arithmetic":
        return Arithmetic(self.sign, *self.operands, spec=spec).with_name(self.name)

    # Its operands.

    def leaves(self) -> Iterator[tuple[Spec, Any]]:
        """Each parameter, number and regression within it, with what is asked of that."""
        for spec, operand in zip(self.specs, self.operands, strict=True):
            yield from operand.leaves() if isinstance(operand, Arithmetic) else [(spec, operand)]

    @cached_property
    def _regressions(self) -> list[Expression]:
        return [leaf for _, leaf in self.leaves() if isinstance(leaf, Expression)]

    @cached_property
    def _nameless(self) -> list[Expression]:
        """The regressions whose coefficients must be named after the slot."""
        return [each for each in self._regressions if not each.name and any(each.places())]

    def slot_name(self, spec: Spec, automatic: str | None) -> str | None:
        return self.name or self._nameless[0].slot_name(spec, automatic) if self._nameless else None

    def with_name(self, name: str | None) -> "Arithmetic":
        name = name if self._nameless else None
        return self if name == self.name else self._replace(name=name)

    @cached_property
    def parts(self) -> tuple[tuple[str | None, Expression], ...]:
        """A regression has its own name or its slot's, which is numbered if several need it."""
        numbers = count(1)

        def name(part: Expression) -> str | None:
            if not any(part.places()):
                return f"column:{part.columns[0]}"
            if part.name or not self.name or len(self._nameless) == 1:
                return part.name or self.name
            return f"{self.name}_{next(numbers)}"

        return tuple((name(part), part) for part in self._regressions)

    def mapped(self, change: Callable[[Any], Any]) -> "Arithmetic":
        """With `change` of each parameter, number and regression. Nothing is checked."""
        each = (o.mapped(change) if isinstance(o, Arithmetic) else change(o) for o in self.operands)
        return self._replace(operands=tuple(each))

    def with_parts(self, change: Callable[[Any], Any]) -> "Arithmetic":
        names = (name for name, _ in self.parts)

        def operand(old: Any) -> Any:
            if not isinstance(old, Expression):
                return old
            new = change(old.with_name(next(names)))
            return new.with_name(old.name) if isinstance(new, Expression) else new

        return self.mapped(operand) if self.parts else self

    @property
    def is_regression(self) -> bool:
        return any(part.is_regression for part in self._regressions)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self._regressions for name in part.columns))

    @property
    def exponents(self) -> tuple[str, ...]:
        """The free parameters that stand in an exponent."""
        found = [name for o in self.operands if isinstance(o, Arithmetic) for name in o.exponents]
        if self.sign == "**":
            power = self.operands[1]
            found += [power.name] if isinstance(power, Param) else getattr(power, "free", ())
        return tuple(found)

    def awaits(self, name: str) -> bool:
        return any(part.with_name(own).awaits(name) for own, part in self.parts)

    def places(self) -> Iterator[tuple[Spec, Param | Derived]]:
        names = (name for name, _ in self.parts)
        for spec, leaf in self.leaves():
            if isinstance(leaf, Param):
                yield spec, leaf
            elif isinstance(leaf, Expression):
                yield from leaf.with_name(next(names)).places()

    def _spec_of(self, i: int) -> Spec:
        spec, operand = self.spec, self.operands[i]
        domain = self._preimage(i, spec.domain)
        if isinstance(operand, Expression):
            # A regression takes its link from its domain. As a base, or as a factor of a positive
            # slot, it is taken as positive.
            factor = self.sign in ("*", "/") and spec.domain.lower >= 0
            positive = domain == _ANY and (factor or (self.sign, i) == ("**", 0))
            if positive and (not isinstance(operand, Arithmetic) or operand._has_coefficients):
                domain = POSITIVE
            domain = operand.as_operand(domain)
        # The likelihood jumps in whatever moves a threshold or an end of the support.
        nonsmooth = spec.threshold or spec.edge is not None or spec.domain.nonsmooth
        return Spec(attrs.evolve(domain, nonsmooth=nonsmooth), None)

    @property
    def _has_coefficients(self) -> bool:
        return any(any(part.places()) for part in self._regressions)

    def _preimage(self, i: int, whole: Domain) -> Domain:
        """Where operand i must lie for the result to be in `whole`, if a number decides that."""
        c = self.operands[1 - i] if len(self.operands) > 1 else 0.0
        anywhere = attrs.evolve(_ANY, located=whole.located and self.sign in "+-")
        if not isinstance(c, float):
            return anywhere
        second = i == 1 or len(self.operands) == 1
        monotone = whole.lower >= 0 or (self.sign, second) not in (("/", True), ("**", False))
        inverse = _INVERSES.get((self.sign, second))
        if inverse is None or not monotone or (c == 0 and self.sign not in "+-"):
            return anywhere
        with np.errstate(all="ignore"):
            marks = [whole.lower, whole.upper, *whole.typical, whole.floor, whole.regular]
            lower, upper, low, high, floor, regular = (inverse(np.array(marks), c) + 0.0).tolist()
        if lower > upper or math.isinf(whole.floor):
            # A floor that turns into a ceiling is left for `evaluate` to enforce.
            floor = regular = -math.inf
        (lower, upper), (low, high) = sorted([lower, upper]), sorted([low, high])
        return Domain(lower, upper, (low, high), whole.closed, whole.located, floor, regular)

    # Its value.

    def bound(self, values: Mapping[str, Any]) -> "Arithmetic":
        def operand(item: Any) -> Any:
            known = isinstance(item, Param) and item.name in values
            return Param(item.name, values[item.name]) if known else item

        return self.with_parts(lambda part: part.bound(values)).mapped(operand)

    def compute(self, leaf: Callable[[Any], Any]) -> Any:
        """The result, with `leaf` of each parameter and number in its place."""
        values = [o.compute(leaf) if isinstance(o, Arithmetic) else leaf(o) for o in self.operands]
        return _OPERATIONS[self.sign](*values) if len(values) > 1 else -values[0]

    def unchecked(self, values: Mapping[str, Any]) -> Any:
        """The result, even if it is outside the slot's domain."""

        def leaf(item: Any) -> Any:
            if isinstance(item, Param) and item.value is None:
                return np.asarray(values.get(item.name, np.nan), float)[()]
            return item.value if isinstance(item, Param) else item

        with np.errstate(all="ignore"):
            return self.with_parts(lambda part: part.evaluate(values)).compute(leaf)

    @cached_property
    def _is_known(self) -> bool:
        return not self.free and not self.is_regression

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        value, domain = self.unchecked(values), self.spec.domain
        inside = domain.contains(value) & (value >= (-np.inf if self._is_known else domain.floor))
        return np.where(inside, value, np.nan)[()]

    def check(self, label: str) -> None:
        for part in self._regressions:
            part.check(label)
        if self._is_known:
            self.spec.check(self.unchecked({}), f"{label} = {self}")


_FIELDS = tuple(attrs.fields_dict(Arithmetic))
