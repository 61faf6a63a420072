"""The options that say which posterior `levels` and `total` are to draw."""

from argparse import ArgumentParser, Namespace
from typing import Any

from evcompose.cli.arguments import add_shared, grids, whole
from evcompose.cli.data import read_data
from evcompose.cli.model import MODEL_HELP, read_model
from evcompose.records.levels import limit_for

_DRAWS = 4000


def add_posterior(parser: ArgumentParser, default: str) -> None:
    group = parser.add_argument_group("model, whose posterior is drawn")
    group.add_argument("--model", help=f"{MODEL_HELP} (default: {default})")
    add_shared(group, "--thresholds", "--threshold-by")
    add = group.add_argument
    add("--draws", type=whole(100), default=_DRAWS, metavar="N", help=f"(default: {_DRAWS})")
    add("--seed", type=whole(0), default=0, metavar="N", help="of the draws (default: 0)")


def read_posterior(args: Namespace) -> dict[str, Any]:
    """The arguments that `ec.levels` and `ec.total` share, with the data."""
    model = None if args.model is None else read_model(args.model)
    columns = () if model is None else model.columns
    return {
        "model": model,
        "thresholds": grids(args.thresholds),
        "threshold_by": args.threshold_by,
        "level": args.level,
        "at": dict(args.at or ()),
        "draws": args.draws,
        "random_state": args.seed,
        "data": read_data(args, columns, dated=True, limit=limit_for(model)),
    }
