"""Models from text. The text is walked as a syntax tree against known names, and never run."""

import ast
import inspect
import math
import operator
import re
from typing import Any

import numpy as np

from evcompose.algebra.splice import Splice
from evcompose.base.errors import EvcomposeError, ModelError, suggest
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.params import Param, fixed
from evcompose.core.printing import is_bare_name
from evcompose.core.registry import CONSTRUCTORS, PREFIX, look_up

MAX_LENGTH = 10_000
MAX_DEPTH = 40
MAX_PARTS = 200

_CHAINS = {ast.BitOr: "Mixture", ast.BitXor: "Splice"}
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
# Python would warn of a number that runs into a keyword.
_DOUBTFUL = re.compile(r"\b\d[\w.]{0,400}?(?:and|else|i[fns]|or|not)")
_QUOTED = re.compile(r""" "(?:[^"\\\n]|\\.)*" | '(?:[^'\\\n]|\\.)*' """, re.VERBOSE)
_ESCAPE = re.compile(r"\\.")
# Each is one character for another, so positions in the text do not move.
_SPELLINGS = str.maketrans("⟂⊥−\n\r\t\f\xa0", "^^-     ")
# Python reads a full-width letter as the plain one, but only after it has looked for keywords.
_LAMBDA, _LAMBDA_AS_A_NAME = re.compile(r"\blambda\b"), "\uff4cambda"


def parse(text: str) -> Distribution:
    """The model that an expression describes, as in `"PointMass(0) | Bulk(Gamma) ⟂ Tail(GPD, u)"`.

    The text may hold families, operators, named models such as `evimm`, numbers, lists and quoted
    words. A splice is `⟂` or `^`. Any other lower-case name is a `Param`, and may enter
    arithmetic. An expression may have
    10,000 characters and 200 parts, and nest 40 deep.

    Examples:
        >>> import evcompose as ec
        >>> ec.parse("PointMass(0) | Bulk(Gamma) ^ Tail(GPD, 10)").free
        ('alpha', 'shape', 'scale', 'sigma', 'xi')
    """
    if not isinstance(text, str):
        raise ModelError(f"parse takes text, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"The expression has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Build so large a model in Python."
        )
    return _Reader(text.strip()).read()


