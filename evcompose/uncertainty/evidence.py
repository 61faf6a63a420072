"""What each kind of result knows of its law, in the forms that the methods of intervals ask for.

A new kind of result needs a subclass of `Evidence`, registered with `evidence_of`. It lists its
`methods`, and gives what those need.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, singledispatch
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import special

from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array, Seed, as_array
from evcompose.base.errors import DataError, ThresholdWarning, WarningMessage
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.families.normal import Normal
from evcompose.fitting.result import Fit, as_likelihood_fit
from evcompose.likelihood.effects import is_pooled
from evcompose.samples.sample import Sample
from evcompose.uncertainty import effects, surfaces
from evcompose.uncertainty.bootstrap import Bootstrap, replicates
from evcompose.uncertainty.quantities import element
from evcompose.uncertainty.surfaces import Surface

# statistic(law, number): the number is the replicate's own, by which it finds its partners.
Statistic = Callable[[Distribution, int], Any]
Replicated = tuple[list[Any], list[WarningMessage]]


class Resampling(NamedTuple):
    """The bootstrap's options."""

    n: int
    random_state: Seed
    n_jobs: int | None


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """A law that is known. It goes with any method, and adds nothing to an interval.

    Attributes:
        law: The law at the estimates, or of a central draw.
        sample: The observations, if there are any.
        free: The parameters that are uncertain.
        estimated: Those, and the ones that are derived from them.
        methods: The methods that it can give intervals by, with its default first.
        count: The number of samples, if this stands for the fits of several.
        members: For an average, the models that it weighs. Each answers for itself, and their
            answers are pooled.
    """

    law: Distribution
    sample: Sample | None = None
    free: Sequence[str] = ()
    estimated: Sequence[str] = ()
    methods: Sequence[str] = ()
    count: int = 1
    members: Sequence["Member"] = ()

    def at(self, values: Mapping[str, Any]) -> Distribution:
        """The law at other values of the free parameters."""
        return self.law.bind_unchecked(values)

    def is_regular(self) -> bool:
        """Whether likelihood theory holds at the estimates."""
        return True

    def surface(self, radius: float, most: int) -> Surface:
        """For the profile: the log-likelihood about its maximum, at `most` thresholds."""
        return Surface.standard_normal(self.free)

    def covariance(self) -> tuple[Array, Array]:
        """For the delta method: each sample's estimates, and their covariance matrix.

        A parameter that is frozen has variance 0, and one that the data do not bound has NaN.
        """
        return np.zeros((1, len(self.free))), np.eye(len(self.free))[None]

    def replicated(self, statistic: Statistic, resampling: Resampling) -> Replicated:
        """For the bootstrap: a statistic of each replicate, and warnings of those that failed."""
        laws = self.draws(resampling.n)
        return [statistic(element(laws, i), i) for i in range(resampling.n)], []

    def draws(self, count: int) -> Distribution:
        """For a credible interval: the law with `count` draws in each uncertain parameter."""
        scores = special.ndtri((np.arange(count) + 0.5) / count)
        return self.at(dict.fromkeys(self.free, scores))

    def own_interval(self, name: str, method: str, level: float) -> tuple[float, float] | None:
        """That of a parameter which the method cannot treat as it does other quantities."""
        return None

    def over_thresholds(self) -> tuple[Distribution, Array]:
        """For `average=True`: the law at each threshold, as columns, and the weight of each."""
        raise DataError(
            "average=True averages a fit over its thresholds, so it needs the result of "
            "evcompose.fit. A posterior has averaged over them already. Leave it out."
        )

    def caveats(self, method: str) -> list[WarningMessage]:
        """What an interval by this method leaves out."""
        return []

    @property
    def draw_count(self) -> int:
        return 0


class Member(NamedTuple):
    """One of the models of an average."""

    label: str
    weight: float
    evidence: Evidence


def standard_error() -> Evidence:
    """An independent error of one standard deviation, as the `mu` of a law."""
    return Evidence(Normal(0.0, 1.0), free=("mu",))


@singledispatch
def evidence_of(result: object) -> Evidence:
    """The evidence of a result of any kind."""
    raise DataError(
        "An interval needs the result of evcompose.fit, posterior or bootstrap, not "
        f"{type(result).__name__}."
    )


@evidence_of.register
def _of_law(law: Distribution) -> Evidence:
    if isinstance(law, Predictive) and law.columns:
        raise DataError("Pass the posterior itself, or its law at one row: dist.given(…).")
    if not law.columns and law.filled.batch_shape:
        raise DataError("Return levels need scalar parameters. With arrays, call isf or sf.")
    return Evidence(law)


