"""The symbolic rule of each kind of node. A rule takes a node whose slots hold symbols."""

from collections.abc import Callable
from itertools import product
from typing import Any

import attrs
import sympy as sp

from evcompose.algebra.affine import AffineMap
from evcompose.algebra.censor import Censor
from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.dynamic_mix import DynamicMix
from evcompose.algebra.floor import Floor
from evcompose.algebra.layer import Layer
from evcompose.algebra.log_scale import Exponentiated, Logged
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.order_statistics import Extreme
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.power import Raised
from evcompose.algebra.splice import Splice
from evcompose.algebra.sums.compound import Compound
from evcompose.algebra.sums.sum import Sum
from evcompose.algebra.transition import SmoothedSplice
from evcompose.algebra.truncate import Truncate
from evcompose.families.count import Count
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Primitive, exact, unevaluated
from evcompose.families.kernel.kde import KDE
from evcompose.families.kernel.method import Method
from evcompose.families.point_mass import PointMass
from evcompose.symbolic.calculus import completed
from evcompose.symbolic.facts import X
from evcompose.symbolic.form import (
    NO_QUANTILE,
    Form,
    added,
    hull,
    mapped,
    of_family,
    point,
    restricted,
)
from evcompose.symbolic.rules.context import Context, Leaf
from evcompose.symbolic.rules.counts import beyond_threshold, counted, floored, not_of_counts
from evcompose.symbolic.rules.kernels import estimate, kernel_formulas
from evcompose.symbolic.rules.log_scale import exponentiated, logged
from evcompose.symbolic.rules.order_statistics import extreme
from evcompose.symbolic.rules.power import raised
from evcompose.symbolic.rules.splices import smoothed, spliced
from evcompose.symbolic.rules.sums import added_up, compounded


def _family(node: Family, context: Context) -> Form:
    formulas = node.formulas(sp, X)
    context.require(sp.Lt(*formulas.support))
    form = of_family(completed(formulas))
    if context.names_inverses and form.quantile(sp.Dummy(positive=True)).has(NO_QUANTILE):
        name = f"H_{{{len(context.inverted) + 1}}}" if context.inverted else "H"
        context.inverted[name] = form.cdf(X, context.facts)
        form = attrs.evolve(form, quantile=sp.Function(name + "^{-1}", real=True))
    context.leaves.append(Leaf(type(node).__name__, node, formulas, form.moment(0)))
    return context.opaque(form)


def _kernel(node: KDE, context: Context) -> Form:
    name = node.method.kernel
    context.leaves.append(Leaf(f"the {name} kernel", None, kernel_formulas(name), sp.S.One))
    form = context.opaque(estimate(node))
    return _conditioned(form, node.method, context) if node.method.boundary else form


def _mixture(node: Mixture, context: Context) -> Form:
    weights = [*node.weights, 1 - sp.Add(*node.weights)]
    context.require(weights[-1] >= 0)
    pairs = zip(weights, node.parts, strict=True)
    present = [(weight, part) for weight, part in pairs if not context.facts.holds(weight <= 0)]
    parts = [(weight, context.form(part)) for weight, part in present]
    form = added(parts, context.facts)
    spread = [
        (weight, part)
        for weight, part in parts
        if part.density != 0 or len(part.atoms) > 1 or part.series
    ]
    single = [part for part in parts if part not in spread]
    points = added(single, context.facts).atoms if single else {}

    def quantile(p: Expr) -> Expr:
        # Between two points, take the points' mass away and ask the one other part.
        branches, passed = [], sp.S.Zero
        if (ordered := context.facts.ordered([*points])) is None:
            return NO_QUANTILE
        for at in [*ordered, sp.oo]:
            for weight, part in spread:
                before = at is sp.oo or p <= form.cdf(at, context.facts, closed=False)
                if not context.facts.holds(at <= part.support[0]):
                    branches.append((part.quantile((p - passed) / weight), before))
            if at is not sp.oo:
                branches.append((at, p <= form.cdf(at, context.facts)))
                passed += points[at]
        return sp.Piecewise(*branches[:-1], (branches[-1][0], True))

    return attrs.evolve(form, quantile=quantile) if len(spread) < 2 else form


