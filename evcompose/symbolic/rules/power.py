"""The symbolic rule of `d ** p`."""

import sympy as sp

from evcompose.algebra.power import Raised
from evcompose.core.distribution import Distribution
from evcompose.families.beta_prime import BetaPrime
from evcompose.families.burr import Burr, BurrCase
from evcompose.families.exponential import Exponential
from evcompose.families.family import Family, unchecked
from evcompose.families.formulas import Expr, Primitive, log_of
from evcompose.families.gamma import Gamma
from evcompose.families.lognormal import LogNormal
from evcompose.families.lomax import Lomax
from evcompose.families.weibull import Weibull
from evcompose.symbolic.budget import BRIEF, attempt
from evcompose.symbolic.facts import X
from evcompose.symbolic.form import Form, by_branch, integrated, of_family
from evcompose.symbolic.limits import beside
from evcompose.symbolic.rules.context import Context
from evcompose.symbolic.rules.exponential_tails import bound_tail
from evcompose.symbolic.rules.log_scale import composed, keep_order, suppose_positive


def raised(node: Raised, context: Context) -> Form:
    law, power, mirrored = context.form(node.model), node.exponent, node.mirrored
    suppose_positive(law, context)

    def image(point: Expr) -> Expr | None:
        if point is sp.oo or context.facts.holds(point <= 0):
            return sp.oo if (point is sp.oo) != mirrored else sp.S.Zero
        return point**power if context.facts.holds(point > 0) else None

    keep_order(law, image, context, mirrored=mirrored)

    def on_axis(expr: Expr, before: Expr) -> Expr:
        moved = composed(sp.S(expr), lambda x: x ** (1 / power), image, mirrored=mirrored)
        return context.facts.resolve(sp.Piecewise((before, X <= 0), (moved, True)))

    jacobian = X ** (1 / power - 1) / node.power
    density = by_branch(on_axis(law.density, sp.S.Zero), lambda f: f * jacobian)
    first, last = law.support
    ends = image(first if context.facts.holds(first > 0) else sp.S.Zero), image(last)
    support: tuple[Expr, Expr] = ends[mirrored], ends[not mirrored]

    def primitive(k: int) -> Primitive:
        order = sp.S(k * power)
        if order.is_Integer and order >= 0:
            inside, start, end = law.primitive(int(order))
        elif (family := _with_every_order(node.model)) is not None:
            inside, start, end = of_family(family.formulas(sp, X)).primitive(order)
        else:
            return integrated(X**k * density, support)
        if mirrored:
            inside, start, end = end - inside, sp.S.Zero, end - start
        return Primitive(on_axis(inside, start), start, end)

    upper = tuple(tuple(node.power * xi for xi in term) for term in law.tails[1])
    if mirrored:
        index = sp.S.Zero if support[1] is not sp.oo else _index_of_inverse(node, law, context)
        upper = () if index == 0 else ((index,),)
    return Form(
        density,
        primitive,
        support,
        {at**power: mass for at, mass in law.atoms.items()},
        ((), upper),
        lambda p: law.quantile(1 - p if mirrored else p) ** power,
    )


def _with_every_order(law: Distribution) -> Family | None:
    """The law as a family whose formula for moments holds at any real order, if there is one."""
    if isinstance(law, Exponential):
        return unchecked(Weibull, shape=sp.S.One, scale=law.scale)
    if isinstance(law, Lomax):
        return unchecked(Burr, c=sp.S.One, k=law.shape, scale=law.scale)
    return law if isinstance(law, BetaPrime | BurrCase | Gamma | LogNormal | Weibull) else None


def _index_of_inverse(node: Raised, law: Form, context: Context) -> Expr:
    """p/a, where the density of the part falls as y to the power a − 1 toward zero."""

    def by_limit() -> Expr:
        near_zero = context.facts.assume(X > 0).resolve(law.density)
        slope = log_of(sp, near_zero).diff(X)
        return beside(sp.expand(sp.piecewise_fold(X * slope)), sp.S.Zero, 1, context.facts)

    limit = None if node.model.children else attempt(by_limit, BRIEF)
    if limit is None or limit.has(sp.nan, sp.zoo):
        return bound_tail(node, 1, context)
    return sp.S.Zero if limit.has(sp.oo) else node.power / sp.factor(limit + 1)
