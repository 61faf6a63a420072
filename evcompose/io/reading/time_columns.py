"""Which columns tell the time, judged by their names and their first cells."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.io.reading.calendars import months_after_point, names_mjd, stated_count
from evcompose.io.reading.cell_syntax import NA_WORDS
from evcompose.io.reading.date_syntax import END, cut, is_written_date, month_number, on_calendar
from evcompose.io.reading.options import fold

Roles: TypeAlias = dict[str, int]
"""The column, from 0, that gives each part of the time. The first part holds the year."""

_NAMES = {
    "date": r"dates?|datetime|timestamp|datum|fecha|dato|dt|(?:yyyy|yy(?=mm)) ?mm(?: ?dd\w*)?"
    r"|aaaamm\w*|(?:ddmm|mmdd)yy(?:yy)?|jjmmtt|m?jd|дата|日付|日期",
    "time": r"time|day|days|zeit|tag|jour|data|month|period|t",
    "year": r"(?:water|hydro|calendar)?year|yr|yyyy|yy|wy|jahr|ann[ée]e|a[ñn]o|anno|jaar|rok|år"
    r"|год|年",
    "month": r"month|mon|mo|mnth|monat|mois|m[eê]s|mese|maand|месяц|月",
    "day": r"day|dy|dd|da|tag|jour|d[ií]a|giorno|dag|день|日",
    "day of the year": r"doy|yday|jday|day of year|dayofyear|julian(?: day)?",
    "hour": r"hour|hr|hh|hhmm|hrmn|stunde|heure|hora|ora|uur|час|時",
    "minute": r"minutes?",
    "second": r"seconds?|sec|ss",
}
# These also name amounts, so they count only in their place in a run of parts.
_SHORT_NAMES = {"month": "mm|m", "day": "d|date", "hour": "h|time", "minute": "mm|mi|mn|min"}
_RANGES = {"month": (1, 12), "day": (1, 31), "day of the year": (1, 366), "hour": (0, 2400)}
_RANGES |= {"minute": (0, 59), "second": (0, 60), "year": (0, 99)}
_FINER = {"year": ("month", "day of the year"), "month": ("day",), "hour": ("minute",)}
_FINER |= dict.fromkeys(
    ("day", "day of the year", "date", "ordinal date", "serial"), ("clock", "hour")
)
_FINER |= {"minute": ("second",), "season": ("month",), "digits": _FINER["date"]}
_YEARS = (1000, 2500)
_SERIALS = (367, 219_000)  # the years 1901 to 2499
JULIAN_DATES = (2_300_000, 2_600_000)  # the years 1585 to 2406
_FEWEST_UNNAMED = 5
_FEWEST_DAYS = 30
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:z|utc|[+-][\d:]+)?")
_PLAIN = re.compile(r"-?\d{1,17}(?:[.,]\d+(?:[eE]\+0?\d)?)?")
_GROUPED = re.compile(r"([1-9]\d?)([,. '])(\d{3})((?!\2)[.,]\d+)?")
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d|\d{4})")


@attrs.frozen(slots=False)
class Preview:
    """A column's name and its first cells."""

    name: str
    cells: Sequence[str]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell and cell.lower() not in NA_WORDS]

    @cached_property
    def numbers(self) -> Array:
        """The filled cells as numbers, if nearly all are: a total or a footer may be among them."""
        dated = self.is_called("date") or self._is_year_alone()
        found = [*filter(_PLAIN.fullmatch, map(ungrouped, self.filled) if dated else self.filled)]
        enough = self._most(len(found))
        return np.array([cell.replace(",", ".") for cell in found] if enough else [], float)

    def _most(self, count: int) -> bool:
        return 2 * count > len(self.filled)

    def is_called(self, role: str) -> bool:
        words = " ".join(re.findall(r"[^\W\d_]+", fold(self.name)))
        if role in ("date", "year"):  # as in MESS_DATUM or Water Year, but not in mm per year
            return re.search(rf"(?<!per )(?<!to )\b(?:{_NAMES[role]})\b", words) is not None
        return re.match(rf"(?:{_NAMES[role]})(?: utc| lst| local| nu)?$", words) is not None

    def _within(self, least: float, most: float, *, whole: bool = True) -> bool:
        x = self.numbers
        return bool(x.size and least <= x.min() and x.max() <= most and not (whole and any(x % 1)))

    @property
    def _in_order(self) -> bool:
        steps = np.diff(self.numbers)
        return len(steps) >= _FEWEST_UNNAMED - 1 and (all(steps > 0) or all(steps < 0))

    def counts_rows(self) -> bool:
        """Whether the cells run 1, 2, 3 and so on, or from 0."""
        x = self.numbers
        return len(x) >= _FEWEST_UNNAMED and x[0] in (0, 1) and bool(all(np.diff(x) == 1))

    def _has_seasons(self) -> bool:
        """Whether the cells are years that straddle New Year, such as 1990/91."""
        pairs = [m.groups() for m in map(_SEASON.fullmatch, self.filled) if m]
        following = all(str(int(first) + 1).endswith(second) for first, second in pairs)
        return self._most(len(pairs)) and following

    def _has_digit_dates(self, named: bool) -> bool:
        x = self.numbers
        if not self._within(100_001, 25e12) or len(set(np.log10(x).astype(int))) > 1:
            return False
        parts = cut("".join(f"{number:.0f}{END}" for number in x))
        real = ~np.isnat(on_calendar(parts.year, parts.month, parts.day))
        real &= (parts.year >= 1600) & (parts.year <= _YEARS[1])
        if named or real.mean() < 0.9:
            return bool(real.mean() > 0.5 and named)
        return self._in_order if x[0] < 1e6 else len(set(x)) > 2

    def _has_digits_in_any_order(self, named: bool) -> bool:
        """Whether the cells are dates such as 240301 or 01032024, which do not show their year."""
        if not self._within(101, 31_129_999):
            return False
        x = self.numbers.astype(int)
        width = 6 if x.max() < 1e6 else 8
        first, rest = np.divmod(x, 10 ** (width - 2))
        second, last = np.divmod(rest, 10 ** (width - 4))

        def real(month: Index, day: Index) -> bool:
            return bool(np.mean(~np.isnat(on_calendar(np.full_like(x, 2000), month, day))) > 0.98)

        spelt = re.search("yymmdd|ddmmyy|mmddyy|jjmmtt", fold(self.name)) is not None
        if width == 6 and not spelt and last.max() <= 12 and np.ptp(first) <= 1:
            return False  # 195001 is a year and a month.
        # Saved as a number, 010301 loses its zero, and only a long run tells it from a serial.
        if width == 6 and first.any() and real(second, last) and len(set(x)) > 2 * _FEWEST_DAYS:
            return named or not self.name
        whole = spelt or max(map(len, self.filled[:-1] or self.filled)) == width
        year_first = real(second, last) if width == 6 else False
        year_last = width == 6 or bool(np.median(last) >= 1600 and np.median(last) <= _YEARS[1])
        year_last = year_last and (real(second, first) or real(first, second))
        return named and whole and (year_first or year_last)

    def _after_the_point(self) -> str | None:
        """The role of years whose decimals are a month or a day, as in 1950.12 or 1950.365."""
        x = self.numbers
        if len(set(np.round(x % 1, 6))) < 3 or not self._within(*_YEARS, whole=False):
            return None
        if np.allclose(100 * x, np.round(100 * x), rtol=0, atol=1e-6):
            months = set(months_after_point(x))
            # Quarters and tenths of a year pass through 0, which no month does.
            padded = (x % 1).max() < 0.125
            if months <= set(range(1, 13)) and (padded or 12 in months):
                return "year.month"
        daily = np.isclose(np.median(abs(np.diff(x))), 0.001) and (x % 1).max() < 0.3665
        return "year.day" if daily and (x % 1).min() > 0 else None

    def role(self, *, asked: bool = False) -> str | None:
        """What the column gives, if it holds the year. Less evidence will do if it was `asked`."""
        dated, timed = asked or self.is_called("date"), self.is_called("time")
        if not self.numbers.size:
            if self._has_seasons():
                return "season"
            return "date" if self._most(sum(map(is_written_date, self.filled))) else None
        running = timed and self._in_order
        if stated_count(self.name) or (names_mjd(self.name) and self._within(0, 1e5, whole=False)):
            return "serial"
        if (dated or "julian" in fold(self.name)) and self._within(*JULIAN_DATES, whole=False):
            return "serial"
        if self._has_digits_in_any_order(dated or timed):
            return "digits"
        if self._has_digit_dates(dated or running):
            return "date"
        if (dated or timed or self._in_order) and (role := self._after_the_point()):
            return role
        if self._within(*_YEARS):
            yearly = self._in_order and np.median(abs(np.diff(self.numbers))) == 1
            if self.is_called("year") and "/" not in self.name and self._within(1600, _YEARS[1]):
                return "year" if self._is_year_alone() or yearly or asked else None
            if dated or (yearly and self._within(1600, 2200)):
                return "year"
        if self._within(*_YEARS, whole=False) and (dated or self._is_year_alone() or running):
            return "decimal year"
        if (dated or running) and self._has_ordinal_dates():
            return "ordinal date"
        if self._within(*_SERIALS, whole=False) and (asked or dated):
            return "serial"
        if running and self._within(10_000, 73_050, whole=False):
            return "serial" if abs(np.median(np.diff(self.numbers))) <= 31 else None
        if not self.name and self._within(10_000, 73_050) and self._is_daily():
            return "serial"
        if (dated or running) and self._within(1e8, 1e13, whole=False):
            return "epoch"
        early = self._in_order and self._within(-1e13, 1e13) and self.numbers.min() < -1e8
        return "epoch" if early and (dated or timed) else None

    def _is_daily(self) -> bool:
        steps = abs(np.diff(self.numbers))
        return self._in_order and len(steps) >= _FEWEST_DAYS and np.mean(steps == 1) > 0.9

    def _has_ordinal_dates(self) -> bool:
        """Whether the cells are a year and its day, such as 2024061."""
        days = self.numbers % 1000
        return self._within(1_600_001, 2_500_366) and bool(days.min() >= 1 and days.max() <= 366)

    def _is_year_alone(self) -> bool:
        """Whether the name ends on the year, unlike '100-year flood', and is no rate."""
        if "/" in self.name or not self.is_called("year"):
            return False
        return re.search(rf"(?:^|[\W_])(?:{_NAMES['year']})(?:_nu)?$", fold(self.name)) is not None

    def may_be_year(self) -> bool:
        """Whether this could head a run of year, month and day, though it is no year by itself."""
        short = self._is_year_alone() and self._within(0, 99)
        unnamed = fold(self.name) in ("", "y") and self._within(1600, 2200)
        return (short or unnamed) and len(self.filled) >= _FEWEST_UNNAMED

    def fits(self, part: str) -> bool:
        """Whether the cells could be this part of a time."""
        if part == "clock":
            return self._most(sum(bool(_CLOCK.fullmatch(fold(cell))) for cell in self.filled))
        if part == "month" and not self.numbers.size:
            return self._most(sum(bool(month_number(cell)) for cell in self.filled))
        return self._within(*_RANGES[part], whole=part != "second")


