"""The return levels that `fit` and `levels` are asked for."""

import argparse
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import evcompose as ec
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, suggest
from evcompose.cli.arguments import LIST, add_shared, number, numbers
from evcompose.uncertainty.recurrence import Recurrence

_PERIODS = (10.0, 100.0, 1000.0)


def add_periods(group: argparse._ActionsContainer) -> None:
    periods = "return periods in years (default: 10 100 1000)"
    group.add_argument("--periods", type=numbers, metavar="T", help=periods, **LIST)
    per_year = "observations in a year, zeros included; without it or dates, periods count them"
    group.add_argument("--per-year", type=number, metavar="N", help=per_year)
    add_shared(group, "--at", "--tail", "--level")


def check_at(args: Namespace, covariates: Sequence[str]) -> None:
    for name, _ in args.at or ():
        if name not in covariates:
            hint = suggest(name, covariates) if covariates else "It has none."
            raise DataError(f"--at names {name!r}, which is no covariate of the model. {hint}")


def rows_at(result: ec.Fit | ec.Posterior, args: Namespace) -> dict[str, Any] | None:
    """The sample's own covariates, but for those that `--at` sets."""
    if not args.at:
        return None
    rows: dict[str, Any] = dict(result.sample.columns(result.model.columns))
    for name, word in dict(args.at).items():
        try:
            rows[name] = number(word) if rows[name].dtype.kind == "f" else word
        except argparse.ArgumentTypeError as error:
            raise DataError(f"The covariate {name!r} holds numbers, and {error}") from None
    return rows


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
    options |= {"tail": args.tail, "covariates": rows_at(result, args)}
    table = ec.return_level(result, periods, args.per_year, args.level, **options)
    title, notes = table.title, [*table.notes]
    if rate_of(result.sample, args) is None:
        title += " For years, give --per-year."
    if args.at:
        title += f"\nThey hold at {conditions(args)}."
    if args.tail == "lower" and table.estimate.min() < 0 <= result.sample.values.min():
        notes.append(
            "Some levels are negative, though no value is. If none can be, give a --model that "
            "ends at zero, such as Weibull."
        )
    return attrs.evolve(table, title=title, notes=notes)


def conditions(args: Namespace) -> str:
    """What `--at` sets, in words."""
    return ", ".join(f"{name} = {word}" for name, word in dict(args.at or ()).items())


def settings(sample: ec.Sample, args: Namespace) -> dict[str, Any]:
    """What JSON output says of the periods."""
    rate = rate_of(sample, args)
    unit = "observations" if rate is None else "years"
    found = {"per_year": rate or 1.0, "unit": unit, "tail": args.tail, "level": args.level}
    return found | ({"at": dict(args.at)} if args.at else {})
