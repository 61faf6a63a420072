"""The numerical protocol: what families and operators compute for one another.

These methods run on filled trees, inside `np.errstate(all="ignore")`, and broadcast their
arguments against the parameters. An interval is always (lo, hi]. A subclass defines `log_density`,
`support_ends` and, for each side, a probability or its log; all else has a general default.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Self

import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array, open_uniform
from evcompose.core.tree import Tree
from evcompose.numerics.quadrature import FINE, HUGE, derivative, integrate
from evcompose.numerics.roots import solve_each, solve_increasing
from evcompose.numerics.special import LOG_HALF, by_cases, is_constant, logdiffexp

_NO_ATOMS = np.empty(0)
_LEAST_LOG_MASS = -30.0


class Law(Tree):
    def log_density(self, x: Array) -> Array:
        """The log density of the continuous part. Atoms play no role in it."""
        raise NotImplementedError

    def support_ends(self) -> tuple[Real, Real]:
        """The ends of the support. An end that depends on a free value is NaN or the widest."""
        raise NotImplementedError

    def mass_below(self, x: Array) -> Array:
        return np.exp(self.log_mass_below(x))

    def mass_above(self, x: Array) -> Array:
        return np.exp(self.log_mass_above(x))

    def log_mass_below(self, x: Array) -> Array:
        return np.log(self.mass_below(x))

    def log_mass_above(self, x: Array) -> Array:
        return np.log(self.mass_above(x))

    def point_masses(self) -> dict[float, Real]:
        """Each atom's mass, by its location. Locations never depend on a parameter."""
        return {}

    def data_atoms(self) -> Array:
        """Where an empirical part may put atoms, ascending. They are too many for `point_masses`.

        Their masses are read from the cdf, so an operator needs no rule for them.
        """
        found = [self.from_part(x) for part in self.children if len(x := part.data_atoms())]
        return np.unique(np.concatenate(found)) if found else _NO_ATOMS

    def from_part(self, y: Array) -> Array:
        """Where a point of a part, such as its threshold, lies on this node's axis."""
        return y

    def breakpoints(self) -> list[Real]:
        """The points at which the density may jump, bend or end."""
        inner = (as_array(y) for part in self.children for y in part.breakpoints())
        return [*self.support_ends(), *map(self.from_part, inner)]

    def tail_indices(self) -> tuple[Real, Real]:
        """ξ of the lower and the upper tail, 0 if it is light. Moment k exists if kξ < 1."""
        indices = [part.tail_indices() for part in self.children]
        lower, upper = (reduce(np.maximum, (xi[i] for xi in indices), 0.0) for i in (0, 1))
        lo, hi = self.support_ends()
        return np.where(np.isfinite(lo), 0.0, lower), np.where(np.isfinite(hi), 0.0, upper)

    def _score(self, x: Array) -> Array:
        """The slope of the log density."""
        (lo, hi), quarter = self.support_ends(), as_array(0.25)
        spread = self.upper_quantile(quarter) - self.lower_quantile(quarter)
        room = np.minimum(spread, np.minimum(x - lo, hi - x))
        return derivative(self.log_density, x, 1e-3 * room)

    # Probabilities of points and intervals.

    def log_density_or_mass(self, x: Array) -> Array:
        """The log of the mass at an atom, and of the density elsewhere."""
        result = self.log_density(x)
        for location, mass in self.point_masses().items():
            result = np.where(x == location, np.log(mass), result)
        if len(self.data_atoms()):
            log_mass = self._log_data_mass(x)
            result = np.where(log_mass > -np.inf, log_mass, result)
        return result

    def _log_data_mass(self, x: Array) -> Array:
        """log P(X = x) at the data's atoms, and −∞ elsewhere."""
        atoms = self.data_atoms()
        listed = atoms[np.minimum(np.searchsorted(atoms, x), len(atoms) - 1)] == x
        jump = self.log_mass_between(np.nextafter(x, -np.inf), x)
        # Where a tail has replaced the data, the cdf rises by the density or by a rounding error.
        least = self.log_density(x) + np.log(16 * np.spacing(np.abs(x)))
        return np.where(listed & (jump > np.fmax(least, _LEAST_LOG_MASS)), jump, -np.inf)

    def log_mass_between(self, lo: Real, hi: Real) -> Array:
        """log P(lo < X ≤ hi), from whichever tail keeps the digits."""
        lo, hi = as_array(lo), as_array(hi)
        if is_constant(lo, -np.inf):
            return as_array(0.0) if is_constant(hi, np.inf) else self.log_mass_below(hi)
        if is_constant(hi, np.inf):
            return self.log_mass_above(lo)
        below = self.log_mass_below(lo)
        result = logdiffexp(self.log_mass_below(hi), below)
        if np.any(high := below > LOG_HALF):
            from_above = logdiffexp(self.log_mass_above(lo), self.log_mass_above(hi))
            result = np.where(high, from_above, result)
        return result

    def _before(self, x: Real) -> Array:
        """The `lo` for which (lo, hi] takes in an atom at x."""
        has_atoms = self.point_masses() or len(self.data_atoms())
        return as_array(np.nextafter(x, -np.inf) if has_atoms else x)

    # Quantiles and draws.

    def lower_quantile(self, p: Array) -> Array:
        return self._invert(p, 1 - p)

    def upper_quantile(self, q: Array) -> Array:
        return self._invert(1 - q, q)

    def _bracket(self, p: Array, q: Array) -> tuple[Real, Real]:
        """Bounds on the quantile with probability p below it and q above."""
        return self.support_ends()

    def _quantile(self, p: Array, q: Array) -> Array:
        """The quantile with mass p below it and q above, from the smaller and more exact one."""
        low = p <= 0.5
        if np.all(low):
            return self.lower_quantile(p)
        if not np.any(low):
            return self.upper_quantile(q)
        low, p, q = np.broadcast_arrays(low, p, q)
        cases = [(low, self.lower_quantile), (~low, self.upper_quantile)]
        return by_cases(np.where(low, p, q), cases, masks=not self.batch_shape)

    def _invert(self, p: Array, q: Array) -> Array:
        low = np.asarray(p <= 0.5)
        target = np.log(np.where(low, p, q))

        def excess(x: Array, low: Mask, target: Array) -> tuple[Array, Array]:
            if low.all() or not low.any():
                tail = self.log_mass_below(x) if low.all() else self.log_mass_above(x)
            else:
                cases = [(low, self.log_mass_below), (~low, self.log_mass_above)]
                tail = by_cases(x, cases, masks=not self.batch_shape)
            return np.where(low, tail - target, target - tail), np.exp(self.log_density(x) - tail)

        lo, hi = self.support_ends()
        solve = solve_increasing if self.batch_shape or not low.ndim else solve_each
        x = solve(excess, *self._bracket(p, q), low, target)
        return np.where(p <= 0, lo, np.where(q <= 0, hi, x))

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.lower_quantile(open_uniform(size, rng))

    # Integrals.

    def _knots(self, tails: Array, ndim: int) -> Array:
        """Points that cut the law into smooth panels, on a first axis before `ndim` others."""
        p = tails.reshape(-1, *[1] * ndim)
        quantiles = self.lower_quantile(p), self.upper_quantile(p[1:])
        return stack_knots([*quantiles, *self.breakpoints()], ndim)

    def _partial_moment(self, k: int, lo: Real, hi: Real, about: Real) -> Array:
        """E[(X − about)ᵏ; lo < X ≤ hi]."""
        lo, hi, about = map(as_array, (lo, hi, about))
        lower, upper = self.tail_indices()
        left = np.where(np.isneginf(lo) & (k * lower >= 1), (-1) ** k * np.inf, 0.0)
        right = np.where(np.isposinf(hi) & (k * upper >= 1), np.inf, 0.0)
        value = self._closed_moment(k, lo, hi, about)
        infinite = (left != 0) | (right != 0)
        # A moment that exists may still overflow, and quadrature would return only a part of it.
        overflows = np.isposinf(value) & np.isposinf(hi)
        if np.any(unknown := ~np.isfinite(value) & ~infinite & ~overflows):
            value = np.where(unknown, self._integrated_moment(k, lo, hi, about), value)
        return np.where(lo < hi, np.where(infinite, left + right, value), 0.0)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        """`_partial_moment` by formula, or NaN where there is none."""
        return as_array(np.nan)

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        def integrand(x: Array) -> Array:
            power: Real = k * np.log(np.abs(x - about)) if k else 0.0
            return as_array(np.sign(x - about) ** k * np.exp(power + self.log_density(x)))

        ndim = max(len(self.batch_shape), np.ndim(lo), np.ndim(hi), np.ndim(about))
        knots = np.clip(self._knots(FINE, ndim), lo, hi)
        median = self.lower_quantile(as_array(0.5))
        total: Array = integrate(integrand, knots[:-1], knots[1:], median).sum(axis=0)
        # With kξ just below 1, a power tail holds a good part of the moment beyond every float.
        for sign, end, xi in zip((-1, 1), (lo, hi), self.tail_indices(), strict=True):
            if np.any(slow := np.isinf(end) & (k * xi > 0.9)):
                height = np.exp((k + 1) * np.log(HUGE) + self.log_density(as_array(sign * HUGE)))
                rest = sign**k * height * xi / (1 - k * xi)
                total = total + np.where(slow, rest, 0.0)
        for x, mass in self.point_masses().items():
            total = total + np.where((lo < x) & (x <= hi), mass * (x - about) ** k, 0.0)
        if len(atoms := np.setdiff1d(self.data_atoms(), [*self.point_masses()])):
            at = atoms.reshape(-1, *[1] * ndim)
            terms = np.exp(self._log_data_mass(at)) * (at - about) ** k
            total = total + np.where((lo < at) & (at <= hi), terms, 0.0).sum(axis=0)
        return total

    def _mean_excess(self, t: Array) -> Array:
        beyond = self.mass_above(t)
        value = self._partial_moment(1, t, np.inf, t) / beyond
        if np.any(far := (beyond < 1e-250) & np.isfinite(log_beyond := self.log_mass_above(t))):
            # The ratio underflows. Integrate the excess's survival function, in units of 1/hazard.
            unit = np.exp(log_beyond - self.log_density(t))
            ends = np.array([0, 1, 8, 50, np.inf]).reshape(-1, *[1] * np.ndim(value))

            def survival(y: Array) -> Array:
                return np.exp(self.log_mass_above(t + unit * y) - log_beyond)

            area = unit * integrate(survival, ends[:-1], ends[1:], 0.0).sum(axis=0)
            value = np.where(far, np.where(self.tail_indices()[1] >= 1, np.inf, area), value)
        return value

    def _elementwise(self, method: Callable[[Self, Array], Array], x: Array) -> Array:
        """Apply a method that needs scalar parameters to each element of array parameters."""
        if not self.batch_shape:
            return method(self, x)
        owner = np.arange(np.prod(self.batch_shape)).reshape(self.batch_shape)
        owner, x = np.broadcast_arrays(owner, x)
        result = np.empty(x.shape)
        for i, law in enumerate(self.batch_elements()):
            result[owner == i] = method(law, x[owner == i])
        return result

    def batch_elements(self) -> Iterator[Self]:
        for index in np.ndindex(self.batch_shape):
            yield self.replace_slots(
                np.broadcast_to(s.value, self.batch_shape)[index] if np.ndim(s.value) else s.value
                for s in self.slots
            )


def stack_knots(groups: Iterable[Real], ndim: int) -> Array:
    """Points, and arrays of points along a first axis, sorted together along that axis."""
    rows = [np.reshape(g, (1,) * (ndim + 1 - np.ndim(g)) + np.shape(g)) for g in groups]
    shape = np.broadcast_shapes(*(row.shape[1:] for row in rows))
    knots = np.concatenate([np.broadcast_to(row, row.shape[:1] + shape) for row in rows])
    knots = np.sort(np.where(np.isnan(knots), np.fmax.reduce(knots), knots), axis=0)
    distinct = (knots[1:] != knots[:-1]).reshape(len(knots) - 1, -1).any(axis=1)
    return as_array(knots[np.append(True, distinct)])
