"""The search for the thresholds at which the bulks of a chain have equal slopes.

As a function of the bulks' parameters such a threshold has several values or none, and a maximum
often lies just where two of them merge and vanish. So the search sets the threshold free, and
holds the slopes together by a penalty. It climbs from thresholds all over the data, and stiffens
the penalty at the best maxima until what is left of the kink costs nothing to remove.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise, product
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.algebra.composite import is_clear_choice, slopes
from evcompose.algebra.continuous import NO_SMOOTH_JUNCTION, relaxed, smooth_chains, with_near
from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array, Index, Mask, Real, as_array
from evcompose.base.errors import DataError
from evcompose.core.descent import Place
from evcompose.core.distribution import Distribution
from evcompose.core.domains import POSITIVE
from evcompose.core.fittable import Start, combine
from evcompose.engine.problem import Problem
from evcompose.engine.starts import starts_of
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.splice_terms import Sliding
from evcompose.likelihood.terms import Term, Values, free_in
from evcompose.numerics.newton import MAX_ITERATIONS, Optimum
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window
from evcompose.optimiser.lockstep import Steps
from evcompose.optimiser.requests import Ascent
from evcompose.samples.sample import Sample

# The shares of the data below the thresholds from which the search starts, about even in logit.
_SHARES = (0.003, 0.02, 0.07, 0.18, 0.38, 0.62, 0.82, 0.93, 0.98)
# The penalty for each observation. The data themselves resist a kink in their middle with about
# 0.04, so the first leaves Newton's method wide valleys. A maximum inside the parameter space has
# no kink even then. The others are for one where two roots merge, and the last comes within n/10⁶.
_STIFFNESSES = (0.3, 30.0, 1e5)
# A kink whose penalty is below this costs about as little log-likelihood to remove.
_NO_COST = 1e-4
# Within this, a climb that is slow to end is left to the model's own likelihood, in which the
# threshold follows the bulks exactly. That is the easier way toward a limit with a sharp corner.
_SMALL_COST = 0.1
# Multiples of what a penalty leaves of a kink. The second is for when that is lost in rounding.
_OVERSHOOTS = (2.0, 100.0)
# By then a start has reached its maximum, or is on its way to a limit, which later stages follow.
_FIRST_ITERATIONS = 24
# Condensed data misjudge a maximum by less than this margin, and few are ever within it.
_MARGIN, _MOST_MODES = 2.0, 3
# Maxima whose thresholds are closer than this, in coordinates, are one.
_SAME_MODE = 0.02


def best_problem(
    model: Distribution,
    sample: Sample,
    thresholds: Any = None,
    start: Mapping[str, float] | None = None,
    *,
    structured: bool = True,
) -> Steps[Problem]:
    """The `Problem`, with the model's smooth junctions, if it has any, at their best roots."""
    problem = Problem(model, sample, thresholds, start, structured=structured)
    if not smooth_chains(problem.model):
        return problem
    plain = problem.regression.plain if problem.regression else problem.model
    middle = {k: u for k, u in problem.candidates.middle.items() if k in plain.domains}
    if (found := (yield from _Relaxation(plain, sample, middle, problem.start).best())) is None:
        raise DataError(
            f"{NO_SMOOTH_JUNCTION} None was found for {model} on these data. Choose other "
            "families, or ask only for a continuous density, with derivatives=0."
        )
    values, near, converged = found
    if (settled := with_near(model, near)) is not model:
        problem = Problem(settled, sample, thresholds, start, structured=structured)
    if problem.regression:
        trends = [trend for _, trend, _ in problem.regression.slot_starts if trend]
        problem.starts = [problem.regression.coefficients(values, t) for t in ({}, *trends[:1])]
    elif any(len(grid) > 1 for grid in problem.grids.values()):
        problem.starts = [values, *problem.starts]
    elif converged:
        problem.adopt(values)
    else:
        problem.starts = [values]
    return problem


@attrs.frozen(eq=False, kw_only=True)
class Kinks(Term):
    """A penalty on the jumps in the slope of a chain's log density, less their `targets`.

    A slope is measured in units of the data's spread, or of that of their logs if `on_logs`.
    """

    chain: Splice
    data: Data
    on_logs: bool
    stiffness: float = 1.0
    targets: Sequence[Real] = ()

    def sizes(self, values: Values) -> list[Array]:
        bulks = [bulk.fill(values) for bulk in self.chain.bulks]
        lower, upper = self.data.quantile(np.array([0.25, 0.75]))
        sizes = []
        for left, right in pairwise(bulks):
            u = right.takeover[0]
            unit = u * (np.log(upper / lower) or 1.0) if self.on_logs else self.data.spread
            sizes.append(unit * np.subtract(*slopes(left, right, u)))
        return sizes

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        sizes = self.sizes(values)
        errors = map(np.subtract, sizes, self.targets) if self.targets else sizes
        return as_array(-self.stiffness * self.data.n * sum(map(np.square, errors)))


