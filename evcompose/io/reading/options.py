"""What the user may say about a file, and how messages refer to it."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from math import isfinite, nan

import attrs

from evcompose.base.errors import DataError, suggest

SPACES = " \u00a0\u2007\u2009\u202f"
APOSTROPHES = "'’"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_CHOICES = {
    "decimal": (".", ","),
    "thousands": ("", ".", ",", *SPACES, *APOSTROPHES),
    "header": (True, False),
    "totals": ("drop", "keep"),
    "date_order": ("dmy", "mdy", "ymd"),
    "date_origin": ("1900", "1904", "mjd"),
}


def tidy(text: str) -> str:
    """The text without invisible characters or spaces around it."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def fold(text: str) -> str:
    """The form in which names are compared: letter case and stray spaces do not count."""
    return " ".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())


def show(text: str) -> str:
    """A cell's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Sequence[str], most: int = 30) -> str:
    """The first few, with commas between them."""
    return ", ".join(items[:most]) + ", ..." * (len(items) > most)


def offer(word: str, names: Sequence[str]) -> str:
    """A sentence that offers the nearest of the file's own names, or lists them in quotes."""
    advice = suggest(word, [name[:200] for name in names[:200]])
    return f"Choose from: {listing([*map(show, names)])}." if advice[0] == "C" else advice


def flag(name: str, value: object) -> str:
    """An option in both spellings, such as `decimal=',' (--decimal ,)`."""
    from shlex import quote

    dashed = name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{dashed})"
    word = str(value)
    if isinstance(value, dict):
        word = " ".join(f"{key}={number}" for key, number in value.items())
    elif isinstance(value, list):
        word = " ".join(map(str, value))
    return f"{name}={value!r} (--{dashed}{'=' if word.startswith('-') else ' '}{quote(word)})"


def _delimiter(value: str | None) -> str | None:
    return value and _DELIMITER_NAMES.get(value, value)


def _time_columns(
    time: bool | str | int | Iterable[str | int] | None,
) -> bool | tuple[str | int, ...] | None:
    if time is None or isinstance(time, bool):
        return time
    names = tuple(time) if isinstance(time, Iterable) and not isinstance(time, str) else (time,)
    if not all(isinstance(name, str | int) for name in names):
        raise DataError(f"time must be True, False, or names or positions of columns: {time!r}.")
    return names or True


def _missing_words(values: Iterable[str | float] | str | float) -> frozenset[str]:
    several = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    return frozenset(fold(str(value)) for value in several)


def _replacements(words: Mapping[str, float] | None) -> dict[str, float]:
    with suppress(AttributeError, TypeError, ValueError):
        numbers = {fold(word): float(value) for word, value in dict(words or {}).items()}
        if all(map(isfinite, numbers.values())):
            return numbers
    raise DataError(f"replace must map words to finite numbers, as in {{'trace': 0}}: {words!r}.")


@attrs.frozen(kw_only=True)
class Options:
    """The keywords of `read_record`, checked. None leaves the matter to the file."""

    column: str | int | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = attrs.field(default=None, converter=_delimiter)
    decimal: str | None = None
    thousands: str | None = None
    na_values: frozenset[str] = attrs.field(default=(), converter=_missing_words)
    replace: dict[str, float] = attrs.field(default=None, converter=_replacements)
    header: bool | None = None
    skip_rows: int = 0
    skip_footer: int = 0
    totals: str | None = None
    time: bool | tuple[str | int, ...] | None = attrs.field(default=False, converter=_time_columns)
    date_order: str | None = None
    date_origin: str | None = attrs.field(default=None, converter=attrs.converters.optional(str))
    covariates: tuple[str, ...] = ()
    aside: tuple[str, ...] = ()  # Columns that have another use, and so are not the data.
    by: str | None = None  # The column of the sites. Without one so called, each has a column.
    censored: bool = False
    resolution: float | None = None

    def __attrs_post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                listed = ", ".join(repr(choice) for choice in choices if str(choice).isascii())
                raise DataError(f"{name} must be one of {listed}, not {value!r}.")
        for name in ("skip_rows", "skip_footer"):
            if not isinstance(value := getattr(self, name), int) or value < 0:
                raise DataError(f"{name} must be a count of rows, not {value!r}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n\0'):
            raise DataError(f"delimiter must be one character, or 'tab', not {self.delimiter!r}.")
        if self.decimal and self.decimal == self.thousands:
            raise DataError(f"decimal and thousands cannot both be {self.decimal!r}.")
        if both := self.na_values & self.replace.keys():
            raise DataError(f"{min(both)!r} is in both na_values and replace. Keep it in one.")

    @property
    def name(self) -> str | None:
        """The column asked for, folded."""
        return None if self.column is None else fold(str(self.column))

    def is_among(self, cells: Iterable[str]) -> bool:
        """Whether one of the cells is the name of the column asked for."""
        return bool(self.name) and any(fold(cell) == self.name for cell in cells)

    @property
    def codes(self) -> dict[str, float]:
        """The value of each word that the user has explained; NaN if it means missing."""
        return dict.fromkeys(self.na_values, nan) | self.replace


@attrs.define
class Remarks:
    """What reading has found out.

    Attributes:
        notes: Choices made.
        warnings: What deserves a second look.
        guessed_encoding: The code page, if it had to be guessed.
        date_origin: The year from which a workbook counts its days.
    """

    notes: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)
    guessed_encoding: str | None = None
    date_origin: str | None = None
