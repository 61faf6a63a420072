"""Numbers that stand for something else, such as 999.9 for a missing value. None is dropped."""

import math
import re
from collections.abc import Iterator

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.io.reading.body import Cells
from evcompose.io.reading.layout import Layout
from evcompose.io.reading.options import Remarks, flag, listing, show, tidy

_NINES = re.compile(r"99+(?:\.9+)?|9\.999*|(7777+|8888+|9998|999+0|999+\.[78])")
_NEGATIVE = re.compile(r"9(?:\.9)?|777|888")
_INTEGER_ENDS = (32766, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
# Those of netCDF and GRIB, and the largest numbers of 32 and 64 bits.
_FILLS = (9.96921e36, 9.999e20, 3.40282e38, 1.70141e38, 1.79769e308)
_TRACES = (-1, -0.1, -0.01, -0.001, -2, -3)
_MOST_CODES = 4
_TAIL = 20


def warn_of_codes(values: Array, cells: Cells, layout: Layout, remarks: Remarks) -> None:
    """Name the cells that look like codes. `values` has NaN for those not to be judged."""

    def found(code: float) -> tuple[str, str]:
        rows = np.flatnonzero(values == code)
        word = tidy(cells.texts[rows[0]])
        lines = listing([str(cells.lines[row]) for row in rows[:6]], 5)
        plural = "s" * (len(rows) > 1)
        return word, (
            f"{show(word)} was read as a value in {len(rows):,} cell{plural} of column "
            f"{layout.labels([layout.index])}, on line{plural} {lines}"
        )

    exact = values[~np.isnan(values)]
    codes = suspected_codes(exact) if exact.size else []
    for word, where in map(found, codes):
        remarks.warnings.append(
            f"{where}, but stands apart from the data. If it is a code for missing, the results "
            f"are wrong: pass {flag('na_values', [word])}."
        )
    rest = exact[~np.isin(exact, codes)]
    if rest.size and (trace := trace_code(rest)) is not None:
        word, where = found(trace)
        remarks.warnings.append(
            f"{where}, and no other value is negative. If it is a code for a trace, pass "
            f"{flag('replace', {word: 0})}; if for missing, {flag('na_values', [word])}."
        )


def suspected_codes(values: Array) -> list[float]:
    """The usual codes for a missing value that stand apart from the other values."""
    x, counts = np.unique(values, return_counts=True)
    high = list(_at_top(x, counts, 1))
    x, counts = x[: len(x) - len(high)], counts[: len(x) - len(high)]
    low = list(_at_top(-x[::-1], counts[::-1], -1))
    return [*low, *high, *_heaps(x[len(low) :], counts[len(low) :])]


def trace_code(values: Array) -> float | None:
    """The one negative value among amounts that are often zero, as -1 is for a trace of rain."""
    least = float(values.min())
    if least not in _TRACES or np.any((values < 0) & (values != least)):
        return None
    x, counts = np.unique(values, return_counts=True)
    heaped_zero = len(x) > _TAIL and x[1] == 0 and counts[1] > 3 * counts[2:].max()
    return least if heaped_zero else None


def _digits(value: float) -> int:
    """How many digits must match by chance for a true value to be this code; 0 if it is none."""
    size = abs(value)
    if size >= 1e15:
        round_ = 10.0 ** min(round(math.log10(size)), 308)
        return 6 * any(math.isclose(size, fill, rel_tol=1e-5) for fill in (*_FILLS, round_))
    text = f"{size:.7g}" if size < 1e6 else f"{size:.15g}"  # A float32 999.9 is 999.900024.
    if size in _INTEGER_ENDS or _NINES.fullmatch(text) or (value < 0 and _NEGATIVE.fullmatch(text)):
        return len(text.replace(".", ""))
    return 0


def _at_top(x: Array, counts: Index, sign: int) -> Iterator[float]:
    """The codes among the greatest of these distinct values, which were multiplied by `sign`."""
    run = 0
    while run < min(_MOST_CODES, len(x) - 1) and x[-1 - run] > 0 and _digits(sign * x[-1 - run]):
        run += 1
    for n in range(run, 0, -1):  # Codes such as 998.9 and 999.9 stand apart together.
        if _is_apart(x[-n], int(counts[-n:].sum()), x[:-n], counts[:-n], sign):
            yield from (sign * x[-n:]).tolist()
            return


def _is_apart(code: float, count: int, x: Array, counts: Index, sign: int) -> bool:
    """Whether the gap below the code is too wide for the tail of the other values.

    In a Pareto tail, the k-th gap between log values is exponential with mean ξ/k. A long code
    needs less of a gap than 99 does, since a true extreme would seldom match all its digits.
    """
    digits = _digits(sign * code)
    if sign < 0 and x[-1] <= 0:  # No other value is negative.
        return digits > 1 or count > 1
    middle = x[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    with np.errstate(all="ignore"):
        top = np.repeat(x[-_TAIL:], np.minimum(counts[-_TAIL:], _TAIL))[-_TAIL:] - middle
        top = top[top > 0]
        if len(top) < 3:
            return bool(digits > 1 and code > 3 * abs(x[-1]))
        gap, xi = np.log((code - middle) / top[-1]), np.mean(np.log(top[1:] / top[0]))
    if digits >= 4:
        return bool(gap > math.log(1.1))
    if digits == 3:
        return bool(gap > math.log(1.25) and count * gap > xi)
    return bool(digits == 2 and gap > math.log(1.5) and count * gap > 3 * xi)


def _heaps(x: Array, counts: Index) -> Iterator[float]:
    """Long codes that true floods exceed, but that recur in a tail where nothing else does."""
    above = counts[::-1].cumsum()[::-1] - counts
    for i in np.flatnonzero((counts >= 3) & (above <= 0.05 * counts.sum()) & (x > 999)):
        if _digits(x[i]) >= 4 and i >= _TAIL:
            others = np.append(counts[i - _TAIL : i], counts[i + 1 : i + _TAIL])
            if counts[i] >= 3 * others.max():
                yield float(x[i])
