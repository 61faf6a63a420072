"""A second opinion on return levels: a GEV by maximum likelihood on the extreme of each year."""

import calendar
from argparse import Namespace
from typing import Any

import attrs
import numpy as np

import evcompose as ec
from evcompose.base.errors import EvcomposeError, WarningMessage
from evcompose.base.sides import Side
from evcompose.cli.data import Input

_FEWEST_YEARS = 10
EXTREMES = {"upper": "maxima", "lower": "minima"}


def gev(side: Side) -> ec.Distribution:
    """The law of annual maxima, or that of minima."""
    return ec.GEV() if side == "upper" else -ec.GEV()


def name_years(start_month: int) -> str:
    return (
        "calendar years" if start_month == 1 else f"years from {calendar.month_name[start_month]}"
    )


@attrs.frozen
class AnnualFit:
    """The fit, its levels, and a warning if they contradict the answer."""

    fit: ec.Fit
    levels: ec.Table
    warnings: tuple[WarningMessage, ...]

    def record(self) -> dict[str, Any]:
        about = {"n": self.fit.n, "params": self.fit.params, "agrees": not self.warnings}
        return about | {"return_levels": self.levels}


def annual_extremes(data: Input, args: Namespace) -> ec.Sample | None:
    """The extreme of each year that is at least 80% observed, if there is any."""
    if data.is_annual(args.per_year):
        return data.sample
    try:
        return ec.block_maxima(data.sample, "year", args.start_month, tail=args.tail)
    except EvcomposeError:
        return None


def annual_fit(
    data: Input, sample: ec.Sample | None, answer: ec.Table, args: Namespace
) -> AnnualFit | str:
    """The second opinion from `sample`, which is the `annual_extremes`, or why there is none."""
    extremes, periods = f"annual {EXTREMES[args.tail]}", answer.period
    none = f"No GEV on {extremes} stands beside these levels"
    if args.at:
        return f"{none}: it would give those of the whole record."
    if sample is None:
        undated = data.sample.time is None
        return f"{none}: {'the data have no dates' if undated else 'no year is 80% observed'}."
    if sample is data.sample:
        about = f"the same {len(sample):,} values"
    else:
        about = f"the {EXTREMES[args.tail]} of {len(sample):,} {name_years(args.start_month)}"
        about += ", each at least 80% observed"
        # A level that clusters pass once in T years is passed in 1 − exp(−1/T) of the years.
        periods = -1 / np.expm1(-1 / np.maximum(periods, 0.05))
    if len(sample) < _FEWEST_YEARS:
        return f"{none}: it needs {_FEWEST_YEARS} full years, and there are {len(sample)}."
    try:
        # What is known of a value says nothing of the extremes of other years.
        fit = ec.fit(gev(args.tail), sample.take(np.arange(len(sample)), truncated_below=None))
        if not fit.converged or any(w.category is ec.BoundaryWarning for w in fit.warnings):
            return f"{none}: its likelihood has no regular maximum on these {len(sample)} years."
        levels = ec.return_level(fit, periods, 1, args.level, tail=args.tail)
    except EvcomposeError as error:
        return f"{none}. {error}"
    title = (
        f"For comparison, a GEV by maximum likelihood, with {100 * args.level:g}% profile "
        f"intervals\nIt is fitted to {about}."
    )
    unbounded = np.isnan([levels.lower, levels.upper]).any()
    notes = ["Where a limit is missing, these years do not bound the level."] * bool(unbounded)
    levels = ec.Table(levels.columns | {"period": answer.period}, title, notes)
    return AnnualFit(fit, levels, _disagreement(answer, levels, extremes))


def _disagreement(answer: ec.Table, other: ec.Table, extremes: str) -> tuple[WarningMessage, ...]:
    # Annual extremes say nothing of a level that is passed in most years.
    apart = ((answer.estimate < other.lower) | (answer.estimate > other.upper)) & (other.period > 1)
    if not apart.any():
        return ()
    row = int(np.argmax(np.where(apart, answer.period, 0)))
    ours, its = answer[row], other[row]
    text = (
        f"The two methods disagree. The {ours.period:,.12g}-year level is {ours.estimate:.5g}, but "
        f"the GEV on {extremes} gives {its.estimate:.5g}, with an interval from {its.lower:.5g} to "
        f"{its.upper:.5g}. Look at the plots of --report for an outlier, a trend or a cap, and "
        "allow for both answers."
    )
    return (WarningMessage(text),)
