"""A law as SymPy expressions, and the few operations from which every operator is built."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import attrs
import sympy as sp

from evcompose.families.formulas import Expr, Formulas, Primitive, binomial_sum, unevaluated
from evcompose.symbolic.facts import Facts, X
from evcompose.symbolic.series import AtomSeries

# Stands where a quantile has no closed form.
NO_QUANTILE = sp.Dummy("no_quantile", real=True)

# The terms of one tail. Each is a product of power tails, given by their indices ξ.
Tails = tuple[tuple[Expr, ...], ...]


class Unwritten(sp.Function):  # type: ignore[misc]
    """Stands for an antiderivative that has no formula, as those of a sum have none."""


def _no_quantile(p: Expr) -> Expr:
    return NO_QUANTILE


def _cached(primitive: Callable[[int], Primitive]) -> Callable[[int], Primitive]:
    return cache(primitive)


@attrs.frozen(eq=False)
class Form:
    """A law, or a weighted part of one. Its expressions hold for every real x.

    Attributes:
        density: The density of the continuous part.
        primitive: For each k, the antiderivative of xᵏ times that density, with its limits at ±∞.
            For k = 0 it starts from zero.
        support: An interval that holds all the mass.
        atoms: Each atom's mass, by its location.
        tails: What decides the existence of moments, in the lower and in the upper tail.
        quantile: The quantile function.
        series: The atoms that come in endless numbers, as those of a count do.
    """

    density: Expr
    primitive: Callable[[int], Primitive] = attrs.field(converter=_cached)
    support: tuple[Expr, Expr]
    atoms: Mapping[Expr, Expr] = attrs.field(factory=dict)
    tails: tuple[Tails, Tails] = ((), ())
    quantile: Callable[[Expr], Expr] = _no_quantile
    series: tuple[AtomSeries, ...] = ()

    def may_have_atom(self, at: Expr) -> bool:
        return at in self.atoms or bool(self.series)

    def integral(self, k: int, x: Expr, facts: Facts) -> Expr:
        """The value of `primitive(k)` at x."""
        inside, start, end = map(sp.S, self.primitive(k))
        return start if x is -sp.oo else end if x is sp.oo else facts.resolve(inside, {X: x})

    def cdf(self, x: Expr, facts: Facts, *, closed: bool = True) -> Expr:
        """P(X ≤ x), or P(X < x) unless `closed`."""
        steps = (only(m, at <= x if closed else at < x) for at, m in self.atoms.items())
        counts = (series.cdf(x, facts, closed=closed) for series in self.series)
        return sp.Add(self.integral(0, x, facts), facts.resolve(sp.Add(*steps)), *counts)

    def moment(self, k: int) -> Expr:
        """E[Xᵏ], where it exists."""
        _, start, end = self.primitive(k)
        points = (mass * at**k for at, mass in self.atoms.items())
        return sp.Add(end, -start, *points, *(series.moment(k) for series in self.series))


def only(value: Expr, where: Expr) -> Expr:
    return sp.Piecewise((value, where), (0, True))


def by_branch(density: Expr, function: Callable[[Expr], Expr]) -> Expr:
    """A linear function of a density, taken inside its branches, so that a zero stays zero."""
    if isinstance(density, sp.Piecewise):
        return sp.Piecewise(*((by_branch(value, function), where) for value, where in density.args))
    if density.is_Add and density.has(sp.Piecewise):
        return sp.Add(*(by_branch(term, function) for term in density.args))
    if density.is_Mul:
        weight, rest = density.as_independent(X, as_Add=False)
        if weight != 1 and rest.has(sp.Piecewise):
            return weight * by_branch(rest, function)
    return density if density == 0 else function(density)


def integrated(integrand: Expr, support: tuple[Expr, Expr]) -> Primitive:
    """An antiderivative as an integral, from a finite point so that it converges in any tail."""
    lo, hi = support
    anchor = next((end for end in support if not end.is_infinite), sp.S.Zero)

    def part(a: Expr, b: Expr) -> Expr:
        return unevaluated(sp, integrand, X, a, b) if a != b and integrand != 0 else sp.S.Zero

    start, end = -part(lo, anchor), part(anchor, hi)
    inside = sp.Piecewise((start, X <= lo), (part(anchor, X), X < hi), (end, True))
    return Primitive(inside, start, end)


def of_family(formulas: Formulas) -> Form:
    """A family's formulas, extended beyond its support."""
    lo, hi = map(sp.S, formulas.support)
    moment, quantile = formulas.moment, formulas.quantile or _no_quantile
    assert moment is not None
    assert formulas.tail_index is not None

    @cache
    def own(k: int) -> Primitive:
        return moment(k) if k or formulas.cdf is None else Primitive(formulas.cdf, 0, 1)

    def primitive(k: int) -> Primitive:
        inside, start, end = _shifted(k, formulas.origin, own)
        return Primitive(sp.Piecewise((start, X <= lo), (inside, X < hi), (end, True)), start, end)

    def closed(end: Expr) -> bool:
        value = Facts().resolve(formulas.pdf, {X: end}) if end.is_finite else sp.nan
        return not value.has(sp.nan, sp.zoo)

    before, within = X < lo if closed(lo) else X <= lo, X <= hi if closed(hi) else X < hi
    lower, upper = (() if xi == 0 else ((sp.S(xi),),) for xi in formulas.tail_index)
    density = sp.Piecewise((0, before), (formulas.pdf, within), (0, True))
    return Form(density, primitive, (lo, hi), tails=(lower, upper), quantile=quantile)


