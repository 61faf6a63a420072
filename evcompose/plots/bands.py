"""Where a sample's quantiles would fall if the first law were right.

For a complete sample none need be drawn: the cdf at the k-th of n order statistics follows
Beta(k, n + 1 − k). The estimate of a censored or truncated one is simulated.
"""

import attrs
import numpy as np
from scipy import special

from evcompose.base.arguments import confidence
from evcompose.base.arrays import Array, as_array
from evcompose.core.distribution import Distribution
from evcompose.plots.inputs import Inputs
from evcompose.plots.marks import quantiles
from evcompose.samples.estimate import Estimate
from evcompose.samples.simulate import simulate_like

# A band costs about this many draws. Forty samples are the fewest that show a 2.5% point, and more
# than 200 hardly move it.
_DRAWS, _FEWEST_SAMPLES, _MOST_SAMPLES = 10**6, 40, 200


def probability_band(inputs: Inputs, ranks: Array, level: float) -> Array:
    """The law's cdf at the quantiles of these ranks: its lower and its upper bound."""
    outside, n = (1 - confidence(level)) / 2, inputs.points.n
    if inputs.estimate is None:
        ends = special.betaincinv(ranks, n + 1 - ranks, [[outside], [1 - outside]])
        return np.asarray(ends, float)
    return np.quantile(_simulated_cdfs(inputs, (ranks - 0.5) / n), [outside, 1 - outside], axis=0)


def value_band(inputs: Inputs, ranks: Array, level: float) -> Array:
    ends = probability_band(inputs, ranks, level)
    return inputs.rounded(quantiles(inputs.curves[0].dist, ends))


def _simulated_cdfs(inputs: Inputs, shares: Array) -> Array:
    """The first law's cdf at these quantiles of the estimate, in samples made like this one."""
    assert inputs.sample is not None
    sample, curve, rng = inputs.sample, inputs.curves[0], np.random.default_rng(0)
    if sample.has_fractional_weights:
        # The rows stand for themselves, as when they are resampled.
        sample = attrs.evolve(sample, weights=as_array(np.sign(sample.row_weights)))
    count = int(np.clip(_DRAWS / sample.n, _FEWEST_SAMPLES, _MOST_SAMPLES))
    samples = (simulate_like(curve.source, sample, rng) for _ in range(count))
    return np.array([_cdf_at(shares, curve.dist, Estimate.visible(each)) for each in samples])


def _cdf_at(shares: Array, law: Distribution, cells: Estimate) -> Array:
    """The cdf at quantiles of an estimate, whose cells are filled as the law would fill them."""
    ends = np.column_stack([np.minimum(cells.lo, np.nextafter(cells.hi, -np.inf)), cells.hi])
    below = np.repeat(np.append(0.0, np.cumsum(cells.w)), 2)[1:-1] / cells.w.sum()
    return np.interp(shares, below, law.cdf(ends.ravel()))
