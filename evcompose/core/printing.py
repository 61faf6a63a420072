"""Models as text. Each model describes itself as the calls that would build it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evcompose.core.params import Derived, Param
from evcompose.core.registry import CONSTRUCTORS, is_overridable, short_name

# How tightly each form binds, as in Python.
_MIXTURE, _SPLICE, _SUM, _PRODUCT, _SIGN, _ATOM = range(6)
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
            array = call.value if isinstance(call, Param) else call
            if brief and isinstance(array, np.ndarray) and array.size > _MOST_DATA:
                return f"<{array.size:,} values>", _ATOM
            return _format_value(call), _ATOM
        if call.name == "Mixture" and len(call.args) > 1:
            return " | ".join(within(part, _SPLICE) for part in call.args), _MIXTURE
        if call.name == "Splice":
            return f" {splice} ".join(within(piece, _SUM) for piece in call.args), _SPLICE
        if call.name == "Affine":
            return affine(*call.args)
        arguments = [argument(call, value) for value in call.args]
        arguments += [f"{key}={argument(call, value)}" for key, value in call.kwargs.items()]
        return short_name(call.name) + (f"({', '.join(arguments)})" if arguments else ""), _ATOM

    def argument(call: Call, value: Any) -> str:
        return format_model(value, splice, brief or call.holds_data)

    def affine(inner: Any, factor: Any, shift: Any, mirrored: bool) -> tuple[str, int]:
        sign = "-" if mirrored else ""
        if isinstance(factor, float) and factor == 1:
            text, binding = sign + within(inner, _SIGN), _SIGN
        elif mirrored and not isinstance(factor, float):
            text, binding = f"-({_format_value(factor)} * {within(inner, _SIGN)})", _SIGN
        else:
            text, binding = f"{sign}{_format_value(factor)} * {within(inner, _SIGN)}", _PRODUCT
        if isinstance(shift, float) and shift <= 0:
            return (f"{text} - {_format_value(-shift)}", _SUM) if shift else (text, binding)
        return f"{text} + {_format_value(shift)}", _SUM

    return form(model)[0]


def _format_value(value: Any) -> str:
    if isinstance(value, Derived):
        return "None" if value.name is None else _format_value(Param(value.name))
    if isinstance(value, Param):
        if value.value is not None:
            return f'Param("{value.name}", {_format_value(np.asarray(value.value).tolist())})'
        return value.name if is_bare_name(value.name) else f'Param("{value.name}")'
    if isinstance(value, np.ndarray):
        return _format_value(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_format_value, value))}]"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if math.isfinite(value) else str(float(value))
    return f'"{value}"' if isinstance(value, str) else str(value)


def is_bare_name(name: str) -> bool:
    """Whether text reads this word as a parameter. Capitals are kept for families."""
    taken = name in ("inf", "nan") or (name in CONSTRUCTORS and not is_overridable(name))
    return name.isascii() and not name[0].isupper() and not taken