class Junctions(NamedTuple):
    """The estimates, the `near` of each smooth chain, and whether they are a maximum."""

    values: Start
    near: list[tuple[float, ...]]
    converged: bool


class _Relaxation:
    """For a named tree without regressions, whose other searched parameters stay at `held`."""

    def __init__(self, model: Distribution, sample: Sample, held: Start, start: Start) -> None:
        self.smooth, self.model, self.start = model, relaxed(model), start
        self.kinks = [*self._kinks(Place(self.model, sample.observations, guesses=held))]
        self.names = free_in(*(u for term in self.kinks for u in term.chain.thresholds))
        thresholds = {name for name, slot in self.model.parameters if slot.spec.threshold}
        middle = (places := self._thresholds())[len(places) // 2] | held
        self.problem = Problem(self.model, sample, {k: [middle[k]] for k in thresholds & {*middle}})

        grids = {name: grid for name, grid in self.problem.grids.items() if name not in self.names}
        self.held = {name: grid[len(grid) // 2] for name, grid in grids.items()}
        self.terms = self.problem.terms_for(grids)
        self.condensed = [*map(_condensed, self.terms)]
        # On the log scale a threshold and the scales of the bulks move along straight valleys.
        logged = free_in(*(u for term in self.kinks if term.on_logs for u in term.chain.thresholds))
        self.coordinates = self.problem.coordinates_of(
            [name for name in self.model.free if name not in grids],
            self.model.domains | dict.fromkeys(logged, POSITIVE),
        )
        # Thresholds stay where they start until the bulks suit them, or all would drift one way.
        self.damped = copy.copy(self.coordinates)
        self.damped.floored = [*self.damped.floored, *map(self.damped.names.index, self.names)]

    def _kinks(self, root: Place) -> Iterator[Kinks]:
        smooth = [*map(id, smooth_chains(self.smooth))]
        for node, place in zip(self.smooth.nodes(), root.descend(), strict=True):
            if id(node) in smooth:
                data = place.seen.without([*place.law.point_masses()]).distinct
                on_logs = not place.law.support_ends()[0] < 0 and data.quantile(0.01) > 0
                data, chain = data.between(0.0, np.inf) if on_logs else data, place.node.children[0]
                yield Kinks(names=chain.free, chain=chain, data=data, on_logs=bool(on_logs))

    def _thresholds(self) -> list[Start]:
        """Those of every start."""

        def of_chain(term: Kinks) -> list[Start]:
            names = free_in(*term.chain.thresholds)
            places = term.data.quantile(np.array(_SHARES))
            if len(names) >= len(places):
                places = term.data.quantile(np.linspace(0.05, 0.95, len(names) + 1))
            return [dict(zip(names, at, strict=True)) for at in combinations(places, len(names))]

        return combine(map(of_chain, self.kinks))

    def _starts(self) -> Array:
        starts = []
        for at in self._thresholds():
            own = starts_of(self.model, at | self.held, self.problem.data)[:3]
            own += [own[0] | self.start] if self.start else []
            starts += [start | at for start in own]
        columns = {name: np.array([s[name] for s in starts]) for name in self.coordinates.names}
        return self.coordinates.point(columns)

    def best(self) -> Steps[Junctions | None]:
        starts = self._starts()
        first = yield from self._climb(starts, _STIFFNESSES[0], _FIRST_ITERATIONS)
        if found := (yield from self._stiffened(first, starts)):
            return found
        # The leaders ran to where rounding hides the root. Another start may have stopped short.
        for i in np.argsort(-first.value)[1:]:
            if found := (yield from self._stiffened(Optimum._make(c[[i]] for c in first), None)):
                return found
        return None

    def _stiffened(self, found: Optimum, starts: Array | None) -> Steps[Junctions | None]:
        """The maximum without a kink that the best of these points lead to."""
        for stiffness in _STIFFNESSES:
            lead, is_last = found.value.max(), stiffness == _STIFFNESSES[-1]
            found = yield from self._climb(self._modes(found), stiffness)
            if not (starts is None or is_last or found.value.max() > lead - _MARGIN):
                # The leaders owed their lead to a kink, so the others were given up too soon.
                again = yield from self._climb(starts, stiffness, 3 * _FIRST_ITERATIONS)
                found = Optimum._make(map(np.concatenate, zip(found, again, strict=True)))
            penalty, converged = (
                self._penalty(found, stiffness),
                found.converged[found.value.argmax()],
            )
            if not converged and penalty < _SMALL_COST and (own := self._settled(found)):
                return own
            if is_last or penalty < _NO_COST:
                found = yield from self._climb(self._modes(found), stiffness, exact=True)
                if self._penalty(found, stiffness) < _NO_COST and (own := self._settled(found)):
                    return own
        # Where two roots merge, a penalty stops just short of them. Aim beyond.
        for z, factor in product(self._modes(found), _OVERSHOOTS):
            aims = [[-factor * size for size in term.sizes(self._values(z))] for term in self.kinks]
            beyond = yield from self._climb(z[None], _STIFFNESSES[-1], exact=True, aims=aims)
            if own := self._settled(beyond):
                return own
        return None

    def _penalty(self, found: Optimum, stiffness: float) -> float:
        """That at the best of these points."""
        values = self._values(found.z[np.argmax(found.value)])
        return float(-stiffness * sum(term.value(values, ()) for term in self.kinks))

    def _settled(self, found: Optimum) -> Junctions | None:
        """The best of these maxima, if its thresholds are roots."""
        values = self._values(found.z[best := np.argmax(found.value)])
        if not np.isfinite(found.value[best]) or (near := _roots(self.smooth, values)) is None:
            return None
        return Junctions(
            {k: values[k] for k in self.smooth.free}, near, bool(found.converged[best])
        )

    def _values(self, z: Array) -> dict[str, Any]:
        return {name: value[0] for name, value in self.coordinates.values(z).items()} | self.held

    def _climb(
        self,
        points: Array,
        stiffness: float,
        iterations: int = MAX_ITERATIONS,
        *,
        exact: bool = False,
        aims: Sequence[Sequence[Real]] = (),
    ) -> Steps[Optimum]:
        """The maximum from each point. Those that fall far behind the best stop early."""
        pairs = zip(self.kinks, aims or [()] * len(self.kinks), strict=True)
        kinks = [attrs.evolve(term, stiffness=stiffness, targets=own) for term, own in pairs]
        terms = [*(self.terms if exact else self.condensed), *kinks]
        coordinates = self.damped if iterations == _FIRST_ITERATIONS else self.coordinates
        likelihood = Likelihood(terms, coordinates, self.held, exact=exact)

        def is_degenerate(z: Array, rows: Index) -> Mask:
            found = np.ravel(self.problem.is_degenerate(likelihood.values(z, rows)))
            return np.broadcast_to(found, len(z))

        rows = np.zeros(len(points), int)
        found: Optimum = yield Ascent(
            likelihood, rows, points, iterations, len(rows), is_degenerate
        )
        found.value[is_degenerate(found.z, rows)] = -np.inf
        return found

    def _modes(self, found: Optimum) -> Array:
        """The best points with distinct thresholds."""
        u = found.z[:, [self.coordinates.names.index(name) for name in self.names]]
        kept: list[int] = []
        for i in np.argsort(-found.value):
            is_new = all(np.abs(u[i] - u[j]).max() > _SAME_MODE for j in kept)
            if is_new and (not kept or found.value[i] > found.value.max() - _MARGIN):
                kept.append(i)
        return found.z[kept[:_MOST_MODES]]


def _condensed(term: Term) -> Term:
    """The term on a few hundred weighted points, which a junction leaves good enough to search."""
    if not isinstance(term, Sliding) or not all(b.model.is_smooth for b in term.splice.bulks):
        return term
    x, w = Window.all(term.data, exact=False).points
    return attrs.evolve(term, data=Data.of(x.ravel(), w.ravel()))


def _roots(model: Distribution, values: Start) -> list[tuple[float, ...]] | None:
    """The `near` that gives each smooth chain these thresholds, or `None` if they are no roots."""
    hints = []
    for node in smooth_chains(model):
        wanted = [values[u.name] for u in node.splice.thresholds]
        near = tuple(float(f"{u:.11g}") for u in wanted)
        within = (inner.near for inner in smooth_chains(node.splice))
        chain = with_near(node, [near, *within]).fill(values).children[0]
        if not np.isfinite(chain.weights).all() or not _same_places(chain, wanted):
            return None
        hints.append(() if is_clear_choice(chain) else near)
    return hints


def _same_places(chain: Splice, wanted: Sequence[float]) -> bool:
    """Whether the law gives the thresholds that it has, and those wanted, nearly one cdf."""
    found = chain.mass_below(np.array([chain.thresholds, wanted]))
    return bool(np.abs(found[0] - found[1]).max() < 0.02)
