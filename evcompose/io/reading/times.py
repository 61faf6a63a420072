"""From the cells of the time columns to one time for each row."""

import calendar
import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from math import nan
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import DataError
from evcompose.io.reading.body import Cells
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

Times: TypeAlias = NDArray[Any]

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_AS_FLOAT = re.compile(rf"(?<![^{END}])(\d{{6,14}})\.0(?={END})")  # 20240301.0
_BATCHES_AT_ONCE = 32
_DAY = MILLISECONDS["day"]
_NOT_A_TIME = np.datetime64("NaT", "ms")
_SERIAL_OF_1970 = 25_569


@attrs.define
class TimeReader:
    """Reads the times, and knows enough of the file to say where one is wrong.

    Attributes:
        needed: The rows that have a value, and so must have a time.
        manner: How the times were read, in words.
    """

    cells: Cells
    layout: Layout
    needed: Mask
    options: Options
    remarks: Remarks
    manner: list[str] = attrs.Factory(list)

    def read(self, missing: Mask) -> tuple[Times, Times, str]:
        """The times of the values, those of the `missing` rows, and how they were read."""
        roles = self.layout.time
        times = self._days()
        if "clock" in roles:
            times = times + self._clock()
        if "hour" in roles:
            times = times + self._time_of_day()
        if (wrong := np.isnat(times) & self.needed).any():
            raise self._no_date(wrong)
        known = ~np.isnat(times)
        if set(roles) <= {"year", "season"}:
            times = times.astype("datetime64[Y]").astype(np.int64) + 1970
        else:
            ticks = times[known].astype(np.int64)
            unit = "ms" if (ticks % 1000).any() else "s" if (ticks % _DAY).any() else "D"
            times = times.astype(f"datetime64[{unit}]")
        kept = times[self.needed]
        self._note_order(kept)
        source = f"column{'s' * (len(roles) > 1)} {self.layout.labels(roles.values())}"
        return kept, times[missing & known], f"Times are from {source}: {', '.join(self.manner)}."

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
        x = self._numbers(role)
        return np.where((x >= 0) & (x <= most) & (x == np.floor(x)), x, -1).astype(np.int16)

    def _days(self) -> Times:
        role, *finer = self.layout.time
        if role == "date":
            times = self._written()
        elif role == "serial":
            self.manner.append("spreadsheet dates, counted from 1900")
            days = self._numbers(role)
            seconds = (np.where(days > 60, days, nan) - _SERIAL_OF_1970) * 86_400
            # A fraction of a day is cut off after a few decimals, and so misses its minute.
            if np.nanmax(abs((seconds + 30) % 60 - 30), initial=0) < 5:
                seconds = 60 * np.round(seconds / 60)
            times = _from_1970(1000 * np.round(seconds))
        elif role == "epoch":
            count = self._numbers(role)
            fine = bool(np.nanmax(abs(count), initial=0) > 1e11)
            self.manner.append(f"{'milli' * fine}seconds from 1970, in UTC")
            times = _from_1970(count if fine else 1000 * count)
        elif role == "decimal year":
            self.manner.append("years with a fraction")
            times = _from_1970(_DAY * _days_of(self._numbers(role)))
        elif role == "ordinal date":
            self.manner.append("a year and its day")
            year, day = np.divmod(np.nan_to_num(self._numbers(role)).clip(0, 1e7).astype(int), 1000)
            times = _day_of_year(year, day).astype("datetime64[ms]")
        else:
            alone = "years, each counted as the one in which it starts" * (role == "season")
            self.manner.append(alone or ", ".join([role, *finer]) if finer or alone else "years")
            return self._from_parts(role).astype("datetime64[ms]")
        self.manner += [f"with the {part}" for part in finer]
        return times

    def _from_parts(self, role: str) -> Times:
        year = self._whole(role, 9999)
        if (short := (year >= 0) & (year < 100) & self.needed).any():
            year = np.where((year >= 0) & (year < 100), _in_last_century(year), year)
            self._warn_of_century(short, year[short][0])
        if "day of the year" in self.layout.time:
            return _day_of_year(year, self._whole("day of the year", 366))
        month, day = self._whole("month", 12), self._whole("day", 31)
        if start := _start_of_year(year[self.needed], month[self.needed]):
            self.manner.append(f"years that start in {calendar.month_name[start]}")
            # Such a year has the name of its end or of its start, and only 29 February tells.
            ways = (on_calendar(year - (month >= start) + ahead, month, day) for ahead in (0, 1))
            return min(ways, key=lambda days: np.isnat(days).sum())
        return on_calendar(year, month, day)

    def _warn_of_century(self, rows: Mask, first: object) -> None:
        self.remarks.warnings.append(
            f"Years of two digits were put in the last 100 years, so {self._name(rows)} "
            f"is {first}. If that is wrong, write the years in full."
        )

    def _written(self) -> Times:
        batches = (
            _AS_FLOAT.sub(r"\1", batch) if f".0{END}" in batch else batch
            for batch in self._batches("date")
        )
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
            days = self._in_likely_order(fields)
        else:
            days = _dates(fields, "dmy")
            self.manner.append(f"dates like {self._text(int(np.isnat(days).argmin()))}")
        if (short := fields.short_year & self.needed & ~np.isnat(days)).any():
            self._warn_of_century(short, days[short][0])
        return np.asarray(days.astype("datetime64[ms]") + self._with_offsets(fields))

    def _in_likely_order(self, fields: Fields) -> Times:
        """The dates in the order given, or in the only one that the whole column allows."""
        doubtful = fields.open_order & self.needed
        orders = [*_ORDERS][: 3 if fields.short_year[doubtful].all() else 2]
        if (given := self.options.date_order) and given not in orders:
            raise DataError(
                f"{self._name(doubtful)} does not start with the year. "
                f"Pass {flag('date_order', 'dmy')} or {flag('date_order', 'mdy')}."
            )
        readings = {order: _dates(fields, order) for order in ([given] if given else orders)}
        faults = {order: np.isnat(days) & doubtful for order, days in readings.items()}
        fewest = min(wrong.sum() for wrong in faults.values())
        orders = [order for order in readings if faults[order].sum() == fewest]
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
        return first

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
        return _from_1970(total) - np.datetime64(0, "ms")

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
    text = tidy(text)
    with suppress(ValueError):
        number = float(text[:4] if role == "season" else text.replace(",", "."))
        return number if abs(number) < 1e15 else nan
    return (month_number(text) or nan) if role == "month" else nan


