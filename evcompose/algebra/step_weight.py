"""Where a dynamic mixture fits best when its weight is a step.

As the weight narrows to a step at u, the density becomes f below u and g above it, divided by
F(u) + 1 − G(u). That likelihood has a local maximum beside almost every observation, so an
optimiser that begins with a smooth weight ends at whichever it meets. But it needs no integral,
and at given parameters one running sum gives it for every place, so the places can be screened.
"""

import numpy as np

from evcompose.algebra.components import degenerate
from evcompose.base.arrays import Array, Index, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import Start
from evcompose.numerics.newton import maximise
from evcompose.numerics.sorted_data import Data

# The shares of the data below the first places. They lie closer in the tails, where the best
# parameters change fastest from one place to the next.
_FIRST_PLACES = (1 - np.cos(np.linspace(0.07, 0.9, 16) * np.pi)) / 2
# Each round fits the parameters to so many values in so many iterations, and then keeps so many of
# the best places. The first only has to rank them roughly, so it saves time with few values.
_ROUNDS = (100, 20, 6), (1000, 12, 2)
# A part with fewer observations than this could follow their accidents, and on one distinct value
# its likelihood has no bound.
_FEWEST_OBSERVATIONS, _FEWEST_VALUES = 5, 2
# Beyond this many values the gaps are so narrow that the final fit may choose among them.
_MOST_PLACES = 20_000
# A step stands this share of a gap away from an observation, and its width is that share again.
_NEAR = 0.01


def step_starts(f: Distribution, g: Distribution, w: Distribution, data: Data) -> list[Start]:
    """Starts for the named parts of a dynamic mixture, with a step for w at the best places."""
    data = data.thinned(_MOST_PLACES)
    # Newton's method cannot screen parts that have thresholds, moving ends or kernels.
    if not (w.free and f.is_smooth and g.is_smooth) or len(data) < 2 * _FEWEST_VALUES:
        return []
    step = _StepMixture(f, g, data)
    places = np.unique(step.places.searchsorted(data.quantile(_FIRST_PLACES)))
    places = places[places < len(step.places)]
    z = np.array([step.first_point(step.places[i]) for i in places])
    for size, iterations, kept in _ROUNDS:
        if not len(z):
            return []
        z = step.fitted(z, step.places[places], data.thinned(size), iterations) if z.size else z
        z, places = step.best_places(z, kept)
    starts = []
    for point, i in zip(z, places, strict=True):
        around = step.places[i] + _NEAR * step.margins[i // 2] * np.array([-1.0, 0.0, 1.0])
        parts = {name: value.item() for name, value in step.values(point).items()}
        starts.append(w.start_values(Data.of(around))[0] | parts)
        if len(starts) == 1:
            # A start at a maximum stops the slower ones early, so it brings its own smooth rival.
            share = data.below[data.x.searchsorted(step.places[i])] / data.n
            band = data.quantile(share + min(share, 1 - share) * np.array([-0.5, 0.5]))
            starts.append(w.start_values(data.between(*band))[0] | parts)
    return starts


class _StepMixture:
    """The likelihood of f below a place and g above it. A point z holds their free parameters."""

    def __init__(self, f: Distribution, g: Distribution, data: Data) -> None:
        self.f, self.g, self.data = f, g, data
        self.domains = f.domains | g.domains
        # Gap i lies between the values i and i + 1.
        below, i = data.below[1:-1], np.arange(len(data) - 1)
        enough = np.minimum(below, data.n - below) >= _FEWEST_OBSERVATIONS * data.w.min()
        self.gaps = i[enough & (np.minimum(i, i[::-1]) + 1 >= _FEWEST_VALUES)]
        # Within a gap only the divisor changes, so the best place is near one of its ends.
        lo, hi = data.x[self.gaps], data.x[self.gaps + 1]
        self.margins = _NEAR * (hi - lo)
        self.places = np.column_stack([lo + self.margins, hi - self.margins]).ravel()

    def values(self, z: Array) -> dict[str, Array]:
        return {
            name: domain.constrain(z[..., i, None], self.data.spread)
            for i, (name, domain) in enumerate(self.domains.items())
        }

    def first_point(self, place: float) -> Array:
        start = {name: domain.example for name, domain in self.domains.items()}
        start |= self.g.start_values(self.data)[0]
        start |= self.f.start_values(self.data.between(-np.inf, place))[0]
        pairs = self.domains.items()
        return np.array([d.unconstrain(as_array(start[k]), self.data.spread) for k, d in pairs])

    def fitted(self, z: Array, places: Array, data: Data, iterations: int) -> Array:
        """For each place, the maximum that Newton's method reaches from that row of z."""

        def loglik(z: Array, rows: Index) -> Array:
            values, u = self.values(z), places[rows, None]
            f, g = self.f.fill(values), self.g.fill(values)
            terms = np.where(data.x <= u, f.log_density(data.x), g.log_density(data.x))
            return as_array(terms @ data.w - data.n * _log_divisor(f, g, u)[..., 0])

        floored = [i for i, domain in enumerate(self.domains.values()) if domain.floor > -np.inf]
        return maximise(loglik, z, max_iterations=iterations, damped=floored).z

    def best_places(self, z: Array, count: int) -> tuple[Array, Index]:
        """The rows of z that do best at any place, with those places. No place is given twice."""
        values, (x, w) = self.values(z), (self.data.x, self.data.w)
        f, g = self.f.fill(values), self.g.fill(values)
        below = np.cumsum(w * f.log_density(x), axis=-1)[..., :-1]
        above = np.cumsum((w * g.log_density(x))[..., ::-1], axis=-1)[..., -2::-1]
        by_gap = (below + above)[..., self.gaps]
        loglik = by_gap.repeat(2, axis=-1) - self.data.n * _log_divisor(f, g, self.places)
        spurious = degenerate((self.f, self.g), [self.data] * 2, values, rescaled=True)
        loglik = np.where(np.isfinite(loglik) & ~spurious, loglik, -np.inf) + np.zeros((len(z), 1))
        best, places = loglik.max(axis=1), loglik.argmax(axis=1)
        rows = np.argsort(-best)[: np.isfinite(best).sum()]
        rows = rows[np.sort(np.unique(places[rows] // 2, return_index=True)[1])[:count]]
        return z[rows], places[rows]


def _log_divisor(f: Distribution, g: Distribution, u: Array) -> Array:
    return np.logaddexp(f.log_mass_below(u), g.log_mass_above(u))
