"""What the options say about how the values arose: as prices, or under a policy's terms."""

import attrs
import numpy as np

from evcompose.base.errors import DataError
from evcompose.io.reading.record import Record

_NEIGHBOURS = 10


def _name(record: Record, rows: np.ndarray) -> str:
    first = int(rows.argmax())
    return (
        f"{rows.sum():,} value(s), first {record.values[first]:.12g} on line {record.lines[first]}"
    )


def log_returns(prices: Record, *, losses: bool) -> Record:
    """The change in log price from each row to the next, or its negative.

    None is taken across a missing price, where it would be the sum of several.
    """
    if (wrong := prices.values <= 0).any():
        raise DataError(
            f"Prices must be positive, but {_name(prices, wrong)}, are not. If the column holds "
            "returns already, leave out --returns and --losses; for a code, give --na-values."
        )
    if (wrong := prices.left_censored | prices.right_censored).any():
        raise DataError(f"Prices must be exact, but {_name(prices, wrong)}, are censored.")
    if prices.time is None:
        stamps, gaps = prices.lines, prices.gap_lines
    else:
        stamps, gaps = prices.time, prices.time[:0] if prices.gaps is None else prices.gaps
    whole = np.diff(np.searchsorted(np.sort(gaps), stamps)) == 0
    if not whole.any():
        raise DataError("A return needs two prices in a row, and there are none.")
    changes = np.diff(np.log(prices.values))[whole]
    rows, kind = np.flatnonzero(whole) + 1, "losses" if losses else "returns"
    note = f"{len(stamps):,} prices gave {len(rows):,} log {kind}"
    if not whole.all():
        note += f", with none across the {np.sum(~whole):,} gap(s)"
    note += "." if prices.time is not None else ". With no dates, the first row is the oldest."
    lost = None if prices.time is None else np.sort(np.append(gaps, stamps[1:][~whole]))
    return attrs.evolve(
        prices.take(rows),
        values=0.0 - changes if losses else changes,
        name=f"log {kind} of {prices.name}" if prices.name else f"log {kind}",
        gaps=lost,
        notes=(*prices.notes, note),
    )


def under_policy(record: Record, deductible: float | None, limit: float | None) -> Record:
    """The record with its values at the limit censored, once all are seen to obey the terms."""
    x, notes, warnings = record.values, [*record.notes], [*record.warnings]
    if deductible is not None:
        if limit is not None and limit <= deductible:
            raise DataError("--limit must exceed --deductible: both are amounts of the whole loss.")
        if (wrong := x < deductible).any():
            raise DataError(
                f"{_name(record, wrong)}, lie below the deductible of {deductible:.12g}. If the "
                "file holds payments net of it, add it to each, so that they are whole losses."
            )
        notes.append(f"Losses below the deductible of {deductible:.12g} were taken as unrecorded.")
    right = record.right_censored
    if limit is not None:
        if (wrong := (x > limit) & ~right).any():
            raise DataError(
                f"{_name(record, wrong)}, exceed the limit of {limit:.12g}. Check the limit or, "
                f"if policies differ, write each capped claim in the file as >{limit:.12g}."
            )
        right = right | ((x == limit) & ~record.left_censored)
        if right.any():
            notes.append(f"{right.sum():,} value(s) at the limit were taken as censored there.")
        else:
            warnings.append(
                f"No value is at the limit of {limit:.12g}, so it changes nothing. "
                f"The largest is {x.max():.12g}."
            )
    return attrs.evolve(record, right_censored=right, notes=(*notes,), warnings=(*warnings,))


def with_heap_named(record: Record) -> Record:
    """The record, with a warning if its largest value recurs as those just below it do not."""
    x, counts = np.unique(record.values, return_counts=True)
    if len(x) <= _NEIGHBOURS or record.right_censored[record.values == x[-1]].any():
        return record
    if counts[-1] < 3 * max(1, counts[-1 - _NEIGHBOURS : -1].mean()) or counts[-1] <= counts[-2]:
        return record
    warning = (
        f"{counts[-1]:,} values are heaped at the maximum, {x[-1]:.12g}. If that is a policy limit "
        f"or the top of a gauge, the true values are larger: give --limit {float(x[-1])!r}"
    )
    return attrs.evolve(record, warnings=(*record.warnings, warning.removesuffix(".0") + "."))
