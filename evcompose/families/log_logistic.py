"""The log-logistic distribution."""

from collections.abc import Sequence

from evcompose.base.arrays import Array, Real
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.burr import BurrCase, logistic_guess
from evcompose.numerics.sorted_data import Data


@constructor
@node
class LogLogistic(BurrCase):
    """The log-logistic distribution, with survival function 1/(1 + (x/scale)^shape).

    Examples:
        >>> import evcompose as ec
        >>> print(ec.LogLogistic(shape=2, scale=3).median().round(6))
        3.0
    """

    shape: Array = slot(POSITIVE)
    scale: Array = slot(POSITIVE)

    def _c_k_scale(self) -> tuple[Array, Real, Array]:
        return self.shape, 1.0, self.scale

    def initial_estimates(self, data: Data) -> Sequence[float]:
        return logistic_guess(data)
