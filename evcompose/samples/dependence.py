"""How much less a series in time says than as many independent values would.

Dependence leaves the independence likelihood's maximum where it should be, and makes its peak too
sharp. Dividing the log-likelihood by the factor that inflates the variance of its score mends that
(Chandler and Bate; Ribatet, Cooley and Davison). The factor is measured from ranks, on overlapping
blocks, so it needs no model: for a tail from the count of its exceedances, and for anything else
from the ranks themselves.
"""

from functools import cached_property

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.sides import SIGNS
from evcompose.samples.clustering import Exceedances

# The run is found at a threshold that leaves about so many clusters, or else a tenth of the values.
# θ often rises with the level, so it is then measured among the highest few clusters.
_CLUSTERS, _HIGHEST_CLUSTERS = 50, 12
_FEWEST_EXCEEDANCES = 20
# A series is taken as independent unless a correlation is this many standard errors above zero.
_EVIDENCE = 3.0


@attrs.frozen(eq=False, slots=False)
class Dependence:
    """Of `values` in the order of time, with the rows before gaps and those gaps' steps."""

    values: Array
    gap_rows: Index
    gap_steps: Array
    _by_side: dict[str, tuple[Array, Array]] = attrs.field(factory=dict, init=False)

    @property
    def block(self) -> int:
        """The length of a block, which must outlast the dependence and still come many times."""
        return max(min(round(1.5 * np.sqrt(len(self.values))), len(self.values) // 4), 1)

    @cached_property
    def _ranks(self) -> Array:
        """From 0 to 1. Ties share the middle of their range."""
        position, counts = np.unique(self.values, return_inverse=True, return_counts=True)[1:]
        return as_array((np.cumsum(counts) - counts / 2)[position] / len(self.values))

    @property
    def is_evident(self) -> bool:
        ranks, n = self._ranks, len(self.values)
        for score in (ranks, np.abs(ranks - 0.5)) if n >= 30 else ():
            if (spread := score.std()) > 1e-12:
                z = (score - score.mean()) / spread
                slow = (self._inflation(score) - 1) / np.sqrt(4 * self.block / (3 * n))
                if max(z[1:] @ z[:-1] / np.sqrt(n), slow - 1) > _EVIDENCE:
                    return True
        # Extremes may cluster although ordinary values do not.
        for extreme in (ranks > 0.95, ranks < 0.05):
            expected = extreme.sum() ** 2 / n
            if np.sum(extreme[1:] & extreme[:-1]) > expected + _EVIDENCE * np.sqrt(expected) + 3:
                return True
        return False

    def _inflation(self, score: Array) -> float:
        """The variance of a long sum of the score, over that of independent terms."""
        n, b = len(score), self.block
        centred = score - score.mean()
        running = np.cumsum(np.concatenate([[0.0], centred, centred[: b - 1]]))
        sums = running[b:] - running[:-b]
        return max(float(sums @ sums / (b * (1 - b / n) * max(centred @ centred, 1e-300))), 1.0)

    @cached_property
    def overall(self) -> float:
        """The inflation for parameters that all the values bear on."""
        return max(self._inflation(self._ranks), self._inflation(np.abs(self._ranks - 0.5)))

    def in_tail(self, side: str, exceedances: Real) -> Array:
        """The inflation for a tail with this many exceedances."""
        if side not in self._by_side:
            n, outward = len(self.values), SIGNS[side] * (self._ranks - 0.5)
            counts = np.geomspace(min(2 * _FEWEST_EXCEEDANCES, n / 4), n / 2, 9)
            logs = np.log([self._inflation(1.0 * (outward > 0.5 - k / n)) for k in counts])
            smooth = np.convolve(np.pad(logs, 1, "edge"), [0.25, 0.5, 0.25], "valid")
            self._by_side[side] = np.log(counts), smooth
        return as_array(np.exp(np.interp(np.log(exceedances), *self._by_side[side])))

    def exceedances(self, side: str, count: float) -> Exceedances:
        """About so many of the most extreme values."""
        outward = SIGNS[side] * self.values
        rank = len(outward) - 1 - int(count)
        threshold = np.partition(outward, rank)[rank]
        if np.sum(outward > threshold) < count / 2:
            threshold = np.nextafter(threshold, -np.inf)
        return Exceedances.of(outward, threshold, self.gap_rows, self.gap_steps)

    def extreme(self, side: str) -> Exceedances:
        """The exceedances from which the run is found: as far out as their waits can show it."""
        most = max(len(self.values) / 10, min(_FEWEST_EXCEEDANCES, len(self.values) / 2))
        found = self.exceedances(side, min(_CLUSTERS, most))
        for _ in range(2):
            found = self.exceedances(side, min(_CLUSTERS / min(found.by_intervals()[0], 1), most))
        return found

    def extremal_index(self, side: str) -> tuple[float, float]:
        """θ at the levels of the highest clusters, and the standard error of its logarithm."""
        found = self.extreme(side)
        outward, run = SIGNS[side] * self.values, found.automatic_run()
        peaks = np.sort(
            np.maximum.reduceat(outward[found.rows], np.flatnonzero(found.cluster_starts(run)))
        )
        if len(peaks) > _HIGHEST_CLUSTERS and peaks[-_HIGHEST_CLUSTERS - 1] < peaks[-2]:
            level = peaks[-_HIGHEST_CLUSTERS - 1]
            found = Exceedances.of(outward, level, self.gap_rows, self.gap_steps)
        return found.by_runs(run)

    def uniform_copy(self, rng: np.random.Generator) -> Array:
        """Uniform draws with this series' dependence: its ranks, resampled in blocks."""
        n = len(self.values)
        ranks = np.empty(n)
        ranks[np.lexsort((rng.random(n), self.values))] = np.arange(n)
        return (ranks[self.resampled_rows(rng)] + rng.uniform(1e-9, 1, n)) / n

    def resampled_rows(self, rng: np.random.Generator) -> Index:
        """The rows of a circular block bootstrap."""
        n, b = len(self.values), self.block
        return (rng.integers(n, size=(n // b + 1, 1)) + np.arange(b)).ravel()[:n] % n
