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
def central_stencil(p: int) -> tuple[Array, Array]:
    """`stencil` together with its mirror image, which cancels its errors of first order."""
    points, matrix = stencil(p)
    both, position = np.unique(np.concatenate([points, -points]) + 0.0, axis=0, return_inverse=True)
    mirrored = matrix * np.repeat([-1, 1], [p, p * p])
    weights = np.zeros((len(both), matrix.shape[1]))
    np.add.at(weights, position.ravel(), np.concatenate([matrix, mirrored]) / 2)
    centre_first = np.argsort(both.any(axis=1), kind="stable")
    return both[centre_first], weights[centre_first]
