"""Leave-one-out densities, and what ties do to them."""

import math

import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.base.cached import cached_property
from evcompose.families.kernel.centres import Centres, Copies
from evcompose.families.kernel.method import Method
from evcompose.numerics.sorted_data import Data

# A bandwidth has collapsed once observations owe this share of their density to their own ties.
# For a Gaussian kernel on rounded data, that is at two thirds of the rounding step.
_COLLAPSED = 0.6


class Folds:
    """Each observation's log density under the estimate from all the other centres.

    That does not depend on any threshold, so it is computed once for each bandwidth.
    """

    def __init__(self, data: Data, copies: Copies, centres: Centres, method: Method) -> None:
        self.data, self.copies, self.centres, self.method = data, copies, centres, method
        self.place = np.searchsorted(centres.x, copies.x)
        self.own = np.zeros(len(centres.x))
        self.own[self.place] = copies.own

    def _without(self, h: float, weight: Array) -> Array:
        """The log of the sum at each copy, without this much of the weight in its own place."""
        method, centres = self.method, self.centres
        order = slice(None, None, -1 if method.mirrored else 1)
        y, share = method.forward(centres.x)[order], (weight / centres.w)[order]
        return centres.estimate(method, h).logpdf(y, share)[order][self.place]

    @cached_property
    def _log_divisor(self) -> Array:
        return np.log((1 - self.copies.own / float(self.centres.w.sum())) * abs(self.method.unit))

    def at(self, h: float) -> Array:
        logs = self._without(h, self.own) - self._log_divisor
        return np.bincount(self.copies.source, self.copies.w * logs) / self.data.w

    def log_share_left(self, h: float) -> Array:
        """The log of the share of each observation's density that is left when it is left out."""
        logs = self._without(h, 0 * self.own) - np.log(abs(self.method.unit))
        full = np.bincount(self.copies.source, self.copies.w * logs) / self.data.w
        return as_array(self.at(h) - full)

    @cached_property
    def _gaps(self) -> Array:
        """On the estimator's axis, how far each copy is from the nearest centre but its own."""
        steps = np.abs(np.diff(self.method.position(self.centres.x)))
        gaps = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
        return np.where(self.centres.w > self.own, 0.0, gaps)[self.place]

    def isolated(self, h: float) -> Array:
        """The observations that no other kernel reaches, so that their density is nil."""
        reach = h * (1 + 1e-9) if self.method.shape.compact else np.inf
        return self.data.x[self.copies.source[self._gaps > reach]]

    @cached_property
    def _tied(self) -> Array:
        """Each copy's share of the data if it has a tie, and otherwise 0."""
        return (self.centres.w > self.own)[self.place] * self.copies.w / self.data.n

    def owed_to_ties(self, h: float) -> float:
        """The mean share of an observation's density that comes from values equal to it."""
        if not self._tied.any():
            return 0.0
        others = np.exp(self._without(h, self.centres.w) - self._without(h, self.own))
        return float(np.nansum(self._tied * (1 - others)))

    @cached_property
    def floor(self) -> float:
        """The bandwidth below which the likelihood measures the ties and not the density."""
        if self._tied.sum() <= _COLLAPSED:
            return 0.0
        domain = self.method.domain
        z = domain.unconstrain(as_array(self.method.pilot(self.data)), 1.0)

        def collapsed(z: Array) -> bool:
            return self.owed_to_ties(float(domain.constrain(z, 1.0))) > _COLLAPSED

        # Step from the pilot to the other side of the change, and then halve the step.
        step = math.log(4) * (1 if (first := collapsed(z)) else -1)
        for _ in range(12):
            if collapsed(z + step) != first:
                break
            z += step
        for _ in range(4):
            step /= 2
            z += step * (collapsed(z + step) == first)
        return float(domain.constrain(z + step / 2, 1.0))
