"""A change of variable that the library has never heard of."""

import numpy as np

from evcompose.extend import Transform, register


@register
class Sinh(Transform):
    """The law of sinh(Y)."""

    def function(self, y):
        return np.sinh(y)

    def inverse(self, x):
        return np.arcsinh(x)

    def log_jacobian(self, x):
        return -np.log(np.hypot(1, x))
