"""A likelihood region: the points whose log-likelihood is within r²/2 of a maximum."""

import numpy as np

from evcompose.base.arrays import Array, Index, Mask
from evcompose.numerics.newton import Objective, differences, principal_axes, stencil_around

# That of the first Hessian in Newton's method.
_SPACING = 2e-4
# A flatter direction is given this curvature, so that a first step along it spans a factor of e⁴.
_LEAST_CURVATURE = 0.25
# Without a Hessian, the search starts from standard errors of 0.01.
_GUESSED_CURVATURE = 1e4
# A ray that is still inside at this length has no edge: a parameter is on its way to a bound.
_LONGEST_RAY = 8.0
# One more secant step from this close to the edge ends within about 1e-8 of it.
_NEAR_EDGE = 1e-5
# Enough to halve a bracket down to that, where the secant is of no use.
_MOST_STEPS = 24


class LikelihoodRegion:
    """The region about each row of `maxima`.

    A point is given by its offset from the maximum, along axes that would make the region the
    unit ball if the log-likelihood were quadratic.
    """

    def __init__(self, loglik: Objective, maxima: Array, radius: float) -> None:
        self.loglik, self.maxima, self.radius = loglik, maxima, radius
        count, p = maxima.shape
        spacing, identity = np.full((count, p), _SPACING), np.eye(p)
        stencil = stencil_around(maxima, np.tile(identity, (count, 1, 1)), spacing)
        values = loglik(stencil, np.arange(count))
        information = -differences(values, spacing)[1]
        known = np.isfinite(information).all(axis=(1, 2), keepdims=True)
        curvature, axes = principal_axes(
            np.where(known, information, _GUESSED_CURVATURE * identity)
        )
        self.highest = values[0]
        self.axes = axes * radius / np.sqrt(np.maximum(curvature, _LEAST_CURVATURE))[:, None]

    def points(self, offsets: Array, rows: Index) -> Array:
        """The likelihood's own coordinates of offsets of shape (…, len(rows), p)."""
        found: Array = self.maxima[rows] + (self.axes[rows] @ offsets[..., None])[..., 0]
        return found

    def distance(self, points: Array, rows: Index) -> Array:
        """The likelihood root over the radius: 0 at the maximum, and 1 on the edge."""
        drop = np.maximum(self.highest[rows] - self.loglik(points, rows), 0.0)
        return np.where(np.isnan(drop), np.inf, np.sqrt(2 * drop) / self.radius)

    def long_axes(self, rows: Index) -> Array:
        """For each row, the axes either way along which its region is over twice the ball's size.

        The shape is (rows, any, p), filled up with zeros.
        """
        distinct, place = np.unique(rows, return_inverse=True)
        axes = np.concatenate([sign * np.eye(self.maxima.shape[1]) for sign in (1, -1)])[:, None]
        long = self.distance(self.points(axes, distinct), distinct) < 0.5
        return (axes * long[..., None])[long.any(axis=1)].swapaxes(0, 1)[place]

    def edge(self, offsets: Array, rows: Index) -> tuple[Array, Mask]:
        """Where the ray through each offset leaves the region, and whether it does so smoothly.

        If it does not, the point is the furthest that was found inside.
        """
        # Each ray keeps a bracket, and the last two multiples of its offset for the secant.
        count, longest = len(rows), _LONGEST_RAY / np.linalg.norm(offsets, axis=1)
        inside, outside = np.zeros(count), np.full(count, np.inf)
        now, before, distance_before = np.minimum(longest, 1.0), np.zeros(count), np.zeros(count)
        found, i = np.zeros(count, bool), np.flatnonzero(np.isfinite(longest))
        for _ in range(_MOST_STEPS):
            if not len(i):
                break
            t = now[i]
            distance = self.distance(self.points(t[:, None] * offsets[i], rows[i])[None], rows[i])[
                0
            ]
            inside[i] = lo = np.where(distance <= 1, t, inside[i])
            outside[i] = hi = np.where(distance <= 1, outside[i], t)
            secant = t + (1 - distance) * (t - before[i]) / (distance - distance_before[i])
            usable = (lo <= secant) & (secant <= hi) & np.isfinite(distance + distance_before[i])
            found[i] = near = np.abs(distance - 1) < _NEAR_EDGE
            following = np.where(usable, secant, np.where(near, t, (lo + hi) / 2))
            now[i] = np.minimum(following, np.minimum(3 * t, longest[i]))
            before[i], distance_before[i] = t, distance
            i = i[~near & (lo < longest[i])]
        return np.where(found, now, inside)[:, None] * offsets, found
