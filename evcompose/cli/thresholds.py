"""Set ways of choosing a threshold side by side: a percentile, the usual plots, and mixtures.

Examples:
  evcompose thresholds --dataset cps91 --report thresholds.html
  evcompose thresholds returns.csv --tail lower --thresholds -4:-1:0.5
"""

from argparse import ArgumentParser, Namespace

import evcompose as ec
from evcompose.cli.arguments import LIST, add_shared, numbers
from evcompose.cli.console import Exit, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import about, add_data, heading, read_data
from evcompose.cli.model import add_models, columns_of, read_models
from evcompose.cli.report.pages import report_thresholds


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    add_models(parser, "gamma or normal bulks with a GPD tail")
    add = parser.add_argument
    add_shared(parser, "--tail")
    scan = "also list the mean excess and the GPD at these: 5 6 7, or FROM:TO:STEP"
    add("--thresholds", type=numbers, metavar="U", help=scan, **LIST)
    add_shared(parser, "--level", "--json", "--report")


def run(args: Namespace) -> Exit:
    models = read_models(args.models) if args.models else None
    check_outputs(args.file, args.report)
    data = read_data(args, columns_of(models or {}))

    options = {"tail": args.tail, "level": args.level}
    grid = args.thresholds and [u for word in args.thresholds for u in word]
    names = ("mean_residual_life", "stability") if grid else ()
    scans = {name: getattr(ec.diagnostics, name)(data.sample, grid, **options) for name in names}
    methods = ec.diagnostics.compare_thresholds(data.sample, models, tail=args.tail)
    tables = {"methods": methods, **scans}
    if args.json:
        notes = [note for table in tables.values() for note in table.notes]
        print_json(about(data, notes) | options | tables)
    else:
        print_blocks(heading(data), *tables.values())
    if args.report:
        report_thresholds(args.report, data, [*tables.values()], options)
    if failed := [label for label, fit in methods.fits.items() if not fit.converged]:
        return unsound(f"These DID NOT CONVERGE, and give no threshold: {'; '.join(failed)}")
    return Exit.DONE
