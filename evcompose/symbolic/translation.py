"""From a model to its symbols, its expressions and what they assume.

A bound parameter stays a symbol until the end. Its value only decides between branches, so a
proof about a fitted model is a proof about all the models around it.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from evcompose.base.errors import ModelError
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import Domain
from evcompose.core.naming import automatic_names
from evcompose.core.params import Expression, Param
from evcompose.families.formulas import Expr, NoFormula, exact
from evcompose.symbolic.facts import Facts, X
from evcompose.symbolic.form import Form
from evcompose.symbolic.rules.context import Context
from evcompose.symbolic.rules.operators import RULES


def domains(model: Distribution) -> dict[str, Domain]:
    """The domain of every parameter, whether free, bound or derived."""
    found: dict[str, Domain] = {}
    for name, place in model.parameters:
        found[name] = found.get(name, place.spec.domain) & place.spec.domain
    if X.name in found:
        raise ModelError("x is the variable of every formula. Give that parameter another name.")
    return found


def symbol(name: str, domain: Domain) -> Expr:
    if domain.lower >= 0:
        zero = domain.closed and domain.lower == 0
        return sp.Symbol(name, nonnegative=True) if zero else sp.Symbol(name, positive=True)
    if domain.upper < 0 or (domain.upper == 0 and not domain.closed):
        return sp.Symbol(name, negative=True)
    return sp.Symbol(name, real=True)


def number(value: Expr, digits: int) -> Expr:
    """A short fraction as it is, and a long one as a float, whose powers are cheap."""
    return value if value.q <= 100 and abs(value.p) <= 10_000 else sp.Float(value, digits)


def _in_any_row(content: Any, name: str | None, automatic: str) -> Any:
    """What holds for every value of a slot holds in every row of a regression."""
    if not isinstance(content, Expression):
        return content
    if content.is_regression:
        return Param(name or f"{automatic}_row")
    return content.with_name(name).with_parts(lambda part: Param(part.name))


class Translation(Context):
    """A model in symbols: `symbols` has each parameter's, and `law` is the form of the whole."""

    def __init__(self, model: Any, user: str, **options: Any):
        model = as_model(model, user)
        slots = zip(model.slots, model.slot_names, automatic_names(model.slots), strict=True)
        model = model.replace_slots(
            _in_any_row(slot.value, name, automatic or f"slot{i}")
            for i, (slot, name, automatic) in enumerate(slots)
        )
        super().__init__(model, **options)
        self.domains = domains(model)
        self.symbols = {name: symbol(name, domain) for name, domain in self.domains.items()}

        contents, values = [], {}
        ranges = [(self.symbols[name], domain) for name, domain in self.domains.items()]

        def leaf(operand: Any) -> Expr:
            if np.ndim(value := operand.value if isinstance(operand, Param) else operand):
                raise ModelError(f"{user} needs scalar parameters, but one is an array.")
            if not isinstance(operand, Param):
                return exact(sp, value)
            if value is not None:
                values[self.symbols[operand.name]] = exact(sp, value)
            return self.symbols[operand.name]

        for name, own, place in zip(model.slot_names, model.slots, model.named.slots, strict=True):
            if isinstance(own.value, Arithmetic):
                contents.append(own.value.compute(leaf))
                ranges.append((contents[-1], own.spec.domain))
                continue
            if np.ndim(place.value):
                which = name or "one"
                raise ModelError(f"{user} needs scalar parameters, but {which} is an array.")
            value = exact(sp, place.value) if isinstance(place.value, float) else place.value
            # No symbol stands for a bound that was bound to infinity.
            name = None if value in (sp.oo, -sp.oo) else name
            contents.append(value if name is None else self.symbols[name])
            if name is not None and isinstance(place.value, float):
                values[self.symbols[name]] = value
        self.facts = Facts(values=values)
        for s, domain in ranges:
            lo, hi = exact(sp, domain.lower), exact(sp, domain.upper)
            bounds = (s >= lo, s <= hi) if domain.closed else (s > lo, s < hi)
            self.facts = self.facts.assume(*bounds)
        self.law = self.form(model.replace_slots(iter(contents)))
        self.replace({})

    def form(self, node: Distribution) -> Form:
        rule = next((RULES[kind] for kind in type(node).__mro__ if kind in RULES), None)
        if rule is None:
            raise NoFormula(f"The operator {type(node).__name__} has no symbolic form.")
        self.steps.append(form := rule(node, self))
        return self.opaque(form)

    def replace(self, formulas: Mapping[Expr, Expr]) -> None:
        """Take these formulas in place of any solution, and put each after those that it holds."""
        pending, self.derived = {**self.derived, **formulas}, {}
        while pending:
            ready = [s for s, value in pending.items() if not value.has(*pending)]
            if not ready:
                raise ModelError(f"The formulas for {[*pending]} refer to each other. Solve them.")
            self.derived |= {s: pending.pop(s) for s in ready}

    @property
    def values(self) -> dict[Expr, Expr]:
        """The bound values, and the numerical root of each equation that they determine."""
        known = self.model.params if self.equations else {}
        roots = {s: exact(sp, known[s.name]) for s in self.equations if s.name in known}
        return {**self.facts.values, **roots}

    def expanded(self, expr: Expr, numbers: Mapping[Expr, Expr], facts: Facts) -> Expr:
        """`expr` with the derived parameters' formulas put in, and these numbers."""
        plain = dict(numbers)
        cased: dict[Expr, Expr] = {}
        for s, formula in self.derived.items():
            value = facts.resolve(formula, plain)
            (cased if value.has(sp.Piecewise, *cased) else plain)[s] = value
        expr = facts.resolve(expr, plain)
        for s in reversed(cased):
            expr = facts.put(expr, s, cased[s]) if expr.has(s) else expr
        return expr

    def evaluated(self, expr: Expr, values: Mapping[Expr, Expr], digits: int) -> Expr:
        """`expr` at these exact values, to about this many digits."""
        # A value near zero, such as a small ξ, cancels digits in proportion.
        smallest = min((abs(value) for value in values.values() if value), default=1)
        digits += 4 * max(0, -math.floor(math.log10(smallest)))
        numbers = {s: number(value, digits) for s, value in values.items()}
        complete = {*self.symbols.values()} <= {*values, *self.derived}
        return self.expanded(expr, numbers, Facts() if complete else self.facts)

    def result(self, expr: Expr) -> Expr:
        """An expression as users get it: in x and the free parameters, with ordinary floats."""
        expr = self.evaluated(expr, self.values, 50)
        if expr.has(sp.Float) and expr.is_number and not expr.has(sp.Integral, sp.Sum):
            expr = expr.evalf(50)
        return expr.xreplace({f: sp.Float(f, 15) for f in expr.atoms(sp.Float)})
