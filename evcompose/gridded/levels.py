"""The return levels of many fits of one model, computed together where they can be."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Seed, as_array
from evcompose.base.errors import BoundaryWarning, warn_each
from evcompose.base.sides import Side
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.fitting.families import family_likelihood, lone_support
from evcompose.fitting.result import Fit
from evcompose.likelihood.terms import Values
from evcompose.uncertainty.intervals import Options, evaluable
from evcompose.uncertainty.profile_intervals import bounds_of_samples
from evcompose.uncertainty.recurrence import Recurrence
from evcompose.uncertainty.return_levels import return_level


@attrs.frozen(eq=False, kw_only=True)
class Levels:
    """The levels that are wanted. `at` holds any covariates. Without `options`, no intervals."""

    periods: Array
    per_year: float | None
    tail: Side
    at: Any
    options: Options | None

    def of_one(self, result: Fit | Posterior, seed: Seed) -> Array:
        """The estimates, and the lower and upper limits if any, as rows."""
        if (options := self.options) is None:
            recurrence = Recurrence.of(result.sample, self.per_year, self.tail)
            recurrence = recurrence.over(result.dist, result.sample, self.at)
            recurrence.check(self.periods)
            warn_each(recurrence.warnings)
            return recurrence.level(self.periods, evaluable(result.dist), self._each)[None]
        table = return_level(
            result,
            self.periods,
            self.per_year,
            options.level,
            options.method,
            tail=self.tail,
            covariates=self.at,
            n=options.n,
            random_state=seed,
        )
        return np.array([table["estimate"], table["lower"], table["upper"]])

    def of_many(self, fits: Sequence[Fit]) -> Array:
        """`of_one` for each fit at once. It leaves NaN for those that must be taken one by one."""
        found = np.full((len(fits), 3 if self.options else 1, len(self.periods)), np.nan)
        if not fits or not self._broadcasts(fits[0].model):
            return found
        recurrences = [Recurrence.of(fit.sample, self.per_year, self.tail) for fit in fits]
        if rows := [i for i, fit in enumerate(fits) if self._plain(fit, recurrences[i])]:
            rates = np.array([recurrences[i].rate for i in rows])
            found[rows] = np.stack(self._together([fits[i] for i in rows], rates), axis=1)
        return found

    def _broadcasts(self, model: Distribution) -> bool:
        if self.options is None or self.options.method == "delta":
            return not (model.lacks_data or model.expressions)
        return self.options.method == "profile" and lone_support(model) is not None

    def _together(self, fits: Sequence[Fit], rates: Array) -> list[Array]:
        model, shares = fits[0].model.named, 1 / np.outer(rates, self.periods)
        estimates = np.array([[p[k] for k in model.free] for p in (fit.params for fit in fits)])

        def level(values: Values, which: Index | None = None) -> Array:
            law = model.fill(values)
            quantile = law.upper_quantile if self.tail == "upper" else law.lower_quantile
            return quantile(shares if which is None else shares.take(which))

        centre = level(columns := _by_name(model, estimates))
        if (options := self.options) is None:
            return [centre]
        if options.method == "delta":
            error = _delta(fits, estimates, lambda points: level(_by_name(model, points)))
            return [centre, centre - options.z * error, centre + options.z * error]
        likelihood = family_likelihood(model, [fit.sample.distinct for fit in fits])
        return [
            centre,
            *bounds_of_samples(likelihood, columns, options.z, level, len(self.periods)),
        ]

    @property
    def _each(self) -> Index:
        return np.arange(len(self.periods))

    def _plain(self, fit: Fit, recurrence: Recurrence) -> bool:
        """Whether the levels are plain quantiles of a regular fit, with nothing to warn of."""
        sample = fit.sample
        return (
            sample.is_plain
            and sample.dependence is None
            and not recurrence.warnings
            and self._shortest * recurrence.rate > 1
            and not any(warning.category is BoundaryWarning for warning in fit.warnings)
        )

    @cached_property
    def _shortest(self) -> float:
        return float(self.periods.min())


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
