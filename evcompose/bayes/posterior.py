"""The posterior of any model, given any sample."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.continuous import with_roots_of
from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array, Seed, generator
from evcompose.base.errors import ConvergenceWarning, ModelError, WarningMessage, warn_each
from evcompose.base.limits import DRAWS
from evcompose.bayes.ladder import ladders
from evcompose.bayes.pooled import pooled_draws, priors_of_core
from evcompose.bayes.priors import given_priors
from evcompose.bayes.result import Posterior
from evcompose.bayes.sampler import sample as draw
from evcompose.bayes.second_source import with_second_sources
from evcompose.bayes.target import Target
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.params import Derived
from evcompose.engine.approximation import SPREAD_DRAWS
from evcompose.engine.sandwich import cluster_warnings
from evcompose.engine.smooth_junctions import best_problem
from evcompose.fitting.checks import check_ends, check_input
from evcompose.fitting.fit import omission_warnings, quiet_fit
from evcompose.fitting.pooled import effect_warnings
from evcompose.fitting.self_check import misfit_warnings
from evcompose.optimiser.lockstep import alone
from evcompose.samples.gate import NanPolicy, as_sample
from evcompose.samples.regression import matched, unread_covariates
from evcompose.samples.sample import Sample
from evcompose.thresholds.candidates import given_grids
from evcompose.thresholds.tails import ThresholdBy, threshold_rule

# With fewer effective draws, the end of a 95% interval is uncertain by a fifth of a standard
# deviation or more.
_FEWEST_EFFECTIVE = 200


def posterior(
    model: Any,
    data: Any,
    priors: Mapping[Any, Any] | None = None,
    thresholds: Any = None,
    threshold_by: ThresholdBy | None = None,
    draws: int = 4000,
    random_state: Seed = None,
    *,
    start: Mapping[str, float] | None = None,
    covariates: Any = None,
    nan_policy: NanPolicy = "raise",
) -> Posterior:
    """Draw from the posterior of a model's free parameters, thresholds included.

    Args:
        model: As for `fit`, like `data`, `start`, `covariates` and `nan_policy`.
        priors: By name, a distribution or a function that gives a log density. A function of
            several parameters has a tuple of their names as its key. The others get weak priors
            that do not depend on the data's unit, which the result prints.
        thresholds: The only values that a threshold may take, or a dict of them by name.
        threshold_by: `"likelihood"` treats a threshold as a parameter. `"tail"` averages over a
            ladder of thresholds, weighted by how well the tail alone fits. It is the default
            beside an `Empirical` bulk, where some draws also allow that the one to three most
            extreme values come from a second source.
        draws: The number of draws.
        random_state: A seed. The same seed gives the same draws.

    Returns:
        The posterior. Its warnings are also issued through Python's `warnings`.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Gamma(2, 3).rvs(500, random_state=0)
        >>> round(ec.posterior(ec.Gamma, x, random_state=0).params["shape"])
        2
    """
    model = as_model(model, "posterior")
    if not model.free:
        raise ModelError(f"{model} has no free parameter, so it has no posterior. Leave one free.")
    sample, omitted = as_sample(data, nan_policy, covariates)
    model, sample = matched(model, sample)
    rule, count = threshold_rule(model, threshold_by), whole_number(draws, "draws", 2, DRAWS)
    with np.errstate(all="ignore"):
        rng = generator(random_state)
        result = _posterior(model, sample, priors, thresholds, rule, start, count, rng)
        warnings = (
            *omission_warnings(omitted),
            *unread_covariates([model], covariates),
            *result.warnings,
        )
        warnings += (*misfit_warnings(model, result.dist, result.sample),)
    warn_each(warnings)
    return attrs.evolve(result, warnings=warnings)


def _posterior(
    model: Distribution,
    sample: Sample,
    priors: Any,
    thresholds: Any,
    rule: ThresholdBy,
    start: Mapping[str, float] | None,
    count: int,
    rng: np.random.Generator,
) -> Posterior:
    check_input(model, sample)
    if model.columns and sample.may_be_dependent:
        sample = quiet_fit(model, sample, thresholds, start, threshold_by=rule).sample
    given, grids = given_priors(model, priors), given_grids(model, thresholds)
    stated = {*grids, *(name for prior in given for name in prior.names)}
    rungs = ladders(model.named, sample, grids, given, rng) if rule == "tail" else None
    weights = {}
    for name in dict.fromkeys(rungs["parameter"].tolist()) if rungs else ():
        assert rungs is not None
        own = rungs["parameter"] == name
        grids[name], weights[name] = rungs["threshold"][own], rungs["weight"][own]
    problem = alone(best_problem(model, sample, grids, start))
    model = with_roots_of(problem.model, model)
    check_ends(problem, sample)
    target = Target(problem, priors_of_core(problem, given), weights)
    warnings = [*problem.candidates.warnings]
    warnings += cluster_warnings(sample, len(target.coordinates.names))
    if problem.pooling:
        values, ess = pooled_draws(target, given, count, rng), float(min(count, SPREAD_DRAWS))
        warnings += effect_warnings(problem)
    else:
        values, ess = draw(target, count, rng)
    if not problem.pooling and ess < min(_FEWEST_EFFECTIVE, count / 2):
        text = (
            f"The {count:,} draws are worth only about {ess:.0f} independent ones, so the "
            "intervals are unreliable. The posterior may have several modes, or the data may not "
            "identify a parameter. Ask for more draws, give tighter priors, or simplify the model."
        )
        warnings.append(WarningMessage(text, ConvergenceWarning))
    texts = dict.fromkeys(model.free, "flat, with the effects by Laplace's method")
    texts |= {name: axis.describe() for name, axis in target.axes.items()}
    texts |= {name: prior.text for prior in target.priors for name in prior.names}
    texts |= {name: prior.text for prior in given for name in prior.names}
    if rungs and not problem.pooling:
        values, rungs, moved = with_second_sources(model.named, sample, values, rungs, stated, rng)
        texts |= {name: f"{texts[name]}, or a second source's" for name in moved}
    return Posterior(
        model=model,
        sample=sample,
        draws=_with_derived(problem.whole, values),
        ess=float(ess),
        priors={name: texts[name] for name in model.free},
        candidates=rungs,
        warnings=tuple(warnings),
    )


def _with_derived(model: Distribution, values: dict[str, Array]) -> dict[str, Array]:
    """The draws of the free and the derived parameters, in reading order and read-only.

    A derived parameter that differs from row to row has no draws of its own.
    """
    shape = np.shape(values[model.free[0]])
    derived = {name for name, slot in model.parameters if isinstance(slot.value, Derived)}
    values = values | (model.bind_unchecked(values).params if derived else {})
    names = (name for name, slot in model.parameters if slot.is_free or name in derived)
    return {name: np.broadcast_to(values[name], shape) for name in names if name in values}
