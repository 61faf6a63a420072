"""Go from a file to return levels in years, with their intervals.

Examples:
  evcompose levels --dataset black_earth
  evcompose levels flow.csv.gz --column discharge --periods 2 10 100 --report flow.html
  evcompose levels flow.csv.gz --column discharge --tail lower
  evcompose levels gauges.csv --by site --periods 100 --report gauges.html
  evcompose levels claims.csv --per-year 120 --deductible 500 --limit 20000
  evcompose levels claims.csv --observed 15 --deductible excess --limit policy_limit
  evcompose levels prices.csv --column Close --losses --periods 1 10
"""

from argparse import ArgumentParser, Namespace
from typing import Any

import evcompose as ec
from evcompose.cli.arguments import add_shared, whole
from evcompose.cli.console import Exit, Verbatim, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import about, add_data
from evcompose.cli.periods import add_periods, read_periods, settings
from evcompose.cli.posterior import add_posterior, read_posterior
from evcompose.cli.report.pages import POOR_DRAWS, report_levels
from evcompose.cli.sites import run_by_site
from evcompose.records.assumptions import clusters
from evcompose.records.levels import ReturnLevels
from evcompose.records.side_table import disagreement


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    group = parser.add_argument_group("return levels")
    add_periods(group)
    by = "pool many sites: the column of their names, or 'site' if each has a column"
    group.add_argument("--by", metavar="NAME", help=by)
    start = "the month in which years start, for annual extremes (default: 1)"
    group.add_argument("--start-month", type=whole(1, 12), default=1, metavar="N", help=start)

    add_posterior(parser, "pot; for annual maxima, GEV")

    group = parser.add_argument_group("output")
    group.add_argument("--save", metavar="FILE.json", help="keep the posterior, with its data")
    add_shared(group, "--report", "--json")


def run(args: Namespace) -> Exit:
    check_outputs(args.file, args.save, args.report)
    if args.by is not None:
        return run_by_site(args)
    options = read_posterior(args) | {"tail": args.tail, "start_month": args.start_month}
    found = ec.levels(periods=read_periods(args), **options)
    if args.save:
        ec.save(found.posterior, args.save)
    if args.json:
        print_json(_json(found, args.seed))
    else:
        print_blocks(Verbatim(found.text(found.doubts)))
    if args.report:
        report_levels(args.report, found)
    return Exit.DONE if found.converged else unsound(POOR_DRAWS)


def _json(found: ReturnLevels, seed: int) -> dict[str, Any]:
    drawn, question, annual = found.posterior, found.question, None
    if found.side_fit is not None and found.side_table is not None:
        agrees = not disagreement(question, found.table, found.side_table)
        annual = {"n": found.side_fit.n, "params": found.side_fit.params, "agrees": agrees}
        annual["return_levels"] = found.side_table
    return (
        {"model": str(drawn.model), "method": "posterior", "converged": found.converged}
        | {"seed": seed, "params": drawn.params, "ess": drawn.ess, "assumptions": found.assumptions}
        | about(found.record, found.doubts)
        | settings(question)
        | {"clusters": clusters(found.record.sample, question.tail)}
        | {"return_levels": found.table, "annual_gev": annual}
    )
