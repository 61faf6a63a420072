"""A family that the library has never heard of."""

import numpy as np

from evcompose.extend import POSITIVE, Family, register, slot


@register
class Rayleigh(Family):
    """The Rayleigh distribution, with survival function exp(−x²/(2 scale²))."""

    scale: float = slot(POSITIVE)

    def log_density(self, x):
        return np.log(np.maximum(x, 0) / self.scale**2) + self.log_mass_above(x)

    def log_mass_above(self, x):
        return -((np.maximum(x, 0) / self.scale) ** 2) / 2

    def log_mass_below(self, x):
        return np.log(-np.expm1(self.log_mass_above(x)))

    def initial_estimates(self, data):
        return [data.centre]
