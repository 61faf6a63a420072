"""The work on one chunk: from the values of its cells to their rows of results."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import (
    ConvergenceWarning,
    DataError,
    EvcomposeError,
    WarningMessage,
    quietly,
    warn_each,
)
from evcompose.base.storage import Storage
from evcompose.bayes.posterior import posterior
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.estimators.problem import Estimator
from evcompose.fitting.many import fit_many
from evcompose.fitting.result import Fit
from evcompose.gridded.outcome import OutputLayout, Status, warning_bits
from evcompose.gridded.time_axis import TimeAxis
from evcompose.samples.sample import Sample
from evcompose.uncertainty.evidence import evidence_of
from evcompose.uncertainty.levels import LevelQuery

Grids: TypeAlias = Mapping[str, Array]

# A fit holds many times the memory of its row, so a chunk is taken a few cells at a time.
_MOST_CELLS, _MOST_VALUES = 2000, 500_000


@attrs.define(eq=False)
class Cell:
    """A cell on its way to its row, which is a view of the chunk's result."""

    row: Array
    sample: Sample
    grids: Grids
    warnings: list[WarningMessage]
    error: EvcomposeError | None = None

    def finish(self, figures: Sequence[float], levels: Array) -> None:
        self.row[:2] = Status.WARNED if self.warnings else Status.OK, warning_bits(self.warnings)
        self.row[2 : 2 + len(figures)], self.row[2 + len(figures) :] = figures, levels.ravel()


