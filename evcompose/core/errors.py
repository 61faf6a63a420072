"""The library's errors and warnings."""

from collections.abc import Iterable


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


class DataWarning(EvcomposeWarning):
    """Observations were set aside, or have a feature that the method does not allow for."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them all."""
    from difflib import get_close_matches

    names = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), names, n=1):
        return f"Did you mean {names[close[0]]!r}?"
    return f"Choose from: {', '.join(names.values())}." if names else "There are none."
