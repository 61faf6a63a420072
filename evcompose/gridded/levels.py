"""The return levels of many fits of one model, computed together where they can be."""

from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Seed, as_array
from evcompose.base.errors import warn_each
from evcompose.base.sides import Side
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.fitting.result import Fit
from evcompose.likelihood.terms import Values
from evcompose.uncertainty.intervals import Options
from evcompose.uncertainty.recurrence import Recurrence
from evcompose.uncertainty.return_levels import return_level


@attrs.frozen(eq=False, kw_only=True)
class Levels:
    """The levels that are wanted. Without `options`, they have no intervals."""

    periods: Array
    per_year: float | None
    tail: Side
    options: Options | None

    def of_one(self, result: Fit | Posterior, seed: Seed) -> Array:
        """The estimates, and the lower and upper limits if any, as rows."""
        if (options := self.options) is None:
            recurrence = Recurrence.of(result.sample, self.per_year, self.tail)
            recurrence.check(self.periods)
            warn_each(recurrence.warnings)
            return recurrence.level(self.periods, result.dist.filled, self._each)[None]
        table = return_level(
            result,
            self.periods,
            self.per_year,
            options.level,
            options.method,
            tail=self.tail,
            n=options.n,
            random_state=seed,
        )
        return np.array([table["estimate"], table["lower"], table["upper"]])

    def of_many(self, fits: Sequence[Fit]) -> Array:
        """`of_one` for each fit at once. It leaves NaN for those that must be taken one by one."""
        options = self.options
        found = np.full((len(fits), 3 if options else 1, len(self.periods)), np.nan)
        if not fits or fits[0].model.lacks_data or (options and options.method != "delta"):
            return found
        recurrences = [Recurrence.of(fit.sample, self.per_year, self.tail) for fit in fits]
        rows = [
            i for i, pair in enumerate(zip(fits, recurrences, strict=True)) if self._plain(*pair)
        ]
        if not rows:
            return found
        fits, model = [fits[i] for i in rows], fits[0].model.named
        rates = np.array([recurrences[i].rate for i in rows])
        estimates = np.array(
            [[params[k] for k in model.free] for params in (f.params for f in fits)]
        )
        level = partial(self._level, model, rates[:, None])
        centre = level(_by_name(model, estimates), self._each)
        found[rows, 0] = centre
        if options:
            error = _delta(fits, estimates, lambda at: level(_by_name(model, at), self._each))
            found[rows, 1], found[rows, 2] = centre - options.z * error, centre + options.z * error
        return found

    @property
    def _each(self) -> Index:
        return np.arange(len(self.periods))

    def _plain(self, fit: Fit, recurrence: Recurrence) -> bool:
        """Whether the levels are plain quantiles, and there is nothing to warn of."""
        return (
            fit.sample.dependence is None
            and recurrence.truncation is None
            and not recurrence.warnings
            and self.periods.min() * recurrence.rate > 1
        )

    def _level(self, model: Distribution, rates: Array, values: Values, which: Index) -> Array:
        law, share = model.fill(values), 1 / (self.periods[which] * rates)
        return (law.upper_quantile if self.tail == "upper" else law.lower_quantile)(share)


def _by_name(model: Distribution, points: Array) -> Values:
    return {name: points[..., i, None] for i, name in enumerate(model.free)}


def _delta(fits: Sequence[Fit], estimates: Array, function: Callable[[Array], Array]) -> Array:
    """The standard error of each fit's quantities, with any threshold frozen."""
    first = fits[0]
    smooth = [i for i, name in enumerate(first.model.free) if name not in first.searched]
    cov = np.array([fit.cov for fit in fits])[:, smooth][:, :, smooth]
    # Steps of a ten-thousandth of a standard error, on a first axis.
    errors = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
    steps = np.eye(estimates.shape[1])[smooth, None] * 1e-4 * errors.T[:, :, None]
    slopes = (function(estimates + steps) - function(estimates - steps)) / 2e-4
    correlation = cov / (errors[:, :, None] * errors[:, None, :])
    return as_array(np.sqrt(np.einsum("icq,cij,jcq->cq", slopes, correlation, slopes)))