def _shifted(k: int, shift: Expr, primitive: Callable[[int], Primitive]) -> Primitive:
    def part(i: int) -> Expr:
        return sp.S(binomial_sum(k, shift, lambda j: primitive(j)[i]))

    return Primitive(*map(part, range(3)))


def point(at: Expr) -> Form:
    nothing = Primitive(sp.S.Zero, sp.S.Zero, sp.S.Zero)
    return Form(sp.S.Zero, lambda k: nothing, (at, at), {at: sp.S.One}, quantile=lambda p: at)


def mapped(form: Form, factor: Expr, shift: Expr, *, mirrored: bool) -> Form:
    """The law of ±factor × Y + shift."""
    slope, order = (-factor, -1) if mirrored else (factor, 1)
    back = {X: (X - shift) / slope}

    def scaled(k: int) -> Primitive:
        inside, start, end = map(sp.S, form.primitive(k))
        inside = inside.xreplace(back)
        if mirrored:
            offset = end if k == 0 else 0
            inside, start, end = offset - inside, offset - end, offset - start
        return Primitive(slope**k * inside, slope**k * start, slope**k * end)

    lo, hi = (slope * y + shift for y in form.support[::order])
    return Form(
        form.density.xreplace(back) / factor,
        lambda k: _shifted(k, shift, scaled),
        (lo, hi),
        {slope * y + shift: mass for y, mass in form.atoms.items()},
        (form.tails[mirrored], form.tails[not mirrored]),
        lambda p: slope * form.quantile(1 - p if mirrored else p) + shift,
        tuple(series.mapped(slope, shift, mirrored=mirrored) for series in form.series),
    )


def restricted(form: Form, lo: Expr, hi: Expr, facts: Facts, closed: Sequence[bool]) -> Form:
    """The part of a law between two points. `closed` says which of them belong to it."""
    before, within = X < lo if closed[0] else X <= lo, X <= hi if closed[1] else X < hi

    def primitive(k: int) -> Primitive:
        inside, start, _ = form.primitive(k)
        offset = sp.S.Zero if lo is -sp.oo else form.integral(k, lo, facts)
        start, end = start if lo is -sp.oo else 0, form.integral(k, hi, facts) - offset
        whole = sp.Piecewise((start, X <= lo), (inside - offset, X < hi), (end, True))
        return Primitive(facts.resolve(whole), start, end)

    masses = {at: facts.resolve(only(m, ~before & within), {X: at}) for at, m in form.atoms.items()}
    first, last = form.support
    return Form(
        facts.resolve(sp.Piecewise((0, before), (form.density, within), (0, True))),
        primitive,
        (first if facts.holds(first >= lo) else lo, last if facts.holds(last <= hi) else hi),
        {at: mass for at, mass in masses.items() if mass != 0},
        (form.tails[0] if lo is -sp.oo else (), form.tails[1] if hi is sp.oo else ()),
        series=tuple(s.restricted(lo, hi, facts, (closed[0], closed[1])) for s in form.series),
    )


