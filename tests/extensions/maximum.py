"""An operator that the library has never heard of, written as its own operators are."""

import numpy as np

from evcompose.core.arrays import log1mexp
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import Domain
from evcompose.core.errors import ModelError
from evcompose.core.params import child, slot
from evcompose.core.printing import constructor
from evcompose.core.tree import node


@constructor
@node
class Maximum(Distribution):
    """The largest of `draws` values from a continuous law, which has the cdf F(x)^draws."""

    model: Distribution = child()
    draws: float = slot(Domain(1.0, typical=(1.5, 5.0)))

    def __init__(self, model, draws=None):
        self.__attrs_init__(as_model(model, "Maximum"), draws)

    def _check(self):
        if self.model._known._atoms():
            raise ModelError("Maximum takes a continuous law. Mix the atoms in outside it.")

    def _support(self):
        return self.model._support()

    def _logpdf(self, x):
        others = self._logcdf(x) * (1 - 1 / self.draws)
        return np.log(self.draws) + others + self.model._logpdf(x)

    def _logcdf(self, x):
        beyond = self.model._sf(x)
        return self.draws * np.where(beyond < 0.5, np.log1p(-beyond), self.model._logcdf(x))

    def _logsf(self, x):
        return log1mexp(self._logcdf(x))