class _Reader:
    def __init__(self, text: str) -> None:
        self.text = text
        # What stands in quotes is a word or a column's name, and is left as it is.
        self.unquoted = _QUOTED.sub(lambda found: '"' * len(found[0]), text)
        respelled = _LAMBDA.sub(_LAMBDA_AS_A_NAME, self.unquoted.translate(_SPELLINGS))
        pairs = zip(text, respelled, strict=True)
        self.source = "".join(typed if read == '"' else read for typed, read in pairs)

    def read(self) -> Distribution:
        if not self.text:
            raise ModelError("The expression is empty. Try: Bulk(Gamma) ^ Tail(GPD)")
        if "#" in self.unquoted:
            raise self.error("A model cannot hold a comment.", self.unquoted.index("#"))
        unknown = (e for e in _ESCAPE.finditer(self.source) if e[0][1] not in "xuUNnrt\\'\"")
        if doubtful := _DOUBTFUL.search(self.unquoted) or next(unknown, None):
            raise self.error(f"Syntax error: cannot read {doubtful[0]}.", doubtful.start())
        try:
            tree = ast.parse(self.source, mode="eval").body
        except SyntaxError as error:
            column = (error.offset or len(self.text) + 1) - 1
            raise self.error(f"Syntax error: {error.msg}.", column) from None
        except (RecursionError, MemoryError):
            raise self.too_deep(0) from None
        except ValueError:
            raise ModelError("The expression holds a character that is not text.") from None
        return as_model(self.attempt(tree, as_model, self.value(tree, 0), "parse"), "parse")

    def error(self, message: str, where: ast.expr | int) -> ModelError:
        """The message, with a caret under the place."""
        if not isinstance(where, int):
            where = len(self.source.encode()[: where.col_offset].decode(errors="ignore"))
        start = max(where - 60, 0)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : where + 40])
        return ModelError(f"{message}\n  {shown}\n  {' ' * (where - start)}^")

    def too_deep(self, where: ast.expr | int) -> ModelError:
        return self.error(f"The expression nests more than {MAX_DEPTH} deep. Simplify it.", where)

    def attempt(self, where: ast.expr, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                result = function(*args, **kwargs)
        except EvcomposeError as error:
            raise self.error(str(error), where) from None
        except (TypeError, ValueError, ArithmeticError) as error:
            raise self.error(f"These arguments do not fit here: {error}.", where) from None
        # A named model can repeat its argument, so a short text could otherwise grow without end.
        if isinstance(result, Distribution) and len([*result.nodes()]) > MAX_PARTS:
            raise self.error(f"The model has more than {MAX_PARTS} parts. Simplify it.", where)
        return result

    def value(self, item: ast.expr, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self.too_deep(item)
        match item:
            case ast.Constant(value=None | bool() | str() as value):
                return value
            case ast.Constant(value=int() | float() as number):
                return self.attempt(item, float, number)
            case ast.List(elts=items):
                return [self.value(element, depth + 1) for element in items]
            case ast.Tuple(elts=items) if depth:
                return tuple(self.value(element, depth + 1) for element in items)
            case ast.Dict(keys=keys, values=values) if depth and all(keys):
                entries = [[self.value(e, depth + 1) for e in row if e] for row in (keys, values)]
                return self.attempt(item, dict, zip(*entries, strict=True))
            case ast.Name() | ast.Attribute() if name := _dotted(item):
                return self.name(name, item)
            case ast.Call(func=function) if name := _dotted(function):
                return self.call(name, item, depth)
            case ast.BinOp(op=op) if type(op) in _CHAINS:
                operands = [self.value(part, depth + 1) for part in _chain(item)]
                return self.attempt(item, CONSTRUCTORS[_CHAINS[type(op)]], *operands)
            case ast.BinOp(op=op, left=left, right=right) if type(op) in _ARITHMETIC:
                operands = [self.operand(part, depth + 1) for part in (left, right)]
                return self.attempt(item, _ARITHMETIC[type(op)], *operands)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self.attempt(item, operator.neg, self.operand(operand, depth + 1))
        raise self.error(
            "This is not part of a model. Use families, operators, numbers and names.", item
        )

    def operand(self, item: ast.expr, depth: int) -> Any:
        value = self.value(item, depth)
        if isinstance(value, str):
            raise self.error("A quoted word cannot enter arithmetic. Remove the quotes.", item)
        return (
            self.attempt(item, fixed, value, "A list") if isinstance(value, list | tuple) else value
        )

    def name(self, name: str, item: ast.expr) -> Any:
        if name == "inf":
            return math.inf
        unknown_word = name not in CONSTRUCTORS and name[0].islower() and name != "nan"
        if name.isidentifier() and (is_bare_name(name) or unknown_word):
            return Param(name)
        function = self.constructor(name, item)
        try:
            inspect.signature(function).bind()
        except TypeError:
            raise self.error(f"{name} needs arguments: {name}(…).", item) from None
        return self.attempt(item, function)

    def constructor(self, name: str, item: ast.expr) -> Any:
        if name == "Param":
            return Param
        if (function := look_up(name)) is None:
            raise self.error(f"Unknown name {name!r}. {suggest(name, CONSTRUCTORS)}", item)
        # A family may be registered in a wrapper that reads old files, which text does not need.
        return (
            vars(function).get("__wrapped__", function) if isinstance(function, type) else function
        )

    def argument(self, name: str, item: ast.expr, depth: int) -> Any:
        if name == "Reweight" and isinstance(item, ast.BinOp) and isinstance(item.op, ast.BitXor):
            pieces = [self.value(part, depth + 1) for part in _chain(item)]
            return self.attempt(item, Splice.for_reweighting, *pieces)
        return self.value(item, depth)

    def call(self, name: str, item: ast.Call, depth: int) -> Any:
        function = self.constructor(name, item)
        args = [self.argument(name, argument, depth + 1) for argument in item.args]
        kwargs = {}
        for keyword in item.keywords:
            known = list(inspect.signature(function).parameters)
            if keyword.arg is None or keyword.arg in kwargs:
                raise self.error("Give each argument once, by position or by name.", keyword.value)
            if keyword.arg not in known:
                message = f"{name} has no argument {keyword.arg!r}. {suggest(keyword.arg, known)}"
                raise self.error(message, keyword.value)
            kwargs[keyword.arg] = self.value(keyword.value, depth + 1)
        return self.attempt(item, function, *args, **kwargs)


def _chain(item: ast.BinOp) -> list[ast.expr]:
    """The operands of a | b | c, found without recursion however many there are."""
    operands: list[ast.expr] = []
    rest: ast.expr = item
    while isinstance(rest, ast.BinOp) and type(rest.op) is type(item.op):
        operands.append(rest.right)
        rest = rest.left
    return [rest, *reversed(operands)]


def _dotted(item: ast.expr) -> str | None:
    """The name in `Gamma` or in `ec.Gamma`."""
    match item:
        case ast.Name(id=name):
            return name
        case ast.Attribute(value=ast.Name(id=module), attr=name) if f"{module}." == PREFIX:
            return PREFIX + name
    return None
