"""Finding the discrete parts that do not list their atoms."""

import numpy as np

from evcompose.base.arrays import as_array
from evcompose.core.distribution import Distribution


def has_unlisted_atoms(law: Distribution) -> bool:
    """Whether a leaf of a filled tree has mass on its least value, and yet no `point_masses`."""
    leaves = (part for part in law.nodes() if not part.children and not part._takes_data)
    return any(
        not leaf.point_masses()
        and np.any(leaf.mass_below(as_array(leaf.support_ends()[0])) > 1e-12)
        for leaf in leaves
    )
