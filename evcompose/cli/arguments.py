"""The options that several commands share, and the reading of their words."""

import argparse
import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NoReturn

from evcompose.base.errors import DataError, suggest
from evcompose.cli.console import Exit
from evcompose.estimators.problem import ESTIMATORS

_MOST_STEPS = 100_000
# For an option that takes several words, and may be repeated.
LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}


class Parser(argparse.ArgumentParser):
    """A parser whose errors are short, and suggest what may have been meant."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later option shares its start.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings
        )
        # Otherwise -1e3 and -2:0:0.5 pass for options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, *args: Any, **kwargs: Any) -> Any:
        found, unknown = super().parse_known_args(*args, **kwargs)
        if options := [word.partition("=")[0] for word in unknown if word.startswith("--")]:
            hint = suggest(options[0], self._option_string_actions)
            self.error(f"There is no option {options[0]}. {hint}")
        if unknown:
            self.error(f"{unknown[0]!r} is one argument too many. Quote text that has spaces.")
        return found, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            hint = suggest(value, action.choices)
            raise argparse.ArgumentError(action, f"There is no {value!r}. {hint}")

    def error(self, message: str) -> NoReturn:
        self.exit(Exit.BAD_USAGE, f"Error: {message}\nSee: {self.prog} --help\n")


def number(word: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(word)):
            return value
    raise ArgumentTypeError(f"{word!r} is not a number such as 2.5.")


def amount(word: str) -> float | str:
    """A number, or else the name of a column."""
    with suppress(ArgumentTypeError):
        return number(word)
    return word


def assignment(text: str) -> tuple[str, float]:
    name, sign, value = text.rpartition("=")
    if not sign:
        raise ArgumentTypeError(f"{text!r} is not a name, = and a number.")
    return name, number(value)


def _setting(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise ArgumentTypeError(f"{text!r} is not a name, = and a value.")
    return name, value


def positive(word: str) -> float:
    if (value := number(word)) <= 0:
        raise ArgumentTypeError(f"{word!r} is not a positive number.")
    return value


def whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def read(word: str) -> int:
        with suppress(ValueError):
            if least <= int(word) <= most:
                return int(word)
        limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ArgumentTypeError(f"{word!r} is not a whole number {limits}.")

    return read


def numbers(word: str) -> list[float]:
    """One number, several with commas between them, or a range FROM:TO:STEP."""
    try:
        return [x for part in word.rstrip(",").split(",") for x in _steps(part)]
    except ArgumentTypeError as error:
        raise ArgumentTypeError(f"{error} A file's name goes before this option.") from None


def _steps(word: str) -> list[float]:
    # Decimals, so that the steps of 0:1:0.1 are the very numbers that a file would hold.
    parts = [Decimal(repr(number(part))) for part in word.split(":")]
    if len(parts) == 1:
        return [float(parts[0])]
    if len(parts) != 3 or parts[2] <= 0 or not 0 <= (parts[1] - parts[0]) / parts[2] <= _MOST_STEPS:
        raise ArgumentTypeError(
            f"{word!r} is not a rising range FROM:TO:STEP of up to {_MOST_STEPS:,} steps."
        )
    first, last, step = parts
    return [float(first + i * step) for i in range(int((last - first) / step) + 1)]


def _named_numbers(word: str) -> tuple[str, list[float]]:
    name, _, values = word.rpartition("=")
    return name, numbers(values)


def grids(given: Sequence[tuple[str, list[float]]] | None) -> Any:
    """What `fit` takes as `thresholds`. Numbers without a name continue the grid before them."""
    named: dict[str, list[float]] = {}
    current = ""
    for name, values in given or ():
        current = name or current
        named.setdefault(current, []).extend(values)
    if "" in named and len(named) > 1:
        raise DataError("Name every grid of --thresholds or none, as in u_lower=-2,-1 u_upper=1,2.")
    return named.get("", named or None)


def _level(word: str) -> float:
    if not 0 < (level := number(word)) < 1:
        raise ArgumentTypeError(f"{word!r} is not between 0 and 1. For 95%, give 0.95.")
    return level


def _jobs(word: str) -> int:
    return -1 if word == "-1" else whole(1)(word)


_SHARED: dict[str, dict[str, Any]] = {
    "--thresholds": {
        "type": _named_numbers,
        **LIST,
        "metavar": "U",
        "help": "the thresholds to try: 5 6 7, or FROM:TO:STEP, or u_lower=-2,-1 u_upper=1,2",
    },
    "--threshold-by": {
        "choices": ("likelihood", "tail"),
        "help": "what chooses the threshold (default: likelihood; beside an empirical bulk, tail)",
    },
    "--estimator": {
        "choices": [*ESTIMATORS],
        "default": "ml",
        "help": "maximum likelihood (the default), or another, with intervals by the bootstrap",
    },
    "--at": {
        "type": _setting,
        **LIST,
        "metavar": "NAME=VALUE",
        "help": "values for the model's covariates, as in year=2050",
    },
    "--tail": {"choices": ("upper", "lower"), "default": "upper", "help": "(default: upper)"},
    "--level": {"type": _level, "default": 0.95, "help": "the confidence level (default: 0.95)"},
    "--seed": {"type": whole(0), "metavar": "N", "help": "makes what is random repeatable"},
    "--jobs": {"type": _jobs, "metavar": "N", "help": "how many cores to use, or -1 for all"},
    "--json": {"action": "store_true", "help": "print JSON, for programs"},
    "--report": {"metavar": "FILE.html", "help": "write one self-contained page, with plots"},
}


def add_shared(parser: argparse._ActionsContainer, *names: str) -> None:
    for name in names:
        parser.add_argument(name, **_SHARED[name])
