"""Limits and deductibles: those that are stated, and the limits that the values themselves show."""

import re
from collections.abc import Callable
from contextlib import suppress

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, real_array
from evcompose.base.errors import DataError
from evcompose.io.reading.options import flag
from evcompose.io.reading.record import Record
from evcompose.samples.heaps import heaps

# The numbers of another column, by its name, for each row of a record. A blank is NaN.
# With a code as a third argument, it is 1 in the rows whose text holds that code.
OtherColumn = Callable[..., Array]

_LIMIT = re.compile(r"limit|(?<![a-z])cap(?![a-z])|sum.?insured|insured.?(sum|value)", re.I)
# Each column that may hold limits is read by itself, so a search stops at this many cells.
_MOST_CELLS = 1_000_000
# A column that nearly every value equals is a copy of the data.
_MOST_AT_LIMIT = 0.9
# Costs may take a few claims over their limit: one, for so many that stop at it.
_AT_FOR_OVER = 5


def name_rows(record: Record, rows: Mask) -> str:
    first = int(rows.argmax())
    return (
        f"{rows.sum():,} value(s), first {record.values[first]:.12g} on line {record.lines[first]}"
    )


def under_policy(
    record: Record, deductible: float | str | None, limit: float | str | None, other: OtherColumn
) -> tuple[Record, Array | None]:
    """The record with its values at the limit censored, and each row's deductible."""
    if deductible is None and limit is None:
        return record, None
    x, notes, warnings = record.values, [*record.notes], [*record.warnings]
    floor, floors = _amounts(record, deductible, -np.inf, other)
    ceiling, ceilings = _amounts(record, limit, np.inf, other)
    if np.any(ceiling <= floor):
        raise DataError("A limit must exceed its deductible: both are amounts of the whole loss.")
    if (wrong := x < floor).any():
        raise DataError(
            f"{name_rows(record, wrong)}, lie below the deductible {floors}. If the file holds "
            "payments net of it, add it to each, so that they are whole losses."
        )
    if (wrong := (x > ceiling) & ~record.right_censored).any():
        differ = " If policies differ, name the column of their limits, as limit= (--limit)."
        raise DataError(
            f"{name_rows(record, wrong)}, exceed the limit {ceilings}. Check the limit."
            + differ * (not isinstance(limit, str))
        )
    if deductible is not None:
        notes.append(f"Losses below the deductible {floors} were taken as unrecorded.")
    right = record.right_censored | ((x == ceiling) & ~record.left_censored)
    if limit is not None and right.any():
        notes.append(f"{right.sum():,} value(s) at the limit {ceilings} were taken as censored.")
    elif limit is not None:
        warnings.append(
            f"No value is at the limit {ceilings}, so it changes nothing. "
            f"The largest is {x.max():.12g}."
        )
    record = attrs.evolve(record, right_censored=right, notes=(*notes,), warnings=(*warnings,))
    return record, None if deductible is None else floor


def _amounts(
    record: Record, given: float | str | None, none: float, other: OtherColumn
) -> tuple[Array, str]:
    """Each row's amount, which is `none` if it has none, and what to call them."""
    if isinstance(given, str):
        amounts = other(record, given)
        return np.where(np.isnan(amounts), none, amounts), f"in column {given!r}"
    amount = real_array(none if given is None else given, "A limit or a deductible")
    if amount.ndim or np.isnan(amount):
        raise DataError(
            "A limit or a deductible is one number, or the name of a column. For an array of them, "
            "make a Sample with right_censored= or truncated_below=."
        )
    return np.full(len(record.values), amount), f"of {amount:.12g}"


def with_ceiling(record: Record, other: OtherColumn, *, censor: bool) -> Record:
    """The record with a warning of the values that lie at a limit, which it may `censor`."""
    x, exact = record.values, ~record.right_censored & ~record.left_censored
    heaped = heaps(x[exact])
    if found := _column_of_limits(record, heaped[heaped > x.min()], other):
        name, amounts = found
        option, at = flag("limit", name), (x == amounts) & exact & (x > x.min())
        text = f"{at.sum():,} value(s) equal their own row's {name!r}"
        if (over := x > amounts).any():
            text += f". It is exceeded by {name_rows(record, over)}: check those."
            option += ", once none exceeds it,"
        else:
            text += ", and none exceeds it."
    elif (top := float(x.max())) in heaped and top:
        option, at = flag("limit", int(top) if top.is_integer() else top), (x == top) & exact
        text = f"{at.sum():,} values are heaped at the maximum, {top:.12g}."
    else:
        return record
    cause = "a policy limit or the top of a gauge"
    if censor:
        record = attrs.evolve(record, right_censored=record.right_censored | at)
        text += f" They were taken as censored, as by {cause}. Give {option} to confirm that, or "
        text += f"{flag('limit', False)} if they are exact."
    else:
        text += f" If that is {cause}, the true values are larger: give {option.rstrip(',')}."
    return attrs.evolve(record, warnings=(*record.warnings, text))


def _column_of_limits(
    record: Record, heaped: Array, other: OtherColumn
) -> tuple[str, Array] | None:
    """The column that some values equal and next to none exceeds, by its name or by heaps there.

    A column such as the amount claimed is also never exceeded, but makes no heaps.
    """
    x, names = record.values, [name for name in record.names if name and name != record.name]
    named = [name for name in names if _LIMIT.search(name)]
    names = [*named, *(name for name in names if len(heaped) and name not in named)]
    for name in names[: 1 + _MOST_CELLS // len(x)]:
        with suppress(DataError):  # It holds no numbers.
            at = (x == (amounts := other(record, name))) & (x > x.min())
            shown = name in named or np.isin(x[at], heaped).sum() > at.sum() / 2
            if (
                shown
                and at.mean() < _MOST_AT_LIMIT
                and at.sum() > _AT_FOR_OVER * np.sum(x > amounts)
            ):
                return name, amounts
    return None


def with_floor(record: Record) -> Record:
    """The record with a heap at its minimum censored there, unless that is zero."""
    x = record.values
    if not (least := x.min()) or least not in heaps(x[~record.left_censored]):
        return record
    at = (x == least) & ~record.right_censored
    text = (
        f"{at.sum():,} values are heaped at the minimum, {least:.12g}. They were taken as "
        f"censored, as by the foot of a gauge. Give {flag('limit', False)} if they are exact."
    )
    left = record.left_censored | at
    return attrs.evolve(record, left_censored=left, warnings=(*record.warnings, text))
