"""The least and the greatest value of functions over likelihood regions.

The search walks along a region's edge by the BFGS method. It uses only the direction of a
function's gradient and comparisons of its values, so an increasing function of it has the same
extremes. Where a function is flat or infinite, the edge is probed. Where the extreme is not on a
smooth edge, Newton's method finds it behind a barrier. Every result is a value that was attained.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, Mask, as_array
from evcompose.numerics.newton import Objective, maximise
from evcompose.optimiser.region import LikelihoodRegion


class Effort(NamedTuple):
    """How hard to search. Lengths and gains are shares of the way from the maximum to the edge.

    Attributes:
        step: That of the function's finite differences.
        tolerance: The predicted gain at which a walk has arrived.
        noise: That at which it has arrived if the step to it fails.
        probes: The number of directions in one round of probing.
        frugal: Whether a function's regions share one first gradient, and only the best goes on.
    """

    step: float
    tolerance: float
    noise: float
    probes: int
    frugal: bool


THOROUGH = Effort(step=2e-5, tolerance=1e-8, noise=1e-5, probes=64, frugal=False)
# A costly function is seldom exact: it comes from a grid. Long steps see past its rounding.
FRUGAL = Effort(step=0.03, tolerance=5e-4, noise=1e-2, probes=12, frugal=True)
# At the far end of a long region the edge turns sharply, and a gain is a share of a steep slope.
_FRUGAL_AFAR = FRUGAL._replace(step=3e-3, tolerance=1e-5, noise=1e-4)

# A walk that converges at all does so in about ten steps.
_MOST_STEPS = 30
# A region is given up if it would trail the best even after this many times its predicted gain,
# and so much more. The few that lead always go on, as the first predictions can be far out.
_OPTIMISM, _MARGIN, _LEADERS = 5.0, 0.01, 3
# The scatter of the directions in each round of probing, about the best of the round before.
_SCATTERS = (10.0, 0.5, 0.15, 0.05)
# The barrier's weights. Each is also the error that it leaves, so the last is the accuracy.
_BARRIERS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
# A function that grows by this factor inside a region has no bound there.
_UNBOUNDED = 1e20


@np.errstate(all="ignore")
def extrema(
    region: LikelihoodRegion,
    function: Objective,
    rows: Index,
    effort: Effort = THOROUGH,
    hints: Callable[[], Array] | None = None,
) -> Array:
    """The least and the greatest value of several functions, as two rows. NaN marks a failure.

    Each function ranges over the union of some of the region's rows.

    Args:
        region: The regions.
        function: It takes points, and the flat index in `rows` of each.
        rows: Those of each function, as (functions, regions).
        effort: How hard to search.
        hints: Offsets to try where a function is flat, of shape (any, the region's rows, p).
    """
    ascent = _Ascent(region, function, rows, effort)
    ascent.start()
    found = ascent.finish(hints)
    # Where a region reaches much further than its curvature says, as it does along a parameter
    # that has gone to infinity, the far end may hold an extreme that no slope points to.
    likeliest = rows[np.arange(len(rows)), region.highest[rows].argmax(axis=1)]
    directions = region.long_axes(likeliest)
    if len(odd := np.flatnonzero(directions.any(axis=(1, 2)))):
        count, far = directions.shape[1], _FRUGAL_AFAR if effort.frugal else effort

        def of_odd(points: Array, place: Index) -> Array:
            own = odd[place // count]
            column = (rows[own] == likeliest[own, None]).argmax(axis=1)
            return function(points, own * rows.shape[1] + column)

        again = _Ascent(region, of_odd, likeliest[odd, None].repeat(count, axis=1), far)
        again.value[:] = -np.inf
        again.try_all(np.tile(directions[odd], (2, 1, 1))[None], again.each)
        again.settled[:] = ~again.offset.any(axis=1)
        if effort.frugal:
            again.walk(again.leading(np.flatnonzero(again.open & (again.value > again.centre))))
            again.settled[:] = True
        further = again.finish(None)
        found[:, odd] = np.where(further > found[:, odd], further, found[:, odd])
    return found * [[-1.0], [1.0]]


@np.errstate(all="ignore")
def walked(region: LikelihoodRegion, function: Objective, rows: Index) -> Array:
    """The offsets at which the walks of `extrema` end, by sign, function and region."""
    search = _Ascent(region, function, rows, THOROUGH)
    search.start()
    search.walk(search.each)
    return search.offset


class _Ascent:
    """One maximisation for each sign, function and region. Every array has an entry for each.

    Attributes:
        offset: The best point so far, where the signed function has `value`.
        flat: Whether the function has no slope there.
        rising: Whether it rises outward there.
        settled: Whether that point is the maximum, or cannot become the best of its function's.
    """

    def __init__(
        self, region: LikelihoodRegion, function: Objective, rows: Index, effort: Effort
    ) -> None:
        self.region, self.function, self.effort = region, function, effort
        self.width, self.half, self.p = rows.shape[1], rows.size, region.maxima.shape[1]
        self.each, self.row = np.arange(2 * rows.size), np.tile(rows.ravel(), 2)
        self.sign = np.repeat([-1.0, 1.0], rows.size)
        centre = function(region.maxima[rows.ravel()][None], self.each[: self.half])[0]
        self.centre = np.concatenate([-centre, centre])
        self.offset, self.value = np.zeros((len(self.row), self.p)), np.fmax(self.centre, -np.inf)
        self.on_edge, self.flat, self.rising, self.settled = np.zeros((4, len(self.row)), bool)

    @property
    def best(self) -> Array:
        """For each, the highest value over all the regions of its function and sign."""
        return np.repeat(self.value.reshape(-1, self.width).max(axis=1), self.width)

    @property
    def open(self) -> Mask:
        return ~self.settled & (self.best < np.inf)

    def finish(self, hints: Callable[[], Array] | None) -> Array:
        """From the starts to the greatest value for each sign and function, or NaN."""
        if self.effort.frugal:
            self.settled |= ~np.isin(self.each, self.leading(self.each))
        self.walk(np.flatnonzero(self.open))
        if hints and len(flat := np.flatnonzero(self.open & self.flat)):
            self.try_all(hints()[:, self.row[flat]], flat)
            self.walk(flat)
        if len(flat := self.leading(np.flatnonzero(self.open & self.flat))):
            self.probe(flat)
            self.walk(flat)
        # The barrier takes a thousand calls. A costly function gets it only for inner extremes.
        self.settled |= self.flat | (self.effort.frugal & self.rising)
        if len(stuck := self.leading(np.flatnonzero(self.open))):
            self.behind_barrier(stuck)
        best = self.leading(self.each, 1)
        failed = self.open[best] | np.isnan(self.centre[best])
        return np.where(failed, np.nan, self.value[best]).reshape(2, -1)

    def leading(self, i: Index, count: int = _LEADERS) -> Index:
        """Those of `i` that have the highest few values for their function and sign."""
        i = i[np.lexsort((-self.value[i], i // self.width))]
        rank = np.arange(len(i)) - np.searchsorted(i // self.width, i // self.width)
        return i.compress(rank < (1 if self.effort.frugal else count))

    def signed(self, points: Array, i: Index) -> Array:
        return as_array(self.sign[i] * self.function(points, i % self.half))

    def keep(self, offsets: Array, values: Array, on_edge: Mask, i: Index) -> Mask:
        """Move to those points that are better, and say which are."""
        better: Mask = values > self.value[i]
        self.offset[i[better]], self.value[i[better]] = offsets[better], values[better]
        self.on_edge[i[better]] = on_edge[better]
        return better

    def on_rays(self, directions: Array, i: Index) -> tuple[Array, Array, Mask]:
        """The edge in each direction, the value there, and whether it is a smooth edge."""
        offsets, found = self.region.edge(directions, self.row[i])
        return offsets, self.signed(self.region.points(offsets, self.row[i])[None], i)[0], found

    def try_all(self, directions: Array, i: Index) -> Array:
        """Move to the best of several directions for each, and give the value in all of them."""
        found = self.on_rays(directions.reshape(-1, self.p), np.tile(i, len(directions)))
        values = np.fmax(found[1], -np.inf).reshape(-1, len(i))
        best = values.argmax(axis=0) * len(i) + np.arange(len(i))
        self.keep(found[0][best], found[1][best], found[2][best], i)
        return values

    def gradient(self, i: Index, value: Array) -> Array:
        """That of the signed function, or zero if it is infinite or moves only by rounding."""
        nearby = self.offset[i] + self.effort.step * np.eye(self.p)[:, None]
        change = (self.signed(self.region.points(nearby, self.row[i]), i) - value).T
        still = ~(np.abs(change) > 1e-14 * np.abs(value)[:, None]).any(axis=1, keepdims=True)
        return np.where(still, 0.0, change / self.effort.step)

    def start(self) -> None:
        """Go to the edge along each gradient at the maximum, or against it if that is better."""
        rising, shared = self.each[self.half :], self.width if self.effort.frugal else 1
        source = rising[shared // 2 :: shared]
        gradient = self.gradient(source, self.centre[source]).repeat(shared, axis=0)
        if shared > 1:
            own, other = self.region.axes[self.row[[rising, source.repeat(shared)]]]
            gradient = (gradient[:, None] @ np.linalg.solve(other, own))[:, 0]
        gradient = _unit(gradient)
        offsets, values, found = self.on_rays(np.concatenate([-gradient, gradient]), self.each)
        self.keep(offsets, values, found, self.each)
        self.keep(offsets, -values, found, np.roll(self.each, self.half))

    def slope(self, i: Index) -> tuple[Array, Array]:
        """The function's slope along the edge over its slope outward, and the latter.

        The first is NaN unless the point is on a smooth edge and the function rises outward.
        """
        offset, rows, gradient = self.offset[i], self.row[i], self.gradient(i, self.value[i])
        self.flat[i] = ~gradient.any(axis=1)
        nearby = offset + THOROUGH.step * np.eye(self.p + 1, self.p, -1)[:, None]
        distance = self.region.distance(self.region.points(nearby, rows), rows)
        normal = (distance[1:] - distance[0]).T
        outward, across = np.vecdot(gradient, offset), np.vecdot(normal, offset)
        along = gradient / outward[:, None] - normal / across[:, None]
        self.rising[i] = outward > 0
        regular = self.on_edge[i] & self.rising[i] & (across > 0)
        return np.where(regular[:, None], along, np.nan), outward

    def walk(self, i: Index) -> None:
        """Along the edge, until each has arrived, has fallen behind or is stuck."""
        if not len(i):
            return
        slope, outward = self.slope(i)
        inverse = np.eye(self.p) * np.vecdot(self.offset[i], self.offset[i])[:, None, None]
        failures = np.zeros(len(i))
        for _ in range(_MOST_STEPS):
            step = (inverse @ slope[..., None])[..., 0]
            gain = np.vecdot(slope, step) / 2
            behind = self.value[i] + (_OPTIMISM * gain + _MARGIN) * outward < self.best[i]
            behind &= ~np.isin(i, self.leading(self.each))
            enough = np.where(failures > 1, self.effort.noise, self.effort.tolerance)
            self.settled[i] = behind | (gain < enough)
            go = self.open[i] & np.isfinite(gain) & (failures < 6)
            if not go.any():
                break
            i, slope, outward, inverse, failures, step = (
                each[go] for each in (i, slope, outward, inverse, failures, step)
            )
            before = self.offset[i]
            # No step turns the ray by more than 35°, and one that failed is cut to a third.
            longest = 0.7 * np.linalg.norm(before, axis=1) / np.linalg.norm(step, axis=1)
            step *= (np.minimum(longest, 1) / 3**failures)[:, None]
            moved = self.keep(*self.on_rays(before + step, i), i)
            failures = np.where(moved, 0, failures + 1)
            if moved.any():
                earlier = slope[moved]
                slope[moved], outward[moved] = self.slope(i[moved])
                taken = (self.offset[i] - before)[moved]
                inverse[moved] = _bfgs(inverse[moved], taken, earlier - slope[moved])

    def probe(self, i: Index) -> None:
        """Try directions all round, and then ever closer about the middle of the best ones."""
        rng, middle = np.random.default_rng(0), _unit(self.offset[i])
        for scatter in _SCATTERS:
            noise = rng.normal(size=(self.effort.probes // 2, 1, self.p)) / np.sqrt(self.p)
            directions = _unit(middle + scatter * np.concatenate([noise, -noise]))
            values = self.try_all(directions, i)
            if np.all(values == self.centre[i]):
                break
            best = (values >= self.value[i])[..., None]
            middle = _unit(_unit(self.offset[i]) + (directions * best).sum(axis=0))

    def behind_barrier(self, i: Index) -> None:
        """Maximise the function plus an ever smaller multiple of log(1 − distance²)."""
        rows, origin = self.row[i], self.value[i]
        unit = np.linalg.norm(self.gradient(i, origin), axis=1)
        unit = np.where((unit > 0) & (unit < np.inf), unit, np.abs(origin) + 1e-300)

        def objective(weight: float, points: Array, j: Index) -> Array:
            distance, values = self.region.distance(points, rows[j]), self.signed(points, i[j])
            reached = np.fmax.reduce(np.where(distance <= 1, values, -np.inf), axis=0)
            unbounded = reached - origin[j] > _UNBOUNDED * (unit[j] + np.abs(origin[j]))
            self.value[i[j]] = np.where(unbounded, np.inf, np.fmax(self.value[i[j]], reached))
            # The arcsinh keeps a function that grows exponentially from outrunning the barrier.
            height = np.arcsinh((values - origin[j]) / unit[j]) + weight * np.log1p(-(distance**2))
            return np.where(self.value[i[j]] < np.inf, height, -np.inf)

        # The start is the first point inside, on the way back to the maximum.
        back = self.region.points(np.multiply.outer([0.98, 0.9, 0.6, 0.0], self.offset[i]), rows)
        each = np.arange(len(i))
        points = back[np.isfinite(objective(1.0, back, each)).argmax(axis=0), each]
        for weight in _BARRIERS:
            before, going = self.value[i], partial(objective, weight)
            points, height, converged = maximise(going, points, max_iterations=40)
            # Rounding may put the last point outside, and then the verdict before it stands.
            steady = self.value[i] - before < 1e-3 * (unit + np.abs(before - origin))
            self.settled[i] = np.where(height > -np.inf, converged | steady, self.settled[i])


def _unit(vectors: Array) -> Array:
    """Each at length 1, or zero if it has no direction."""
    scaled = vectors / np.abs(vectors).max(axis=-1, keepdims=True)
    return as_array(np.nan_to_num(scaled / np.linalg.norm(scaled, axis=-1, keepdims=True)))


def _bfgs(inverse: Array, step: Array, fall: Array) -> Array:
    """The inverse of minus the Hessian after a step over which the slope fell so much.

    If it rose, the last estimate was too cautious, and is doubled.
    """
    product = np.vecdot(step, fall)[:, None, None]
    left = np.eye(step.shape[1]) - step[:, :, None] * fall[:, None] / product
    updated = left @ inverse @ left.transpose(0, 2, 1) + step[:, :, None] * step[:, None] / product
    return np.where(product > 0, updated, 2 * inverse)
