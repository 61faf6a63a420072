"""The result of a fit."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, WarningMessage
from evcompose.base.table import Table, format_cell
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived
from evcompose.covariates.linear import regressions, without_levels
from evcompose.engine.problem import Scan
from evcompose.estimators.problem import ESTIMATORS, Estimator
from evcompose.likelihood.effects import unlisted
from evcompose.samples.sample import Sample


class Summarised(ABC):
    """A result that prints as its summary."""

    __slots__ = ()

    @abstractmethod
    def summary(self) -> Table: ...

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def to_pandas(self) -> Any:
        """`summary` as a pandas `DataFrame`."""
        return self.summary().to_pandas()


class Result(Summarised):
    """A `dist` that is inferred from a `model` and a `sample`. Plots and diagnostics take any."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def model(self) -> Distribution: ...

        @property
        def dist(self) -> Distribution: ...

        @property
        def sample(self) -> Sample: ...


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Fit(Result):
    """A fitted model. Print it for a table of estimates, with any warnings.

    Attributes:
        model: The model as it was given.
        dist: The fitted distribution.
        sample: The observations.
        estimator: `"ml"`, or the other estimator that `fit` was given. Then `se` and `cov` are
            NaN, and `profile` has that estimator's `criterion` in the place of `loglik`.
        loglik: The log-likelihood at the estimates.
        cov: The covariance matrix of the estimates, in the order of `model.free`. Entries for a
            threshold are NaN: the likelihood has no curvature in one.
        profile: The maximum at each combination of thresholds tried, with a column for every
            free parameter, `loglik`, `converged`, and `dropped` for a tail index on its bound.
        converged: Whether the estimates are a maximum.
        warnings: What to beware of, in words. Each has the warning's class as `category`.
        candidates: The thresholds among which tails chose, with their `exceedances` and
            `discrepancy`, or `None` if the likelihood chose.
        effective: For the spread of each `Group` or penalised `Spline`, the number of parameters
            that its effects are worth. `loglik` is then the likelihood given those effects.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.Normal, [4.0, 6.0, 8.0, 10.0])
        >>> round(result.params["mu"], 3), round(result.se["mu"], 3)
        (7.0, 1.118)
    """

    model: Distribution
    dist: Distribution
    sample: Sample
    estimator: Estimator = "ml"
    loglik: float
    cov: Array
    # Few read the profile, so it may come as a function that makes it.
    _profile: Table | Callable[[], Table]
    converged: bool
    warnings: tuple[WarningMessage, ...]
    _se: Mapping[str, float]
    # The user's grids by name, which a refit must use again, and every name that was searched.
    grids: Mapping[str, Array]
    searched: tuple[str, ...]
    candidates: Table | None = None
    effective: Mapping[str, float] = attrs.field(factory=dict)
    # Those of `dist`, if they are at hand. To read them from it takes as long as a batched fit.
    _params: Mapping[str, float] | None = None

    @cached_property
    def profile(self) -> Table:
        """The maximum at each combination of thresholds tried."""
        return self._profile if isinstance(self._profile, Table) else self._profile()

    @property
    def params(self) -> dict[str, float]:
        """Every parameter's value by name: estimated, fixed and derived."""
        return self.dist.params if self._params is None else dict(self._params)

    @property
    def se(self) -> dict[str, float]:
        """Standard errors by name, given the thresholds. They are NaN where there is none."""
        return {name: self._se.get(name, math.nan) for name in self.params}

    @property
    def n(self) -> float:
        """The number of observations."""
        return self.sample.n

    @property
    def size(self) -> float:
        """The number of free parameters, and with it the effective number of any effects."""
        return parameter_count(self.model) + sum(self.effective.values())

    @property
    def aic(self) -> float:
        """2k − 2ℓ, with the `size` as k. A threshold that was searched counts in it."""
        return 2 * self.size - 2 * self.loglik

    @property
    def bic(self) -> float:
        """k log n − 2ℓ."""
        return self.size * math.log(self.n) - 2 * self.loglik

    @property
    def estimated(self) -> list[str]:
        """The free and the derived parameters, without the effects of groups and splines."""
        pairs, effects = self.model.parameters, unlisted(self.model)
        names = {name: 0 for name, s in pairs if s.is_free or isinstance(s.value, Derived)}
        return [*(name for name in names if name not in effects)]

    @property
    def chose_by_tail(self) -> bool:
        """Whether a tail chose its threshold among several candidates."""
        table = self.candidates
        return table is not None and len(table) > len({*table["parameter"]})

    def _remark(self, name: str) -> str:
        if self.candidates is not None and (count := sum(self.candidates["parameter"] == name)):
            return f"least discrepancy of {count}"
        if name in self.searched:
            count = len(set(self.profile[name]))
            return f"best of {count:,} tried" if count > 1 else "not by curvature"
        if name in self.effective:
            return f"effects worth {self.effective[name]:.1f} parameters"
        if name in self.model.domains:
            return ""
        return "derived" if name in self.estimated else "fixed"

    def summary(self) -> Table:
        """The estimates and their standard errors, as a table that prints or converts to pandas."""
        effects, se, k = unlisted(self.model), self.se, self.size
        params = {name: value for name, value in self.params.items() if name not in effects}
        count = f"{k:.1f} effective" if self.effective else f"{k}"
        figures = (
            f"n = {format_cell(self.n)}   log-likelihood = {self.loglik:.3f}   "
            f"AIC = {self.aic:.2f}   BIC = {self.bic:.2f}   {count} parameter{'s' * (k != 1)}"
        )
        caveats = dict.fromkeys(text for part in self.dist.nodes() for text in part.caveats())
        notes = [*(f"Warning: {w}" for w in self.warnings), *(f"Note: {c}" for c in caveats)]
        if effects:
            notes.append(f"Note: The {len(effects):,} effects are not listed. They are in params.")
        if self.estimator != "ml":
            notes.append(
                "Note: Standard errors and intervals come from the bootstrap: pass this fit to "
                "bootstrap, confint or return_level."
            )
        elif self.chose_by_tail:
            notes.append(
                "Note: Standard errors and intervals take the chosen threshold as known, so they "
                "are too small. evcompose.posterior allows for that choice."
            )
        if self.sample.dependence is not None:
            kind = "series is dependent" if self.sample.cluster is None else "rows are in clusters"
            notes.append(
                f"Note: The {kind}. Standard errors allow for that, but the "
                "log-likelihood, AIC and BIC are those of independent values."
            )
        columns: dict[str, Any] = {
            "parameter": list(params),
            "estimate": list(params.values()),
            "se": [se[name] for name in params],
            "remark": [self._remark(name) for name in params],
        }
        how = "" if self.estimator == "ml" else f"\nFitted by {ESTIMATORS[self.estimator]}"
        title = f"{without_levels(self.model)}\n{figures}{how}" + (
            "" if self.converged else "\nNOT CONVERGED"
        )
        return Table(columns, title, notes, "parameter")


