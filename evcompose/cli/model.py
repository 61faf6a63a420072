"""The model that a command is given: an expression, a name, or a saved file."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping

from evcompose import models
from evcompose.algebra.parser import parse
from evcompose.base.errors import DataError, ModelError, suggest
from evcompose.bayes.result import Posterior
from evcompose.cli.arguments import LIST, assignment
from evcompose.cli.console import tell
from evcompose.core.distribution import Distribution
from evcompose.core.registry import CONSTRUCTORS
from evcompose.fitting.result import Fit
from evcompose.io.saved.document import load

MODEL_HELP = (
    'an expression such as "Bulk(Weibull) ^ Tail(GPD)", a saved .json file, or one of '
    + ", ".join(name for name in models.__all__ if name in CONSTRUCTORS)
)


def read_model(text: str) -> Distribution:
    """A model to fit. A saved result stands for its model, with the parameters free again."""
    found = _read(text)
    return found if isinstance(found, Distribution) else found.model


def read_models(texts: list[str]) -> dict[str, Distribution]:
    """Models by label, which is what the user typed."""
    return {" ".join(text.split()): read_model(text) for text in texts}


def columns_of(models: Mapping[str, Distribution]) -> list[str]:
    """The covariates that any of the models uses."""
    return [*dict.fromkeys(name for model in models.values() for name in model.columns)]


def _read(text: str) -> Distribution | Fit | Posterior:
    word = text.strip()
    names = {name.lower(): name for name in CONSTRUCTORS}
    if name := word if word in CONSTRUCTORS else names.get(word.lower()):
        return parse(name)
    if word == "-" or word.lower().endswith(".json") or os.path.isfile(text):
        saved: Distribution | Fit | Posterior = load(text)
        return saved
    if word[:1].isalpha() and word.replace("-", "_").isidentifier():
        raise ModelError(f"There is no model {word!r}. {suggest(word, CONSTRUCTORS)}")
    return parse(text)


def add_models(parser: ArgumentParser, default: str) -> None:
    each = f"each is {MODEL_HELP} (default: {default})"
    parser.add_argument("--models", "--model", metavar="MODEL", help=each, **LIST)


def add_law(parser: ArgumentParser) -> None:
    """For the commands that take a model and no data."""
    either = parser.add_mutually_exclusive_group(required=True)
    either.add_argument("law", nargs="?", metavar="MODEL", help=MODEL_HELP)
    either.add_argument("--model", help="the same, as an option")
    values = "values for parameters, as in xi=0.2 u=10"
    parser.add_argument("--set", type=assignment, metavar="NAME=NUMBER", help=values, **LIST)


def read_law(args: Namespace, *, fitted: bool) -> Distribution:
    """The model with any values set. A saved fit gives its `dist` if `fitted`, or its `model`."""
    found = _read(args.model if args.law is None else args.law)
    if not isinstance(found, Distribution):
        if fitted and isinstance(found, Fit) and not found.converged:
            raise DataError("The saved fit DID NOT CONVERGE, so its estimates cannot be used.")
        for warning in found.warnings if fitted else ():
            tell(f"Warning: {warning}")
        found = found.dist if fitted else found.model
    return found.bind(**dict(args.set)) if args.set else found
