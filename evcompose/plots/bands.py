"""Where a sample's quantiles would fall if the first law were right."""

import numpy as np

from evcompose.base.arguments import confidence
from evcompose.base.arrays import Array
from evcompose.plots import marks
from evcompose.plots.inputs import Inputs


def probability_band(inputs: Inputs, ranks: Array, level: float) -> Array:
    """The law's cdf at the quantiles of these ranks: its lower and its upper bound."""
    if inputs.estimate is None:
        return marks.probability_band(ranks, inputs.points.n, level)
    outside, shares = (1 - confidence(level)) / 2, (ranks - 0.5) / inputs.points.n
    return np.quantile(inputs.simulated_cdfs(shares), [outside, 1 - outside], axis=0)


def value_band(inputs: Inputs, ranks: Array, level: float) -> Array:
    ends = probability_band(inputs, ranks, level)
    return inputs.rounded(marks.quantiles(inputs.curves[0].dist, ends))
