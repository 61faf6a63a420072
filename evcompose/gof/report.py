"""What the tests found, and what to beware of, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from evcompose.core.arrays import Array
from evcompose.core.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    EvcomposeError,
)
from evcompose.gof.battery import Battery, Case, Row
from evcompose.gof.regions import SIGNS, find_tail
from evcompose.gof.statistics import surplus
from evcompose.inference.notes import Note

LEVEL = 0.05


def holm(pvalues: Array) -> Array:
    """Holm's adjusted p-values, which bound the chance of any false rejection. NaN stays NaN."""
    order = np.argsort(pvalues)[: np.sum(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def part(row: Row) -> str:
    return f"{row.side} tail" if row.side else "whole law"


def verdicts(battery: Battery, adjusted: Array) -> Iterator[str]:
    """A sentence on each part that was tested."""
    tested = [(row, p) for row, p in zip(battery.rows, adjusted, strict=True) if not np.isnan(p)]
    for side in dict.fromkeys(row.side for row, _ in tested):
        against = [row for row, p in tested if row.side == side and p <= LEVEL]
        subject = _tail(battery.case, side) if side else "The law as a whole"
        if not against:
            yield f"{subject} shows no misfit at the {LEVEL:.0%} level."
            continue
        yield f"{subject} fits badly, by {', '.join(row.name for row in against)}."
        if side:
            yield _tail_advice(free=battery.free[side])
        elif not all(row.own for row in against):
            yield _widest_gap(battery.case)


def _tail(case: Case, side: str) -> str:
    where = f"{'above' if side == 'upper' else 'below'} {case.threshold(side):g}"
    return f"The {side} tail ({case.excesses(side).k:,} values {where})"


def _tail_advice(*, free: bool) -> str:
    if free:
        return "  No GPD fits them. Try a threshold further out, or look for outliers."
    return "  That is the tail as the model gives it: a GPD with free parameters may still fit."


@np.errstate(all="ignore")
def _widest_gap(case: Case) -> str:
    ladder, half = case.cells.up, (case.sample.resolution or 0.0) / 2
    knot = 1 + int(np.argmax(np.abs(surplus(ladder))[1:-1]))
    x, before = case.data.x[(knot - 1) // 2], knot % 2
    sides = [side for side, sign in SIGNS.items() if find_tail(case.law._law, sign)]
    holding = [side for side in sides if SIGNS[side] * (x - case.threshold(side)) > half / 2]
    place = f"in the {holding[0]} tail" if holding else "in the bulk" if sides else "at this point"
    return (
        f"  The gap is widest {place}: {1 - ladder.beyond[knot] / ladder.n:.1%} of the data are "
        f"{'below' if before else 'at most'} {x:g}, where the model has "
        f"{0.0 - np.expm1(-ladder.knots[knot]):.1%}."
    )


def sample_notes(battery: Battery) -> Iterator[Note]:
    """Warnings about the sample and its fit."""
    case = battery.case
    if battery.fit and not battery.fit.converged:
        text = "The fit did not converge, so a misfit may be the optimiser's and not the model's."
        yield Note(text, ConvergenceWarning)
    spread = case.data.without([*case.dist.atoms])
    if case.sample.resolution is None and (repeats := int(spread.n) - len(spread)):
        yield Note(
            f"{repeats:,} of {int(spread.n):,} values repeat another, although the model has no "
            "atom there. Rounding makes p-values too small, and can alone reject a right model. "
            "If the data are rounded, pass Sample(data, resolution=step).",
            DataWarning,
        )


def replicate_notes(
    battery: Battery, undefined: Array, replicates: Array, errors: Sequence[EvcomposeError]
) -> Iterator[Note]:
    """Warnings about p-values that are missing, or that cannot be small."""
    names, n = np.array([row.name for row in battery.rows]), len(replicates)
    if undefined.any():
        yield Note(
            f"Undefined: {', '.join(names[undefined])}. The fitted law ends on an observation, "
            'which makes the statistic infinite. Use "ks" or "cvm", or the test of a GPD tail '
            "with free parameters, whose Zhang–Stephens fit ends beyond the data.",
            BoundaryWarning,
        )
    if errors:
        yield Note(
            f"{len(errors):,} of {n:,} replicates failed, and count as worse fits than the data's. "
            f"Most often: {Counter(map(str, errors)).most_common(1)[0][0]}",
            ConvergenceWarning,
        )
    infinite = np.isposinf(replicates).sum(axis=0)
    for name, count in zip(names[~undefined], infinite[~undefined], strict=True):
        if count >= n * LEVEL / 2:
            yield Note(
                f"{name} is infinite in {count:,} of {n:,} replicates, which failed or end on an "
                f"observation, so its p-value cannot fall below {(count + 1) / (n + 1):.3g}.",
                BoundaryWarning,
            )
    if (tests := int(np.sum(~undefined))) / (n + 1) > LEVEL:
        yield Note(
            f"With n = {n} nothing can be rejected at the {LEVEL:.0%} level. "
            f"Use at least n = {round(tests / LEVEL) - 1}."
        )