def ungrouped(cell: str) -> str:
    """A year or a count of days, without the mark that a spreadsheet may put in it: 1,951."""
    cell = fold(cell) if not cell.isascii() else cell
    return match.expand(r"\1\3\4") if (match := _GROUPED.fullmatch(cell)) else cell


def is_time_name(name: str) -> bool:
    """Whether a column of this name may well give the date or the year."""
    named = any(map(Preview(name, ()).is_called, ("date", "time", "year")))
    return named and not any(map(str.isdigit, name))


def find_times(columns: dict[int, Preview]) -> list[Roles]:
    """Each set of columns that tells a time, with those that give days before those of years."""
    found = []
    for index, column in columns.items():
        role = column.role()
        if role or column.may_be_year():
            roles = _with_finer_parts({role or "year": index}, columns)
            if role or (len(roles) > 1 and _runs_in_order(roles, columns)):
                found.append(roles)
    return sorted(found, key=lambda roles: set(roles) <= {"year", "season", "month"})


def assign_roles(asked: Sequence[int], columns: dict[int, Preview]) -> Roles | None:
    """The part that each column asked for plays: by its name, or else by its place in the list."""
    left = {index: columns[index] for index in asked}
    first = next((i for i in left if left[i].role()), asked[0])
    head = left.pop(first)
    if not (role := head.role(asked=True) or ("year" if left and head.fits("year") else None)):
        return None
    roles = {role: first}
    while left:
        options = [(p, i) for p in _FINER.get([*roles][-1], ()) for i in left if left[i].fits(p)]
        if not options:
            return None
        named = (pair for pair in options if pair[0] == "clock" or left[pair[1]].is_called(pair[0]))
        part, index = next(named, options[0])
        roles[part] = index
        del left[index]
    return roles


