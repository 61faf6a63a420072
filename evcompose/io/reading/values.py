"""From a column's cells to numbers, under one convention for the whole column."""

import re
from collections.abc import Iterable
from math import isinf, nan

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError
from evcompose.io.reading.body import Cells
from evcompose.io.reading.cell_syntax import (
    COMMA,
    MEASURES,
    NA_WORDS,
    POINT,
    Convention,
    Stored,
    Uncalculated,
    Written,
    parse_number,
)
from evcompose.io.reading.layout import Layout
from evcompose.io.reading.options import Options, Remarks, flag, fold, show

_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b.*|\d+:\d\d.*|\d\d?[-. ]+[A-Z][a-z]{2}")
# Not zero, not like 1.234, and too short to overflow.
_PLAIN = re.compile(
    r"-?(?=[0.,]*[1-9])(?![1-9]\d{0,2}[.,]\d{3}(?!\d))\d{1,30}(?:([.,])\d+)?(?:[eE][+-]?\d\d?)?",
    re.ASCII,
)
_MAX_FOOTER = 10


@attrs.frozen
class Converter:
    """Reads a column's cells, and knows enough of the file to say where one is wrong."""

    cells: Cells
    layout: Layout
    delimiter: str | None
    options: Options
    remarks: Remarks

    def values(self) -> Array:
        """One value for each cell; NaN for those that are missing."""
        values, deferred = self._read_plain()
        known, written = self._sort(dict.fromkeys(deferred.values()))
        self._check_units(written)
        convention = self._convention(written)
        for text, number in written.items():
            if (value := convention.read(number.digits)) is None:
                raise self._misfit(text, number)
            if isinf(value):
                raise DataError(f"{self._name(text)} is too large for a float. Correct it.")
            known[text] = value
        values[list(deferred)] = [known[text] for text in deferred.values()]
        self._apply_codes(values, convention)
        return values

    def _read_plain(self) -> tuple[Array, dict[int, str]]:
        """Read at speed the cells that have one reading, and return the others by position.

        The first plain cell with each decimal mark goes with the others, as evidence of that mark.
        """
        values, deferred, marks = [], {}, set()
        codes, match = self.options.codes, _PLAIN.fullmatch
        for i, text in enumerate(self.cells.texts):
            plain = None if text in codes else match(text)
            if isinstance(text, Stored) or (plain and plain[1] in marks):
                values.append(float(text.replace(",", ".")))
                continue
            if plain:
                marks.add(plain[1])
            values.append(nan)
            deferred[i] = text
        return np.array(values), deferred

    def _name(self, text: str) -> str:
        """The first cell with this text, and where it is."""
        cells = zip(self.cells.lines, self.cells.texts, strict=True)
        line = next(line for line, other in cells if other is text)
        return f"{show(text.strip())} at {self.layout.place(line)}"

    def _sort(self, texts: Iterable[str]) -> tuple[dict[str, float], dict[str, Written]]:
        """Part the words, whose value is known, from the numbers, which await a convention."""
        declared = self.options.codes
        known, written = {}, {}
        for text in texts:
            if declared and fold(text) in declared:
                known[text] = declared[fold(text)]
            elif number := parse_number(text.strip()):
                written[text] = number
            elif not fold(text) or fold(text) in NA_WORDS:
                known[text] = nan
            else:
                raise self._not_a_number(text)
        return known, written

    def _apply_codes(self, values: Array, convention: Convention) -> None:
        """Let a code such as -999 match by value too: as -999.0, or as a workbook's number."""
        as_read = values.copy()
        for code, meaning in self.options.codes.items():
            if number := parse_number(code):
                readings = (way.read(number.digits) for way in (convention, POINT))
                values[as_read == next((r for r in readings if r is not None), nan)] = meaning

    def _not_a_number(self, text: str) -> DataError:
        word, where = text.strip(), self._name(text)
        if isinstance(text, Uncalculated):
            return DataError(
                f"The formula {where} has no saved result. "
                "Open the workbook in a spreadsheet program, recalculate it and save it."
            )
        if _DATE.fullmatch(word):
            return DataError(
                f"{where} is a date or a time. Choose another column with column= (--column), "
                "or correct the cell if a spreadsheet made a date of a number."
            )
        word = word[:200]
        advice = (
            f"Pass {flag('na_values', [word])} to treat it as missing, "
            f"or give it a value, as in {flag('replace', {word: 0})}."
        )
        position = self.cells.texts.index(text)
        to_end = len(self.cells.texts) - position
        if position < _MAX_FOOTER and position < to_end:
            line = self.cells.lines[position]
            advice += f" If the data start below it, pass {flag('skip_rows', line)}."
        elif to_end <= _MAX_FOOTER:
            footer = flag("skip_footer", to_end + self.options.skip_footer)
            advice += f" If the data end above it, pass {footer}."
        return DataError(f"{where} is not a number. {advice}")

    def _misfit(self, text: str, number: Written) -> DataError:
        fits = [m for m, way in ((".", POINT), (",", COMMA)) if way.fits(number.digits)]
        if not fits:
            return self._not_a_number(text)
        return DataError(
            f"{self._name(text)} does not fit the decimal and thousands marks given. "
            f"Correct it, or pass only {flag('decimal', fits[0])}."
        )

    def _check_units(self, written: dict[str, Written]) -> None:
        """A unit may be dropped only if all the numbers are in it."""
        units: dict[str, str] = {}
        for text, number in written.items():
            if number.unit or number.digits.strip("0.,"):  # Zero is zero in any unit.
                units.setdefault(number.unit, text)
        if stored := next((t for t in self.cells.texts if isinstance(t, Stored) and float(t)), ""):
            units.setdefault("", stored)
        measured = any(re.fullmatch(MEASURES, unit) for unit in units)
        if not measured:
            units.pop("", None)  # A currency is often marked on the first row alone.
        if len(units) > 1:
            first, second, *_ = map(self._name, units.values())
            raise DataError(f"{first} and {second} are in different units. Convert them to one.")
        for unit, text in units.items():
            (self.remarks.warnings if measured else self.remarks.notes).append(
                f"The unit {unit} was dropped and the numbers kept as written, "
                f"as in {self._name(text)}."
            )
        if ledger := next((text for text, number in written.items() if number.ledger), ""):
            self.remarks.warnings.append(
                f"Numbers written like {self._name(ledger)} were read as negative."
            )

    def _convention(self, written: dict[str, Written]) -> Convention:
        """The convention given, or the one that the cells prove."""
        thousands = self.options.thousands
        decimal = self.options.decimal or {",": ".", ".": ","}.get(thousands or "")
        if decimal:
            return Convention(decimal, thousands)
        point, comma = Convention(".", thousands), Convention(",", thousands)
        proof: dict[Convention, str] = {}
        doubtful = []
        for text, number in written.items():
            if "." not in number.digits and "," not in number.digits:
                continue
            by_point, by_comma = point.fits(number.digits), comma.fits(number.digits)
            if by_point and by_comma:
                doubtful.append(text)
            elif by_point or by_comma:
                proof.setdefault(point if by_point else comma, text)
        if len(proof) == 2:
            raise DataError(
                f"{self._name(proof[point])} has a decimal point, but {self._name(proof[comma])} "
                "has a decimal comma. Write them all in one way."
            )
        if comma in proof or (doubtful and not proof and self._has_comma(doubtful, written)):
            self.remarks.notes.append("The decimal mark was taken to be a comma.")
            return comma
        return point

    def _has_comma(self, doubtful: list[str], written: dict[str, Written]) -> bool:
        """Settle a column in which every mark is like that of 1,234 or 1.234, or stop."""
        if self.layout.decimal_comma:
            return True
        text = next((text for text in doubtful if "," in text), doubtful[0])
        digits = written[text].digits
        choice = (
            f"Pass {flag('decimal', '.')} for {POINT.read(digits):.12g}, "
            f"or {flag('decimal', ',')} for {COMMA.read(digits):.12g}."
        )
        # Three decimals throughout are common. Beside whole numbers they look like thousands.
        whole = any(
            n.digits.strip("+-0") and not {".", ","} & set(n.digits) for n in written.values()
        )
        if self.delimiter == ",":
            whole = whole and any(written[text].digits.endswith("0") for text in doubtful)
        if "," in digits or whole or self.delimiter in (";", None):
            raise DataError(f"{self._name(text)} could be read in two ways. {choice}")
        if self.delimiter != ",":
            self.remarks.warnings.append(
                f"The point was taken as a decimal mark in {self._name(text)}. {choice}"
            )
        return False
