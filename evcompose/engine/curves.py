"""Starts and units for arithmetic on covariates, and whether the rows identify its parameters.

Such a parameter has the unit of no slot: it may be a duration in seconds, or a slope per year. So
all three come from one thing that has no unit, the level F(x) of each value under its row's law.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.descent import descend
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import Start
from evcompose.covariates.rows import cells_of
from evcompose.engine.starts import starts_of
from evcompose.likelihood.predictors import Predictor, Rows, Whitened
from evcompose.likelihood.terms import free_in
from evcompose.numerics.sorted_data import Data

# Levels nearer than this to 0 or 1 count as this, so that one outlier does not set a unit.
_EXTREME = 1e-4
# Starts are matched on about so many rows, in cells of at least so many, and at most so many cells.
_MATCHED_ROWS, _LEAST_IN_A_CELL, _MOST_CELLS = 400, 8, 16
# A value at which a slope or an exponent has almost no effect, yet hides no other parameter.
_SMALL = 0.01
# Twice the mean of Cramér and von Mises's statistic, which is what a cell adds under its true law.
_GOOD_MATCH = 1 / 3
# The difference step, in units, and the singular value below which its error could be all there is.
_STEP, _FLAT = 1e-5, 1e-8


@attrs.frozen(eq=False, slots=False)
class Curves:
    """A named tree that has arithmetic on covariates. Names here are those of its opened form.

    Attributes:
        model: The tree.
        rows: The sample's rows.
        predictors: The regressions that have free coefficients.
        known: A value for each searched parameter, and the mean of each known column.
    """

    model: Distribution
    rows: Rows
    predictors: Mapping[str, Predictor]
    known: Start

    @cached_property
    def opened(self) -> Distribution:
        return self.model.opened(arithmetic=False)

    @cached_property
    def names(self) -> list[str]:
        return [name for name in self.opened.free if name not in self.known]

    @cached_property
    def inner(self) -> list[str]:
        """Those of the names that take part in the arithmetic."""
        pairs = zip(self.model.slots, self.opened.slots, strict=True)
        curves = (new.value for old, new in pairs if getattr(old.value, "is_regression", False))
        within = {name for curve in curves for name in getattr(curve, "free", ())}
        return [name for name in self.names if name in within]

    @cached_property
    def exponents(self) -> set[str]:
        """Those of the names that stand in an exponent."""
        curves = (each for each in self.opened.expressions if isinstance(each, Arithmetic))
        return {name for curve in curves for name in curve.exponents if name in self.inner}

    @cached_property
    def scaled(self) -> set[str]:
        """The names that a free exponent may multiply: in the arithmetic, or under its maps."""
        nodes = (p.parent.node for p in descend(self.opened) if p.parent and p.passage.map)
        curved = (n for n in nodes if self.exponents & {*free_in(*(s.value for s in n.own_slots))})
        return {*self.inner, *free_in(*curved)} - self.exponents if self.exponents else set()

    @cached_property
    def unitless(self) -> list[str]:
        """The names that may be any number, and so need to be told what a large change is."""
        domains = ((name, self.opened.domains[name]) for name in self.names)
        return [name for name, d in domains if np.isinf([d.lower, d.upper, d.floor]).all()]

    # The levels, at points z that have the unconstrained coordinate of each name along a last axis.

    def _point(self, values: Start) -> Array:
        domains = self.opened.domains
        z = [domains[name].unconstrain(as_array(values[name]), 1.0) for name in self.names]
        return np.nan_to_num(z, posinf=5, neginf=-5)

    def _values(self, z: Array) -> dict[str, Any]:
        pairs = zip(self.names, np.moveaxis(z, -1, 0), strict=True)
        return {name: self.opened.domains[name].constrain(own, 1.0) for name, own in pairs}

    def _levels(self, z: Array, rows: Rows) -> Array:
        """The last axis but one of z is for the rows."""
        law = self.opened.fill({**self.known, **rows.fixed, **self._values(z)})
        x = rows.x + np.zeros(z.shape[:-1])
        return as_array(law.mass_below(x) + 0 * x)

    def _slopes(self, z: Array, units: Array, rows: Rows) -> Array:
        """Of each row's level in each coordinate, as (rows, names)."""
        steps = _STEP * np.diag(units)[:, None]
        change = self._levels(z + steps, rows) - self._levels(z - steps, rows)
        return np.nan_to_num(change.T / (2 * _STEP * units))

    def _shifts(self, z: Array, units: Array, rows: Rows) -> Array:
        """The slopes of the levels' normal scores, which are as large in a tail as elsewhere."""
        scores = special.ndtri(np.clip(self._levels(z[None], rows), _EXTREME, 1 - _EXTREME))
        densities = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        return as_array(np.nan_to_num(self._slopes(z, units, rows) / densities[:, None]))

    def _units_at(self, z: Array) -> Array:
        units = np.where(z == 0, 1.0, np.abs(z))
        # The first step may be far too long or too short.
        for _ in range(3):
            shifts = np.abs(self._shifts(z, units, self._few)).T
            units = np.array([1 / np.median(own[own > 0]) if own.any() else 1.0 for own in shifts])
        return as_array(np.where(np.isin(self.names, self.unitless), units, 1.0))

    # Starts.

    @cached_property
    def _few(self) -> Rows:
        return self.rows[:: len(self.rows) // _MATCHED_ROWS + 1]

    @cached_property
    def _cells(self) -> list[Index]:
        """Groups of those rows, in each of which the known columns are alike."""
        size = len(self._few)
        columns = [np.unique(column, return_inverse=True)[1] for column in self._few.fixed.values()]
        features = np.array([c / max(c.max(), 1) for c in (np.zeros(size), *columns)])
        return cells_of(features, np.arange(size), min(size // _LEAST_IN_A_CELL, _MOST_CELLS))

    @cached_property
    def _ranks(self) -> Array:
        """The level of each of those values within its cell."""
        rows, ranks = self._few, np.empty(len(self._few))
        for cell in self._cells:
            x, total = rows.x[cell], np.cumsum(rows.w[cell])
            ranks[cell] = (total[x.searchsorted(x, "right") - 1] - rows.w[cell] / 2) / total[-1]
        return ranks

    def _misfit(self, z: Array) -> Array:
        return np.nan_to_num(self._levels(z[None], self._few) - self._ranks, nan=2.0)

    def _loss(self, z: Array) -> float:
        return float(np.sum(self._misfit(z) ** 2))

    def _trials(self) -> list[Array]:
        """With some of the arithmetic's parameters held, and the rest matched to the data."""
        data, domains = Data.of(self.rows.x, self.rows.w), self.opened.domains
        plain = {k: 1.0 if k in self.unitless else domains[k].example for k in self.inner}
        small = {k: _SMALL if k in self.unitless else v for k, v in plain.items()}
        exponents = {name: small[name] for name in self.exponents}
        # A curve that is not flat can match only the rows near one place: take the middle cell.
        cells = sorted((self._few[cell] for cell in self._cells), key=lambda c: np.median(c.x))
        cell = cells[len(cells) // 2]
        here = self.known | {name: np.float64(cell.mean(own)) for name, own in cell.fixed.items()}
        choices: list[tuple[Start, Data]] = [(here, Data.of(cell.x, cell.w))] * bool(
            np.ptp(cell.x) > 0
        )
        choices += [(self.known | held, data) for held in (exponents, small, plain)]
        trials = []
        for held, seen in choices:
            placed = self.opened.substitute(held)
            if not any(isinstance(s.value, float) and np.isnan(s.value) for s in placed.slots):
                trials.append(self._point(held | starts_of(placed, {}, seen)[0]))
        return trials

    def _matched(self, trial: Array) -> Array:
        """The point nearby whose levels are nearest to the ranks, by least squares."""
        from scipy.optimize import least_squares

        # A tail index stays at zero, where no value is beyond the end of its law.
        tails = np.isfinite([self.opened.domains[name].regular for name in self.names])
        first = np.where(tails, self._point(dict.fromkeys(self.names, 0.0)), trial)
        if tails.all():
            return first
        # A parameter that has little effect here may have much nearby, so its steps begin short.
        units = self._units_at(first)
        longest = np.where(np.isin(self.names, self.inner), np.maximum(np.abs(first), 1), np.inf)
        directions = np.diag(units := np.minimum(units, longest))[~tails]

        def misfit(t: Array) -> Array:
            return self._misfit(first + t @ directions)

        def slopes(t: Array) -> Array:
            return as_array(self._slopes(first + t @ directions, units, self._few) @ directions.T)

        found = least_squares(misfit, np.zeros(len(directions)), slopes, ftol=1e-3, max_nfev=50)
        return as_array(first + found.x @ directions)

    @cached_property
    @np.errstate(all="ignore")
    def starts(self) -> list[Start]:
        """The first follows the data from cell to cell. The others are there in case it fails."""
        trials, matched = sorted(self._trials(), key=self._loss), list[Array]()
        for trial in trials:
            matched.append(self._matched(trial))
            if self._loss(matched[-1]) < _GOOD_MATCH * len(self._cells):
                break
        points = [min(matched, key=self._loss), *trials[:2]] if trials else []
        if not points or np.isnan(self._levels(points[0][None], self.rows)).all():
            raise ModelError(
                "No values were found at which the model is a law in these rows. Check that its "
                "arithmetic suits the columns: a base or a scale cannot be negative."
            )
        return [{k: float(v) for k, v in self._values(z).items()} for z in points]

    # Units, and what the rows can tell.

    @cached_property
    @np.errstate(all="ignore")
    def units(self) -> dict[str, float]:
        """For each unitless name, the change that moves the rows' laws by about their spread."""
        units = zip(self.names, self._units_at(self._point(self.starts[0])), strict=True)
        found = {name: float(unit) for name, unit in units if name in self.unitless}
        self._check_identified(np.array([found.get(name, 1.0) for name in self.names]))
        return found

    @cached_property
    @np.errstate(all="ignore")
    def widths(self) -> dict[str, float]:
        """For each unitless name in the arithmetic, the error that one observation would leave."""
        units = np.array([self.units.get(name, 1.0) for name in self.names])
        slopes = self._shifts(self._point(self.starts[0]), units, self.rows) * units
        information = slopes.T * self.rows.w @ slopes / self.rows.w.sum()
        errors = units * np.sqrt(np.maximum(np.linalg.pinv(information).diagonal(), 1.0))
        pairs = zip(self.names, errors.tolist(), strict=True)
        return {name: e for name, e in pairs if name in self.inner and name in self.unitless}

    def _check_identified(self, units: Array) -> None:
        """Raise if some change in the arithmetic's parameters leaves every row's law as it was."""
        rows, rng = self.rows, np.random.default_rng(0)
        bases = [
            rows.bases[k] if k in self.predictors else np.ones((len(rows), 1)) for k in self.names
        ]
        # At a start the slopes are zero, and more may cancel there than does elsewhere.
        moves = np.column_stack([basis @ rng.normal(0, 0.02, basis.shape[1]) for basis in bases])
        slopes = self._slopes(self._point(self.starts[0]) + moves * units, units, rows)
        columns, owners, labels = list[Array](), list[str](), list[str]()
        for name, slope, basis in zip(self.names, slopes.T, bases, strict=True):
            own = self.predictors.get(name)
            columns.append(slope[:, None] * (basis @ own.triangle if own else basis))
            labels += own.names if own else [name]
            owners += [name] * basis.shape[1]
        matrix, inner = np.hstack(columns), np.isin(owners, self.inner)
        sizes = np.linalg.norm(matrix, axis=0)
        # What moves no level, as the size of an atom's neighbour may not, is not judged here.
        seen = sizes > 0
        _, values, axes = np.linalg.svd(np.linalg.qr(matrix[:, seen] / sizes[seen], "r"))
        lost = np.zeros_like(seen)
        lost[seen] = np.abs(axes[np.sum(values > _FLAT) :]).max(axis=0, initial=0) > 1e-4
        if np.any(lost & inner):
            names = ", ".join(np.array(labels)[lost])
            raise ModelError(
                f"{names} cannot be identified: in these rows, other values give the very same "
                "laws. Fix one of them with bind, or add rows in which the covariates take other "
                "values."
            )


class CurveCoordinates(Whitened):
    """Coordinates that measure each unitless parameter from its start, in a unit of its own.

    What multiplies a power must change by a factor for each step of the exponent. So beside a free
    exponent a parameter moves as sinh does, by factors when far from zero, and the ridge of the
    likelihood is straight.
    """

    bent: list[int]

    def measure(self, curves: Curves) -> None:
        own = [i for i in self.located if self.names[i] in curves.units]
        for i in own:
            name = self.names[i]
            self.units[i], self.origins[i] = curves.units[name], curves.starts[0][name]
        self.bent = [i for i in own if self.names[i] in curves.scaled]

    def _angles(self) -> Array:
        return np.arcsinh(
            np.array([self.origins[i] / self.units[i] for i in self.bent], np.float64)
        )

    def values(self, z: Array) -> dict[str, Array]:
        z, start = z.copy(), self._angles()
        z[..., self.bent] = np.sinh(start + z[..., self.bent] / np.cosh(start)) - np.sinh(start)
        return super().values(z)

    def point(self, values: Mapping[str, Real]) -> Array:
        z, start = super().point(values), self._angles()
        z[..., self.bent] = (np.arcsinh(z[..., self.bent] + np.sinh(start)) - start) * np.cosh(
            start
        )
        return z

    def log_jacobian(self, values: Mapping[str, Array]) -> Array:
        slopes = (np.hypot(values[self.names[i]], self.units[i]) for i in self.bent)
        return as_array(super().log_jacobian(values) + sum(map(np.log, slopes)))
