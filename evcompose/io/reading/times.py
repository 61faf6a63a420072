"""From the cells of the time columns to one time for each row."""

import calendar
import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from math import nan
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import DataError
from evcompose.io.reading import calendars
from evcompose.io.reading.body import Cells
from evcompose.io.reading.calendars import DAY, ORIGINS, Times, from_1970
from evcompose.io.reading.date_syntax import (
    END,
    MILLISECONDS,
    Fields,
    cut,
    month_number,
    on_calendar,
)
from evcompose.io.reading.layout import Layout
from evcompose.io.reading.options import Options, Remarks, flag, show, tidy
from evcompose.io.reading.time_columns import JULIAN_DATES, ungrouped

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_AS_FLOAT = re.compile(rf"(?<![^{END}])(\d{{6,14}})\.0(?={END})")  # 20240301.0
_DIGITS = re.compile(rf"(?<![^{END}]) *(\d{{3,8}})(?:\.0)? *(?={END})")
_BATCHES_AT_ONCE = 32
_DRIFT = 200  # milliseconds by which a spreadsheet's sums of fractions of a day miss their minute


@attrs.define
class TimeReader:
    """Reads the times, and knows enough of the file to say where one is wrong.

    Attributes:
        needed: The rows that have a value, and so must have a time.
        manner: How the times were read, in words.
        model_year: The days in a year, if the dates follow the calendar of a climate model.
    """

    cells: Cells
    layout: Layout
    needed: Mask
    options: Options
    remarks: Remarks
    manner: list[str] = attrs.Factory(list)
    model_year: int | None = None

    def read(self) -> Times:
        """The time of each row, or NaT."""
        roles = self.layout.time
        times = self._days().astype("datetime64[ms]")
        if "clock" in roles:
            times = times + self._clock()
        if "hour" in roles:
            times = times + self._time_of_day()
        times = self._without_drift(times)
        return calendars.spread(times, self.model_year) if self.model_year else times

    def finish(self, times: Times, missing: Mask) -> tuple[Times, Times, str]:
        """The times of the values, those of the `missing` rows, and how they were read."""
        roles, kept, known = self.layout.time, self.needed, ~np.isnat(times)
        if (wrong := kept & ~known).any():
            raise self._no_date(wrong)
        if set(roles) <= {"year", "season"}:
            times = times.astype("datetime64[Y]").astype(np.int64) + 1970
        else:
            ticks = times[known].astype(np.int64)
            unit = "ms" if (ticks % 1000).any() else "s" if (ticks % DAY).any() else "D"
            times = times.astype(f"datetime64[{unit}]")
        if not self.layout.across:
            self._note_order(times[kept])
        source = f"column{'s' * (len(roles) > 1)} {self.layout.labels(roles.values())}"
        reading = f"Times are from {source}: {', '.join(self.manner)}."
        return times[kept], times[missing & known], reading

    def _without_drift(self, times: Times) -> Times:
        """Whole minutes, if every time is all but one, as 23:59:59.998 is."""
        ticks = times[~np.isnat(times)].astype(np.int64)
        miss = (ticks + 30_000) % 60_000 - 30_000
        if not 0 < abs(miss).max(initial=0) <= _DRIFT:
            return times
        if np.count_nonzero(np.diff(ticks - miss)) == np.count_nonzero(np.diff(ticks)):
            self.manner.append("rounded to the minute")
            times[~np.isnat(times)] -= miss
        return times

    def _batches(self, role: str) -> Iterator[str]:
        batches = self.cells.times[self.layout.time[role]]
        for start in range(0, len(batches), _BATCHES_AT_ONCE):
            yield "".join(batches[start : start + _BATCHES_AT_ONCE])

    def _numbers(self, role: str) -> Array:
        """A column of plain numbers or names of months, with NaN for anything else."""

        def read(batch: str) -> Array:
            if not batch.encode(errors="replace").translate(None, b"0123456789\0"):
                whole = np.fromstring(batch.replace(END, " "), np.int64, sep=" ")
                if len(whole) == batch.count(END) and END * 2 not in END + batch:
                    return np.where(whole < 1e15, whole, nan)
            texts = batch.split(END)[:-1]
            known = {text: _number(text, role) for text in set(texts)}
            return np.fromiter(map(known.__getitem__, texts), float, len(texts))

        return np.concatenate([read(batch) for batch in self._batches(role)])

    def _whole(self, role: str, most: int) -> NDArray[np.int16]:
        """A column of whole numbers, with -1 for anything else."""
        if role not in self.layout.time:
            return np.ones(len(self.needed), np.int16)
        return _small(self._numbers(role), most)

    def _days(self) -> Times:
        role, *finer = self.layout.time
        if role in ("year", "season"):
            return self._from_parts(role, finer)
        if role in ("date", "digits"):
            times = self._written(role)
        else:
            manner, times = self._counted(role, self._numbers(role))
            self.manner.append(manner)
        self.manner += [f"with the {part}" for part in finer]
        if "day" in finer:  # The row gives the month, and the header the day.
            year, month = np.divmod(times.astype("datetime64[M]").astype(np.int64), 12)
            year = _small(year + 1970.0, 9999)
            return self._on_calendar(year, month + 1, self._whole("day", 31))
        return times

    def _counted(self, role: str, x: Array) -> tuple[str, Times]:
        """How a column of numbers tells the time, and the times."""
        match role:
            case "serial":
                return self._serial(x)
            case "epoch":
                fine = bool(np.nanmax(abs(x), initial=0) > 1e11)
                manner = f"{'milli' * fine}seconds from 1970, in UTC"
                return manner, from_1970(x if fine else 1000 * x)
            case "decimal year":
                return "years with a fraction", calendars.from_decimal_years(x)
            case "year.month":
                year, month = _small(x // 1, 9999), _small(calendars.months_after_point(x), 12)
                days = on_calendar(year, month, np.ones_like(year))
                return "a year, with its month after the point", days
        year, day = np.divmod(np.round(1000 * x) if role == "year.day" else x, 1000)
        return "a year and its day", calendars.from_ordinal(year, day)

    def _serial(self, count: Array) -> tuple[str, Times]:
        """Days from the origin that the user, the column's name or the file gives."""
        name, given = self.layout.time_name, self.options.date_origin
        said = [name, *self.layout.preamble]
        if not given and (stated := next(filter(None, map(calendars.stated_count, said)), None)):
            return stated[0], calendars.from_days(stated[1] + stated[2] * count)
        julian = "jd" if np.any(count > JULIAN_DATES[0]) else None
        modified = "mjd" if any(map(calendars.names_mjd, said)) else None
        origin = given or julian or modified or self.remarks.date_origin
        manner, zero = ORIGINS[origin or "1900"]
        if origin in (None, "1900"):  # Excel counts a 29 February 1900, which never was.
            count = np.where(count > 60, count, nan)
        times = calendars.from_days(count + zero)
        future = self.needed & (times > np.datetime64("today") + 366)
        if not (given or julian or modified) and (future.any() or "julian" in name.lower()):
            self.remarks.warnings.append(
                f"{self._name(future if future.any() else self.needed)} was read as one of the "
                f"{manner}. Pass {flag('date_origin', origin or '1900')} to confirm that, or "
                f"{flag('date_origin', 'mjd')} for Modified Julian dates."
            )
        return manner, times

    def _from_parts(self, role: str, finer: list[str]) -> Times:
        alone = "years, each counted as the one in which it starts" if role == "season" else "years"
        self.manner.append(", ".join([role, *finer]) if finer else alone)
        year = self._whole(role, 9999)
        if (short := (year >= 0) & (year < 100) & self.needed).any():
            year = np.where((year >= 0) & (year < 100), _in_last_century(year), year)
            self._warn_of_century(short, year[short][0])
        if "day of the year" in finer:
            return calendars.from_ordinal(year, self._whole("day of the year", 366))
        month, day = self._whole("month", 12), self._whole("day", 31)
        if (across := self.layout.across) and across.part == "month":
            months = [*across.numbers.values()]
            start = months[0] if 1 in months[1:-1] and months != sorted(months) else None
        else:
            start = _start_of_year(year[self.needed], month[self.needed])
        if start:
            self.manner.append(f"years that start in {calendar.month_name[start]}")
            # Such a year has the name of its end or of its start, and only 29 February tells.
            ways = [year - (month >= start) + ahead for ahead in (0, 1)][role == "season" :]
            year = min(ways, key=lambda y: np.isnat(on_calendar(y, month, day))[self.needed].sum())
        return self._on_calendar(year, month, day)

    def _on_calendar(self, year: NDArray[Any], month: NDArray[Any], day: NDArray[Any]) -> Times:
        """The days, on the real calendar unless they follow that of a climate model."""
        days = on_calendar(year, month, day)
        if (np.isnat(days) & self.needed).any():
            self.model_year = calendars.model_year(year, month, day)
        if not self.model_year:
            return days
        self.manner.append(f"a calendar of {self.model_year} days, spread evenly over each year")
        return calendars.on_model_calendar(year, month, day, self.model_year)

    def _warn_of_century(self, rows: Mask, first: object) -> None:
        self.remarks.warnings.append(
            f"Years of two digits were put in the last 100 years, so {self._name(rows)} "
            f"is {first}. If that is wrong, write the years in full."
        )

    def _written(self, role: str) -> Times:
        def parted(digits: re.Match[str]) -> str:
            text = digits[1].zfill(6 if len(digits[1]) <= 6 else 8)
            return f"{text[:2]}/{text[2:4]}/{text[4:]}"

        def plain(batch: str) -> str:
            if role == "digits":
                return _DIGITS.sub(parted, batch)
            return _AS_FLOAT.sub(r"\1", batch) if f".0{END}" in batch else batch

        batches = map(plain, self._batches(role))
        fields = Fields.joined(map(cut, batches))
        # The USGS writes 00 for a month or a day that is not known.
        vague = ~fields.open_order & (fields.day == 0) & (fields.month >= 0) & self.needed
        if vague.any():
            fields.day[vague], fields.month[vague] = 1, np.maximum(fields.month[vague], 1)
            self.remarks.warnings.append(
                f"A day or a month of 00 was read as the first in {vague.sum():,} date(s), "
                f"as in {self._name(vague)}."
            )
        if (fields.open_order & self.needed).any():
            order = self._likely_order(fields)
        else:
            order = "dmy"
            self.manner.append(f"dates like {self._text(int((fields.month > 0).argmax()))}")
        year, month, day = _parts(fields, order)
        days = self._on_calendar(year, month, day)
        if (short := fields.short_year & self.needed & ~np.isnat(days)).any():
            self._warn_of_century(short, on_calendar(year, month, day)[short][0])
        return np.asarray(days.astype("datetime64[ms]") + self._with_offsets(fields))

    def _likely_order(self, fields: Fields) -> str:
        """The order given, or the only one that the whole column allows."""
        doubtful = fields.open_order & self.needed
        orders = [*_ORDERS][: 3 if fields.short_year[doubtful].all() else 2]
        if (given := self.options.date_order) and given not in orders:
            raise DataError(
                f"{self._name(doubtful)} does not start with the year. "
                f"Pass {flag('date_order', 'dmy')} or {flag('date_order', 'mdy')}."
            )
        readings = {o: on_calendar(*_parts(fields, o)) for o in ([given] if given else orders)}
        faults = {order: np.isnat(days) & doubtful for order, days in readings.items()}
        fewest = min(wrong.sum() for wrong in faults.values())
        orders = [order for order in readings if faults[order].sum() == fewest]
        orders = [order for order in orders if _spells(self.layout.time_name, order)] or orders
        if fewest and not given:
            only_day, only_month = faults["mdy"] & ~faults["dmy"], faults["dmy"] & ~faults["mdy"]
            if only_day.any() and only_month.any():
                raise DataError(
                    f"{self._name(only_day)} has the day first, but {self._name(only_month)} "
                    "has the month first. Write them all in one way."
                )
        # Most dates such as 15/03/24 could start with the year, but would then leap about.
        if "ymd" in orders and len(orders) > 1 and doubtful.sum() >= 10:
            steps = {o: np.abs(np.diff(readings[o][doubtful]).astype(float)).sum() for o in orders}
            if min(steps.values()) * 10 < steps["ymd"]:
                orders.remove("ymd")
            elif all(steps["ymd"] * 10 < steps[o] for o in orders if o != "ymd"):
                orders = ["ymd"]
        if "day" in self.layout.time:  # Each row is a month, so its day is the first.
            orders = [o for o in orders if all(_parts(fields, o)[2][doubtful] == 1)] or orders
        row = int(doubtful.argmax())
        if orders == ["dmy", "mdy"] and re.match(r"'\d+\.\d+\.", self._text(row)):
            orders = ["dmy"]  # Nobody puts the month first between points.
        first = readings[orders[0]]
        differing = np.any([readings[order] != first for order in orders], axis=0) & doubtful
        if differing.any() and not fewest:
            row = int(differing.argmax())
            ways = (f"{flag('date_order', o)} for {readings[o][row]}" for o in orders)
            raise DataError(
                f"Day and month cannot be told apart in dates such as {self._name(differing)}. "
                f"Pass {', or '.join(ways)}."
            )
        self.manner.append(f"dates like {self._text(row)}, {_ORDERS[orders[0]]}")
        return orders[0]

    def _with_offsets(self, fields: Fields) -> Times:
        """The time of day, in UTC if there are offsets."""
        dated = self.needed & (fields.month >= 0)
        if (zoned := fields.zoned & dated).any():
            if (bare := ~fields.zoned & dated).any():
                raise DataError(
                    f"{self._name(zoned)} has an offset from UTC, but {self._name(bare)} has none. "
                    "Write them all in one way."
                )
            self.manner.append("turned into UTC")
        return fields.clock.astype("timedelta64[ms]")

    def _clock(self) -> Times:
        def dated(batch: str) -> str:
            return (END + batch[:-1]).replace(END, f"{END}2000-01-01 ")[1:] + END

        fields = Fields.joined(cut(dated(batch)) for batch in self._batches("clock"))
        return np.where(fields.month == 1, self._with_offsets(fields), np.timedelta64("NaT", "ms"))

    def _time_of_day(self) -> Times:
        hour = self._numbers("hour")
        if np.count_nonzero(hour >= 100) > np.count_nonzero((hour > 0) & (hour <= 24)):
            self.manner.append("hours written as HHMM")
            hour = np.where(hour % 100 < 60, hour // 100 + hour % 100 / 60, nan)
        total = np.where((hour >= 0) & (hour <= 24), hour, nan) * MILLISECONDS["hour"]
        for part in {"minute", "second"} & set(self.layout.time):
            x = self._numbers(part)
            total += np.where((x >= 0) & (x <= 60), x, nan) * MILLISECONDS[part]
        return from_1970(total) - np.datetime64(0, "ms")

    def _text(self, row: int) -> str:
        """The row's time as it is written, in quotes."""
        parts = []
        for index in self.layout.time.values():
            place = row
            for batch in self.cells.times[index]:
                if place < (size := batch.count(END)):
                    parts.append(tidy(batch.split(END)[place]))
                    break
                place -= size
        return show(" ".join(parts))

    def _name(self, rows: Mask) -> str:
        """The first of these rows' times, and where it is."""
        row = int(rows.argmax())
        return f"{self._text(row)} on line {self.cells.lines[row]}"

    def _no_date(self, wrong: Mask) -> DataError:
        others = f", nor are {wrong.sum() - 1:,} more" * bool(wrong.sum() > 1)
        if self.layout.across:
            return DataError(
                f"A value stands at {self._name(wrong)}, which is not a date{others}. Correct it, "
                "or, if each column is a series of its own, name one with column= (--column)."
            )
        return DataError(
            f"{self._name(wrong)} is not a date or a time{others}, in column "
            f"{self.layout.labels(self.layout.time.values())} ({', '.join(self.manner)}). "
            "Correct it, name other columns with time= (--time), "
            f"or pass {flag('time', False)} to leave the dates unread."
        )

    def _note_order(self, times: Times) -> None:
        rising, falling = (times[1:] > times[:-1]).any(), (times[1:] < times[:-1]).any()
        if falling:
            self.manner.append("not in order" if rising else "newest first")


def _number(text: str, role: str) -> float:
    text = tidy(text) if role in ("hour", "minute", "second") else ungrouped(tidy(text))
    with suppress(ValueError):
        number = float(text[:4] if role == "season" else text.replace(",", "."))
        return number if abs(number) < 1e15 else nan
    return (month_number(text) or nan) if role == "month" else nan


def _small(x: Array, most: int) -> NDArray[np.int16]:
    """Whole numbers up to `most`, with -1 for anything else."""
    return np.where((x >= 0) & (x <= most) & (x == np.floor(x)), x, -1).astype(np.int16)


def _spells(name: str, order: str) -> bool:
    """Whether the column's name gives this order, as 'Date (dd/mm/yyyy)' does."""
    return re.search(r"\W?".join(f"{letter}{{2,4}}" for letter in order), name.lower()) is not None


def _parts(fields: Fields, order: str) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The year, the month and the day, with this order for the cells that leave it open."""
    year, month, day, swap = fields.year, fields.month, fields.day, fields.open_order
    swap = swap & (month >= 0)
    if order == "mdy":
        month, day = np.where(swap, day, month), np.where(swap, month, day)
    elif order == "ymd":
        year, day = np.where(swap, day, year), np.where(swap, year, day)
    return np.where(fields.short_year, _in_last_century(year), year), month, day


def _in_last_century(year: NDArray[Any]) -> NDArray[Any]:
    latest = datetime.date.today().year + 1
    return np.asarray(latest - (latest - year) % 100)


def _start_of_year(year: NDArray[Any], month: NDArray[Any]) -> int | None:
    """The month in which the year's number always changes, if that is not January."""
    order = -1 if year[0] > year[-1] else 1
    year, month = year[::order], month[::order]
    turns, wraps = np.diff(year) == 1, np.diff(month) < 0
    starts = set(month[1:][turns & (np.diff(month) == 1)].tolist())
    return starts.pop() if len(starts) == 1 and wraps.sum() > 2 * np.sum(wraps & turns) else None
