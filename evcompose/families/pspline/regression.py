"""Poisson regression of counts on B-splines, with a penalty on differences of the coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import DataError

# The log mean of an empty bin falls by only 1 in a step. Sixty halvings reduce a step to rounding.
_MOST_STEPS, _MOST_HALVINGS = 200, 60
# Up to this many entries in the design matrix, a refit without each bin is affordable.
_MOST_FOR_REFITS = 20_000
# The default penalties, in units of the mean count, so that they suit any total weight.
_PENALTIES = 10 ** np.arange(-4, 5.1, 0.5)


class Smooth(NamedTuple):
    """The best penalty and its coefficients, and the score of each penalty that was tried."""

    penalty: float
    coefficients: Array
    scores: Array


class PoissonRegression:
    """Maximises Σ (y log μ − μ) − ½ λ |Δβ|², where log μ = Bβ + offset and Δ has some order."""

    def __init__(self, counts: Array, design: Array, order: int, offset: Array | float = 0) -> None:
        if (filled := np.count_nonzero(counts)) < max(order, 2):
            raise DataError(
                f"A P-spline needs data in {max(order, 2)} bins or more, but they fill {filled}. "
                "Use more bins or a narrower range."
            )
        # On these axes the penalty is diagonal, and exactly zero for what it leaves alone, so a
        # huge penalty does not drown the data in rounding error.
        _, singular, self._axes = np.linalg.svd(np.diff(np.eye(design.shape[1]), order, axis=0))
        self._roughness = np.append(singular**2, np.zeros(order))
        self._counts, self._design, self._offset = counts, design @ self._axes.T, offset

    def _means(self, theta: Array) -> Array:
        return as_array(np.exp(theta @ self._design.T + self._offset))

    @cached_property
    def _products(self) -> Array:
        products = self._design[:, :, None] * self._design[:, None, :]
        return as_array(products.reshape(len(products), -1))

    def _information(self, weights: Array, penalty: float) -> Array:
        """BᵀWB + λΔᵀΔ for each row of weights."""
        size = len(self._roughness)
        if len(weights) == 1:
            gram = (self._design.T * weights) @ self._design
        else:
            gram = weights @ self._products
        # The ridge only keeps a step finite where the means have underflowed.
        ridge = penalty * self._roughness + 1e-14 * self._counts.mean()
        return as_array(gram.reshape(-1, size, size) + np.diag(ridge))

    def _maximise(self, theta: Array, penalty: float, used: Array) -> tuple[Array, bool]:
        """Newton's method from each row of θ, on the bins that its row of `used` marks."""
        y, ridge, total = self._counts * used, penalty * self._roughness, self._counts.sum()

        def objective(theta: Array) -> Array:
            fit = np.vecdot(y, theta @ self._design.T) - means(theta).sum(axis=1)
            return as_array(fit - theta**2 @ ridge / 2)

        def means(theta: Array) -> Array:
            return np.where(used, self._means(theta), 0.0)

        for _ in range(_MOST_STEPS):
            mu, value = means(theta), objective(theta)
            gradient = (y - mu) @ self._design - ridge * theta
            step = np.linalg.solve(self._information(mu, penalty), gradient[..., None])[..., 0]
            if np.vecdot(step, gradient).max() < 1e-16 * total:
                return theta + step, True
            # A full step overshoots where a count is far above its mean. The objective is concave,
            # so some shorter step does not.
            for _ in range(_MOST_HALVINGS):
                worse = ~(objective(theta + step) >= value - 1e-12 * (np.abs(value) + total))
                if not worse.any():
                    break
                step[worse] /= 2
            theta = theta + step
        return theta, False

    def _fit(self, penalty: float, start: Array | None) -> Array:
        y = self._counts
        if start is None:
            level = np.log(y.sum() / np.sum(np.exp(self._offset) * np.ones_like(y)))
            start = level * self._axes.sum(axis=1)[None]
        theta, converged = self._maximise(start, penalty, np.ones((1, len(y))))
        if not converged:
            raise DataError(
                f"The P-spline's regression has no maximum at a penalty of {penalty:g}. "
                "Raise the penalty, or use fewer segments or a narrower range."
            )
        return theta

    def _score(self, theta: Array, penalty: float, *, refit: bool) -> float:
        """The mean squared error of each count, as predicted from the others."""
        y, mu = self._counts, self._means(theta)
        if refit:
            folds = self._maximise(np.repeat(theta, len(y), 0), penalty, 1 - np.eye(len(y)))[0]
            errors = y - np.diag(self._means(folds))
        else:
            solved = np.linalg.solve(self._information(mu, penalty)[0], self._design.T)
            errors = (y - mu) / (1 - mu * np.vecdot(self._design, solved.T))
        return float(np.nan_to_num(np.mean(errors**2), nan=np.inf, posinf=np.inf))

    @np.errstate(all="ignore")
    def smooth(self, penalties: Sequence[float] | None) -> Smooth:
        """The fit at the penalty that scores best.

        Penalties that are given are scored by a refit without each bin, if that is affordable.
        Otherwise the leverages give those errors to first order.
        """
        refit = penalties is not None and self._design.size <= _MOST_FOR_REFITS
        grid = _PENALTIES * self._counts.mean() if penalties is None else np.array(penalties)
        scores, fits, theta = np.empty(len(grid)), {}, None
        # Each fit starts from the next smoother one.
        for i in np.argsort(-grid):
            theta = fits[i] = self._fit(grid[i], theta)
            scores[i] = self._score(theta, grid[i], refit=refit)
        best = np.argmin(scores)
        return Smooth(float(grid[best]), fits[best][0] @ self._axes, scores)
