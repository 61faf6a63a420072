"""Messages name an option in both spellings, as in `limit=500 (--limit 500)`. A caller sees one."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from evcompose.base.errors import DataWarning, EvcomposeError, WarningMessage

_STRING = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_VALUE = rf"""{_STRING}|[\[{{](?:{_STRING}|[^][{{}}'"])*[]}}]|[^\s()'"]*"""
_SHELL_WORD = r"""(?:'[^']*'|"'"|[^\s()'])+"""
OPTION = rf"\b(?P<keyword>\w+=(?:{_VALUE})) \((?P<flag>--[\w-]+(?:[ =]{_SHELL_WORD})?)\)"
# Messages put users' text in quotes. It is matched as a whole, so that no phrase is found in it.
QUOTED = rf"(?P<quoted>(?<![\w=])(?:{_STRING})(?!\w))"


def in_keywords(text: str) -> str:
    """The text with its options as Python's keywords."""
    return re.sub(f"{OPTION}|{QUOTED}", lambda match: match["keyword"] or match["quoted"], text)


# The command sets this to its own spelling.
SPELLING: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=in_keywords)


def worded(text: str) -> WarningMessage:
    """The message as its caller would write the options."""
    return WarningMessage(SPELLING.get()(text), getattr(text, "category", DataWarning))


@contextmanager
def worded_errors() -> Iterator[None]:
    """Reword any error that is raised within."""
    try:
        yield
    except EvcomposeError as error:
        error.args = (str(worded(str(error))),)
        raise
