"""A new operator that moves its model along the axis."""

import numpy as np

from evcompose import Distribution
from evcompose.extend import Operator, child, register


def _log(x):
    return np.log(np.maximum(x, 0))


@register
class Exp(Operator):
    """The law of exp(Y), for a continuous Y."""

    model: Distribution = child()

    def from_part(self, y):
        return np.exp(y)

    def log_density(self, x):
        return np.where(x > 0, self.model.log_density(_log(x)) - _log(x), -np.inf)

    def mass_below(self, x):
        return self.model.mass_below(_log(x))

    def mass_above(self, x):
        return self.model.mass_above(_log(x))

    def data_for_parts(self, data):
        return [data.mapped(_log)]
