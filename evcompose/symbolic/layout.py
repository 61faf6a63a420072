"""Formulas laid out for reading: cases in the order of x, and long constants under names."""

from collections import Counter
from collections.abc import Set
from itertools import count, pairwise

import sympy as sp

from evcompose.families.formulas import Expr, linear_root
from evcompose.symbolic.facts import Facts, X, comparisons

# A constant of fewer operations than this reads better in place than under a name.
_WORTH_A_NAME = 4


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


def with_named_constants(formulas: Expr, variables: Set[Expr]) -> tuple[Expr, dict[Expr, Expr]]:
    """The formulas with C₁, C₂, … for constants that are integrals or recur, and what each is."""
    parameters, constants = formulas.free_symbols - variables, dict[Expr, Expr]()
    taken = {s.name for s in formulas.atoms(sp.Symbol)}
    while True:
        parts = (part for part in sp.preorder_traversal(formulas) if isinstance(part, sp.Expr))
        unsigned = Counter(-p if p.is_Mul and p.could_extract_minus_sign() else p for p in parts)
        candidates = [
            part
            for part, times in unsigned.items()
            if (times > 1 or isinstance(part, sp.Integral)) and part.free_symbols <= parameters
            if not (part.is_Pow and part.exp == -1)
        ]
        longest = max(candidates, key=sp.count_ops, default=sp.S.One)
        if sp.count_ops(longest) < _WORTH_A_NAME:
            break
        named = {longest: (name := sp.Dummy(real=True)), -longest: -name}
        constants = {earlier: value.xreplace(named) for earlier, value in constants.items()}
        formulas, constants[name] = formulas.xreplace(named), longest
    # The shortest comes first, so that each is defined by earlier ones.
    symbols = (sp.Symbol(f"C_{i}", real=True) for i in count(1) if f"C_{i}" not in taken)
    final = dict(zip(reversed(constants), symbols, strict=False))
    return formulas.xreplace(final), {s: constants[old].xreplace(final) for old, s in final.items()}
