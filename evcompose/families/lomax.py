"""The Lomax distribution."""

from collections.abc import Sequence

from evcompose.base.arrays import Array
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.gpd_case import GPDCase
from evcompose.numerics.sorted_data import Data


@constructor
@node
class Lomax(GPDCase):
    """The Lomax (Pareto II) distribution, with survival function (1 + x/scale)^(−shape).

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Lomax(shape=2, scale=1).sf(1).round(6))
        0.25
    """

    shape: Array = slot(POSITIVE)
    scale: Array = slot(POSITIVE)

    scale_parameter = "scale"

    def _sigma_xi(self) -> tuple[Array, Array]:
        return self.scale / self.shape, 1 / self.shape

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return 3.0, data.centre / (2 ** (1 / 3) - 1)
