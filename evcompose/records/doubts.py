"""Reasons to doubt return levels that lie in the record itself, whatever model was fitted."""

import re
from collections.abc import Iterator

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.sides import Side
from evcompose.core.distribution import Distribution
from evcompose.records.assumptions import name_extremes
from evcompose.records.record import DataRecord
from evcompose.samples.heaps import heaps
from evcompose.samples.sample import Sample

# A shorter series has seen each season once or twice, and nothing of how years differ.
_FEWEST_YEARS = 3
_FEWEST_ANNUAL_VALUES = 10
# One steady record in 1,000 has a rank correlation with time of so many standard errors.
_TREND = 3.29
_MINIMA = re.compile(r"(?<![a-z])(?:min(?:im(?:um|a))?|low(?:est)?)(?![a-z])", re.IGNORECASE)
_PRICES = re.compile(r"(?:adj\.?[ _]?)?close|(?:closing |last )?price", re.IGNORECASE)


def record_doubts(
    record: DataRecord, extremes: Sample | None, model: Distribution, side: Side
) -> Iterator[str]:
    """`extremes` are those of each year. A model with covariates may account for a trend."""
    sample, name, what = record.sample, record.name or "", name_extremes(record, side)
    free = np.sum(~np.isin(sample.values, [*model.known.point_masses()]) & ~sample.is_censored)
    if record.blocks and free < _FEWEST_ANNUAL_VALUES:
        besides = " besides those in heaps or censored" * bool(free < len(sample))
        yield (
            f"{free} {what.split()[0]} values{besides} say little about a tail. The levels rest "
            "largely on the prior for its shape."
        )
    if not record.blocks and record.rate and (years := sample.n / record.rate) < _FEWEST_YEARS:
        yield (
            f"The record covers only {years:.2g} years. The levels and their intervals assume "
            "that all other years, and all their seasons, are like it."
        )
    if side == "upper" and record.blocks and _MINIMA.search(name):
        yield f"{name!r} was taken as {what}. For low extremes, give tail='lower' (--tail lower)."
    if sample.serial is not None and _PRICES.fullmatch(name):
        yield f"These are levels of {name!r} itself. For its falls, give losses=True (--losses)."
    x = sample.values[~sample.is_censored]
    high = [f"{at:.12g}" for at in heaps(x) if np.median(x) < at < x.max() and at]
    if side == "upper" and high:
        advice = " Name a column of each row's limit as limit= (--limit)."
        yield (
            f"Values are heaped at {', '.join(high)}, and were taken as exact. If limits cut them "
            "off there, the levels are too low."
        ) + advice * (len(record.reading.names) > 1 and sample.right_censored is None)
    if extremes is not None and extremes.time is not None and not model.columns:
        yield from _trend((record.gauged if record.history else extremes).values, what)


def rank_trend(x: Array) -> float:
    """The rank correlation with time, or 0 if Spearman's test puts it down to chance."""
    ordered = np.sort(x)
    ranks = np.searchsorted(ordered, x) + np.searchsorted(ordered, x, "right")
    rho = np.corrcoef(ranks, np.arange(len(x)))[0, 1] if np.ptp(x) else 0.0
    return float(rho) if abs(rho) * np.sqrt(len(x) - 1) > _TREND else 0.0


def _trend(x: Array, extremes: str) -> Iterator[str]:
    if rho := rank_trend(x):
        yield (
            f"The {extremes} {'rise' if rho > 0 else 'fall'} over the record: their rank "
            f"correlation with time is {rho:.2f}. The levels are those of the record as a whole, "
            "and may not hold today. For one year's, give model= (--model) with Linear('year'), "
            "and at= (--at)."
        )
