"""What one cell holds: a number as people write it, a missing value, or a word."""

import re
from typing import NamedTuple, TypeAlias

from evcompose.io.reading.options import APOSTROPHES, SPACES, Options, fold, tidy

Row: TypeAlias = tuple[int, list[str]]
"""A line number, counted from 1, and the cells on that line."""

# A dash and "none" are absent on purpose: as often as not they mean zero.
NA_WORDS = frozenset({"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", "."})

_CURRENCY = r"[$¢£¥\u20a0-\u20c0]|(?:US|AU?|CA?|NZ|HK|R)\$|USD|EUR|GBP|CHF|JPY|DKK|NOK|SEK|kr\.?|zł"
MEASURES = r"[%‰]|[mck]?m|in|ft|kg|°[CF]?|m/s|km/h|mph|m[3³]/s|cfs|hPa|mm/(?:h|d|day)"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?)(?:(?P<before>{_CURRENCY}|%)\s*(?P<inner>-?))?"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,{SPACES}{APOSTROPHES}]*[0-9.,])?(?:[eE][+-]?[0-9]+)?)"
    rf"(?P<trailing>-?)\s*(?P<after>{_CURRENCY}|{MEASURES})?"
)
_TO_ASCII = str.maketrans("−–‒‐‑－＋０１２３４５６７８９．，％", "------+0123456789.,%")
_UNIT = re.compile(rf"[(\[]?(?:{_CURRENCY}|{MEASURES})[)\]]?")
_BRACKETED = re.compile(rf"({_CURRENCY})?\s*\(([^()+-]+)\)")
_KEPT_AS_TEXT = re.compile(r"""^(?:'(.*)|="(.*)")$""")
_MEANT_AS_VALUE = re.compile(
    r"trace|tr\.?|nil|none|missing|[-+]?inf|[-–—?*]+|#\S+[!?]|=.+"  # words that stand for values
    r"|[\W_]*\d(?:[\W\d_]|[^\W\d_]{1,2}(?![^\W\d_]))*"  # 2024-03-01, <0.1, 12 mm
    r"|(?:\d\d?[-. /]+)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-., /]+\d[\d, ]*"
)


class Stored(str):
    """A number that a workbook holds as a number: no convention of writing applies to it."""


class Uncalculated(str):
    """A workbook formula whose result was never saved."""


class Written(NamedTuple):
    """A number taken apart: its signed digits with their separators, and what was around them."""

    digits: str
    unit: str = ""
    ledger: bool = False  # negative in the way of accounts: (5) or 5-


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


class Convention:
    """One way to write numbers: a decimal mark, and the marks that may group thousands."""

    def __init__(self, decimal: str, thousands: str | None = None) -> None:
        other = "," if decimal == "." else "."
        marks = other + SPACES + APOSTROPHES
        if thousands is not None:
            marks = next(kind for kind in ("", other, SPACES, APOSTROPHES) if thousands in kind)
        # Groups of three, or the Indian 12,34,567. A leading zero is never grouped.
        groups = rf"|[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+" if marks else ""
        groups += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if "," in marks else ""
        self._pattern = re.compile(
            rf"[+-]?(?:(?:\d+{groups})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
        )
        self._to_python = str.maketrans(decimal, ".", marks)

    def fits(self, digits: str) -> bool:
        """Whether this convention writes numbers so."""
        return self._pattern.fullmatch(digits) is not None

    def read(self, digits: str) -> float | None:
        """The value, or None if the digits do not fit."""
        return float(digits.translate(self._to_python)) if self.fits(digits) else None


POINT, COMMA = Convention("."), Convention(",")


def decimal_marks(cell: str) -> str:
    """The decimal marks under which the cell is a number: '.', ',', both or neither."""
    if not (written := parse_number(cell.strip())):
        return ""
    return "." * POINT.fits(written.digits) + "," * COMMA.fits(written.digits)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under some convention."""
    return bool(decimal_marks(cell))


def is_unit(cell: str) -> bool:
    """Whether the cell holds a unit alone, such as 'mm' or '[EUR]'."""
    return _UNIT.fullmatch(cell.strip()) is not None


def is_value(cell: str, options: Options) -> bool:
    """Whether the cell is an observation, readable or not, and so no name for a column."""
    word = fold(cell)
    declared = word in NA_WORDS or word in options.na_values or word in options.replace
    return bool(word) and (declared or is_number(cell) or bool(_MEANT_AS_VALUE.fullmatch(word)))


def is_comment(cells: list[str]) -> bool:
    """Whether the row starts with '# ' or '##'. Neither '#N/A' nor '#12' is a comment."""
    first = cells[0] if cells else ""
    return first == "#" or first.startswith(("# ", "##"))


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that is filled."""
    return next((n for n in range(len(cells), 0, -1) if tidy(cells[n - 1])), 0)
