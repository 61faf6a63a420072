"""Fit several models to the same data, and rank them.

Examples:
  evcompose compare --dataset seattle --resolution 0.1
  evcompose compare losses.csv --models evmm "evmm(LogNormal)" "Reweight(evmm)" dwm --jobs 2
  evcompose compare losses.csv --models auto --by cv --score tail --periods 100 --report all.html
"""

from argparse import ArgumentParser, Namespace
from functools import partial

import attrs

import evcompose as ec
from evcompose.cli.arguments import add_shared
from evcompose.cli.console import Exit, check_outputs, print_blocks, print_json, unsound
from evcompose.cli.data import about, add_data, heading, read_data
from evcompose.cli.fit import record
from evcompose.cli.model import add_models, columns_of, read_models
from evcompose.cli.periods import add_periods, read_periods, settings
from evcompose.cli.report.pages import report_comparison
from evcompose.records.periods import Question, check_at

_MODELS = ["evimm(Gamma)", "evimm(Weibull)", "evimm(LogNormal)"]


def configure(parser: ArgumentParser) -> None:
    add_data(parser)
    add_models(parser, f"{' '.join(_MODELS)}; auto adds models that suit the data")
    by = "what ranks them; cv is cross-validation (default: aic)"
    parser.add_argument("--by", choices=("aic", "bic", "cv"), default="aic", help=by)
    score = "what cv judges: the whole law, or its upper tail (default: log)"
    parser.add_argument("--score", choices=("log", "tail"), default="log", help=score)
    add_shared(parser, "--estimator")
    add_periods(
        parser.add_argument_group("return levels of the average, for --periods or --report")
    )
    add_shared(parser, "--jobs", "--json", "--report")


def run(args: Namespace) -> Exit:
    words = args.models or _MODELS
    named = read_models([word for word in words if word != "auto"])
    check_at(at := dict(args.at or ()), columns_of(named))
    if (args.score, args.tail) == ("tail", "lower"):
        raise ec.DataError("--score tail judges the upper tail. With --tail lower, leave it out.")
    check_outputs(args.file, args.report)
    data = read_data(args, columns_of(named))
    ask = partial(Question, data, read_periods(args), args.tail, args.level, at)
    question = ask() if args.periods else None

    with data.remedies():
        proposed = ec.models.candidates(data.sample) if "auto" in words else []
        models = {str(model): model for model in proposed if model not in named.values()} | named
        options = {"by": args.by, "score": args.score, "estimator": args.estimator}
        ranked = ec.compare(models, data.sample, n_jobs=args.jobs, **options)
    # Nobody asked for a proposed model, so its faults matter only if it has weight.
    heeded = [row for row in ranked if row.model in named or row.weight or not ranked[0].weight]
    fits = {row.model: ranked.fits[row.model] for row in heeded if row.model in ranked.fits}
    each = [f"{label}: {text}" for label, fit in fits.items() for text in fit.warnings]
    table = attrs.evolve(ranked, notes=[*ranked.notes, *each])
    levels = question.answer(table.average()) if question and table[0].weight else None
    if args.json:
        told = about(data, [*table.notes, *(levels.notes if levels else ())])
        told |= {"models": table, "fits": {k: record(fit) for k, fit in table.fits.items()}}
        print_json(
            told | (settings(question) | {"return_levels": levels or []} if question else {})
        )
    else:
        print_blocks(heading(data), table, *([f"\n{levels}"] if levels else []))
    if args.report:
        report_comparison(args.report, data, table, ask)
    if failed := "; ".join(row.model for row in heeded if not row.converged):
        return unsound(f"These failed or DID NOT CONVERGE, and are ranked last: {failed}")
    return Exit.DONE
