"""The numerics of the sum of two laws, by quadrature.

Each probability is the mean, over one term, of a probability of the other. The integrand is
positive, so both tails keep their relative accuracy however unlike the terms are, and no grid
need span them. The integral is split where the terms are equal. Each half runs over the term that
is nearer zero there, where the floats are dense enough to resolve it.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy import special

from evcompose.algebra.sums.convolved import Convolved, cumulants_of
from evcompose.base.arrays import Array, Function, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.atoms import NO_ATOMS, Atoms, Run, tidied
from evcompose.core.distribution import Distribution
from evcompose.core.law import stack_knots
from evcompose.core.params import child
from evcompose.core.tree import node
from evcompose.numerics.interpolation import Interpolant
from evcompose.numerics.quadrature import HUGE, integrate

_LEVELS = special.expit(-np.array([0, 2, 4.5, 8, 12.5, 18, 27, 40, 65, 110, 182, 290, 434, 686]))
# A panel with a smaller share of the integral is left out.
_LOG_NEGLIGIBLE = -37.0
# Points are taken in groups, whose nodes or atoms are about this many.
_AT_ONCE, _NODES_PER_POINT = 2**19, 2000
_MOST_SUMS, _MOST_BREAKS, _MOST_CUT_ATOMS = 4_000_000, 1000, 200
_ROUNDING = 8 * float(np.finfo(float).eps)

# A function of the sum and of one term.
_OfPair: TypeAlias = Callable[[Array, Array], Array]


class _Term:
    """One of the two laws, whose parameters are numbers, with what its integrals need."""

    def __init__(self, law: Distribution) -> None:
        self.law = law

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        """Its atoms and their log masses. Of a very long run, a few stand for many."""
        if not self.law.atom_places:
            return np.empty(0), np.empty(0)
        y, log_masses = self.law._weighed_atoms(np.empty(0))
        return y[log_masses > -np.inf], log_masses[log_masses > -np.inf]

    @cached_property
    def lists_every_atom(self) -> bool:
        y, log_masses = self.atoms
        return bool(np.all(log_masses < self.law.log_mass_at(y) + 1e-9))

    @cached_property
    def heaviest(self) -> Array:
        """The atoms at which an integral is cut."""
        y, log_masses = self.atoms
        return as_array(y[np.argsort(-log_masses)[:_MOST_CUT_ATOMS]])

    @cached_property
    def knots(self) -> Array:
        return np.clip(stack_knots([self.law._knots(_LEVELS, 0), self.heaviest], 0), -HUGE, HUGE)

    @cached_property
    def centre(self) -> Array:
        return self.law._rough_quantile(as_array(0.5), as_array(0.5))

    def over_atoms(self, function: _OfPair, x: Array, other: "_Term") -> Array:
        """log E[exp function(x, Y); Y on an atom]. The function reads the other at x − Y."""
        y, log_masses = self.atoms
        if not len(y) or not len(x):
            return np.full(len(x), -np.inf)
        if self.lists_every_atom:
            groups = np.array_split(x[:, None], min(len(x) * len(y) // _AT_ONCE + 1, len(x)))
            return np.concatenate(
                [special.logsumexp(log_masses + function(at, y), 1) for at in groups]
            )
        # The other's tails are smooth wherever the distance from its centre doubles.
        around = np.append(other.knots, other.centre + np.outer([-1, 1], 2.0 ** np.arange(64)))
        rules = (self.law._weighed_atoms(at - around) for at in x)
        pairs = zip(x, rules, strict=True)
        return np.array([special.logsumexp(logs + function(at, y)) for at, (y, logs) in pairs])

    def over_half(self, function: _OfPair, x: Array, other: "_Term") -> Array:
        """log ∫ exp function(x, y) f(y) dy, over the y that are nearer zero than x − y is."""
        law, column, knots = self.law, x[:, None], self.knots
        cuts = np.sort(
            np.column_stack([np.tile(knots, (len(x), 1)), column - other.knots, x / 2]), 1
        )
        cuts = np.where(column >= 0, np.minimum(cuts, column / 2), np.maximum(cuts, column / 2))
        cuts = np.clip(cuts, knots[0], knots[-1])
        row, panel = np.nonzero(cuts[:, :-1] < cuts[:, 1:])
        a, b, at = cuts[row, panel], cuts[row, panel + 1], x[row]

        log_mass = np.fmax(
            law.log_mass_between(a, b), law.log_density(a / 2 + b / 2) + np.log(b - a)
        )
        heights = function(at, np.array([a, a / 2 + b / 2, b]))
        most = log_mass + np.where(np.isposinf(heights), heights[1] + 20, heights).max(axis=0)
        least = np.full(len(x), -np.inf)
        np.fmax.at(least, row, log_mass + heights.min(axis=0) - 3)
        kept = np.isfinite(most) & ~(most < least[row] + _LOG_NEGLIGIBLE)
        row, a, b, at, most = (column[kept] for column in (row, a, b, at, most))

        def integrand(y: Array) -> Array:
            return as_array(np.exp(law.log_density(y) + function(at, y) - most))

        # A pole at the lower end is smooth in the log of the distance from it.
        start, total = law.support_ends()[0], np.full(len(x), -np.inf)
        centre = np.where((b <= self.centre) & np.isfinite(start), start, self.centre)
        if len(row):
            np.logaddexp.at(total, row, most + np.log(integrate(integrand, a, b, centre, 8)))
        return total


@node
class Convolution(Convolved):
    """The sum of two filled laws."""

    left: Distribution = child()
    right: Distribution = child()

    def support_ends(self) -> tuple[Real, Real]:
        ends = zip(self.left.support_ends(), self.right.support_ends(), strict=True)
        # An infinite end stays infinite, even while the other is unknown.
        lo, hi = (
            np.where(np.isinf(a), a, np.where(np.isinf(b), b, self._added(a, b))) for a, b in ends
        )
        return lo[()], hi[()]

    def _added(self, a: Real, b: Real) -> Array:
        on_atoms = self.left.atom_places and self.right.atom_places
        return tidied(as_array(a + b), np.abs(a) + np.abs(b)) if on_atoms else as_array(a + b)

    @cached_property
    def atom_places(self) -> Atoms:
        a, b = self.left.atom_places, self.right.atom_places
        if not (a and b):
            return NO_ATOMS
        points = NO_ATOMS
        for pair in product(a.points, b.points):
            points |= Atoms((self._added(*pair)[()],))
        if not (a.runs or b.runs):
            return points
        if (a.modelled.runs or b.modelled.runs) and (step := (a | b).step) is not None:
            lattice = Atoms.on(Run.of_multiples(step), *self.support_ends())
            return points | lattice if self.has_density else lattice
        if self._unknown:
            return Atoms((np.nan,))
        if self.batch_shape:
            return Atoms(
                runs=(
                    Run.of(
                        np.unique(np.concatenate([e.atom_places.listed() for e in self._elements]))
                    ),
                )
            )
        left, right = (term.atoms[0] for term in self._terms)
        if len(left) * len(right) > _MOST_SUMS or not all(t.lists_every_atom for t in self._terms):
            raise ModelError(
                "The atoms of these two laws have no common step, and their sums are too many to "
                "list. Round the values of both to multiples of one step."
            )
        return Atoms(runs=(Run.of(np.unique(self._added(left[:, None], right))),))

    def breakpoints(self) -> list[Real]:
        ndim = len(self.batch_shape)
        left, right = (
            [
                x
                for x in stack_knots([*law.breakpoints(), *law.atom_places.points], ndim)
                if np.isfinite(x).any()
            ]
            for law in self.children
        )
        sums = [a + b for a, b in product(left, right)]
        if self.has_density and not (ndim or self._unknown):
            # Each atom of a run repeats the breaks of the other term.
            for law, breaks in ((self.left, right), (self.right, left)):
                if law.atom_places.runs and breaks:
                    sums += [*np.add.outer(_Term(law).heaviest, breaks).ravel()]
        return [*self.support_ends(), *sums[:: len(sums) // _MOST_BREAKS + 1]]

    def _cumulants(self, order: int) -> list[Array]:
        pairs = zip(cumulants_of(self.left, order), cumulants_of(self.right, order), strict=True)
        return [a + b for a, b in pairs]

    def _rough_quantile(self, p: Array, q: Array) -> Array:
        half, low, level = as_array(0.5), p <= 0.5, np.minimum(p, q)
        # Toward a finite end both terms must be extreme. Toward an infinite one, either may be.
        bounded = np.isfinite(np.where(low, *self.support_ends()))
        level = np.where(bounded, np.sqrt(level / 2), level)
        levels = np.where(low, level, 1 - level), np.where(low, 1 - level, level)
        a, b = (law._rough_quantile(*levels) for law in self.children)
        a0, b0 = (law._rough_quantile(half, half) for law in self.children)
        either = a0 + b0 + np.where(low, -1, 1) * np.hypot(a - a0, b - b0)
        return as_array(np.where(bounded, a + b, either))

    def _rvs(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        a, b = self.left._rvs(size, rng), self.right._rvs(size, rng)
        return self.atom_places.snapped(a + b, np.abs(a) + np.abs(b))

    # Probabilities.

    @cached_property
    def _terms(self) -> list[_Term]:
        """First the one over which to sum, if any has only atoms."""
        terms = [_Term(law) for law in self.children]
        return sorted(
            terms,
            key=lambda t: (
                np.inf if t.law.has_density else len(t.atoms[0]) + 1e9 * (not t.lists_every_atom)
            ),
        )

    def _density(self, x: Array) -> Array:
        logs = [np.full(len(x), -np.inf)]
        for own, other in (self._terms, self._terms[::-1]):
            if other.law.has_density:

                def at_rest(x: Array, y: Array, law: Distribution = other.law) -> Array:
                    return law.log_density(x - y)

                logs.append(own.over_atoms(at_rest, x, other))
                if own.law.has_density:
                    logs.append(own.over_half(at_rest, x, other))
        return as_array(np.logaddexp.reduce(logs))

    def _tail(self, x: Array, *, upper: bool) -> Array:
        first, second = self._terms
        x = self._clear_of_atoms(x)

        def of_second(x: Array, y: Array) -> Array:
            return (second.law.log_mass_above if upper else second.law.log_mass_below)(x - y)

        if not first.law.has_density:
            return first.over_atoms(of_second, x, second)

        def of_far_first(x: Array, y: Array) -> Array:
            """The first term is on its side of x − y, and is not in the half nearer zero."""
            rest, half = (
                x - y,
                np.broadcast_to(x / 2, np.broadcast_shapes(np.shape(x), np.shape(y))),
            )
            lo, hi = (rest, np.inf) if upper else (-np.inf, rest)
            lo = np.where(x >= 0, np.maximum(lo, half), lo)
            hi = np.where(x >= 0, hi, np.minimum(hi, half))
            if np.all(np.isinf(hi)):
                return first.law.log_mass_above(lo)
            return (
                first.law.log_mass_below(hi)
                if np.all(np.isinf(lo))
                else first.law.log_mass_between(lo, hi)
            )

        def in_near_half(function: _OfPair, x: Array, y: Array) -> Array:
            return np.where((y <= x / 2) == (x >= 0), function(x, y), -np.inf)

        logs = []
        for own, other, function in ((first, second, of_second), (second, first, of_far_first)):
            logs += [
                own.over_half(function, x, other),
                own.over_atoms(partial(in_near_half, function), x, other),
            ]
        # Where both are in their far halves, the sum lies beyond x, as seen from zero.
        both_far = sum(
            (law.log_mass_above if upper else law.log_mass_below)(x / 2) for law in self.children
        )
        logs.append(np.where((x >= 0) == upper, both_far, -np.inf))
        return as_array(np.logaddexp.reduce(logs))

    @cached_property
    def _largest_cancelling(self) -> float:
        """The size of the atoms that may cancel in a sum, and leave their rounding in it."""
        (a, _), (b, _) = (term.atoms for term in self._terms)
        opposed = (
            np.minimum(max(a.max(), 0), max(-b.min(), 0)),
            np.minimum(max(b.max(), 0), max(-a.min(), 0)),
        )
        return float(min(max(opposed), 1e9))

    def _clear_of_atoms(self, x: Array) -> Array:
        """x, moved on its own side of an atom until rounding cannot carry x − y across one."""
        for place in self.atom_places.near(x):
            margin = _ROUNDING * (np.abs(place) + self._largest_cancelling)
            x = np.where(
                np.abs(x - place) < margin, place + np.where(x < place, -margin, margin), x
            )
        return x

    @cached_property
    def _tables(self) -> list[Function]:
        """The log density and the logs of the two tails, interpolated if that saves work."""
        exact: list[Function] = [
            self._density,
            partial(self._tail, upper=False),
            partial(self._tail, upper=True),
        ]
        functions = [partial(_in_groups, function) for function in exact]
        if any(law.atom_places.runs for law in self.children):
            return [*functions]
        anchors = np.unique(np.array(self.breakpoints(), float))
        anchors = anchors[np.isfinite(anchors)]
        anchors = anchors if len(anchors) else np.ravel(self._centre_and_spread[0])
        return [Interpolant(function, anchors) for function in functions]

    def _look_up(self, x: Array, *, row: int) -> Array:
        if self.batch_shape:
            return self._elementwise(partial(Convolution._look_up, row=row), x)
        if self._unknown:
            return np.full(np.shape(x), np.nan)
        lo, hi = self.support_ends()
        before, after = ((-np.inf, -np.inf), (-np.inf, 0.0), (0.0, -np.inf))[row]
        result = np.where((x < lo) | (x == -np.inf), before, np.where(x >= hi, after, np.nan))
        if np.any(inside := np.isnan(result) & ~np.isnan(x)):
            result[inside] = self._tables[row](np.asarray(x)[inside])
        return np.minimum(result, 0.0) if row else result

    def log_density(self, x: Array) -> Array:
        return self._look_up(x, row=0)

    def log_mass_below(self, x: Array) -> Array:
        return self._look_up(x, row=1)

    def log_mass_above(self, x: Array) -> Array:
        return self._look_up(x, row=2)

    def log_mass_at(self, x: Array) -> Array:
        if self.batch_shape:
            return self._elementwise(Convolution.log_mass_at, x)
        held = self.atom_places.hold(x)
        result = np.where(held, np.nan, -np.inf)
        if held.any() and not self._unknown:
            first, second = self._terms

            def of_second(x: Array, y: Array) -> Array:
                return second.law.log_mass_at(
                    second.law.atom_places.snapped(x - y, np.abs(x) + np.abs(y))
                )

            result[held] = first.over_atoms(of_second, np.asarray(x)[held], second)
        return result


def _in_groups(function: Function, x: Array) -> Array:
    groups = np.array_split(x, len(x) * _NODES_PER_POINT // _AT_ONCE + 1)
    return np.concatenate([*map(function, groups)])
