"""Proofs that an expression is zero, by exact algebra alone."""

from collections.abc import Callable

import sympy as sp

from evcompose.families.formulas import Expr, linear_root
from evcompose.symbolic.facts import Facts, X, comparisons


def over_fractions(function: Callable[[Expr], Expr], expr: Expr) -> Expr:
    """Apply an operation on rational functions, with every other part standing in as a symbol."""
    masks: dict[Expr, Expr] = {}

    def mask(e: Expr) -> Expr:
        if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
            return e.func(*map(mask, e.args))
        return e if e.is_Atom else masks.setdefault(e, sp.Dummy())

    result = function(mask(expr))
    return result.xreplace({symbol: part for part, symbol in masks.items()})


def _numerator(expr: Expr) -> Expr:
    return sp.expand(expr.as_numer_denom()[0])


def cancels(expr: Expr) -> bool:
    """Whether an expression is zero as a fraction of its parts."""
    return not expr.has(sp.nan, sp.zoo) and bool(over_fractions(_numerator, expr) == 0)


def is_zero(expr: Expr, facts: Facts) -> bool:
    """Whether an expression is zero in every case that the facts allow, and for almost every x."""
    expr = facts.resolve(expr)
    if cancels(expr) or any(facts.resolve(divisor) == 0 for divisor in facts.nonzero):
        return True
    if not (relations := comparisons(expr)):
        return not expr.has(sp.nan, sp.zoo) and _is_identity(_with_signs(expr, facts))
    gap = relations[0].lhs - relations[0].rhs
    for case in (gap > 0, gap < 0, *(() if gap.has(X) else [sp.Eq(gap, 0)])):
        if facts.decide(case) is not sp.false:
            # The facts may not see that the case settles the comparison, so settle it here.
            sign = {">": 1, "<": -1, "==": 0}[case.rel_op] if case.is_Relational else sp.sign(gap)
            values = {relations[0]: relations[0].func(sign, 0)}
            inner = facts.assume(case)
            if not is_zero(inner.resolve(inner.resolve(expr, values), _solved(case)), inner):
                return False
    return True


def _solved(case: Expr) -> dict[Expr, Expr]:
    if isinstance(case, sp.Eq):
        for symbol in sp.ordered(case.free_symbols):
            linear = case.lhs.diff(symbol).is_Number
            if linear and (root := linear_root(case.lhs, symbol)) is not None:
                return {symbol: root}
        return {case.lhs: sp.S.Zero, -case.lhs: sp.S.Zero}
    return {}


def _with_signs(expr: Expr, facts: Facts) -> Expr:
    """The expression with each parameter that exceeds a number c written as c + a positive one."""
    for symbol in expr.free_symbols:
        if not symbol.is_positive:
            for bound in (0, -1):
                if facts.holds(symbol > bound):
                    expr = expr.xreplace({symbol: bound + sp.Dummy(positive=True)})
                    break
    return expr


def _is_identity(expr: Expr) -> bool:
    return bool(_numerator(_in_generators(expr)) == 0 or sp.simplify(expr) == 0)


def _in_generators(expr: Expr) -> Expr:
    """The expression as a fraction in symbols, one for each irreducible power bᵉ.

    It uses (ab)ᵉ = aᵉbᵉ for positive a, the sum rule for exponents, and exp W(a) = a/W(a).
    """
    generators: dict[tuple[Expr, Expr], Expr] = {}
    products: dict[Expr, Expr] = {}

    def raised(base: Expr, term: Expr) -> Expr:
        multiple, rest = term.as_coeff_Mul()
        if rest == 1 or base == 1:
            return base**term
        if base is sp.E and rest in products:
            return rewrite((products[rest] / rest) ** multiple)
        if base is sp.E and isinstance(rest, sp.log):
            return rewrite(rest.args[0] ** multiple)
        return generators.setdefault((base, rest), sp.Dummy(positive=True)) ** multiple

    def power(base: Expr, exponent: Expr) -> Expr:
        terms = sp.Add.make_args(sp.expand(sp.cancel(exponent)))
        factors = [f.as_base_exp() for f in sp.Mul.make_args(sp.factor(base))]
        parts = [(b, n) for b, n in factors if b.is_positive]
        parts.append((sp.expand(sp.Mul(*(b**n for b, n in factors if not b.is_positive))), 1))
        return sp.Mul(*(raised(b, n * term) for b, n in parts for term in terms))

    def rewrite(e: Expr) -> Expr:
        if e.is_Atom or isinstance(e, sp.Integral | sp.Sum | sp.Piecewise):
            return e
        parts = [rewrite(part) for part in e.args]
        if isinstance(e, sp.exp):
            return power(sp.E, parts[0])
        if e.is_Pow and not e.exp.is_Integer:
            return power(*parts)
        if isinstance(e, sp.LambertW) and len(parts) == 1 and parts[0].is_positive:
            w = generators.setdefault((sp.LambertW, sp.cancel(parts[0])), sp.Dummy(positive=True))
            products[w] = parts[0]
            return w
        if isinstance(e, sp.log):
            return sp.expand_log(sp.log(sp.factor(parts[0])))
        if isinstance(e, sp.gamma | sp.beta | sp.RisingFactorial):
            return sp.expand_func(e.func(*map(sp.expand, parts)).rewrite(sp.gamma))
        return e.func(*parts)

    return rewrite(expr)
