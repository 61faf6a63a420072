"""From a column's cells to numbers, under one convention for the whole column."""

import re
from collections.abc import Iterable, Iterator
from itertools import filterfalse
from math import isinf, nan

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask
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
    parse_qualified,
)
from evcompose.io.reading.date_syntax import END, is_written_date
from evcompose.io.reading.layout import Layout
from evcompose.io.reading.options import Options, Remarks, flag, fold, listing, show

_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b.*|\d+:\d\d.*|\d\d?[-. ]+[A-Z][a-z]{2}")
# Cells of one kind fit the same conventions, so the first can speak for all. None is zero, and
# none is long enough to overflow.
_DECIMAL = r"(?=[0.,]*[1-9])(?![1-9]\d{{0,2}}[.,]\d{{3}}(?!\d))\d{{1,30}}{}(?:[eE][+-]?\d\d?)?"
_KINDS = (
    *(_DECIMAL.format(fraction) for fraction in ("", r"\.\d+", r",\d+")),
    *(rf"[1-9]\d{{0,2}}[{mark}]\d\d{last}" for mark in ".," for last in ("0", "[1-9]")),
)
_KIND = re.compile("-?(?:{})".format("|".join(f"({kind})" for kind in _KINDS)), re.ASCII)
_DIGITS_TO_ONE = str.maketrans("23456789", "1" * 8)
_BATCH = 20_000
_MULTIPLES = frozenset({"K", "M", "MM", "MN", "BN"})
_MAX_FOOTER = 10


