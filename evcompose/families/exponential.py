"""The exponential distribution."""

from collections.abc import Sequence

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.gpd_case import GPDCase
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Exponential(GPDCase):
    """The exponential distribution, with survival function exp(−x/scale).

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Exponential(scale=4).mean_excess(10).round(6))
        4.0
    """

    scale: Array = slot(POSITIVE)

    scale_parameter = "scale"

    def _sigma_xi(self) -> tuple[Real, Real]:
        return self.scale, 0.0

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return [data.moments()[0]]
