"""Dates as people write them.

dateutil reads one date in 50 µs, and guesses afresh for each. So it is asked once for each shape
of cell, such as `00 Jan 0000 00:00`, which digits mean what. NumPy then cuts them from every cell.
"""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Index, Mask

END = "\0"
"""What follows each cell when many are kept in one string. No text file holds it."""

DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
MILLISECONDS = {"day": 86_400_000, "hour": 3_600_000, "minute": 60_000, "second": 1000}

_LONGEST = 64
_MOST_SHAPES = 2000
_PUNCTUATION = str.maketrans("年月日−–‐", "-- ---", "\ufeff\u200b\u200e\u200f\u2060")
# German, French, Spanish, Italian, Portuguese and Dutch, without accents. dateutil has English.
_MONTHS = (
    "januar janner janv janvier ene enero gen gennaio janeiro januari",
    "februar fev fevr fevrier febrero febbraio fevereiro februari",
    "marz mrz mars marzo marco mrt maart",
    "avr avril abr abril aprile",
    "mai maj mayo mag maggio maio mei",
    "juni juin junio giu giugno junho",
    "juli juil juillet julio lug luglio julho",
    "aout ago agosto augustus",
    "septembre septiembre set settembre setembro",
    "okt oktober octobre octubre ott ottobre out outubro",
    "novembre noviembre novembro",
    "dez dezember decembre dic diciembre dicembre dezembro",
)
_CLOCK_END = re.compile(
    r"(?:0:00|T0000|T000000|[ T]00(?=[Z+]))(?P<fraction>(?<=:00:00|000000)[.,]0+)?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)? ?(?P<zone>Z|[A-Z]{3,4})?"
    r" ?(?:(?P<sign>[+-])(?P<hours>00?)(?::?(?P<minutes>00))?)?$"
)
_FILLERS = frozenset({"t", "st", "nd", "rd", "th", "of", "at", "de", "utc", "gmt"})
_RUN_TOGETHER = {6: "0000-00", 8: "0000-00-00", 10: "0000-00-00 00:"}
_RUN_TOGETHER |= {12: "0000-00-00 00:00", 14: "0000-00-00 00:00:00"}
_UNITS = ("year", "month", "day", "hour", "minute", "second")


@attrs.frozen
class Shape:
    """Where the parts of a date stand in cells that differ only in their digits.

    Attributes:
        places: The first and the past-the-last character of each part.
        month: The month, if it is named.
        half: "a" or "p" on a clock of twelve hours.
        sign: 1 or -1 if there is an offset from UTC, even that of `Z`; otherwise 0.
        open_order: Whether the cell does not show which number is the day, as in 01/02/2024.
            The places are then those for the day first.
    """

    places: dict[str, tuple[int, int]]
    month: int = 0
    half: str = ""
    sign: int = 0
    open_order: bool = False


@attrs.define(eq=False)
class Fields:
    """The parts of many dates, not yet held against the calendar. A month of -1 marks no date."""

    year: NDArray[np.int16]
    month: NDArray[np.int16]
    day: NDArray[np.int16]
    clock: NDArray[np.int32]  # milliseconds from midnight, less any offset
    zoned: Mask
    open_order: Mask
    short_year: Mask

    @classmethod
    def blank(cls, n: int) -> Self:
        year, month, day = np.full((3, n), -1, np.int16)
        return cls(year, month, day, np.zeros(n, np.int32), *np.zeros((3, n), bool))

    @classmethod
    def joined(cls, parts: Iterable["Fields"]) -> Self:
        columns = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


