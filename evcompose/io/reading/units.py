"""The unit of a column, where the file states one."""

import re
from collections.abc import Iterator

from evcompose.io.reading.cell_syntax import CURRENCY, MEASURES
from evcompose.io.reading.options import tidy

_PLAIN = (
    rf"{CURRENCY}|{MEASURES}|(?i:inch(?:es)?|feet|(?:milli|centi)?met(?:er|re)s?|knots?|kts?|kn"
    r"|cumecs?|cms|mbar|mb|k?Pa|[kM]Wh?|deg(?:rees?)?[ _]?(?:[CFKT]|Celsius|Fahrenheit)?|percent"
    r"|(?:cubic )?(?:feet|met(?:er|re)s|miles) per (?:second|hour)"
    r"|(?:[µμumck]?[mgl]|ft|in|W)\^?[23²³]?(?:/| per | ?[.· ] ?)(?:s|sec|h|hr|d|day|yr?|l|m)"
    r"(?:\^?-?[123]|[²³]|⁻¹)?)"
)
_UNIT = re.compile(
    rf"[(\[]?(?:{_PLAIN})[)\]]?|\([^\W\d][^()]*\)|\[(?:-|[^\W\d][^][]*)\]"
    r"|(?i:units?|UTC|(?:yyyy|dd|mm)[-/.]?(?:mm|dd)[-/.dmy hs:]*|hh:mm(?::ss)?)"
)
# Round brackets also hold remarks, as in "Flow (mean)", so only a known unit counts in them.
# A scale, as in "(0.1 mm)" or "in 0.1 mm", is a part of the unit.
_STATED = re.compile(
    rf"\[([^][]*[^\W\d][^][]*|%)\]|\(((?:[\d.]+ ?)?(?:{_PLAIN})|[CFK])\)"
    rf"|(?:[,;:\t]|\bin )\s*((?:[\d.]+ ?)?(?:{_PLAIN}))\s*(?:$|[,;()])"
    rf"|^[^\W\d]+[_ ](?!in$)({_PLAIN})$"
)
_LABELLED = re.compile(
    r"\W*(?:units?|einheit|enh[ei]t|enhed|unités?|unidade?|unità|eenheid|jednostka)"
    r"\s*[:=;,\t][\s;,]*([^;,\t]{1,30}?)[\s;,]*",
    re.IGNORECASE,
)
_FIELD_FORMAT = re.compile(r"\d{1,3}[sdn]")  # of the USGS's RDB files


def is_unit(cell: str) -> bool:
    """Whether the cell holds a unit alone, such as 'mm' or '[EUR]'."""
    return _UNIT.fullmatch(cell.strip()) is not None


def is_units_row(cells: list[str]) -> bool:
    """Whether the row gives units, or formats such as `5s 10d 8n`, in place of values."""
    filled = [text for cell in cells if (text := tidy(cell))]
    if len(filled) > 1 and all(map(_FIELD_FORMAT.fullmatch, filled)):
        return True
    others = [cell for cell in filled if not is_unit(cell)]
    return len(others) < len(filled) and not any(re.match(r"\W*\d", cell) for cell in others)


def stated_units(name: str, below: list[str], above: list[str], *, alone: bool) -> Iterator[str]:
    """The units that a file states for a column, from the nearest statement to the farthest.

    Args:
        name: The column's name, such as `flow [m3/s]`.
        below: The column's cells in the rows of units under the header.
        above: The lines above the header. One may give the column's name and then its unit.
        alone: Whether no other column holds data, so that a line `Unit: mm` must mean this one.
    """
    yield from _units_in(name)
    yield from (cell.strip("()[]") for cell in below if re.search(r"^\D*[^-\d\s=_()[\]]", cell))
    # The USGS describes the column 155_00060_00003 on the line "155  00060  00003  Discharge, …".
    mention = re.compile(r"\W*" + r"[\s_]+".join(map(re.escape, name.split("_"))) + r"\b(.*)")
    for line in above[::-1]:
        if name and (mentioned := mention.match(line)):
            yield from _units_in(mentioned[1])
        elif alone and (labelled := _LABELLED.fullmatch(line)):
            yield labelled[1].strip("()[]")


def _units_in(text: str) -> Iterator[str]:
    return (match[match.lastindex or 0].strip() for match in _STATED.finditer(text[:200]))
