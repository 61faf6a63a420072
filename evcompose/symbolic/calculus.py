"""Calculus on one family: checking its antiderivatives, and finding those that it lacks."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise, product
from typing import NamedTuple

import sympy as sp

from evcompose.families.formulas import Expr, Formulas, Primitive, linear_root, log_of, unevaluated
from evcompose.symbolic.budget import BRIEF, attempt
from evcompose.symbolic.facts import Facts, X, comparisons
from evcompose.symbolic.form import NO_QUANTILE
from evcompose.symbolic.identities import is_zero
from evcompose.symbolic.limits import BROKEN, limit

_NOTHING = Facts()


class Branch(NamedTuple):
    """A stretch of x on which no formula changes its branch."""

    lo: Expr
    hi: Expr

    def _chart(self) -> tuple[Expr, Expr]:
        """A symbol t, and the x that rises through the cell with it. Signs then show in t."""
        if self.lo.is_infinite and self.hi.is_infinite:
            t = sp.Dummy("t", real=True)
            return t, t
        t = sp.Dummy("t", positive=True)
        if self.lo.is_infinite or self.hi.is_infinite:
            return t, self.hi - 1 / t if self.lo.is_infinite else self.lo + t
        return t, (self.lo + self.hi * t) / (1 + t)

    @property
    def middle(self) -> Expr:
        t, x = self._chart()
        return x.xreplace({t: sp.Rational(7, 10)})

    def branch(self, expr: Expr) -> Expr:
        inside = {X: self.middle}
        tests = {r: _NOTHING.decide(r.xreplace(inside)) for r in comparisons(expr) if r.has(X)}
        return _NOTHING.resolve(expr, tests)

    def on(self, expr: Expr) -> Expr:
        return self.branch(expr).xreplace({X: self._chart()[1]})

    def ends(self, expr: Expr) -> tuple[Expr, Expr]:
        """The limits at both ends, or NaN for a function that may break in between."""
        t, x = self._chart()
        expr = self.branch(expr).xreplace({X: x})
        divisors = [p.base for p in expr.atoms(sp.Pow) if p.exp.is_integer and p.exp.is_negative]
        finite = (d.is_nonzero or sp.factor(d).is_nonzero for d in divisors if d.has(t))
        if expr.has(*BROKEN, sp.I) or not all(finite):
            return sp.nan, sp.nan
        first = sp.S.Zero if t.is_positive else -sp.oo
        return limit(expr, t, first, _NOTHING), limit(expr, t, sp.oo, _NOTHING, -1)


def cells(support: tuple[Expr, Expr], *formulas: Expr) -> list[Branch] | None:
    """The support cut at every break, or `None` if the breaks are not known in order."""
    lo, hi = map(sp.S, support)
    relations = [r for f in formulas for r in comparisons(f) if r.has(X)]
    roots = [linear_root(r.lhs - r.rhs, X) for r in relations]
    points = None if None in roots else _NOTHING.assume(lo < hi).ordered([lo, hi, *roots])
    if points is None:
        return None
    return [Branch(*ends) for ends in pairwise(points[points.index(lo) : points.index(hi) + 1])]


def sign_cases(*formulas: Expr) -> Iterator[dict[Expr, Expr]]:
    """Substitutions that cover each sign of the parameters, such as ξ, that choose a branch."""
    tests = [r for f in formulas for r in comparisons(f) if not r.has(X)]
    symbols = [*sp.ordered({s for r in tests for s in r.free_symbols if not s.is_positive})]
    sizes = [sp.Dummy(s.name, positive=True) for s in symbols]
    for signs in product((1, 0, -1), repeat=len(symbols)):
        yield {s: sign * size for s, sign, size in zip(symbols, signs, sizes, strict=True)}


def is_primitive(primitive: Expr, integrand: Expr, support: tuple[Expr, Expr]) -> bool:
    """Whether one function is continuous inside the support, and has the other as its slope."""
    for case in sign_cases(primitive, integrand):
        whole, part, ends = (_NOTHING.resolve(f, case) for f in (primitive, integrand, support))
        if (parts := cells(ends, whole, part)) is None:
            return False
        gaps = [cell.on(cell.branch(whole).diff(X) - cell.branch(part)) for cell in parts]
        gaps += [a.ends(whole)[1] - b.ends(whole)[0] for a, b in pairwise(parts)]
        if not all(is_zero(gap, _NOTHING) for gap in gaps):
            return False
    return True


def end_values(expr: Expr, support: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
    """The limits at the two ends of the support. One that depends on a sign is NaN."""
    found = []
    for case in sign_cases(expr):
        whole, ends = _NOTHING.resolve(expr, case), _NOTHING.resolve(support, case)
        limits = [cell.ends(whole) for cell in cells(ends, whole) or ()]
        if not limits or any(pair == (sp.nan, sp.nan) for pair in limits):
            return sp.nan, sp.nan
        found.append((limits[0][0], limits[-1][1]))
    start, end = ({*values} for values in zip(*found, strict=True))
    return start.pop() if len(start) == 1 else sp.nan, end.pop() if len(end) == 1 else sp.nan


@cache
def cdf_ends(pdf: Expr, cdf: Expr, support: tuple[Expr, Expr]) -> tuple[Expr, Expr] | None:
    """The cdf's limits at both ends, once differentiation has shown it to belong to the density."""
    if not attempt(lambda: is_primitive(cdf, pdf, support)):
        return None
    return attempt(lambda: end_values(cdf, support))


