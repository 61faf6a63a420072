"""How the data that reach a node reach each of its parts.

An operator declares this once, in `passages`. Start values, candidate thresholds, the terms of the
likelihood, priors and tests of fit all read that declaration, and none keeps a rule of its own.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Function, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.numerics.sorted_data import Data

# Points at which a map is tried. One of them lies in the domain of any map in use.
_PROBES = np.array([0.3, 0.8, 3.0, 30.0])


@attrs.frozen(eq=False, slots=False)
class Map:
    """A monotone change of variable between the axis of a node, x, and that of its part, y.

    Attributes:
        inward: The y of each x.
        outward: The x of each y.
        log_jacobian: log |dy/dx| at each x.
        mirrored: Whether y falls as x rises.
    """

    inward: Function
    outward: Function
    log_jacobian: Function
    mirrored: bool = False

    @classmethod
    def about(cls, centre: Real) -> "Map":
        """The reflection in a point."""

        def reflected(x: Array) -> Array:
            return centre + (centre - x)

        return cls(reflected, reflected, np.zeros_like, mirrored=True)

    @cached_property
    @np.errstate(all="ignore")
    def _images(self) -> Array:
        batch = np.ndim(self.outward(_PROBES[0]))
        return self.outward(_PROBES.reshape(-1, *[1] * batch))

    @cached_property
    @np.errstate(all="ignore")
    def _log_slopes(self) -> Array:
        return as_array(self.log_jacobian(self._images))

    @cached_property
    def is_known(self) -> bool:
        """Whether it holds no free parameter."""
        return not np.isnan(self._images).all()

    @property
    def varies_by_row(self) -> bool:
        return self._images.ndim > 1

    @cached_property
    def is_curved(self) -> bool:
        """Whether it is more than a change of origin and unit."""
        return bool(np.any(np.abs(self._log_slopes - self._log_slopes[0]) > 1e-13))

    @cached_property
    def slope(self) -> float | None:
        """|dy/dx| if that is one number, as it is for a change of unit."""
        logs = self._log_slopes
        return float(np.exp(logs.flat[0])) if np.ptp(logs) < 1e-13 else None


class Role(enum.Enum):
    """What a part has to do with its node's law, within the window and after the map."""

    WHOLE = "It is that law, up to a constant factor."
    DISTORTED = "The node's cdf is a smooth function of its cdf, as that of a maximum is."
    SHARED = "It is one of several laws that are mixed."
    BLENDED = "It shapes the law near its own values, in some other way."
    UNSEEN = "None of its values is ever observed, as none of a term of a sum is."


class Outside(enum.Enum):
    """What becomes of a part's values outside its window."""

    NONE = "It has none there, so data there belong to other parts."
    REPLACED = "Another piece of the law takes their place."
    LOST = "They are never recorded."
    CLIPPED = "They are recorded as the nearest end of the window."
    UNCHANGED = "They stay as they are, since the node acts within the window alone."


@attrs.frozen(eq=False)
class Passage:
    """The way from a filled node to one of its parts. A free value shows in it as NaN.

    Attributes:
        role: What the part has to do with the node's law.
        map: The change of variable, or `None` if both lie on one axis.
        lo: The start of the window in which the part counts, on the node's axis.
        hi: Its end.
        outside: What becomes of the part's values outside the window.
        includes: Whether the start and the end belong to the window.
        reweighted: Whether the part's mass in the window is set anew, so only its shape counts.
        atoms: Points in the window whose mass the part does not give.
        divide: A user's own rule for the values that the part may have given, in place of these.
    """

    role: Role = Role.WHOLE
    map: Map | None = None
    lo: Real = -np.inf
    hi: Real = np.inf
    outside: Outside = Outside.NONE
    includes: tuple[bool, bool] = (False, True)
    reweighted: bool = False
    atoms: tuple[float, ...] = ()
    divide: Callable[[Data], Data] | None = None

    @property
    def is_known(self) -> bool:
        """Whether the place of a value on the part's axis depends on no free parameter."""
        return self.map is None or self.map.is_known

    @property
    def mirrored(self) -> bool:
        return self.map is not None and self.map.mirrored

    @property
    def edges(self) -> tuple[Real, Real]:
        """The window as an interval (lo, hi]."""
        lo = np.nextafter(self.lo, -np.inf) if self.includes[0] else self.lo
        if self.includes[1]:
            return lo, self.hi
        return lo, np.where(np.isinf(self.hi), np.inf, np.nextafter(self.hi, -np.inf))[()]

    def end(self, sign: int) -> Real:
        """The start of the window (−1) or its end (1)."""
        return self.hi if sign > 0 else self.lo

    def carry(self, data: Data) -> Data:
        """The values that the part may have given, on its own axis if that is known."""
        if self.divide is not None:
            return self.divide(data)
        data = data.without(self.atoms)
        if self.outside is Outside.NONE:
            data = data.between(*self.edges)
        return data.mapped(self.map.inward) if self.map and self.is_known else data


class Threshold(NamedTuple):
    """A point at which one piece of a law gives way to the next.

    Attributes:
        at: What its slot holds.
        side: The tail that begins there: "lower", "upper", or "inner" for none.
        tail: That piece of the law.
    """

    at: Any
    side: str
    tail: Any = None
