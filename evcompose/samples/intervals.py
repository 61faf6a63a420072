"""What censoring and truncation add to a log-likelihood: the probabilities of intervals."""

from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.observations import Observations
from evcompose.numerics.special import weighted_sum


class Intervals(NamedTuple):
    """Rows that add weight × log P(lo < X ≤ hi) to a log-likelihood.

    `rows` has the number of each row, if it is needed to find the row's covariates.
    """

    lo: Array
    hi: Array
    weight: Array
    rows: Index | None = None

    @classmethod
    def of(cls, seen: Observations) -> "Intervals":
        """The rows that are intervals, and with a negative weight the truncation of every row."""
        (lo, hi), (floor, ceiling), w = seen.cells, seen.bounds, seen.data.w
        inside, cut = seen.is_interval, np.isfinite(floor) | np.isfinite(ceiling)
        inside = inside & (np.isfinite(lo) | np.isfinite(hi))
        return cls(
            np.append(lo[inside], floor[cut]),
            np.append(hi[inside], ceiling[cut]),
            np.append(w[inside], -w[cut]),
            None if seen.index is None else np.append(seen.index[inside], seen.index[cut]),
        )

    def merged(self) -> "Intervals":
        """With equal intervals as one row."""
        order = np.lexsort((self.hi, self.lo))
        lo, hi, new = self.lo[order], self.hi[order], np.ones(len(order), bool)
        new[1:] = (lo[1:] != lo[:-1]) | (hi[1:] != hi[:-1])
        return Intervals(
            lo[new], hi[new], np.asarray(np.bincount(new.cumsum() - 1, self.weight[order]), float)
        )

    def loglik(self, law: Distribution) -> Array:
        """The sum along a last axis, which it keeps."""
        below, above = np.isinf(self.lo), np.isinf(self.hi)
        total = as_array(0.0)
        if below.any():
            total = total + weighted_sum(
                law.log_mass_below(self.hi[below]), self.weight[..., below]
            )
        if above.any():
            total = total + weighted_sum(
                law.log_mass_above(self.lo[above]), self.weight[..., above]
            )
        if (rest := ~below & ~above).any():
            log_mass = law.log_mass_between(self.lo[rest], self.hi[rest])
            total = total + weighted_sum(log_mass, self.weight[..., rest])
        return total
