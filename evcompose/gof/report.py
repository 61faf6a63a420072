"""What the tests found, and what to beware of, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Mask, as_array
from evcompose.base.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    EvcomposeError,
    WarningMessage,
)
from evcompose.base.sides import SIGNS
from evcompose.gof.battery import Battery
from evcompose.gof.case import Case, EstimatedCase
from evcompose.gof.regions import tail_sides

# The customary level. It decides only the words of a verdict, and never a p-value.
LEVEL = 0.05
_AS_GIVEN = "  That is the tail as the model gives it: a GPD with free parameters may still fit."


def holm(pvalues: Array) -> Array:
    """Holm's adjusted p-values, which bound the chance of any false rejection. NaN stays NaN."""
    order = np.argsort(pvalues)[: np.sum(~np.isnan(pvalues))]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return as_array(np.minimum(adjusted, 1.0))


def _least_adjusted(replicates: Array, undefined: Mask) -> Array:
    """The smallest adjusted p-value that each test could give by itself."""
    infinite = np.isposinf(replicates).sum(axis=0)
    return np.where(undefined, np.nan, (infinite + 1) / (len(replicates) + 1) * np.sum(~undefined))


def verdicts(battery: Battery, adjusted: Array, replicates: Array) -> Iterator[str]:
    """A sentence on each part that was tested."""
    able = _least_adjusted(replicates, np.isnan(adjusted)) <= LEVEL
    for side in dict.fromkeys(row.side for row in battery.rows):
        own = [i for i, row in enumerate(battery.rows) if row.side == side]
        against = [battery.rows[i] for i in own if adjusted[i] <= LEVEL]
        subject = _tail(battery.case, side) if side else "The law as a whole"
        if not against:
            finding = "shows no misfit" if able[own].any() else "could not be judged"
            yield f"{subject} {finding} at the {LEVEL:.0%} level."
            continue
        yield f"{subject} fits badly, by {', '.join(row.name for row in against)}."
        if side and battery.free[side]:
            yield "  No GPD fits them. Try a threshold further out, or look for outliers."
        elif side:
            yield _AS_GIVEN
        elif not all(row.custom for row in against):
            yield _worst_point(battery.case)


def _tail(case: Case, side: str) -> str:
    where = f"{'above' if side == 'upper' else 'below'} {case.threshold(side):g}"
    return f"The {side} tail ({case.tail_size(side):,} values {where})"


@np.errstate(all="ignore")
def _worst_point(case: Case) -> str:
    """Where the count on either side of a value is least likely, by its binomial deviance."""
    up, half = case.cells.up, (case.sample.resolution or 0.0) / 2
    z, beyond = up.knots[1:-1], up.beyond[1:-1]
    found = np.array([up.n - beyond, beyond])
    expected = up.n * np.array([0.0 - np.expm1(-z), np.exp(-z)])
    knot = int(np.argmax(special.rel_entr(found, expected).sum(axis=0)))
    (x, relations), fewer = case.place(knot), int(np.argmin(expected[:, knot]))
    relation, about = relations[fewer], "an estimated " * isinstance(case, EstimatedCase)
    sides = tail_sides(case.law.filled)
    holding = [side for side in sides if SIGNS[side] * (x - case.threshold(side)) > half / 2]
    place = f"in the {holding[0]} tail" if holding else "in the bulk" if sides else f"at {x:g}"
    return (
        f"  It is worst {place}: {about}{found[fewer, knot]:,.0f} value(s) are {relation} {x:g}, "
        f"where the model expects {expected[fewer, knot]:.4g}."
    )


def estimate_remarks(case: Case) -> Iterator[str]:
    """Notes that say how covariates, censoring or truncation by row were allowed for."""
    if case.origin:
        yield "Each value was first moved to where it would lie at the mean of the covariates."
    if not isinstance(case, EstimatedCase):
        return
    censored = case.sample.row_weights[case.sample.is_censored].sum()
    cause = f"{censored:,.0f} value(s) are censored" if censored else "Truncation differs by row"
    yield f"{cause}. The tests and their replicates allow for that."


def sample_warnings(battery: Battery) -> Iterator[WarningMessage]:
    """Warnings about the sample and its fit."""
    case = battery.case
    if battery.fit and not battery.fit.converged:
        text = "The fit did not converge, so a misfit may be the optimiser's and not the model's."
        yield WarningMessage(text, ConvergenceWarning)
    spread = case.data.without([*case.dist.atoms])
    if case.sample.resolution is None and (repeats := int(spread.n) - len(spread)):
        yield WarningMessage(
            f"{repeats:,} of {int(spread.n):,} values repeat another, although the model has no "
            "atom there. Rounding makes p-values too small, and can alone reject a right model. "
            "If the data are rounded, pass Sample(data, resolution=step).",
            DataWarning,
        )


def replicate_warnings(
    battery: Battery, undefined: Mask, replicates: Array, errors: Sequence[EvcomposeError]
) -> Iterator[WarningMessage]:
    """Warnings about p-values that are missing, or that cannot be small."""
    names, n = np.array([row.name for row in battery.rows]), len(replicates)
    if undefined.any():
        yield WarningMessage(
            f"Undefined: {', '.join(names[undefined])}. The fitted law ends on an observation, "
            'which makes the statistic infinite. Use "ks" or "cvm", or the test of a GPD tail '
            "with free parameters, whose Zhang–Stephens fit ends beyond the data.",
            BoundaryWarning,
        )
    if errors:
        yield WarningMessage(
            f"{len(errors):,} of {n:,} replicates failed, and count as worse fits than the data's. "
            f"Most often: {Counter(map(str, errors)).most_common(1)[0][0]}",
            ConvergenceWarning,
        )
    infinite = np.isposinf(replicates).sum(axis=0)
    hampered = (infinite > 0) & (_least_adjusted(replicates, undefined) > LEVEL / 2)
    for name, count in zip(names[hampered], infinite[hampered], strict=True):
        yield WarningMessage(
            f"{name} is infinite in {count:,} of {n:,} replicates, which failed or end on an "
            f"observation, so its p-value cannot fall below {(count + 1) / (n + 1):.3g}.",
            BoundaryWarning,
        )
    if (tests := int(np.sum(~undefined))) / (n + 1) > LEVEL:
        yield WarningMessage(
            f"With n = {n} nothing can be rejected at the {LEVEL:.0%} level. "
            f"Use at least n = {round(tests / LEVEL) - 1}."
        )
