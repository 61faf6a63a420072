"""Go from a file to return levels in years, with their intervals.

Examples:
  evcompose levels --dataset black_earth
  evcompose levels flow.csv.gz --column discharge --periods 2 10 100 --report flow.html
  evcompose levels flow.csv.gz --column discharge --tail lower
  evcompose levels claims.csv --per-year 120 --deductible 500 --limit 20000
  evcompose levels prices.csv --column Close --losses --periods 1 10
"""

from argparse import ArgumentParser, Namespace

import attrs

import evcompose as ec
from evcompose.cli.annual import AnnualFit, annual_extremes, annual_fit, gev
from evcompose.cli.arguments import add_shared, grids, whole
from evcompose.cli.assumptions import assumptions, clusters
from evcompose.cli.console import Exit, Verbatim, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import Input, add_data, read_data
from evcompose.cli.doubts import record_doubts
from evcompose.cli.model import MODEL_HELP, read_model
from evcompose.cli.periods import add_periods, check_at, read_periods, return_levels, settings
from evcompose.cli.report.pages import POOR_DRAWS, report_levels

_DRAWS = 4000


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    group = parser.add_argument_group("return levels")
    add_periods(group)
    start = "the month in which years start, for the GEV beside the answer (default: 1)"
    group.add_argument("--start-month", type=whole(1, 12), default=1, metavar="N", help=start)

    group = parser.add_argument_group("model, whose posterior is drawn")
    group.add_argument("--model", help=f"{MODEL_HELP} (default: pot; for annual maxima, GEV)")
    add_shared(group, "--thresholds", "--threshold-by")
    add = group.add_argument
    add("--draws", type=whole(100), default=_DRAWS, metavar="N", help=f"(default: {_DRAWS})")
    add("--seed", type=whole(0), default=0, metavar="N", help="of the draws (default: 0)")

    group = parser.add_argument_group("output")
    group.add_argument("--save", metavar="FILE.json", help="keep the posterior, with its data")
    add_shared(group, "--report", "--json")


def run(args: Namespace) -> Exit:
    model = None if args.model is None else read_model(args.model)
    thresholds = grids(args.thresholds)
    read_periods(args)
    check_outputs(args.file, args.save, args.report)
    check_at(args, columns := () if model is None else model.columns)
    data = read_data(args, columns, dated=True)
    read_periods(args, data.sample)
    model, method = (model, f"Posterior of {model}.") if model is not None else _default(data, args)
    told = assumptions(data, args) | {"Method": method}
    if not args.json:
        lines = {"Data": data.label.replace("\n", " ")} | told
        print_blocks(Verbatim("\n".join(f"{name + ':':<10}{text}" for name, text in lines.items())))

    with data.remedies():
        options = {"threshold_by": args.threshold_by, "draws": args.draws}
        result = ec.posterior(
            model, data.sample, None, thresholds, **options, random_state=args.seed
        )
    if args.save:
        ec.save(result, args.save)
    levels = return_levels(result, args)
    extremes = annual_extremes(data, args)
    annual = annual_fit(data, extremes, levels, args)
    doubts = [*result.warnings, *levels.notes, *record_doubts(data, extremes, columns, args)]
    doubts += annual.warnings if isinstance(annual, AnnualFit) else ()
    levels = attrs.evolve(levels, notes=())
    beside = annual.levels if isinstance(annual, AnnualFit) else annual
    sound = not any(warning.category is ec.ConvergenceWarning for warning in result.warnings)
    if args.json:
        print_json(
            {"model": str(model), "method": "posterior", "converged": sound, "seed": args.seed}
            | {"params": result.params, "ess": result.ess, "assumptions": told}
            | data.record(doubts)
            | settings(data.sample, args)
            | {"clusters": clusters(data.sample, args.tail), "return_levels": levels}
            | {"annual_gev": annual.record() if isinstance(annual, AnnualFit) else None}
        )
    else:
        print_blocks(f"\n{levels}", beside, *(f"Warning: {doubt}" for doubt in doubts))
    if args.report:
        report_levels(args, data, result, levels, beside, told, doubts)
    return Exit.DONE if sound else unsound(POOR_DRAWS)


def _default(data: Input, args: Namespace) -> tuple[ec.Distribution, str]:
    """The model for data of this kind, and the method in words."""
    if data.is_annual(args.per_year) and not (args.thresholds or args.threshold_by):
        return gev(args.tail), "Posterior of a GEV."
    words = "Posterior of a GPD tail beyond the threshold, averaged over thresholds."
    if args.thresholds:
        words = "Posterior of a GPD tail beyond the thresholds given."
    return ec.models.pot(args.tail), words