def added(parts: Sequence[tuple[Expr, Form]], facts: Facts) -> Form:
    """The weighted sum of some parts."""
    atoms: dict[Expr, Expr] = {}
    for weight, form in parts:
        for at, mass in form.atoms.items():
            atoms[at] = atoms.get(at, 0) + weight * mass

    def primitive(k: int) -> Primitive:
        return Primitive(*(sp.Add(*(w * f.primitive(k)[i] for w, f in parts)) for i in range(3)))

    lower, upper = (sum((form.tails[side] for _, form in parts), ()) for side in (0, 1))
    density = sp.Add(*(weight * form.density for weight, form in parts))
    series = tuple(own.weighted(weight) for weight, form in parts for own in form.series)
    support = hull([form for _, form in parts], facts)
    return Form(density, primitive, support, atoms, (lower, upper), series=series)


def hull(forms: Sequence[Form], facts: Facts) -> tuple[Expr, Expr]:
    """An interval that holds every support."""
    lows, highs = zip(*(form.support for form in forms), strict=True)
    lo = next((a for a in lows if all(facts.holds(a <= b) for b in lows)), -sp.oo)
    return lo, next((a for a in highs if all(facts.holds(a >= b) for b in highs)), sp.oo)


def faded(form: Form, u: Expr, epsilon: Expr, facts: Facts, *, begins: bool = False) -> Form:
    """A piece that ends or `begins` at u, read at q(x) over u ± ε, where q slows to a halt at u."""
    if begins:
        flipped = faded(mapped(form, sp.S.One, sp.S.Zero, mirrored=True), -u, epsilon, facts)
        return mapped(flipped, sp.S.One, sp.S.Zero, mirrored=True)
    t = (X - u) / epsilon
    q = u + epsilon * ((t - 1) / 2 + sp.cos(sp.pi * t / 2) / sp.pi)
    first, last = u - epsilon, u + epsilon

    def read(expr: Expr) -> Expr:
        return facts.assume(X > first, X < u).resolve(expr).xreplace({X: q})

    density = read(form.density) * (1 - sp.sin(sp.pi * t / 2)) / 2

    def primitive(k: int) -> Primitive:
        inside, start, end = map(sp.S, form.primitive(k))
        fading = read(inside) if k == 0 else form.integral(k, first, facts)
        if k:
            fading += unevaluated(sp, X**k * density, X, first, X)
            end = fading.xreplace({X: last})
        whole = sp.Piecewise((inside, X <= first), (fading, X < last), (end, True))
        return Primitive(facts.resolve(whole), start, end)

    whole = facts.resolve(sp.Piecewise((form.density, X <= first), (density, X < last), (0, True)))
    lo = form.support[0] if facts.holds(form.support[0] <= first) else -sp.oo
    return Form(whole, primitive, (lo, last), tails=(form.tails[0], ()))


def arbitrary(form: Form) -> Form:
    """Any law with this support and these atoms: its cdf H and density h are left unknown."""
    if form.series:
        return form
    (lo, hi), mass = form.support, 1 - sp.Add(*form.atoms.values())
    h = type("h", (sp.Function,), {"is_real": True})

    # The ends and the mass are arguments of H, so that they follow a substitution.
    def at_ends(cls: type, x: Expr, top: Expr, *ends: Expr) -> Expr | None:
        if x is -sp.oo or (not lo.is_infinite and x == ends[0]):
            return sp.S.Zero
        return top if x is sp.oo or (not hi.is_infinite and x == ends[-1]) else None

    members = {"eval": classmethod(at_ends), "fdiff": lambda self, i=1: h(self.args[0])}
    cdf = type("H", (sp.Function,), members)(X, mass, *(e for e in (lo, hi) if not e.is_infinite))
    whole = Primitive(sp.Piecewise((0, X <= lo), (cdf, X < hi), (mass, True)), 0, mass)
    density = sp.Piecewise((0, X <= lo), (h(X), X < hi), (0, True))
    return form if mass == 0 else Form(density, lambda k: whole, form.support, form.atoms)
