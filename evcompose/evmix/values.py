"""The `d`, `p`, `q` and `r` functions."""

from functools import partial

import numpy as np

from evcompose.base.arguments import probability
from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import constant
from evcompose.evmix.arguments import REQUIRED, Arguments, Defaults, Function, define, is_logical
from evcompose.evmix.bulks import KernelBulk
from evcompose.evmix.exceedances import TailAlone
from evcompose.evmix.model import Model
from evcompose.evmix.spline_bulk import SplineBulk
from evcompose.evmix.table import DYNAMIC, TAIL


def _unify_flags(model: Model, args: Arguments) -> tuple[int, ...]:
    """Put one flag for each vector of them. The result still takes their shape."""
    shapes = []
    for name in () if model.form is TAIL else model.fractions:
        flags = np.asarray(args[name], object)
        if flags.ndim and flags.size and all(map(is_logical, flags.flat)):
            args[name] = bool(flags.all())
            shapes.append(flags.shape)
    return max(shapes, default=())


def _law(model: Model, args: Arguments) -> Distribution | TailAlone:
    options = model.bulk.options(args)
    shape = _unify_flags(model, args)
    if isinstance(model.bulk, SplineBulk):
        model.bulk.default_tail(args, options["law"])
    if isinstance(model.bulk, KernelBulk):
        template = model.expression(args, {**options, "centres": model.bulk.centres(args)})
    else:
        template = model.template(args, options).labelled
    for name in model.fractions:
        if name in template.free and is_logical(args[name]):
            raise ModelError(f"{name}=False needs data to estimate it. Give True or a number.")
    args.resolve()
    values = {**args, **model.bulk.values(args)}
    if shape:
        u = model.thresholds[0]
        values[u] = real_array(values[u], u) + np.zeros(shape)
    law = template.bind(**{name: values[name] for name in template.free})
    return TailAlone(law, args["phiu"]) if model.form is TAIL else law


def _density(model: Model, args: Arguments) -> Array:
    law = _law(model, args)
    return law.logpdf(args["x"]) if args.flag("log") else law.pdf(args["x"])


def _cumulative(model: Model, args: Arguments) -> Array:
    law = _law(model, args)
    return law.cdf(args["q"]) if args.flag("lower_tail") else law.sf(args["q"])


def _quantile(model: Model, args: Arguments) -> Array:
    law, p = _law(model, args), probability(args["p"], "p")
    return law.ppf(p) if args.flag("lower_tail") else law.isf(p)


def _draws(model: Model, args: Arguments) -> Array:
    n = constant(args["n"], "n")
    if n < 0 or n % 1:
        raise DataError(f"n must be a whole number of draws, not {n:g}.")
    return _law(model, args).rvs(int(n), args["random_state"])


def value_function(kind: str, model: Model) -> Function:
    """The model's function of this kind: "d", "p", "q" or "r"."""
    start = {"qinit": None} if model.form is DYNAMIC else {}
    kinds: dict[str, tuple[Defaults, Defaults, Function, str]] = {
        "d": ({"x": REQUIRED}, {"log": False}, _density, "The density"),
        "p": ({"q": REQUIRED}, {"lower_tail": True}, _cumulative, "The distribution function"),
        "q": ({"p": REQUIRED}, {"lower_tail": True, **start}, _quantile, "The quantile function"),
        "r": ({"n": 1}, {"random_state": None}, _draws, "Random draws"),
    }
    first, last, body, what = kinds[kind]
    defaults = {**first, **model.defaults(), **model.settings("d"), **last}
    summary = f"{what} of `{model.describe()}`."
    returns = "An array of n draws." if kind == "r" else "One value for each point."
    returns += " The parameters broadcast."
    shown = {"beta": "spline.beta", "xrange": "spline.xrange"}
    return define(kind + model.name, defaults, partial(body, model), summary, returns, shown)
