"""The Cauchy distribution."""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, Primitive, SymPy
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Cauchy(Family):
    """The Cauchy distribution, with cdf ½ + arctan((x − loc)/scale)/π.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Cauchy(loc=0, scale=2).cdf([0, 2]))
        [0.5  0.75]
    """

    loc: Array = slot(LOCATION)
    scale: Array = slot(POSITIVE)

    def support_ends(self) -> tuple[Real, Real]:
        return -np.inf, np.inf

    def tail_indices(self) -> tuple[Real, Real]:
        return 1.0, 1.0

    def log_density(self, x: Array) -> Array:
        return as_array(np.log(self.scale / np.pi) - 2 * np.log(np.hypot(x - self.loc, self.scale)))

    def mass_below(self, x: Array) -> Array:
        return np.arctan2(self.scale, self.loc - x) / np.pi

    def mass_above(self, x: Array) -> Array:
        return np.arctan2(self.scale, x - self.loc) / np.pi

    def _score(self, x: Array) -> Array:
        return -2 * (x - self.loc) / ((x - self.loc) ** 2 + self.scale**2)

    def lower_quantile(self, p: Array) -> Array:
        return self.loc - self.scale * _cotangent(p)

    def upper_quantile(self, q: Array) -> Array:
        return self.loc + self.scale * _cotangent(q)

    def formulas(self, sp: SymPy, x: Expr) -> Formulas:
        loc, s = self.loc, self.scale
        z = (x - loc) / s

        def power(k: int) -> Expr:
            if k < 2:
                return sp.log(1 + z**2) / 2 if k else sp.atan(z)
            return z ** (k - 1) / (k - 1) - power(k - 2)

        return Formulas(
            1 / (sp.pi * s * (1 + z**2)),
            sp.S.Half + sp.atan(z) / sp.pi,
            (-sp.oo, sp.oo),
            lambda p: loc - s * sp.cot(sp.pi * p),
            lambda k: Primitive(s**k * power(k) / sp.pi, (-1) ** (k + 1) * sp.oo, sp.oo),
            origin=loc,
            tail_index=(1, 1),
        )

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return data.centre, data.spread / 2


def _cotangent(p: Array) -> Array:
    """cot(πp), accurate near 0, ½ and 1."""
    return np.sin(np.pi * (0.5 - p)) / np.sin(np.pi * np.minimum(p, 1 - p))
