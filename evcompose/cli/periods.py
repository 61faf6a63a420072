"""The return levels that `fit` and `levels` are asked for."""

import argparse
from argparse import Namespace
from typing import Any

import attrs
import numpy as np

import evcompose as ec
from evcompose.base.arrays import Array
from evcompose.cli.arguments import LIST, add_shared, number, numbers
from evcompose.uncertainty.recurrence import Recurrence

_PERIODS = (10.0, 100.0, 1000.0)


def add_periods(group: argparse._ActionsContainer) -> None:
    periods = "return periods in years (default: 10 100 1000)"
    group.add_argument("--periods", type=numbers, metavar="T", help=periods, **LIST)
    per_year = "observations in a year, zeros included; without it or dates, periods count them"
    group.add_argument("--per-year", type=number, metavar="N", help=per_year)
    add_shared(group, "--tail", "--level")


def read_periods(args: Namespace, sample: ec.Sample | None = None) -> Array:
    """The periods, checked before the long work. Without a sample, only if the rate is given."""
    periods = np.concatenate(args.periods or [_PERIODS])
    if sample is not None or args.per_year is not None:
        Recurrence.of(sample, args.per_year, args.tail).check(periods)
    return periods


def rate_of(sample: ec.Sample, args: Namespace) -> float | None:
    """The observations in a year, or `None` if periods count observations."""
    rate: float | None = args.per_year or sample.per_year
    return rate


def return_levels(result: ec.Fit | ec.Posterior, args: Namespace, **options: Any) -> ec.Table:
    """The table of levels, whose title says what a period counts."""
    periods = read_periods(args)
    table = ec.return_level(result, periods, args.per_year, args.level, tail=args.tail, **options)
    title, notes = table.title, [*table.notes]
    if rate_of(result.sample, args) is None:
        title += " For years, give --per-year."
    if args.tail == "lower" and table.estimate.min() < 0 <= result.sample.values.min():
        notes.append(
            "Some levels are negative, though no value is. If none can be, give a --model that "
            "ends at zero, such as Weibull."
        )
    return attrs.evolve(table, title=title, notes=notes)


def settings(sample: ec.Sample, args: Namespace) -> dict[str, Any]:
    """What JSON output says of the periods."""
    rate = rate_of(sample, args)
    unit = "observations" if rate is None else "years"
    return {"per_year": rate or 1.0, "unit": unit, "tail": args.tail, "level": args.level}
