"""Any term, when each observation has parameters of its own.

A row depends on any number of coefficients only through a few predictors. So where the optimiser
asks for many points close together, as it does for derivatives, the rows are differentiated in
their predictors, and the chain rule gives the gradient and the Hessian in the coefficients.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Function, Index, Real
from evcompose.base.cached import cached_property
from evcompose.core.distribution import Distribution
from evcompose.core.domains import Domain
from evcompose.covariates.linear import LEVEL, Linear
from evcompose.likelihood.predictors import Predictor, Rows
from evcompose.likelihood.terms import Term, Values
from evcompose.numerics.stencil import central_stencil
from evcompose.numerics.windows import Window
from evcompose.samples.regression import parameters_of

# The difference step, in units of a predictor.
_STEP = 1e-4
# A quadratic stands for the likelihood within this distance, if n × distance³ is also this small.
_NEAR, _NEGLIGIBLE = 0.03, 0.01
# About so many pairs of a point and a row are evaluated at once, and cost less than the chain rule.
_BATCH, _FEW = 60_000, 8_000
_KEPT_SELECTIONS = 64


class Setting(NamedTuple):
    """What all the terms of one problem share.

    Attributes:
        model: The named tree.
        table: What its regressions need of every row.
        predictors: The slots with free coefficients, by name.
        quantiles: The thresholds with a free level, by name.
        searched: The names that keep one value in each row of the search.
        domains: Those of the parameters and of the slots.
        units: The size of an ordinary change in each predictor, and in each parameter's coordinate.
        nonsmooth: The parameters and slots in which the likelihood has kinks or jumps.
        always: Whether even a term that reads no regression is to be taken row by row.
    """

    model: Distribution
    table: Rows
    predictors: Mapping[str, Predictor]
    quantiles: Mapping[str, Linear]
    searched: frozenset[str]
    domains: Mapping[str, Domain]
    units: Mapping[str, float]
    nonsmooth: frozenset[str]
    always: bool = False

    @property
    def slots(self) -> set[str]:
        """The names of the slots that differ from row to row."""
        return {*self.table.bases, *self.table.fixed}


class _Axis(NamedTuple):
    """A predictor or a plain parameter: its coordinates (points, p), and the way to its value."""

    name: str
    points: Array
    value_of: Function


def by_row(term: Term, setting: Setting, x: Array, w: Array, index: Index) -> list[Term]:
    """A term of the opened tree, for these rows. It stays as it is if it reads no regression."""
    if not setting.always and setting.slots.isdisjoint(term.names):
        return [term]
    names = tuple(parameters_of(setting.model, term.names))
    rows = attrs.evolve(setting.table.only(term.names)[index], x=x, w=w)
    found = (
        ByRow(names=names, term=term, group=i, rows=rows, setting=setting) for i in term.groups
    )
    return [own for own in found if own.searched or len(own.selection({}))]


@attrs.frozen(eq=False, kw_only=True, slots=False)
class ByRow(Term):
    """One group of a term, whose names are slots of the opened tree, summed over its rows."""

    term: Term
    group: int
    rows: Rows
    setting: Setting
    _selections: dict[Any, Rows] = attrs.field(factory=dict, init=False)

    @property
    def slots(self) -> tuple[str, ...]:
        return self.term.names

    @property
    def tail_side(self) -> str | None:
        return self.term.tail_side

    def exceedances(self, thresholds: Values) -> Real:
        columns = np.broadcast_arrays(0, *(thresholds[name] for name in self.searched))
        rows = zip(*map(np.ravel, columns), strict=True)
        counts = [
            self.selection(dict(zip(self.searched, at, strict=True))).w.sum() for _, *at in rows
        ]
        return np.reshape(counts, columns[0].shape)

    def cost(self, windows: Sequence[Window]) -> int:
        return len(self.rows)

    @cached_property
    def searched(self) -> list[str]:
        return [name for name in self.names if name in self.setting.searched]

    def selection(self, thresholds: Mapping[str, Any]) -> Rows:
        """The term's rows at one value of each threshold."""
        if (key := tuple(thresholds[name] for name in self.searched)) not in self._selections:
            rows, fixed = self.rows, dict(self.rows.fixed)
            for name in self.setting.quantiles.keys() & {*self.slots}:
                linear = self.setting.quantiles[name]
                vector = linear.bound({linear.full(LEVEL): thresholds[linear.full(LEVEL)]}).vector
                fixed[name] = linear.functions.inverse(rows.bases[name] @ vector)
            bases = {k: rows.bases[k] for k in self.slots if k in self.setting.predictors}
            rows = attrs.evolve(rows, bases=bases, fixed=fixed)
            own = self.term.members(self.group, {**thresholds, **fixed}, rows.x)
            if len(self._selections) * (len(rows) + 2000) > _KEPT_SELECTIONS * 20_000:
                self._selections.clear()
            self._selections[key] = rows if own is None else rows[own]
        return self._selections[key]

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        shape = np.broadcast_shapes((1, 1, 1), *(np.shape(values[name]) for name in self.names))
        table = np.empty((len(self.names), *shape))
        for column, name in zip(table, self.names, strict=True):
            column[...] = values[name]
        result = np.empty(shape)
        for i in range(shape[1]):
            points = dict(zip(self.names, table[:, :, i, 0], strict=True))
            thresholds = {name: points[name][0] for name in self.searched}
            result[:, i, 0] = self._total(points, thresholds, shape[0])
        return result

    def _total(self, points: Values, thresholds: Values, count: int) -> Array:
        rows, setting = self.selection(thresholds), self.setting
        axes, plain = [], {}
        for name in self.slots:
            if predictor := setting.predictors.get(name):
                coefficients = np.array([points[own] for own in predictor.names])
                coordinates = (predictor.triangle @ coefficients).T
                axes.append(_Axis(name, coordinates, _link(predictor, setting.domains[name])))
            elif name in points and name not in thresholds:
                plain[name] = points[name][:, None]
        k = len(axes) + len(plain)
        worthwhile = k and (count - (1 + k + k * k)) * len(rows) > _FEW
        if worthwhile and setting.nonsmooth.isdisjoint(self.slots):
            own = (_plain_axis(name, value, setting) for name, value in plain.items())
            if (found := self._by_chain_rule([*axes, *own], rows, thresholds)) is not None:
                return found
        total, size = np.zeros(count), max(_BATCH // count, 256)
        for start in range(0, len(rows), size):
            part = rows[start : start + size] if len(rows) > size else rows
            own_values = {a.name: a.value_of(_predictor(a.points, a.name, part)) for a in axes}
            each = self.term.each(
                self.group, {**thresholds, **part.fixed, **plain, **own_values}, part.x
            )
            total += (each + np.zeros(len(part))) @ part.w
        return total

    def along(self, axes: Sequence[str], etas: Array, rows: Rows, thresholds: Values) -> Array:
        """Each row's log-likelihood at predictors of shape (axes, points, rows).

        The predictor of a plain parameter is its unconstrained coordinate.
        """
        values = {**thresholds, **rows.fixed}
        for name, eta in zip(axes, etas, strict=True):
            domain, predictor = self.setting.domains[name], self.setting.predictors.get(name)
            values[name] = (
                _link(predictor, domain)(eta) if predictor else domain.constrain(eta, 1.0)
            )
        return self.term.each(self.group, values, rows.x) + np.zeros(etas.shape[1:])

    def _by_chain_rule(self, axes: list[_Axis], rows: Rows, thresholds: Values) -> Array | None:
        """The quadratic about the middle point, if the others are near enough and it exists."""
        units = [self.setting.units[axis.name] for axis in axes]
        moves = np.hstack([(a.points - a.points[0]) / u for a, u in zip(axes, units, strict=True)])
        middle = int(np.argmin(np.square(moves - moves.mean(axis=0)).sum(axis=1)))
        moves -= moves[middle]
        if not (far := np.abs(moves).max()) < _NEAR or len(rows) * far**3 > _NEGLIGIBLE:
            return None
        (offsets, differences), k = central_stencil(len(axes)), len(axes)
        ends = np.cumsum([0, *(axis.points.shape[1] for axis in axes)])
        places = [*map(slice, ends[:-1], ends[1:])]
        centre, slope, hessian = 0.0, np.zeros(ends[-1]), np.zeros((ends[-1], ends[-1]))
        size = _BATCH // len(offsets)
        for start in range(0, len(rows), size):
            part = rows[start : start + size] if len(rows) > size else rows
            values = {**thresholds, **part.fixed}
            for axis, unit, offset in zip(axes, units, offsets.T, strict=True):
                eta = _predictor(axis.points[middle, None], axis.name, part)
                values[axis.name] = axis.value_of(eta + _STEP * unit * offset[:, None])
            each = self.term.each(self.group, values, part.x) + np.zeros((len(offsets), len(part)))
            centre += each[0] @ part.w
            derivatives = differences.T @ (each - each[0]) * part.w
            bases = [part.bases.get(axis.name, np.ones((len(part), 1))) for axis in axes]
            for a in range(k):
                slope[places[a]] += derivatives[a] @ bases[a]
                for b in range(a + 1):
                    block = bases[a].T * derivatives[k + a * k + b] @ bases[b]
                    hessian[places[a], places[b]] += block * (2 if b < a else 1)
        moves /= _STEP
        total = centre + np.vecdot(slope + moves @ hessian / 2, moves)
        return total if np.isfinite(total).all() or not np.isfinite(centre) else None


def _predictor(coordinates: Array, name: str, rows: Rows) -> Array:
    if name not in rows.bases:
        return coordinates
    eta = coordinates @ rows.bases[name].T
    return eta + rows.offsets[name] if name in rows.offsets else eta


def _link(predictor: Predictor, domain: Domain) -> Function:
    """From a predictor to its slot's value, which is NaN where fitting may not go."""
    inverse, lower = predictor.linear.functions.inverse, max(domain.lower, domain.floor)

    def value_of(eta: Array) -> Array:
        value = inverse(eta)
        if lower <= value.min() and value.max() <= domain.upper:
            return value
        return np.where((lower <= value) & (value <= domain.upper), value, np.nan)

    return value_of


def _plain_axis(name: str, value: Array, setting: Setting) -> _Axis:
    domain = setting.domains[name]
    return _Axis(name, domain.unconstrain(value, 1.0), lambda z: domain.constrain(z, 1.0))
