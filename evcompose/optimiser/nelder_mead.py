"""The last resort, for a maximum that has no derivatives.

It lies on the boundary of the feasible region when a parameter moves an end of the support, as
the shift of an exponential law does. Newton's method then stalls, and a simplex search takes over.
"""

import numpy as np

from evcompose.base.arrays import Array, Function
from evcompose.numerics.newton import Optimum, maximise

# A simplex can collapse short of the maximum, so it starts afresh until ℓ rises by less than the
# tolerance, which is far below what any inference could notice.
_RESTARTS = 4
_TOLERANCE = 1e-5


def maximise_on_boundary(objective: Function, z: Array) -> Optimum:
    """Maximise a function of the rows of its argument, from the point `z`."""
    from scipy.optimize import minimize

    def loss(point: Array) -> float:
        value = objective(point[None])[0]
        return -value if np.isfinite(value) else np.inf

    least, converged = loss(z), False
    for _ in range(_RESTARTS):
        simplex = np.vstack([z, z + 0.05 * np.eye(len(z))])
        found = minimize(
            loss,
            z,
            method="Nelder-Mead",
            tol=1e-7,
            options={"initial_simplex": simplex, "adaptive": True, "maxfev": 150 * len(z)},
        )
        z = _newton_along_boundary(objective, found.x)
        converged, least = least - loss(z) < _TOLERANCE, loss(z)
        if converged:
            break
    # Where the density is infinite on the boundary there is no maximum, only a spike, which
    # falls away on both sides. Beside a jump in the likelihood one side is level.
    beside = objective(z + 1e-8 * np.vstack([np.eye(len(z)), -np.eye(len(z))]))
    level, outside = np.reshape([np.abs(beside + least) < 1e-2, ~np.isfinite(beside)], (2, 2, -1))
    flat = np.all(level.any(axis=0) | outside.all(axis=0)) and not np.any(beside + least >= 1e-2)
    return Optimum(z[None], np.array([-least]), np.array([converged and flat]))


def _newton_along_boundary(objective: Function, z: Array) -> Array:
    """Newton's method on the axes that stay feasible, since a simplex collapses at a boundary."""
    steps = 1e-3 * np.eye(len(z))
    free = steps[np.isfinite(objective(z + steps) + objective(z - steps))] * 1e3
    if not len(free):
        return z
    found = maximise(
        lambda move, _: objective(z + move[:, 0] @ free)[:, None], np.zeros((1, len(free)))
    )
    return z + found.z[0, :] @ free
