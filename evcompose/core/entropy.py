"""The parts of a law's entropy that come from its atoms and from its density."""

import numpy as np

from evcompose.base.arrays import Array, as_array
from evcompose.core.law import Law, stack_knots
from evcompose.numerics.quadrature import FINE, integrate
from evcompose.numerics.special import weighted

# Quadrature keeps this far from a pole, relative to its place, so that the distance to the pole
# still has seven digits. At zero the floats are much closer together.
_CLEARANCE, _CLEARANCE_AT_ZERO = 1e-9, 1e-280
# A panel beside a pole may span three decades of distance from it.
_AWAY_FROM_A_POLE = 10.0 ** np.arange(0, 290, 3)


def entropy_of_atoms(law: Law) -> Array:
    """−Σ p log p, over the atoms of a filled law."""

    def of_one(element: Law, _: Array) -> Array:
        x, log_weights = element._weighed_atoms(np.empty(0))
        return as_array(-weighted(np.exp(log_weights), element.log_mass_at(x)).sum())

    return law._elementwise(of_one, as_array(0.0)) if law.atom_places else as_array(0.0)


def differential_entropy(law: Law) -> Array:
    """−∫ f log f, for the density f of a filled law."""
    if not law.has_density:
        return as_array(0.0)
    ndim = len(law.batch_shape)
    points = stack_knots(law.breakpoints(), ndim)
    reach = np.maximum(_CLEARANCE * np.abs(points), _CLEARANCE_AT_ZERO)
    (lo, below), (hi, above) = (_beside_poles(law, points, sign * reach) for sign in (-1, 1))

    def integrand(x: Array) -> Array:
        log_density = law.log_density(x)
        for start, stop in zip(lo, hi, strict=True):
            log_density = np.where((start < x) & (x < stop), -np.inf, log_density)
        return -np.exp(log_density) * log_density

    factors = _AWAY_FROM_A_POLE if np.any(lo < hi) else [1.0]
    away = (points + (end - points) * factor for end in (lo, hi) for factor in factors)
    knots = stack_knots([law._knots(FINE, ndim), *away], ndim)
    if len(knots) < 2:
        return as_array(0.0)
    median = law.lower_quantile(as_array(0.5))
    return as_array(integrate(integrand, knots[:-1], knots[1:], median).sum(axis=0) + below + above)


def _beside_poles(law: Law, points: Array, step: Array) -> tuple[Array, Array]:
    """Where the sliver on one side of each point ends, and the entropy of all those slivers.

    A pole may hold much mass closer to it than floats resolve. The mass m within a distance d of
    it grows as dᵃ with a < 1, so a = d f(d)/m, and the sliver's entropy is −m (log f(d) + 1/a − 1).
    A point that is no pole gets no sliver.
    """
    end = points + step
    lo, hi = np.minimum(points, end), np.where(step > 0, end, law._before(points))
    log_mass, log_density = law.log_mass_between(lo, hi), law.log_density(end)
    power = np.exp(np.log(np.abs(end - points)) + log_density - log_mass)
    steep = law.log_density(points + step / 4) > log_density + 0.01
    pole = steep & (power > 0) & (power < 1)
    pole[1:] &= points[1:] != points[:-1]
    entropy = -np.exp(log_mass) * (log_density + 1 / power - 1)
    return np.where(pole, end, points), np.where(pole, entropy, 0.0).sum(axis=0)
