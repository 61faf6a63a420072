"""The largest and the least of n independent draws."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from evcompose.algebra.moments import moment_by_parts
from evcompose.base.arrays import Array, Real
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import POSITIVE
from evcompose.core.fittable import Start, named
from evcompose.core.law import stack_knots
from evcompose.core.params import child, slot
from evcompose.core.passages import Passage, Role
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.core.tree import node
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import LOG_HALF, is_constant, log1mexp, weighted

# Below this log probability, 1 − (1 − p)ⁿ is np to the last digit.
_LINEAR = -40.0
_TINY = float(np.finfo(float).tiny)


@node
class Extreme(Distribution):
    """The outermost of n draws. It lies *inward* of x if they all do, and otherwise *outward*.

    Inward is at or below x for a maximum, and above x for a minimum.
    """

    model: Distribution = child()
    n: Array = slot(attrs.evolve(POSITIVE, typical=(1.0, 6.0)))

    largest: ClassVar[bool]

    def __init__(self, model: Any, n: Any = None) -> None:
        name = type(self).__name__
        model = as_model(model, name)
        try:
            self.__attrs_init__(model, n)
        except ModelError as error:
            raise ModelError(f"In {name}({model}, n): {error}") from None

    def as_call(self) -> Call:
        return Call(
            full_name(type(self)), (self.model,) if self.n is None else (self.model, self.n)
        )

    def support_ends(self) -> tuple[Real, Real]:
        return self.model.support_ends()

    def tail_indices(self) -> tuple[Real, Real]:
        lower, upper = self.model.tail_indices()
        return (lower / self.n, upper) if self.largest else (lower, upper / self.n)

    def log_one_inward(self, x: Array) -> Array:
        """log P(one draw is inward of x). It keeps its digits near 0, where n magnifies them."""
        law = self.model
        outward = law.mass_above(x) if self.largest else law.mass_below(x)
        if np.all(outward < 0.5):
            return np.log1p(-outward)
        own = law.log_mass_below(x) if self.largest else law.log_mass_above(x)
        return np.where(outward < 0.5, np.log1p(-outward), own)

    def _log_inward(self, x: Array) -> Array:
        return self.n * self.log_one_inward(x)

    def _log_outward(self, x: Array) -> Array:
        log_one = self.log_one_inward(x)
        value = log1mexp(self.n * log_one)
        if np.any(far := (value < _LINEAR) & (log_one > -np.exp(_LINEAR))):
            tail = self.model.log_mass_above if self.largest else self.model.log_mass_below
            value = np.where(far, np.log(self.n) + tail(x), value)
        return value

    def log_mass_below(self, x: Array) -> Array:
        return self._log_inward(x) if self.largest else self._log_outward(x)

    def log_mass_above(self, x: Array) -> Array:
        return self._log_outward(x) if self.largest else self._log_inward(x)

    def mass_below(self, x: Array) -> Array:
        return np.exp(self._log_inward(x)) if self.largest else 0.0 - np.expm1(self._log_inward(x))

    def mass_above(self, x: Array) -> Array:
        return 0.0 - np.expm1(self._log_inward(x)) if self.largest else np.exp(self._log_inward(x))

    def log_density(self, x: Array) -> Array:
        own, log_one = self.model.log_density(x), self.log_one_inward(x)
        value = np.log(self.n) + weighted(self.n - 1, log_one) + own
        if np.any(empty := np.isneginf(log_one) & (self.n != 1)):
            # With n < 1 the inner end is a pole. Anywhere else, no mass inward is no density.
            end = self.support_ends()[not self.largest]
            pole = (self.n < 1) & (x == end) & (own > -np.inf)
            value = np.where(empty, np.where(pole, np.inf, -np.inf), value)
        return value

    def _score(self, x: Array) -> Array:
        rate = np.exp(self.model.log_density(x) - self.log_one_inward(x))
        return self.model._score(x) + weighted(self.n - 1, rate if self.largest else -rate)

    @cached_property
    def atom_places(self) -> Atoms:
        return self.model.atom_places

    def log_mass_at(self, x: Array) -> Array:
        log_mass = self.model.log_mass_at(x)
        sides = [self.log_one_inward(at) for at in (np.nextafter(x, -np.inf), x)]
        without, including = sides if self.largest else sides[::-1]
        # A difference of the two powers would lose a small atom.
        log_share = log_mass - including
        log_ratio = np.where(
            log_share < LOG_HALF, np.log1p(-np.exp(log_share)), without - including
        )
        rise = np.where(
            log_share < _LINEAR, np.log(self.n) + log_share, log1mexp(self.n * log_ratio)
        )
        return np.where(np.isneginf(log_mass), -np.inf, self.n * including + rise)

    def _invert(self, p: Array, q: Array) -> Array:
        inward, outward = (p, q) if self.largest else (q, p)
        log_one = np.where(inward < 0.5, np.log(inward), np.log1p(-outward)) / self.n
        levels = np.exp(log_one), 0.0 - np.expm1(log_one)
        x = self.model._quantile(*(levels if self.largest else levels[::-1]))
        if np.any(underflows := (np.minimum(*levels) < _TINY) & (np.minimum(p, q) > 0)):
            x = np.where(underflows, super()._invert(p, q), x)
        return x

    def _knots(self, tails: Array, ndim: int) -> Array:
        # The part's own knots find what is narrow in it, and these follow the mass outward.
        p = tails.reshape(-1, *[1] * ndim)
        own = self._invert(p, 1 - p), self._invert(1 - p, p)
        return stack_knots([self.model._knots(tails, ndim), *own, *self.breakpoints()], ndim)

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        if self.atom_places.runs:
            return super()._integrated_moment(k, lo, hi, about)
        return moment_by_parts(self, k, lo, hi, about)

    @property
    def is_smooth(self) -> bool:
        return self.model.is_smooth

    def passages(self) -> Sequence[Passage]:
        return [Passage(Role.WHOLE if is_constant(self.n, 1.0) else Role.DISTORTED)]

    def log_distortion(self, x: Array) -> Array:
        return np.log(self.n) + weighted(self.n - 1, self.log_one_inward(x))

    def with_data(self, data: Data, *, fitting: bool) -> Self:
        if fitting and self.lacks_data and not is_constant(self.n, 1.0):
            name = type(self).__name__
            raise ModelError(
                f"Inside {name}, {self.model.unnamed} would take the extremes for single draws. "
                f"Fit it to the single values, and then write {name}(result.dist, n)."
            )
        return super().with_data(data, fitting=fitting)

    def start_values(self, data: Data) -> list[Start]:
        # The data lie outward of the part, so a part that is fitted to them is right for n = 1.
        return self._starts_of_parts([data], named([self.n], [1.0]))


@constructor
class Maximum(Extreme):
    """The largest of n independent draws, which has the cdf F(x)ⁿ. Atoms are kept.

    Args:
        model: Any distribution.
        n: A positive number, which need not be whole, or a `Param`. Omitted, it is free.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Maximum(ec.Uniform(0, 1), 3).mean().round(6))
        0.75
    """

    largest = True


@constructor
class Minimum(Extreme):
    """The least of n independent draws, which has the survival function S(x)ⁿ. Atoms are kept.

    Args:
        model: Any distribution.
        n: A positive number, which need not be whole, or a `Param`. Omitted, it is free.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Minimum(ec.Uniform(0, 1), 3).mean().round(6))
        0.25
    """

    largest = False
