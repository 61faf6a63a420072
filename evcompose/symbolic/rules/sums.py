"""The symbolic rules of sums. They give the mass and the moments, and leave the cdf unwritten."""

from collections.abc import Callable
from functools import cache

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from evcompose.algebra.sums.compound import Compound
from evcompose.algebra.sums.sum import Sum
from evcompose.families.formulas import Expr, Primitive
from evcompose.symbolic.facts import X
from evcompose.symbolic.form import Form, Tails, Unwritten
from evcompose.symbolic.rules.context import Context


def _with_moments(moment: Callable[[int], Expr], tails: tuple[Tails, Tails]) -> Form:
    """A law of which no more is written than its moments."""
    label = sp.Dummy()

    def primitive(k: int) -> Primitive:
        return Primitive(Unwritten(X, k, label), sp.S.Zero, moment(k))

    return Form(Unwritten(X, 0, label).diff(X), primitive, (-sp.oo, sp.oo), tails=tails)


def _moments(law: Form, context: Context) -> Callable[[int], Expr]:
    total = context.total(law)
    return cache(lambda k: law.moment(k) if k else total)


def added_up(node: Sum, context: Context) -> Form:
    a, b = map(context.form, node.children)
    of_a, of_b = _moments(a, context), _moments(b, context)

    def moment(k: int) -> Expr:
        return sp.Add(*(sp.binomial(k, j) * of_a(j) * of_b(k - j) for j in range(k + 1)))

    tails = a.tails[0] + b.tails[0], a.tails[1] + b.tails[1]
    return _with_moments(moment, tails)


def compounded(node: Compound, context: Context) -> Form:
    count, severity = map(context.form, node.children)
    of_count, of_claim = _moments(count, context), _moments(severity, context)

    def falling(j: int) -> Expr:
        """E[N (N − 1) … (N − j + 1)]."""
        terms = (stirling(j, i, kind=1, signed=True) * of_count(i) for i in range(1, j + 1))
        return sp.factor(sp.Add(*terms))

    def moment(k: int) -> Expr:
        if not k:
            # That is E[mᴺ] for claims of mass m, and is known here only where m is 1.
            return of_count(0) if of_claim(0) == 1 else Unwritten(of_claim(0), 0, sp.Dummy())
        claims = [of_claim(i) for i in range(1, k + 1)]
        return sp.Add(*(falling(j) * sp.bell(k, j, claims[: k - j + 1]) for j in range(1, k + 1)))

    # The count's tail is taken to act on each side on which there are claims.
    lo, hi = severity.support
    lower = severity.tails[0] + (() if context.facts.holds(lo >= 0) else count.tails[1])
    upper = severity.tails[1] + (() if context.facts.holds(hi <= 0) else count.tails[1])
    return _with_moments(moment, (lower, upper))
