"""A tail that censoring or truncation hides in part, so that its excesses cannot be read off."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.reweight import Reweight
from evcompose.base.arrays import Array
from evcompose.base.errors import EvcomposeError
from evcompose.base.sides import OUTERMOST, SIGNS, Side
from evcompose.families.empirical import Empirical
from evcompose.families.gpd import GPD
from evcompose.families.lomax import Lomax
from evcompose.fitting.fit import quiet_fit
from evcompose.fitting.result import Fit
from evcompose.numerics.sorted_data import Data
from evcompose.samples.estimate import Estimate, needs_estimate, open_rows
from evcompose.samples.sample import Sample


def is_hidden(sample: Sample, tail: Side) -> bool:
    # One bound on the far side of the data, such as a common deductible, changes no excess.
    bounds = sample.common_bounds
    return needs_estimate(sample) or bounds is None or bool(np.isfinite(bounds[OUTERMOST[tail]]))


@attrs.frozen(eq=False, slots=False)
class HiddenTail:
    """One tail of a censored or truncated sample, which is studied by fitting it.

    A lower tail is negated, thresholds included, so that its extremes are the large values.
    """

    sample: Sample
    tail: Side

    @property
    def seen(self) -> Data:
        """The end of each row that faces the tail, leaving out rows censored on that side."""
        sample, upper = self.sample, self.tail == "upper"
        ends = np.where(sample.is_censored, sample.intervals[upper], sample.values)
        closed = ~open_rows(sample)[upper]
        return Data.of(SIGNS[self.tail] * ends[closed], sample.row_weights[closed])

    def turned(self, estimate: Estimate) -> Estimate:
        return estimate if self.tail == "upper" else estimate.mirrored()

    def fit(self, u: float, excess: Any = GPD) -> Fit | None:
        """Fit a law to the excesses over u, or return `None` if that fails.

        An empirical bulk stands beside it, so that rows censored across u count too.
        """
        bulk, tail = Bulk(Empirical), Tail(excess, SIGNS[self.tail] * u)
        with suppress(EvcomposeError):
            model = Reweight(bulk ^ tail if self.tail == "upper" else tail ^ bulk)
            result = quiet_fit(model, self.sample)
            return result if result.converged else None
        return None

    def hill(self, u: float) -> tuple[float, float]:
        """ξ of the Pareto law beyond u, and its standard error."""
        if (result := self.fit(u, Lomax(scale=u))) is None:
            return np.nan, np.nan
        xi = 1 / result.params["shape"]
        return xi, result.se["shape"] * xi**2

    @cached_property
    def _visible(self) -> Estimate:
        return self.turned(Estimate.visible(self.sample))

    @np.errstate(all="ignore")
    def mean_excess(self, u: float, sigma: float, xi: float) -> float:
        """The mean excess over u under the product-limit estimate.

        The given GPD fills in each censored interval, and the tail beyond what could be seen.
        """
        cells = self._visible
        if not xi < 1 or u < cells.bounds[0]:
            return np.nan
        gpd, beyond = GPD(sigma, xi), cells.hi > u
        lo, hi, w = np.maximum(cells.lo[beyond] - u, 0), cells.hi[beyond] - u, cells.w[beyond]
        w[:1] = cells.above(np.array([u])) - w[1:].sum()

        def moment_beyond(y: Array) -> Array:
            return np.where(gpd.sf(y) > 0, gpd.sf(y) * (sigma + y) / (1 - xi), 0.0)

        mass = gpd.sf(lo) - gpd.sf(hi)
        means = np.where(mass > 1e-9, (moment_beyond(lo) - moment_beyond(hi)) / mass, lo)
        end = np.array(cells.bounds[1] - u)
        return float(gpd.cdf(end) * (w @ means) / w.sum() + moment_beyond(end))