@attrs.frozen(eq=False, kw_only=True)
class Analysis(ABC):
    """The function that each chunk is given to. Its result depends on its arguments alone.

    Attributes:
        grids: The candidate thresholds that all cells share, by name.
        mapped: The names of the thresholds that come with each cell's values.
        entropy: With a cell's own values, this seeds its random numbers.
    """

    model: Distribution
    axis: TimeAxis
    storage: Storage
    layout: OutputLayout
    levels: LevelQuery
    grids: Grids
    mapped: Sequence[str]
    entropy: Sequence[int]

    def __call__(self, values: Any, *thresholds: Any) -> Array:
        """Each argument has the cells on its first axes, and the result's rows are on its last."""
        shape = values.shape[:-1]
        values = values.reshape(-1, values.shape[-1])
        own = [self.storage.matching(real_array(u, "thresholds")) for u in thresholds]
        own = [np.broadcast_to(u, (*shape, u.shape[-1])).reshape(-1, u.shape[-1]) for u in own]
        rows = np.full((len(values), self.layout.width), np.nan)
        rows[:, :2] = Status.MISSING, 0
        size = min(_MOST_CELLS, _MOST_VALUES // values.shape[1] + 1)
        first: EvcomposeError | None = None
        for start in range(0, len(values), size):
            part = slice(start, start + size)
            errors = self._fill(rows[part], values[part], [u[part] for u in own])
            first = first or next(iter(errors), None)
        warn_each(_unfitted_warnings(rows[:, 0], first))
        return rows.reshape(*shape, self.layout.width)

    def _fill(self, rows: Array, values: Any, own: Sequence[Array]) -> list[EvcomposeError]:
        present = ~np.any([np.isnan(array).all(axis=1) for array in (values, *own)], axis=0)
        # Short floats are widened faster together than cell by cell.
        values = real_array(values, "The grid") if values.dtype.kind == "f" else values
        cells, errors = [], []
        for i in np.flatnonzero(present):
            grids = {k: u[i][~np.isnan(u[i])] for k, u in zip(self.mapped, own, strict=True)}
            try:
                with quietly() as warnings:
                    if np.isnan(x := self.storage.values(values[i])).all():
                        continue
                    rows[i, 0] = Status.FAILED
                    sample = self.axis.sample(x)
            except EvcomposeError as error:
                errors.append(error)
            else:
                rows[i, 2] = sample.n
                cells.append(Cell(rows[i], sample, {**self.grids, **grids}, warnings))
        with quietly(), np.errstate(all="ignore"):
            self._analyse(cells)
        return errors + [cell.error for cell in cells if cell.error]

    @abstractmethod
    def _analyse(self, cells: Sequence[Cell]) -> None:
        """Finish each cell, or give it an error."""

    def _in_order(self, by_name: Mapping[str, Any]) -> list[Any]:
        try:
            return [by_name[name] for name in self.layout.parameters]
        except KeyError as name:
            raise DataError(f"The cell has no values from which to estimate {name}.") from None

    def _seed(self, cell: Cell) -> np.random.Generator:
        """A cell gets the same numbers in any chunk, and in any part of the grid that holds it."""
        digest = hashlib.blake2b(cell.sample.values.tobytes(), digest_size=16).digest()
        return np.random.default_rng([*self.entropy, int.from_bytes(digest)])

    def _levels(self, cell: Cell, result: Fit | Posterior) -> Array:
        options = self.levels.options
        options = options and attrs.evolve(options, random_state=self._seed(cell))
        found = attrs.evolve(self.levels, options=options).answer(evidence_of(result))
        cell.warnings += found.warnings
        return np.array(found[: 3 if options else 1])


@attrs.frozen(eq=False, kw_only=True)
class FitAnalysis(Analysis):
    estimator: Estimator

    def _analyse(self, cells: Sequence[Cell]) -> None:
        groups: dict[tuple[bytes, ...], list[Cell]] = {}
        for cell in cells:
            groups.setdefault(tuple(cell.grids[k].tobytes() for k in self.mapped), []).append(cell)
        fitted = {cell: fit for group in groups.values() for cell, fit in self._fit(group).items()}
        together = self.levels.together([*fitted.values()])[:, : 3 if self.levels.options else 1]
        alone = np.ravel(np.isnan(together).any(axis=(1, 2)))
        for i, (cell, fit) in enumerate(fitted.items()):
            try:
                figures = [fit.n, fit.loglik, *self._in_order(fit.params), *self._in_order(fit.se)]
                cell.finish(figures, self._levels(cell, fit) if alone[i] else together[i])
            except EvcomposeError as error:
                cell.error = error

    def _fit(self, cells: Sequence[Cell]) -> dict[Cell, Fit]:
        """The fits that converge, of cells that have the same candidate thresholds."""
        samples = {cell: cell.sample for cell in cells}
        fits = fit_many(self.model, samples, cells[0].grids or None, estimator=self.estimator)
        for cell, error in fits.failed.items():
            cell.error = error
        for cell, fit in fits.items():
            cell.warnings += fit.warnings
            if not fit.converged:
                cell.row[:2] = Status.NOT_CONVERGED, warning_bits(cell.warnings)
        return {cell: fit for cell, fit in fits.items() if fit.converged}


@attrs.frozen(eq=False, kw_only=True)
class PosteriorAnalysis(Analysis):
    """`arguments` are those of `posterior` that all cells share."""

    arguments: Mapping[str, Any]

    def _analyse(self, cells: Sequence[Cell]) -> None:
        for cell in cells:
            try:
                self._draw(cell)
            except EvcomposeError as error:
                cell.error = error

    def _draw(self, cell: Cell) -> None:
        result = posterior(
            self.model,
            cell.sample,
            thresholds=cell.grids or None,
            random_state=self._seed(cell),
            **self.arguments,
        )
        cell.warnings += result.warnings
        draws = np.array(self._in_order(result.draws))
        figures = [result.n, result.ess, *np.median(draws, axis=1), *draws.std(axis=1)]
        cell.finish(figures, self._levels(cell, result))


def _unfitted_warnings(status: Array, first: EvcomposeError | None) -> list[WarningMessage]:
    failed, stopped = np.sum(status == Status.FAILED), np.sum(status == Status.NOT_CONVERGED)
    texts = [f"{stopped:,} cell(s) did not converge, and are NaN."] if stopped else []
    texts += [f"{failed:,} cell(s) failed, and are NaN. One says: {first}"] if failed else []
    return [WarningMessage(text, ConvergenceWarning) for text in texts]
