"""The laws of exp Y and of log Y."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from evcompose.algebra.moments import expectation, moment_by_parts
from evcompose.algebra.transform import NO_MOMENT, Transform
from evcompose.base.arrays import Array, Function, Mask, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.printing import Call
from evcompose.core.registry import constructor, full_name
from evcompose.numerics.special import log1mexp

# A little beyond this, exp y leaves the floats.
_EDGE = 700.0
# The exponential function has a scale of its own, whatever that of the law.
_KNOTS = [sign * 1.6**power for sign in (-1, 1) for power in range(60)]


def _log(x: Real) -> Array:
    return np.log(np.maximum(x, 0.0))


class Exponentiated(Transform):
    """The law of exp Y."""

    def as_call(self) -> Call:
        return Call(full_name(Exp), (self.model,))

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        for y in self.model.point_masses():
            yield (
                np.exp(y) in (0, np.inf),
                f"Exp moves the atom at {y:g} beyond the floats. Rescale it.",
            )

    def function(self, y: Array) -> Array:
        return np.exp(y)

    def inverse(self, x: Array) -> Array:
        return _log(x)

    def log_jacobian(self, x: Array) -> Array:
        return -_log(x)

    def log_density(self, x: Array) -> Array:
        value = self.model.log_density(self.to_part(x)) + self.log_jacobian(x)
        return np.where(x <= 0, -np.inf, value)

    def _score(self, x: Array) -> Array:
        return (self.model._score(self.to_part(x)) - 1) / x

    def tail_indices(self) -> tuple[Real, Real]:
        """A part that falls as exp(−y/s) gives ξ = s. A heavier one leaves no moment."""
        law = self.model
        # So far out, nothing is left of the log density but its leading term.
        near, far = (y / -law.log_density(as_array(y)) for y in (2.0**100, 2.0**200))
        tolerance: Real = 1e-9
        bounded = np.isfinite(law.support_ends()[1])
        if np.any(lost := ~(near > 0) & ~bounded):
            # The density underflows there, so read the scale of the excesses where it does not.
            ys = (law.upper_quantile(as_array(q)) for q in (1e-140, 1e-280))
            scales = [np.exp(law.log_mass_above(y) - law.log_density(y)) for y in ys]
            near, far = np.where(lost, scales[0], near), np.where(lost, scales[1], far)
            tolerance = np.where(lost, 0.02, tolerance)
        heavy = (far > near * (1 + tolerance)) | (law.tail_indices()[1] > 0)
        # The small excess lets an index such as ⅓ decide the moment on the boundary.
        index = np.where(far > near * (1 - tolerance), far * (1 + 1e-11), 0.0)
        return 0.0, np.where(bounded, 0.0, np.where(heavy, NO_MOMENT, index))

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        if self.atom_places.runs:
            return super()._integrated_moment(k, lo, hi, about)
        # On the part's own axis, a tail does not end where the floats do.
        if k == 0:
            return np.exp(self.log_mass_between(lo, hi))

        def slope(y: Array) -> tuple[Array, Real]:
            gap = np.exp(y) - about
            power: Real = (k - 1) * np.where(y > _EDGE, y, np.log(np.abs(gap))) if k > 1 else 0.0
            return np.sign(gap) ** (k - 1), np.log(k) + power + y

        def power(y: Array) -> Array:
            return (self.from_part(y) - about) ** k

        return expectation(self.model, power, slope, self._cut(lo), self._cut(hi), _KNOTS)


class Logged(Transform):
    """The law of log Y. Where Y is beyond the floats, each tail goes on as it ended."""

    needs_positive_part = True

    def as_call(self) -> Call:
        return Call(full_name(Log), (self.model,))

    def _not_positive(self) -> Mask:
        """Where the filled part has mass at or below zero."""
        lo = self.model.support_ends()[0]
        on_zero = self.model.atom_places.hold(0.0) & (self.model.mass_at(as_array(0.0)) != 0)
        if self.has_empirical_part:
            if self.lacks_data:
                return np.array(False)  # The part will be given exp x.
            on_zero = on_zero | (self.model.mass_below(as_array(0.0)) > 0)
        return np.asarray(np.less(lo, 0) | on_zero)

    @staticmethod
    def _refusal(part: object) -> str:
        return (
            f"Log needs a positive law, but {part} has mass at or below zero. Shift it, or cut "
            'that off with Truncate(…, lower=0, closed="right").'
        )

    def check_structure(self) -> None:
        if np.any(self.known._not_positive()):
            raise ModelError(self._refusal(self.model))

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        yield self._not_positive(), self._refusal("with these values its part")

    def function(self, y: Array) -> Array:
        return _log(y)

    def inverse(self, x: Array) -> Array:
        return np.exp(x)

    def log_jacobian(self, x: Array) -> Array:
        return x

    def log_density(self, x: Array) -> Array:
        def inside(x: Array) -> Array:
            return self.model.log_density(self.to_part(x)) + x

        value = _continued(inside, x, _continued(inside, x, inside(x), -1), 1)
        # A fit may try values under which the part is not positive.
        return np.where(self.model.support_ends()[0] < 0, -np.inf, value)

    def _score(self, x: Array) -> Array:
        y = self.to_part(x)
        return self.model._score(y) * y + 1

    def _log_tail(self, x: Array, sign: int) -> Array:
        """The log of the mass below x (−1) or above it (1)."""
        own, other = (super().log_mass_below, super().log_mass_above)[::-sign]
        value = _continued(own, x, own(x), sign)
        if np.any(across := -sign * x > _EDGE):
            value = np.where(across, log1mexp(_continued(other, x, other(x), -sign)), value)
        return value

    def log_mass_below(self, x: Array) -> Array:
        return self._log_tail(x, -1)

    def log_mass_above(self, x: Array) -> Array:
        return self._log_tail(x, 1)

    def mass_below(self, x: Array) -> Array:
        value, far = super().mass_below(x), np.abs(x) > _EDGE
        return np.where(far, np.exp(self.log_mass_below(x)), value) if np.any(far) else value

    def mass_above(self, x: Array) -> Array:
        value, far = super().mass_above(x), np.abs(x) > _EDGE
        return np.where(far, np.exp(self.log_mass_above(x)), value) if np.any(far) else value

    def lower_quantile(self, p: Array) -> Array:
        return self._beyond_floats(super().lower_quantile(p), p, 1 - p)

    def upper_quantile(self, q: Array) -> Array:
        return self._beyond_floats(super().upper_quantile(q), 1 - q, q)

    def _beyond_floats(self, x: Array, p: Array, q: Array) -> Array:
        """These quantiles, with those that the part could not represent found by search."""
        if not np.any(far := np.abs(x) > _EDGE):
            return x
        return np.where(far, self._invert(np.where(far, p, 0.5), np.where(far, q, 0.5)), x)

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        x = super()._rvs(size, rng)
        if not np.any(np.abs(x) > _EDGE):
            return x
        # Draw these again from the tail that they fell in.
        share = 1 - rng.random(size)
        p, q = self.mass_below(as_array(-_EDGE)) * share, self.mass_above(as_array(_EDGE)) * share
        p, q = np.where(x < 0, p, 1 - q), np.where(x < 0, 1 - p, q)
        return self._beyond_floats(x, p, q)

    def tail_indices(self) -> tuple[Real, Real]:
        """A power tail becomes an exponential one. Only an `Exp` within leaves anything heavier."""
        within = [p.model.tail_indices() for p in self.nodes() if isinstance(p, Exponentiated)]
        if not within:
            return 0.0, 0.0
        lower, upper = (reduce(np.maximum, side) for side in zip(*within, strict=True))
        below, above = self.mass_below(as_array(-_EDGE)), self.mass_above(as_array(_EDGE))
        return np.where(below > 0, lower, 0.0), np.where(above > 0, upper, 0.0)

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        if self.atom_places.runs:
            return super()._integrated_moment(k, lo, hi, about)
        return moment_by_parts(self, k, lo, hi, about, _KNOTS)


def _continued(log_function: Function, x: Array, value: Array, sign: int) -> Array:
    """`value`, but past one edge the parabola through the function's last values.

    That is exact for the log density of a power tail, and of a lognormal one.
    """
    if not np.any(far := sign * x > _EDGE):
        return value
    first, middle, last = (log_function(as_array(sign * (_EDGE - back))) for back in (100, 50, 0))
    bend = last - 2 * middle + first
    bend = np.where(bend < -1e-9 * np.abs(last), bend, 0.0)
    steps = (sign * x - _EDGE) / 50
    beyond = last + steps * (last - middle + bend * (steps + 1) / 2)
    return np.where(far, np.where(last < middle, np.fmax(beyond, -np.inf), -np.inf), value)


@constructor
def Exp(model: Any) -> Distribution:
    """The law of exp X. Fitting it to x fits `model` to log x, thresholds included.

    Args:
        model: Any distribution.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Exp(ec.Normal(0, 1)).median().round(6))
        1.0
    """
    inner = as_model(model, "Exp")
    return inner.model if isinstance(inner, Logged) else Exponentiated(inner)


@constructor
def Log(model: Any) -> Distribution:
    """The law of log X.

    Args:
        model: A distribution with no mass at or below zero.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.Log(ec.LogNormal(2, 1)).mean().round(6))
        2.0
    """
    inner = as_model(model, "Log")
    return inner.model if isinstance(inner, Exponentiated) else Logged(inner)
