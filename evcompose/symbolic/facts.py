"""What is known about the parameters, and which branches of an expression that leaves.

Comparisons are decided by Fourier–Motzkin elimination, in exact fractions. A nonlinear term counts
as a variable of its own, so a comparison may stay open but is never decided wrongly.
"""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import attrs
import sympy as sp

from evcompose.families.formulas import Expr

X = sp.Symbol("x", real=True)
Relation = sp.core.relational.Relational

# A comparison with more operations than this is not multiplied out.
_MOST_OPERATIONS = 40


class _Row(NamedTuple):
    """Σ coefficient × term > 0, or ≥ 0. The constant is the coefficient of the term 1."""

    terms: Mapping[Expr, Fraction]
    strict: bool


@lru_cache(maxsize=4096)
def _terms(expr: Expr) -> Mapping[Expr, Fraction]:
    """The coefficients of a sum that has the sign of `expr`."""
    if sp.count_ops(expr) <= _MOST_OPERATIONS:
        top, bottom = expr.as_numer_denom()
        expr = top if bottom.is_positive else -top if bottom.is_negative else expr
        factors = sp.Mul.make_args(sp.factor_terms(sp.expand_mul(expr)))
        expr = sp.expand_mul(sp.Mul(*(f for f in factors if not f.is_positive)))
    pairs = ((term, sp.Rational(c)) for term, c in expr.as_coefficients_dict().items())
    return {term: Fraction(c.p, c.q) for term, c in pairs if c}


def _rows(relation: Expr) -> list[_Row]:
    if relation.rel_op == "==":
        gap = relation.lhs - relation.rhs
        return [_Row(_terms(gap), False), _Row(_terms(-gap), False)]
    return [_Row(_terms(relation.gts - relation.lts), relation.rel_op in ("<", ">"))]


def _solvable(rows: list[_Row]) -> bool:
    terms = {term for row in rows for term in row.terms} - {sp.S.One}
    for term in terms:
        if term.is_nonnegative or term.is_nonpositive:
            sign = Fraction(1 if term.is_nonnegative else -1)
            rows = [*rows, _Row({term: sign}, bool(term.is_nonzero))]
    while terms:
        term = min(terms, key=lambda t: sum(t in row.terms for row in rows))
        terms.remove(term)
        up, down = ([r for r in rows if sign * r.terms.get(term, 0) > 0] for sign in (1, -1))
        rows = [row for row in rows if term not in row.terms]
        rows += [_without(term, a, b) for a in up for b in down]
    constants = ((row.terms.get(sp.S.One, 0), row.strict) for row in rows)
    return all(value > 0 or (value == 0 and not strict) for value, strict in constants)


def _without(term: Expr, a: _Row, b: _Row) -> _Row:
    weight = -a.terms[term] / b.terms[term]
    sums = ((t, a.terms.get(t, 0) + weight * b.terms.get(t, 0)) for t in {*a.terms, *b.terms})
    return _Row({t: value for t, value in sums if value}, a.strict or b.strict)


@lru_cache(maxsize=8192)
def _consistent(relations: frozenset[Expr]) -> bool:
    rows = [row for r in relations if r.rel_op != "!=" for row in _rows(r)]
    gaps = [r.lhs - r.rhs for r in relations if r.rel_op == "!="]
    return _solvable(rows) and all(
        any(_solvable([*rows, _Row(_terms(side), True)]) for side in (gap, -gap)) for gap in gaps
    )


