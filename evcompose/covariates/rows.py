"""Rows of covariates as design matrices, and a fitted law in each, over all, and at their mean."""

import heapq
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.predictive import Predictive
from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, Index
from evcompose.base.errors import DataError
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.distribution import Distribution
from evcompose.core.params import Operand
from evcompose.core.tree import filled_slot
from evcompose.covariates.columns import Covariates
from evcompose.covariates.linear import Linear, regressions, with_regressions
from evcompose.numerics.sparse_rows import SparseRows, products


@attrs.frozen(eq=False)
class Design:
    """Weighted rows.

    Attributes:
        matrices: The design matrix of each regression, by the name of its slot.
        weights: Each row's.
        truncation: Each row's bounds as (floor, ceiling], if the law wanted is of what is recorded.
    """

    matrices: Mapping[str, Array | SparseRows]
    weights: Array
    truncation: tuple[Array, Array] | None = None

    @classmethod
    def of(cls, model: Distribution, covariates: Covariates, weights: Array) -> "Design":
        flat = covariates.with_columns(
            {name: column.ravel() for name, column in covariates.items()}
        )
        pairs = regressions(model).items()
        return cls({name: linear.design(flat, weights.shape) for name, linear in pairs}, weights)

    def laws(self, dist: Distribution) -> Distribution:
        """The filled law of each row, along a last axis after those of the parameters."""

        def in_rows(linear: Linear) -> Array:
            matrix, vector = self.matrices[str(linear.name)], linear.vector
            if isinstance(matrix, SparseRows):
                return linear.functions.inverse(products(matrix, vector[..., None, :]))
            return linear.functions.inverse(vector @ matrix.T)

        def content(value: Any) -> Any:
            if isinstance(value, Arithmetic):
                parts = (part.with_name(name) for name, part in value.parts)
                return value.compute(lambda o: content(next(parts) if isinstance(o, Linear) else o))
            if isinstance(value, Linear) and value.is_regression:
                return in_rows(value)
            value = filled_slot(value, {}) if isinstance(value, Operand) else value
            return value[..., None] if np.ndim(value) else value

        with np.errstate(all="ignore"):
            laws = dist.replace_slots(content(slot.value) for slot in dist.named.slots).known
        return laws if self.truncation is None else Truncate.of_filled(laws, *self.truncation)

    def marginal(self, dist: Distribution) -> Distribution:
        """The filled law of a row that is drawn at random."""
        return Predictive.unchecked(self.laws(dist), self.weights)

    def typical(self, dist: Distribution) -> Distribution:
        """The law in which each linear predictor has its mean over the rows."""
        shares = self.weights / self.weights.sum()

        def at_mean(linear: Linear) -> Array:
            mean = shares @ self.matrices[str(linear.name)]
            return linear.functions.inverse(linear.vector @ mean)

        law: Distribution = with_regressions(dist, at_mean)
        return law

    def condensed(self, dist: Distribution, count: int) -> "Design":
        """At most `count` rows, each the mean of a cell of rows whose laws are alike.

        The cell that varies most is halved in turn. The columns have a say beside the fitted
        predictors, since other plausible coefficients would part the rows in other ways.
        """
        if len(self.weights) <= count:
            return self
        named = regressions(dist)
        features: list[Any] = [
            matrix @ named[name].vector for name, matrix in self.matrices.items()
        ]
        features += [np.unique(end, return_inverse=True)[1] for end in self.truncation or ()]
        # Arithmetic may make much of small steps in a column, as it does of short durations.
        columns = (features[i] for i, name in enumerate(self.matrices) if not named[name].labels)
        features += [np.unique(column, return_inverse=True)[1] for column in [*columns]]
        weight = [1.0] * len(features)
        dense = (matrix for matrix in self.matrices.values() if isinstance(matrix, np.ndarray))
        features += [column for matrix in dense for column in matrix.T[1:-1]]
        weight += [0.4] * (len(features) - len(weight))
        scaled = [
            w * (f - f.mean()) / (f.std() or 1) for w, f in zip(weight, features, strict=True)
        ]
        cells = cells_of(np.array(scaled, np.float32), np.flatnonzero(self.weights), count)

        def means(values: Array | SparseRows) -> Array:
            return np.array([self.weights[c] / self.weights[c].sum() @ values[c] for c in cells])

        return Design(
            {name: means(matrix) for name, matrix in self.matrices.items()},
            np.array([self.weights[cell].sum() for cell in cells]),
            self.truncation and (means(self.truncation[0]), means(self.truncation[1])),
        )


def triangle(matrix: Array, names: Sequence[str], sizes: Array | None = None) -> Array:
    """R, such that the columns of matrix × R⁻¹ are orthogonal and have a mean square of 1.

    It raises if a column adds nothing to those before it. `names` are their coefficients'.
    `sizes` is a column of the square roots of the rows' weights, whose mean is 1.
    """
    if len(matrix) < len(names):
        raise DataError(f"{len(matrix)} rows cannot determine {', '.join(names)}. Use fewer terms.")
    scaled = matrix if sizes is None else matrix * sizes
    parts = [np.linalg.qr(scaled[i : i + 8192], "r") for i in range(0, len(matrix), 8192)]
    joined: Any = np.linalg.qr(np.vstack(parts), "r") if parts[1:] else parts[0]
    upper: Array = joined / len(matrix) ** 0.5
    norms = np.linalg.norm(upper, axis=0)
    for j in np.flatnonzero(np.abs(upper.diagonal()) <= 1e-12 * norms).tolist():
        if np.ptp(matrix[:, j]) <= 1e-12 * norms[j]:
            raise DataError(
                f"The column of {names[j]} is constant, at {matrix[0, j]:g}, so its coefficient "
                "cannot be estimated. Leave that term or level out."
            )
        shares = np.abs(np.linalg.solve(upper[:j, :j], upper[:j, j])) * norms[:j] / norms[j]
        others = ", ".join(name for name, s in zip(names, shares, strict=False) if s > 1e-8)
        raise DataError(
            f"The column of {names[j]} is collinear with those of {others}: it is a combination of "
            "them, so the coefficients cannot be told apart. Leave one out."
        )
    return upper * np.sign(upper.diagonal())[:, None]


def cells_of(features: Any, rows: Index, count: int) -> list[Index]:
    """At most `count` groups of these rows. The group that varies most is halved in turn."""

    def entry(rows: Index) -> tuple[float, int, int, Index]:
        spread = features[:, rows[:: len(rows) // 4000 + 1]].var(axis=1)
        return -float(spread.max()) * len(rows), int(rows[0]), int(spread.argmax()), rows

    heap = [entry(rows)]
    while len(heap) < count and heap[0][0] < -1e-6:
        _, first, axis, rows = heapq.heappop(heap)
        values = features[axis, rows]
        low = values < values.min() / 2 + values.max() / 2
        if low.all() or not low.any():
            heapq.heappush(heap, (0.0, first, axis, rows))
            continue
        heapq.heappush(heap, entry(rows[low]))
        heapq.heappush(heap, entry(rows[~low]))
    return [rows for *_, rows in heap]