@attrs.frozen
class Converter:
    """Reads a column's cells, and knows enough of the file to say where one is wrong."""

    cells: Cells
    layout: Layout
    delimiter: str | None
    options: Options
    remarks: Remarks

    def values(self) -> tuple[Array, Mask, Mask]:
        """Each cell's value, or NaN if it is missing; and which are left and right censored."""
        texts = self.cells.texts
        in_workbook = self.delimiter is None
        typed = [text for text in texts if not isinstance(text, Stored)] if in_workbook else texts
        known, written = self._sort(self._telling(typed))
        self._check_units(written)
        self._check_flags(written)
        convention = self._convention(written)
        for text, number in written.items():
            if (value := convention.read(number.digits)) is None:
                raise self._misfit(text, number)
            if isinf(value):
                raise DataError(f"{self._name(text)} is too large for a float. Correct it.")
            known[text] = value
        known = self.options.codes | known
        values = np.concatenate([[], *_read(typed, known, convention)])
        if in_workbook:
            rest = iter(values)
            values = np.array([float(t) if isinstance(t, Stored) else next(rest) for t in texts])
            if np.isinf(values).any():
                huge = texts[np.isinf(values).argmax()]
                raise DataError(f"{self._name(huge)} is too large for a float. Correct it.")
        self._apply_codes(values, convention)
        return values, *self._censor(values, written)

    def _telling(self, texts: list[str]) -> Iterable[str]:
        """The distinct cells that need a closer look: the first of each kind, and those of none."""
        found: dict[str, None] = {}
        codes, seen = self.options.codes, set[int]()
        for start in range(0, len(texts), _BATCH):
            settled = re.compile(f"-?(?:{'|'.join(_KINDS[i] for i in seen) or '(?!)'})", re.ASCII)
            batch = texts[start : start + _BATCH]
            # A kind tells only zeros from other digits, which leaves few shapes to look at.
            shapes = set(END.join(batch).translate(_DIGITS_TO_ONE).split(END))
            if all("1" not in s and s in found for s in filterfalse(settled.fullmatch, shapes)):
                continue
            for text in filterfalse(settled.fullmatch, dict.fromkeys(batch)):
                if text in found:
                    continue
                if text not in codes and (kind := _KIND.fullmatch(text)):
                    if (number := (kind.lastindex or 0) - 1) in seen:
                        continue
                    seen.add(number)
                found[text] = None
        return found

    def _censor(self, values: Array, written: dict[str, Written]) -> tuple[Mask, Mask]:
        """Mark the bounds, and move each to the edge between two rounded values."""
        signs = {text: "<≤>≥".index(n.bound) for text, n in written.items() if n.bound}
        kind = np.full(len(values), -1, np.int8)
        if signs:
            kind[:] = [signs.get(text, -1) for text in self.cells.texts]
            kind[np.isnan(values)] = -1
        left, right = (kind == 0) | (kind == 1), kind >= 2
        whole = bool(signs) and not np.any(values[~np.isnan(values)] % 1)
        step = self.options.resolution or float(whole)
        values[kind >= 0] += step * np.array([-0.5, 0.5, 0.5, -0.5])[kind[kind >= 0]]
        for rows, side in ((left, "below"), (right, "above")):
            if rows.any():
                first = int(rows.argmax())
                rounding = f", since the values are rounded to {step:g}" * bool(step)
                self.remarks.notes.append(
                    f"{rows.sum():,} value(s) were read as censored. "
                    f"{self._name(self.cells.texts[first])} means {side} "
                    f"{values[first]:.12g}{rounding}."
                )
        return left, right

    def _check_flags(self, written: dict[str, Written]) -> None:
        """A letter after a number is a flag of its quality, unless it may be a multiple."""
        flags: dict[str, str] = {}
        for text, number in written.items():
            if number.quality:
                flags.setdefault(number.quality, text)
        for letters, text in flags.items():
            if letters in _MULTIPLES or set(flags) == {"B"}:
                raise DataError(
                    f"{self._name(text)} is not a number: {letters} could be a multiple or a flag. "
                    "Write the numbers in full, and put any flags in a column of their own."
                )
        if flags:
            self.remarks.warnings.append(
                f"The marks {listing([*map(show, flags)], 10)} after numbers were taken for "
                f"quality flags, as in {self._name(next(iter(flags.values())))}. All were kept."
            )

    def _name(self, text: str) -> str:
        """The first cell with this text, and where it is."""
        position = next(n for n, other in enumerate(self.cells.texts) if other is text)
        return f"{show(text.strip())} at {self.layout.place(self.cells.lines[position], position)}"

    def _sort(self, texts: Iterable[str]) -> tuple[dict[str, float], dict[str, Written]]:
        """Part the words, whose value is known, from the numbers, which await a convention."""
        declared = self.options.codes
        known, written = {}, {}
        for text in texts:
            if declared and fold(text) in declared:
                known[text] = declared[fold(text)]
            elif not isinstance(text, Uncalculated) and (number := parse_qualified(text.strip())):
                if number.bound and not self.options.censored:
                    raise DataError(
                        f"{self._name(text)} is a censored value, which an array cannot hold, and "
                        "leaving such values out would bias a fit. Fit the file with the evcompose "
                        "command, which reads them as censored, or give each a value, as in "
                        f"{flag('replace', {text.strip(): 0})}."
                    )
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
        if _DATE.fullmatch(word) or is_written_date(word):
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
        to_end = len(set(self.cells.lines[position : position + 100 * _MAX_FOOTER]))
        if position < _MAX_FOOTER and position < to_end:
            line = self.cells.lines[position]
            skip = flag("skip_rows", line)
            if self.layout.names and self.layout.width > 1:  # The header would go with it.
                skip += f", {flag('header', False)} and {flag('column', self.layout.index + 1)}"
            advice += f" If the data start below it, pass {skip}."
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
        held = self.cells.texts if self.delimiter is None else ()
        if stored := next((t for t in held if isinstance(t, Stored) and float(t)), ""):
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


def _read(texts: list[str], known: dict[str, float], convention: Convention) -> Iterator[Array]:
    """The values in batches. A cell that is not `known` is of a kind that fits the convention."""
    for start in range(0, len(texts), _BATCH):
        batch = texts[start : start + _BATCH]
        plain = convention.in_python(END.join(batch)).split(END)
        yield np.fromiter(map(float, map(known.get, batch, plain)), float, len(batch))
