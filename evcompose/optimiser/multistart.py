"""Where climbs start, and which of their summits is kept."""

from collections.abc import Callable

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Values
from evcompose.optimiser.nelder_mead import along_walls
from evcompose.optimiser.newton import MOST_STEPS, Summit, maximise
from evcompose.optimiser.nonsmooth import maximise_rough

# Between summits that differ by less than this, one that converged is preferred.
_SAME_HEIGHT = 1e-3
_HASTY_STEPS = 18


@attrs.frozen
class Climber:
    """Maximises a likelihood at some of its rows of thresholds.

    Attributes:
        likelihood: The objective.
        starts: Points of shape (several, p) from which to climb, best first.
        collapsed: Tells where values are a spurious maximum.
        hasty: Whether to give up early on a slow climb, as when screening a costly model.
    """

    likelihood: Likelihood
    starts: Array
    collapsed: Callable[[Values], Array]
    hasty: bool

    def afresh(self, rows: Array, most: int | None = None) -> Summit:
        """Climb from the starts, or the first few."""
        summit = self._best(rows, np.tile(self.starts[:most], (len(rows), 1, 1)))
        if len(failed := np.flatnonzero(summit.value == -np.inf)) and most is None:
            # No start was feasible. Look around the first, ever further, for the best that are.
            scatter = np.random.default_rng(0).normal(size=(200, 1, self.starts.shape[1]))
            points = self.starts[0] + scatter * np.geomspace(0.1, 10, 200)[:, None, None]
            probes = failed[:: -(-len(failed) // 4)]
            heights = self.likelihood(np.repeat(points, len(probes), axis=1), rows[probes])
            worst = np.where(np.isfinite(heights), heights, -1e300).sum(axis=1)
            if np.isfinite(heights).any():
                others = np.tile(points[np.argsort(-worst)[:3], 0], (len(failed), 1, 1))
                _overwrite(summit, failed, self._best(rows[failed], others))
        return summit

    def onward(self, rows: Array, near: Array, thorough: bool) -> Summit:
        """Climb from the estimates at neighbouring thresholds, and afresh where that fails.

        A `thorough` climb tries every start as well, and then feels its way along any wall.
        """
        starts = near[:, None]
        if thorough and len(self.starts) > 1:
            starts = np.concatenate([starts, np.tile(self.starts, (len(rows), 1, 1))], axis=1)
        summit = self._best(rows, starts)
        # A neighbour that ran off to a bound holds a climb there, whether or not it should.
        stranded = np.abs(near - self.starts[0]).max(axis=1) > 8
        doubtful = (summit.value == -np.inf) | ((~summit.converged | stranded) & (not self.hasty))
        if len(again := np.flatnonzero(doubtful)):
            _overwrite(summit, again, self.afresh(rows[again], most=2))
        best = np.argmax(summit.value, keepdims=True)
        if thorough and not summit.converged[best] and np.isfinite(summit.value[best]):
            found = along_walls(
                lambda z: self.likelihood(z[:, None], rows[best])[:, 0], summit.z[best[0]]
            )
            if not self._spurious(found.z, rows[best]).any():
                _overwrite(summit, best, found)
        return summit

    def _spurious(self, z: Array, rows: Array) -> Array:
        thresholds = {name: u[rows] for name, u in self.likelihood.thresholds.items()}
        return np.ravel(self.collapsed(self.likelihood.coordinates.values(z) | thresholds))

    def _best(self, rows: Array, starts: Array, *, race: bool = True) -> Summit:
        """The best summit for each row, from `starts` of shape (rows, several, p)."""
        likelihood, several = self.likelihood, starts.shape[1]
        owner, points = np.repeat(rows, several), starts.reshape(-1, starts.shape[2])

        def objective(z: Array, i: Array) -> Array:
            return likelihood(z, owner[i])

        if rough := likelihood.coordinates.rough:
            summit = maximise_rough(objective, points, rough, likelihood.exact)
        else:
            wary = likelihood.coordinates.floored
            steps, rivals = _HASTY_STEPS if self.hasty else MOST_STEPS, several if race else 1
            summit = maximise(objective, points, most_steps=steps, rivals=rivals, wary=wary)
        spurious = self._spurious(summit.z, owner)
        if race and several > 1 and spurious.any():
            # A collapsing start outruns the sound ones, which must then be left to finish.
            return self._best(rows, starts, race=False)
        value = np.where(spurious, -np.inf, summit.value)
        best = np.argmax((value + _SAME_HEIGHT * summit.converged).reshape(-1, several), axis=1)
        best += several * np.arange(len(rows))
        return Summit(summit.z[best], value[best], summit.converged[best])


def _overwrite(summit: Summit, rows: Array, other: Summit) -> None:
    """Take `other` for those of these rows where it is higher."""
    old, new = (s.value + _SAME_HEIGHT * s.converged for s in (summit, other))
    higher = new > old[rows]
    for column, fresh in zip(summit, other, strict=True):
        column[rows[higher]] = fresh[higher]
