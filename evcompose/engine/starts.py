"""Start values, for a model whose slots may be computed from its parameters."""

from collections.abc import Mapping

import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import Start
from evcompose.core.params import Expression
from evcompose.covariates.linear import Linear
from evcompose.likelihood.coordinates import Coordinates
from evcompose.numerics.sorted_data import Data


def starts_of(model: Distribution, thresholds: Mapping[str, float], data: Data) -> list[Start]:
    """For a named tree without regressions, at these thresholds."""
    usual = {name: domain.example for name, domain in model.domains.items()}
    placed = model.substitute(thresholds) if thresholds else model
    if not placed.expressions:
        return [usual | start for start in placed.start_values(data)]
    # Each slot gets its usual start as if it were free, and the parameters come as near as can be.
    opened = placed.opened()
    computed: Start = {
        slot.value.name: np.float64(data.quantile(0.1 if slot.side == "lower" else 0.9))
        for slot in opened.slots
        if slot.spec.threshold and slot.is_free
    }
    examples = {name: domain.example for name, domain in opened.domains.items()}
    opened = opened.substitute(computed) if computed else opened
    wanted = (examples | computed | start for start in opened.start_values(data))
    return [usual | found for slots in wanted for found in _matching(placed, slots, data)]


def _matching(model: Distribution, wanted: Start, data: Data) -> list[Start]:
    """Parameters that match the computed slots with the others held, and ones that match all."""
    opened, begin = model.opened(), {name: d.example for name, d in model.domains.items()}
    begin |= {name: value for name, value in wanted.items() if name in begin}
    pairs = zip(opened.slots, model.slots, strict=True)
    computed = {
        new.value.name: old.value for new, old in pairs if isinstance(old.value, Expression)
    }

    if intercepts := {k: slot for k, slot in computed.items() if isinstance(slot, Linear)}:
        for name, linear in intercepts.items():
            eta = linear.functions.forward(as_array(wanted[name]))
            begin[linear.free[0]] = float(np.nan_to_num(eta, posinf=5, neginf=-5))
        if len(intercepts) == len(computed):
            return [begin]
    slots = Coordinates(opened, opened.free, data)
    target = slots.point(wanted)

    def solved(names: list[str]) -> Start:
        from scipy.optimize import least_squares

        own = Coordinates(model, names, data)

        def values(z: Array) -> Start:
            return begin | {name: value.item() for name, value in own.values(z).items()}

        def misfit(z: Array) -> Array:
            at = values(z)
            found = at | {name: slot.evaluate(at) for name, slot in computed.items()}
            outside = np.isnan([found[name] for name in opened.free])
            return as_array(np.where(outside, 1e3, slots.point(found) - target))

        first = own.point(begin)
        scatter = np.random.default_rng(0).normal(size=(40, len(names)))
        tries = [first, *(first + scatter * np.geomspace(0.3, 30, 40)[:, None])]
        z = next((z for z in tries if misfit(z).max() < 1e3), first)
        return values(least_squares(misfit, z, max_nfev=60, xtol=1e-5, ftol=1e-5).x)

    hidden = [name for name in model.free if name not in wanted]
    held = solved(hidden) if hidden else begin
    # With a parameter of its own for each computed slot, all are matched already.
    return [held] if len(hidden) >= len(computed) else [solved([*model.free]), held]
