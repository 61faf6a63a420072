"""Return levels and return periods as quantities, of one result or of many fits at once."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.errors import BoundaryWarning, DataWarning, WarningMessage
from evcompose.base.sides import SIGNS, Side
from evcompose.core.distribution import Distribution
from evcompose.fitting.families import lone_support
from evcompose.fitting.result import Fit
from evcompose.samples.standardised import typical
from evcompose.uncertainty.evidence import Evidence, FitEvidence, standard_error
from evcompose.uncertainty.intervals import Estimates, IntervalOptions, intervals
from evcompose.uncertainty.pooling import pooled
from evcompose.uncertainty.quantities import Laws, Quantity
from evcompose.uncertainty.recurrence import Recurrence


@attrs.frozen(eq=False)
class Recurring(Quantity):
    """The level of each period, or if `inverse` the log period of each value, row after row.

    A second law, if there is one, holds the error of the rate. `offset` is added to the result.
    """

    recurrence: Recurrence
    points: Array
    inverse: bool = False
    offset: Array | None = None

    @property
    def size(self) -> int:
        return self.recurrence.row_count * len(self.points)

    def __call__(self, laws: Laws, which: Index) -> Array:
        row, point = np.divmod(which, len(self.points))
        error: Real = laws[1].params["mu"] if laws[1:] else 0.0
        own = self.recurrence.in_rows(row)
        function = own.log_period if self.inverse else own.level
        values = function(self.points[point], own.filled(laws[0], row), error)
        return values if self.offset is None else values + self.offset[which]

    def condensed(self, law: Distribution) -> "Recurring":
        """From a few rows that stand for all, and moved by what those miss at this law."""
        if (few := self.recurrence.condensed(law)) is self.recurrence:
            return self
        rough, each = attrs.evolve(self, recurrence=few), np.arange(self.size)
        missed = np.nan_to_num(self([law], each) - rough([law], each), posinf=0.0, neginf=0.0)
        return attrs.evolve(rough, offset=missed)


@attrs.frozen(eq=False, kw_only=True)
class LevelQuery:
    """The arguments of `return_level`, or if `inverse` those of `return_period`.

    `points` are the periods or the values. Without `options` there are no intervals.
    """

    points: Array
    options: IntervalOptions | None
    inverse: bool = False
    per_year: float | None = None
    tail: Side = "upper"
    covariates: Any = None
    each_row: bool = False
    average: bool = False

    def recurrence(self, evidence: Evidence) -> Recurrence:
        found = Recurrence.of(evidence.sample, self.per_year, self.tail)
        found = attrs.evolve(found, each_row=self.each_row)
        found = found.over(evidence.law, evidence.sample, self.covariates)
        if not self.inverse:
            found.check(self.points)
        return found

    @np.errstate(all="ignore")
    def answer(self, evidence: Evidence, recurrence: Recurrence | None = None) -> Estimates:
        """The figures of one result."""
        found = self._answer(evidence, recurrence or self.recurrence(evidence))
        if not self.inverse:
            return found
        estimate, lower, upper = np.exp(found[:3])
        return found._replace(estimate=estimate, lower=lower, upper=upper)

    def _answer(self, evidence: Evidence, recurrence: Recurrence) -> Estimates:
        """Levels, or the logs of periods."""
        if evidence.members:
            answer = partial(self._of_member, recurrence.row_count)
            found = pooled(evidence.members, answer, self.options)
            return found._replace(warnings=[*recurrence.warnings, *found.warnings])
        quantity = Recurring(recurrence, self.points, self.inverse).condensed(evidence.law)
        averaged = self._averaged(evidence, quantity) if self.average else None
        sources = [evidence, standard_error()] if recurrence.error else [evidence]
        found = intervals(sources, quantity, self.options)
        found = found if averaged is None else found._replace(estimate=averaged)
        doubts = self._in_the_bulk(evidence, self.points if self.inverse else found.estimate)
        return found._replace(warnings=[*recurrence.warnings, *found.warnings, *doubts])

    def _of_member(
        self, rows: int, evidence: Evidence, options: IntervalOptions | None
    ) -> Estimates:
        """Those of one model of an average. Without covariates, it gives all `rows` the same."""
        query = attrs.evolve(self, options=options)
        if not evidence.law.columns:
            query = attrs.evolve(query, covariates=None, each_row=False)
        recurrence = attrs.evolve(query.recurrence(evidence), warnings=())
        found = query._answer(evidence, recurrence)  # noqa: SLF001
        estimate, lower, upper = np.tile(found[:3], rows // recurrence.row_count)
        return found._replace(estimate=estimate, lower=lower, upper=upper)

    def _averaged(self, evidence: Evidence, quantity: Recurring) -> Array:
        """The mean over thresholds of a level, or of the frequency of a value."""
        laws, weights = evidence.over_thresholds()
        values = quantity([laws], np.arange(quantity.size)) + np.zeros((len(weights), 1))
        return as_array(-np.log(weights @ np.exp(-values)) if self.inverse else weights @ values)

    def _in_the_bulk(self, evidence: Evidence, levels: Array) -> list[WarningMessage]:
        """A warning for values that no fitted tail describes, as the data stand in for the law."""
        law, sample, tail = evidence.law, evidence.sample, self.tail
        if sample is None or self.options is None or not law.has_empirical_part:
            return []
        by_likelihood = self.options.method_for([evidence]) in ("profile", "delta")
        if not (thresholds := thresholds_of(typical(law, sample), tail)):
            text = (
                f"The model has no {tail} tail, so its levels there are the sample's own and end "
                f'with it. Use pot(tail="{tail}").'
            )
        elif by_likelihood and np.any(SIGNS[tail] * (levels - thresholds[0]) <= 0):
            text = (
                f"Some values are inside the threshold {thresholds[0]:g}, where the law is the "
                'sample itself. Only method="bootstrap" gives them a full interval.'
            )
        else:
            return []
        return [WarningMessage(text, DataWarning)]

    @np.errstate(all="ignore")
    def together(self, fits: Sequence[Fit]) -> Array:
        """The estimates and both limits of the levels of many fits of one model, all at once.

        The shape is (fits, 3, periods). A fit that must be taken alone is left NaN.
        """
        found = np.full((len(fits), 3, len(self.points)), np.nan)
        if not fits or not self._can_stack(fits[0].model):
            return found
        rates = np.array([self._plain_rate(each) for each in fits])
        if len(rows := np.flatnonzero(rates * self.points.min() > 1)):
            # Each sample has a rate of its own, so the periods are counted in observations.
            counts = np.outer(rates[rows], self.points).ravel()
            quantity = Recurring(Recurrence.of(None, None, self.tail), counts)
            stack = FitEvidence.of(*(fits[i] for i in rows.tolist()))
            figures = intervals([stack], quantity, self.options)[:3]
            found[rows] = np.reshape(figures, (3, len(rows), -1)).swapaxes(0, 1)
        return found

    def _can_stack(self, model: Distribution) -> bool:
        if self.inverse or self.average or self.each_row or self.covariates is not None:
            return False
        if self.options is None or self.options.method == "delta":
            return bool(model.free) and not (model.lacks_data or model.expressions)
        return self.options.method == "profile" and lone_support(model) is not None

    def _plain_rate(self, result: Fit) -> float:
        """That of a regular fit whose levels are plain quantiles, with nothing to say. Else NaN."""
        recurrence = Recurrence.of(result.sample, self.per_year, self.tail)
        plain = result.sample.is_plain and result.sample.dependence is None
        regular = result.converged and result.candidates is None
        regular &= not any(warning.category is BoundaryWarning for warning in result.warnings)
        quiet = not (recurrence.error or recurrence.warnings)
        return recurrence.rate if plain and regular and quiet else np.nan
