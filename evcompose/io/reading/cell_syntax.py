"""What one cell holds: a number as people write it, a missing value, or a word."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import attrs

from evcompose.io.reading.options import APOSTROPHES, SPACES, Options, fold, tidy

Row: TypeAlias = tuple[int, list[str]]
"""A line number, counted from 1, and the cells on that line."""

Block: TypeAlias = Iterable[Row]
"""Rows that follow one another."""

# One or two dashes and "none" are absent on purpose: as often as not they mean zero.
NA_WORDS = frozenset({"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", "."})
NA_WORDS |= {"-" * count for count in range(3, 9)}

CURRENCY = (
    r"[$¢£¥\u20a0-\u20c0]|(?:US|AU?|CA?|NZ|HK|R)\$|USD|EUR|GBP|CHF|JPY|DKK|NOK|SEK|PLN|CZK|HUF"
    r"|kr\.?|zł|Kč|Ft|руб\.?|лв\.?|грн\.?"
)
MEASURES = r"[%‰]|[mck]?m|in|ft|kg|°[CF]?|m/s|km/h|mph|m[3³]/s|cfs|hPa|mm/(?:h|d|day)"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?:(?P<before>{CURRENCY}|%)\s*(?P<inner>-?))?"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,{SPACES}{APOSTROPHES}]*[0-9.,])?(?:[eE][+-]?[0-9]+)?)"
    rf"(?P<trailing>-?)\s*(?P<after>{CURRENCY}|{MEASURES})?"
)
_TO_ASCII = str.maketrans("−–‒‐‑－＋０１２３４５６７８９．，％", "------+0123456789.,%")
_BOUND = re.compile(r"(<=?|>=?|[≤≥])\s*(.+)")
_FLAGGED = re.compile(r"(.*\d) ?([A-Z]{1,2}|[aeps]|[*#?!†]{1,2}|[(\[][A-Za-z]{1,2}[)\]])")
_BRACKETED = re.compile(rf"({CURRENCY})?\s*\(([^()+-]+)\)")
_KEPT_AS_TEXT = re.compile(r"""^(?:'(.*)|="(.*)")$""")
_MEANT_AS_VALUE = re.compile(
    r"trace|tr\.?|nil|none|missing|[-+]?inf|[-–—?*]+|#\S+[!?]|=.+"  # words that stand for values
    r"|[\W_]*\d(?:[\W\d_]|[^\W\d_]{1,2}(?![^\W\d_]))*"  # 2024-03-01, <0.1, 12 mm
    r"|(?:\d\d?[-. /]+)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., /]+\d[\d, ]*"
)


@attrs.frozen
class Grid:
    """A block in which each line is a row of one width, so that a column is a slice.

    Attributes:
        cells: Those of each row in turn, with one more after each row to mark its end.
    """

    lines: range
    width: int
    cells: list[str]

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width + 1]

    def __iter__(self) -> Iterator[Row]:
        starts = range(0, len(self.cells), self.width + 1)
        return zip(self.lines, (self.cells[i : i + self.width] for i in starts), strict=True)


class Stored(str):
    """A number that a workbook holds as a number: no convention of writing applies to it."""


class Uncalculated(str):
    """A workbook formula whose result was never saved."""


class Written(NamedTuple):
    """A number taken apart: its signed digits with their separators, and what was around them."""

    digits: str
    unit: str = ""
    ledger: bool = False  # negative in the way of accounts: (5) or 5-
    bound: str = ""  # < or ≤ or > or ≥
    quality: str = ""  # a flag such as E for estimated


def parse_number(text: str) -> Written | None:
    """Take the sign, the unit and an accountant's brackets off a number."""
    if not text.isascii():
        text = tidy(text).translate(_TO_ASCII)
    if text.startswith(("'", "=")):
        text = _KEPT_AS_TEXT.sub(r"\1\2", text)
    if bracketed := _BRACKETED.fullmatch(text):
        text = bracketed.expand(r"-\1\2")
    if not (match := _NUMBER.fullmatch(text)):
        return None
    sign, before, inner, digits, trailing, after = match.groups("")
    if len(sign + inner + trailing) > 1 or (before and after):
        return None
    return Written(sign + inner + trailing + digits, before + after, bool(bracketed or trailing))


def parse_qualified(text: str) -> Written | None:
    """As `parse_number`, for a number that may also have a bound before it or a flag after it."""
    if number := parse_number(text):
        return number
    if (bounded := _BOUND.fullmatch(text)) and (number := parse_qualified(bounded[2][:100])):
        sign = {"<=": "≤", ">=": "≥"}.get(bounded[1], bounded[1])
        return None if number.bound else number._replace(bound=sign)
    if (flagged := _FLAGGED.fullmatch(text)) and (number := parse_number(flagged[1])):
        return number._replace(quality=flagged[2])
    return None


class Convention:
    """One way to write numbers: a decimal mark, and the marks that may group thousands."""

    def __init__(self, decimal: str, thousands: str | None = None) -> None:
        other = "," if decimal == "." else "."
        marks = other + SPACES + APOSTROPHES
        if thousands is not None:
            marks = next(kind for kind in ("", other, SPACES, APOSTROPHES) if thousands in kind)
        # Groups of three, or the Indian 12,34,567. Nothing with a leading zero or an exponent
        # is grouped.
        groups = rf"|(?!.*[eE])[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+" if marks else ""
        groups += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if "," in marks else ""
        self._pattern = re.compile(
            rf"[+-]?(?:(?:\d+{groups})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
        )
        self._to_python = str.maketrans(decimal, ".", marks)

    def fits(self, digits: str) -> bool:
        """Whether this convention writes numbers so."""
        return self._pattern.fullmatch(digits) is not None

    def in_python(self, digits: str) -> str:
        """The digits as Python writes them."""
        return digits.translate(self._to_python)

    def read(self, digits: str) -> float | None:
        """The value, or None if the digits do not fit."""
        return float(self.in_python(digits)) if self.fits(digits) else None


POINT, COMMA = Convention("."), Convention(",")


def decimal_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: '.', ',', both or neither."""
    if not (written := parse_number(cell.strip())):
        return ""
    return "." * POINT.fits(written.digits) + "," * COMMA.fits(written.digits)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under some convention."""
    return bool(decimal_marks(cell))


def is_value(cell: str, options: Options) -> bool:
    """Whether the cell is an observation, readable or not, and so no name for a column."""
    word = fold(cell)
    declared = word in NA_WORDS or word in options.na_values or word in options.replace
    return bool(word) and (declared or is_number(cell) or bool(_MEANT_AS_VALUE.fullmatch(word)))


def is_comment(cells: list[str]) -> bool:
    """Whether the row starts with '# ' or '##'. Neither '#N/A' nor '#12' is a comment."""
    first = cells[0] if cells else ""
    return first == "#" or first.startswith(("# ", "##"))


def is_amount(cell: str) -> bool:
    """Whether the cell is a number, even one with a bound or a flag, as in '<0,1' or '12.5*'."""
    return is_number(cell.strip().lstrip("<>=≤≥").rstrip("*#"))


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that is filled."""
    return next((n for n in range(len(cells), 0, -1) if tidy(cells[n - 1])), 0)
