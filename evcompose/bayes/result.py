"""The result of `posterior`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.predictive import Predictive
from evcompose.base.arguments import confidence
from evcompose.base.arrays import Array
from evcompose.base.errors import WarningMessage
from evcompose.base.table import Table, format_cell
from evcompose.bayes.to_arviz import inference_data
from evcompose.core.distribution import Distribution
from evcompose.covariates.linear import effects_of, without_levels
from evcompose.engine.problem import attached
from evcompose.fitting.result import Result
from evcompose.likelihood.effects import unlisted
from evcompose.samples.sample import Sample


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Posterior(Result):
    """Draws from a posterior. Print it for medians, credible intervals and the priors.

    Attributes:
        model: The model as it was given.
        sample: The observations.
        draws: Equally weighted draws of each free and derived parameter, by name.
        ess: The effective sample size: how many independent draws these are worth.
        priors: Each parameter's prior, in words.
        candidates: The thresholds that tails weighed, with their `exceedances` and `weight`, or
            `None` if the likelihood weighed them.
        warnings: What to beware of, in words. Each has the warning's class as `category`.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.posterior(ec.Gamma, ec.Gamma(2, 3).rvs(500, random_state=0), random_state=0)
        >>> list(result.draws)
        ['shape', 'scale']
    """

    model: Distribution
    sample: Sample
    draws: Mapping[str, Array]
    ess: float
    priors: Mapping[str, str]
    candidates: Table | None
    warnings: tuple[WarningMessage, ...]

    def __len__(self) -> int:
        return len(self.draws[self.model.free[0]])

    @property
    def n(self) -> float:
        """The number of observations."""
        return self.sample.n

    @property
    def estimated(self) -> list[str]:
        effects = unlisted(self.model)
        return [name for name in self.draws if name not in effects]

    @property
    def params(self) -> dict[str, float]:
        """The posterior median of each parameter, and the value of each that is fixed."""
        medians = {name: float(np.median(values)) for name, values in self.draws.items()}
        return medians | {k: v for k, v in self.model.params.items() if k not in medians}

    @cached_property
    def laws(self) -> Distribution:
        """The model with the draws as array parameters."""
        draws = {name: self.draws[name] for name in (*self.model.free, *effects_of(self.model))}
        return attached(self.model, self.sample, fitting=False).bind_unchecked(draws)

    @cached_property
    def dist(self) -> Distribution:
        """The predictive law of a new observation: the mean of the draws' laws."""
        return Predictive.unchecked(self.laws)

    def summary(self, level: float = 0.95) -> Table:
        """Each parameter's median, standard deviation, equal-tailed interval and prior."""
        names = self.estimated
        table = np.column_stack([self.draws[name] for name in names])
        estimate, lower, upper = credible(table, confidence(level))
        columns: dict[str, Any] = {
            "parameter": names,
            "estimate": estimate,
            "sd": table.std(axis=0),
            "lower": lower,
            "upper": upper,
            "prior": [self.priors.get(name, "derived") for name in names],
        }
        title = (
            f"{without_levels(self.model)}\nn = {format_cell(self.n)}   {len(table):,} draws, "
            f"worth {self.ess:,.0f}   medians with {100 * level:g}% credible intervals"
        )
        return Table(columns, title, [f"Warning: {w}" for w in self.warnings], "parameter")

    def to_pandas(self) -> Any:
        """The draws as a pandas `DataFrame`, one row for each."""
        return Table(dict(self.draws)).to_pandas()

    def to_arviz(self, *, log_likelihood: bool | None = None) -> Any:
        """The posterior as `az.summary`, `az.loo` and `az.compare` take it. It needs ArviZ.

        The draws are dealt into ten chains, or into five or two if ten does not divide their
        number. An odd one may be left over. Where the sampler tempered, a chain holds whole
        islands, which ran apart, so `r_hat` tests whether they agree. Importance sampling has no
        chain that could fail to mix, so its `r_hat` is near 1. ArviZ cannot see which draws
        share an ancestor, so a warning says when `ess` is under half of their number.

        Args:
            log_likelihood: Whether to add each observation's log-likelihood at each draw. By
                default it is added unless it would take over 800 MB. A row with a whole weight
                is repeated that often. With fractional weights, each row is multiplied by its own.

        Examples:
            >>> import evcompose as ec
            >>> post = ec.posterior(ec.Exponential, [1, 2, 4], draws=500, random_state=0)
            >>> post.to_arviz().log_likelihood["values"].shape
            (10, 50, 3)
        """
        return inference_data(self.model, self.sample, self.draws, self.ess, log_likelihood)


def credible(values: Array, level: float) -> Array:
    """The median and the equal-tailed interval of each column. Any of them may be infinite."""
    ends = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0, method="inverted_cdf")
    return np.array([np.median(values, axis=0), *ends])
