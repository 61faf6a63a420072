"""A log-likelihood as a function of its core parameters and all its effects at once.

The terms are the ordinary ones. Each row is differenced in its few predictors, and sparse matrices
carry those derivatives to the coefficients.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.core.domains import Domain
from evcompose.likelihood.adjustment import Adjusted
from evcompose.likelihood.by_row import ByRow, Setting
from evcompose.likelihood.effects import Effects
from evcompose.likelihood.predictors import Rows
from evcompose.likelihood.terms import Term
from evcompose.numerics.arrowhead import Arrowhead
from evcompose.numerics.stencil import central_stencil

# Difference steps, in units of a predictor: for two derivatives, for a third, and across jumps.
_STEP, _THIRD_STEP, _STEP_OVER_JUMPS = 1e-4, 1e-3, 0.1
# About so many pairs of a point and a row are evaluated at once.
_BATCH = 60_000


@attrs.frozen(eq=False)
class _RowTerm:
    """One term's rows. Their predictors, in units, are `matrix` @ x + `offsets`.

    The matrix has a row for each predictor of the first row, then of the second, and so on.
    """

    term: ByRow
    thresholds: Mapping[str, Any]
    rows: Rows
    weights: Array
    axes: list[str]
    matrix: Any
    offsets: Array
    levels: Index

    @property
    def has_jumps(self) -> bool:
        return not self.term.setting.nonsmooth.isdisjoint(self.axes)

    def predictors(self, x: Array) -> Array:
        return as_array((self.matrix @ x).reshape(self.offsets.shape) + self.offsets)

    def each(self, etas: Array, moves: Array) -> Array:
        """Each row's log-likelihood at its predictors plus each of some moves."""
        units = np.array([self.term.setting.units[name] for name in self.axes])
        found, size = np.empty((len(moves), len(etas))), _BATCH // len(moves)
        for start in range(0, len(etas), size):
            own = slice(start, start + size)
            points = (etas[own] * units).T[:, None] + (moves * units).T[..., None]
            found[:, own] = self.term.along(self.axes, points, self.rows[own], self.thresholds)
        return found

    def at(self, x: Array) -> Array:
        """Each row's log-likelihood, with its weight."""
        return as_array(
            self.each(self.predictors(x), np.zeros((1, len(self.axes))))[0] * self.weights
        )

    def derivatives(self, etas: Array) -> tuple[Array, Array]:
        """Each row's gradient and Hessian in its predictors, with its weight.

        Across jumps the Hessian is that of the gradient's outer product, which needs no smoothness.
        """
        k, step = len(self.axes), _STEP_OVER_JUMPS if self.has_jumps else _STEP
        moves, differences = central_stencil(k)
        each = self.each(etas, step * moves)
        # A row that lies a step from the end of its support has no derivatives to offer.
        changes = np.where(np.isfinite(each).all(axis=0), each - each[0], 0.0)
        both = changes.T @ differences
        slopes, bends = both[:, :k] / step, both[:, k:].reshape(-1, k, k) / step**2
        if self.has_jumps:
            bends = -slopes[:, None] * slopes[:, :, None]
        return slopes * self.weights[:, None], bends * self.weights[:, None, None]


class Expansion(NamedTuple):
    """The gradient, and minus the Hessian."""

    slope: Array
    information: Any


