"""The numerical protocol: what families and operators compute for one another.

These methods run on filled trees, inside `np.errstate(all="ignore")`, and broadcast their
arguments against the parameters. An interval is always (lo, hi]. A subclass defines `log_density`,
`support_ends` and, for each side, a probability or its log; all else has a general default.
One with atoms of its own also defines `atom_places` and `log_mass_at`.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Self

import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array, open_uniform
from evcompose.base.cached import cached_property
from evcompose.core.atoms import NO_ATOMS, Atoms, Run
from evcompose.core.tree import Tree
from evcompose.numerics.quadrature import FINE, HUGE, derivative, integrate, integrate_between
from evcompose.numerics.roots import solve_each, solve_increasing
from evcompose.numerics.series import sums_between
from evcompose.numerics.special import LOG_HALF, by_cases, is_constant, logdiffexp, weighted

# A smaller jump of a cdf that also has a density is taken for rounding.
# A jump in a cdf below 1e-13 is rounding error, and no atom.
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

    # Atoms.

    @cached_property
    def atom_places(self) -> Atoms:
        """Where the law may have atoms. By default, the runs of its parts go with them."""
        places = Atoms(tuple(self._listed_masses)) if self._listed_masses else NO_ATOMS
        for run in (run for part in self.children for run in part.atom_places.runs):
            places |= Atoms(runs=(self._run_from_part(run),))
        return places

    def _run_from_part(self, run: Run) -> Run:
        return run if run.regular else Run.of(np.unique(self.from_part(run.sample())))

    def log_mass_at(self, x: Array) -> Array:
        """log P(X = x). By default, it is read from the cdf at the places of a run."""
        result = np.full(np.shape(x), -np.inf)
        if self.atom_places.runs:
            jump = self.log_mass_between(np.nextafter(x, -np.inf), x)
            real = self.atom_places.hold(x)
            if self.has_density:
                rise = self.log_density(x) + np.log(16 * np.spacing(np.abs(x)))
                real = real & (jump > np.fmax(rise, _LEAST_LOG_MASS))
            result = np.where(real, jump, -np.inf)
        for at, mass in self._listed_masses.items():
            result = np.where(x == at, np.fmax(np.log(mass), result), result)
        return result

    def mass_at(self, x: Array) -> Array:
        return np.exp(self.log_mass_at(x))

    def point_masses(self) -> dict[float, Real]:
        """The mass of each single atom, by its place, which is NaN unless it is one known number.

        The atoms of a run are not among them. A law with only a few atoms may define this method
        in place of `atom_places` and `log_mass_at`.
        """
        if type(self).atom_places is Law.atom_places:
            return {}
        points = (
            np.nan if np.ndim(x) or np.isnan(x) else float(x) for x in self.atom_places.points
        )
        return {x: self.mass_at(as_array(x))[()] if x == x else np.nan for x in points}

    @property
    def _listed_masses(self) -> dict[float, Real]:
        return {} if type(self).point_masses is Law.point_masses else self.point_masses()

    @property
    def has_density(self) -> bool:
        """Whether any of the mass may lie off the atoms."""
        return not self.children or any(part.has_density for part in self.children)

    @property
    def is_whole(self) -> bool:
        """Whether all the mass lies on whole numbers, as that of a count does."""
        with np.errstate(all="ignore"):
            return not self.has_density and self.atom_places.are_whole

    # Probabilities of points and intervals.

    def log_density_or_mass(self, x: Array) -> Array:
        """The log of the mass at an atom, and of the density elsewhere."""
        places = self.atom_places
        if places.runs and not self.has_density:
            return self.log_mass_at(x)
        result = self.log_density(x)
        if places.runs:
            log_mass = self.log_mass_at(x)
            result = np.where(log_mass > -np.inf, log_mass, result)
        for at in places.points:
            result = np.where(x == at, self.log_mass_at(as_array(at)), result)
        return result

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
        if not self.atom_places:
            return as_array(x)
        return np.where(np.isinf(x), x, np.nextafter(x, -np.inf))[()]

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
        if self.atom_places.runs:
            x = np.where(
                low, self._onto_atoms(x, p, upper=False), self._onto_atoms(x, q, upper=True)
            )
        return np.where(p <= 0, lo, np.where(q <= 0, hi, x))

    def _rough_quantile(self, p: Array, q: Array) -> Array:
        """`_quantile`, or a guess at it if that costs much less."""
        return self._quantile(p, q)

    def _atom_holding(self, x: Array, level: Array, *, upper: bool) -> Array:
        """The atom near x that is the quantile with this tail probability, or else NaN."""
        tail, found = self.mass_above if upper else self.mass_below, as_array(np.nan)
        for place in self.atom_places.near(x, reach=1):
            before, at = tail(np.nextafter(place, -np.inf)), tail(as_array(place))
            holds = (at <= level) & (level < before) if upper else (before < level) & (level <= at)
            found = np.where(holds, place, found)
        return found

    def _onto_atoms(self, x: Array, level: Array, *, upper: bool) -> Array:
        """Nearly right quantiles, of which each that belongs on an atom is put there exactly."""
        atom = self._atom_holding(x, level, upper=upper)
        return np.where(np.isnan(atom), x, atom)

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
        if np.any(unknown := ~np.isfinite(value) & ~infinite & ~overflows & (lo < hi)):
            value = np.where(unknown, self._moment_where(unknown, k, lo, hi, about), value)
        return np.where(lo < hi, np.where(infinite, left + right, value), 0.0)

    def _closed_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        """`_partial_moment` by formula, or NaN where there is none."""
        return as_array(np.nan)

    def _moment_where(self, wanted: Mask, k: int, *limits: Array) -> Array:
        """`_integrated_moment`, but only where it is wanted if that saves work."""
        if self.batch_shape or np.all(wanted):
            return self._integrated_moment(k, *limits)
        wanted, *_ = np.broadcast_arrays(wanted, *limits)
        chosen = (np.broadcast_to(x, wanted.shape)[wanted] if np.ndim(x) else x for x in limits)
        result = np.zeros(wanted.shape)
        result[wanted] = self._integrated_moment(k, *chosen)
        return result

    def _integrated_moment(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        total = self._moment_of_atoms(k, lo, hi, about)
        if self.has_density:
            total = total + self._moment_of_density(k, lo, hi, about)
        # With kξ just below 1, a power tail holds a good part of the moment beyond every float.
        tails = (self.log_mass_below, self.log_mass_above)
        for sign, end, xi, tail in zip((-1, 1), (lo, hi), self.tail_indices(), tails, strict=True):
            if np.any(slow := np.isinf(end) & (k * xi > 0.9)):
                far = as_array(sign * HUGE)
                beyond = (
                    self.log_density(far) + np.log(HUGE * xi) if self.has_density else tail(far)
                )
                rest = sign**k * np.exp(k * np.log(HUGE) + beyond) / (1 - k * xi)
                total = total + np.where(slow, rest, 0.0)
        return total

    def _moment_of_density(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        def integrand(x: Array) -> Array:
            power: Real = k * np.log(np.abs(x - about)) if k else 0.0
            return as_array(np.sign(x - about) ** k * np.exp(power + self.log_density(x)))

        median = self.lower_quantile(as_array(0.5))
        if not (self.batch_shape or np.ndim(about)):
            return integrate_between(integrand, self._knots(FINE, 0), lo, hi, median)
        ndim = max(len(self.batch_shape), np.ndim(lo), np.ndim(hi), np.ndim(about))
        knots = np.clip(self._knots(FINE, ndim), lo, hi)
        return as_array(integrate(integrand, knots[:-1], knots[1:], median).sum(axis=0))

    def _moment_of_atoms(self, k: int, lo: Array, hi: Array, about: Array) -> Array:
        if not self.atom_places.runs:
            total = as_array(0.0)
            for at in map(as_array, self.atom_places.points):
                term = weighted(self.mass_at(at), (at - about) ** k)
                total = total + np.where((lo < at) & (at <= hi), term, 0.0)
            return total
        if self.batch_shape:
            return self._elementwise(lambda law, *at: law._moment_of_atoms(k, *at), lo, hi, about)
        x, log_masses = self._weighed_atoms(np.append(lo, hi), power=k)
        mode = x[np.argmax(log_masses)] if len(x) else 0.0
        centre = about.flat[0] if np.ptp(about) == 0 else mode

        def moment(j: int) -> Array:
            power: Real = j * np.log(np.abs(x - centre)) if j else 0.0
            return sums_between(
                x, np.sign(x - centre) ** j * np.exp(power + log_masses), lo, hi, mode
            )

        terms = (
            weighted(math.comb(k, j) * (centre - about) ** (k - j), moment(j)) for j in range(k + 1)
        )
        return as_array(sum(terms))

    def _weighed_atoms(self, cuts: Array, power: int = 0) -> tuple[Array, Array]:
        """Atoms and their log masses, for the mean of a function that is smooth between the cuts.

        Of a long run a few stand for many. The function may grow as that power of x, and the
        parameters are numbers.
        """
        places = self.atom_places
        if not places.modelled.runs:
            x = places.listed()
            return x, self.log_mass_at(x)
        knots = self._atom_knots
        first, last = (
            sign * HUGE if power * xi > 0.5 else knots[-(sign > 0)]
            for sign, xi in zip((-1, 1), self.tail_indices(), strict=True)
        )
        # A power tail is smooth over any stretch in which the distance from the median doubles.
        doublings = np.outer([-1, 1], 2.0 ** np.arange(1000)) + self._rough_quantile(
            FINE[0], FINE[0]
        )
        cuts = np.concatenate([knots, doublings.ravel(), cuts[~np.isnan(cuts)]])
        x, weights = places.rule(np.unique(np.clip(cuts, np.nextafter(first, -np.inf), last)))
        return x, self.log_mass_at(x) + np.log(weights)

    @cached_property
    def _atom_knots(self) -> Array:
        points = np.array(self.atom_places.points, float)
        return np.clip(stack_knots([self._knots(FINE, 0), points], 0), *self._finite_reach)

    @property
    def _finite_reach(self) -> tuple[Real, Real]:
        """The quantiles beyond which nothing is left but underflow."""
        lo, hi = self.support_ends()
        first = lo if np.isfinite(lo) else self._rough_quantile(FINE[-1], 1 - FINE[-1])
        last = hi if np.isfinite(hi) else self._rough_quantile(1 - FINE[-1], FINE[-1])
        return np.maximum(first, -HUGE), np.minimum(last, HUGE)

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

    def _elementwise(self, method: Callable[..., Array], *arguments: Array) -> Array:
        """Apply a method that needs scalar parameters to each element of array parameters."""
        if not self.batch_shape:
            return method(self, *arguments)
        owner = np.arange(np.prod(self.batch_shape)).reshape(self.batch_shape)
        owner, *columns = np.broadcast_arrays(owner, *arguments)
        result = np.empty(owner.shape)
        for i, law in enumerate(self.batch_elements()):
            own = owner == i
            result[own] = method(law, *(column[own] for column in columns))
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
