"""A set of tests on one sample: their statistics, and those of its replicates."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real, Seed, generator, real_array
from evcompose.base.errors import DataError, EvcomposeError
from evcompose.base.parallel import replicate
from evcompose.base.sides import SIGNS
from evcompose.core.distribution import Distribution
from evcompose.fitting.batches import refit_replicates
from evcompose.fitting.result import Fit
from evcompose.gof.case import Case
from evcompose.gof.regions import find_tail, is_free
from evcompose.gof.statistics import WEIGHS_EXTREMES
from evcompose.gof.tail import tail_replicates
from evcompose.samples.estimate import needs_estimate
from evcompose.samples.sample import Sample
from evcompose.samples.simulate import simulate_like

# Where a fit reproduces its sample, a statistic holds only the optimiser's error: not to be ranked.
_NEGLIGIBLE = 1e-7


class Row(NamedTuple):
    """One test. Its `function` takes `LawCells`, unless it is `custom`, the user's own.

    `side` is the tail that it looks at, or `None` for the whole law.
    """

    name: str
    function: Callable[..., Array]
    side: str | None = None
    custom: bool = False


@attrs.frozen(eq=False, slots=False)
class Battery:
    """Tests of a case. `fit` is what gave its distribution, or `None` if that was specified."""

    case: Case
    fit: Fit | None
    rows: Sequence[Row]

    @cached_property
    def free(self) -> dict[str, bool]:
        """For each tail that is tested, whether the model allows it to be any GPD."""
        law = self.case.law.filled
        regions = {row.side: find_tail(law, SIGNS[row.side]) for row in self.rows if row.side}
        return {
            side: bool(self.fit and region and is_free(region, law, self.fit.model))
            for side, region in regions.items()
        }

    def _stands_alone(self, side: str) -> bool:
        """Whether a tail is free and has a fixed threshold, so that the rest plays no part."""
        if self.case.origin or self.case.sample.dependence or needs_estimate(self.case.sample):
            return False
        known = self.fit and self.free[side] and find_tail(self.fit.model.known, SIGNS[side])
        return bool(known and np.isfinite(known.start))

    @np.errstate(all="ignore")
    def measure(self, case: Case, rows: Sequence[Row]) -> Array:
        """Each row's statistic. It is NaN for a tail that has next to no excesses."""
        sides = {row.side for row in rows if row.side}
        tails = {side: case.tail_cells(side, free=self.free[side]) for side in sides}

        def statistic(row: Row) -> Real:
            if row.custom:
                return _one_number(row.function(case.law, case.observations), row.name)
            if row.side:
                cells = tails[row.side]
            else:
                cells = case.steady_cells if row.function in WEIGHS_EXTREMES else case.cells
            value = np.nan if cells is None else row.function(cells)
            return 0.0 if value < _NEGLIGIBLE else value

        return np.array([statistic(row) for row in rows], float)

    @np.errstate(all="ignore")
    def simulate(
        self, n: int, random_state: Seed, n_jobs: int | None
    ) -> tuple[Array, list[EvcomposeError]]:
        """Each row's statistic in `n` replicates, and the errors. A failure counts as +∞."""
        # One seed for each route, so that a p-value does not depend on the other tests chosen.
        seed, *tail_seeds = generator(random_state).integers(2**63, size=3).tolist()
        values, rest = np.full((n, len(self.rows)), np.inf), list(range(len(self.rows)))
        for side, tail_seed in zip(SIGNS, tail_seeds, strict=True):
            if side in self.free and self._stands_alone(side):
                own = [i for i in rest if self.rows[i].side == side]
                functions, excesses = [self.rows[i].function for i in own], self.case.excesses(side)
                values[:, own] = tail_replicates(excesses, functions, n, tail_seed, n_jobs)
                rest = [i for i in rest if i not in own]
        if not rest:
            return values, []
        dist, label = self.case.source[0], "Goodness of fit"
        draw = partial(simulate_like, *self.case.source)
        measure = partial(self._replicate, [self.rows[i] for i in rest])
        if self.fit:
            outcomes = refit_replicates(self.fit, draw, measure, n, seed, n_jobs, label)
        else:
            outcomes = replicate(lambda rng: measure(dist, draw(rng)), n, seed, n_jobs, label)
        for row, outcome in zip(values, outcomes, strict=True):
            if not isinstance(outcome, EvcomposeError):
                row[rest] = np.where(np.isnan(outcome), np.inf, outcome)
        return values, [outcome for outcome in outcomes if isinstance(outcome, EvcomposeError)]

    def _replicate(self, rows: Sequence[Row], dist: Distribution, sample: Sample) -> Array:
        return self.measure(self.case.like(dist, sample), rows)


def _one_number(value: Any, name: str) -> Array:
    number = real_array(np.nan if value is None else value, f"The result of {name}")
    if number.ndim or np.isnan(number):
        found = f"an array of shape {number.shape}" if number.ndim else repr(value)
        raise DataError(f"The statistic {name} must return one number, but returned {found}.")
    return number
