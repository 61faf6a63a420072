"""Fit a model, and print its estimates, return levels and warnings.

Examples:
  evcompose fit --dataset cps91
  evcompose fit rain.csv --column mm --per-year 365.25 --periods 10 100 --report rain.html
  evcompose fit claims.csv --model LogNormal --deductible 500 --limit 20000
  evcompose fit prices.csv --column Close --losses --model GNG --per-year 252
  evcompose fit claims.xlsx --model "Bulk(LogNormal) ^ Tail(GPD)" --save claims.json
"""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

import evcompose as ec
from evcompose.base.arrays import Array
from evcompose.cli.arguments import LIST, add_shared, grids, number, numbers, whole
from evcompose.cli.console import Exit, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import add_data, read_data
from evcompose.cli.model import MODEL_HELP, read_model
from evcompose.cli.report import NOT_CONVERGED, TEST_REPLICATES, report_fit
from evcompose.uncertainty.recurrence import Recurrence

_PERIODS = (10.0, 100.0, 1000.0)
_REPLICATES = 999


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    group = parser.add_argument_group("model")
    group.add_argument("--model", default="evimm", help=f"{MODEL_HELP} (default: evimm)")
    add_shared(group, "--thresholds")

    group = parser.add_argument_group("return levels and tests")
    add = group.add_argument
    periods = "return periods in years (default: 10 100 1000)"
    add("--periods", type=numbers, metavar="T", help=periods, **LIST)
    per_year = "observations in a year, zeros included; without it, periods count observations"
    add("--per-year", type=number, metavar="N", help=per_year)
    method = "how intervals are made (default: profile)"
    add("--method", choices=("profile", "bootstrap", "delta"), default="profile", help=method)
    counts = f"for a bootstrap (default: {_REPLICATES}; for a report's tests, {TEST_REPLICATES})"
    add("--replicates", type=whole(2), metavar="N", help=counts)
    add_shared(group, "--level", "--seed", "--jobs")

    group = parser.add_argument_group("output")
    group.add_argument("--save", metavar="FILE.json", help="keep the fit, with its data")
    add_shared(group, "--report", "--json")


def run(args: Namespace) -> Exit:
    model, thresholds = read_model(args.model), grids(args.thresholds)
    periods = np.concatenate(args.periods or [_PERIODS])
    per_year = 1.0 if args.per_year is None else args.per_year
    Recurrence.of(None, per_year, "upper").check(
        periods
    )  # It refuses bad periods before the long work.
    check_outputs(args.file, args.save, args.report)
    data = read_data(args)

    with data.remedies():
        result = ec.fit(model, data.sample, thresholds)
    if args.save:
        ec.save(result, args.save)
    if not args.json:
        print_blocks(data.heading, result)
    levels = _levels(result, periods, per_year, args) if result.converged else None
    if args.json:
        about = data.record([*result.warnings, *(levels.notes if levels else ())])
        settings = {"per_year": per_year, "level": args.level, "method": args.method}
        print_json(record(result) | about | settings | {"return_levels": levels or []})
    elif levels:
        print_blocks(f"\n{levels}")
    if args.report:
        report_fit(args, data, result, levels)
    return Exit.DONE if result.converged else unsound(NOT_CONVERGED)


def record(result: ec.Fit) -> dict[str, Any]:
    """What JSON output says of a fit."""
    figures = ("converged", "n", "loglik", "aic", "bic", "params", "se", "warnings")
    return {"model": str(result.model)} | {name: getattr(result, name) for name in figures}


def _levels(result: ec.Fit, periods: Array, per_year: float, args: Namespace) -> ec.Table:
    n = args.replicates or _REPLICATES
    resampling = {"n": n, "random_state": args.seed, "n_jobs": args.jobs}
    table = ec.return_level(result, periods, per_year, args.level, args.method, **resampling)
    unit = f"Periods are in years of {per_year:g} observation{'s' * (per_year != 1)}."
    if args.per_year is None:
        unit = "Periods count observations. For years, give --per-year."
    return ec.Table(table.columns, f"{table.title}\n{unit}", table.notes)
