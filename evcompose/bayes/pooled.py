"""The posterior of a model with effects, by Laplace's method at each draw of their spreads."""

from collections.abc import Sequence

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, ModelError
from evcompose.bayes.priors import Prior
from evcompose.bayes.target import Target
from evcompose.covariates.linear import regressions
from evcompose.engine.approximation import Approximation, approximate_draws
from evcompose.engine.problem import Problem
from evcompose.engine.search import search
from evcompose.fitting.checks import failure
from evcompose.optimiser.lockstep import alone


def spreads_of(problem: Problem) -> list[str]:
    """The names of the spreads that are free."""
    names = (e.full(label) for e in regressions(problem.whole).values() for label in e.spreads)
    return [name for name in names if name in problem.whole.free]


def priors_of_core(problem: Problem, given: Sequence[Prior]) -> list[Prior]:
    """Those of the user's priors that are not of a spread."""
    spreads, core = spreads_of(problem), {*problem.model.free}
    for prior in given:
        if not {*prior.names} <= core and not (len(prior.names) == 1 and prior.names[0] in spreads):
            raise ModelError(
                f"The prior of {', '.join(prior.names)} cannot be used. A spread takes a prior of "
                "its own, and beside one the coefficients of a large Factor have flat priors."
            )
    return [prior for prior in given if {*prior.names} <= core]


def pooled_draws(
    target: Target, given: Sequence[Prior], count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """`count` draws of each parameter and each effect, in random order."""
    problem = target.problem
    scan = alone(search(problem))
    if not np.isfinite(logs := scan.interior_loglik / problem.sample.inflation).any():
        raise failure(problem, problem.sample)
    at = {name: grid[scan.position[:, i]] for i, (name, grid) in enumerate(problem.grids.items())}
    # Likelihoods at thresholds that a tail weighs cannot be compared.
    ladders = {name: axis for name, axis in target.axes.items() if axis.weights is not None}
    logs = np.where(np.isfinite(logs), 0.0, -np.inf) if ladders else logs
    for name, axis in ladders.items():
        logs = logs + np.log(np.interp(at[name], axis.points, np.asarray(axis.weights)))
    logs = logs + sum(prior(at) for prior in target.priors if {*prior.names} <= {*at})

    def approximation(row: int) -> Approximation:
        values = problem.estimates(scan, row)
        inside = {
            k: v for k, v in target.starts[-1].items() if not target.domains[k].contains(values[k])
        }
        found = Approximation.at(problem, values | inside, target.terms)
        if not found.mode.converged:
            raise DataError(
                "The posterior has no mode that could be found. Give tighter priors that are not "
                "cut off near the estimates, or simplify the model."
            )
        return found

    own = {
        prior.names[0]: prior.function for prior in given if prior.names[0] in spreads_of(problem)
    }
    draws = approximate_draws(approximation, np.exp(logs - logs.max()), count, own, rng)
    # A normal law reaches past the end of a prior. Such draws give way to others.
    possible = np.isfinite(sum(prior(draws) for prior in target.priors) + np.zeros(count))
    if possible.all():
        return draws
    return {
        name: values[np.resize(np.flatnonzero(possible), count)] for name, values in draws.items()
    }
