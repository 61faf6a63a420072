"""Thresholds that follow a quantile of the data as the covariates change."""

from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError

# Beyond this many rows, those far from a first fit are pooled (Portnoy and Koenker).
_MOST_ROWS = 3000


@attrs.frozen(eq=False)
class QuantileRegression:
    """The coefficients that minimise the check loss at a level, each level solved once.

    Attributes:
        matrix: The design matrix, whose first column is the intercept's.
        y: The responses.
        weights: Each row's.
        outward: 1 for an upper tail and −1 for a lower. The fit passes through some observations,
            and is moved that way by a hair so that they fall to the bulk, whatever the rounding.
    """

    matrix: Array
    y: Array
    weights: Array
    outward: int
    _solved: dict[float, Array] = attrs.field(factory=dict, init=False)

    def __call__(self, level: float) -> Array:
        if level not in self._solved:
            basis, triangle = np.linalg.qr(self.matrix)
            size, centre, spread = np.sqrt(len(self.y)), np.median(self.y), np.std(self.y) or 1.0
            found = _pooled(basis * size, (self.y - centre) / spread, self.weights, level)
            found = np.linalg.solve(triangle, found * size * spread)
            found[0] += centre + self.outward * (1e-8 * spread + 1e-13 * abs(centre))
            self._solved[level] = found
        return self._solved[level]


def _pooled(matrix: Array, y: Array, weights: Array, level: float) -> Array:
    """The exact solution, with rows whose side of the fit is sure taken out of the program."""
    side = np.zeros(len(y))
    if len(y) > _MOST_ROWS:
        some = np.random.default_rng(0).random(len(y)) < max(_MOST_ROWS / 2 / len(y), 0.05)
        residuals = y - matrix @ _pooled(matrix[some], y[some], weights[some], level)
        width = 3 * np.sqrt(level * (1 - level) * matrix.shape[1] / some.sum())
        lo, hi = np.quantile(residuals, np.clip([level - width, level + width], 0, 1))
        side = (residuals > hi) * 1.0 - (residuals < lo)
    while True:
        found = _dual(matrix, y, weights, level, side)
        if found is None and not side.any():
            raise DataError("The quantile regression failed. Give the threshold as a Column.")
        wrong = side != 0 if found is None else side * (y - matrix @ found) < 0
        if found is not None and not wrong.any():
            return found
        side[wrong] = 0


def _dual(matrix: Array, y: Array, weights: Array, level: float, side: Array) -> Array | None:
    """Maximise y·a with Xᵀa = 0 and a/w between level − 1 and level. Its multipliers are β."""
    from scipy.optimize import linprog

    free, sure = side == 0, np.where(side > 0, level, level - 1) * weights * (side != 0)
    bounds: Any = np.outer(weights[free], [level - 1, level])
    result = linprog(-y[free], A_eq=matrix[free].T, b_eq=-sure @ matrix, bounds=bounds)
    return -np.asarray(result.eqlin.marginals, float) if result.success else None
