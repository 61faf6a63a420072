"""The minimum Anderson–Darling distance (Boos, 1982).

With plotting positions pᵢ = (i − ½)/n, that distance is

    A² = −n − 2 Σ [pᵢ log F(xᵢ) + (1 − pᵢ) log(1 − F(xᵢ))],

so its minimum makes each F(xᵢ) as near pᵢ as can be, by cross-entropy. In this form it takes any
estimate of the cdf. Ties share their mean position. An atom, a rounding cell or a class is held
against the law at both its ends, with half its weight at each. Under censoring or truncation the
positions are those of the product-limit estimate.
"""

from collections.abc import Sequence

import attrs
import numpy as np
from scipy import special

from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, as_array
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution
from evcompose.estimators.atoms import on_atoms, sides
from evcompose.likelihood.terms import CDF_COST, Term, Values
from evcompose.numerics.special import LOG_HALF, weighted_sum
from evcompose.numerics.windows import Window
from evcompose.samples.estimate import Estimate
from evcompose.samples.sample import Sample


def distance_terms(model: Distribution, sample: Sample, atoms: Atoms) -> list[Term]:
    """The criterion, for a model that may have these atoms."""
    lo, hi, w, (floor, ceiling) = Estimate.visible(sample)
    lo, hi = np.where((lo == hi) & on_atoms(lo, atoms), sides(lo), (lo, hi))
    # Each class gives two pairs of a point and a position. Those of an exact value are merged.
    total = np.append(0.0, np.cumsum(w))
    x, own = np.unique(np.append(lo, hi), return_inverse=True)
    share = np.append(total[:-1], total[1:]) / total[-1]
    below, above = (np.bincount(own, np.append(w, w) / 2 * p) for p in (share, 1 - share))

    # At a fixed end of the support every law has the same cdf, so it tells none apart.
    first, last = model.known.support_ends()
    first, last = np.fmax(first, floor), np.fmin(last, ceiling)
    inside = ((x > first) | ((x == first) & on_atoms(x, atoms))) & (x < last)
    x, below, above = x[inside], below[inside], above[inside]
    best = sum(special.xlogy(part, part / (below + above)).sum() for part in (below, above))
    bounds = None if sample.common_bounds == (-np.inf, np.inf) else (floor, ceiling)
    return [
        Distance(
            names=model.free,
            constant=-best,
            model=model,
            x=x,
            below=below,
            above=above,
            bounds=bounds,
        )
    ]


@attrs.frozen(eq=False, kw_only=True)
class Distance(Term):
    """−A²/2, less the value that it would have if the cdf met every plotting position.

    Attributes:
        model: The named tree.
        x: The points at which the cdf is held against the data, ascending.
        below: Each point's weight times its plotting position.
        above: The rest of its weight.
        bounds: The least and the greatest value that could be seen, if the sample is truncated.
    """

    model: Distribution
    x: Array
    below: Array
    above: Array
    bounds: tuple[float, float] | None

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        law, middle = self.model.fill(values), len(self.x) // 2
        if self.bounds is not None:
            lower, upper = map(as_array, self.bounds)
            law = Truncate.of_filled(law, np.nextafter(lower, -np.inf), upper)
        halves = (
            (law.log_mass_below, slice(None, middle), self.below, self.above),
            (law.log_mass_above, slice(middle, None), self.above, self.below),
        )
        total = as_array(self.constant)
        for log_tail, part, outer, inner in halves:
            tail = log_tail(self.x[part])
            rest = np.where(tail < LOG_HALF, np.log1p(-np.exp(tail)), np.log(-np.expm1(tail)))
            total = total + weighted_sum(tail, outer[part]) + weighted_sum(rest, inner[part])
        return total

    def cost(self, windows: Sequence[Window]) -> int:
        return CDF_COST * len(self.x)
