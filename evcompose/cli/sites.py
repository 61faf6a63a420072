"""What `levels --by` prints, and what its report holds."""

from argparse import Namespace
from typing import Any

import attrs

import evcompose as ec
from evcompose.base.errors import DataError
from evcompose.cli.console import Exit, Verbatim, in_flags, print_blocks, print_json, tell, unsound
from evcompose.cli.data import about
from evcompose.cli.periods import read_periods, settings
from evcompose.cli.report.answer import cautions
from evcompose.cli.report.markup import paragraph, picture, section, tabulate
from evcompose.cli.report.pages import POOR_DRAWS, write_page
from evcompose.records.network import SiteLevels
from evcompose.records.read import FILE_OPTIONS

# The options that `levels` takes under the same names. It refuses those that cannot go with `by`.
_PASSED = (
    *FILE_OPTIONS,
    *("by", "per_year", "level", "tail", "start_month", "draws", "model", "thresholds", "at"),
    *("threshold_by", "resolution", "observed", "limit", "deductible", "historical"),
)


def run_by_site(args: Namespace) -> Exit:
    if args.file is None or args.dataset:
        raise DataError("--by needs a file of many sites, or - for standard input.")
    given = {name: value for name in _PASSED if (value := vars(args).get(name)) is not None}
    given |= {name: True for name in ("returns", "losses") if vars(args)[name]}
    given["time"] = args.time or args.time is not False
    found: SiteLevels = ec.levels(args.file, read_periods(args), random_state=args.seed, **given)
    for note in found.record.notes:
        tell(f"Note: {note}")
    for warning in found.record.warnings:
        tell(f"Warning: {warning}")
    if args.save:
        ec.save(found.posterior, args.save)
    if args.json:
        print_json(_json(found, args.seed))
    else:
        print_blocks(Verbatim(found.text(found.doubts)))
    if args.report:
        write_page(args.report, f"Return levels by site of {found.record.label}", _report(found))
    return Exit.DONE if found.converged else unsound(POOR_DRAWS)


def _json(found: SiteLevels, seed: int) -> dict[str, Any]:
    drawn = found.posterior
    return (
        {"model": _model(found), "method": "posterior", "converged": found.converged, "seed": seed}
        | {"network": drawn.summary(found.question.level), "assumptions": found.assumptions}
        | about(found.record, found.doubts)
        | settings(found.question)
        | {"discordant": found.discordant, "return_levels": found.table}
    )


def _model(found: SiteLevels) -> str:
    """Without the list of sites."""
    return found.posterior.summary().title.splitlines()[0]


def _report(found: SiteLevels) -> list[str]:
    told = [paragraph(f"{topic}: {text}") for topic, text in found.assumptions.items()]
    notes = [paragraph(in_flags(note), "note") for note in found.record.notes]
    summary = found.posterior.summary(found.question.level)
    estimates = tabulate(attrs.evolve(summary, title=summary.title.splitlines()[1], notes=()))
    return [
        *[paragraph(POOR_DRAWS, "alarm")] * (not found.converged),
        *told,
        cautions(found.warnings),
        section("Growth curves", picture, "The growth curve of each site", found.plot),
        section("Return levels", lambda: "\n".join(map(tabulate, found.by_period()))),
        section("The network", lambda: paragraph(_model(found), "model") + estimates),
        *notes,
    ]
