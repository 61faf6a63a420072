"""Slots that are computed from parameters, such as `1 / Param("k")`."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.base.errors import ModelError
from evcompose.core.domains import Domain
from evcompose.core.params import Expression, Param, Spec, fixed, hashable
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
@attrs.frozen(repr=False, init=False)
class Arithmetic(Expression):
    """One operation on parameters, numbers or further operations. Python's operators build it."""

    sign: str
    operands: tuple[Any, ...] = attrs.field(eq=hashable)
    spec: Spec = attrs.field(eq=False)

    def __init__(self, sign: str, *operands: Any, spec: Spec | None = None) -> None:
        if sign not in _OPERATIONS or len(operands) not in (2, 2 - (sign == "-")):
            raise ModelError("Arithmetic on parameters has +, -, *, / and **.")
        expressions = (o for o in operands if isinstance(o, Expression))
        if regressions := [o for o in expressions if not isinstance(o, Arithmetic)]:
            raise ModelError(
                f"{regressions[0]} cannot enter arithmetic. Compute the column first, add one with "
                "offset=, or tie two slots by giving each Linear the same name=."
            )
        operands = tuple(
            o if isinstance(o, Param | Arithmetic) else fixed(o, "An operand") for o in operands
        )
        if not any(isinstance(o, Param | Arithmetic) for o in operands):
            raise ModelError("Arithmetic needs a Param among its operands.")
        self.__attrs_init__(sign, operands, spec if isinstance(spec, Spec) else Spec(_ANY, None))

    def as_call(self) -> Call:
        return Call(full_name(Arithmetic), (self.sign, *self.operands))

    def __repr__(self) -> str:
        return format_model(self, "^")

    def placed(self, spec: Spec) -> "Arithmetic":
        return Arithmetic(self.sign, *self.operands, spec=spec)

    def places(self) -> Iterator[tuple[Spec, Param]]:
        # The likelihood jumps in whatever moves a threshold or an end of the support.
        spec = self.spec
        nonsmooth = spec.threshold or spec.edge is not None or spec.domain.nonsmooth
        for param, domain in self._domains(spec.domain):
            yield Spec(attrs.evolve(domain, nonsmooth=nonsmooth), None), param

    def _domains(self, whole: Domain) -> Iterator[tuple[Param, Domain]]:
        for i, operand in enumerate(self.operands):
            if isinstance(operand, Param):
                yield operand, self._preimage(i, whole)
            elif isinstance(operand, Arithmetic):
                yield from operand._domains(self._preimage(i, whole))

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

    def bound(self, values: Mapping[str, Any]) -> "Arithmetic":
        def operand(item: Any) -> Any:
            if isinstance(item, Param) and item.name in values:
                return Param(item.name, values[item.name])
            return item.bound(values) if isinstance(item, Arithmetic) else item

        return Arithmetic(self.sign, *map(operand, self.operands), spec=self.spec)

    def compute(self, leaf: Callable[[Any], Any]) -> Any:
        """The result, with `leaf` of each parameter and number in its place."""
        values = [o.compute(leaf) if isinstance(o, Arithmetic) else leaf(o) for o in self.operands]
        return _OPERATIONS[self.sign](*values) if len(values) > 1 else -values[0]

    def _value(self, values: Mapping[str, Any]) -> tuple[Any, bool]:
        """The result, and whether any free parameter went into it."""
        free = []

        def leaf(item: Any) -> Any:
            if isinstance(item, Param) and item.value is None:
                free.append(item)
                return np.asarray(values.get(item.name, np.nan), float)[()]
            return item.value if isinstance(item, Param) else item

        with np.errstate(all="ignore"):
            return self.compute(leaf), bool(free)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        (value, estimated), domain = self._value(values), self.spec.domain
        inside = domain.contains(value) & (value >= (domain.floor if estimated else -np.inf))
        return np.where(inside, value, np.nan)[()]

    def check(self, label: str) -> None:
        value, free = self._value({})
        if not free:
            self.spec.check(value, f"{label} = {self}")
