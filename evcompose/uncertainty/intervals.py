"""The one route from results to the estimate and the interval of any quantity of their laws."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import attrs
import numpy as np
from scipy import special

from evcompose.base.arguments import confidence, whole_number
from evcompose.base.arrays import Array, Index, Seed, as_array, generator
from evcompose.base.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    WarningMessage,
    suggest,
)
from evcompose.base.limits import REPLICATES
from evcompose.bayes.result import credible
from evcompose.core.distribution import Distribution
from evcompose.estimators.problem import Estimator
from evcompose.uncertainty import effects
from evcompose.uncertainty.bootstrap import itself, percentiles
from evcompose.uncertainty.evidence import Evidence, Resampling
from evcompose.uncertainty.profile import JointProfile
from evcompose.uncertainty.quantities import Laws, Quantity, element
from evcompose.uncertainty.sparing import from_few_draws

Method = Literal["profile", "bootstrap", "delta"]

DEFAULT_REPLICATES = 999
# The delta method's steps, in standard errors. A costly quantity needs to see past its rounding.
_STEP, _COSTLY_STEP = 1e-4, 0.05
# A posterior's draws are taken so many numbers at a time, which bounds the memory.
_BATCH = 50_000


@attrs.frozen(kw_only=True)
class IntervalOptions:
    """How an interval is made. The default method gives way to a result that has one of its own."""

    level: float = attrs.field(default=0.95, converter=confidence)
    method: Method = "profile"
    n: int = DEFAULT_REPLICATES
    random_state: Seed = None
    n_jobs: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.method not in (known := ("profile", "bootstrap", "delta")):
            raise DataError(f"Unknown method {self.method!r}. {suggest(str(self.method), known)}")

    def __str__(self) -> str:
        return f"{100 * self.level:g}% {_METHODS[self.method].words}"

    @property
    def z(self) -> float:
        return float(special.ndtri((1 + self.level) / 2))

    def method_for(self, evidence: Sequence[Evidence]) -> str | None:
        """The method that serves all the results, or `None` if their laws are known."""
        lists = [each.methods for each in evidence if each.methods]
        shared = [name for name in _METHODS if lists and all(name in own for own in lists)]
        if lists and not shared:
            raise DataError(
                "These results have no kind of interval in common. Pass fits together, or "
                "posteriors together. A known law goes with either."
            )
        if self.method in shared:
            return self.method
        if self.method != "profile":
            own = _METHODS[shared[0]].words if shared else "no intervals"
            raise DataError(f"This result has {own}, so it takes no method. Leave it out.")
        return shared[0] if shared else None

    def unused(self, evidence: Sequence[Evidence]) -> list[WarningMessage]:
        """A warning if a number of replicates was asked for, and none will be drawn."""
        refits = self.method_for(evidence) == "bootstrap" and not all(
            each.draw_count for each in evidence if each.methods
        )
        if refits or self.n == DEFAULT_REPLICATES:
            return []
        text = f'n={self.n!r} has no effect: it counts the refits of method="bootstrap" on a fit.'
        return [WarningMessage(text)]


def method_of(estimator: Estimator, method: Method) -> Method:
    """The method that a fit by this estimator will use, for those who must know beforehand."""
    if estimator != "ml" and method == "delta":
        raise DataError(
            f'estimator="{estimator}" has no standard errors for method="delta". Its intervals '
            'come from method="bootstrap".'
        )
    return "bootstrap" if estimator != "ml" and method == "profile" else method


class Estimates(NamedTuple):
    """The figures of each number of a quantity.

    Attributes:
        se: The standard error, or NaN if the method has none.
        warnings: What went wrong, to be issued.
        caveats: What the intervals leave out, to be printed beside them.
        words: What kind of intervals they are.
    """

    estimate: Array
    lower: Array
    upper: Array
    se: Array
    warnings: Sequence[WarningMessage] = ()
    caveats: Sequence[WarningMessage] = ()
    words: str = ""

    @classmethod
    def without_limits(cls, estimate: Array) -> "Estimates":
        lower, upper, se = np.full((3, len(estimate)), np.nan)
        return cls(estimate, lower, upper, se)

    def columns(self) -> dict[str, Array]:
        return {"estimate": self.estimate, "lower": self.lower, "upper": self.upper}


@np.errstate(all="ignore")
def intervals(
    evidence: Sequence[Evidence], quantity: Quantity, options: IntervalOptions | None
) -> Estimates:
    """Those of a quantity of the laws of independent results. Without options, only estimates."""
    if options is None or (method := options.method_for(evidence)) is None or not quantity.size:
        return _estimates(evidence, quantity)
    found = _METHODS[method].function(evidence, quantity, options)
    warnings = [*found.warnings]
    if np.isnan(found.lower).any() or np.isnan(found.upper).any():
        text = "Some limits could not be found, and are NaN. This happens when "
        if np.isnan(found.estimate).any():
            text += "a quantity has no value at the estimate, as a ratio of two zeros has none."
        elif method in ("profile", "delta"):
            text += (
                'an estimate is on a boundary or a quantity is infinite. Try method="bootstrap".'
            )
        else:
            text += "a quantity is not defined for some of the plausible laws."
        warnings.append(WarningMessage(text, ConvergenceWarning))
    words = _METHODS[method].words
    if caveats := [*dict.fromkeys(text for each in evidence for text in each.caveats(method))]:
        words = words.partition(",")[0] + " at the chosen threshold"
    words = f"{100 * options.level:g}% {words}"
    return found._replace(warnings=warnings, caveats=caveats, words=words)


def _positions(evidence: Sequence[Evidence], quantity: Quantity) -> Index:
    """Every position in the quantity, with a row for each sample."""
    return np.arange(quantity.size).reshape(evidence[0].count, -1)


def _estimates(evidence: Sequence[Evidence], quantity: Quantity) -> Estimates:
    which = _positions(evidence, quantity)
    values = quantity([each.law for each in evidence], which) + np.zeros(which.shape)
    return Estimates.without_limits(values.ravel())


def _by_profile(
    evidence: Sequence[Evidence], quantity: Quantity, options: IntervalOptions
) -> Estimates:
    found = _estimates(evidence, quantity)
    if not all(each.is_regular() for each in evidence):
        return found
    profile = JointProfile(evidence, options.z, costly=quantity.is_costly)
    (lower, upper), warnings = profile.limits(quantity), []
    if profile.held:
        text = (
            f"The likelihood jumps at the estimate of {', '.join(profile.held)}, so the intervals "
            'take that as known, and may be too short. Try method="bootstrap".'
        )
        warnings.append(WarningMessage(text, BoundaryWarning))
    # Rounding must not leave the estimate outside an interval that has no width.
    lower, upper = np.minimum(lower, found.estimate), np.maximum(upper, found.estimate)
    return found._replace(lower=lower, upper=upper, warnings=warnings)


def _by_delta(
    evidence: Sequence[Evidence], quantity: Quantity, options: IntervalOptions
) -> Estimates:
    found = _estimates(evidence, quantity)
    if not all(each.is_regular() for each in evidence):
        return found
    parts = (
        _variance(evidence, i, quantity, found.estimate)
        for i, each in enumerate(evidence)
        if each.free
    )
    se = np.sqrt(sum(parts, np.zeros(quantity.size)))
    warnings = []
    if np.any(se == 0) and any(each.free for each in evidence):
        text = (
            "A quantity is flat at the estimates, or moves in steps, so the delta method gives "
            'its interval no width. method="profile" looks further.'
        )
        warnings.append(WarningMessage(text, BoundaryWarning))
    half = options.z * se
    return Estimates(found.estimate, found.estimate - half, found.estimate + half, se, warnings)


def _variance(evidence: Sequence[Evidence], i: int, quantity: Quantity, centre: Array) -> Array:
    """What the errors of one of the results give, by steps along their principal axes."""
    estimates, cov = evidence[i].covariance()
    errors = np.sqrt(cov.diagonal(axis1=1, axis2=2))
    correlation = np.nan_to_num(cov / (errors[:, :, None] * errors[:, None]))
    variances, axes = np.linalg.eigh(correlation)
    axes = np.nan_to_num(errors)[:, :, None] * axes * np.sqrt(np.maximum(variances, 0))[:, None]
    # A parameter without a standard error is moved in proportion to its size, and alone. One at
    # zero is a weight on its bound, which is moved just enough to have no interval of its own.
    unbounded = np.isnan(errors) * np.where(estimates == 0, 1e-6, estimates)
    alone = (unbounded[:, :, None] * np.eye(errors.shape[1]))[..., unbounded.any(axis=0)]
    size = _COSTLY_STEP if quantity.is_costly else _STEP
    steps = size * np.concatenate([axes, alone], axis=2).transpose(2, 0, 1)
    points, which = estimates + np.array([steps, -steps]), _positions(evidence, quantity)
    laws = [each.law for each in evidence]
    laws[i] = evidence[i].at({k: points[..., j, None] for j, k in enumerate(evidence[i].free)})
    values = quantity(laws, which) + np.zeros((*points.shape[:2], *which.shape))
    # A change on one side alone is a step, as a count's quantile has, and is no slope.
    steps_only = (values == centre.reshape(which.shape)).any(axis=0)
    slopes = np.where(steps_only, 0.0, (values[0] - values[1]) / (2 * size))
    spreads, moves = np.split(slopes, [errors.shape[1]])
    variance = (spreads**2).sum(axis=0)
    # A quantity that such a parameter moves by a twentieth of its standard error has none itself.
    return np.where(np.abs(moves).sum(axis=0) > np.sqrt(variance) / 20, np.nan, variance).ravel()


def _by_bootstrap(
    evidence: Sequence[Evidence], quantity: Quantity, options: IntervalOptions
) -> Estimates:
    """The replicates of one result are measured as they come, each with one of every other's."""
    lead = next(i for i, each in enumerate(evidence) if each.methods)
    count = whole_number(options.n, "n", 2, REPLICATES)
    resampling = Resampling(count, generator(options.random_state), options.n_jobs)
    partners, warnings = list[Laws](), list[WarningMessage]()
    for i, each in enumerate(evidence):
        laws, failures = ([each.law], []) if i == lead else each.replicated(itself, resampling)
        partners.append([laws[j] for j in _shuffled(len(laws), i)])
        warnings += failures
    statistic = partial(_of_replicate, quantity, partners, lead)
    values, failures = evidence[lead].replicated(statistic, resampling)
    lower, upper = percentiles(np.array(values), options.level)
    estimate, se = _estimates(evidence, quantity).estimate, np.std(values, axis=0, ddof=1)
    return Estimates(estimate, lower, upper, se, [*failures, *warnings])


