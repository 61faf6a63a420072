"""SymPy expressions as MathML Core, which browsers typeset without a script.

SymPy's own printer has no `Piecewise`, and in 1.13 its brackets are an element that browsers have
dropped, so that a(b + c) would read as ab + c.
"""

from collections.abc import Iterable
from html import escape

import sympy as sp
from sympy.printing.pretty.pretty_symbology import greek_unicode

from evcompose.families.formulas import Expr
from evcompose.symbolic.facts import X

_CONSTANTS = {sp.pi: "π", sp.E: "e", sp.oo: "∞"}
_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_FUNCTIONS = {"gamma": "Γ", "lowergamma": "γ", "uppergamma": "Γ", "beta": "B", "LambertW": "W"}
_THIN = '<mspace width="0.17em"></mspace>'


def equation(left: Expr, right: Expr) -> str:
    return f"<math displaystyle='true'>{_joined(_sign('='), (left, right))}</math>"


def _typeset(expr: Expr) -> str:
    if expr in _CONSTANTS:
        return _token("mi", _CONSTANTS[expr])
    match expr:
        case sp.Symbol():
            return _symbol(expr.name)
        case sp.Add():
            return _sum(expr)
        case sp.Mul() | sp.Pow() | sp.Number():
            return _product(expr)
        case sp.Piecewise():
            return _cases(expr)
        case sp.Rel():
            turned = expr.reversed if expr.rhs == X else expr
            return _joined(_sign(_RELATIONS.get(turned.rel_op, turned.rel_op)), turned.args)
        case sp.And() | sp.Or():
            word = _token("mtext", f"\xa0{type(expr).__name__.lower()}\xa0")
            return _row(word.join(_enclosed(part, sp.And | sp.Or) for part in expr.args))
        case sp.Integral() | sp.Sum() if [*map(len, expr.limits)] == [3]:
            return _ranging(expr)
        case sp.Abs():
            return _fenced(_typeset(expr.args[0]), "|", "|")
        case sp.Function() | sp.Min() | sp.Max():
            name = _FUNCTIONS.get(type(expr).__name__, type(expr).__name__)
            return _row(_token("mi", name), _fenced(_joined(_sign(","), expr.args)))
    return _fenced(_token("mtext", str(expr)))


def _symbol(name: str) -> str:
    base, _, index = name.partition("_")
    letter = _token("mi", greek_unicode.get(base, base))
    return _tag("msub", letter, _token("mtext", index)) if index else letter


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _sum(expr: Expr) -> str:
    """Terms that are added come first, so that it reads 1 − α and not −α + 1."""
    first, *rest = sorted(expr.as_ordered_terms(), key=_is_negative)
    signed = (
        _product(term) if _is_negative(term) else _sign("+") + _typeset(term) for term in rest
    )
    return _row(_typeset(first), *signed)


def _product(expr: Expr) -> str:
    """A sign, and then factors over factors. It is not a row, so that a sum can take it in."""
    number, rest = expr.as_coeff_Mul()
    above, below = [abs(number)], []
    if number.is_Rational:
        above, below = [sp.Integer(abs(number.p))], [sp.Integer(number.q)]
    for factor in rest.as_ordered_factors():
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(factor.base if factor.exp == -1 else factor.base**-factor.exp)
        else:
            above.append(factor)
    above, below = ([factor for factor in side if factor != 1] for side in (above, below))
    minus = _sign("−") if _is_negative(expr) else ""
    if below:
        return minus + _tag("mfrac", _factors(above, alone=True), _factors(below, alone=True))
    return minus + _factors(above, alone=False)


def _factors(factors: list[Expr], *, alone: bool) -> str:
    def one(factor: Expr) -> str:
        if factor.is_Number:
            return _token("mn", "∞" if factor is sp.oo else str(factor))
        if factor.is_Pow and factor.exp is sp.S.Half:
            return _tag("msqrt", _typeset(factor.base))
        if factor.is_Pow:
            plain = factor.base.is_Symbol or (factor.base.is_Integer and factor.base > 0)
            base = _typeset(factor.base) if plain else _fenced(_typeset(factor.base))
            return _tag("msup", _row(base), _row(_typeset(factor.exp)))
        if alone and len(factors) == 1:
            return _typeset(factor)
        return _enclosed(factor, sp.Add | sp.Mul | sp.Piecewise | sp.Sum)

    return _row(_THIN.join(map(one, factors or [sp.S.One])))


def _cases(expr: Expr) -> str:
    def line(value: Expr, condition: Expr) -> str:
        where = _token("mtext", "otherwise") if condition is sp.true else _typeset(condition)
        return _tag("mtr", _tag("mtd", _typeset(value)), _tag("mtd", where))

    lines = "".join(line(*case) for case in expr.args)
    return _row(_sign("{"), f"<mtable displaystyle='true'>{lines}</mtable>")


def _ranging(expr: Expr) -> str:
    variable, first, last = (_row(_typeset(end)) for end in expr.limits[0])
    term = _enclosed(expr.function, sp.Add | sp.Piecewise)
    if isinstance(expr, sp.Sum):
        return _row(_tag("munderover", _sign("∑"), _row(variable, _sign("="), first), last), term)
    return _row(_tag("msubsup", _sign("∫"), first, last), term, _THIN, _token("mi", "d"), variable)


def _enclosed(expr: Expr, loose: Expr) -> str:
    """The expression, in brackets if it is of a kind that binds too loosely here."""
    return _fenced(_typeset(expr)) if isinstance(expr, loose) else _row(_typeset(expr))


def _joined(sign: str, parts: Iterable[Expr]) -> str:
    return _row(sign.join(_row(_typeset(part)) for part in parts))


def _fenced(content: str, left: str = "(", right: str = ")") -> str:
    """Brackets grow only around what is tall, since some fonts have no size in between."""
    tall = any(f"<{name}" in content for name in ("mfrac", "mtable", "munderover"))
    mark = "<mo>{}</mo>" if tall else "<mo stretchy='false'>{}</mo>"
    return _row(mark.format(left), _row(content), mark.format(right))


def _sign(text: str) -> str:
    return _token("mo", text)


def _token(name: str, text: str) -> str:
    return _tag(name, escape(text))


def _row(*content: str) -> str:
    return _tag("mrow", *content)


def _tag(name: str, *content: str) -> str:
    return f"<{name}>{''.join(content)}</{name}>"