@attrs.frozen(eq=False, slots=False)
class FitEvidence(Evidence):
    """A maximum of the likelihood, or those of one model for several samples, as columns."""

    fits: Sequence[Fit] = attrs.field(kw_only=True)

    @classmethod
    def of(cls, *fits: Fit) -> "FitEvidence":
        first, free = fits[0], fits[0].model.free
        law, methods = first.dist, ["profile", "delta", "bootstrap"]
        if first.estimator != "ml":
            methods = methods[-1:]
        elif is_pooled(first.model):
            methods = ["laplace", "bootstrap"]
        if len(fits) > 1:
            params = [each.params for each in fits]
            law = law.bind_unchecked({k: np.array([[p[k]] for p in params]) for k in free})
        return cls(law, first.sample, free, first.estimated, methods, len(fits), fits=fits)

    @cached_property
    def fit(self) -> Fit:
        if not self.fits[0].converged:
            raise DataError("The fit did not converge, so it has no intervals. See its warnings.")
        return self.fits[0]

    def draws(self, count: int) -> Distribution:
        return element(effects.drawn_laws(self.fit), np.arange(count) % effects.DRAWS)

    def is_regular(self) -> bool:
        return surfaces.is_regular(self.fit)

    def surface(self, radius: float, most: int) -> Surface:
        if self.count > 1:
            return surfaces.of_samples(self.fits, {k: self.law.params[k] for k in self.free})
        return surfaces.of_fit(self.fit, radius, most)

    def covariance(self) -> tuple[Array, Array]:
        params, frozen = self.law.params, np.isin(self.free, self.fit.searched)
        estimates = np.reshape([params[name] for name in self.free], (-1, self.count)).T
        return estimates, np.where(frozen | frozen[:, None], 0.0, [each.cov for each in self.fits])

    def replicated(self, statistic: Statistic, resampling: Resampling) -> Replicated:
        sample = self.fit.sample
        plain = not (sample.is_censored.any() or sample.has_fractional_weights)
        return replicates(
            self.fit, statistic, "parametric" if plain else "nonparametric", *resampling
        )

    def own_interval(self, name: str, method: str, level: float) -> tuple[float, float] | None:
        if method == "bootstrap" or name not in surfaces.frozen(self.fit):
            return None
        if method in ("profile", "laplace") and name in self.fit.searched:
            return surfaces.threshold_range(self.fit, name, level)
        return np.nan, np.nan

    def over_thresholds(self) -> tuple[Distribution, Array]:
        if self.fit.chose_by_tail:
            raise DataError(
                "average=True weights thresholds by their likelihood, but this fit chose its "
                "threshold by the tail. evcompose.posterior averages over such thresholds."
            )
        values, weights = surfaces.weighted_thresholds(as_likelihood_fit(self.fit, "average=True"))
        return self.at(values), as_array(weights / weights.sum())

    def caveats(self, method: str) -> list[WarningMessage]:
        if method == "bootstrap" or not self.fit.chose_by_tail:
            return []
        text = (
            "These intervals take the chosen threshold as known, so they are too short: for a far "
            "quantile, 95% intervals hold the truth about 7 times in 10. Those of "
            "evcompose.posterior, with the same model and data, allow for that choice."
        )
        return [WarningMessage(text, ThresholdWarning)]


evidence_of.register(Fit, FitEvidence.of)


@attrs.frozen(eq=False, slots=False)
class BootstrapEvidence(Evidence):
    """Replicates that have been fitted already."""

    result: Bootstrap = attrs.field(kw_only=True)

    def replicated(self, statistic: Statistic, resampling: Resampling) -> Replicated:
        values = [statistic(law, i) for i, law in enumerate(self.result.dists)]
        return values, [*self.result.warnings]

    @property
    def draw_count(self) -> int:
        return len(self.result.dists)


@evidence_of.register
def _of_bootstrap(result: Bootstrap) -> Evidence:
    fit = result.fit
    return BootstrapEvidence(
        fit.dist, fit.sample, fit.model.free, fit.estimated, ("bootstrap",), result=result
    )


@attrs.frozen(eq=False, slots=False)
class PosteriorEvidence(Evidence):
    """Draws from a posterior."""

    result: Posterior = attrs.field(kw_only=True)

    def draws(self, count: int) -> Distribution:
        return element(self.result.laws, np.arange(count) % self.draw_count)

    @property
    def draw_count(self) -> int:
        return len(self.result)


@evidence_of.register
def _of_posterior(result: Posterior) -> Evidence:
    table = np.array([result.draws[name] for name in result.model.free])
    scores = (table.T - np.median(table, axis=1)) / (table.std(axis=1) + 1e-300)
    central = element(result.laws, np.argmin((scores**2).sum(axis=1)))
    return PosteriorEvidence(
        central, result.sample, result.model.free, result.estimated, ("credible",), result=result
    )
