"""Fit a model, and print its estimates, return levels and warnings.

Examples:
  evcompose fit --dataset cps91
  evcompose fit rain.csv --column mm --per-year 365.25 --periods 10 100 --report rain.html
  evcompose fit claims.csv --model LogNormal --deductible 500 --limit 20000
  evcompose fit prices.csv --column Close --losses --model GNG --per-year 252
  evcompose fit peaks.csv --model "GEV(mu=Linear('year'))" --per-year 1 --at year=2030
  evcompose fit peaks.csv --model GEV --per-year 1 --estimator lmoments
  evcompose fit claims.xlsx --model "Bulk(LogNormal) ^ Tail(GPD)" --save claims.json
"""

from argparse import ArgumentParser, Namespace
from typing import Any

import evcompose as ec
from evcompose.cli.arguments import add_shared, grids, whole
from evcompose.cli.console import Exit, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import about, add_data, heading, read_data
from evcompose.cli.model import MODEL_HELP, read_model
from evcompose.cli.periods import add_periods, read_periods, settings
from evcompose.cli.report.pages import NOT_CONVERGED, TEST_REPLICATES, report_fit
from evcompose.records.periods import Question, check_at
from evcompose.uncertainty.intervals import method_of

_REPLICATES = 999


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    group = parser.add_argument_group("model")
    group.add_argument("--model", default="evimm", help=f"{MODEL_HELP} (default: evimm)")
    add_shared(group, "--thresholds", "--threshold-by", "--estimator")

    group = parser.add_argument_group("return levels and tests")
    add_periods(group)
    add = group.add_argument
    method = "how intervals are made (default: profile; for another --estimator, bootstrap)"
    add("--method", choices=("profile", "bootstrap", "delta"), default="profile", help=method)
    counts = f"for a bootstrap (default: {_REPLICATES}; for a report's tests, {TEST_REPLICATES})"
    add("--replicates", type=whole(2), metavar="N", help=counts)
    add_shared(group, "--seed", "--jobs")

    group = parser.add_argument_group("output")
    group.add_argument("--save", metavar="FILE.json", help="keep the fit, with its data")
    add_shared(group, "--report", "--json")


def run(args: Namespace) -> Exit:
    model, thresholds = read_model(args.model), grids(args.thresholds)
    check_at(at := dict(args.at or ()), model.columns)
    method = method_of(args.estimator, args.method)
    check_outputs(args.file, args.save, args.report)
    data = read_data(args, model.columns)
    question = Question(data, read_periods(args), args.tail, args.level, at)

    with data.remedies():
        options = {"estimator": args.estimator, "threshold_by": args.threshold_by}
        result = ec.fit(model, data.sample, thresholds, **options)
    if args.save:
        ec.save(result, args.save)
    if not args.json:
        print_blocks(heading(data), result)
    resampling = {"random_state": args.seed, "n_jobs": args.jobs}
    if method == "bootstrap" or not args.report:
        # Otherwise the replicates are those of the report's tests.
        resampling["n"] = args.replicates or _REPLICATES
    levels = question.answer(result, method=method, **resampling) if result.converged else None
    if args.json:
        told = about(data, [*result.warnings, *(levels.notes if levels else ())])
        told |= settings(question) | {"method": method}
        print_json(record(result) | told | {"return_levels": levels or []})
    elif levels:
        print_blocks(f"\n{levels}")
    if args.report:
        report_fit(args, question, result, levels)
    return Exit.DONE if result.converged else unsound(NOT_CONVERGED)


def record(result: ec.Fit) -> dict[str, Any]:
    """What JSON output says of a fit."""
    figures = ("estimator", "converged", "n", "loglik", "aic", "bic", "params", "se", "warnings")
    return {"model": str(result.model)} | {name: getattr(result, name) for name in figures}
