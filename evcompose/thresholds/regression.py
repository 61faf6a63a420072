"""The problem of a model with covariates: the same blocks and search, over terms that have rows."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.errors import EvcomposeError
from evcompose.base.sides import SIGNS
from evcompose.core.distribution import Distribution
from evcompose.core.domains import Domain
from evcompose.core.fittable import Start
from evcompose.covariates.linear import LEVEL, regressions
from evcompose.likelihood.coordinates import Coordinates, on_other_scales
from evcompose.likelihood.decomposition import check_limits
from evcompose.likelihood.predictors import Predictor, Rows, Whitened, rows_of
from evcompose.likelihood.row_decomposition import row_terms_of
from evcompose.likelihood.row_terms import Setting
from evcompose.likelihood.terms import Term, free_in
from evcompose.numerics.sorted_data import Data
from evcompose.optimiser.lockstep import alone
from evcompose.samples.regression import moving_thresholds, threshold_values
from evcompose.samples.sample import Sample
from evcompose.thresholds.candidates import Candidates
from evcompose.thresholds.levels import level_grid
from evcompose.thresholds.problem import Problem
from evcompose.thresholds.starts import starts_of

# Data whose spread falls by this factor when a trend is taken out are started without the trend.
_STRONG_TREND = 0.8


def problem_for(model: Distribution, sample: Sample, *args: Any, **options: Any) -> Problem:
    """A `Problem` of the kind that the model needs."""
    return (Regression if model.is_regression else Problem)(model, sample, *args, **options)


class Regression(Problem):
    @cached_property
    def opened(self) -> Distribution:
        """The tree with a `Param` in the place of each regression."""
        return self.model.opened(arithmetic=False)

    @cached_property
    def _table(self) -> tuple[Rows, dict[str, Predictor]]:
        return rows_of(self.model, self.sample)

    @property
    def rows(self) -> Rows:
        return self._table[0]

    @property
    def predictors(self) -> dict[str, Predictor]:
        return self._table[1]

    @property
    def separable(self) -> bool:
        return False

    def _candidates(self, thresholds: Any) -> Candidates:
        found = super()._candidates(thresholds)
        for threshold in moving_thresholds(self.model, self.sample).values():
            if (name := threshold.linear.full(LEVEL)) in self.model.free:
                found.given[name] = level_grid(threshold, self.sample, found.given.get(name))
        grids = found.given | found.grids
        found.grids = {name: grids[name] for name in self.model.free if name in grids}
        return found

    def _terms(self, grids: Mapping[str, Array], *, structured: bool) -> list[Term]:
        check_limits(self.opened)
        opened, slots = self.opened, self.opened.slots
        quantiles = {k: e for k, e in regressions(self.model).items() if e.full(LEVEL) in grids}
        jumps = [slot for part in opened.nodes() for slot in part.nonsmooth_slots()]
        jumps += [s.value for s in slots if s.spec.edge or s.spec.domain.nonsmooth]
        nonsmooth = {*free_in(*jumps), *(k for k, d in opened.domains.items() if d.nonsmooth)}
        nonsmooth -= {*grids, *self.rows.fixed}
        setting = Setting(
            self.predictors,
            quantiles,
            frozenset(grids),
            opened.domains,
            self.units,
            frozenset(nonsmooth),
        )
        return row_terms_of(opened, self.sample, self.rows, setting, grids, structured=structured)

    def coordinates_of(
        self, names: Sequence[str], domains: Mapping[str, Domain] | None = None
    ) -> Coordinates:
        axes = [
            (predictor.names, self._origin(slot), predictor.triangle / self.units[slot])
            for slot, predictor in self.predictors.items()
        ]
        return Whitened(self.model, names, self.slot_starts[0][2], domains, axes)

    def _origin(self, slot: str) -> Array:
        """The coefficients at which the coordinates are zero: a position's start, or else 0."""
        linear, names, _ = self.predictors[slot]
        if linear.spec.domain.located:
            return np.array([self._starts[0][name] for name in names])
        return self._nearest(slot, -float(np.mean(self.rows.offsets.get(slot, 0.0))))

    def _nearest(self, slot: str, eta: Real) -> Array:
        """The coefficients that come nearest to giving each row this predictor, without offset."""
        basis = self.rows.bases[slot]
        projection = (eta + np.zeros(len(basis))) @ basis / len(basis)
        return np.asarray(np.linalg.solve(self.predictors[slot].triangle, projection), float)

    @cached_property
    def units(self) -> dict[str, float]:
        """How far each predictor moves for one step of the coordinate that its slot would have."""
        start, _, data = self.slot_starts[0]
        scales, units = on_other_scales(self.opened, data), {}
        for name, domain in self.opened.domains.items():
            free = np.isinf([domain.lower, domain.upper]).all()
            units[name] = unit = scales.get(name, data).spread if domain.located and free else 1.0
            if name in self.predictors:
                z = domain.unconstrain(as_array(start[name]), unit) + np.array([-1e-3, 1e-3])
                ends = self.predictors[name].linear.functions.forward(domain.constrain(z, unit))
                step = float(np.ptp(ends) / 2e-3)
                units[name] = step if 0 < step < np.inf else 1.0
        return units

    @cached_property
    def slot_starts(self) -> list[tuple[Start, dict[str, Array], Data]]:
        """Starts as if no slot varied, each with the trends that were taken from its data first."""
        rows, middle = self.rows, self.candidates.middle
        known = middle | {name: values.mean() for name, values in rows.fixed.items()}
        tails: Start = {}
        for name, threshold in moving_thresholds(self.model, self.sample).items():
            u = threshold_values(
                threshold, self.sample, middle.get(threshold.linear.full(LEVEL), 0)
            )
            known[name], excess = u.mean(), SIGNS.get(threshold.side, 0) * (threshold.values - u)
            if threshold.tail is not None and np.any(excess > 0):
                law = threshold.tail.excess.opened(arithmetic=False)
                tails |= starts_of(law, {}, Data.of(excess[excess > 0]))[0]

        choices: list[tuple[dict[str, Array], Data]] = [({}, self.data)]
        elsewhere = on_other_scales(self.opened, self.data)
        for name, predictor in self.predictors.items():
            located = predictor.linear.spec.domain.located and name not in elsewhere
            if located and predictor.linear.link in (None, "identity"):
                basis, offset = rows.bases[name], rows.offsets.get(name, np.zeros(1))
                x = rows.x
                trend = basis @ (basis.T @ (x - offset) / len(rows)) + offset
                trend -= trend.mean()
                if np.std(x - trend) < _STRONG_TREND * np.std(x):
                    atoms = np.isin(x, [*self.opened.known.point_masses()])
                    choices.insert(0, ({name: trend}, Data.of(x - trend * ~atoms, rows.w)))
        return [
            (start | tails, trends, data)
            for trends, data in choices[:2]
            for start in self._level_starts(known, data)
        ]

    def _level_starts(self, known: Start, data: Data) -> list[Start]:
        """Where there are several modes, the first is the fit in which no slot varies."""
        if len(starts := starts_of(self.opened, known, data)) < 3:
            return starts
        try:
            plain = Problem(self.opened.substitute(known), Sample(data.x, data.w))
            scan = alone(plain.solve(np.zeros((1, len(plain.grids)), int)))
        except EvcomposeError:
            return starts
        found = scan.values[np.isfinite(scan.loglik)]
        return [starts[0] | dict(zip(plain.model.free, row, strict=True)) for row in found] + starts

    def _automatic_starts(self) -> list[Start]:
        return self._starts

    @cached_property
    def _starts(self) -> list[Start]:
        starts = []
        for slots, trends, _ in self.slot_starts:
            start = {name: slots.get(name, 0.5) for name in self.model.free}
            for name, (linear, names, _) in self.predictors.items():
                offset = self.rows.offsets.get(name, np.zeros(1))
                level = linear.functions.forward(as_array(slots[name]))
                eta = np.nan_to_num(level, posinf=5, neginf=-5)
                eta = eta + (trends[name] - offset if name in trends else -offset.mean())
                start |= dict(zip(names, self._nearest(name, eta).tolist(), strict=True))
            starts.append(start)
        return starts
