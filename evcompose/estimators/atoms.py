"""Reading a cdf on the two sides of an atom, which a change of variable may have moved a little."""

import numpy as np

from evcompose.base.arrays import Array, Mask
from evcompose.core.atoms import Atoms

# A map and its inverse, such as exp and log, return a value to within this fraction of itself.
_SLACK = 1e-13


def sides(x: Array) -> tuple[Array, Array]:
    """An interval (lo, hi] that holds an atom at x, and next to nothing else."""
    return np.nextafter(x - _SLACK * np.abs(x), -np.inf), x + _SLACK * np.abs(x)


def on_atoms(x: Array, atoms: Atoms) -> Mask:
    (lo, hi), found = sides(x), np.zeros(x.shape, bool)
    for place in atoms.near(x):
        found |= (lo < place) & (place <= hi)
    return found
