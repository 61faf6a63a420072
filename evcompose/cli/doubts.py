"""Reasons to doubt return levels that lie in the record itself, whatever model was fitted."""

import re
from argparse import Namespace
from collections.abc import Iterator, Sequence

import numpy as np

import evcompose as ec
from evcompose.base.arrays import Array
from evcompose.base.errors import DataWarning, WarningMessage
from evcompose.cli.annual import EXTREMES
from evcompose.cli.data import Input

# A shorter series has seen each season once or twice, and nothing of how years differ.
_FEWEST_YEARS = 3
_FEWEST_ANNUAL_VALUES = 10
# One steady record in 1,000 has a rank correlation with time of so many standard errors.
_TREND = 3.29
_MINIMA = re.compile(r"(?<![a-z])(?:min(?:im(?:um|a))?|low(?:est)?)(?![a-z])", re.IGNORECASE)
_PRICES = re.compile(r"(?:adj\.?[ _]?)?close|(?:closing |last )?price", re.IGNORECASE)


def record_doubts(
    data: Input, extremes: ec.Sample | None, covariates: Sequence[str], args: Namespace
) -> list[WarningMessage]:
    """`extremes` are those of each year. A model with `covariates` may account for a trend."""
    texts = [*_too_short(data, args), *_misnamed(data, args)]
    if extremes is not None and extremes.time is not None and not covariates:
        texts += _trend(extremes.values, f"annual {EXTREMES[args.tail]}")
    return [WarningMessage(text, DataWarning) for text in texts]


def _too_short(data: Input, args: Namespace) -> Iterator[str]:
    years = data.sample.n / args.per_year if args.per_year else data.sample.years
    if data.is_annual(args.per_year):
        if len(data.sample) < _FEWEST_ANNUAL_VALUES:
            yield (
                f"{len(data.sample)} annual values say little about a tail. The levels rest "
                "largely on the prior for its shape."
            )
    elif years is not None and years < _FEWEST_YEARS:
        yield (
            f"The record covers only {years:.2g} years. The levels and their intervals assume "
            "that all other years, and all their seasons, are like it."
        )


def _misnamed(data: Input, args: Namespace) -> Iterator[str]:
    name = data.column.name or ""
    if args.tail == "upper" and data.is_annual(args.per_year) and _MINIMA.search(name):
        yield f"{name!r} was taken as annual maxima. For low extremes, give --tail lower."
    if data.sample.dependence is not None and _PRICES.fullmatch(name):
        yield f"These are levels of {name!r} itself. For its falls from day to day, give --losses."


def _trend(x: Array, extremes: str) -> Iterator[str]:
    """Spearman's test, which asks nothing of the law."""
    ordered = np.sort(x)
    ranks = np.searchsorted(ordered, x) + np.searchsorted(ordered, x, "right")
    rho = np.corrcoef(ranks, np.arange(len(x)))[0, 1] if np.ptp(x) else 0.0
    if abs(rho) * np.sqrt(len(x) - 1) > _TREND:
        yield (
            f"The {extremes} {'rise' if rho > 0 else 'fall'} over the record: their rank "
            f"correlation with time is {rho:.2f}. The levels are those of the record as a whole, "
            "and may not hold today. For one year's, give a --model with Linear('year'), and --at."
        )
