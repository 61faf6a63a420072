"""Prove that a model is a distribution, and as smooth at its junctions as it promises.

Examples:
  evcompose verify evimm
  evcompose verify "Continuous(Bulk(Weibull) ^ Tail(GPD))"
"""

from argparse import ArgumentParser, Namespace

import attrs

import evcompose as ec
from evcompose.cli.arguments import add_shared
from evcompose.cli.console import Exit, print_blocks, print_json, unsound
from evcompose.cli.model import add_law, read_law


def configure(parser: ArgumentParser) -> None:
    add_law(parser)
    add_shared(parser, "--json")


def run(args: Namespace) -> Exit:
    model = read_law(args, fitted=False)
    report = ec.symbolic.verify(model)
    if args.json:
        claims = [
            attrs.asdict(claim) | {"jump": None if claim.jump is None else str(claim.jump)}
            for claim in report.claims
        ]
        assumptions = [*map(str, report.assumptions)]
        print_json(
            {"model": report.model, "ok": report.ok, "assumptions": assumptions, "claims": claims}
        )
    else:
        print_blocks(report)
    return Exit.DONE if report.ok else unsound("Not all that the model promises was proved.")
