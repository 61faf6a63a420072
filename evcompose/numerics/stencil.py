"""The points at which finite differences give a gradient and a Hessian."""

from functools import cache

import numpy as np

from evcompose.base.arrays import Array


@cache
def stencil(p: int) -> tuple[Array, Array]:
    """The points 0, ±eᵢ and eᵢ + eⱼ, and the matrix from their values to slopes and curvatures."""
    eye, (i, j) = np.eye(p), np.triu_indices(p, 1)
    points = np.concatenate([np.zeros((1, p)), eye, -eye, eye[i] + eye[j]])
    at = np.eye(len(points))
    centre, plus, minus, corner = at[0], at[1 : p + 1], at[p + 1 : 2 * p + 1], at[2 * p + 1 :]
    second = np.zeros((p, p, len(points)))
    second[i, j] = second[j, i] = corner - plus[i] - plus[j] + centre
    second[range(p), range(p)] = plus + minus - 2 * centre
    return points, np.concatenate([(plus - minus) / 2, second.reshape(p * p, -1)]).T


@cache
def central_stencil(p: int, fine: bool = False) -> tuple[Array, Array]:
    """`stencil` together with its mirror image, which cancels its errors of odd order.

    If `fine`, the same pair at twice the size cancels the errors of second order too.
    """
    points, matrix = stencil(p)
    shares = {1: 2 / 3, -1: 2 / 3, 2: -1 / 6, -2: -1 / 6} if fine else {1: 1 / 2, -1: 1 / 2}
    orders = np.repeat([1.0, 2.0], [p, p * p])
    every = np.concatenate([points * size + 0.0 for size in shares])
    terms = np.concatenate([share * matrix / size**orders for size, share in shares.items()])
    distinct, position = np.unique(every, axis=0, return_inverse=True)
    weights = np.zeros((len(distinct), len(orders)))
    np.add.at(weights, position.ravel(), terms)
    centre_first = np.argsort(distinct.any(axis=1), kind="stable")
    return distinct[centre_first], weights[centre_first]
