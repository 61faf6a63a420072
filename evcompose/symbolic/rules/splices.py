"""The symbolic rules of splices: their weights, their continuity and their smoothing."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import attrs
import sympy as sp

from evcompose.algebra.continuous import ContinuousSplice, scale_name
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.splice import BULK, UNSCALED, Splice
from evcompose.algebra.transition import SmoothedSplice
from evcompose.base.sides import SIGNS
from evcompose.families.formulas import Expr, linear_root
from evcompose.symbolic.form import NO_QUANTILE, Form, added, faded, restricted
from evcompose.symbolic.limits import beside
from evcompose.symbolic.rules.constraints import (
    equal_density_scale,
    equal_density_weights,
    equal_slope_point,
)
from evcompose.symbolic.rules.context import Context, Joint
from evcompose.symbolic.rules.counts import beyond_threshold


class _Segment(NamedTuple):
    """`part` is the stretch of `law` that is used, and `below` is the law's mass before it."""

    weight: Expr
    law: Form
    part: Form
    below: Expr


def _segments(splice: Splice, context: Context) -> list[_Segment]:
    tails, rules = splice.tails, splice.tail_weights
    ends = [-sp.oo, *splice.thresholds, sp.oo]["lower" in tails :]
    context.require(*(a < b for a, b in pairwise(splice.thresholds)))

    bulks: list[_Segment] = []
    fractions, beyond = {}, sp.S.One
    for i, (bulk, (lo, hi)) in enumerate(zip(splice.bulks, pairwise(ends), strict=False)):
        law = context.form(bulk.model)
        first, last = law.support
        for end, threshold in ((first, lo), (last, hi)):
            _derive_end(bulk, end, threshold, context)
        context.require(hi >= first if law.may_have_atom(first) else hi > first)
        context.require(lo <= last if law.may_have_atom(last) else lo < last)
        if bulk is splice.bulks[-1] and rules.get("upper") == BULK:
            context.require(hi < last)
        if i == 0 and rules.get("lower") == BULK:
            context.require(lo > first)
        below = law.cdf(lo, context.facts, closed=i > 0)
        part = restricted(law, lo, hi, context.facts, (i == 0, True))
        if splice.has_shares:
            share = splice.weights[i - 1] if i else 1 - sp.Add(*splice.weights)
            context.require(share > 0)
            weight = share / context.divisor(part.moment(0))
        else:
            weight = beyond / context.divisor(context.total(law) - below) if i else sp.S.One
            beyond = weight * (context.total(law) - law.cdf(hi, context.facts))
        bulks.append(_Segment(weight, law, part, below))
    if not tails:
        return bulks

    own = sp.Add(*(segment.weight * segment.part.moment(0) for segment in bulks))
    for side, rule in rules.items():
        natural = bulks[0].below if side == "lower" else beyond
        fractions[side] = natural if rule == BULK else rule
    rescale = sp.S.One
    if UNSCALED in rules.values():
        rescale = 1 / (len(tails) + own)
        fractions = dict.fromkeys(tails, rescale)
    elif splice.weights:
        rescale = (1 - sp.Add(*fractions.values())) / context.divisor(own)
        if BULK not in rules.values():
            context.require(sp.Add(*fractions.values()) < 1)

    segments = [segment._replace(weight=rescale * segment.weight) for segment in bulks]
    for side, tail in tails.items():
        segment = _tail_segment(tail, fractions[side], context, lower=side == "lower")
        segments.insert(0 if side == "lower" else len(segments), segment)
    return segments


def _derive_end(bulk: Bulk, end: Expr, threshold: Expr, context: Context) -> None:
    """Put an end of the bulk's support on the threshold, if it is derived from that."""
    own = (slot.value for slot in bulk.model.slots if slot.spec.edge)
    for s in own if threshold.is_finite and not context.abstract else ():
        if end.has(s) and str(s) in context.derived_names and s not in context.derived:
            context.facts = context.facts.assume(sp.Eq(end, threshold))
            at = sp.Dummy(positive=True)
            solved = linear_root(end - at, s) or sp.solve(end - at, s)[0]
            context.derive(s, solved.xreplace({at: threshold}))


def _tail_segment(tail: Tail, fraction: Expr, context: Context, *, lower: bool) -> _Segment:
    excess = context.form(tail.excess)
    context.require(excess.support[0].is_infinite or excess.support[0] >= 0)
    law = beyond_threshold(excess, tail, lower=lower)
    if excess.series:
        return _Segment(fraction, law, law, sp.S.Zero)
    lo, hi = (-sp.oo, tail.u) if lower else (tail.u, sp.oo)
    part = restricted(law, lo, hi, context.facts, (False, False))
    # A valid excess has no mass below 0, but its formulas may not show that.
    weight = fraction / context.divisor(1 - excess.cdf(sp.S.Zero, context.facts))
    return _Segment(weight, law, part, sp.S.Zero)


