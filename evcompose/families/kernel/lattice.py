"""Functions of the bandwidth at thousands of bandwidths, from their values at a few.

The lattice is even in the bandwidth's unconstrained coordinate, and eight of its points give each
value. For a Gaussian kernel that is good to about ten digits.
"""

from collections.abc import Callable

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.core.domains import Domain

# The error of eight points is of the order of the step's eighth power, 10⁻¹².
_STEP = 1 / 32
_OFFSETS = np.arange(-3, 5)
_LAGRANGE = np.linalg.inv(np.vander(_OFFSETS - 0.5, increasing=True))


def _table(function: Callable[[float], Array], bandwidths: Array) -> tuple[Array, Index]:
    """The function's values as flat rows, and the column that belongs to each of its elements."""
    rows = [function(float(h)) for h in bandwidths]
    return np.reshape(rows, (len(rows), -1)), np.arange(rows[0].size).reshape(rows[0].shape)


def directly(function: Callable[[float], Array], h: Array) -> Array:
    """function(h) for an array h that broadcasts against the function's values."""
    bandwidths, row = np.unique(h, return_inverse=True)
    table, column = _table(function, bandwidths)
    return table[row.reshape(np.shape(h)), column]


def interpolated(function: Callable[[float], Array], h: Array, domain: Domain) -> Array:
    """function(h) for an array h, interpolated from its values on the lattice.

    It is −∞ outside the domain, and beside a point of the lattice at which the function is −∞.
    """
    place = domain.unconstrain(h, 1.0) / _STEP
    if not (valid := np.isfinite(place)).any():
        return np.full(np.shape(h), -np.inf)
    place = np.where(valid, place, place[valid].flat[0])
    cell = np.floor(place)
    points = np.unique(np.unique(cell)[:, None] + _OFFSETS)
    table, column = _table(function, domain.constrain(points * _STEP, 1.0))
    row, powers = np.searchsorted(points, cell), (place - cell - 0.5)[..., None] ** np.arange(8)
    weights = powers @ _LAGRANGE
    # Differences from the nearest value keep rounding error as small as it is in that value.
    total = nearest = table[row, column]
    for i, k in enumerate(_OFFSETS):
        total = total + weights[..., i] * (table[row + k, column] - nearest)
    return np.where(valid & np.isfinite(total), total, -np.inf)
