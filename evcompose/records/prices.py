"""Log returns from prices."""

import attrs
import numpy as np

from evcompose.base.errors import DataError
from evcompose.io.reading.record import Record
from evcompose.records.policies import name_rows
from evcompose.samples.timeline import elapsed

# A market's longest holiday, with the weekends around it, in rows of one day.
_LONGEST_HOLIDAY = 10


def log_returns(prices: Record, *, losses: bool) -> Record:
    """The change in log price from each row to the next, or its negative.

    Short runs of blank days that recur are holidays, and are passed over as weekends are. No change
    is taken across any other missing price, where it would be the sum of several.
    """
    kind = "losses" if losses else "returns"
    if (wrong := prices.values <= 0).any():
        raise DataError(
            f"Prices must be positive, but {name_rows(prices, wrong)}, are not. If the column "
            f"holds {kind} already, leave out {kind}=True (--{kind}); for a code, give na_values= "
            "(--na-values)."
        )
    if (wrong := prices.left_censored | prices.right_censored).any():
        raise DataError(f"Prices must be exact, but {name_rows(prices, wrong)}, are censored.")
    if prices.time is None:
        stamps, gaps = prices.lines, prices.gap_lines
    else:
        stamps, gaps = prices.time, prices.time[:0] if prices.gaps is None else np.sort(prices.gaps)
    blanks = np.diff(np.searchsorted(gaps, stamps))
    holidays = (blanks > 0) & (blanks <= _LONGEST_HOLIDAY)
    if holidays.sum() < 2 or np.median(elapsed(stamps[1:], stamps[:-1])) > 1:
        holidays[:] = False
    whole = (blanks == 0) | holidays
    if not whole.any():
        raise DataError("A return needs two prices in a row, and there are none.")
    changes, rows = np.diff(np.log(prices.values))[whole], np.flatnonzero(whole) + 1
    note = f"{len(stamps):,} prices gave {len(rows):,} log {kind}"
    note += f", with none across the {np.sum(~whole):,} gap(s)." if not whole.all() else "."
    if holidays.any():
        note += f" {blanks[holidays].sum():,} blank rows were taken as holidays."
        gaps = gaps[~np.isin(np.searchsorted(stamps, gaps) - 1, np.flatnonzero(holidays))]
    if prices.time is None:
        note += " With no dates, the first row is the oldest."
    return attrs.evolve(
        prices.take(rows),
        values=0.0 - changes if losses else changes,
        name=f"log {kind} of {prices.name}" if prices.name else f"log {kind}",
        unit=None,
        gaps=None if prices.time is None else np.sort(np.append(gaps, stamps[1:][~whole])),
        notes=(*prices.notes, note),
    )
