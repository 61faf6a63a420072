"""Default priors for the coefficients of a regression, whatever the columns' units and origins.

The slot's value at the mean row gets the prior that the slot would have had alone. The slopes get
a normal prior on how much they make the predictor vary over the rows (Zellner's g-prior).
"""

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from evcompose.base.arrays import Array, Function, as_array
from evcompose.bayes.priors import Prior, default_priors, prior_of_law
from evcompose.covariates.linear import INTERCEPT
from evcompose.engine.problem import Problem
from evcompose.families.normal import Normal
from evcompose.likelihood.coordinates import own_axes

# The prior standard deviation of an effect that varies by one standard deviation over the rows: in
# a predictor's own units, in a tail index, and for a location in spreads of the data.
_EFFECT, _TAIL_INDEX_EFFECT, _LOCATION_EFFECT = 2.5, 0.5, 25.0


def coefficient_priors(problem: Problem, covered: Collection[str]) -> Iterator[Prior]:
    """For the coefficients that are not among those `covered`."""
    if (regression := problem.regression) is None:
        return
    # Far out along a curve's parameter the likelihood may level off, so no prior there is flat.
    widths = regression.curves.widths if regression.curves else {}
    normals = {k: Normal(regression.slot_starts[0][0][k], width) for k, width in widths.items()}
    for name in (k for k in problem.model.free if k in normals and k not in covered):
        yield prior_of_law(name, normals[name])
    for slot, (linear, names, triangle) in regression.predictors.items():
        basis, domain = regression.rows.bases[slot], linear.spec.domain
        means = regression.rows.mean(basis) @ triangle
        if (intercept := linear.full(INTERCEPT)) in names and intercept not in covered:
            start, _, data = regression.slot_starts[0]
            truncated = problem.sample.common_bounds != (-np.inf, np.inf)
            (own,) = default_priors(regression.opened, [slot], start, data, truncated=truncated)
            own = prior_of_law(slot, normals[slot]) if slot in normals else own
            offset = regression.rows.mean_offset(slot)
            step, inverse = 1e-5 * regression.units[slot], linear.functions.inverse
            function = partial(_at_mean_row, own.function, inverse, step, means, offset)
            yield Prior(names, function, f"{own.text}, for {slot} at the mean row")
        slopes = [i for i, name in enumerate(names) if name != intercept and name not in covered]
        if slopes:
            effect = _TAIL_INDEX_EFFECT if np.isfinite(domain.regular) else _EFFECT
            effect *= regression.units[slot] if not np.isfinite(domain.regular) else 1.0
            if slot in widths:
                effect = _EFFECT * widths[slot]
            elif domain.located and regression.curves:
                effect = _LOCATION_EFFECT * regression.units[slot]
            elif domain.located:
                # The unit is that of the data without their trend, and the effect may be the trend.
                spread = own_axes(regression.opened, problem.data).get(slot, problem.data).spread
                level = regression.slot_starts[0][2]
                effect = _LOCATION_EFFECT * regression.units[slot] * spread
                effect /= own_axes(regression.opened, level).get(slot, level).spread
            # The first orthogonal column is the constant, so the others hold the variation.
            columns = triangle[intercept in names :, slopes] / effect
            text = f"normal, with an effect of sd {effect:.3g} over the rows"
            yield Prior(tuple(names[i] for i in slopes), partial(_normal, columns), text)


def _at_mean_row(
    prior: Function, inverse: Function, step: float, means: Array, offset: float, *beta: Array
) -> Array:
    eta = as_array(sum(mean * value for mean, value in zip(means, beta, strict=True)) + offset)
    slope = np.abs(inverse(eta + step) - inverse(eta - step))
    return np.where(slope > 0, prior(inverse(eta)) + np.log(slope / step), -np.inf)


def _normal(spread: Array, *beta: Array) -> Array:
    effects = np.stack(np.broadcast_arrays(*beta), axis=-1) @ spread.T
    return as_array(-np.vecdot(effects, effects) / 2)
