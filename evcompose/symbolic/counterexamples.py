"""Valid parameter values at which an expression is not zero."""

import random
from collections.abc import Iterator
from itertools import islice

import numpy as np
import sympy as sp

from evcompose.base.errors import ModelError
from evcompose.families.formulas import Expr, Values, exact
from evcompose.symbolic.facts import Facts
from evcompose.symbolic.translation import Translation

_DRAWS, _EXAMPLES = 400, 3


def _may_hold(fact: Expr, values: Values) -> bool:
    try:
        return Facts().resolve(fact, values) is not sp.false
    except TypeError:  # It compares the log of a negative number.
        return False


def _valid_values(context: Translation) -> Iterator[Values]:
    model, rng = context.model, random.Random(0)
    # A position is drawn near zero, or near a number that the model already holds.
    anchors = [0, 0, *context.values.values()]
    anchors += sorted(n for fact in context.facts.known for n in fact.atoms(sp.Rational))
    for draw in range(_DRAWS if model.free else 1):
        values = {}
        for name in model.free:
            domain = context.domains[name]
            anchor = rng.choice(anchors) if domain.located and draw > _DRAWS // 4 else 0
            values[name] = round(float(anchor + rng.uniform(*domain.typical)), 1 + draw // 50)
        exactly = {context.symbols[name]: exact(sp, value) for name, value in values.items()}
        if all(_may_hold(fact, exactly) for fact in context.facts.known):
            try:
                known = model.bind(**values).params
            except ModelError:
                continue
            yield {context.symbols[name]: exact(sp, value) for name, value in known.items()}


def examples(context: Translation) -> list[Values]:
    """A few valid sets of values. Derived ones are as the numerical code computes them."""
    return list(islice(_valid_values(context), _EXAMPLES))


def value_at(expr: Expr, values: Values, context: Translation) -> float | None:
    """The value of an expression, if it is clearly not zero: the same at two precisions."""
    given = {s: value for s, value in values.items() if s not in context.derived}
    found = []
    for digits in (12,) if expr.has(sp.Integral) else (30, 60):
        value = context.evaluated(expr, given, digits)
        value = value.xreplace({s: s.doit() for s in value.atoms(sp.Sum) if s.is_number})
        value = value.evalf(digits, strict=value.has(sp.Integral))
        if not (value.is_Number and value is not sp.nan):
            return None
        found.append(float(value))
    # Quadrature, and a threshold that was found numerically, are good to some digits only.
    floor = 1e-6 if expr.has(sp.Integral) or context.equations else 0.0
    return found[-1] if abs(found[-1]) > floor and np.isclose(found[0], found[-1], atol=0) else None
