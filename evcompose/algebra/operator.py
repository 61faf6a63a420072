"""The base of an operator that a user writes.

Such an operator says how it moves its part's values, in `from_part`, and gives its own cdf. What it
does to its part is read from those two: it is tried on stand-in parts, whose cdfs are known.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.fittable import Start
from evcompose.core.params import Param
from evcompose.core.passages import Map, Passage, Role
from evcompose.families.cauchy import Cauchy
from evcompose.numerics.roots import bisect
from evcompose.numerics.sorted_data import Data

# They have mass everywhere, and tails that never underflow. The second is the first, stretched.
_STAND_IN, _STRETCH = Cauchy(0.5, 1.0).known, 0.5
_NARROWER = Cauchy(0.5 * _STRETCH, _STRETCH).known
# Values of the part at which the operator is tried. Most lie in the domain of any map.
_PROBES = np.array([-40.0, -3.0, -0.4, 0.02, 0.3, 0.6, 0.9, 2.5, 7.0, 60.0])


class Operator(Distribution):
    """A law made from other laws, its parts. A subclass declares each with `child()`.

    A bare family, such as `Gamma`, may be passed for a part. If the operator changes its part's
    variable, or makes its cdf a function of the part's, it is fitted as a built-in one is.

    Examples:
        >>> import evcompose as ec
        >>> class Doubled(ec.extend.Operator):
        ...     model: ec.Distribution = ec.extend.child()
        ...     def from_part(self, y):
        ...         return 2 * y
    """

    def __attrs_post_init__(self) -> None:
        name = type(self).__name__
        vars(self).update(vars(self._map(None, lambda part: as_model(part, name))))
        super().__attrs_post_init__()

    def support_ends(self) -> tuple[Real, Real]:
        """By default, the ends of the first part, moved by `from_part`."""
        with np.errstate(all="ignore"):
            lower, upper = (self.from_part(as_array(y)) for y in self.children[0].support_ends())
        return (upper, lower) if self._mirrored else (lower, upper)

    def point_masses(self) -> dict[float, Real]:
        """By default, those of its one part, if it is a map of that part or of its cdf."""
        atoms = self.children[0].point_masses() if len(self.children) == 1 else {}
        if not atoms or self._role is Role.BLENDED:
            return {}
        if self._role is Role.WHOLE:
            return {float(self.from_part(as_array(y))): mass for y, mass in atoms.items()}
        return {
            x: self.mass_below(as_array(x)) - self.mass_below(np.nextafter(x, -np.inf))
            for x in atoms
        }

    # What it does to its part.

    def _around(self, part: Distribution) -> Self:
        return self._map(None, lambda _: part)

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Operator, method)

    @cached_property
    def _example(self) -> Self:
        """This filled node around the stand-in, with an ordinary value for any that is unknown."""
        values = (
            value
            if isinstance(value, float) and not np.isnan(value)
            else np.float64(spec.domain.example)
            for spec, value, _ in self.own_slots
        )
        return self._map(lambda _: next(values), lambda _: _STAND_IN)

    @property
    def _mirrored(self) -> bool:
        return _action(self._example)[1]

    @property
    def _role(self) -> Role:
        return _action(self._example)[0]

    def to_part(self, x: Array) -> Array:
        """The inverse of `from_part`. By default it comes from `data_for_parts`, or by search."""
        x, sign = as_array(x), -1 if self._mirrored else 1
        if self._overrides("data_for_parts") and not self._around(_STAND_IN).batch_shape:
            distinct, position = np.unique(x, return_inverse=True)
            (image,) = self.data_for_parts(Data(distinct, np.ones(len(distinct))))
            if len(image) == len(distinct):
                return as_array(image.x[::sign][position].reshape(x.shape))
        lo, hi = self.children[0].support_ends()
        lo, hi = np.fmax(lo, -np.inf), np.fmin(hi, np.inf)
        first, last = sign * self.from_part(lo), sign * self.from_part(hi)
        y = bisect(lambda y: sign * self.from_part(y) >= sign * x, np.nextafter(lo, -np.inf), hi)
        return np.where(sign * x < first, -np.inf, np.where(sign * x > last, np.inf, y))

    def _log_jacobian(self, x: Array) -> Array:
        return self._around(_STAND_IN).log_density(x) - _STAND_IN.log_density(self.to_part(x))

    def passages(self) -> Sequence[Passage]:
        change = None
        if self._overrides("from_part") and len(self.children) == 1:
            change = Map(self.to_part, self.from_part, self._log_jacobian, self._mirrored)
        elif self._overrides("data_for_parts"):
            return [self._divided(i) for i in range(len(self.children))]
        return [Passage(self._role, change)] * len(self.children)

    def _divided(self, i: int) -> Passage:
        return Passage(Role.BLENDED, divide=lambda data: self.data_for_parts(data)[i])

    # What follows from that.

    def _invert(self, p: Array, q: Array) -> Array:
        if self._role is Role.WHOLE:
            levels = (q, p) if self._mirrored else (p, q)
        elif self._role is Role.DISTORTED:
            # The search is then for a level of the part, whatever the part's parameters are.
            y = Distribution._invert(self._around(_STAND_IN), p, q)
            levels = _STAND_IN.mass_below(y), _STAND_IN.mass_above(y)
        else:
            return super()._invert(p, q)
        return self.from_part(self.children[0]._quantile(*levels))

    @property
    def is_smooth(self) -> bool:
        return self.known._role is not Role.BLENDED and self.children[0].is_smooth

    def nonsmooth_slots(self) -> Sequence[Any]:
        moves = not all(passage.is_known for passage in self.known.passages())
        jumps = moves and not self.children[0].is_smooth
        return [slot.value for slot in self.own_slots] if jumps else ()

    def placement(self, data: Data) -> Start:
        free = (slot for slot in self.own_slots if isinstance(slot.value, Param))
        return {slot.value.name: np.float64(slot.spec.domain.example) for slot in free}


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _action(example: Operator) -> tuple[Role, bool]:
    """The role of the part in an operator around the stand-in, and whether its map decreases."""
    x = example.from_part(_PROBES)
    positive = x[_PROBES > 0]
    mirrored = bool(np.any(positive[1:] < positive[:-1]))
    if len(example.children) != 1 or example.point_masses():
        return Role.BLENDED, mirrored
    if example._overrides("from_part"):
        # A map may be meant for positive parts alone, and is then no map of the others.
        x, y = positive, _PROBES[_PROBES > 0]
        found = (example.mass_above if mirrored else example.mass_below)(x)
        whole = np.allclose(
            found[np.isfinite(x)], _STAND_IN.mass_below(y[np.isfinite(x)]), 1e-10, 0
        )
        return Role.WHOLE if whole and np.isfinite(x).any() else Role.BLENDED, mirrored
    found = example.mass_below(x)
    if np.allclose(found, _STAND_IN.mass_below(x), 1e-10, 0):
        return Role.WHOLE, False
    alike = np.allclose(found, example._around(_NARROWER).mass_below(x * _STRETCH), 1e-10, 0)
    return Role.DISTORTED if alike else Role.BLENDED, False
