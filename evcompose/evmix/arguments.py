"""Functions whose signatures are data, and the arguments with which they are called."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, real_array
from evcompose.base.errors import (
    DataError,
    DataWarning,
    EvcomposeWarning,
    ModelError,
    WarningMessage,
    warn_each,
)
from evcompose.evmix.examples import example
from evcompose.evmix.glossary import MEANINGS

Function = Callable[..., Any]
# Argument names in order, each with its default.
Defaults = Mapping[str, Any]
REQUIRED = inspect.Parameter.empty


class InvalidValue(ModelError):
    """A parameter outside its domain, to which a likelihood answers −∞."""


class Arguments(dict[str, Any]):
    """One call's arguments by name. It gathers the warnings that the call will issue."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.warnings: list[WarningMessage] = []

    def warn(self, text: str, category: type[EvcomposeWarning] = EvcomposeWarning) -> None:
        self.warnings.append(WarningMessage(text, category))

    def resolve(self) -> None:
        """Work out the defaults that depend on other arguments."""
        for name, value in self.items():
            if isinstance(value, Formula):
                try:
                    self[name] = value.function(self)
                except ModelError as error:
                    raise InvalidValue(str(error)) from None

    def flag(self, name: str) -> bool:
        if not is_logical(self[name]):
            raise ModelError(f"{name} must be True or False, not {self[name]!r}.")
        return bool(self[name])

    def vector(self, name: str) -> Array:
        """A number or a column of numbers, as a column."""
        values = np.atleast_1d(real_array(self[name], name))
        if values.ndim > 1 or not values.size:
            raise DataError(f"{name} must be one column of numbers, and not empty.")
        return values

    def finite(self, name: str) -> Array:
        """`vector`, without its NaN and infinite values."""
        values = self.vector(name)
        return self.drop(values, ~np.isfinite(values), f"NaN or infinite value(s) of {name}")

    def drop(
        self, values: Array, unwanted: Mask, what: str, kind: type[EvcomposeWarning] = DataWarning
    ) -> Array:
        if not (count := np.count_nonzero(unwanted)):
            return values
        if count == len(values):
            raise DataError(f"Nothing is left once the {count:,} {what} are dropped.")
        self.warn(f"{count:,} {what} were dropped, as evmix drops them.", kind)
        return values[~unwanted]


@attrs.frozen(repr=False)
class Implied:
    """A default that depends on other arguments, as R's may. A signature shows its text."""

    text: str

    def __repr__(self) -> str:
        return f"<{self.text}>"


@attrs.frozen(repr=False)
class Formula(Implied):
    """Such a default, with the function by which `Arguments.resolve` works it out."""

    function: Callable[[Arguments], Any]


def is_logical(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def define(
    name: str,
    defaults: Defaults,
    body: Callable[[Arguments], Any],
    summary: str,
    returns: str,
    shown: Mapping[str, str] | None = None,
    **meanings: str,
) -> Function:
    """A function with this signature and a docstring, which hands its arguments to `body`.

    `shown` has the text of arguments that are peculiar to it, for the example in the docstring.
    `meanings` explain the arguments that do not mean what they do in the glossary.
    """
    signature = inspect.Signature(_parameters(defaults))
    required = [key for key, default in defaults.items() if default is REQUIRED]

    def function(*args: Any, **kwargs: Any) -> Any:
        try:
            given = signature.bind(*args, **kwargs).arguments
            if missing := [key for key in required if key not in given]:
                raise TypeError(f"missing a required argument: {missing[0]!r}")
        except TypeError as error:
            raise TypeError(f"{name}(): {error}. Its arguments: {', '.join(defaults)}.") from None
        arguments = Arguments({**defaults, **given})
        result = body(arguments)
        warn_each(dict.fromkeys(arguments.warnings))
        return result

    function.__name__ = function.__qualname__ = name
    function.__module__ = "evcompose.evmix"
    lines = example(name, {key: key in required for key in defaults}, shown or {})
    function.__doc__ = _docstring(summary, defaults, returns, MEANINGS | meanings, lines)
    function.__dict__["__signature__"] = signature
    return function


def _parameters(defaults: Defaults) -> list[inspect.Parameter]:
    parameters: list[inspect.Parameter] = []
    for name, default in defaults.items():
        # What evmix lacks is passed by name, so that every position means what it does in R.
        ours = name in ("random_state", "ax")
        kind = inspect.Parameter.KEYWORD_ONLY if ours else inspect.Parameter.POSITIONAL_OR_KEYWORD
        # R lets a required argument follow an optional one, which a signature cannot show.
        late = default is REQUIRED and parameters and parameters[-1].default is not REQUIRED
        shown = Implied("required") if late else default
        parameters.append(inspect.Parameter(name, kind, default=shown))
    return parameters


def _docstring(
    summary: str, names: Iterable[str], returns: str, meanings: Mapping[str, str], code: list[str]
) -> str:
    def entry(text: str) -> str:
        return textwrap.fill(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)

    entries = "\n".join(entry(f"{name}: {meanings[name]}") for name in names)
    session = "".join(f"    >>> {line}\n" for line in code)
    return f"{summary}\n\nArgs:\n{entries}\n\nReturns:\n    {returns}\n\nExamples:\n{session}"
