"""A family that the library has never heard of, written as its own families are."""

import numpy as np

from evcompose.core.arrays import log1mexp
from evcompose.core.domains import POSITIVE
from evcompose.core.params import slot
from evcompose.core.printing import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family


@constructor
@node
class Rayleigh(Family):
    """The Rayleigh distribution, with survival function exp(−x²/(2 scale²))."""

    scale: float = slot(POSITIVE)

    def _logpdf(self, x):
        return np.log(np.maximum(x, 0) / self.scale**2) + self._logsf(x)

    def _logsf(self, x):
        return -((np.maximum(x, 0) / self.scale) ** 2) / 2

    def _logcdf(self, x):
        return log1mexp(self._logsf(x))

    def _guess(self, data):
        return [data.centre]
