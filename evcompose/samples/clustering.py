"""Exceedances in time, their clusters, and estimates of the extremal index θ.

Time is counted in observed steps, so a gap adds nothing to the wait between two exceedances.
"""

from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask


class Exceedances(NamedTuple):
    """The `rows` above a threshold among `n`, and the longest gap in each wait, in steps."""

    rows: Index
    n: int
    gaps: Array

    @classmethod
    def of(
        cls, values: Array, threshold: float, gap_rows: Index, gap_steps: Array
    ) -> "Exceedances":
        rows = np.flatnonzero(values > threshold)
        gaps, before = np.zeros(len(rows) + 1), np.searchsorted(rows, gap_rows, "right")
        np.maximum.at(gaps, before, gap_steps)
        return cls(rows, len(values), gaps[1:-1])

    @property
    def waits(self) -> Array:
        """The steps from each exceedance to the next."""
        return np.diff(self.rows).astype(float)

    def cluster_starts(self, run: float) -> Mask:
        """A cluster starts after a wait, or a gap, of more than `run` steps."""
        return np.append(True, (self.waits > run) | (self.gaps > run + 0.25))

    def automatic_run(self) -> int:
        """The run that leaves as many clusters as the intervals estimate implies."""
        waits = self.waits
        clusters = int(min(self._intervals()[0], 1) * len(self.rows)) + 1
        return (
            0 if clusters > len(waits) else int(-np.partition(-waits, clusters - 1)[clusters - 1])
        )

    def _intervals(self) -> tuple[float, Array]:
        """Ferro and Segers's estimate, and each wait's influence on its logarithm."""
        waits = self.waits
        first, second = (
            (waits, waits**2) if waits.max() <= 2 else (waits - 1, (waits - 1) * (waits - 2))
        )
        estimate = 2 * first.sum() ** 2 / (len(waits) * second.sum())
        return float(estimate), 2 * first / first.sum() - second / second.sum() - 1 / len(waits)

    def by_intervals(self) -> tuple[float, float]:
        """θ, which may exceed 1, and the standard error of its logarithm."""
        estimate, influence = self._intervals()
        cluster = np.cumsum(self.cluster_starts(self.automatic_run()))[:-1]
        return estimate, float(np.linalg.norm(np.bincount(cluster, influence)))

    def by_runs(self, run: float) -> tuple[float, float]:
        """The reciprocal of the mean size of a cluster, and the standard error of its logarithm."""
        sizes = np.bincount(np.cumsum(self.cluster_starts(run)))[1:]
        # One more exceedance in some cluster is the least error that clusters of one can have.
        spread = max(float(np.linalg.norm(sizes - sizes.mean())), 1.0)
        return len(sizes) / len(self.rows), spread / len(self.rows)

    def by_kgaps(self, run: float) -> tuple[float, float]:
        """The maximum-likelihood θ of Süveges and Davison, and the standard error of its logarithm.

        The waits before the first exceedance and after the last enter as censored.
        """
        inner = np.maximum(self.waits - run, 0)
        ends = np.maximum(np.array([self.rows[0], self.n - 1 - self.rows[-1]]) - run, 0)
        zeros, powers = np.sum(inner == 0), 2 * np.sum(inner > 0) + np.sum(ends > 0)
        total = (inner.sum() + ends.sum()) * len(self.rows) / self.n
        if not powers:
            return 0.0, 0.0
        # ℓ = zeros log(1 − θ) + powers log θ − total θ, whose slope is a quadratic.
        middle = total + zeros + powers
        theta = float(2 * powers / (middle + np.sqrt(middle**2 - 4 * total * powers)))
        information = powers + (zeros * (theta / (1 - theta)) ** 2 if zeros else 0.0)
        # The likelihood takes the rate of exceedances as known, so its own error is too small when
        # clusters vary in size. The count of clusters shows by how much.
        return theta, max(float(information**-0.5), self.by_runs(run)[1])