def _with_finer_parts(roles: Roles, columns: dict[int, Preview]) -> Roles:
    while finer := next(_next_parts(roles, columns), None):
        roles = roles | finer
    return roles


def _next_parts(roles: Roles, columns: dict[int, Preview]) -> Iterator[Roles]:
    last, place = [*roles.items()][-1]
    stamps = list(zip(*(columns[i].cells for i in roles.values()), strict=True))
    repeats = 2 * sum(a == b for a, b in pairwise(stamps)) >= len(stamps) - 1 > 0
    parts = _FINER.get(last, ())
    if last == "date" and any(re.search(r":(?!00)|[1-9]0?:", c) for c in columns[place].filled):
        return
    for part in parts:
        for index, column in columns.items():
            if index in roles.values():
                continue
            beside = abs(index - place) == 1
            if part == "clock":
                likely = (beside or repeats) and (repeats or all(column.cells))
            else:
                short = re.fullmatch(_SHORT_NAMES.get(part, ""), fold(column.name))
                unnamed = not column.name and index == place + 1 and len(columns) > len(roles) + 1
                likely = column.is_called(part) or (repeats and beside and bool(short or unnamed))
                likely = likely and bool(column.name or part != "day of the year")
            if likely and column.fits(part):
                yield {part: index}


def _runs_in_order(roles: Roles, columns: dict[int, Preview]) -> bool:
    parts = [columns[index].numbers for index in roles.values()]
    if parts[0].max() < 100:  # 00 follows 99.
        parts[0] = np.unwrap(parts[0], period=100)
    stamps = list(zip(*parts, strict=False))
    return len(set(stamps)) > 1 and stamps in (sorted(stamps), sorted(stamps, reverse=True))
