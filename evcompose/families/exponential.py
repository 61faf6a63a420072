"""The exponential distribution."""

from collections.abc import Sequence

from evcompose.core.arrays import Array
from evcompose.core.data import Data
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.printing import constructor
from evcompose.core.tree import node
from evcompose.families.gpd_case import GPDCase


@constructor
@node
class Exponential(GPDCase):
    """The exponential distribution, with survival function exp(−x/scale)."""

    scale: Array = slot(POSITIVE)

    _scale = "scale"

    def _sigma_xi(self) -> tuple[Array, Array]:
        return self.scale, 0.0

    def _guess(self, data: Data) -> Sequence[float]:
        return [data.moments()[0]]