def _of_replicate(
    quantity: Quantity, partners: Sequence[Laws], lead: int, law: Distribution, number: int
) -> Array:
    laws = [law if i == lead else own[number % len(own)] for i, own in enumerate(partners)]
    with np.errstate(all="ignore"):
        return quantity(laws, np.arange(quantity.size)) + np.zeros(quantity.size)


def _by_draws(
    evidence: Sequence[Evidence], quantity: Quantity, options: IntervalOptions
) -> Estimates:
    count = max(each.draw_count for each in evidence) or effects.DRAWS
    draws = [element(each.draws(count), _shuffled(count, i)) for i, each in enumerate(evidence)]
    if quantity.is_costly:
        shares = 0.5 + options.level / 2 * np.array([-1, 0, 1])
        values = from_few_draws(evidence, draws, quantity, shares)
    else:
        values = _from_all_draws(draws, count, quantity)
    median, lower, upper = credible(values, options.level)
    return Estimates(median, lower, upper, as_array(values.std(axis=0)))


def _from_all_draws(draws: Laws, count: int, quantity: Quantity) -> Array:
    # Each batch binds every parameter anew, so a law with thousands of effects takes larger ones.
    step = max(_BATCH // quantity.size, sum(len(law.parameters) for law in draws) // 8) + 1
    values = np.empty((count, quantity.size))
    for start in range(0, count, step):
        laws = [element(law, (slice(start, start + step), None)) for law in draws]
        values[start : start + step] = quantity(laws, np.arange(quantity.size))
    return values


def _by_laplace(
    evidence: Sequence[Evidence], quantity: Quantity, options: IntervalOptions
) -> Estimates:
    found, estimate = (
        _by_draws(evidence, quantity, options),
        _estimates(evidence, quantity).estimate,
    )
    lower, upper = np.minimum(found.lower, estimate), np.maximum(found.upper, estimate)
    return found._replace(estimate=estimate, lower=lower, upper=upper)


def _shuffled(count: int, place: int) -> Index:
    """The order in which draws are paired. In their own, two from one seed would be correlated."""
    return np.random.default_rng(place).permutation(count)


class _Method(NamedTuple):
    function: Callable[[Sequence[Evidence], Quantity, IntervalOptions], Estimates]
    words: str


_METHODS = {
    "profile": _Method(_by_profile, "profile-likelihood intervals, over thresholds too"),
    "laplace": _Method(_by_laplace, "intervals by Laplace's method, over the spreads too"),
    "bootstrap": _Method(_by_bootstrap, "bootstrap percentile intervals"),
    "delta": _Method(_by_delta, "delta-method intervals, with any threshold frozen"),
    "credible": _Method(_by_draws, "credible intervals about the posterior median"),
}