class JointLikelihood:
    """The sum of some terms at fixed thresholds, as a function of one vector x.

    That holds the core parameters in coordinates without units, and then the effects in those of
    their predictors.

    Args:
        terms: The terms.
        names: Their core parameters that are not searched.
        thresholds: The values of those that are.
        setting: The core's regressions.
        effects: The effects in the slots that the terms read.
        domains: Those of the core parameters.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        names: Sequence[str],
        thresholds: Mapping[str, Any],
        setting: Setting,
        effects: Effects,
        domains: Mapping[str, Domain],
    ) -> None:
        self.names, self.thresholds, self.setting = [*names], thresholds, setting
        self.effects, self.domains = effects, domains
        self.core, self.size = len(names), len(names) + len(effects.names)
        self.owners = np.append(np.full(self.core, -1), effects.owners)
        self.effect_units = np.array([setting.units[slot] for slot in effects.slots])
        self.places = {
            slot: [self.names.index(name) for name in predictor.names]
            for slot, predictor in setting.predictors.items()
            if predictor.names[0] in self.names
        }
        linear = {i for places in self.places.values() for i in places}
        self.plain = {name: i for i, name in enumerate(names) if i not in linear}
        owners = {i: slot for slot, places in self.places.items() for i in places}
        slots = [*(owners.get(i, name) for i, name in enumerate(names)), *effects.slots]
        self.tail_indices = np.isfinite([setting.domains[slot].regular for slot in slots])
        self.parts, self.others = list[_RowTerm](), list[Term]()
        for term in terms:
            inner, factor = term, 1.0
            if isinstance(term, Adjusted):
                inner, factor = term.term, np.ravel(term.inflation(thresholds))[0]
            if isinstance(inner, ByRow) and {*inner.slots} & {*self.places, *self.plain}:
                self.parts.append(self._part(inner, factor))
            else:
                self.others.append(term)
        columns = {name: np.reshape(u, (1, 1)) for name, u in thresholds.items()}
        self.windows = [term.windows(columns, True) for term in self.others]

    def _part(self, term: ByRow, inflation: float) -> _RowTerm:
        from scipy import sparse

        rows, table, units = term.selection(self.thresholds), self.setting.table, self.setting.units
        axes = [name for name in term.slots if name in self.places or name in self.plain]
        order = np.argsort(table.index)
        within = order[table.index.searchsorted(rows.index, sorter=order)]
        matrices, offsets = [], np.zeros((len(rows), len(axes)))
        for i, name in enumerate(axes):
            basis = rows.bases.get(name, np.ones((len(rows), 1)))
            places = self.places[name] if name in self.places else [self.plain[name]]
            core = sparse.csr_array(basis) @ sparse.eye_array(self.core, format="csr")[places]
            own = sparse.csr_array((len(rows), self.size - self.core))
            offsets[:, i] = rows.offsets.get(name, 0.0) / units[name]
            if name in self.effects.matrices:
                own = self.effects.matrices[name][within]
                offsets[:, i] += self.effects.offsets[name][within] / units[name]
            matrices.append(sparse.hstack([core, own]))
        interleaved = np.arange(offsets.size).reshape(len(axes), -1).T.ravel()
        matrix = sparse.vstack(matrices, format="csr")[interleaved]
        weights, levels = rows.w / inflation, self.effects.levels[within]
        return _RowTerm(term, self.thresholds, rows, weights, axes, matrix, offsets, levels)

    @property
    def has_jumps(self) -> bool:
        """Whether some coordinate carries a jump of the density across the values."""
        return any(part.has_jumps for part in self.parts)

    # Between x and the parameters.

    def point(self, values: Mapping[str, Any]) -> Array:
        """The x of these values. An effect that is not among them is 0."""
        x, units = np.empty(self.size), self.setting.units
        for slot, places in self.places.items():
            _, names, triangle = self.setting.predictors[slot]
            x[places] = triangle @ np.array([values[name] for name in names]) / units[slot]
        for name, i in self.plain.items():
            x[i] = self.domains[name].unconstrain(as_array(values[name]), 1.0) / units[name]
        x[self.core :] = [values.get(name, 0.0) for name in self.effects.names] / self.effect_units
        return np.nan_to_num(x, posinf=25.0, neginf=-25.0)

    def core_values(self, x: Array) -> dict[str, Array]:
        """The core parameters at a point, or at each column of points."""
        values, units = dict[str, Array](), self.setting.units
        for slot, places in self.places.items():
            _, names, triangle = self.setting.predictors[slot]
            values |= zip(names, np.linalg.solve(triangle, x[places] * units[slot]), strict=True)
        for name, i in self.plain.items():
            values[name] = self.domains[name].constrain(x[i] * units[name], 1.0)
        return {name: values[name] for name in self.names}

    def values(self, x: Array) -> dict[str, Array]:
        effects = (x[self.core :].T * self.effect_units).T
        return self.core_values(x) | dict(zip(self.effects.names, effects, strict=True))

    # The likelihood and its derivatives.

    def _of_others(self, points: Array) -> Array:
        """The terms that are not taken by row, at each column of core coordinates."""
        values = {name: value[:, None, None] for name, value in self.core_values(points).items()}
        values |= {name: np.reshape(u, (1, 1)) for name, u in self.thresholds.items()}
        total: Real = np.zeros((points.shape[1], 1, 1))
        for term, windows in zip(self.others, self.windows, strict=True):
            total = total + term.value(values, windows)
        return np.ravel(total)

    def __call__(self, x: Array) -> float:
        total = self._of_others(x[: self.core, None])[0]
        for part in self.parts:
            total += part.at(x).sum()
        return float(total) if np.isfinite(total) else -np.inf

    def by_level(self, x: Array) -> Array:
        """The log-likelihood of each level's rows, for every level that owns an effect."""
        count = max(self.owners.max(), self.effects.levels.max()) + 1
        sums = [np.bincount(part.levels, part.at(x), count) for part in self.parts]
        return np.asarray(np.sum(sums, axis=0), float)

    def expansion(self, x: Array) -> Expansion:
        from scipy import sparse

        slope, information = np.zeros(self.size), sparse.csr_array((self.size, self.size))
        for part in self.parts:
            slopes, bends = part.derivatives(part.predictors(x))
            rows = np.arange(len(bends) + 1)
            by_row = sparse.bsr_array((bends, rows[:-1], rows), shape=(slopes.size, slopes.size))
            slope += part.matrix.T @ slopes.ravel()
            information = information - part.matrix.T @ (by_row.tocsr() @ part.matrix)
        if any({*term.names} & {*self.names} for term in self.others):
            moves, differences = central_stencil(k := self.core)
            each = self._of_others((x[:k] + _STEP * moves).T)
            both = np.nan_to_num(each - each[0], posinf=0.0, neginf=0.0) @ differences
            slope[:k] += both[:k] / _STEP
            places = np.repeat(np.arange(k), k), np.tile(np.arange(k), k)
            corner = sparse.csr_array((both[k:] / _STEP**2, places), shape=(self.size, self.size))
            information = information - corner
        return Expansion(slope, sparse.csr_array(information))

    def skew(self, x: Array, precision: Arrowhead) -> Array:
        """The gradient of −½ log det of a precision that moves with the information at x."""
        found, (own, tall) = np.zeros(self.size), precision.inverse_root
        for part in (part for part in self.parts if not part.has_jumps):
            etas, k = part.predictors(x), len(part.axes)
            local, variances = part.matrix @ own, np.empty((len(etas), k, k))
            for a, b in combinations_with_replacement(range(k), 2):
                variances[:, a, b] = variances[:, b, a] = (local[a::k] * local[b::k]).sum(axis=1)
            if tall.size:
                shared = (part.matrix @ tall).reshape(len(etas), k, -1)
                variances += shared @ shared.transpose(0, 2, 1)
            slopes = np.empty(etas.shape)
            for a, move in enumerate(_THIRD_STEP * np.eye(k)):
                ahead, behind = (part.derivatives(etas + sign * move)[1] for sign in (1, -1))
                change = np.where(ahead.any(axis=(1, 2)) & behind.any(axis=(1, 2)), 1.0, 0.0)
                slopes[:, a] = change * ((ahead - behind) * variances).sum(axis=(1, 2))
            found += part.matrix.T @ slopes.ravel() / (4 * _THIRD_STEP)
        return found

    def scores(self, x: Array, clusters: Index) -> Iterator[Any]:
        """For each term, a sparse matrix of the gradient of each cluster of the sample's rows."""
        from scipy import sparse

        for part in self.parts:
            slopes = part.derivatives(part.predictors(x))[0]
            places = clusters[part.rows.index].repeat(len(part.axes)), np.arange(slopes.size)
            shape = clusters.max() + 1, slopes.size
            yield sparse.csr_array((slopes.ravel(), places), shape=shape) @ part.matrix
