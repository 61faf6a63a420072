"""Quantile residuals, after Dunn and Smyth."""

from typing import Any

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Seed, generator, open_uniform
from evcompose.core.distribution import Distribution
from evcompose.fitting.result import Fit
from evcompose.gof.choice import law_and_sample
from evcompose.samples.standardised import central


def quantile_residuals(
    result: Fit | Distribution,
    data: Any = None,
    *,
    randomize: bool = True,
    random_state: Seed = None,
) -> Array:
    """Φ⁻¹(F(x)) for each observation, which is standard normal if the model is right.

    A value at an atom, or one that is rounded or censored, stands for a range of F, and gets a
    uniform draw from that range. A truncated row is judged by its own conditional law, and
    with covariates each row has its own F.

    Args:
        result: A fit, or a distribution.
        data: The observations, if `result` is a distribution.
        randomize: `False` takes the middle of each range. The residuals are then not normal.
        random_state: A seed for the draws.

    Returns:
        One residual for each row, whatever its weight, in the order of the data. It is infinite
        for an exact value on or beyond an end of the support, unless an atom is there.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.quantile_residuals(ec.Normal(10, 2), [8, 12, 14]).round(6))
        [-1.  1.  2.]
    """
    dist, sample = law_and_sample(result, data, "quantile_residuals")
    (lo, hi), (floor, ceiling) = sample.intervals, sample.truncation
    with np.errstate(all="ignore"):
        law = sample.design(dist := central(dist)).laws(dist) if dist.columns else dist.filled
        at_atom = sample.is_exact & (law.log_mass_at(sample.values) > -np.inf)
    lo = np.where(at_atom, np.nextafter(lo, -np.inf), lo)
    share = open_uniform(len(sample), generator(random_state)) if randomize else 0.5
    with np.errstate(all="ignore"):
        own, total = law.log_mass_between(lo, hi), law.log_mass_between(floor, ceiling)
        below = np.logaddexp(law.log_mass_between(floor, lo), own + np.log(share)) - total
        above = np.logaddexp(law.log_mass_between(hi, ceiling), own + np.log1p(-share)) - total
        # The smaller probability is the one that has kept its digits.
        return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
