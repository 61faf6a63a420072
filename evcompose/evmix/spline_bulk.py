"""The P-spline bulk, and how evmix's arguments describe it."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import constant, whole
from evcompose.evmix.arguments import Arguments, Defaults
from evcompose.evmix.bulks import BulkSpec, Options, Slots
from evcompose.evmix.result import EvmixFit
from evcompose.families.pspline.basis import padded
from evcompose.families.pspline.pspline import PSpline
from evcompose.families.pspline.recipe import (
    MOST_BINS,
    MOST_DEGREE,
    MOST_SEGMENTS,
    basis_of,
    penalties_of,
)
from evcompose.fitting.fit import quiet_fit
from evcompose.fitting.result import Fit
from evcompose.samples.sample import Sample

# evmix's own nbinwidth, n times the bins' width, is usually much nearer than this to the integral.
_TOLERANCE = 0.01
_SHARED = ("xrange", "degree", "nseg", "design_knots", "nbinwidth", "beta", "lambda_")


class SplineBulk(BulkSpec):
    """A P-spline: given by its coefficients, or in a fit by how to estimate them."""

    def parameters(self) -> Defaults:
        return {"beta": None, "nbinwidth": None, "xrange": None, "nseg": 10, "degree": 3}

    def settings(self, kind: str, *, alone: bool) -> Defaults:
        if kind != "f":
            return {"design_knots": None}
        knots = {"xrange": None, "nseg": 10, "degree": 3, "design_knots": None}
        return {"lambdaseq": None, "breaks": None, **knots, "ord": 2}

    def options(self, args: Arguments) -> Options:
        return {"law": _to_estimate(args) if "lambdaseq" in args else _given(args)}

    def names(self, options: Options) -> list[str]:
        return []

    def build(self, slots: Slots, options: Options) -> Any:
        return options["law"]

    def values(self, args: Arguments) -> dict[str, Any]:
        return {}

    def report(self, values: Mapping[str, float], args: Arguments) -> dict[str, Any]:
        alone = fit_spline(Arguments(args))
        density = alone.native.dist.pdf(alone.x)
        return {"bsplinefit": alone, "psdenx": density, **{name: alone[name] for name in _SHARED}}

    def default_tail(self, args: Arguments, law: Distribution) -> None:
        """Fill in a threshold or a scale that is `None`, as for any other bulk."""
        if args.get("u", 0) is None:
            args["u"] = law.ppf(0.9)
        if args.get("sigmau", 1) is None:
            args["sigmau"] = law.std()


def _degree(args: Arguments) -> int:
    return whole(args["degree"], "degree", 0, MOST_DEGREE)


def _knots(args: Arguments, x: Array | None = None) -> Array:
    if args["design_knots"] is not None:
        knots = args.vector("design_knots")
        ends = basis_of(knots, _degree(args)).ends
        given = ends if args["xrange"] is None else args.vector("xrange")
        if len(given) != 2 or not np.allclose(given, ends, rtol=1e-9, atol=1e-9 * np.ptp(ends)):
            args.warn(f"design_knots span {ends[0]:g} to {ends[1]:g}, so xrange is not used.")
        return knots
    if args["xrange"] is not None:
        span = args.vector("xrange")
        if len(span) != 2 or not -np.inf < span[0] < span[1] < np.inf:
            raise ModelError("xrange must be two finite numbers, the lower one first.")
    elif x is None:
        raise ModelError("A P-spline needs its knots. Give design_knots, or xrange and nseg.")
    elif not np.ptp(span := np.array([x.min(), x.max()])):
        raise DataError(f"Every value of x is {x[0]:g}. A P-spline needs values that differ.")
    count = whole(args["nseg"], "nseg", 1, MOST_SEGMENTS)
    return padded(np.linspace(span[0], span[1], count + 1), _degree(args))


def _given(args: Arguments) -> PSpline:
    if args["beta"] is None:
        raise ModelError("A P-spline needs its coefficients. Give beta, such as fpsden's.")
    law = PSpline(_knots(args), args.vector("beta"), _degree(args))
    if args["nbinwidth"] is not None:
        if not (scale := constant(args["nbinwidth"], "nbinwidth")) > 0:
            raise ModelError(f"nbinwidth must be positive, not {scale:g}.")
        assert law.density is not None
        with np.errstate(over="ignore"):
            total = np.exp(law.density.log_normaliser - np.log(scale))
        if abs(total - 1) > _TOLERANCE:
            args.warn(
                f"With nbinwidth = {scale:g} the density would integrate to {total:.4g}, so the "
                "spline's own integral is used in its place. Check beta and the knots."
            )
    return law


def _to_estimate(args: Arguments) -> PSpline:
    x = args.finite("x")
    knots = _knots(args, x)
    lo, hi = basis_of(knots, _degree(args)).ends
    if args["breaks"] is None:
        breaks = np.linspace(lo, hi, max(int(10 * math.log(len(x))), 2) + 1)
    elif len(breaks := args.vector("breaks")) == 1:
        breaks = np.linspace(lo, hi, whole(breaks[0], "A number of breaks", 3, MOST_BINS))
    if x.min() < breaks.min() or x.max() > breaks.max():
        raise DataError(
            f"x runs from {x.min():g} to {x.max():g}, but the bins only from {breaks.min():g} to "
            f"{breaks.max():g}. Widen xrange, and breaks if you gave them."
        )
    slack = 1e-9 * (hi - lo)
    if breaks.min() < lo - slack or breaks.max() > hi + slack:
        raise ModelError(
            f"breaks reach outside the spline's range, {lo:g} to {hi:g}. Give a wider xrange."
        )
    penalties = penalties_of(10 if args["lambdaseq"] is None else args["lambdaseq"], "lambdaseq")
    bins = np.clip(np.sort(breaks), lo, hi)
    return PSpline(knots, None, _degree(args), bins=bins, penalty=penalties, order=args["ord"])


def fit_spline(args: Arguments) -> EvmixFit:
    """The P-spline alone, as `fpsden` reports it."""
    model, sample = _to_estimate(args), Sample(args.finite("x"))
    native = quiet_fit(model, sample)
    args.warnings += native.warnings
    native = attrs.evolve(native, warnings=tuple(dict.fromkeys(args.warnings)))
    assert model.recipe.basis is not None
    names = tuple(f"beta{i + 1}" for i in range(model.recipe.basis.size))
    return EvmixFit("psden", native, names, partial(_fields, model, native))


def _fields(model: PSpline, native: Fit) -> dict[str, Any]:
    recipe, x = model.recipe, native.sample.values
    density, breaks, counts, smooth, _ = recipe.estimate(native.sample.distinct)
    basis, mids = density.basis, (breaks[:-1] + breaks[1:]) / 2
    return {
        "x": x,
        "xrange": np.array(basis.ends),
        "degree": basis.degree,
        "nseg": len(basis.edges) - 1,
        "design_knots": basis.knots,
        "ord": recipe.order,
        "breaks": breaks,
        "mids": mids,
        "counts": counts,
        "nbinwidth": math.exp(density.log_normaliser),
        "bsplines": basis.design(mids),
        "databsplines": basis.design(x),
        "lambdaseq": np.array(recipe.penalty),
        "cvlambda": smooth.scores,
        "conv": True,
        "mle": density.coefficients,
        "se": None,
        "nllh": -native.loglik,
        "n": len(x),
        "beta": density.coefficients,
        "lambda_": smooth.penalty,
    }
