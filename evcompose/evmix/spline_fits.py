"""The likelihoods and fits of the P-spline models, which take the spline's values as arguments."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import constant, whole
from evcompose.evmix.arguments import REQUIRED, Arguments, Defaults, Function, define, is_logical
from evcompose.evmix.examples import start_vector
from evcompose.evmix.fitting import fit_model
from evcompose.evmix.likelihood import as_asked, negated, unpack
from evcompose.evmix.model import SPLINE_MODELS
from evcompose.evmix.result import EvmixFit
from evcompose.evmix.spline_bulk import SplineBulk, fit_spline
from evcompose.families.gpd import GPD
from evcompose.families.pspline.recipe import penalties_of
from evcompose.families.pspline.regression import PoissonRegression, Smooth
from evcompose.fitting.fit import quiet_fit
from evcompose.samples.sample import Sample

_SPLICED = SPLINE_MODELS["psdengpd"]


def _design(args: Arguments, *rows: int) -> Array:
    """`bsplines`, which has one of these numbers of rows."""
    design = np.empty(0) if args["bsplines"] is None else real_array(args["bsplines"], "bsplines")
    if design.ndim != 2 or len(design) not in rows or not np.isfinite(design).all():
        raise ModelError(
            f"bsplines must be a matrix of finite numbers with {rows[0]:,} rows. A result of "
            "fpsden has databsplines for the observations, and bsplines for the counts."
        )
    return design


def _loglik_alone(args: Arguments, beta: str) -> float:
    kept, n = np.isfinite(args.vector("x")), len(args.finite("x"))
    design, scale = _design(args, n, len(kept)), constant(args["nbinwidth"], "nbinwidth")
    if args[beta] is None or len(args.vector(beta)) != design.shape[1]:
        raise ModelError(f"{beta} needs {design.shape[1]} numbers, one for each B-spline.")
    if scale <= 0 or not np.isfinite(args.vector(beta)).all():
        return -math.inf
    logs = (design if len(design) == n else design[kept]) @ args.vector(beta)
    return float(logs.sum()) - n * math.log(scale)


def _smooth(args: Arguments) -> Smooth:
    counts = args.vector("counts")
    if not np.all((counts >= 0) & np.isfinite(counts)):
        raise DataError("counts must be finite, and not negative.")
    design = _design(args, len(counts))
    order = whole(args["ord"], "ord", 0, design.shape[1] - 1)
    penalty = penalties_of(constant(args["lambda_"], "lambda_"), "lambda_")
    return PoissonRegression(counts, design, order).smooth(penalty)


def _bulk(args: Arguments) -> Distribution:
    if not isinstance(fit := args["bsplinefit"], EvmixFit) or fit.model != "psden":
        raise ModelError("bsplinefit must be the result of fpsden on these data.")
    return fit.native.dist


def _loglik_spliced(args: Arguments, given: Mapping[str, Any]) -> float:
    _SPLICED.check_fractions(args)
    bulk, x, density = _bulk(args), args.finite("x"), args.vector("psdenx")
    if len(density) == len(everything := args.vector("x")):
        density = density[np.isfinite(everything)]
    if len(density) != len(x) or not np.all(density >= 0):
        raise DataError(f"psdenx must hold a density for each of the {len(x):,} values of x.")
    args.update(given)
    SplineBulk().default_tail(args, bulk)
    u, sigma, xi = (constant(args[name], name) for name in ("u", "sigmau", "xi"))
    above, phiu = x > u, args["phiu"]
    if is_logical(phiu):
        phiu = bulk.sf(u) if phiu else above.mean()
    if not (0 < above.mean() < 1 and 0 < phiu < 1 and bulk.cdf(u) > 0):
        return -math.inf
    phib = float((1 - phiu) / bulk.cdf(u))
    if args.get("phib") is not None and abs(constant(args["phib"], "phib") / phib - 1) > 1e-6:
        return -math.inf
    try:
        tail = GPD(sigma, xi).logpdf(x[above] - u) + math.log(phiu)
    except ModelError:
        return -math.inf
    with np.errstate(divide="ignore"):
        return float(np.log(phib * density[~above]).sum() + tail.sum())


def _negative_spliced(args: Arguments) -> float:
    names = [name for name in ("u", "sigmau", "xi") if name not in args]
    return negated(args, _loglik_spliced(args, unpack(args, names)))


def _profile(args: Arguments) -> float:
    """The least −ℓ at one threshold. The bulk is frozen, so only the excesses are fitted."""
    x, u = args.finite("x"), constant(args["u"], "u")
    if not len(excesses := x[x > u] - u):
        raise DataError(f"No value of x exceeds u = {u:g}. Lower the threshold.")
    start = {} if args["pvector"] is None else unpack(args, ["sigma", "xi"])
    tail = quiet_fit(GPD(), Sample(excesses), start={k: float(v) for k, v in start.items()})
    args.warnings += tail.warnings
    values = {"sigmau": tail.params["sigma"], "xi": tail.params["xi"]}
    return negated(args, _loglik_spliced(args, values))


_X, _FITTING = {"x": REQUIRED}, SplineBulk().settings("f", alone=True)
_ALONE = {"bsplines": None, "nbinwidth": 1}
_COUNTS = {"counts": REQUIRED, "bsplines": REQUIRED, "ord": 2}
_FROZEN = {**_X, "psdenx": REQUIRED, "phiu": True, "bsplinefit": REQUIRED}
_NEGATIVE = {**_FROZEN, "phib": None, "finitelik": False}
_OPTIM = {"method": "BFGS", "control": None, "finitelik": True}
_GRID = {"phiu": True, "useq": None, "fixedu": False, "pvector": None}
_TAIL = {"u": None, "sigmau": None, "xi": 0, "phiu": True}
_NUMBER, _BOTH = "A number.", "`Bulk(PSpline) ^ Tail(GPD)`"

# Each function's arguments, body, summary and result.
_FUNCTIONS: dict[str, tuple[Defaults, Function, str, str]] = {
    "fpsden": (
        {**_X, **_FITTING},
        fit_spline,
        "The fit of `PSpline`, with evenly spaced knots and bins.",
        "An `EvmixFit`: `beta`, `design_knots`, `lambda_`, `cvlambda`, and the `native` fit.",
    ),
    "lpsden": (
        {**_X, "beta": None, **_ALONE, "log": True},
        lambda args: as_asked(args, _loglik_alone(args, "beta")),
        "The log-likelihood of a P-spline, from its B-splines at the observations.",
        _NUMBER,
    ),
    "nlpsden": (
        {"pvector": REQUIRED, **_X, **_ALONE, "finitelik": False},
        lambda args: negated(args, _loglik_alone(args, "pvector")),
        "The negative log-likelihood of a P-spline whose coefficients are `pvector`.",
        _NUMBER,
    ),
    "cvpsden": (
        {"lambda_": 1, **_COUNTS},
        lambda args: float(_smooth(args).scores[0]),
        "The mean squared error of each count, as a P-spline predicts it from the others.",
        _NUMBER,
    ),
    "iwlspsden": (
        {**_COUNTS, "lambda_": 10},
        lambda args: _smooth(args).coefficients,
        "The penalised Poisson regression of counts on B-splines.",
        "The coefficients.",
    ),
    "fpsdengpd": (
        {**_X, **_GRID, **_FITTING, "std_err": True, **_OPTIM},
        partial(fit_model, _SPLICED),
        f"The fit of {_BOTH}: first the spline, and then the tail by maximum likelihood.",
        "An `EvmixFit`: `nllh`, `mle`, `se`, each parameter, `bsplinefit`, and the `native` fit.",
    ),
    "lpsdengpd": (
        {**_X, "psdenx": REQUIRED, **_TAIL, "bsplinefit": None, "phib": None, "log": True},
        lambda args: as_asked(args, _loglik_spliced(args, {})),
        f"The log-likelihood of {_BOTH}.",
        _NUMBER,
    ),
    "nlpsdengpd": (
        {"pvector": REQUIRED, **_NEGATIVE},
        _negative_spliced,
        f"The negative log-likelihood of {_BOTH}.",
        _NUMBER,
    ),
    "nlupsdengpd": (
        {"pvector": REQUIRED, "u": REQUIRED, **_NEGATIVE},
        _negative_spliced,
        f"The negative log-likelihood of {_BOTH}, with the threshold apart from `pvector`.",
        _NUMBER,
    ),
    "proflupsdengpd": (
        {"u": REQUIRED, "pvector": REQUIRED, **_FROZEN, **_OPTIM},
        _profile,
        f"The least negative log-likelihood of {_BOTH} at this threshold.",
        _NUMBER,
    ),
}

_AT_DATA = {"bsplines": "spline.databsplines", "nbinwidth": "spline.nbinwidth"}
_SHOWN = {
    **{name: {"bsplines": "spline.bsplines"} for name in ("cvpsden", "iwlspsden")},
    **{name: start_vector(["sigmau", "xi"]) for name in ("nlupsdengpd", "proflupsdengpd")},
    "nlpsdengpd": start_vector(["u", "sigmau", "xi"]),
    "lpsden": {"beta": "spline.beta", **_AT_DATA},
    "nlpsden": {"pvector": "spline.beta", **_AT_DATA},
}
MAKERS = {
    name: partial(define, name, *row, _SHOWN.get(name), lambda_="The weight of the penalty.")
    for name, row in _FUNCTIONS.items()
}