# Families that give only some of their formulas.


def completed(given: Formulas) -> Formulas:
    """A family's formulas, with what it left out derived, or else written as an integral."""
    if given.moment is not None:
        return given
    pdf, support = given.pdf, (sp.S(given.support[0]), sp.S(given.support[1]))
    index = given.tail_index or _tail_index(pdf, support)

    def moment(k: int) -> Primitive:
        if k or given.cdf is None:
            return _primitive(k, pdf, support, tuple(index))
        end = (cdf_ends(pdf, given.cdf, support) or (0, sp.nan))[1]
        return Primitive(given.cdf, 0, 1 if end is sp.nan else end)

    def quantile(p: Expr) -> Expr:
        inverse = _inverse(moment(0).inside, support)
        return NO_QUANTILE if inverse is None else inverse(p)

    return given._replace(cdf=None, quantile=quantile, moment=moment, tail_index=index)


def _finite(value: Expr) -> bool:
    # SymPy may answer with a Meijer G function at a point where that is not defined.
    useless = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Integral, sp.I, sp.meijerg)
    return value is not None and not value.has(*useless)


@cache
def _primitive(k: int, pdf: Expr, support: tuple[Expr, Expr], index: tuple[Expr, ...]) -> Primitive:
    integrand, (lo, hi) = sp.powsimp(X**k * pdf, combine="exp"), support
    if found := attempt(lambda: _antiderivative(integrand, support)):
        start, end = attempt(lambda: end_values(found, support)) or (sp.nan, sp.nan)
        if _finite(start) and _finite(end):
            return Primitive(found - _tidy(start), 0, _tidy(end - start))
    # A moment's integral starts from a finite point, so that it converges however heavy a tail is.
    anchor = lo if k == 0 or lo.is_finite else hi if hi.is_finite else sp.S.Zero
    exists = [k * xi < 1 for xi in index if xi is not sp.nan]
    below, above = (_definite(integrand, *ends, exists) for ends in ((lo, anchor), (anchor, hi)))
    return Primitive(unevaluated(sp, integrand, X, anchor, X), -below, above)


def _tidy(expr: Expr) -> Expr:
    return attempt(lambda: sp.simplify(expr), BRIEF) or expr


def _inside(lo: Expr) -> Expr:
    return sp.Dummy("t", real=True, positive=lo.is_nonnegative or None)


def _antiderivative(integrand: Expr, support: tuple[Expr, Expr]) -> Expr | None:
    """SymPy's antiderivative on each cell, joined up, if differentiation confirms it."""
    branches: list[tuple[Expr, Expr]] = []
    for cell in (parts := cells(support, integrand) or []):
        t = _inside(cell.lo)
        piece = sp.integrate(cell.branch(integrand).xreplace({X: t}), t).xreplace({t: X})
        if not _finite(piece):
            return None
        if branches:
            piece += parts[len(branches) - 1].ends(branches[-1][0])[1] - cell.ends(piece)[0]
        branches.append((piece, cell is parts[-1] or X <= cell.hi))
    found = sp.Piecewise(*branches) if branches else sp.nan
    return found if _finite(found) and is_primitive(found, integrand, support) else None


def _definite(integrand: Expr, lo: Expr, hi: Expr, exists: list[Expr]) -> Expr:
    """SymPy's value for an integral, if its conditions hold wherever the moment exists."""
    if lo == hi:
        return sp.S.Zero
    t = _inside(lo)
    value = attempt(lambda: _tidy(sp.integrate(integrand.xreplace({X: t}), (t, lo, hi))))
    if value is not None and _finite(value := _NOTHING.assume(*exists).resolve(value)):
        return value
    return unevaluated(sp, integrand, X, lo, hi)


@cache
def _tail_index(pdf: Expr, support: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
    """ξ of each tail, from the limit −(1 + 1/ξ) of x f′/f. It is NaN where that is not found."""

    def index(side: int) -> Expr:
        if support[side].is_finite:
            return sp.S.Zero
        if (parts := cells(support, pdf)) is None:
            return sp.nan
        cell = parts[-side]
        slope = cell.ends(sp.expand(X * log_of(sp, cell.branch(pdf)).diff(X)))[side]
        return sp.S.Zero if slope is -sp.oo else sp.factor(-1 / (1 + slope))

    lower, upper = (attempt(partial(index, side)) for side in (0, 1))
    return lower if _finite(lower) else sp.nan, upper if _finite(upper) else sp.nan


@cache
def _inverse(cdf: Expr, support: tuple[Expr, Expr]) -> Expr | None:
    """The quantile function, if SymPy solves for it and the cdf undoes it."""
    if cdf.has(sp.Integral, sp.Piecewise):
        return None
    t, odds, p = _inside(support[0]), sp.Dummy(positive=True), sp.Dummy("p", positive=True)

    def solve() -> Expr | None:
        if len(roots := sp.solve(cdf.xreplace({X: t}) - p, t)) != 1:
            return None
        gap = (cdf.xreplace({X: roots[0]}) - p).xreplace({p: odds / (1 + odds)})
        return sp.Lambda(p, roots[0]) if is_zero(gap, _NOTHING) else None

    return attempt(solve)
