"""Fit several models to the same data, and rank them by AIC.

Examples:
  evcompose compare --dataset seattle --resolution 0.1
  evcompose compare losses.csv --models evmm "evmm(LogNormal)" "Reweight(evmm)" dwm --jobs 2
"""

from argparse import ArgumentParser, Namespace

import attrs

import evcompose as ec
from evcompose.cli.arguments import add_shared
from evcompose.cli.console import Exit, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import about, add_data, heading, read_data
from evcompose.cli.fit import record
from evcompose.cli.model import add_models, columns_of, read_models
from evcompose.cli.report.pages import report_comparison

_MODELS = ["evimm(Gamma)", "evimm(Weibull)", "evimm(LogNormal)"]


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    add_models(parser, " ".join(_MODELS))
    add_shared(parser, "--jobs", "--json", "--report")


def run(args: Namespace) -> Exit:
    models = read_models(args.models or _MODELS)
    check_outputs(args.file, args.report)
    data = read_data(args, columns_of(models))

    with data.remedies():
        ranked = ec.compare(models, data.sample, n_jobs=args.jobs)
    each = [f"{label}: {text}" for label, fit in ranked.fits.items() for text in fit.warnings]
    table = attrs.evolve(ranked, notes=[*ranked.notes, *each])
    if args.json:
        fits = {label: record(fit) for label, fit in table.fits.items()}
        print_json(about(data, table.notes) | {"models": table, "fits": fits})
    else:
        print_blocks(heading(data), table)
    if args.report:
        report_comparison(args.report, data, table)
    if failed := "; ".join(row.model for row in table if not row.converged):
        return unsound(f"These failed or DID NOT CONVERGE, and are ranked last: {failed}")
    return Exit.DONE
