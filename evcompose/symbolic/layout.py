"""Nested cases laid out as one list of branches, in the order of x."""

from itertools import pairwise

import sympy as sp

from evcompose.families.formulas import Expr, linear_root
from evcompose.symbolic.facts import Facts, X, comparisons


def flattened(expr: Expr, facts: Facts) -> Expr:
    """One `Piecewise` over x, if the facts put its breaks in order, and otherwise `expr`."""
    expr = facts.resolve(expr)
    gaps = (r.lhs - r.rhs for r in comparisons(expr) if r.has(X))
    # The end of a GPD, which is there only for some ξ, stays a condition within its branch.
    roots = [linear_root(g, X) for g in gaps if g.diff(X).is_nonzero and not g.diff(X).is_Add]
    points = facts.ordered([sp.expand_mul(root) for root in roots if root is not None])
    if not points:
        return expr
    branches: list[tuple[Expr, Expr]] = []
    for lo, hi in pairwise([-sp.oo, *points, sp.oo]):
        stretches: list[tuple[tuple[Expr, ...], Expr]] = [((X > lo, X < hi), X < hi)]
        if hi is not sp.oo:
            stretches.append(((sp.Eq(X, hi),), X <= hi))
        for conditions, upto in stretches:
            value = facts.assume(*conditions).resolve(expr)
            if branches and _same(branches[-1][0], value, conditions[0], facts):
                value = branches.pop()[0]
            branches.append((value, upto))
    return sp.Piecewise(*(part for branch in branches for part in _spread(*branch)))


def _same(before: Expr, value: Expr, where: Expr, facts: Facts) -> bool:
    """Whether the previous branch also gives this one's value."""
    if before == value or not isinstance(where, sp.Eq):
        return bool(before == value)
    at = {X: where.rhs}
    return bool(facts.resolve(before, at) - facts.resolve(value, at) == 0)


def _spread(value: Expr, upto: Expr) -> list[tuple[Expr, Expr]]:
    """A branch that has one set of cases in x inside it, as one branch for each."""
    inner = [part for part in value.atoms(sp.Piecewise) if part.has(X)]
    if len(inner) != 1 or value.has(sp.Sum, sp.Integral):
        return [(value, upto)]
    return [(value.xreplace({inner[0]: case}), upto & where) for case, where in inner[0].args]