def profile_words(estimator: Estimator) -> tuple[str, str]:
    """The column of a profile that holds what was maximised, and the table's title."""
    if estimator == "ml":
        return "loglik", "Profile likelihood"
    return "criterion", f"Profile of the criterion of {ESTIMATORS[estimator]}"


def scan_profile(
    free: Sequence[str], searched: Sequence[str], scan: Scan, estimator: Estimator
) -> Table:
    """The profile of a search, with the thresholds first."""
    height, title = profile_words(estimator)
    columns = dict(zip(free, scan.values.T, strict=True))
    columns = {name: columns[name] for name in searched} | {height: scan.loglik} | columns
    columns |= {"converged": scan.converged, "dropped": np.isneginf(scan.interior_loglik)}
    return Table(columns, title)


def single_profile(values: Mapping[str, float], loglik: float) -> Table:
    """The profile of a fit that converged, and had nothing to search."""
    row = {"loglik": loglik, **values, "converged": True, "dropped": False}
    return Table({name: [cell] for name, cell in row.items()}, "Profile likelihood")


def parameter_count(model: Distribution) -> int:
    """The free parameters, with a quantile regression's coefficients in place of its level."""
    quantiles = (linear for linear in regressions(model).values() if linear.is_quantile)
    return len(model.free) + sum(len(linear.labels) - len(linear.free) for linear in quantiles)


def as_fit(result: Any, user: str) -> Fit:
    """`result`, if it is a fit. `user` names the caller in the error."""
    if not isinstance(result, Fit):
        raise DataError(f"{user} takes the result of evcompose.fit, not {type(result).__name__}.")
    return result


def as_likelihood_fit(result: Any, user: str) -> Fit:
    """`result`, if it is a fit by maximum likelihood."""
    fit = as_fit(result, user)
    if fit.estimator != "ml":
        raise DataError(
            f"{user} needs a maximum of the likelihood, but this fit is by "
            f"{ESTIMATORS[fit.estimator]}. Fit again without estimator=."
        )
    return fit
