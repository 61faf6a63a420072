"""Linear predictors as the likelihood holds them: on orthogonal columns of one size."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask, Real
from evcompose.core.distribution import Distribution
from evcompose.core.domains import Domain
from evcompose.covariates.linear import LEVEL, Linear, regressions
from evcompose.covariates.rows import triangle
from evcompose.likelihood.coordinates import Coordinates
from evcompose.numerics.sorted_data import Data
from evcompose.samples.regression import known_columns
from evcompose.samples.sample import Sample


@attrs.frozen(eq=False)
class Rows:
    """Observations, ascending, with what each regression needs of them by the name of its slot.

    Attributes:
        x: The values.
        w: Their weights.
        index: Their places in the sample.
        bases: The orthogonal columns that go with the free coefficients. For a threshold with a
            free level, its design matrix.
        offsets: What fixed coefficients and an offset add to a predictor that has free ones.
        fixed: The values of the slots that have nothing free.
    """

    x: Array
    w: Array
    index: Index
    bases: Mapping[str, Array]
    offsets: Mapping[str, Array]
    fixed: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: Mask | Index | slice) -> "Rows":
        if not isinstance(which, slice):
            found = np.flatnonzero(which) if which.dtype == bool else which
            # A run of rows needs no copy.
            run = len(found) and np.all(np.diff(found) == 1)
            which = slice(found[0], found[-1] + 1) if run else found
        groups = (self.bases, self.offsets, self.fixed)
        parts = ({name: array[which] for name, array in group.items()} for group in groups)
        return Rows(self.x[which], self.w[which], self.index[which], *parts)

    def only(self, slots: Collection[str]) -> "Rows":
        """With what these slots need alone."""
        groups = (self.bases, self.offsets, self.fixed)
        parts = ({name: group[name] for name in slots if name in group} for group in groups)
        return Rows(self.x, self.w, self.index, *parts)

    def mean(self, values: Array) -> Array:
        """The weighted mean over the rows, which run along the first axis."""
        return np.asarray(self.w @ values / self.w.sum())

    def mean_offset(self, slot: str) -> float:
        return float(self.mean(self.offsets[slot])) if slot in self.offsets else 0.0


class Predictor(NamedTuple):
    """A slot with free coefficients β. Its predictor is basis × triangle × β + offset."""

    linear: Linear
    names: tuple[str, ...]
    triangle: Array


def rows_of(model: Distribution, sample: Sample) -> tuple[Rows, dict[str, Predictor]]:
    """The sample's ordered rows, and the predictors of a named tree."""
    index, data = sample.order, sample.ordered_rows.data
    covariates, fixed = sample.columns(model.columns).take(index), known_columns(model, sample)
    # A row of weight 2 must count in the columns' sizes as two rows do.
    sizes = None if sample.weights is None else np.sqrt(data.w / data.w.mean())[:, None]
    bases, offsets, predictors = {}, {}, {}
    for name, linear in regressions(model).items():
        if name in fixed:
            continue
        design, free = linear.dense_design(covariates, index.shape), np.isnan(linear.vector)
        if linear.full(LEVEL) in linear.free and linear.is_quantile:
            bases[name] = design
            continue
        if linear.offset is not None or linear.coefficients:
            offsets[name] = design @ np.nan_to_num(linear.vector)
        design = design[:, :-1] if free[:-1].all() else design[:, free]
        upper = triangle(design, linear.free, sizes)
        predictors[name] = Predictor(linear, linear.free, upper)
        bases[name] = (np.linalg.inv(upper).T @ design.T).T
    return Rows(data.x, data.w, index, bases, offsets, fixed), predictors


class Whitened(Coordinates):
    """Coordinates in which the coefficients of each predictor move along its orthogonal columns.

    `axes` has, for each, the coefficients' names, their values at zero, and the matrix that takes
    their differences from those to coordinates.
    """

    def __init__(
        self,
        model: Distribution,
        names: Sequence[str],
        data: Data,
        domains: Mapping[str, Domain] | None,
        axes: Sequence[tuple[Sequence[str], Array, Array]],
    ) -> None:
        # A prior may bound a coefficient, but a rotation has no use for the bound.
        own = [(group, origin, matrix) for group, origin, matrix in axes if group[0] in names]
        unbounded = {name: model.domains[name] for group, _, _ in own for name in group}
        super().__init__(model, names, data, {**(domains or model.domains), **unbounded})
        self.axes = [
            ([self.names.index(name) for name in group], origin, matrix, np.linalg.inv(matrix))
            for group, origin, matrix in own
        ]

    def values(self, z: Array) -> dict[str, Array]:
        z = z.copy()
        for places, origin, _, inverse in self.axes:
            z[..., places] = z[..., places] @ inverse.T + origin
        return super().values(z)

    def point(self, values: Mapping[str, Real]) -> Array:
        z = super().point(values)
        for places, origin, matrix, _ in self.axes:
            z[..., places] = (z[..., places] - origin) @ matrix.T
        return z
