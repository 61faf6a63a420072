"""The families that hold the sums of their own members."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evcompose.algebra.affine import AffineMap
from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.distribution import Distribution
from evcompose.families.binomial import Binomial
from evcompose.families.cauchy import Cauchy
from evcompose.families.exponential import Exponential
from evcompose.families.family import unchecked
from evcompose.families.gamma import Gamma
from evcompose.families.negative_binomial import NegativeBinomial
from evcompose.families.normal import Normal
from evcompose.families.poisson import Poisson


class Additive(NamedTuple):
    """A law as parameters that add up, and one that all the terms must share.

    Attributes:
        member: The law that has the shared parameter and then the others.
    """

    member: Callable[..., Distribution]
    shared: Real
    adding: tuple[Real, ...]

    def times(self, n: Array) -> Distribution:
        """The sum of n copies."""
        return self.member(as_array(self.shared), *(n * value for value in self.adding))

    def plus(self, other: "Additive") -> Distribution | None:
        if other.member is not self.member or not np.all(self.shared == other.shared):
            return None
        sums = (as_array(a + b) for a, b in zip(self.adding, other.adding, strict=True))
        return self.member(as_array(self.shared), *sums)


def _gamma(scale: Array, shape: Array) -> Distribution:
    return unchecked(Gamma, shape=shape, scale=scale)


def _normal(_: Array, mean: Array, variance: Array) -> Distribution:
    return unchecked(Normal, mu=mean, sd=np.sqrt(variance))


def _cauchy(_: Array, centre: Array, scale: Array) -> Distribution:
    return unchecked(Cauchy, loc=centre, scale=scale)


def _poisson(_: Array, mean: Array) -> Distribution:
    return unchecked(Poisson, _mean=mean)


def _negative_binomial(odds: Array, size: Array) -> Distribution:
    return unchecked(NegativeBinomial, _mean=odds * size, size=size)


def _binomial(p: Array, n: Array) -> Distribution:
    return unchecked(Binomial, n=n, p=p)


def additive(law: Distribution) -> Additive | None:
    """A filled law in that form, if it has one. A subclass may have changed its family's law."""
    if type(law) is AffineMap:
        return _mapped(inner, law) if (inner := additive(law.model)) else None
    match type(law), [slot.value for slot in law.own_slots]:
        case kind, [shape, scale] if kind is Gamma:
            return Additive(_gamma, scale, (shape,))
        case kind, [scale] if kind is Exponential:
            return Additive(_gamma, scale, (1.0,))
        case kind, [mean, sd] if kind is Normal:
            return Additive(_normal, 0.0, (mean, sd**2))
        case kind, [centre, scale] if kind is Cauchy:
            return Additive(_cauchy, 0.0, (centre, scale))
        case kind, [mean] if kind is Poisson:
            return Additive(_poisson, 0.0, (mean,))
        case kind, [mean, size] if kind is NegativeBinomial:
            return Additive(_negative_binomial, mean / size, (size,))
        case kind, [n, p] if kind is Binomial:
            return Additive(_binomial, p, (n,))
    return None


def _mapped(inner: Additive, change: AffineMap) -> Additive | None:
    if inner.member in (_normal, _cauchy):
        centre, spread = inner.adding
        factor = change.factor ** (2 if inner.member is _normal else 1)
        return inner._replace(adding=(change.function(centre), spread * factor))
    if inner.member is _gamma and not (change.mirrored or np.any(change.shift != 0)):
        return inner._replace(shared=inner.shared * change.factor)
    return None
