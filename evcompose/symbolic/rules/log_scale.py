"""The symbolic rules of `Exp` and `Log`."""

from collections.abc import Callable
from itertools import permutations

import sympy as sp

from evcompose.algebra.log_scale import Exponentiated, Logged
from evcompose.families.family import unchecked
from evcompose.families.formulas import Expr, Primitive, linear_root
from evcompose.families.lognormal import LogNormal
from evcompose.families.normal import Normal
from evcompose.symbolic.facts import X, comparisons
from evcompose.symbolic.form import Form, by_branch, integrated, of_family
from evcompose.symbolic.rules.context import Context
from evcompose.symbolic.rules.exponential_tails import bound_tail, exponential_scales

_Map = Callable[[Expr], Expr]
# Where a point goes, or `None` if the facts leave that open.
_Image = Callable[[Expr], Expr | None]


def composed(expr: Expr, inverse: _Map, image: _Image, *, mirrored: bool = False) -> Expr:
    """`expr` at inverse(x). A comparison of x with a point becomes one with that point's image."""
    changes = {X: inverse(X)}
    for relation in comparisons(expr):
        gap = relation.lhs - relation.rhs
        slope, root = gap.diff(X), linear_root(gap, X)
        if root is None or not (slope.is_positive or slope.is_negative):
            continue
        if (point := image(sp.expand_mul(root))) is not None:
            rising = bool(slope.is_positive) != mirrored
            changes[relation] = relation.func(*((X, point) if rising else (point, X)))
    return expr.xreplace(changes)


def keep_order(law: Form, image: _Image, context: Context, *, mirrored: bool = False) -> None:
    """Tell the facts, which know nothing of the map, that the law's points stay in order."""
    roots = (linear_root(r.lhs - r.rhs, X) for r in comparisons(law.density))
    points = {*law.support, *law.atoms, *(sp.expand_mul(r) for r in roots if r is not None)}
    images: dict[Expr, Expr] = {p: image(p) for p in sp.ordered(points) if not p.is_infinite}
    for a, b in permutations([p for p, at in images.items() if at not in (None, -sp.oo)], 2):
        if context.facts.holds(a < b):
            lo, hi = (b, a) if mirrored else (a, b)
            context.facts = context.facts.assume(images[lo] < images[hi])


def suppose_positive(law: Form, context: Context) -> None:
    """The formulas of a positive law may not show where it begins."""
    first, last = law.support
    if not first.is_infinite and not context.facts.holds(first <= 0):
        context.suppose(first > 0)
    context.suppose(last > 0, *(at > 0 for at in law.atoms))


def exponentiated(node: Exponentiated, context: Context) -> Form:
    law = context.form(node.model)
    keep_order(law, sp.exp, context)

    def on_axis(expr: Expr, before: Expr) -> Expr:
        moved = composed(sp.S(expr), sp.log, sp.exp)
        return context.facts.resolve(sp.Piecewise((before, X <= 0), (moved, True)))

    def primitive(k: int) -> Primitive:
        if k and type(node.model) is Normal and not context.abstract:
            same = unchecked(LogNormal, meanlog=node.model.mu, sdlog=node.model.sd)
            return of_family(same.formulas(sp, X)).primitive(k)
        weighted = by_branch(law.density, lambda f: sp.exp(k * X) * f)
        inside, start, end = integrated(weighted, law.support) if k else law.primitive(0)
        return Primitive(on_axis(inside, start), start, end)

    lo, hi = map(sp.exp, law.support)
    scales = [] if hi.is_finite else exponential_scales(node.model, 1, context)
    if any(scale.has(sp.nan) for scale in scales):
        scales = [bound_tail(node, 1, context)]
    return Form(
        by_branch(on_axis(law.density, sp.S.Zero), lambda f: f / X),
        primitive,
        (lo, hi),
        {sp.exp(at): mass for at, mass in law.atoms.items()},
        ((), tuple((scale,) for scale in scales if scale != 0)),
        lambda p: sp.exp(law.quantile(p)),
    )


def logged(node: Logged, context: Context) -> Form:
    law = context.form(node.model)
    first, last = law.support
    suppose_positive(law, context)

    def image(point: Expr) -> Expr | None:
        if context.facts.holds(point <= 0):
            return -sp.oo
        return sp.log(point) if context.facts.holds(point > 0) else None

    keep_order(law, image, context)

    def on_axis(expr: Expr) -> Expr:
        return context.facts.resolve(composed(sp.S(expr), sp.exp, image))

    density = by_branch(on_axis(law.density), lambda f: f * sp.exp(X))
    lo = image(first)
    support = -sp.oo if lo is None else lo, sp.log(last)

    def primitive(k: int) -> Primitive:
        if k:
            return integrated(X**k * density, support)
        inside, start, end = law.primitive(0)
        return Primitive(on_axis(inside), start, end)

    # A power tail becomes an exponential one. Only an `Exp` within leaves anything heavier.
    heavy = any(isinstance(part, Exponentiated) for part in node.nodes())
    lower, upper = (((bound_tail(node, side, context),),) if heavy else () for side in (0, 1))
    atoms = {sp.log(at): mass for at, mass in law.atoms.items() if image(at) is not -sp.oo}
    return Form(
        density, primitive, support, atoms, (lower, upper), lambda p: sp.log(law.quantile(p))
    )
