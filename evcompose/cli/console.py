"""Output that survives any console: results go to standard output, and the rest to its errors."""

import codecs
import io
import json
import math
import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from enum import IntEnum
from typing import Any

import numpy as np

from evcompose.base.encoding import in_ascii
from evcompose.base.errors import DataError
from evcompose.base.table import Table
from evcompose.io.atomic import check_writable
from evcompose.records.wording import OPTION, QUOTED

# Remedies that the library words for Python.
_FLAGS = {
    r"pass (a Sample with a resolution|Sample\(data, resolution=step\))": "give --resolution",
    r'method="(bootstrap|profile|delta)"': r"--method \1",
    r"Use at least n = (\d+)": r"Give --replicates \1 or more",
    r"Pass a dict: thresholds=\{.*\}": "Name each, as in --thresholds NAME=1,2,3",
    r"posterior\(models\.pot\(\), data\)": "evcompose levels --model pot",
    r'posterior\(models\.pot\(tail="lower"\), data\)': (
        "evcompose levels --tail lower --model \"pot('lower')\""
    ),
    r"Sample\(x, time=…, observed=\(start, end\)\)": "--observed YEARS",
    r"For dates, Sample\(x, time=…\) offers year and day": "Dates give a model year and day",
    r"use Sample\(x, right_censored=x >= ([^)]+)\)": r"give --limit \1",
    r"use Sample\(x, left_censored=x <= ([^)]+)\)": r"write those cells as <\1",
    r"Leave threshold_by out": "Leave --threshold-by out",
    r"Leave per_year out": "Leave --per-year out",
    r"per_year (is|must)": r"--per-year \1",
    r'\b(by|score)="(aic|cv|tail)"': r"--\1 \2",
    r"pass Sample\(x, resolution=1\)": "give --resolution 1",
    r'estimator="(\w+)"': r"--estimator \1",
    r'threshold_by="(likelihood|tail)"': r"--threshold-by \1",
}
_PHRASES = re.compile("|".join([OPTION, *_FLAGS, QUOTED]))
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class Verbatim(str):
    """Text that holds the user's own words without quotes, and no remedy to reword."""


class Exit(IntEnum):
    """The exit statuses. The last two are those of a program that the signal has killed."""

    DONE = 0
    BAD_INPUT = 1
    BAD_USAGE = 2
    UNSOUND = 3
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def prepare_streams() -> None:
    """Let both streams spell out what they cannot encode: `^` for ⟂, and `xi` for ξ."""
    codecs.register_error("evcompose", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="evcompose")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(in_ascii, error.object[error.start : error.end])), error.end


def in_flags(text: str) -> str:
    """The text with its remedies as options of the command."""
    return text if isinstance(text, Verbatim) else _PHRASES.sub(_reworded, text)


def _reworded(match: re.Match[str]) -> str:
    if kept := match["flag"] or match["quoted"]:
        return kept
    found = ((re.fullmatch(phrase, match[0]), flag) for phrase, flag in _FLAGS.items())
    return next(phrase.expand(flag) for phrase, flag in found if phrase)


def printable(text: str) -> str:
    """The text with escapes for the characters that a terminal would obey."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def tell(message: str) -> None:
    """Write to standard error, if there is one."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(printable(in_flags(message)), file=sys.stderr)


def unsound(problem: str) -> Exit:
    """Tell why the result that was printed cannot be trusted, and give the status for that."""
    tell(f"Error: {problem}")
    return Exit.UNSOUND


def abandon_output() -> None:
    """Python flushes again as it exits, and would complain of the same fault there."""
    with suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_blocks(*blocks: object) -> None:
    """Print tables and text with a blank line between them."""
    texts = (in_flags(block if isinstance(block, str) else str(block)) for block in blocks)
    print(printable("\n\n".join(texts)), flush=True)


def check_outputs(source: str | None, *paths: str | None) -> None:
    """Refuse, before the long work, a file that cannot be written or would replace another."""
    taken = {_place(source): "holds the data"} if source else {}
    for path in (path for path in paths if path is not None):
        if path == "-":
            raise DataError("Name a file to write. Standard output already has the result.")
        check_writable(path)
        if _place(path) in taken:
            raise DataError(f"{path!r} {taken[_place(path)]}. Write to another file.")
        taken[_place(path)] = "is named twice"


def _place(path: str) -> object:
    """What two names of one file share, even where letter case does not count."""
    path = os.path.expanduser(path)
    return os.stat(path)[1:3] if os.path.exists(path) else os.path.realpath(path)


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(content), indent=2, allow_nan=False), flush=True)


def _strict(value: Any) -> Any:
    """A table becomes a list of rows. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Table):
        return [_strict(vars(row)) for row in value]
    if isinstance(value, np.ndarray | np.generic):
        return _strict(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
