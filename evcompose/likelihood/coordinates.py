"""Parameters as unconstrained coordinates without units."""

import copy
import math
from collections.abc import Mapping, Sequence

import numpy as np

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.core.descent import Place, descend
from evcompose.core.distribution import Distribution
from evcompose.core.domains import Domain
from evcompose.core.fittable import once_per_model
from evcompose.core.observations import Observations
from evcompose.core.params import Param
from evcompose.likelihood.terms import free_in
from evcompose.numerics.sorted_data import Data


def own_axes(model: Distribution, data: Data) -> dict[str, Data]:
    """For each position that lies under a change of variable, the data on its own axis."""
    found: dict[str, Data] = {}
    for place in Place(model, Observations(data)).descend() if _has_own_axes(model) else ():
        entry = next((above for above in place.path if above.passage.map), None)
        if entry is not None and (names := _positions(place.node)) and len(entry.seen) > 1:
            found |= dict.fromkeys(names, entry.seen.distinct)
    return found


def _positions(node: Distribution) -> tuple[str, ...]:
    slots = (slot for slot in node.own_slots if slot.spec.domain.located)
    return free_in(*(slot.value for slot in slots if not slot.spec.threshold))


@once_per_model
def _has_own_axes(model: Distribution) -> bool:
    return any(_positions(place.node) and place.maps for place in descend(model))


class Coordinates:
    """Maps between named values and points z, whose last axis has one entry for each name.

    A position is measured from the data's centre in units of their spread. Weights that share a
    total each take a fraction of what the earlier ones left.
    """

    def __init__(
        self,
        model: Distribution,
        names: Sequence[str],
        data: Data,
        domains: Mapping[str, Domain] | None = None,
    ) -> None:
        """`domains` may narrow the model's own."""
        self.names = list(names)
        self.domains = [(domains or model.domains)[name] for name in names]
        self.floored = [i for i, domain in enumerate(self.domains) if domain.floor > -np.inf]
        slots = (slot for part in model.nodes() for slot in part.nonsmooth_slots())
        jumps = {*free_in(*slots)}
        self.nonsmooth = [i for i, n in enumerate(names) if n in jumps or self.domains[i].nonsmooth]
        self.located = [
            i
            for i, d in enumerate(self.domains)
            if d.located and math.isinf(d.lower) and math.isinf(d.upper)
        ]
        self.units: list[Real] = [1.0] * len(names)
        self.origins: list[Real] = [0.0] * len(names)
        axes = own_axes(model, data) if self.located else {}
        for i in self.located:
            axis = axes.get(names[i], data)
            self.units[i], self.origins[i] = axis.spread, axis.centre
        self.simplices: list[tuple[Real, list[str]]] = []
        unclaimed = {
            name
            for name, d in zip(names, self.domains, strict=True)
            if (d.lower, d.upper) == (0, 1)
        }
        for weights in (part.simplex_slots() for part in model.nodes()):
            free = [weight.name for weight in weights if isinstance(weight, Param)]
            if len(weights) > 1 and len(set(free)) == len(free) and set(free) <= unclaimed:
                self.simplices.append((1 - sum(w for w in weights if isinstance(w, float)), free))
                unclaimed -= set(free)

    def stacked(self, parts: Sequence["Coordinates"], sizes: Sequence[int]) -> "Coordinates":
        """These coordinates for the rows of all `parts`, which differ only in their units."""
        units, origins = np.array([[part.units, part.origins] for part in parts]).transpose(1, 2, 0)
        return self.with_units(np.repeat(units, sizes, 1), np.repeat(origins, sizes, 1))

    def with_units(self, units: Array, origins: Array) -> "Coordinates":
        """These coordinates for several rows, from arrays of shape (names, rows)."""
        new = copy.copy(self)
        new.units, new.origins = [*self.units], [*self.origins]
        for i in self.located:
            new.units[i], new.origins[i] = units[i].reshape(-1, 1), origins[i].reshape(-1, 1)
        return new

    def take(self, rows: Index) -> "Coordinates":
        """Some of the rows of stacked coordinates."""
        if not self.located:
            return self
        new = copy.copy(self)
        new.units, new.origins = [*self.units], [*self.origins]
        for i in self.located:
            new.units[i] = as_array(self.units[i])[rows]
            new.origins[i] = as_array(self.origins[i])[rows]
        return new

    def values(self, z: Array) -> dict[str, Array]:
        """The values at `z`. Each keeps a last axis of length 1."""
        values = {}
        for i, (name, domain) in enumerate(zip(self.names, self.domains, strict=True)):
            values[name] = domain.constrain(z[..., i : i + 1], self.units[i])
            if i in self.located:
                values[name] = values[name] + self.origins[i]
        for left, names in self.simplices:
            for name in names:
                values[name] = values[name] * left
                left = left - values[name]
        return values

    def slopes(self, values: Mapping[str, Array]) -> Array:
        """∂value/∂z along a last axis, for parameters that are not weights sharing a total."""
        triples = zip(self.names, self.domains, self.units, strict=True)
        return np.array([domain.slope(values[name], unit) for name, domain, unit in triples]).T

    def log_jacobian(self, values: Mapping[str, Array]) -> Array:
        """log |∂values/∂z|, up to a constant."""
        total, room = as_array(0.0), dict[str, Real]()
        for left, names in self.simplices:
            for name in names:
                room[name], left = left, left - values[name]
        for name, domain in zip(self.names, self.domains, strict=True):
            if np.isfinite(lower := max(domain.lower, domain.floor)):
                total = total + np.log(values[name] - lower)
            if name in room:
                total = total + np.log1p(-values[name] / room[name])
            elif np.isfinite(domain.upper):
                total = total + np.log(domain.upper - values[name])
        return total

    def point(self, values: Mapping[str, Real]) -> Array:
        """The inverse of `values`, for values without that last axis. It stays off the bounds.

        Stacked coordinates need that axis, and keep it before the last.
        """
        values = dict(values)
        for left, names in self.simplices:
            for name in names:
                fraction = np.clip(np.divide(values[name], left), 0, 1)
                values[name], left = fraction, left - values[name]
        columns = [
            domain.unconstrain(as_array(values[name] - origin), unit)
            for name, domain, origin, unit in zip(
                self.names, self.domains, self.origins, self.units, strict=True
            )
        ]
        z = np.empty((*np.broadcast_shapes(*{column.shape for column in columns}), len(columns)))
        for i, column in enumerate(columns):
            z[..., i] = column
        return z if np.isfinite(z).all() else np.nan_to_num(z, nan=0.0, posinf=25.0, neginf=-25.0)
