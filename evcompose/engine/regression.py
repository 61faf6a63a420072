"""What a problem needs when its model has covariates: predictors, their units and their starts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import islice
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.sides import SIGNS
from evcompose.core.descent import descend
from evcompose.core.distribution import Distribution
from evcompose.core.domains import Domain
from evcompose.core.fittable import Start
from evcompose.covariates.linear import LEVEL, regressions
from evcompose.engine.curves import CurveCoordinates, Curves
from evcompose.engine.starts import starts_of
from evcompose.likelihood.by_row import Setting
from evcompose.likelihood.coordinates import Coordinates, own_axes
from evcompose.likelihood.predictors import Predictor, Rows, Whitened, rows_of
from evcompose.likelihood.terms import free_in
from evcompose.numerics.sorted_data import Data
from evcompose.samples.regression import moving_thresholds, threshold_values
from evcompose.samples.sample import Sample

# Data whose spread falls by this factor when a trend is taken out are started without the trend.
_STRONG_TREND = 0.8


@attrs.frozen(eq=False, slots=False)
class Regression:
    """A named tree with covariates, and its sample.

    Attributes:
        model: The tree.
        sample: The sample.
        thresholds: A value for each searched parameter, at which the starts are found.
        fit_plainly: Gives the estimates of a model without covariates, or `None` if it has none.
    """

    model: Distribution
    sample: Sample
    thresholds: Mapping[str, float]
    fit_plainly: Callable[[Distribution, Data], Start | None]

    @cached_property
    def opened(self) -> Distribution:
        """The tree with a `Param` in the place of each regression."""
        return self.model.opened(arithmetic=False)

    @cached_property
    def curves(self) -> Curves | None:
        """What arithmetic on covariates needs, if the model has any."""
        if not any(e.is_regression and not e.is_simple for e in self.model.expressions):
            return None
        return Curves(self.model, self.rows, self.predictors, self._known[0])

    @cached_property
    def _table(self) -> tuple[Rows, dict[str, Predictor]]:
        return rows_of(self.model, self.sample)

    @property
    def rows(self) -> Rows:
        return self._table[0]

    @property
    def predictors(self) -> dict[str, Predictor]:
        return self._table[1]

    def predictor(self, slot: str, values: Mapping[str, float]) -> Array:
        """A slot's linear predictor in each row, at these coefficients."""
        _, names, triangle = self.predictors[slot]
        coordinates = triangle @ np.array([values[name] for name in names])
        return as_array(self.rows.bases[slot] @ coordinates + self.rows.offsets.get(slot, 0.0))

    def setting(self, grids: Mapping[str, Array], *, always: bool = False) -> Setting:
        """What the terms share when these parameters are searched."""
        opened = self.opened
        jumps = [slot for part in opened.nodes() for slot in part.nonsmooth_slots()]
        jumps += [s.value for s in opened.slots if s.spec.edge or s.spec.domain.nonsmooth]
        nonsmooth = {*free_in(*jumps), *(k for k, d in opened.domains.items() if d.nonsmooth)}
        return Setting(
            model=self.model,
            table=self.rows,
            predictors=self.predictors,
            quantiles={k: e for k, e in regressions(self.model).items() if e.full(LEVEL) in grids},
            searched=frozenset(grids),
            domains=opened.domains,
            units=self.units,
            nonsmooth=frozenset(nonsmooth - {*grids, *self.rows.fixed}),
            always=always,
        )

    def coordinates(
        self, names: Sequence[str], domains: Mapping[str, Domain] | None
    ) -> Coordinates:
        axes = [
            (predictor.names, self._origin(slot), predictor.triangle / self.units[slot])
            for slot, predictor in self.predictors.items()
        ]
        data = self.slot_starts[0][2]
        if (curves := self.curves) is None:
            return Whitened(self.model, names, data, domains, axes)
        # Only a position can be given an origin and a unit.
        domains = {
            name: attrs.evolve(domain, located=True) if name in curves.units else domain
            for name, domain in (domains or self.model.domains).items()
        }
        found = CurveCoordinates(self.model, names, data, domains, axes)
        found.measure(curves)
        return found

    def _origin(self, slot: str) -> Array:
        """The coefficients at which the coordinates are zero: a position's start, or else 0."""
        linear, names, _ = self.predictors[slot]
        if linear.spec.domain.located or self.curves:
            return np.array([self.starts[0][name] for name in names])
        return self._nearest(slot, -self.rows.mean_offset(slot))

    def _nearest(self, slot: str, eta: Real) -> Array:
        """The coefficients that come nearest to giving each row this predictor, without offset."""
        projection = (eta * self.rows.w) @ self.rows.bases[slot] / self.rows.w.sum()
        return np.asarray(np.linalg.solve(self.predictors[slot].triangle, projection), float)

    @cached_property
    def units(self) -> dict[str, float]:
        """How far each predictor moves for one step of the coordinate that its slot would have."""
        start, _, data = self.slot_starts[0]
        scales, units = own_axes(self.opened, data), {}
        for name, domain in self.opened.domains.items():
            free = np.isinf([domain.lower, domain.upper]).all()
            units[name] = unit = scales.get(name, data).spread if domain.located and free else 1.0
            if name in self.predictors:
                z = domain.unconstrain(as_array(start[name]), unit) + np.array([-1e-3, 1e-3])
                ends = self.predictors[name].linear.functions.forward(domain.constrain(z, unit))
                step = float(np.ptp(ends) / 2e-3)
                units[name] = step if 0 < step < np.inf else 1.0
        return units | self.curves.units if self.curves else units

    @cached_property
    def _known(self) -> tuple[Start, Start]:
        """The thresholds and the mean of each known column; and the starts of moving tails."""
        rows, middle = self.rows, dict(self.thresholds)
        known: dict[str, Any] = middle | {
            name: rows.mean(values)[()] for name, values in rows.fixed.items()
        }
        tails: Start = {}
        for name, threshold in moving_thresholds(self.model, self.sample).items():
            u = threshold_values(
                threshold, self.sample, middle.get(threshold.linear.full(LEVEL), 0)
            )
            known[name], excess = u.mean(), SIGNS.get(threshold.side, 0) * (threshold.values - u)
            if threshold.tail is not None and np.any(excess > 0):
                law = threshold.tail.excess.opened(arithmetic=False)
                beyond = excess[excess > 0]
                beyond = np.ceil(beyond) - 1 if threshold.tail.of_counts else beyond
                tails |= starts_of(law, {}, Data.of(beyond))[0]
        return known, tails

    @cached_property
    def slot_starts(self) -> list[tuple[Start, dict[str, Array], Data]]:
        """Starts as if no slot varied, each with the trends that were taken from its data first."""
        known, tails = self._known
        if self.curves:
            return [(start | tails, {}, self.sample.distinct) for start in self.curves.starts]
        choices = [*islice(self._without_trends(), 1), ({}, self.sample.distinct)]
        return [
            (start | tails, trends, data)
            for trends, data in choices
            for start in self._level_starts(known, data)
        ]

    def _without_trends(self) -> Iterator[tuple[dict[str, Array], Data]]:
        """For each position with a strong trend, last first: that trend, and the data less it."""
        rows = self.rows
        spread = np.isin(rows.x, [*self.opened.known.point_masses()], invert=True)
        for place in reversed([*descend(self.opened)]):
            maps = [change for change in place.maps if change.is_known]
            for name in {*free_in(*(slot.value for slot in place.node.own_slots))} & {
                *self.predictors
            }:
                linear, basis = self.predictors[name].linear, rows.bases[name]
                if not linear.spec.domain.located or linear.link not in (None, "identity"):
                    continue
                y = reduce(lambda x, change: change.inward(x), reversed(maps), rows.x)
                y = np.where(np.isfinite(y), y, np.median(y[np.isfinite(y)]))
                offset = rows.offsets.get(name, 0.0)
                trend = basis @ rows.mean(basis * (y - offset)[:, None]) + offset
                trend -= rows.mean(trend)
                before, after = (Data(each, rows.w).moments()[1] for each in (y, y - trend))
                x = reduce(lambda y, change: change.outward(y), maps, y - trend)
                if after < _STRONG_TREND * before:
                    yield (
                        {name: trend},
                        Data.of(np.where(spread & np.isfinite(x), x, rows.x), rows.w),
                    )

    def _level_starts(self, known: Start, data: Data) -> list[Start]:
        """Where there are several modes, the first is the fit in which no slot varies."""
        if len(starts := starts_of(self.opened, known, data)) < 3:
            return starts
        found = self.fit_plainly(self.opened.substitute(known), data)
        return starts if found is None else [starts[0] | found, *starts]

    @cached_property
    def starts(self) -> list[Start]:
        return [self.coefficients(slots, trends) for slots, trends, _ in self.slot_starts]

    def coefficients(self, slots: Start, trends: Mapping[str, Array] = {}) -> Start:
        """The parameters that give each slot this value in every row, but for these trends."""
        start = {name: slots.get(name, 0.5) for name in self.model.free}
        for name, (linear, names, _) in self.predictors.items():
            level = linear.functions.forward(as_array(slots[name]))
            eta = np.nan_to_num(level, posinf=5, neginf=-5)
            if name in trends:
                eta = eta + trends[name] - self.rows.offsets.get(name, 0.0)
            else:
                eta = eta - self.rows.mean_offset(name)
            start |= dict(zip(names, self._nearest(name, eta).tolist(), strict=True))
        return start

    @cached_property
    def plain(self) -> Distribution:
        """The opened tree, with each slot that is known in every row fixed at its mean."""
        means = {name: self.rows.mean(values)[()] for name, values in self.rows.fixed.items()}
        return self.opened.substitute(means)
