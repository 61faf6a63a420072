"""The last resort, for a maximum that has no derivatives.

It lies against a wall when a parameter moves an end of the support, as the shift of an
exponential law does. Newton's method then stalls, and a simplex search takes over.
"""

import numpy as np

from evcompose.base.arrays import Array, Function
from evcompose.optimiser.newton import Summit, maximise

_RESTARTS = 4
_SETTLED = 1e-5


def along_walls(objective: Function, z: Array) -> Summit:
    """Maximise a function of the rows of its argument, from the point `z`."""
    from scipy.optimize import minimize

    def loss(point: Array) -> float:
        value = objective(point[None])[0]
        return -value if np.isfinite(value) else np.inf

    least, settled = loss(z), False
    for _ in range(_RESTARTS):
        simplex = np.vstack([z, z + 0.05 * np.eye(len(z))])
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-7, "adaptive": True}
        found = minimize(loss, z, method="Nelder-Mead", options=options | {"maxfev": 150 * len(z)})
        z = _slide(objective, found.x)
        settled, least = least - loss(z) < _SETTLED, loss(z)
        if settled:
            break
    # Where the density is infinite at the wall there is no maximum, only a spike.
    beside = objective(z + 1e-8 * np.vstack([np.eye(len(z)), -np.eye(len(z))]))
    level = np.all(~np.isfinite(beside) | (np.abs(beside + least) < 1e-2))
    return Summit(z[None], np.array([-least]), np.array([settled and level]))


def _slide(objective: Function, z: Array) -> Array:
    """Newton's method along the axes that meet no wall, since a simplex flattens against one."""
    steps = 1e-3 * np.eye(len(z))
    free = steps[np.isfinite(objective(z + steps) + objective(z - steps))] * 1e3
    if not len(free):
        return z
    found = maximise(
        lambda move, _: objective(z + move[:, 0] @ free)[:, None], np.zeros((1, len(free)))
    )
    return z + found.z[0] @ free