def _joined(segments: list[_Segment], context: Context) -> Form:
    def quantile(p: Expr) -> Expr:
        masses = [sp.S.Zero, *accumulate(s.weight * s.part.moment(0) for s in segments[:-1])]
        marks = [sp.Dummy(real=True) for _ in segments[1:]]
        values = [
            s.law.quantile(s.below + (p - mass) / s.weight)
            for s, mass in zip(segments, masses, strict=True)
        ]
        whole = sp.Piecewise(*zip(values, [*(p <= mark for mark in marks), True], strict=True))
        for mark, mass in zip(marks, masses[1:], strict=True):
            whole = context.facts.put(whole, mark, mass)
        return whole

    form = added([(segment.weight, segment.part) for segment in segments], context.facts)
    support = segments[0].part.support[0], segments[-1].part.support[1]
    return attrs.evolve(form, quantile=quantile, support=support)


def _constrained(node: Splice | ContinuousSplice, context: Context) -> list[_Segment]:
    """The segments of a splice, once whatever continuity determines has been solved for."""
    if isinstance(node, Splice):
        return _segments(node, context)
    splice, segments = node.splice, _segments(node.splice, context)
    for side, tail in splice.tails.items():
        # The bulk's density must not be zero at the threshold.
        lo, hi = segments[1 if side == "lower" else -2].law.support
        context.require(tail.u >= lo if side == "lower" else tail.u <= hi)
    if context.abstract:
        return segments
    density = _joined(segments, context).density
    if not splice.tails:
        _solve_chain(node, segments, density, context)
    for side, tail in splice.tails.items():
        outward, scale = SIGNS[side], getattr(tail.excess, scale_name(tail))
        value = equal_density_scale(density, tail.u, outward, scale, context.facts)
        if node.derivatives:
            # The sign of 1 + ξ picks the root, and fitting keeps ξ above its floor of −1.
            floors = [(s.value, s.spec.domain.floor) for s in tail.excess.slots]
            context.suppose(*(symbol > sp.Integer(f) for symbol, f in floors if f > -sp.oo))
            root = equal_slope_point(density, tail.u, {scale: value}, context.facts)
            context.derive(tail.u, root)
        context.divisor(value.as_numer_denom()[1])
        context.divisor(beside(density, tail.u, -outward, context.facts))
        context.derive(scale, value)
    return segments


def _solve_chain(
    node: ContinuousSplice, segments: list[_Segment], density: Expr, context: Context
) -> None:
    """Derive the weights of a chain of bulks, and with `derivatives` its thresholds."""
    chain = node.splice
    for u, (left, right) in zip(chain.thresholds, pairwise(segments), strict=True):
        # Neither density may be zero at the threshold.
        context.require(u <= left.law.support[1], u >= right.law.support[0])
    for u in chain.thresholds if node.derivatives else ():
        ends = {s: value for s, value in context.derived.items() if value.has(u)}
        context.derive(u, equal_slope_point(density, u, ends, context.facts))
    parts = [segment.part for segment in segments]
    weights = equal_density_weights(parts, chain.thresholds, context.facts)
    for symbol, value in zip(chain.weights, weights, strict=True):
        context.derive(symbol, value)


def spliced(node: Splice | ContinuousSplice, context: Context) -> Form:
    form = _joined(_constrained(node, context), context)
    splice = node if isinstance(node, Splice) else node.splice
    smooth = [] if isinstance(node, Splice) else [tail.u for tail in splice.tails.values()]
    if isinstance(node, ContinuousSplice) and not splice.tails:
        smooth = splice.thresholds
    # Counts have no density to be continuous.
    for u in splice.thresholds if form.density != 0 or not form.series else ():
        promised = 2 + getattr(node, "derivatives", 0) if u in smooth else 1
        context.junctions.append(Joint(form, u, promised))
    return form


def smoothed(node: SmoothedSplice, context: Context) -> Form:
    segments = _constrained(node.splice, context)
    thresholds, epsilon = node.unsmoothed.thresholds, node.epsilon
    if context.proving:
        context.suppose(*(a + epsilon < b - epsilon for a, b in pairwise(thresholds)))
    parts = []
    for i, segment in enumerate(segments):
        part = segment.part
        if i < len(thresholds):
            part = faded(part, thresholds[i], epsilon, context.facts)
        if i > 0:
            part = faded(part, thresholds[i - 1], epsilon, context.facts, begins=True)
        parts.append((segment.weight, part))
    sharp = _joined(segments, context)
    first, last = thresholds[0] - epsilon, thresholds[-1] + epsilon

    def quantile(p: Expr) -> Expr:
        before, after = (sharp.cdf(x, context.facts) for x in (first, last))
        return sp.Piecewise((sharp.quantile(p), (p <= before) | (p >= after)), (NO_QUANTILE, True))

    form = attrs.evolve(added(parts, context.facts), quantile=quantile)
    points = (u + side * epsilon for u in thresholds for side in (-1, 1))
    context.junctions += [Joint(form, point, 2, generic=True) for point in points]
    return form
