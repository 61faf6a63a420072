"""Confidence intervals for parameters, and for any function of the fitted distribution."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np
from scipy import special

from evcompose.base.arguments import confidence
from evcompose.base.arrays import Array, Index, Seed, as_array
from evcompose.base.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    ModelError,
    WarningMessage,
    quietly,
    suggest,
    warn_each,
)
from evcompose.base.table import Table
from evcompose.bayes.result import Posterior, credible
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived, Param
from evcompose.covariates.linear import regressions
from evcompose.engine.problem import Problem, attached
from evcompose.fitting.fit import problem_of
from evcompose.fitting.information import Curvature
from evcompose.fitting.result import Fit, as_fit
from evcompose.likelihood.terms import Values
from evcompose.uncertainty.bootstrap import Kind, percentiles, replicates
from evcompose.uncertainty.profile_intervals import Quantities, profile_bounds

Method = Literal["profile", "bootstrap", "delta"]

# function(law, which) gives quantity number `which` of a tree from `evaluable`. Both may be arrays.
OfLaw = Callable[[Distribution, Index], Array]
_Getter = Callable[[Distribution], Array]

_METHODS = {
    "profile": "profile-likelihood intervals, over thresholds too",
    "bootstrap": "bootstrap percentile intervals",
    "delta": "delta-method intervals, with any threshold frozen",
}
_MAX_THRESHOLDS = 200
# With covariates, each threshold costs a pass over the rows.
_MAX_REGRESSION_THRESHOLDS = 5


def evaluable(dist: Distribution) -> Distribution:
    """The filled form. With computed slots it is the law itself, which knows their parameters."""
    return dist if dist.expressions else dist.filled


def _shape(law: Distribution) -> tuple[int, ...]:
    if not law.expressions:
        return law.batch_shape
    return np.broadcast_shapes(*map(np.shape, law.params.values()))


@attrs.frozen(kw_only=True)
class Options:
    """How an interval is made."""

    level: float = attrs.field(converter=confidence)
    method: Method
    n: int
    random_state: Seed
    n_jobs: int | None

    def __attrs_post_init__(self) -> None:
        if self.method not in _METHODS:
            hint = suggest(str(self.method), _METHODS)
            raise DataError(f"Unknown method {self.method!r}. {hint}")

    def __str__(self) -> str:
        return f"{100 * self.level:g}% {_METHODS[self.method]}"

    def describe(self, result: Fit | Posterior) -> str:
        if isinstance(result, Posterior):
            return f"{100 * self.level:g}% credible intervals about the posterior median"
        if result.candidates is not None and self.method == "profile":
            return f"{100 * self.level:g}% profile-likelihood intervals at the chosen threshold"
        return str(self)

    @property
    def z(self) -> float:
        return float(special.ndtri((1 + self.level) / 2))


class Bounds(NamedTuple):
    """An interval for each quantity, the standard error if the method has one, and warnings."""

    lower: Array
    upper: Array
    se: Array
    warnings: list[WarningMessage]

    @classmethod
    def unknown(cls, count: int) -> "Bounds":
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.full(count, np.nan), [])

    def columns(self, estimate: Sequence[float] | Array) -> dict[str, Any]:
        return {"estimate": estimate, "lower": self.lower, "upper": self.upper}


@np.errstate(all="ignore")
def bounds(result: Fit, function: OfLaw, count: int, options: Options) -> Bounds:
    """Intervals for `count` quantities of the fitted law."""
    if not result.converged:
        raise DataError("The fit did not converge, so it has no intervals. See its warnings.")
    each = np.arange(count)
    if options.method == "bootstrap":
        plain = not (result.sample.is_censored.any() or result.sample.has_fractional_weights)
        kind: Kind = "parametric" if plain else "nonparametric"
        statistic = partial(_of_dist, function, each)
        values, warnings = replicates(
            result, statistic, options.n, kind, options.random_state, options.n_jobs
        )
        lower, upper = percentiles(np.array(values), options.level)
        return Bounds(lower, upper, np.std(values, axis=0, ddof=1), warnings)

    problem = problem_of(result)
    quantities = at_values(result, function)
    lower, upper, se, warnings = Bounds.unknown(count)
    regular = not _irregular(result, problem)
    if regular and options.method == "delta":
        curvature = Curvature(problem, {name: result.params[name] for name in result.model.free})
        se = np.zeros(count)
        if curvature.blocks:
            se = np.sqrt(np.diag(curvature.covariance(lambda values: quantities(values, each))))
        centre = function(evaluable(result.dist), each)
        lower, upper = centre - options.z * se, centre + options.z * se
    elif regular:
        estimates = _plausible(result, problem, options.z)
        lower, upper, held = profile_bounds(problem, estimates, options.z, quantities, count)
        if held:
            text = (
                f"The likelihood jumps at the estimate of {', '.join(held)}, so the intervals take "
                'that as known, and may be too short. Try method="bootstrap".'
            )
            warnings.append(WarningMessage(text, BoundaryWarning))
    if np.isnan(lower).any() or np.isnan(upper).any():
        text = (
            "Some limits could not be found, and are NaN. This happens when an estimate is on a "
            'boundary or a quantity is infinite. Try method="bootstrap".'
        )
        warnings.append(WarningMessage(text, ConvergenceWarning))
    return Bounds(lower, upper, se, warnings)


@np.errstate(all="ignore")
def from_draws(
    result: Posterior, function: OfLaw, count: int, options: Options
) -> tuple[Array, Bounds]:
    """The posterior median of each of `count` quantities, and its credible interval."""
    if options.method != "profile":
        raise DataError("A posterior has credible intervals, so it takes no method. Leave it out.")
    laws = result.laws.known
    laws = laws.replace_slots(s.value[:, None] if np.ndim(s.value) else s.value for s in laws.slots)
    if result.model.expressions:
        laws = result.laws.bind_unchecked({k: result.draws[k][:, None] for k in result.model.free})
    values = function(laws, np.arange(count)) + np.zeros(_shape(laws))
    median, lower, upper = credible(values, options.level)
    return median, Bounds(lower, upper, values.std(axis=0), [])


def _irregular(result: Fit, problem: Problem) -> bool:
    """Whether the estimate is at the very end of the data, where no likelihood theory holds."""
    domains, ends = result.model.domains, set(problem.grids) - set(problem.candidates.junctions)
    only_ends = bool(domains) and set(domains) <= ends
    return only_ends or any(d.on_floor(result.params[name]) for name, d in domains.items())


def _of_dist(function: OfLaw, which: Index, dist: Distribution) -> Array:
    with np.errstate(all="ignore"):
        return function(evaluable(dist), which)


def at_values(result: Fit, function: OfLaw) -> Quantities:
    """`function` at values of the free parameters."""
    if result.model.expressions:
        whole = attached(result.model, result.sample, fitting=False)
        return lambda values, which: function(whole.bind_unchecked(values), which)
    model = attached(result.model.named, result.sample, fitting=False)
    return lambda values, which: function(model.fill(values), which)


def usable_rows(result: Fit, within: float) -> Index:
    """The rows of the profile whose log-likelihood is within so much of the maximum."""
    profile, within = result.profile, within * result.sample.inflation
    return np.flatnonzero(~profile["dropped"] & (profile["loglik"] > result.loglik - within))


def _plausible(result: Fit, problem: Problem, z: float) -> Values:
    """The estimates at each threshold whose profile likelihood is within z²/2 of the maximum.

    An interval is the union of these thresholds' own intervals. Cutting the joint profile at that
    height instead covers too seldom, because the highest of many local maxima is partly luck.
    """
    rows = usable_rows(result, z**2 / 2)
    most = _MAX_REGRESSION_THRESHOLDS if result.model.is_regression else _MAX_THRESHOLDS
    if len(rows) > most:
        spaced = rows[np.linspace(0, len(rows) - 1, most).astype(int)]
        rows = np.union1d(spaced, rows[np.argmax(result.profile["loglik"][rows])])
    table = np.array([result.profile[name][rows] for name in result.model.free]).T
    if any(part.relabelling(result.params) for part in problem.model.nodes()):
        table = np.array([problem.ordered(row) for row in table])
    return dict(zip(result.model.free, table.T, strict=True))


def confint(
    result: Fit | Posterior,
    what: Any = None,
    level: float = 0.95,
    method: Method = "profile",
    *,
    n: int = 999,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> Table:
    """Confidence intervals for parameters, or for functions of the fitted distribution.

    Args:
        result: A fit, or a posterior, which gives medians and equal-tailed credible intervals.
        what: A parameter's name; a function such as `lambda d: d.expected_shortfall(0.99)`; a
            list of these; or a dict of them by label. Omitted, it is every estimated parameter.
        level: The confidence level.
        method: `"profile"` ranges over thresholds too. `"bootstrap"` refits `n` replicates.
            `"delta"` freezes the threshold, and so has no interval for it.
        n: The number of bootstrap replicates.
        random_state: The bootstrap's seed.
        n_jobs: The bootstrap's number of joblib workers.

    Returns:
        A table of `estimate`, `lower` and `upper`, with a row for each quantity: `table["xi"]`.
    """
    options = Options(level=level, method=method, n=n, random_state=random_state, n_jobs=n_jobs)
    result = result if isinstance(result, Posterior) else as_fit(result, "confint")
    wanted = _labelled(result, what)
    if isinstance(result, Posterior):
        getters = [_getter(result, quantity) for quantity in wanted.values()]
        values, found = from_draws(result, partial(_pick, getters), len(wanted), options)
    else:
        found = quantity_bounds(result, [*wanted.values()], options)
        params, dist = result.params, result.dist
        values = np.array([params[q] if isinstance(q, str) else q(dist) for q in wanted.values()])
    warn_each(found.warnings)
    columns = {"quantity": [*wanted], **found.columns(values)}
    return Table(columns, options.describe(result), found.warnings, "quantity")


def quantity_bounds(result: Fit, wanted: Sequence[Any], options: Options) -> Bounds:
    """Intervals for parameters by name, and for functions of the distribution."""
    # Only the bootstrap treats a threshold like any other quantity.
    quantiles = (e for e in regressions(result.model).values() if e.is_quantile)
    frozen = [*result.searched, *(e.full(label) for e in quantiles for label in e.labels)]
    apart = [options.method != "bootstrap" and q in frozen for q in wanted]
    smooth = [q for q, is_apart in zip(wanted, apart, strict=True) if not is_apart]
    columns, warnings = np.full((3, len(wanted)), np.nan), list[WarningMessage]()
    if smooth:
        getters = [_getter(result, quantity) for quantity in smooth]
        found = bounds(result, partial(_pick, getters), len(smooth), options)
        columns[:, ~np.array(apart)], warnings = found[:3], found.warnings
    if options.method == "profile":
        for i in np.flatnonzero(apart).tolist():
            if wanted[i] in result.searched:
                columns[:2, i] = _threshold_range(result, wanted[i], options.level)
    return Bounds(columns[0], columns[1], columns[2], warnings)


def _threshold_range(result: Fit, name: str, level: float) -> tuple[float, float]:
    """The plausible thresholds, out to the next candidate on each side.

    The likelihood ratio for the place of a jump is not χ². Its limit is the larger of two
    exponential variables, which gives the cutoff −log(1 − √level), 3.68 at 95%.
    """
    tried = np.unique(result.profile[name])
    if len(tried) == 1:
        return np.nan, np.nan
    inside = result.profile[name][usable_rows(result, -np.log1p(-np.sqrt(level)))]
    first, last = np.searchsorted(tried, [inside.min(), inside.max()])
    return tried[max(first - 1, 0)], tried[min(last + 1, len(tried) - 1)]


def _labelled(result: Fit | Posterior, what: Any) -> dict[str, Any]:
    if what is None:
        what = result.estimated
    if not isinstance(what, Mapping):
        items = list(what) if isinstance(what, list | tuple) else [what]
        names = [q if isinstance(q, str) else getattr(q, "__name__", "<lambda>") for q in items]
        names = [name.replace("<lambda>", "function") for name in names]
        labels = [n if names.count(n) == 1 else f"{n}_{i + 1}" for i, n in enumerate(names)]
        what = dict(zip(labels, items, strict=True))
    for q in what.values():
        if isinstance(q, str) and q not in result.estimated:
            raise ModelError(f"{q!r} was not estimated. {suggest(q, result.estimated)}")
        if not isinstance(q, str) and (not callable(q) or np.ndim(q(_one_law(result)))):
            raise ModelError(
                "confint takes names, and functions that give one number for a distribution."
            )
    return dict(what)


def _pick(getters: Sequence[_Getter], law: Distribution, which: Index) -> Array:
    result = as_array(np.nan)
    for i in np.unique(which):
        result = np.where(which == i, getters[i](law), result)
    return result + np.zeros(_shape(law))


def _one_law(result: Fit | Posterior) -> Distribution:
    """The fitted law, or that of one draw."""
    if isinstance(result, Fit):
        return result.dist
    return result.laws.bind_unchecked({name: result.draws[name][0] for name in result.model.free})


def _getter(result: Fit | Posterior, quantity: Any) -> _Getter:
    if isinstance(quantity, str) and result.model.expressions:
        return partial(_parameter, quantity)
    if isinstance(quantity, str):
        return partial(_slot_value, result.model.slot_names.index(quantity))
    dist = _one_law(result)
    return partial(_user_function, quantity, dist, _broadcasts(quantity, dist, result.model.free))


def _parameter(name: str, law: Distribution) -> Array:
    return as_array(law.params.get(name, np.nan))


def _slot_value(index: int, law: Distribution) -> Array:
    return as_array(law.slots[index].value)


@quietly()
def _broadcasts(function: _Getter, dist: Distribution, free: Sequence[str]) -> bool:
    """Whether a user's function treats array parameters elementwise, which is far faster."""
    params = dist.params
    pair = {name: params[name] * np.array([[[1.0], [1 - 1e-6]]]) for name in free}
    points = ({name: values.flat[i] for name, values in pair.items()} for i in (0, 1))
    singles = [function(dist.bind_unchecked(point)) for point in points]
    try:
        both = function(dist.bind_unchecked(pair))
    except (TypeError, ValueError, IndexError):
        return False
    return np.shape(both) == (1, 2, 1) and np.allclose(np.ravel(both), singles, rtol=1e-8, atol=0)


