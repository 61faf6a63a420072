"""The Hessian at a maximum, more exactly than Newton's method needs it."""

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.numerics.newton import (
    Objective,
    best_spacing,
    differences,
    principal_axes,
    stencil_around,
)
from evcompose.numerics.stencil import central_stencil


def information(objective: Objective, z: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of minus the Hessian at each row, to about seven digits.

    The eigenvalues are NaN where the objective is not finite on every side.
    """
    count, p = z.shape
    curvature, (axes, spacing, rows) = np.full(z.shape, np.nan), _rough(objective, z)
    points, matrix = central_stencil(p, fine=True)
    for stretch in (4.0, 0.1):
        if not len(rows):
            break
        steps = spacing[rows] * stretch
        offsets = (axes[rows] * steps[:, None, :]) @ points.T
        f = objective(z[rows] + offsets.transpose(2, 0, 1), rows)
        hessian = ((f - f[0]).T @ matrix[:, p:]).reshape(-1, p, p) / (
            steps[:, None] * steps[:, :, None]
        )
        if (good := np.isfinite(hessian).all(axis=(1, 2))).all() and len(rows) == count:
            curvature, rotation = principal_axes(-hessian)
            return curvature, axes @ rotation
        curvature[rows[good]], rotation = principal_axes(-hessian[good])
        axes[rows[good]] = axes[rows[good]] @ rotation
        rows = rows[~good]
    return curvature, axes


def _rough(objective: Objective, z: Array) -> tuple[Array, Array, Index]:
    """The principal axes, a suitable step along each, and the rows that have them."""
    rows, axes = np.arange(len(z)), np.eye(z.shape[1])[None].repeat(len(z), axis=0)
    spacing = np.full(z.shape, 1e-4)
    f = objective(stencil_around(z, axes, spacing), rows)
    for _ in range(3):
        if (finite := np.isfinite(f).all(axis=0)).all():
            break
        again = rows[~finite]
        spacing[again] /= 30
        f[:, again] = objective(stencil_around(z[again], axes[again], spacing[again]), again)
    else:
        finite = np.isfinite(f).all(axis=0)
        f = np.where(finite, f, 0.0)
    curvature, axes = principal_axes(-differences(f, spacing)[1])
    return axes, best_spacing(curvature, f[0]), rows[finite]
