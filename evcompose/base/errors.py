"""The library's errors and warnings."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

_SILENCED: ContextVar[list["WarningMessage"] | None] = ContextVar("silenced", default=None)


class EvcomposeError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class ModelError(EvcomposeError):
    """A composition, an expression or a parameter value that makes no sense."""


class DataError(EvcomposeError):
    """Data, or a file, that cannot be used as given."""


class EvcomposeWarning(UserWarning):
    """The base of every warning that the library gives."""


class ThresholdWarning(EvcomposeWarning):
    """The threshold is doubtful: at the edge of its range, beside ties, or not identified."""


class BoundaryWarning(EvcomposeWarning):
    """An estimate lies where the usual standard errors do not hold."""


class ConvergenceWarning(EvcomposeWarning):
    """An optimiser stopped short of a maximum, or replicates failed."""


class MisfitWarning(EvcomposeWarning):
    """The counts in a tail are not those that the fitted model expects."""


class DataWarning(EvcomposeWarning):
    """Observations were set aside, or have a feature that the method does not allow for."""


class WarningMessage(str):
    """A warning's text. `category` is the class under which it is also issued."""

    category: type[EvcomposeWarning]

    def __new__(cls, text: str, category: type[EvcomposeWarning] = EvcomposeWarning) -> Self:
        message = super().__new__(cls, text)
        message.category = category
        return message


def warn_each(messages: Iterable[WarningMessage], depth: int = 0) -> None:
    """Issue each message at the line that called the public function that calls this one.

    `depth` counts any further calls in between.
    """
    if (silenced := _SILENCED.get()) is not None:
        silenced += messages
        return
    for message in messages:
        warnings.warn(str(message), message.category, stacklevel=3 + depth)


@contextmanager
def quietly() -> Iterator[list[WarningMessage]]:
    """Silence `warn_each` in this thread, and list what it would have issued.

    `catch_warnings` would change every thread's filters.
    """
    silenced: list[WarningMessage] = []
    token = _SILENCED.set(silenced)
    try:
        yield silenced
    finally:
        _SILENCED.reset(token)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them all."""
    from difflib import get_close_matches

    names = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), names, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    return f"Choose from: {', '.join(names.values())}." if names else "There are none."