def _user_function(
    function: _Getter, fitted: Distribution, broadcasts: bool, law: Distribution
) -> Array:
    if law.expressions:
        return _with_computed_slots(function, broadcasts, law)

    def call(one: Distribution) -> Array:
        # The user sees the parameters under the model's own names.
        slots = zip(fitted.slots, one.slots, strict=True)
        return function(one.replace_slots(_renamed(old.value, new.value) for old, new in slots))

    if broadcasts or not law.batch_shape:
        return call(law)
    return np.reshape([call(one) for one in law.batch_elements()], law.batch_shape)


@quietly()
def _with_computed_slots(function: _Getter, broadcasts: bool, law: Distribution) -> Array:
    shape = _shape(law)
    try:
        if broadcasts or not shape:
            return function(law)
    except ModelError:  # At some of the values, a slot is outside its domain.
        if not shape:
            return as_array(np.nan)
    own = {name for name, slot in law.parameters if not isinstance(slot.value, Derived)}
    values = {
        k: np.broadcast_to(v, shape) for k, v in law.params.items() if k in own and np.ndim(v)
    }
    laws = (law.bind_unchecked({k: v[i] for k, v in values.items()}) for i in np.ndindex(shape))
    return np.reshape([_with_computed_slots(function, False, one) for one in laws], shape)


def _renamed(template: Any, value: Any) -> Any:
    if isinstance(template, Param):
        return Param(template.name, value)
    return template if isinstance(template, Derived) else value
