"""One call of an `f` function: from evmix's names to the native ones, and back."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from evcompose.base.arrays import Array
from evcompose.evmix.arguments import Arguments, is_logical
from evcompose.evmix.bulks import KernelBulk
from evcompose.evmix.model import FRACTIONS, GRIDS, Model, Template
from evcompose.fitting.fit import quiet_fit
from evcompose.fitting.result import Fit
from evcompose.samples.sample import Sample


class FitCall(NamedTuple):
    """What to fit. The grids and the start values go by evmix's names."""

    model: Model
    args: Arguments
    template: Template
    sample: Sample
    grids: dict[str, Array]
    start: dict[str, float]

    def solve(self, fixed: Mapping[str, float], grids: Mapping[str, Array], **start: float) -> Fit:
        own, model = self.template.native_names, self.template.native
        fractions = {name: self.args[name] for name in self.model.fractions if name in own}
        given = {own[name]: value for name, value in fractions.items() if not is_logical(value)}
        model = model.bind(**given) if given else model
        if fixed:  # The grids are checked already, and to check again would slow a small fit.
            model = model.bind_unchecked({own[name]: value for name, value in fixed.items()})
        starts = {own[k]: value for k, value in (self.start | start).items() if k not in fixed}
        return quiet_fit(model, self.sample, {own[k]: v for k, v in grids.items()} or None, starts)


class FitOutcome(NamedTuple):
    """A call's best fit, the names in `mle`, the fits on its grids, and fields known already."""

    call: FitCall
    native: Fit
    names: list[str]
    profile: list[Fit]
    known: dict[str, Any]

    def fields(self) -> dict[str, Any]:
        """The entries of evmix's list."""
        (model, args, template, sample, _, _), native = self.call, self.native
        own, params = template.native_names, native.params
        values = {name: params[own[name]] for name in own if own[name] in params}
        rows = [native.model.free.index(own[name]) for name in self.names]
        cov = native.cov[np.ix_(rows, rows)]
        bulk = model.bulk.names(model.bulk.options(args))
        fields = {
            "x": sample.values,
            "init": args["pvector"],
            **self.grids(),
            "conv": native.converged,
            "mle": np.array([values[name] for name in self.names]),
            "se": np.sqrt(np.diag(cov)) if args["std_err"] else None,
            "cov": cov if args["std_err"] else None,
            "nllh": -native.loglik,
            "n": len(sample),
            **model.bulk.report(values, args),
            **{name: value for name, value in values.items() if name not in bulk},
            **(self._kappa(values) if "epsilon" in values else self._fractions(values)),
        }
        if isinstance(model.bulk, KernelBulk):
            estimate = next(part for part in native.dist.nodes() if hasattr(part, "centres"))
            fields["kerncentres"] = np.repeat(estimate.centres, estimate.weights.astype(int))
        return fields | self.known

    def _kappa(self, values: Mapping[str, float]) -> dict[str, float]:
        """The normalising constant, which is what a tail holds before it is smoothed."""
        (splice,) = self.native.dist.children
        return {"kappa": float(splice.sf(values[self.call.model.thresholds[-1]]))}

    def _fractions(self, values: Mapping[str, float]) -> dict[str, float]:
        fields: dict[str, float] = {}
        dist, own = self.native.dist, self.call.template.native_names
        for u, name in FRACTIONS.items():
            if u in values:
                phi = values.get(name, float((dist.cdf if u == "ul" else dist.sf)(values[u])))
                se = self.native.se.get(own.get(name, ""), np.nan)
                fields |= {name: phi, f"se_{name}": se, f"rate{u[1:]}": phi}
        return fields

    def grids(self) -> dict[str, Any]:
        args, grids = self.call.args, self.call.grids
        fields: dict[str, Any] = {seq: grids.get(k) for k, seq in GRIDS.items() if seq in args}
        for flag, profile in (("fixedu", "nllhuseq"), ("fixedeu", "nllheuseq")):
            if flag in args:
                several = any(len(grid) > 1 for grid in grids.values())
                fields |= {flag: args[flag], profile: self._profile() if several else None}
        return fields

    def _profile(self) -> Array:
        """−ℓ at each combination, the first grid running fastest. It is NaN where not tried."""
        grids, own = self.call.grids, self.call.template.native_names
        names = [own[name] for name in reversed(grids)]
        found: dict[tuple[float, ...], float] = {}
        for fit in self.profile:
            fixed = fit.params
            for row in sorted(fit.profile, key=lambda row: row.loglik):
                found[tuple(getattr(row, name, fixed[name]) for name in names)] = -row.loglik
        return np.array([found.get(key, np.nan) for key in product(*reversed(grids.values()))])
