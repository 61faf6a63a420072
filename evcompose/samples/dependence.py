"""How much less a series, or a sample in clusters, says than as many independent values would.

Dependence leaves the independence likelihood's maximum where it should be, and makes its peak too
sharp. Dividing the log-likelihood by the factor that inflates the variance of its score mends that
(Chandler and Bate; Ribatet, Cooley and Davison). The factor is measured from ranks, on clusters or
overlapping blocks, so it needs no model: for a tail from the ranks of its exceedances, for a tail's
rate from their count, and for anything else from the ranks of all the values.
"""

from abc import ABC, abstractmethod

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.sides import SIGNS
from evcompose.samples.clustering import Exceedances

# The run is found at a threshold that leaves about so many clusters, or else a tenth of the values.
# θ often rises with the level, so it is then measured among the highest few clusters.
_CLUSTERS, _HIGHEST_CLUSTERS = 50, 12
_FEWEST_EXCEEDANCES = 20
# A series is taken as independent unless a correlation is this many standard errors above zero.
_EVIDENCE = 3.0
_OVERLAPS = 8


def mid_ranks(values: Array, weights: Array) -> Array:
    """From 0 to 1. Ties share the middle of their range."""
    position = np.unique(values, return_inverse=True)[1]
    counts = np.bincount(position, weights)
    return as_array((np.cumsum(counts) - counts / 2)[position] / weights.sum())


@attrs.frozen(eq=False, slots=False)
class Dependence(ABC):
    """That of some weighted values. Each kind knows which of them go together."""

    values: Array
    weights: Array
    _by_side: dict[str, tuple[Array, Array]] = attrs.field(factory=dict, init=False)

    @abstractmethod
    def _inflation(self, score: Array, rows: Index | None = None) -> float:
        """The variance of the sum of a score, over that of independent terms.

        If `rows` are given, the score is that of those rows, and zero elsewhere.
        """

    @cached_property
    def _ranks(self) -> Array:
        return mid_ranks(self.values, self.weights)

    @cached_property
    def overall(self) -> float:
        """The inflation for parameters that all the values bear on."""
        return max(self._inflation(self._ranks), self._inflation(np.abs(self._ranks - 0.5)))

    def of_count(self, side: str, exceedances: Real) -> Array:
        """The inflation for the number of a tail's exceedances."""
        return self._in_tail(side, exceedances, 0)

    def of_excesses(self, side: str, exceedances: Real) -> Array:
        """The inflation for the scale and the shape of a tail with this many exceedances."""
        return self._in_tail(side, exceedances, 1)

    def _in_tail(self, side: str, exceedances: Real, which: int) -> Array:
        if side not in self._by_side:
            n, beyond = self.weights.sum(), 0.5 - SIGNS[side] * (self._ranks - 0.5)
            counts, found = (
                np.geomspace(min(2 * _FEWEST_EXCEEDANCES, n / 4), n / 2, 9),
                list[list[float]](),
            )
            rows = np.arange(len(beyond))
            for k in counts[::-1]:
                # On the exponential scale, a GPD's scores are the first two Laguerre polynomials.
                rows = rows[beyond[rows] < k / n]
                t = np.log(k / n / beyond[rows])
                scores = np.ones(len(t)), 1 - t, 1 - 2 * t + t**2 / 2
                # A few clusters decide the last two, which come out low. The count steadies them.
                factors = [self._inflation(score, rows) for score in scores]
                found.insert(0, [factors[0], float(np.mean(factors))])
            logs = np.pad(np.log(found), ((1, 1), (0, 0)), "edge")
            self._by_side[side] = np.log(counts), (logs[:-2] + 2 * logs[1:-1] + logs[2:]) / 4
        places, logs = self._by_side[side]
        return as_array(np.exp(np.interp(np.log(exceedances), places, logs[:, which])))


@attrs.frozen(eq=False, slots=False)
class ClusterDependence(Dependence):
    """Of rows that are independent unless they have the same one of these `codes`."""

    codes: Index

    @cached_property
    def sizes(self) -> Array:
        """The weight in each cluster."""
        return np.bincount(self.codes, self.weights).astype(float)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.sizes))

    def deviations(self, score: Array, rows: Index | None = None) -> Array:
        """Each cluster's sum of a score, less its share of the whole sum.

        They are scaled so that the sum of their squares estimates the variance of the whole sum.
        """
        own = slice(None) if rows is None else rows
        sums = np.bincount(self.codes[own], self.weights[own] * score, len(self.sizes))
        expected = sums.sum() * self.sizes / self.sizes.sum()
        return as_array((sums - expected) * np.sqrt(self.count / max(self.count - 1, 1)))

    def _inflation(self, score: Array, rows: Index | None = None) -> float:
        w, found = (
            self.weights if rows is None else self.weights[rows],
            self.deviations(score, rows),
        )
        independent = w @ score**2 - (w @ score) ** 2 / self.sizes.sum()
        return max(float(found @ found / independent), 1.0) if independent > 1e-9 else 1.0


@attrs.frozen(eq=False, slots=False)
class SerialDependence(Dependence):
    """Of `values` in the order of time, with the rows before gaps and those gaps' steps."""

    gap_rows: Index
    gap_steps: Array

    @property
    def block(self) -> int:
        """The length of a block, which must outlast the dependence and still come many times."""
        return max(min(round(1.5 * np.sqrt(len(self.values))), len(self.values) // 4), 1)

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

    def _inflation(self, score: Array, rows: Index | None = None) -> float:
        n, piece = len(self.values), max(self.block // _OVERLAPS, 1)
        if rows is None:
            totals = np.add.reduceat(score, np.arange(0, n, piece))
        else:
            totals = np.bincount(rows // piece, score, -(-n // piece)).astype(float)
        mean, pieces = score.sum() / n, self.block // piece
        totals -= mean * np.minimum(piece, n - piece * np.arange(len(totals)))
        running = np.cumsum(np.concatenate([[0.0], totals, totals[: pieces - 1]]))
        sums = running[pieces:] - running[:-pieces]
        independent = pieces * (1 - pieces * piece / n) * (score @ score - n * mean**2)
        return max(float(sums @ sums / independent), 1.0) if independent > 1e-9 else 1.0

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
        """The rows of a circular block bootstrap, with the variance that blocks lose put back.

        They cut the dependence at their ends, and vary about the sample's mean and not the law's.
        Their variance is also an estimate, which Student's t allows for. Drawing a share of them
        in identical pairs raises the variance by that share.
        """
        n, b = len(self.values), self.block
        student = special.stdtrit(1.5 * n / b, 0.975) / special.ndtri(0.975)
        share = (1 + self.overall / (2 * b) + b / n) * student**2 - 1
        starts = rng.integers(n, size=n // b + 1)
        pairs = min(round(share * len(starts) / 2), len(starts) // 2)
        starts[:pairs] = starts[pairs : 2 * pairs]
        rows: Index = (rng.permutation(starts)[:, None] + np.arange(b)).ravel()[:n] % n
        return rows
