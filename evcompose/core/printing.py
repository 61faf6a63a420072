"""Models as text. Each model describes itself as the calls that would build it."""

import keyword
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evcompose.base.encoding import allow_splice_sign
from evcompose.core.params import Derived, Param
from evcompose.core.registry import CONSTRUCTORS, PREFIX, is_overridable, short_name
from evcompose.numerics.special import is_constant

# How tightly each form binds, as in Python.
_MIXTURE, _SPLICE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(7)
_BINDINGS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "**": _POWER}
# More data than this inside a model are counted and not shown.
_MOST_DATA = 12


class Call(NamedTuple):
    """A call of a constructor. Its arguments are values, models or further calls.

    If it `holds_data`, long arrays within it are counted in print and not shown.
    """

    name: str
    args: tuple[Any, ...] = ()
    kwargs: Mapping[str, Any] = {}
    holds_data: bool = False


def format_model(model: Any, splice: str, brief: bool = False) -> str:
    """The expression for `model`, with `splice` as the sign of a splice."""

    def within(item: Any, level: int) -> str:
        text, binding = form(item)
        return text if binding >= level else f"({text})"

    def form(item: Any) -> tuple[str, int]:
        call = item.as_call() if hasattr(item, "as_call") else item
        if not isinstance(call, Call):
            if isinstance(call, dict):
                entries = (f"{form(key)[0]}: {form(value)[0]}" for key, value in call.items())
                return f"{{{', '.join(entries)}}}", _ATOM
            if isinstance(call, tuple) and len(call) > 1 and all(map(_is_term, call)):
                return f"({', '.join(form(part)[0] for part in call)})", _ATOM
            array = call.value if isinstance(call, Param) else call
            if brief and isinstance(array, np.ndarray) and array.size > _MOST_DATA:
                return f"<{array.size:,} values>", _ATOM
            text = _format_value(call)
            return text, _SIGN if text.startswith("-") else _ATOM
        if call.name == PREFIX + "Arithmetic":
            return arithmetic(*call.args)
        if call.name == "Mixture" and len(call.args) > 1:
            return " | ".join(within(part, _SPLICE) for part in call.args), _MIXTURE
        if call.name == "Splice":
            return f" {splice} ".join(within(piece, _SUM) for piece in call.args), _SPLICE
        if call.name == "Affine":
            return affine(*call.args)
        if call.name == PREFIX + "Power":
            return power(*call.args)
        if call.name == PREFIX + "Sum":
            return added(*call.args)
        arguments = [argument(call, value) for value in call.args]
        arguments += [f"{key}={argument(call, value)}" for key, value in call.kwargs.items()]
        return short_name(call.name) + (f"({', '.join(arguments)})" if arguments else ""), _ATOM

    def argument(call: Call, value: Any) -> str:
        return format_model(value, splice, brief or call.holds_data)

    def arithmetic(sign: str, *operands: Any) -> tuple[str, int]:
        if len(operands) == 1:
            return f"-{within(operands[0], _SIGN)}", _SIGN
        (left, right), binding = operands, _BINDINGS[sign]
        levels = (_ATOM, _SIGN) if sign == "**" else (binding, binding + 1)
        sign = f" {sign} " if binding == _SUM else sign
        return within(left, levels[0]) + sign + within(right, levels[1]), binding

    def added(left: Any, right: Any) -> tuple[str, int]:
        sign, call = "+", right.as_call()
        if call.name == "Affine" and call.args[3] and is_constant(call.args[2], 0.0):
            inner, factor = call.args[:2]
            sign = "-"
            right = (
                inner if is_constant(factor, 1.0) else Call("Affine", (inner, factor, 0.0, False))
            )
        return f"{within(left, _SUM)} {sign} {within(right, _PRODUCT)}", _SUM

    def power(inner: Any, exponent: Any) -> tuple[str, int]:
        if isinstance(exponent, float) and exponent == -1:
            return f"1 / {within(inner, _SIGN)}", _PRODUCT
        return f"{within(inner, _ATOM)} ** {within(exponent, _SIGN)}", _POWER

    def affine(inner: Any, factor: Any, shift: Any, mirrored: bool) -> tuple[str, int]:
        sign = "-" if mirrored else ""
        if isinstance(factor, float) and factor == 1:
            text, binding = sign + within(inner, _SIGN), _SIGN
        elif mirrored and not isinstance(factor, float):
            text, binding = f"-({within(factor, _POWER)} * {within(inner, _SIGN)})", _SIGN
        else:
            text, binding = f"{sign}{within(factor, _POWER)} * {within(inner, _SIGN)}", _PRODUCT
        if isinstance(shift, float) and shift <= 0:
            return (f"{text} - {_format_value(-shift)}", _SUM) if shift else (text, binding)
        return f"{text} + {within(shift, _PRODUCT)}", _SUM

    text = form(model)[0]
    if "⟂" in text:
        allow_splice_sign()
    return text


def _is_term(item: Any) -> bool:
    return isinstance(item, str) or hasattr(item, "as_call")


def _format_value(value: Any) -> str:
    if isinstance(value, Derived):
        return "None" if value.name is None else _format_value(Param(value.name))
    if isinstance(value, Param):
        if value.value is not None:
            return (
                f"Param({_quoted(value.name)}, {_format_value(np.asarray(value.value).tolist())})"
            )
        return value.name if is_bare_name(value.name) else f"Param({_quoted(value.name)})"
    if isinstance(value, np.ndarray):
        return _format_value(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_format_value, value))}]"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if math.isfinite(value) else str(float(value))
    return _quoted(value) if isinstance(value, str) else str(value)


def _quoted(text: str) -> str:
    """A string literal, with whatever cannot be printed escaped."""
    escaped = (c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return '"' + "".join("\\" + c if c in '"\\' else c for c in escaped) + '"'


def is_bare_name(name: str) -> bool:
    """Whether text reads this word as a parameter. Capitals are kept for families."""
    taken = name in ("inf", "nan") or (name in CONSTRUCTORS and not is_overridable(name))
    word = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    return word and not name[0].isupper() and not taken
