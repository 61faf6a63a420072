"""Draw values from a saved fit, or from a model whose parameters all have values.

Examples:
  evcompose simulate rain.json --size 3650 --seed 1 > decade.txt
  evcompose simulate "Bulk(Gamma(2, 3)) ^ Tail(GPD(4, 0.2), 12)"
  evcompose simulate evimm --set alpha=0.3 shape=2 scale=3 sigma=4 xi=0.2 u=12
"""

from argparse import ArgumentParser, Namespace
from contextlib import suppress

import numpy as np

from evcompose.base.errors import DataError, ModelError
from evcompose.cli.arguments import add_shared, whole
from evcompose.cli.console import Exit, print_json
from evcompose.cli.model import add_law, read_law
from evcompose.core.distribution import Distribution
from evcompose.io.reading.source import MAX_ROWS
from evcompose.records.periods import check_at

_LINES_AT_ONCE = 10_000


def configure(parser: ArgumentParser) -> None:
    add_law(parser)
    parser.add_argument(
        "-n", "--size", type=whole(1), default=1000, metavar="N", help="how many (default: 1000)"
    )
    add_shared(parser, "--at", "--seed", "--json")


def run(args: Namespace) -> Exit:
    if args.size > MAX_ROWS:
        raise DataError(f"--size has a limit of {MAX_ROWS:,}. For more, run again with new seeds.")
    dist = read_law(args, fitted=True)
    if dist.free and not dist.lacks_data:
        wanted = " ".join(f"{name}=…" for name in dist.free)
        raise ModelError(f"{dist} has free parameters. Give --set {wanted}, or name a saved fit.")
    dist = _given(dist, args)
    if dist.filled.batch_shape:
        raise ModelError("simulate writes one column. Give each parameter one number, not a list.")
    values = dist.rvs(args.size, args.seed)
    if not np.isfinite(values).all():
        raise ModelError("A draw overflowed: this tail is too heavy to simulate.")
    if dist.filled.is_whole and np.abs(values).max() < 2**53:
        values = values.astype(np.int64)
    if args.json:
        print_json({"model": str(dist), "n": args.size, "seed": args.seed, "values": values})
    else:
        for start in range(0, args.size, _LINES_AT_ONCE):
            print("\n".join(map(repr, values[start : start + _LINES_AT_ONCE].tolist())))
    return Exit.DONE


def _given(dist: Distribution, args: Namespace) -> Distribution:
    """The law at the covariates that `--at` sets."""
    row: dict[str, float | str] = dict(args.at or ())
    check_at(row, dist.columns)
    if lacking := " ".join(f"{name}=…" for name in dist.columns if name not in row):
        raise ModelError(f"This law depends on covariates. Give --at {lacking}.")
    for name, word in row.items():
        with suppress(ValueError):
            row[name] = float(word)
    return dist.given(row) if row else dist
