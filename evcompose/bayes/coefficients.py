"""Default priors for the coefficients of a regression, whatever the columns' units and origins.

The slot's value at the mean row gets the prior that the slot would have had alone. The slopes get
a normal prior on how much they make the predictor vary over the rows (Zellner's g-prior).
"""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from evcompose.base.arrays import Array, Function, as_array
from evcompose.bayes.priors import Prior, default_priors
from evcompose.covariates.linear import INTERCEPT
from evcompose.thresholds.problem import Problem
from evcompose.thresholds.regression import Regression

# The prior standard deviation of an effect that varies by one standard deviation over the rows: in
# a predictor's own units, in a tail index, and for a location in spreads of the data.
_EFFECT, _TAIL_INDEX_EFFECT, _LOCATION_EFFECT = 2.5, 0.5, 25.0


def coefficient_priors(problem: Problem, covered: Collection[str]) -> Iterator[Prior]:
    """For the coefficients that are not among those `covered`."""
    if not isinstance(problem, Regression):
        return
    for slot, (linear, names, triangle) in problem.predictors.items():
        basis, domain = problem.rows.bases[slot], linear.spec.domain
        means = basis.mean(axis=0) @ triangle
        if (intercept := linear.full(INTERCEPT)) in names and intercept not in covered:
            start, _, data = problem.slot_starts[0]
            truncated = problem.sample.common_bounds != (-np.inf, np.inf)
            (own,) = default_priors(problem.opened, [slot], start, data, truncated=truncated)
            offset = float(np.mean(problem.rows.offsets.get(slot, 0.0)))
            step, inverse = 1e-5 * problem.units[slot], linear.functions.inverse
            function = partial(_at_mean_row, own.function, inverse, step, means, offset)
            yield Prior(names, function, f"{own.text}, for {slot} at the mean row")
        slopes = [i for i, name in enumerate(names) if name != intercept and name not in covered]
        if slopes:
            effect = _TAIL_INDEX_EFFECT if np.isfinite(domain.regular) else _EFFECT
            effect *= problem.units[slot] if not np.isfinite(domain.regular) else 1.0
            if domain.located:
                effect = _LOCATION_EFFECT * problem.units[slot] * problem.data.spread
                effect /= problem.slot_starts[0][2].spread
            # The first orthogonal column is the constant, so the others hold the variation.
            spread = triangle[intercept in names :, slopes] / effect
            text = f"normal, with an effect of sd {effect:.3g} over the rows"
            yield Prior(tuple(names[i] for i in slopes), partial(_normal, spread), text)


def _at_mean_row(
    prior: Function, inverse: Function, step: float, means: Array, offset: float, *beta: Array
) -> Array:
    eta = as_array(sum(mean * value for mean, value in zip(means, beta, strict=True)) + offset)
    slope = np.abs(inverse(eta + step) - inverse(eta - step))
    return np.where(slope > 0, prior(inverse(eta)) + np.log(slope / step), -np.inf)


def _normal(spread: Array, *beta: Array) -> Array:
    effects = np.stack(np.broadcast_arrays(*beta), axis=-1) @ spread.T
    return as_array(-np.vecdot(effects, effects) / 2)