@attrs.frozen(eq=False)
class Facts:
    """Comparisons that hold.

    Attributes:
        known: The comparisons.
        values: The exact values of bound parameters. They decide branches, and no more.
        nonzero: Expressions that the model divides by. A case in which one is zero cannot occur.
    """

    known: tuple[Expr, ...] = ()
    values: Mapping[Expr, Expr] = attrs.field(factory=dict)
    nonzero: tuple[Expr, ...] = ()

    def _valued(self, relation: Expr) -> Expr:
        # An exact power of a long fraction could take for ever.
        bound = self.values.keys() & relation.free_symbols
        if bound and (relation.lhs - relation.rhs).is_rational_function(*bound):
            valued = [side.xreplace(self.values) for side in relation.args]
            if not sp.Tuple(*valued).has(sp.zoo, sp.nan):
                return relation.func(*valued)
        return relation

    def assume(self, *conditions: Expr) -> "Facts":
        """These facts and more. Of each condition, only plain comparisons are kept."""
        parts = (part for condition in conditions for part in sp.And.make_args(condition))
        valued = (self._valued(part) for part in parts if isinstance(part, Relation))
        new = [r for r in valued if isinstance(r, Relation) and r not in self.known]
        new = [r for r in new if not r.has(sp.oo, -sp.oo)]
        return attrs.evolve(self, known=(*self.known, *new))

    def decide(self, condition: Expr) -> Expr:
        """`condition`, with each comparison that the facts settle replaced by true or false."""
        condition = sp.S(condition)
        if not isinstance(condition, Relation):
            parts = [self.decide(part) for part in condition.args]
            return condition.func(*parts) if parts else condition
        relation = self._valued(condition)
        if not isinstance(relation, Relation):
            return relation
        if relation.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
            return condition
        symbols, related = set(relation.free_symbols), set()
        while more := {r for r in self.known if r not in related and symbols & r.free_symbols}:
            related |= more
            symbols.update(*(r.free_symbols for r in more))
        if not _consistent(frozenset({*related, relation})):
            return sp.false
        return condition if _consistent(frozenset({*related, relation.negated})) else sp.true

    def holds(self, condition: Expr) -> bool:
        return self.decide(condition) is sp.true

    def resolve(self, expr: Expr, values: Mapping[Expr, Expr] | None = None) -> Expr:
        """`expr` with these values put in, and without the branches that cannot be taken.

        A branch is dropped before it is evaluated, so one that would divide by zero does no harm.
        """
        done = dict(values or {})

        def walk(e: Expr) -> Expr:
            if e not in done:
                done[e] = rebuilt(e)
            return done[e]

        def rebuilt(e: Expr) -> Expr:
            if isinstance(e, sp.Piecewise):
                branches, facts = [], self
                for value, where in e.args:
                    if (where := facts.decide(walk(where))) is not sp.false:
                        inner = facts.assume(where)
                        same = inner.known == self.known
                        value = walk(value) if same else inner.resolve(value, values)
                        branches.append((value, where))
                        if where is sp.true:
                            break
                        facts = facts.assume(~where)
                return sp.Piecewise(*branches)
            if isinstance(e, sp.ITE):
                where = self.decide(walk(e.args[0]))
                if where in (sp.true, sp.false):
                    return walk(e.args[1 if where else 2])
            if isinstance(e, sp.Integral):
                t, lo, hi = map(walk, e.limits[0])
                if lo == hi:
                    return sp.S.Zero
                # Every integral here runs upward, or has a plain integrand.
                within = self.assume(t > lo, t < hi) if self.holds(lo <= hi) else self
                return sp.Integral(within.resolve(e.function, values), (t, lo, hi))
            parts = tuple(map(walk, e.args))
            if isinstance(e, sp.Sum) and not parts[0].has(*e.variables):
                return sp.Sum(*parts).doit(deep=False)
            return e if parts == e.args else e.func(*parts)

        return walk(sp.S(expr))

    def put(self, expr: Expr, symbol: Expr, value: Expr) -> Expr:
        """`expr` with a value that has cases put in. If a condition holds it, they go outermost.

        SymPy is slow on cases within a condition. A case that divides by zero is left out: no
        valid model is in it, although the facts may not show that.
        """
        value = self.resolve(value)
        tests = [r for r in comparisons(value) if not r.has(symbol)]
        if not tests or not any(r.has(symbol) for r in expr.atoms(Relation)):
            undefined = not tests and value.has(sp.zoo, sp.nan)
            return sp.nan if undefined else self.resolve(expr, {symbol: value})
        branches = []
        for where, truth in ((tests[0], sp.true), (~tests[0], sp.false)):
            facts = self.assume(where)
            branches.append(facts.put(expr, symbol, facts.resolve(value, {tests[0]: truth})))
        if sp.nan in branches:
            return branches[branches[0] is sp.nan]
        return sp.Piecewise((branches[0], tests[0]), (branches[1], True))

    def ordered(self, points: list[Expr]) -> list[Expr] | None:
        """The distinct points in ascending order, or `None` if the facts leave it open."""
        result: list[Expr] = []
        for point in points:
            if not any(self.holds(sp.Eq(point, other)) for other in result):
                below = sum(self.holds(other < point) for other in result)
                if not all(self.holds(point < other) for other in result[below:]):
                    return None
                result.insert(below, point)
        return result


def comparisons(expr: Expr) -> list[Expr]:
    """The comparisons in an expression, simplest first, but for those on a bound variable."""
    free = expr.free_symbols
    relations = (r for r in expr.atoms(Relation) if r.free_symbols <= free)
    return sorted(relations, key=lambda r: (sp.count_ops(r), sp.default_sort_key(r)))
