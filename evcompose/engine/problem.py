"""One model and one sample, ready to be maximised at any thresholds."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask, Real
from evcompose.base.cached import cached_property
from evcompose.base.errors import EvcomposeError, ModelError, suggest
from evcompose.base.sides import SIGNS
from evcompose.core.distribution import Distribution
from evcompose.core.domains import Domain
from evcompose.core.fittable import Start
from evcompose.core.params import constant
from evcompose.engine.blocks import Block, group
from evcompose.engine.pooling import PooledBlock, Pooling
from evcompose.engine.regression import Regression
from evcompose.engine.sandwich import Maxima, stretched
from evcompose.engine.starts import starts_of
from evcompose.likelihood.adjustment import adjusted
from evcompose.likelihood.by_row import ByRow
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.decomposition import Splitter, check_limits
from evcompose.likelihood.effects import core_of
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Term, Values
from evcompose.numerics.newton import stencil_size
from evcompose.numerics.sorted_data import Data
from evcompose.optimiser.lockstep import Steps, alone
from evcompose.samples.dependence import Dependence
from evcompose.samples.estimate import points_to_smooth
from evcompose.samples.regression import known_columns, root_of, with_sample
from evcompose.samples.sample import Sample
from evcompose.thresholds.candidates import Candidates

# Beyond so many candidates, the likelihood hardly differs between one and the next.
_MOST_AT_EACH_MAP = 400
# Each map that is tried costs a search. This many settle a factor and a shift.
_MOST_MAPS = 40


def attached(model: Distribution, sample: Sample, *, fitting: bool) -> Distribution:
    """The model with the sample given to each part that is made of data."""
    data = sample.observations.middles if model.has_empirical_part else sample.distinct
    if model.lacks_data and not model.has_empirical_part:
        data = points_to_smooth(sample)
        model = model.with_resolution(sample.resolution) if sample.resolution else model
    model = with_sample(model, sample, fitting=fitting) if model.is_regression else model
    return model.with_data(data, fitting=fitting)


class Scan(NamedTuple):
    """The maximum at each of some combinations of thresholds.

    `position` holds their places in the grids, and `values` every free parameter. A row is
    `on_bound` if a tail index ended at −1, and `exact` unless condensed data were used.
    """

    position: Index
    values: Array
    loglik: Array
    converged: Mask
    on_bound: Mask
    exact: Mask

    def take(self, rows: Index) -> "Scan":
        return Scan._make(column[rows] for column in self)

    @property
    def interior_loglik(self) -> Array:
        """ℓ, but −∞ on the bound unless every row is."""
        inside = ~self.on_bound & np.isfinite(self.loglik)
        return np.where(inside, self.loglik, -np.inf) if inside.any() else self.loglik


class Problem:
    """A likelihood in blocks. Without `structured` it is one general term, to test against."""

    def __init__(
        self,
        model: Distribution,
        sample: Sample,
        thresholds: Any = None,
        start: Mapping[str, float] | None = None,
        *,
        structured: bool = True,
    ) -> None:
        self.sample, self.data = sample, sample.distinct
        # The model with its effects, if it has any, and its core without them.
        self.whole = attached(model.named, sample, fitting=True)
        self.model = core_of(self.whole)
        self.candidates = Candidates(self.model, sample, thresholds)
        self.start = self._checked(start or {})
        self.peak = self._settle_maps() if self.candidates.adrift else None
        self.grids = self.candidates.grids
        self.terms = self.terms_for(self.grids, structured=structured)
        self.blocks = [self._block(terms) for terms in group(self.terms, [*self.grids])]

    def _settle_maps(self) -> Start | None:
        """Lay the candidates out anew, where the best map that is found puts the data.

        A free map carries the observations across the threshold, so at any one threshold the
        likelihood is a saw-tooth in the map. With the threshold searched at each map, it is not.
        """
        from scipy.optimize import minimize

        candidates, model, sample = self.candidates, self.model, self.sample
        given = {name: candidates.grids[name] for name in candidates.given}
        middle = {name: [candidates.middle[name]] for name in {*candidates.junctions, *given}}
        first = Problem(self.whole, sample, middle, self.start)
        if curves := first.regression and first.regression.curves:
            # Nothing but its starts can say where such a map puts the data.
            placed = Candidates(model, sample, given, curves.starts[0]).middle
            first = Problem(self.whole, sample, {k: [u] for k, u in placed.items()}, self.start)
        if (found := first.best_of(1)) is None:
            return None
        coordinates = first.coordinates_of([k for k in model.free if k in candidates.adrift])
        tried = [found]

        def loss(z: Array) -> float:
            maps = {name: np.float64(v.item()) for name, v in coordinates.values(z).items()}
            if best := _best_of(model.substitute(maps), sample, given, _MOST_AT_EACH_MAP):
                tried.append((best[0], best[1] | maps))
            return -best[0] if best else np.inf

        z = coordinates.point(found[1])
        # The first steps are about a standard error.
        simplex = z + np.eye(len(z) + 1, len(z), -1) / np.sqrt(sample.n)
        options: Any = {
            "initial_simplex": simplex,
            "xatol": np.inf,
            "fatol": 1e-3,
            "maxfev": _MOST_MAPS,
        }
        if not first.pooling:
            minimize(loss, z, method="Nelder-Mead", options=options)
        peak = max(tried, key=lambda each: each[0])[1]
        columns = known_columns(self.whole.bind_unchecked(peak), sample)
        self.candidates = Candidates(model, sample, given, peak | columns)
        for name, grid in self.candidates.grids.items():
            if name in self.candidates.junctions and name not in given:
                # Rounding in the map must not carry the value at the threshold into the tail.
                junction = self.candidates.junctions[name]
                peak[name] += (
                    SIGNS.get(junction.side, 1) * 1e-12 * (junction.data.spread + abs(peak[name]))
                )
            self.candidates.grids[name] = np.union1d(grid, [peak[name]])
        self.start = {k: peak[k] for k in model.free if k not in candidates.grids} | self.start
        return None if first.pooling else peak

    def best_of(self, most: int) -> tuple[float, Start] | None:
        """ℓ and the estimates at the best of about so many candidates, spread evenly."""
        each = max(round(most ** (1 / max(len(self.grids), 1))), 1)
        axes = [
            np.unique((np.arange(each) + 0.5) * len(grid) // each) for grid in self.grids.values()
        ]
        index = np.array([*product(*axes)], int)
        scan = alone(self.solve(index))
        if not np.isfinite(scan.loglik).any():
            return None
        best = np.argmax(scan.interior_loglik)
        return scan.loglik[best], self.estimates(scan, int(best))

    def estimates(self, scan: Scan, row: int) -> Start:
        """Those in one row of a scan, by name, with any effects and their spreads."""
        found = dict(zip(self.model.free, scan.values[row], strict=True))
        index = dict(zip(self.grids, scan.position[row, :, None], strict=True))
        pooled = (block.estimates(index) for block in self.blocks if isinstance(block, PooledBlock))
        return reduce(lambda found, own: own | found, pooled, found)

    def scan_at(self, values: Start) -> Scan:
        """The row of estimates that were found by other means, at thresholds on the grids."""
        likelihood = self.likelihood({name: values[name] for name in self.grids}, exact=True)
        z = likelihood.coordinates.point(values)
        position = [[grid.searchsorted(values[name]) for name, grid in self.grids.items()]]
        row, yes = np.array([[values[name] for name in self.model.free]]), np.ones(1, bool)
        loglik = np.fmax(likelihood(z[None, None], np.arange(1))[0], -np.inf)
        return Scan(np.array(position), row, loglik, yes, ~yes, yes)

    def adopt(self, values: Start) -> None:
        """Take these estimates as the maximum. Each searched parameter has one candidate."""
        self.starts = [values]
        for block in self.blocks:
            block.adopt(values)

    @cached_property
    def regression(self) -> Regression | None:
        """The rows and the predictors, if the model has covariates."""
        if not self.model.is_regression:
            return None
        return Regression(self.model, self.sample, self.candidates.middle, _estimates)

    @cached_property
    def pooling(self) -> Pooling | None:
        """What is needed of the effects, if the model has any."""
        if self.whole is self.model or self.regression is None:
            return None
        return Pooling(self.whole, self.sample, self.regression.setting(self.grids))

    def terms_for(self, grids: Mapping[str, Array], *, structured: bool = True) -> list[Term]:
        """The terms that hold at these candidates. A threshold that has none may take any value."""
        check_limits(self.model)
        # Beside effects, the errors of clusters are read from each row's gradient.
        always = self.pooling is not None and self.sample.cluster_codes is not None
        setting = self.regression.setting(grids, always=always) if self.regression else None
        return Splitter(grids, setting, structured).split(root_of(self.model, self.sample))

    def coordinates_of(
        self, names: Sequence[str], domains: Mapping[str, Domain] | None = None
    ) -> Coordinates:
        """`domains` may narrow the model's own."""
        if self.regression:
            return self.regression.coordinates(names, domains)
        return Coordinates(self.model, names, self.data, domains)

    @property
    def _dependence(self) -> Dependence | None:
        """What the terms are adjusted for. Beside effects, `Approximation` allows for clusters."""
        return None if self.pooling and self.sample.cluster is not None else self.sample.dependence

    def adjusted_terms(
        self,
        grids: Mapping[str, Array],
        maxima: Maxima | None,
        *,
        comparable: bool,
        guarded: bool = True,
    ) -> list[Term]:
        """The terms for these candidates, flattened if the sample is dependent.

        With clusters they are also stretched about the `maxima`, if those are given.
        """
        terms = self.terms_for(grids, structured=True)
        if (dependence := self._dependence) is None:
            return terms
        blocks = group(terms, [*grids])
        flattened = adjusted(blocks, self.model, [*grids], dependence, comparable=comparable)
        if maxima is None or self.sample.cluster is None:
            return flattened
        return stretched(
            terms,
            flattened,
            self.coordinates(terms),
            maxima,
            self.model,
            self.sample,
            guarded=guarded,
        )

    def adjusted(self, maxima: Maxima | None = None, *, guarded: bool = True) -> "Problem":
        """This problem for measuring uncertainty. At any thresholds it has the same maximum."""
        if self._dependence is None:
            return self
        other = copy.copy(self)
        other.terms = self.adjusted_terms(self.grids, maxima, comparable=False, guarded=guarded)
        other.blocks = [self._block(terms) for terms in group(other.terms, [*self.grids])]
        return other

    def maxima(self, rows: Array) -> Maxima:
        """Rows of estimates as columns by name, with any interchangeable parts put in order."""
        rows = np.array([*map(self.ordered, rows)]) if self.has_interchangeable_parts else rows
        return dict(zip(self.model.free, rows.T, strict=True))

    @property
    def has_interchangeable_parts(self) -> bool:
        return bool(self._degeneracy_tests)

    def _checked(self, start: Mapping[str, float]) -> Start:
        if not isinstance(start, Mapping):
            raise ModelError('start must be a dict by name, such as {"xi": 0.1}.')
        for name, value in start.items():
            if name in self.candidates.grids:
                raise ModelError(f"{name} is searched, so it takes no start. Pass thresholds=[…].")
            if name not in self.model.free:
                raise ModelError(f"{name!r} is not free. {suggest(str(name), self.model.free)}")
            if not self.model.domains[name].contains(constant(value, f"The start of {name}")):
                raise ModelError(f"The start of {name} must be {self.model.domains[name]}.")
        return {name: float(value) for name, value in start.items()}

    def coordinates(self, terms: Sequence[Term]) -> Coordinates:
        used = {name for term in terms for name in term.names} - set(self.grids)
        return self.coordinates_of([name for name in self.model.free if name in used])

    def _block(self, terms: Sequence[Term]) -> Block:
        grids = {k: grid for k, grid in self.grids.items() if any(k in t.names for t in terms)}
        block = Block(
            terms, self.coordinates(terms), grids, lambda: self.starts, self.is_degenerate
        )
        if self.pooling and (effects := self.pooling.effects(block.names)).matrices:
            return PooledBlock(block, self.pooling, effects)
        return block

    def likelihood(self, thresholds: Mapping[str, Real], *, exact: bool) -> Likelihood:
        """The whole log-likelihood, as a function of every parameter that is not searched."""
        return Likelihood(self.terms, self.coordinates(self.terms), thresholds, exact=exact)

    @property
    def separable(self) -> bool:
        """Whether every tail is fitted on its own, which makes a threshold cheap to try."""
        if any(isinstance(term, ByRow) for term in self.terms):
            return False
        tails = [b for b in self.blocks if len(b.terms) == 1 and b.terms[0].tail_side]
        long = {name for name, grid in self.grids.items() if len(grid) > 1}
        return long <= {name for block in tails for name in block.grids}

    @property
    def cost(self) -> int:
        """About how many observations one iteration visits, for one set of thresholds."""
        likelihood = self.likelihood(self.candidates.middle, exact=False)
        return (likelihood.visits + 1) * stencil_size(len(likelihood.coordinates.names))

    @cached_property
    def starts(self) -> list[Start]:
        if self.regression:
            starts = self.regression.starts
        else:
            starts = starts_of(self.model, self.candidates.middle, self.data)
        return [starts[0] | self.start, *starts] if self.start else starts

    @cached_property
    def _degeneracy_tests(self) -> list[Callable[[Values], Mask]]:
        return self.model.degeneracy_tests(self.data)

    def is_degenerate(self, values: Values) -> Mask:
        """Where a part has shrunk onto a few observations, which is a spurious maximum."""
        verdicts = (test(values) for test in self._degeneracy_tests)
        return reduce(np.logical_or, verdicts, np.array(False))

    def ordered(self, row: Array) -> Array:
        """Values of the free parameters, with interchangeable parts put in order."""
        model, values = self.model, dict(zip(self.model.free, row, strict=True))
        for part in model.nodes():
            changes = part.relabelling(values)
            # A parameter that is searched, or tied to another place, pins its part where it is.
            if all(n not in self.grids and model.slot_names.count(n) == 1 for n in changes):
                values |= changes
        return np.array([*values.values()])

    def solve(self, index: Index, *, exact: bool = False) -> Steps[Scan]:
        """The maximum for each feasible row of positions in the grids."""
        thresholds = {name: grid[index[:, i]] for i, (name, grid) in enumerate(self.grids.items())}
        index = index[self.candidates.feasible(thresholds, len(index))]
        count, positions = len(index), dict(zip(self.grids, index.T, strict=True))
        columns = {name: grid[positions[name]] for name, grid in self.grids.items()}
        loglik, converged, all_exact = np.zeros(count), np.ones(count, bool), np.ones(count, bool)
        for block in self.blocks:
            solution = yield from block.solving(positions, count, exact=exact)
            columns |= dict(zip(block.names, solution.values.T, strict=True))
            loglik, converged = loglik + solution.loglik, converged & solution.converged
            all_exact &= solution.exact

        values, on_bound = np.empty((count, len(self.model.free))), np.zeros(count, bool)
        for i, (name, domain) in enumerate(self.model.domains.items()):
            if name not in columns:
                raise ModelError(f"No observation bears on {name}. Fix it, or simplify the model.")
            values[:, i] = columns[name]
            if domain.floor > -np.inf:
                # The iterates only approach the bound, and may stall on the way.
                stalled = ~converged & (columns[name] - domain.floor < 0.1)
                on_bound |= domain.on_floor(columns[name]) | stalled
        loglik = np.where(loglik < np.inf, loglik, -np.inf)
        return Scan(index, values, loglik, converged, on_bound, all_exact)


def _best_of(
    model: Distribution, sample: Sample, thresholds: Any, most: int
) -> tuple[float, Start] | None:
    try:
        return Problem(model, sample, thresholds).best_of(most)
    except EvcomposeError:
        return None


def _estimates(model: Distribution, data: Data) -> Start | None:
    """Those of a model without covariates, as a start for one with them."""
    found = _best_of(model, Sample(data.x, data.w), None, 1)
    return found and found[1]
