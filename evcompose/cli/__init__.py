"""The `evcompose` command. Each subcommand is a module with `configure` and `run`."""

import sys
import warnings
from collections.abc import Sequence

from evcompose import __version__
from evcompose.base.errors import EvcomposeError, EvcomposeWarning
from evcompose.cli import compare, fit, levels, simulate, thresholds, total, verify
from evcompose.cli.arguments import Parser
from evcompose.cli.console import Exit, abandon_output, in_flags, prepare_streams, tell
from evcompose.records.wording import SPELLING

__all__ = ["main"]

_COMMANDS = {
    "levels": levels,
    "total": total,
    "fit": fit,
    "compare": compare,
    "thresholds": thresholds,
    "verify": verify,
    "simulate": simulate,
}
_EPILOG = """\
Start with:
  evcompose levels --dataset black_earth
  evcompose fit --dataset cps91
  evcompose fit --help

Exit status: 0 done, 1 bad input, 2 bad usage, 3 not converged or not verified."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the program's own, and return its exit status."""
    prepare_streams()
    spelling = SPELLING.set(in_flags)
    try:
        status = _run(argv)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        tell("Interrupted.")
        return Exit.INTERRUPTED
    except BrokenPipeError:
        abandon_output()
        return Exit.CLOSED_PIPE
    except OSError as error:
        abandon_output()
        tell(f"Error: {error}")
        return Exit.BAD_INPUT
    finally:
        SPELLING.reset(spelling)
    return status


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = _parser().parse_args(argv)
        # Every result carries its own warnings, and is printed with them.
        with warnings.catch_warnings(action="ignore", category=EvcomposeWarning):
            return int(args.run(args))
    except SystemExit as stop:  # This is how argparse ends after help or bad usage.
        return int(stop.code or 0)
    except EvcomposeError as error:
        for note in getattr(error, "__notes__", ()):
            tell(f"Note: {note}")
        tell(f"Error: {error}")
    except MemoryError:
        tell("Error: There is not enough memory. Ask for fewer values, thresholds or replicates.")
    return Exit.BAD_INPUT


def _parser() -> Parser:
    description = "Extreme value mixture models, composed from parts."
    parser = Parser(prog="evcompose", description=description, epilog=_EPILOG)
    parser.add_argument("--version", action="version", version=f"evcompose {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(name, help=summary, description=summary, epilog=examples)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser
