"""The library's errors and warnings."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

_SILENCED: ContextVar[list["WarningMessage"] | None] = ContextVar("silenced", default=None)


class EvcomposeError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Examples:
        >>> import evcompose as ec
        >>> issubclass(ec.ModelError, ec.EvcomposeError), issubclass(ec.DataError, ValueError)
        (True, True)
    """


class ModelError(EvcomposeError):
    """A composition, an expression or a parameter value that makes no sense.

    Examples:
        >>> import evcompose as ec
        >>> ec.Gamma(shape=-1)
        Traceback (most recent call last):
        evcompose.base.errors.ModelError: shape must be positive and finite, but it is -1.
    """


class DataError(EvcomposeError):
    """Data, or a file, that cannot be used as given.

    Examples:
        >>> import evcompose as ec
        >>> ec.Gamma(2, 3).interval(95)
        Traceback (most recent call last):
        evcompose.base.errors.DataError: confidence must lie between 0 and 1: write 0.95, not 95.
    """


class EvcomposeWarning(UserWarning):
    """The base of every warning that the library gives.

    Examples:
        >>> import evcompose as ec
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=ec.EvcomposeWarning):
        ...     result = ec.fit(ec.models.evimm(), ec.datasets.load("cps91"))
    """


class ThresholdWarning(EvcomposeWarning):
    """The threshold is doubtful: at the edge of its range, beside ties, or not identified.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.models.evimm(), ec.datasets.load("cps91"))  # Many earn just 500.
        >>> ec.ThresholdWarning in [warning.category for warning in result.warnings]
        True
    """


class BoundaryWarning(EvcomposeWarning):
    """An estimate lies where the usual standard errors do not hold.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.GPD, ec.Uniform(0, 1).rvs(100, random_state=0))  # ξ is −1.
        >>> ec.BoundaryWarning in [warning.category for warning in result.warnings]
        True
    """


class ConvergenceWarning(EvcomposeWarning):
    """An optimiser stopped short of a maximum, or replicates failed.

    Examples:
        >>> import evcompose as ec
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=ec.ConvergenceWarning):
        ...     result = ec.fit(ec.Gamma, [1.2, 0.7, 3.1, 2.4])  # It raises unless it converges.
    """


class MisfitWarning(EvcomposeWarning):
    """The counts in a tail are not those that the fitted model expects.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Lomax(1.5, 1).rvs(2000, random_state=0)
        >>> ec.MisfitWarning in [warning.category for warning in ec.fit(ec.Gamma, x).warnings]
        True
    """


class DataWarning(EvcomposeWarning):
    """Observations were set aside, or have a feature that the method does not allow for.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.evmix.fgpd([0.4, 1.1, 0.2, 3.5, 0.9, float("inf")])
        >>> ec.DataWarning in [warning.category for warning in result.native.warnings]
        True
    """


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
