"""A new operator that moves its model along the axis."""

import numpy as np

from evcompose.core.distribution import Distribution
from evcompose.core.params import child
from evcompose.core.printing import constructor
from evcompose.core.tree import node


def _log(x):
    return np.log(np.maximum(x, 0))


@constructor
@node
class Exp(Distribution):
    """The law of exp(Y), for a continuous Y."""

    model: Distribution = child()

    def _forward(self, y):
        return np.exp(y)

    def _support(self):
        return tuple(map(np.exp, self.model._support()))

    def _logpdf(self, x):
        return np.where(x > 0, self.model._logpdf(_log(x)) - _log(x), -np.inf)

    def _cdf(self, x):
        return self.model._cdf(_log(x))

    def _sf(self, x):
        return self.model._sf(_log(x))

    def _reach(self, data):
        return [data.mapped(_log)]
