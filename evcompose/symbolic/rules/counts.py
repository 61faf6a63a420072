"""The symbolic rules of the families of counts, and of `Floor`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from evcompose.algebra.floor import Floor
from evcompose.algebra.pieces import Tail
from evcompose.families.count import Count
from evcompose.families.formulas import Expr, MassFormulas, NoFormula, Primitive
from evcompose.symbolic.form import NO_QUANTILE, Form, Tails, mapped
from evcompose.symbolic.rules.context import Context, Leaf
from evcompose.symbolic.series import AtomSeries, K, summed

_Z = sp.Dummy("z", positive=True)
_NOTHING = Primitive(sp.S.Zero, sp.S.Zero, sp.S.Zero)


def _of_series(
    series: AtomSeries, tails: tuple[Tails, Tails], quantile: Callable[[Expr], Expr]
) -> Form:
    support = series.first, series.last
    return Form(sp.S.Zero, lambda k: _NOTHING, support, {}, tails, quantile, (series,))


def counted(node: Count, context: Context) -> Form:
    formulas = node.masses(sp, K)
    generating = formulas.generating(_Z)

    def power_sum(order: int) -> Expr:
        """From the factorial moments, which are the derivatives of the generating function."""
        terms = (stirling(order, j) * generating.diff(_Z, j) for j in range(1, order + 1))
        return sp.factor(sp.Add(*terms).xreplace({_Z: sp.S.One}))

    running = summed(formulas.mass, sp.S.Zero, K) if formulas.cdf is None else formulas.cdf
    last = sp.oo if formulas.last is None else formulas.last
    series = AtomSeries(formulas.mass, running, (sp.S.Zero, sp.S.One), sp.S.Zero, last, power_sum)
    context.leaves.append(Leaf(type(node).__name__, node, formulas, sp.S.One))
    return _of_series(series, ((), ()), lambda p: NO_QUANTILE)


def gaps_in_mass(formulas: MassFormulas) -> list[Expr]:
    """Expressions that are all zero only if the masses sum to 1.

    Masses with the ratio a + b/k have the generating function G for which (1 − az) G′ = (a + b) G
    and G(0) is the first mass. Their sum is then G(1).
    """
    mass, generating = formulas.mass, formulas.generating(_Z)
    linear = sp.cancel(sp.gammasimp((K * mass / mass.xreplace({K: K - 1})).rewrite(sp.gamma)))
    a, b = linear.diff(K), linear.xreplace({K: sp.S.Zero})
    first = sp.gammasimp(mass.xreplace({K: sp.S.Zero}))
    return [
        a.diff(K),
        (1 - a * _Z) * sp.cancel(sp.powsimp(generating.diff(_Z) / generating)) - (a + b),
        sp.powsimp(formulas.generating(sp.S.Zero) / first, force=True) - 1,
        formulas.generating(sp.S.One) - 1,
    ]


def floored(node: Floor, context: Context) -> Form:
    law, facts = context.form(node.model), context.facts
    lo, hi = law.support
    first, last = sp.floor(lo), sp.floor(hi) if law.may_have_atom(hi) else sp.ceiling(hi) - 1
    before, running = (law.cdf(k, facts, closed=False) for k in (K, K + 1))
    series = AtomSeries(running - before, running, (sp.S.Zero, context.total(law)), first, last)

    def quantile(p: Expr) -> Expr:
        return NO_QUANTILE if law.atoms or law.series else sp.ceiling(law.quantile(p)) - 1

    return _of_series(series, law.tails, quantile)


def beyond_threshold(excess: Form, tail: Tail, *, lower: bool) -> Form:
    """The law of a tail's values. Counts begin at the next whole number."""
    origin = tail.u
    if excess.series:
        origin = sp.ceiling(origin) - 1 if lower else sp.floor(origin) + 1
    return mapped(excess, sp.S.One, origin, mirrored=lower)


def not_of_counts(rule: Callable[[Any, Context], Form]) -> Callable[[Any, Context], Form]:
    """A rule that holds for parts with a few atoms at most."""

    @wraps(rule)
    def checked(node: Any, context: Context) -> Form:
        before = len(context.steps)
        form = rule(node, context)
        if any(step.series for step in context.steps[before:]):
            name = node.as_call().name.removeprefix("ec.")
            raise NoFormula(
                f"{name} of counts has no symbolic form. check_laws tests it by number."
            )
        return form

    return checked
