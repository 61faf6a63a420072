"""The laws that are plausible under a fit that has effects, which are too many to profile."""

import numpy as np

from evcompose.core.distribution import Distribution
from evcompose.engine.approximation import Approximation, approximate_draws
from evcompose.engine.problem import attached
from evcompose.fitting.fit import problem_of
from evcompose.fitting.result import Fit

# The limits of a 95% interval then err by about a twentieth of a standard error.
DRAWS = 2000


def drawn_laws(result: Fit) -> Distribution:
    """The fitted model with draws from the Laplace approximation as array parameters.

    The seed is fixed, so that a fit always gives the same intervals.
    """
    problem, profile, params = problem_of(result), result.profile, result.params
    falls = np.where(profile["dropped"], np.inf, result.loglik - profile["loglik"])

    def approximation(row: int) -> Approximation:
        values = params | {name: profile[name][row] for name in result.model.free}
        is_best = all(values[name] == params[name] for name in result.searched)
        return Approximation.at(problem, values, None if is_best else problem.terms)

    weights = np.exp(-falls / result.sample.inflation)
    draws = approximate_draws(approximation, weights, DRAWS, {}, np.random.default_rng(0))
    return attached(result.model, result.sample, fitting=False).bind_unchecked(draws)
