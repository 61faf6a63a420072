"""The functions of the R package evmix, under their own names.

Each of 32 models has a density (`dnormgpd`), a distribution function (`pnormgpd`), quantiles
(`qnormgpd`), random draws (`rnormgpd`), a log-likelihood (`lnormgpd`), its negative (`nlnormgpd`)
and a fit (`fnormgpd`). A dot in an argument's name is an underscore, and `lambda` is `lambda_`.
The plots, the profile likelihoods and the kernels keep their names too.
"""

from collections.abc import Callable
from functools import partial

from evcompose.evmix import fit_plots, kernels, profiles, spline_fits, threshold_plots
from evcompose.evmix.arguments import Function
from evcompose.evmix.fitting import fit_function
from evcompose.evmix.likelihood import likelihood_function, negative_function
from evcompose.evmix.model import MODELS, SPLINE_MODELS, Model
from evcompose.evmix.result import EvmixFit
from evcompose.evmix.values import value_function

_MAKERS: dict[str, Callable[[Model], Function]] = {
    **{kind: partial(value_function, kind) for kind in "dpqr"},
    "l": likelihood_function,
    "nl": negative_function,
    "f": fit_function,
}
_FUNCTIONS = {
    kind + name: partial(make, model)
    for name, model in MODELS.items()
    for kind, make in _MAKERS.items()
}
_FUNCTIONS |= {
    kind + name: partial(value_function, kind, model)
    for name, model in SPLINE_MODELS.items()
    for kind in "dpqr"
}
_FUNCTIONS |= spline_fits.MAKERS | profiles.MAKERS | kernels.MAKERS
_FUNCTIONS |= threshold_plots.MAKERS | fit_plots.MAKERS

__all__ = ["EvmixFit"]
__all__ += _FUNCTIONS


def __getattr__(name: str) -> Function:
    """Make a function when it is first asked for."""
    if name not in _FUNCTIONS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    function: Function = globals().setdefault(name, _FUNCTIONS[name]())
    return function


def __dir__() -> list[str]:
    return sorted(__all__)
