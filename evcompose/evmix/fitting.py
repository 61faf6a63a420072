"""The `f` functions."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, DataWarning, ModelError, ThresholdWarning
from evcompose.core.params import constant
from evcompose.evmix.arguments import REQUIRED, Arguments, Function, define
from evcompose.evmix.bulks import Gammas, KernelBulk
from evcompose.evmix.exceedances import tail_fraction
from evcompose.evmix.fit_call import FitCall, FitOutcome
from evcompose.evmix.likelihood import unpack
from evcompose.evmix.model import GRIDS, Model, beyond
from evcompose.evmix.result import EvmixFit
from evcompose.evmix.table import ALONE, TAIL
from evcompose.fitting.result import Fit
from evcompose.samples.sample import Sample

# evmix drops from a grid every threshold that has five exceedances or fewer.
_FEWEST_EXCEEDANCES = 6


def gridded_parameters(model: Model) -> list[str]:
    """The parameters for which the `f` function takes a grid."""
    return [] if model.form is TAIL else [n for n in model.form.arguments if n in GRIDS]


def fixing_flag(model: Model) -> str:
    return "fixedeu" if "epsilon" in model.form.arguments else "fixedu"


def _grid(args: Arguments, name: str, x: Array) -> Array:
    grid = args.finite(GRIDS[name])
    if name == "epsilon" and grid.min() <= 0:
        raise ModelError(f"eseq must be positive, but it holds {grid.min():g}.")
    if name == "epsilon" or len(grid) == 1:
        return grid
    sparse = beyond(x, name, grid) < _FEWEST_EXCEEDANCES
    what = f"value(s) of {GRIDS[name]} with fewer than {_FEWEST_EXCEEDANCES} exceedances"
    return args.drop(grid, sparse, what, ThresholdWarning)


def _start(model: Model, args: Arguments, names: list[str]) -> dict[str, Any]:
    if isinstance(model.bulk, KernelBulk) and model.form is ALONE:
        args["pvector"] = model.bulk.half_width(args, "linit", "bwinit")
    return {} if args["pvector"] is None else unpack(args, names)


def _profile(call: FitCall, *, fixed: bool) -> list[Fit]:
    """The best fit on the grids of thresholds, at each value of ε."""
    grids = {name: grid for name, grid in call.grids.items() if name != "epsilon"}
    single = {name: grids.pop(name)[0] for name in [*grids] if fixed and len(grids[name]) == 1}
    widths = [{"epsilon": e} for e in call.grids.get("epsilon", ())] or [{}]
    return [call.solve(single | width, grids) for width in widths]


def _best(fits: list[Fit]) -> Fit:
    return max(fits, key=lambda fit: (fit.converged, fit.loglik))


def _search(call: FitCall, profile: list[Fit], guess: Mapping[str, float]) -> Fit:
    """The best of the default search, the fits on the user's grids, and one at their guess."""
    grids = {name: grid for name, grid in call.grids.items() if name != "epsilon"}
    start = {"epsilon": _best(profile).params["epsilon"]} if "epsilon" in call.grids else {}
    if guess or (start and grids):
        profile = [call.solve({}, grids | {k: np.array([u]) for k, u in guess.items()}, **start)]
    elif start:
        profile = []
    try:
        return _best([call.solve({}, {}, **start), *profile])
    except DataError:
        # The default search needs more data than a threshold that is given.
        if not profile:
            raise
        return _best(profile)


def fit_model(model: Model, args: Arguments) -> EvmixFit:
    model.check_fractions(args)
    x, options, gridded = (
        model.observations(args),
        model.bulk.options(args),
        gridded_parameters(model),
    )
    grids = {name: _grid(args, name, x) for name in gridded if args[GRIDS[name]] is not None}
    fixed = bool(gridded) and args.flag(fixing_flag(model))
    if fixed and len(grids) < len(gridded):
        needed = " and ".join(GRIDS[name] for name in gridded)
        raise ModelError(f"{fixing_flag(model)}=True needs {needed}: a value, or a grid of values.")
    names = model.pvector(options)
    start = _start(model, args, [name for name in names if name not in grids])
    guess = {name: start.pop(name) for name in model.thresholds if name in start}
    call = FitCall(model, args, model.template(args, options), Sample(x), grids, start)
    profile = _profile(call, fixed=fixed) if grids else []
    native = _best(profile) if fixed else _search(call, profile, guess)
    names = [name for name in names if not (fixed and name in grids)]
    return _result(FitOutcome(call, native, names, profile, {}))


def _fit_gpd(model: Model, args: Arguments) -> EvmixFit:
    """The fit to the exceedances. As in evmix, a NaN counts as a value below the threshold."""
    x, u = args.vector("x"), constant(args["u"], "u")
    x = args.drop(x, np.isinf(x), "infinite value(s) of x")
    if missing := np.count_nonzero(np.isnan(x)):
        args.warn(f"{missing:,} NaN value(s) count as below the threshold.", DataWarning)
    if not len(above := x[x > u]):
        raise DataError(f"No value of x exceeds u = {u:g}. Lower the threshold.")
    phiu, se = len(above) / len(x), np.nan
    if args["phiu"] is None:
        se = np.sqrt(phiu * (1 - phiu) / len(x))
    elif not (phiu := constant(tail_fraction(args["phiu"]), "phiu")):
        raise ModelError("phiu must be above 0 in a fit, or None to estimate it.")
    names = model.pvector({})
    call = FitCall(
        model, args, model.template(args, {}), Sample(above), {}, _start(model, args, names)
    )
    native = call.solve({"u": np.float64(u)}, {})
    fields = {"x": x, "n": len(x), "nllh": -native.loglik - len(above) * float(np.log(phiu))}
    fields |= {"phiu": phiu, "rate": phiu, "se_phiu": float(se)}
    return _result(FitOutcome(call, native, names, [], fields))


def _result(report: FitOutcome) -> EvmixFit:
    """The fit, whose native form also keeps the warnings about the arguments."""
    args = report.call.args
    args.flag("std_err")
    args.warnings += report.native.warnings
    native = attrs.evolve(report.native, warnings=tuple(dict.fromkeys(args.warnings)))
    return EvmixFit(report.call.model.name, native, tuple(report.names), report.fields)


def fit_function(model: Model) -> Function:
    """The model's `f` function."""
    gridded, plain = gridded_parameters(model), model.form is TAIL
    kernel = isinstance(model.bulk, KernelBulk) and model.form is ALONE
    defaults = {
        "x": REQUIRED,
        **({"M": REQUIRED} if isinstance(model.bulk, Gammas) else {}),
        **({"u": 0, "phiu": None} if plain else dict.fromkeys(model.fractions, True)),
        **{GRIDS[name]: None for name in gridded},
        **({fixing_flag(model): False} if gridded else {}),
        **({"linit": None, "bwinit": None} if kernel else {"pvector": None}),
        **model.settings("f"),
        **{"std_err": True, "method": "BFGS", "control": None, "finitelik": True},
    }
    summary = f"The maximum likelihood fit of `{model.describe()}`."
    returns = "An `EvmixFit`: `nllh`, `mle`, `se`, `cov`, each parameter, and the `native` fit."
    body = partial(_fit_gpd if plain else fit_model, model)
    return define(f"f{model.name}", defaults, body, summary, returns)
