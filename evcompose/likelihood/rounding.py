"""The probabilities of the cells that rounded values stand for."""

import numpy as np

from evcompose.base.arrays import Array
from evcompose.core.distribution import Distribution

# A difference of two cdfs keeps ten digits down to this size.
_SAFE = 1e-6


def cell_logmass(law: Distribution, x: Array, half: float) -> Array:
    """log P(x − half < X ≤ x + half), for values that ascend along the last axis."""
    upper = law.mass_below(x + half)
    if x.ndim > 1 or len(x) < 2:
        mass = upper - law.mass_below(x - half)
    else:
        # Most cells begin where the one before ends, which halves the work.
        apart = np.append(True, np.abs(np.diff(x) - 2 * half) > 1e-9 * half)
        lower = np.roll(upper, 1, axis=-1)
        lower[..., apart] = law.mass_below(x[apart] - half)
        mass = upper - lower
    result = np.log(mass)
    if (small := (mass < _SAFE).reshape(-1, x.shape[-1]).any(axis=0)).any():
        result[..., small] = law.log_mass_between(x[..., small] - half, x[..., small] + half)
    # A kernel estimate must not be credited with the kernel of the value itself.
    others = law.log_share_of_others(x)
    return result if others is None else result + others


def row_logmass(law: Distribution, x: Array, half: float) -> Array:
    """The same for a law with parameters for each value, or the log density if `half` is 0."""
    if not half:
        return law.log_density_or_mass(x)
    mass = law.mass_below(x + half) - law.mass_below(x - half)
    if not (small := mass < _SAFE).any():
        return np.log(mass)
    return np.where(small, law.log_mass_between(x - half, x + half), np.log(mass))
