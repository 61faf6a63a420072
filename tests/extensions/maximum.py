"""An operator that the library has never heard of."""

import numpy as np

from evcompose import Distribution, ModelError
from evcompose.extend import Domain, Operator, child, register, slot


@register
class Maximum(Operator):
    """The largest of `draws` values from a continuous law, which has the cdf F(x)^draws."""

    model: Distribution = child()
    draws: float = slot(Domain(1.0, typical=(1.5, 5.0)))

    def check_structure(self):
        if self.model.known.point_masses():
            raise ModelError("Maximum takes a continuous law. Mix the atoms in outside it.")

    def log_density(self, x):
        others = self.log_mass_below(x) * (1 - 1 / self.draws)
        return np.log(self.draws) + others + self.model.log_density(x)

    def log_mass_below(self, x):
        beyond = self.model.mass_above(x)
        return self.draws * np.where(beyond < 0.5, np.log1p(-beyond), self.model.log_mass_below(x))

    def log_mass_above(self, x):
        return np.log(-np.expm1(self.log_mass_below(x)))
