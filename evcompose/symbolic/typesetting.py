"""A model's functions as LaTeX, set as a paper would set them."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import sympy as sp
from sympy.printing.latex import LatexPrinter, translate

from evcompose.families.formulas import Expr, linear_root
from evcompose.symbolic.facts import Facts, comparisons
from evcompose.symbolic.layout import with_named_constants

# A longer list reads worse than the nested cases that it came from.
_MOST_CASES = 16


class Alternative(NamedTuple):
    """A formula, and all the comparisons under which it holds."""

    value: Expr
    conditions: tuple[Expr, ...]


def cases_of(expr: Expr, variable: Expr, facts: Facts) -> list[Alternative]:
    """The cases of a function. They do not overlap, so each can be read without the others."""
    found = list(islice(_split(expr, variable, facts, ()), _MOST_CASES + 1))
    if len(found) > _MOST_CASES:
        return [Alternative(expr, ())]
    solved = ([_solved(c, variable, facts.assume(*where)) for c in where] for _, where in found)
    pairs = zip(found, solved, strict=True)
    return [Alternative(case.value, _needed(tuple(where), facts)) for case, where in pairs]


def _split(
    expr: Expr, variable: Expr, facts: Facts, so_far: tuple[Expr, ...]
) -> Iterator[Alternative]:
    expr = facts.resolve(expr)
    choices = (part for part in sp.preorder_traversal(expr) if isinstance(part, sp.Piecewise))
    # A comparison of the variable of an integral cannot be taken out of it.
    free = set(comparisons(expr))
    tests = ([r for r in comparisons(choice.args[0].cond) if r in free] for choice in choices)
    if not (first := next(filter(None, tests), None)):
        yield Alternative(expr, so_far)
        return
    test = min(first, key=lambda relation: variable not in relation.args)
    for truth, where in ((sp.true, test), (sp.false, ~test)):
        inner = facts.assume(where)
        yield from _split(inner.resolve(expr, {test: truth}), variable, inner, (*so_far, where))


def _solved(relation: Expr, variable: Expr, facts: Facts) -> Expr:
    """The comparison as a bound on the variable, if it is linear with a slope of known sign."""
    gap = relation.lhs - relation.rhs
    if variable not in relation.args and linear_root(gap, variable) is not None:
        top, bottom = gap.diff(variable).as_numer_denom()
        signs = [facts.holds(part > 0) - facts.holds(part < 0) for part in (top, bottom)]
        if sign := signs[0] * signs[1]:
            terms = sp.Add.make_args(gap.xreplace({variable: 0}))
            root = sp.Add(*(-term * bottom / top for term in terms))
            return relation.func(*(variable, root)[::sign])
    return relation


def _needed(conditions: tuple[Expr, ...], facts: Facts) -> tuple[Expr, ...]:
    """The conditions, without those that the rest imply."""
    for condition in conditions:
        others = tuple(other for other in conditions if other != condition)
        if facts.assume(*others).holds(condition):
            conditions = others
    return conditions


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Sets a word upright, so that it is not read as a product, and writes x − u for −u + x."""

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        if re.search("^_|__|_$", symbol.name):
            return r"\mathit{" + str(symbol.name).replace("_", r"\_") + "}"
        stem, *indices = re.split(r"[_:]|(?<=[A-Za-z])(?=\d+$)", symbol.name)
        return _word(str(stem)) + (f"_{{{','.join(map(_word, indices))}}}" if indices else "")

    def _hprint_Function(self, name: str) -> str:
        return name if name.endswith("^{-1}") else str(super()._hprint_Function(name))

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        terms = super()._as_ordered_terms(expr, order)
        return sorted(terms, key=lambda term: bool(term.could_extract_minus_sign()))


def _word(word: str) -> str:
    if len(word) == 1 or word.isdigit():
        return word
    greek = str(translate(word))
    return greek if greek == "\\" + word else rf"\mathrm{{{word}}}"


def written(expr: Expr) -> str:
    return str(_Printer({"mul_symbol": r"\,"}).doprint(expr))


def _conditions(conditions: Sequence[Expr], variable: Expr) -> str:
    """The range of the variable, as in 0 < x ≤ u, and then any other condition."""
    ordered = [r for r in conditions if r.rel_op not in ("==", "!=")]
    lower = next((r for r in ordered if r.gts == variable), None)
    upper = next((r for r in ordered if r.lts == variable), None)
    name, parts = written(variable), []

    def sign(relation: Expr, strict: str = "<", weak: str = r"\leq") -> str:
        return weak if "=" in relation.rel_op else strict

    if lower is not None and upper is not None:
        lo, hi = written(lower.lts), written(upper.gts)
        parts = [f"{name} = {lo}" if lo == hi else f"{lo} {sign(lower)} {name} {sign(upper)} {hi}"]
    elif upper is not None:
        parts = [f"{name} {sign(upper)} {written(upper.gts)}"]
    elif lower is not None:
        parts = [" ".join([name, sign(lower, ">", r"\geq"), written(lower.lts)])]
    rest = (r.reversed if r.rhs == variable else r for r in conditions if r not in (lower, upper))
    return r",\ ".join([*parts, *map(written, rest)])


def _function(cases: Sequence[Alternative], variable: Expr) -> str:
    if len(cases) == 1:
        return written(cases[0].value)
    rows = [(written(value), _conditions(conditions, variable)) for value, conditions in cases]
    if sum(case.value == 0 for case in cases) > 1:
        rows = [*(row for row in rows if row[0] != "0"), ("0", r"\text{otherwise}")]
    body = " \\\\\n".join(rf"  \displaystyle {value} & {where}" for value, where in rows)
    return f"\\begin{{cases}}\n{body}\n\\end{{cases}}"


def aligned(lines: Sequence[tuple[str, Expr, Sequence[Alternative]]]) -> str:
    """One block of equations, from the left side, the variable and the cases of each.

    Constants that are long and recur are named, and defined at the end.
    """
    variables = {variable for _, variable, _ in lines}
    every = sp.Tuple(*(tuple(map(tuple, cases)) for *_, cases in lines))
    every, constants = with_named_constants(every, variables)
    rows = [
        f"{left} {_function([Alternative(*case) for case in cases], variable)}"
        for (left, variable, _), cases in zip(lines, every, strict=True)
    ]
    rows += [f"{written(name)} &= {written(value)}" for name, value in constants.items()]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"
