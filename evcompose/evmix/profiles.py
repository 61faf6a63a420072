"""Likelihoods at given thresholds: `nlu`, `proflu`, and with ε too, `nleu` and `profleu`."""

from functools import partial

import numpy as np

from evcompose.base.errors import ModelError
from evcompose.evmix.arguments import REQUIRED, Arguments, Defaults, Function, define
from evcompose.evmix.bulks import Gammas
from evcompose.evmix.examples import start_vector
from evcompose.evmix.fitting import fit_model, fixing_flag, gridded_parameters
from evcompose.evmix.likelihood import negative
from evcompose.evmix.model import GRIDS, MODELS, Model

# The one argument in which a profile takes these parameters.
_TOGETHER = {"u": "u", "ul ur": "ulr", "epsilon u": "eu", "epsilon ul ur": "eulr"}


def _together(model: Model) -> str:
    return _TOGETHER[" ".join(gridded_parameters(model))]


def _data(model: Model) -> Defaults:
    """The arguments that say what is fitted, and to what."""
    count = {"M": REQUIRED} if isinstance(model.bulk, Gammas) else {}
    return {"x": REQUIRED, **count, **dict.fromkeys(model.fractions, True), **model.settings("nl")}


def _shown(model: Model) -> dict[str, str]:
    return start_vector(name for name in model.pvector({"M": 2}) if name not in GRIDS)


def _profile(model: Model, args: Arguments) -> float:
    names, values = gridded_parameters(model), args.vector(_together(model))
    if len(values) != len(names) or not np.isfinite(values).all():
        raise ModelError(
            f"{_together(model)} must be {len(names)} finite number(s): {', '.join(names)}. "
            f"For a grid, use f{model.name}."
        )
    args.update({GRIDS[name]: value for name, value in zip(names, values, strict=True)})
    args.update({fixing_flag(model): True, "std_err": False})
    return -fit_model(model, args).native.loglik


def _profile_function(name: str, model: Model) -> Function:
    # This one profile has a default start in evmix.
    start = None if model.name == "normgpd" else REQUIRED
    defaults = {_together(model): REQUIRED, "pvector": start, **_data(model)}
    defaults |= {"method": "BFGS", "control": None, "finitelik": True}
    given = " and ".join(gridded_parameters(model))
    summary = f"The least negative log-likelihood of `{model.describe()}`, given {given}."
    return define(name, defaults, partial(_profile, model), summary, "A number.", _shown(model))


def _negative_function(name: str, model: Model) -> Function:
    apart = dict.fromkeys(gridded_parameters(model), REQUIRED)
    defaults = {"pvector": REQUIRED, **apart, **_data(model), "finitelik": False}
    summary = f"`nl{model.name}`, with {' and '.join(apart)} apart from `pvector`."
    returns = "A number, which is ∞ for an invalid parameter or a piece without data."
    return define(name, defaults, partial(negative, model), summary, returns, _shown(model))


MAKERS = {
    (name := kind + fixing_flag(model).removeprefix("fixed") + model.name): partial(
        make, name, model
    )
    for model in MODELS.values()
    if gridded_parameters(model)
    for kind, make in (("profl", _profile_function), ("nl", _negative_function))
}