def in_ascii(text: str) -> bytes:
    """The text without accents, and with plain digits, dashes and spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).translate(_PUNCTUATION)
        text = re.sub("[\u0300-\u036f]", "", text)
    return text.encode("ascii", "replace")


@cache
def _vocabulary() -> Any:
    from dateutil.parser import parserinfo

    return parserinfo()


def month_number(word: str) -> int | None:
    """The month of this name, from 1."""
    word = in_ascii(word).decode().strip(" .").lower()
    foreign = (number for number, names in enumerate(_MONTHS, 1) if word in names.split())
    return _vocabulary().month(word) or next(foreign, None)


def is_written_date(cell: str) -> bool:
    """Whether the cell has the shape of a date, and is more than digits."""
    if len(cell) > _LONGEST or cell.strip().isdigit():
        return False
    return shape_of(in_ascii(cell).translate(DIGITS_TO_ZERO).decode()) is not None


@lru_cache(maxsize=2 * _MOST_SHAPES)
def shape_of(zeroed: str) -> Shape | None:
    """The shape of a cell whose digits were made zeros, if it gives at least a year and a month."""
    text = zeroed.rstrip()
    if len(text) > _LONGEST or not re.fullmatch(r"[ ']*(?:0|[A-Za-z].*0)[-\w ,.:/+]*", text):
        return None
    if re.fullmatch(r"[ ']*0+[.,]0+", text):
        return None
    places, half, sign = {}, "", 0
    # dateutil is spared the end of a time: it turns the sign of GMT+3 round, as POSIX does.
    if end := _CLOCK_END.search(text):
        places = {name: end.span(name) for name in ("hours", "minutes") if end[name]}
        if end["fraction"]:
            places["fraction"] = end.start("fraction") + 1, end.end("fraction")
        half = (end["half"] or "")[:1].lower()
        sign = -1 if end["sign"] == "-" else int(bool(end["sign"]))
        sign = sign or int(end["zone"] in ("Z", "UTC", "GMT"))
        text = text[: min((end.start(g) for g in end.groupdict() if end[g]), default=len(text))]
    if not (probed := _probe(text)):
        return None
    found, month = probed
    if "year" not in found or not (month or "month" in found):
        return None
    if "day" not in found and (found["year"][1] - found["year"][0] < 4 or "hour" in found):
        return None
    if not month and re.match(r"[ ']*0+,0", text):
        return None  # 1,23,4 is a spoilt number.
    open_order = not month and "day" in found and found["day"] < found["year"]
    return Shape(places | found, month, half, sign, open_order)


def _probe(text: str) -> tuple[dict[str, tuple[int, int]], int] | None:
    """Put another number in each place, and see where dateutil takes each to belong."""
    from dateutil.parser import parse

    probe, month = "", 0
    places: dict[int, tuple[int, int]] = {}
    for token in re.finditer(r"0+|[A-Za-z]+|[^0A-Za-z']", text):
        word, at = token[0], token.start()
        if word[0] == "0":
            pattern = _RUN_TOGETHER.get(len(word), word)
            if len(places) + bool(month) >= 3 and 1999 in places:  # a time without its colons
                pattern = ":".join(re.findall("00?", word))
            for piece in re.findall("0+|[^0]", pattern):
                if piece[0] == "0":
                    if len(piece) not in (1, 2, 4) or (len(piece) == 4 and 1999 in places):
                        return None
                    number = 1999 if len(piece) == 4 else len(places) + 1
                    places[number], at = (at, at + len(piece)), at + len(piece)
                    piece = f"{number:02}"
                probe += piece
            probe += "00" * pattern.endswith(":")
        elif not word.isalpha():
            probe += " " if word in "_," or (month and word in "-./") else word
        elif not month and (month := month_number(word) or 0):
            probe = re.sub("[-./]", " ", probe) + " Dec "
        elif word.lower() in _FILLERS or _vocabulary().weekday(word) is not None:
            probe += " "
        else:
            return None
    if not places or len(places) > len(_UNITS):
        return None
    try:
        year_first = next(iter(places)) == 1999
        default = datetime(1980, 11, 28)
        date = parse(probe, default=default, dayfirst=not year_first, ignoretz=True)
    except (ValueError, OverflowError):
        return None
    parts = {unit: getattr(date, unit) for unit in _UNITS}
    parts["year"] = 1999 if date.year == 1999 else date.year % 100
    found = {unit: places[number] for unit, number in parts.items() if number in places}
    return (found, month) if len(set(found.values())) == len(places) == len(found) else None


def cut(cells: str) -> Fields:
    """The parts of the dates in a string of cells, each followed by `END`."""
    data = in_ascii(cells)
    characters, zeroed = np.frombuffer(data, np.uint8), data.translate(DIGITS_TO_ZERO)
    ends = np.flatnonzero(characters == 0)
    starts, fields = np.append(0, ends[:-1] + 1), Fields.blank(len(ends))
    first = zeroed[: ends[0] + 1]
    if len(first) * len(ends) == len(zeroed) and zeroed == first * len(ends):
        groups = {first[:-1]: np.arange(len(ends))}
    else:
        each = zeroed.split(END.encode())[:-1]
        numbers = {text: n for n, text in enumerate(dict.fromkeys(each))}
        kinds = np.fromiter(map(numbers.__getitem__, each), int, len(each))
        rows = np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])
        groups = dict(zip(numbers, rows[:_MOST_SHAPES], strict=False))
    for text, group in groups.items():
        if len(text) <= _LONGEST and (shape := shape_of(text.decode())):
            _fill(fields, group, shape, characters, starts[group])
    return fields


def _fill(
    fields: Fields, rows: Index, shape: Shape, characters: NDArray[np.uint8], starts: Index
) -> None:
    def part(name: str, default: int = 0, digits: int = 4) -> Index:
        first, last = shape.places.get(name, (0, 0))
        number = np.full(len(rows), 0 if last else default)
        for place in range(first, min(last, first + digits)):
            number = 10 * number + (characters[starts + place] - ord("0"))
        return number

    hour, minute, second = part("hour"), part("minute"), part("second")
    sound = (minute < 60) & (second <= 60) & (part("hours") <= 14) & (part("minutes") < 60)
    if shape.half:
        sound &= hour <= 12
        hour = hour % 12 + 12 * (shape.half == "p")
    sound &= (hour < 24) | ((hour == 24) & (minute + second == 0))
    minute = 60 * hour + minute - shape.sign * (60 * part("hours") + part("minutes"))
    first, last = shape.places.get("fraction", (0, 0))
    fraction = part("fraction", digits=3) * 10 ** max(3 - (last - first), 0)
    fields.clock[rows] = 1000 * (60 * minute + second) + fraction
    fields.year[rows], fields.day[rows] = part("year"), part("day", 1)
    fields.month[rows] = np.where(sound, part("month", shape.month), -1)
    fields.zoned[rows], fields.open_order[rows] = bool(shape.sign), shape.open_order
    fields.short_year[rows] = shape.places["year"][1] - shape.places["year"][0] < 4


def on_calendar(year: NDArray[Any], month: NDArray[Any], day: NDArray[Any]) -> NDArray[Any]:
    """The days, as `datetime64`, with NaT where the calendar has none."""
    real = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(real, 12 * (year.astype(np.int32) - 1) + month - 1, 0).astype(np.int32)
    # Converting months to days is slow, so it is done once for each month in the span.
    least = months[real].min() if real.any() else 0
    span = np.arange(least, months.max(initial=0) + 2) - 12 * 1969
    firsts = span.astype("datetime64[M]").astype("datetime64[D]")
    months = np.where(real, months - least, 0)
    days = firsts[months] + (np.where(real, day, 1).astype(np.int32) - 1)
    days[~real | (days >= firsts[months + 1])] = np.datetime64("NaT")
    return np.asarray(days)
