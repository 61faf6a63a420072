"""Go from dated claims to the total of a year: its mean, quantiles and shortfalls.

Examples:
  evcompose total claims.csv --report total.html
  evcompose total claims.csv --layer 10000 40000 --probabilities 0.99 0.995
  evcompose total claims.csv --deductible 500 --limit policy_limit --exposure 1.1
  evcompose total claims.csv --per-year 120 --model "Bulk(LogNormal) ^ Tail(GPD)"
"""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

import evcompose as ec
from evcompose.cli.arguments import LIST, add_shared, number, numbers, positive
from evcompose.cli.console import Exit, Verbatim, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import about, add_data
from evcompose.cli.posterior import add_posterior, read_posterior
from evcompose.cli.report.pages import POOR_DRAWS
from evcompose.cli.report.total import report_total
from evcompose.records.counts import COUNT_LAWS
from evcompose.records.totals import PROBABILITIES, YearlyTotal


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    parser.set_defaults(events=True)
    group = parser.add_argument_group("the total")
    add = group.add_argument
    layer = "count only the part of each loss above ATTACHMENT, up to LIMIT, which may be inf"
    add("--layer", type=_amount, nargs=2, metavar=("ATTACHMENT", "LIMIT"), help=layer)
    levels = f"of the quantiles and shortfalls (default: {' '.join(map(str, PROBABILITIES))})"
    add("--probabilities", type=numbers, metavar="P", help=levels, **LIST)
    add("--counts", choices=COUNT_LAWS, help="(default: the one that the yearly counts suit)")
    exposure = "the portfolio's size, as a multiple of the record's average (default: 1)"
    add("--exposure", type=positive, default=1.0, metavar="FACTOR", help=exposure)
    add("--per-year", type=positive, metavar="N", help="claims in a year, in place of dates")
    add_shared(group, "--at", "--level")
    add_posterior(parser, "pot")
    add_shared(parser.add_argument_group("output"), "--report", "--json")


def _amount(word: str) -> float:
    return math.inf if word.lower() == "inf" else number(word)


def run(args: Namespace) -> Exit:
    check_outputs(args.file, args.report)
    found = ec.total(
        probabilities=np.concatenate(args.probabilities or [PROBABILITIES]),
        layer=args.layer,
        counts=args.counts,
        exposure=args.exposure,
        **read_posterior(args),
    )
    if args.json:
        print_json(_json(found, args))
    else:
        print_blocks(Verbatim(found.text(found.doubts)))
    if args.report:
        report_total(args.report, found)
    return Exit.DONE if found.converged else unsound(POOR_DRAWS)


def _json(found: YearlyTotal, args: Namespace) -> dict[str, Any]:
    parts = {"counts": found.counts, "severity": found.severity}
    return (
        {
            name: {"model": str(p.model), "params": p.params, "ess": p.ess}
            for name, p in parts.items()
        }
        | {name: vars(args)[name] for name in ("layer", "exposure", "level", "seed")}
        | {"converged": found.converged, "assumptions": found.assumptions}
        | about(found.record, found.doubts)
        | {"years": found.years, "total": found.table}
    )