def _truncate(node: Truncate, context: Context) -> Form:
    law, lo, hi = context.form(node.model), node.lower, node.upper
    first, last = law.support
    context.suppose(lo < hi, hi >= first if law.may_have_atom(first) else hi > first)
    context.suppose(lo <= last if law.may_have_atom(last) else lo < last)
    return _conditioned(law, node, context, node.includes)


def _conditioned(
    law: Form, bounds: Truncate | Method, context: Context, closed: tuple[bool, bool] = (True, True)
) -> Form:
    lo, hi = exact(sp, bounds.lower), exact(sp, bounds.upper)
    part = restricted(law, lo, hi, context.facts, closed)
    mass, below = context.divisor(part.moment(0)), law.cdf(lo, context.facts, closed=not closed[0])
    form = added([(1 / mass, part)], context.facts)
    return attrs.evolve(form, quantile=lambda p: law.quantile(below + p * mass))


def _censor(node: Censor, context: Context) -> Form:
    return _clipped(context.form(node.model), exact(sp, node.lower), exact(sp, node.upper), context)


def _layer(node: Layer, context: Context) -> Form:
    excess = mapped(context.form(node.model), sp.S.One, -node.attachment, mirrored=False)
    return _clipped(excess, sp.S.Zero, node.limit, context)


def _clipped(law: Form, lo: Expr, hi: Expr, context: Context) -> Form:
    context.suppose(lo < hi)
    facts = context.facts
    below, before_top = law.cdf(lo, facts), law.cdf(hi, facts, closed=False)
    ends = [(below, lo), (context.total(law) - before_top, hi)]
    parts = [(mass, point(at)) for mass, at in ends if not at.is_infinite and mass != 0]
    form = added([(sp.S.One, restricted(law, lo, hi, facts, (False, False))), *parts], facts)

    def quantile(p: Expr) -> Expr:
        low, inside = lo in form.atoms and p <= below, hi not in form.atoms or p <= before_top
        return sp.Piecewise((lo, low), (law.quantile(p), inside), (hi, True))

    return attrs.evolve(form, quantile=quantile)


def _dynamic_mix(node: DynamicMix, context: Context) -> Form:
    f, g, w = map(context.form, (node.f, node.g, node.w))
    weight, (lo, hi) = w.cdf(X, context.facts), hull([f, g], context.facts)
    within = context.facts.assume(X > lo, X < hi)
    blend = within.resolve((1 - weight) * f.density + weight * g.density)
    total = unevaluated(sp, blend, X, lo, hi)

    def primitive(k: int) -> Primitive:
        def part(a: Expr, b: Expr) -> Expr:
            return unevaluated(sp, X**k * blend, X, a, b) / total if a != b else sp.S.Zero

        # A moment's integral starts from a finite point, where it converges whatever the tails.
        anchor = lo if k == 0 or lo.is_finite else hi if hi.is_finite else sp.S.Zero
        start, end = -part(lo, anchor), part(anchor, hi) if k else sp.S.One
        inside = sp.Piecewise((start, X <= lo), (part(anchor, X), X < hi), (end, True))
        return Primitive(inside, start, end)

    lower = f.tails[0] + tuple(a + b for a, b in product(g.tails[0], w.tails[0]))
    upper = g.tails[1] + tuple(a + b for a, b in product(f.tails[1], w.tails[1]))
    density = sp.Piecewise((0, X <= lo), (blend / total, X < hi), (0, True))
    return Form(density, primitive, (lo, hi), tails=(lower, upper))


RULES: dict[type, Callable[[Any, Context], Form]] = {
    Family: _family,
    Count: counted,
    Floor: floored,
    Sum: added_up,
    Compound: compounded,
    KDE: _kernel,
    PointMass: lambda node, context: point(exact(sp, node.location)),
    Mixture: _mixture,
    Splice: spliced,
    ContinuousSplice: spliced,
    SmoothedSplice: smoothed,
    Bulk: lambda node, context: context.form(node.model),
    Tail: lambda node, context: beyond_threshold(context.form(node.excess), node, lower=False),
    AffineMap: lambda node, context: mapped(
        context.form(node.model), node.factor, node.shift, mirrored=node.mirrored
    ),
    Truncate: _truncate,
    Extreme: not_of_counts(extreme),
    Exponentiated: not_of_counts(exponentiated),
    Logged: not_of_counts(logged),
    Raised: not_of_counts(raised),
    Censor: _censor,
    Layer: _layer,
    DynamicMix: _dynamic_mix,
}
