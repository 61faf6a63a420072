"""A single atom."""

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.atoms import Atoms
from evcompose.core.params import constant
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family


@constructor
@node
class PointMass(Family):
    """All the mass at `location`, which is a constant and never a parameter.

    Examples:
        >>> import evcompose as ec
        >>> dry_or_wet = (ec.PointMass(0) | ec.Gamma(2, 3)).bind(alpha=0.4)
        >>> dry_or_wet.atoms
        {0.0: 0.4}
    """

    location: float = attrs.field()

    has_density = False

    def check_structure(self) -> None:
        location = constant(self.location, "The location of a PointMass")
        if not np.isfinite(location):
            raise ModelError(f"The location of a PointMass must be finite, not {location}.")
        object.__setattr__(self, "location", location + 0.0)

    def support_ends(self) -> tuple[Real, Real]:
        return self.location, self.location

    @cached_property
    def atom_places(self) -> Atoms:
        return Atoms((self.location,))

    def log_mass_at(self, x: Array) -> Array:
        return np.where(x == self.location, 0.0, -np.inf)

    def log_density(self, x: Array) -> Array:
        return np.full(np.shape(x), -np.inf)

    def mass_below(self, x: Array) -> Array:
        return np.where(x >= self.location, 1.0, 0.0)

    def mass_above(self, x: Array) -> Array:
        return np.where(x < self.location, 1.0, 0.0)

    def lower_quantile(self, p: Array) -> Array:
        return np.full(np.shape(p), self.location)

    def upper_quantile(self, q: Array) -> Array:
        return self.lower_quantile(q)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.full(size, self.location)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        inside = (lo < self.location) & (self.location <= hi)
        return np.where(inside, (self.location - about) ** k, 0.0)
