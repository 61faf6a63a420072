"""The Pareto distribution."""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.gpd_case import GPDCase
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Pareto(GPDCase):
    """The Pareto distribution, with survival function (x/scale)^(−shape) for x ≥ scale.

    As the law of an excess, which starts at 0, use `Lomax`.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Pareto(shape=2, scale=10).sf(20).round(6))
        0.25
    """

    shape: Array = slot(POSITIVE)
    scale: Array = slot(POSITIVE, edge="lower")

    _edges_cancel = True

    def moment_origin(self) -> Real:
        return self.scale

    def _sigma_xi(self) -> tuple[Array, Array]:
        return self.scale / self.shape, 1 / self.shape

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return 1 / (data.moments(np.log)[0] - np.log(data.x[0])), data.x[0]