def _from_1970(milliseconds: Array) -> Times:
    real = abs(milliseconds) < 6e13
    ticks = np.round(np.where(real, milliseconds, 0)).astype(np.int64)
    return np.where(real, ticks.astype("datetime64[ms]"), _NOT_A_TIME)


def _dates(fields: Fields, order: str) -> Times:
    """The days, with this order for the cells that leave it open."""
    year, month, day, swap = fields.year, fields.month, fields.day, fields.open_order
    swap = swap & (month >= 0)
    if order == "mdy":
        month, day = np.where(swap, day, month), np.where(swap, month, day)
    elif order == "ymd":
        year, day = np.where(swap, day, year), np.where(swap, year, day)
    return on_calendar(np.where(fields.short_year, _in_last_century(year), year), month, day)


def _in_last_century(year: NDArray[Any]) -> NDArray[Any]:
    latest = datetime.date.today().year + 1
    return np.asarray(latest - (latest - year) % 100)


def _day_of_year(year: NDArray[Any], day: NDArray[Any]) -> Times:
    first = on_calendar(year, np.ones_like(year), np.ones_like(year))
    days = first + (day - 1)
    return np.where(days.astype("M8[Y]") == first.astype("M8[Y]"), days, np.datetime64("NaT", "D"))


def _days_of(years: Array) -> Array:
    """Days from 1970. Writers differ on a year's length, so a daily series is counted off."""
    days = (years - 1970) * 365.2425
    steps = np.diff(known := days[~np.isnan(days)])
    if steps.size and abs(np.median(abs(steps)) - 1) < 0.1:
        days[~np.isnan(days)] = np.floor(known[0] + 0.5) + np.append(0, np.round(steps).cumsum())
    return np.round(days)


def _start_of_year(year: NDArray[Any], month: NDArray[Any]) -> int | None:
    """The month in which the year's number always changes, if that is not January."""
    order = -1 if year[0] > year[-1] else 1
    year, month = year[::order], month[::order]
    turns, wraps = np.diff(year) == 1, np.diff(month) < 0
    starts = set(month[1:][turns & (np.diff(month) == 1)].tolist())
    return starts.pop() if len(starts) == 1 and wraps.sum() > 2 * np.sum(wraps & turns) else None
