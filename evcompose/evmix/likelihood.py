"""The `l` and `nl` functions."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import ModelError
from evcompose.core.params import constant
from evcompose.evmix.arguments import (
    REQUIRED,
    Arguments,
    Defaults,
    Formula,
    Function,
    InvalidValue,
    define,
    is_logical,
)
from evcompose.evmix.bulks import Gammas, KernelBulk, Options
from evcompose.evmix.examples import start_vector
from evcompose.evmix.exceedances import TailAlone
from evcompose.evmix.model import FRACTIONS, GRIDS, Model, beyond
from evcompose.evmix.table import ALONE, LOGNORMAL, ONE, TAIL, TWO, TWO_CON, TWO_ITM
from evcompose.samples.sample import Sample

# What `finitelik` puts in place of an infinite negative log-likelihood.
_HUGE = 1e6


def _loglik(model: Model, args: Arguments, options: Options, given: Mapping[str, Any]) -> float:
    """ℓ, which is −∞ where a value is invalid or where a piece holds no data."""
    x, template = model.observations(args), model.template(args, options).labelled
    model.check_fractions(args)
    values = {**args, **given}
    shares = {u: beyond(x, u, constant(values[u], u)) / len(x) for u in model.thresholds}
    for u, share in shares.items():
        if is_logical(values.get(FRACTIONS[u])):
            values[FRACTIONS[u]] = share
    numbers = {name: constant(values[name], name) for name in template.free}
    try:
        law = template.bind(**numbers)
    except ModelError:
        return -math.inf
    if model.form is TAIL:
        return float(TailAlone(law, args["phiu"]).logpdf(x[x > numbers["u"]]).sum())
    if not all(shares.values()) or sum(shares.values()) >= 1:
        return -math.inf
    # A kernel bulk takes its centres from the data, and leaves each one out in turn.
    sample = Sample(x)
    with np.errstate(all="ignore"):
        filled = law.named.with_data(sample.distinct, fitting=True).fill({})
        return float(sample.loglik_under(filled))


def _likelihood(model: Model, args: Arguments) -> float:
    options = model.bulk.options(args)
    try:
        args.resolve()
        loglik = _loglik(model, args, options, model.bulk.values(args))
    except InvalidValue:
        loglik = -math.inf
    if args.get("mgweight") is not None and not math.isclose(args.vector("mgweight").sum(), 1):
        loglik = -math.inf
    return as_asked(args, loglik)


def as_asked(args: Arguments, loglik: float) -> float:
    """What an `l` function returns for this log-likelihood."""
    with np.errstate(over="ignore"):
        return loglik if args.flag("log") else float(np.exp(loglik))


def negative(model: Model, args: Arguments) -> float:
    options = model.bulk.options(args)
    # A kernel estimate alone takes its bandwidth in place of a pvector, and `bw` may stand in.
    if "pvector" not in args:
        args["pvector"] = model.bulk.values(args)["lambda_"]
    # The `nlu` and `nleu` functions take the thresholds and ε apart from `pvector`.
    apart = GRIDS.keys() & args.keys()
    given = unpack(args, [name for name in model.pvector(options) if name not in apart])
    return negated(args, _loglik(model, args, options, given))


def negated(args: Arguments, loglik: float) -> float:
    """What an `nl` function returns for this log-likelihood."""
    result = -loglik
    return math.copysign(_HUGE, result) if args.flag("finitelik") and math.isinf(result) else result


def unpack(args: Arguments, names: list[str]) -> dict[str, Array]:
    """The entries of `pvector`, by name."""
    pvector = args.vector("pvector")
    if len(pvector) != len(names):
        raise ModelError(
            f"pvector needs {len(names)} numbers here, not {len(pvector)}: {', '.join(names)}."
        )
    return dict(zip(names, pvector, strict=True))


def _parameters(model: Model) -> Defaults:
    """The parameters of an `l` function. In evmix some defaults differ from those of `d`."""
    defaults = {name: v for name, v in model.defaults().items() if name != "kerncentres"}
    if isinstance(model.bulk, Gammas):
        return {name: True if name in model.fractions else REQUIRED for name in defaults}
    if isinstance(model.bulk, KernelBulk) or model.form in (TWO, TWO_CON, TWO_ITM):
        defaults |= dict.fromkeys(model.thresholds, 0)
        defaults |= {name: 1 for name in defaults if name.startswith("sigmau")}
    if model.bulk is LOGNORMAL and model.form is ONE:
        defaults["sigmau"] = Formula(
            "√lnmean × lnsd", lambda args: math.sqrt(max(args["lnmean"], 0)) * args["lnsd"]
        )
    return defaults


def likelihood_function(model: Model) -> Function:
    """The model's `l` function."""
    defaults = {"x": REQUIRED, **_parameters(model), **model.settings("l"), "log": True}
    summary = f"The log-likelihood of `{model.describe()}`."
    returns = "A number, which is −∞ for an invalid parameter or a piece without data."
    return define(f"l{model.name}", defaults, partial(_likelihood, model), summary, returns)


def negative_function(model: Model) -> Function:
    """The model's `nl` function."""
    first = "lambda_" if isinstance(model.bulk, KernelBulk) and model.form is ALONE else "pvector"
    defaults = {
        first: REQUIRED,
        "x": REQUIRED,
        **({"M": REQUIRED} if isinstance(model.bulk, Gammas) else {}),
        **({"u": 0, "phiu": 1} if model.form is TAIL else dict.fromkeys(model.fractions, True)),
        **model.settings("nl"),
        "finitelik": False,
    }
    summary = f"The negative log-likelihood of `{model.describe()}`."
    returns = "A number, which is ∞ for an invalid parameter or a piece without data."
    shown = start_vector(model.pvector({"M": 2}))
    return define(f"nl{model.name}", defaults, partial(negative, model), summary, returns, shown)
