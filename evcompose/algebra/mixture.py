"""Mixtures: `a | b`."""

import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.components import degenerate, in_order, partitions
from evcompose.algebra.draws import draw_parts
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import WEIGHT
from evcompose.core.fittable import Start, named
from evcompose.core.law import stack_knots
from evcompose.core.params import slot
from evcompose.core.passages import Passage, Role
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.point_mass import PointMass
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import logaddexp, weighted


@constructor
@node
class Mixture(Distribution):
    """One of several distributions, chosen at random. Also written `a | b`.

    Each part but the last has a weight `alpha`, its share of the whole, and the last takes the
    rest. A chain flattens, and equal point masses merge.

    Args:
        *parts: Two distributions or more.

    Examples:
        >>> import evcompose as ec
        >>> ec.Mixture(ec.Normal, ec.Normal).free
        ('alpha', 'mu_1', 'sd_1', 'mu_2', 'sd_2')
    """

    weights: tuple[Any, ...] = slot(WEIGHT, name="alpha", default=())
    parts: tuple[Distribution, ...] = attrs.field(default=(), metadata={"child": True})

    def __init__(self, *parts: Any) -> None:
        models = [as_model(part, "A mixture") for part in parts]
        if not models:
            raise ModelError("A mixture needs parts, as in Mixture(Gamma, Gamma).")
        flat: list[Distribution] = []
        for model in models:
            plain = isinstance(model, Mixture) and all(w is None for w in model.weights)
            for part in model.children if plain else [model]:
                if not (isinstance(part, PointMass) and part in flat):
                    flat.append(part)
        self.__attrs_init__((None,) * (len(flat) - 1), tuple(flat))

    def as_call(self) -> Call:
        # A nested mixture keeps its own call, whose weights stop it from flattening.
        call = Call("Mixture", self.parts)
        plain = all(weight is None for weight in self.weights)
        return call if plain else Call("Reweight", (call, *self.weights))

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        known = sum(np.nan_to_num(weight) for weight in self.weights)
        yield known > 1 + 1e-12, "The weights of a mixture sum to more than 1. Lower them."

    @cached_property
    def _components(self) -> list[tuple[Array, Distribution]]:
        rest = as_array(1.0 - sum(self.weights))
        # Weights that are tied or computed can leave less than nothing, and then there is no law.
        rest = np.where(rest < -1e-9, np.nan, np.maximum(rest, 0.0))[()]
        return list(zip((*self.weights, rest), self.parts, strict=True))

    @cached_property
    def _non_atoms(self) -> list[tuple[Array, Distribution]]:
        """The components that are not single points."""
        return [(w, part) for w, part in self._components if not isinstance(part, PointMass)]

    def support_ends(self) -> tuple[Real, Real]:
        ends = [(w == 0, *part.support_ends()) for w, part in self._components]
        lower = reduce(np.minimum, (np.where(absent, np.inf, lo) for absent, lo, _ in ends))
        return lower, reduce(np.maximum, (np.where(absent, -np.inf, hi) for absent, _, hi in ends))

    def tail_indices(self) -> tuple[Real, Real]:
        indices = [[(w != 0) * xi for xi in part.tail_indices()] for w, part in self._components]
        lower, upper = (reduce(np.maximum, side) for side in zip(*indices, strict=True))
        return lower, upper

    def _knots(self, tails: Array, ndim: int) -> Array:
        # A narrow part could hide between two quantiles of the whole.
        return stack_knots([part._knots(tails, ndim) for part in self.parts], ndim)

    @cached_property
    def atom_places(self) -> Atoms:
        return reduce(operator.or_, (part.atom_places for part in self.parts))

    def mass_at(self, x: Array) -> Array:
        terms = (w * part.mass_at(x) for w, part in self._components if part.atom_places)
        return as_array(sum(terms, np.zeros(np.shape(x))))

    def log_mass_at(self, x: Array) -> Array:
        terms = [
            np.log(w) + part.log_mass_at(x) for w, part in self._components if part.atom_places
        ]
        return reduce(logaddexp, terms) if terms else np.full(np.shape(x), -np.inf)

    def log_density(self, x: Array) -> Array:
        terms = [_log_weighted(w, part.log_density(x)) for w, part in self._non_atoms]
        return reduce(logaddexp, terms) if terms else np.full(np.shape(x), -np.inf)

    def _score(self, x: Array) -> Array:
        total = self.log_density(x)
        shares = ((w * np.exp(part.log_density(x) - total), part) for w, part in self._non_atoms)
        return as_array(sum(weighted(share, part._score(x)) for share, part in shares))

    def mass_below(self, x: Array) -> Array:
        return reduce(np.add, (w * part.mass_below(x) for w, part in self._components))

    def mass_above(self, x: Array) -> Array:
        return reduce(np.add, (w * part.mass_above(x) for w, part in self._components))

    def log_mass_below(self, x: Array) -> Array:
        return reduce(logaddexp, (np.log(w) + p.log_mass_below(x) for w, p in self._components))

    def log_mass_above(self, x: Array) -> Array:
        return reduce(logaddexp, (np.log(w) + p.log_mass_above(x) for w, p in self._components))

    def _against_atom(self, p: Array, q: Array, atom: Real) -> tuple[Mask, Mask]:
        """Whether the quantile is at least this atom, and whether it is above it."""
        at_least, beyond = (
            np.where(p <= 0.5, p > self.mass_below(x), q < self.mass_above(x))
            for x in (np.nextafter(atom, -np.inf), as_array(atom))
        )
        return at_least, beyond

    def _invert(self, p: Array, q: Array) -> Array:
        if len(self._non_atoms) != 1:
            return super()._invert(p, q)
        # With one part besides the points, take the points' mass away and ask that part.
        weight, other = self._non_atoms[0]
        below, above, atoms = p, q, []
        for mass, part in self._components:
            if isinstance(part, PointMass):
                at_least, beyond = self._against_atom(p, q, part.location)
                below, above = below - mass * beyond, above - mass * ~at_least
                atoms.append((at_least & ~beyond, part.location))
        for at_atom, _ in atoms:
            below = np.where(at_atom, 0.0, below)
        x = other._quantile(np.clip(below / weight, 0.0, 1.0), np.clip(above / weight, 0.0, 1.0))
        for at_atom, location in atoms:
            x = np.where(at_atom, location, x)
        return x

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        quantiles = [part._quantile(p, q) for part in self.parts]
        lo, hi = reduce(np.minimum, quantiles), reduce(np.maximum, quantiles)
        for atom in self.atom_places.points:
            at_least, beyond = self._against_atom(p, q, atom)
            lo = np.where(at_least, np.maximum(lo, atom), lo)
            hi = np.where(beyond, hi, np.minimum(hi, atom))
        return lo, hi

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        parts = [(weight, part._rvs) for weight, part in self._components]
        return draw_parts(parts, size, rng, scalar=not self.batch_shape)

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        terms = (weighted(w, p._partial_moment(k, lo, hi, about)) for w, p in self._components)
        return as_array(sum(terms))

    @property
    def is_smooth(self) -> bool:
        supports = {str(part.known.support_ends()) for part in self.parts}
        return len(supports) == 1 and all(part.is_smooth for part in self.parts)

    def passages(self) -> Sequence[Passage]:
        atoms, passages = [float(x) for x in self.atom_places.points if not np.ndim(x)], []
        # Beside single points alone, one part gives all the rest of the law.
        alone = self._non_atoms[0][1] if len(self._non_atoms) == 1 else None
        for part in self.parts:
            lo, hi = part.support_ends()
            # A count keeps its own share of a point, while the data's values there are the point's.
            own = part.atom_places.modelled
            others = tuple(x for x in atoms if not np.any(own.hold(x)))
            role = Role.WHOLE if part is alone else Role.SHARED
            passages.append(Passage(role, None, lo, hi, includes=(True, True), atoms=others))
        return passages

    def start_values(self, data: Data) -> list[Start]:
        starts = []
        for shares in partitions(self.parts, self.data_for_parts(data)):
            counts = np.array([share.n for share in shares]) + 0.5
            weights = named(self.weights, counts[:-1] / counts.sum())
            starts += self._starts_of_parts(shares, weights)[:4]
        return starts

    def simplex_slots(self) -> Sequence[Any]:
        return self.weights

    def degeneracy_tests(self, data: Data) -> list[Callable[[Mapping[str, Any]], Mask]]:
        tests = super().degeneracy_tests(data)
        if sum(not isinstance(part, PointMass) for part in self.parts) > 1:
            tests.append(partial(degenerate, self.parts, self.data_for_parts(data)))
        return tests

    def relabelling(self, values: Mapping[str, float]) -> Start:
        return {} if self.expressions else in_order(self.parts, self.weights, values)


def _log_weighted(weight: Array, log_density: Array) -> Array:
    value = np.log(weight) + log_density
    return np.where(weight == 0, -np.inf, value) if np.any(weight == 0) else value
