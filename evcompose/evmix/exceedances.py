"""evmix's plain GPD: a tail of known probability, with nothing known below it."""

from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, Real, Seed, generator, real_array
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.evmix.arguments import is_logical


def tail_fraction(phiu: Any) -> Real:
    fraction = np.nan if phiu is None or is_logical(phiu) else real_array(phiu, "phiu")
    if not np.all((fraction >= 0) & (fraction <= 1)):
        raise ModelError(f"Without a bulk, phiu must be a number from 0 to 1, not {phiu!r}.")
    return fraction


@attrs.frozen(eq=False)
class TailAlone:
    """P(X > x) = phiu × tail.sf(x) above the threshold. Up to it, what is unknown is NaN."""

    tail: Distribution
    phiu: Real = attrs.field(converter=tail_fraction)

    def pdf(self, x: Any) -> Array:
        return np.exp(self.logpdf(x))

    @np.errstate(divide="ignore")
    def logpdf(self, x: Any) -> Array:
        return np.where(self._below(x), -np.inf, np.log(self.phiu) + self.tail.logpdf(x))[()]

    def cdf(self, x: Any) -> Array:
        return self._where_known(x, 1 - self.phiu + self.phiu * self.tail.cdf(x))

    def sf(self, x: Any) -> Array:
        return self._where_known(x, self.phiu * self.tail.sf(x))

    def _below(self, x: Any) -> Mask:
        return real_array(x, "x") <= self.tail.support()[0]

    def _where_known(self, x: Any, probability: Array) -> Array:
        return np.where(self._below(x) & (self.phiu < 1), np.nan, probability)[()]

    @np.errstate(divide="ignore", invalid="ignore")
    def ppf(self, p: Array) -> Array:
        return np.where(self.phiu == 1, self.tail.ppf(p), self.isf(1 - p))[()]

    @np.errstate(divide="ignore", invalid="ignore")
    def isf(self, p: Array) -> Array:
        return self.tail.isf(p / self.phiu)

    def rvs(self, size: int, random_state: Seed) -> Array:
        rng = generator(random_state)
        return np.where(rng.random(size) < self.phiu, self.tail.rvs(size, rng), np.nan)
