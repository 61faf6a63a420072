"""One-sided limits. Continuity gives most of them, and SymPy is asked only for 0 × ∞."""

import sympy as sp

from evcompose.families.formulas import Expr
from evcompose.symbolic.budget import BRIEF, attempt
from evcompose.symbolic.facts import Facts, Relation, X
from evcompose.symbolic.identities import cancels

_INFINITE = (sp.oo, -sp.oo)
_UNDEFINED = (sp.nan, sp.zoo, sp.AccumBounds, sp.Limit)
# Functions with jumps or poles at which no comparison shows.
BROKEN = (sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.tan, sp.cot, sp.acot, sp.atan2, sp.exp_polar)


def limit(expr: Expr, t: Expr, point: Expr, facts: Facts, side: int = 1) -> Expr:
    """The limit of a real expression whose branches do not depend on t. NaN if it is not found."""

    def at(e: Expr) -> Expr:
        if not e.has(t):
            return e
        if e == t:
            return point
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*((at(value), where) for value, where in e.args))
        if isinstance(e, sp.Integral | sp.Sum):
            return facts.resolve(e, {t: point})
        if point in _INFINITE and e.is_rational_function(t):
            return _leading(e, t, point)
        parts = [at(part) for part in e.args]
        if any(part.has(sp.nan) for part in parts):
            return sp.nan
        if e.is_Pow and not e.exp.has(t):
            from_above = e.base == t and point == 0 and side > 0
            return _power(e, parts[0], facts, from_above=from_above)
        value = sp.nan if isinstance(e, BROKEN) else _continued(e, parts, facts)
        if value.has(*_UNDEFINED) or (any(p in _INFINITE for p in parts) and _unresolved(value)):
            value = attempt(lambda: sp.limit(e, t, point, "+" if side > 0 else "-"), BRIEF)
            if value is None or value.has(*_UNDEFINED) or _unresolved(value):
                return sp.nan
        return value

    return at(expr)


def _unresolved(value: Expr) -> bool:
    """Whether an infinity is left inside a value, as in ∞ × ξ."""
    return value.has(*_INFINITE) and value not in _INFINITE


def _leading(e: Expr, t: Expr, infinity: Expr) -> Expr:
    """The limit of a rational function at ±∞, from its leading terms."""
    top, bottom = (sp.Poly(part, t) for part in e.as_numer_denom())
    if top.is_zero or top.degree() < bottom.degree():
        return sp.S.Zero
    value = sp.factor(top.LC() / bottom.LC()) * infinity ** (top.degree() - bottom.degree())
    return sp.nan if _unresolved(value) else value


def _power(e: Expr, base: Expr, facts: Facts, *, from_above: bool) -> Expr:
    """A power with a constant exponent, at the limit of its base."""
    zero = base == 0 or (base.is_Add and base.is_rational_function() and cancels(base))
    if (e.exp.is_Integer and e.exp > 0) or not (zero or base in _INFINITE):
        return base**e.exp
    rising, falling = facts.holds(e.exp > 0), facts.holds(e.exp < 0)
    if rising if zero else falling:
        return sp.S.Zero
    # Only a positive base has a real power that is not whole.
    positive = not e.exp.is_integer or e.base.is_positive or from_above
    return sp.oo if positive and (rising or falling) else sp.nan


def _continued(e: Expr, parts: list[Expr], facts: Facts) -> Expr:
    """The function of `e` at the limits of its arguments."""
    last = parts[-1]
    if isinstance(e, sp.log) and last == 0:
        return -sp.oo
    if isinstance(e, sp.lowergamma | sp.uppergamma) and last in (0, sp.oo):
        if (last == 0) == isinstance(e, sp.lowergamma):
            return sp.S.Zero
        return sp.gamma(parts[0]) if facts.holds(parts[0] > 0) else sp.nan
    if isinstance(e, sp.betainc) and parts[2] == 0 and last in (0, 1):
        whole = sp.beta(*parts[:2]) if facts.holds(parts[1] > 0) else sp.nan
        return whole if last else sp.S.Zero
    return e.func(*parts)


def beside(expr: Expr, point: Expr, side: int, facts: Facts, *, generic: bool = False) -> Expr:
    """The limit as x comes to `point` from the left (−1) or the right (1).

    With `generic`, the point is taken not to coincide with a break that it merely might.
    """

    def nearby(relation: Expr) -> Expr:
        if relation.rel_op in ("==", "!="):
            return sp.S(relation.rel_op == "!=")
        gap = relation.gts - relation.lts
        value, slope = (facts.resolve(g, {X: point}) for g in (gap, side * gap.diff(X)))
        if generic and not facts.holds(sp.Eq(value, 0)):
            return facts.decide(value > 0)
        if facts.holds(slope > 0) or facts.holds(slope < 0):
            return facts.decide(value >= 0 if facts.holds(slope > 0) else value > 0)
        # Where the value is zero, nothing here says which side x is on. A proof must cover both.
        return facts.decide((value > 0) | (sp.Eq(value, 0) & (sp.Dummy(real=True) > 0)))

    branch = facts.resolve(expr, {r: nearby(r) for r in expr.atoms(Relation) if r.has(X)})
    return limit(branch, X, point, facts, side).replace(_is_special_case, _general_case)


def jump(expr: Expr, point: Expr, facts: Facts, *, generic: bool = False) -> Expr:
    """The limit from the right less the limit from the left."""
    left, right = (beside(expr, point, side, facts, generic=generic) for side in (-1, 1))
    return right - left


def _is_special_case(e: Expr) -> bool:
    two = isinstance(e, sp.Piecewise) and len(e.args) == 2
    return two and isinstance(e.args[0].cond, sp.Eq) and e.args[0].cond.lhs.is_Symbol


def _general_case(e: Expr) -> Expr:
    """The general branch alone, if it also covers the special one, such as ξ = 0."""
    (special, where), (general, _) = e.args
    if not general.is_rational_function(where.lhs):
        return e
    general = sp.factor_terms(sp.together(general))
    return general if cancels(general.xreplace({where.lhs: where.rhs}) - special) else e
