"""Multistart: which start values are tried, and which of their optima is kept."""

from collections.abc import Callable

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Values
from evcompose.numerics.newton import MAX_ITERATIONS, Optimum
from evcompose.optimiser.lockstep import Steps
from evcompose.optimiser.nelder_mead import maximise_on_boundary
from evcompose.optimiser.nonsmooth import finest_step, maximise_nonsmooth
from evcompose.optimiser.requests import Ascent

# Between optima that differ by less than this, one that converged is preferred.
_TIE = 1e-3
# About twice what a regular start needs. The best thresholds are later refitted in full.
_EARLY_STOP_ITERATIONS = 18


@attrs.frozen
class Multistart:
    """Maximises a likelihood at some of its rows of thresholds.

    Attributes:
        likelihood: The objective.
        starts: Points of shape (k, p) from which to iterate, best first.
        is_degenerate: Tells where values are a spurious maximum.
        stop_early: Whether to allow only a few iterations, as when screening a costly model.
    """

    likelihood: Likelihood
    starts: Array
    is_degenerate: Callable[[Values], Mask]
    stop_early: bool

    def cold_start(self, rows: Index, limit: int | None = None) -> Steps[Optimum]:
        """Maximise from the starts, or from the first few."""
        optimum = yield from self._best(rows, self.starts[None, :limit].repeat(len(rows), axis=0))
        if len(failed := np.flatnonzero(optimum.value == -np.inf)) and limit is None:
            # No start was feasible. Look around the first, ever further, for the best that are.
            scatter = np.random.default_rng(0).normal(size=(200, 1, self.starts.shape[1]))
            points = self.starts[0] + scatter * np.geomspace(0.1, 10, 200)[:, None, None]
            probes = failed[:: -(-len(failed) // 4)]
            values = self.likelihood(np.repeat(points, len(probes), axis=1), rows[probes])
            totals = np.where(np.isfinite(values), values, -1e300).sum(axis=1)
            if np.isfinite(values).any():
                others = np.tile(points[np.argsort(-totals)[:3], 0], (len(failed), 1, 1))
                _keep_better(optimum, failed, (yield from self._best(rows[failed], others)))
        return optimum

    def warm_start(self, rows: Index, near: Array, thorough: bool) -> Steps[Optimum]:
        """Maximise from the estimates at neighbouring thresholds, and cold where that fails.

        If `thorough`, every start is tried as well, and Nelder–Mead finishes a stalled best row.
        """
        starts = near[:, None]
        if thorough and len(self.starts) > 1:
            starts = np.concatenate([starts, np.tile(self.starts, (len(rows), 1, 1))], axis=1)
        optimum = yield from self._best(rows, starts)
        # A neighbour that ran off to a bound holds the iterates there, whether or not it should.
        at_bound = np.abs(near - self.starts[0]).max(axis=1) > 8
        doubtful = (~optimum.converged | at_bound) & (not self.stop_early)
        if len(again := np.flatnonzero(doubtful | (optimum.value == -np.inf))):
            _keep_better(optimum, again, (yield from self.cold_start(rows[again], limit=2)))
        best = np.argmax(optimum.value, keepdims=True)
        if thorough and not optimum.converged[best] and np.isfinite(optimum.value[best]):
            found = maximise_on_boundary(
                lambda z: self.likelihood(z[:, None], rows[best])[:, 0], optimum.z[best[0]]
            )
            if not self._degenerate(found.z, rows[best]).any():
                _keep_better(optimum, best, found)
        return optimum

    def _degenerate(self, z: Array, rows: Index) -> Mask:
        return np.ravel(self.is_degenerate(self.likelihood.values(z, rows)))

    def _best(self, rows: Index, starts: Array) -> Steps[Optimum]:
        """The best optimum for each row, from `starts` of shape (rows, k, p)."""
        likelihood, k = self.likelihood, starts.shape[1]
        owner, points = np.repeat(rows, k), starts.reshape(-1, starts.shape[2])
        optimum: Optimum
        if nonsmooth := likelihood.coordinates.nonsmooth:
            optimum = maximise_nonsmooth(
                lambda z, i: likelihood(z, owner[i]), points, nonsmooth, finest_step(likelihood)
            )
        else:
            iterations = _EARLY_STOP_ITERATIONS if self.stop_early else MAX_ITERATIONS
            ascent = Ascent(likelihood, owner, points, iterations, k, self._degenerate)
            optimum = yield ascent
        degenerate = self._degenerate(optimum.z, owner)
        if k > 1 and not nonsmooth and degenerate.any():
            # A degenerate start outruns the others, so those stopped for being behind go on.
            degenerate = degenerate | np.zeros(len(owner), bool)
            outrun = degenerate.reshape(-1, k).any(axis=1).repeat(k) & ~degenerate
            if len(i := np.flatnonzero(outrun & ~optimum.converged)):
                again = yield ascent._replace(
                    owner=owner[i], points=optimum.z[i], starts_per_problem=1
                )
                optimum.z[i], optimum.value[i], optimum.converged[i] = again
                degenerate[i] = self._degenerate(again.z, owner[i])
        optimum = optimum._replace(value=np.where(degenerate, -np.inf, optimum.value))
        if k == 1:
            return optimum
        best = _rank(optimum).reshape(-1, k).argmax(axis=1) + k * np.arange(len(rows))
        return Optimum(optimum.z[best], optimum.value[best], optimum.converged[best])


def _rank(optimum: Optimum) -> Array:
    return optimum.value + _TIE * optimum.converged


def _keep_better(optimum: Optimum, rows: Index, other: Optimum) -> None:
    """Overwrite `optimum` at these rows wherever `other`, which has one for each, is higher."""
    higher = _rank(other) > _rank(optimum)[rows]
    at = rows[higher]
    optimum.z[at], optimum.value[at] = other.z[higher], other.value[higher]
    optimum.converged[at] = other.converged[higher]
