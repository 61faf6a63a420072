"""Maximum likelihood for the GPD, as a search in one dimension.

With θ = ξ/σ fixed, the best ξ is mean log(1 + θy), and ℓ = −k(log σ + 1 + ξ). The search runs in
t = log(1 + θ max y), which covers every θ whose support holds the data, and has no units.
"""

import numpy as np

from evcompose.base.arrays import Array

_MOST_STEPS = 100
# The formulas divide by θ. This close to 0, half of their digits are left.
_NEAR_ZERO = 1e-6
_STEP_TOLERANCE = 1e-4


def _start(z: Array, share: Array) -> Array:
    """t from the first two moments of √z, which exist for tails as heavy as ξ = 1."""
    mean: Array = np.vecdot(z, share)
    ratio = np.vecdot(np.sqrt(z), share) ** 2 / mean
    # That ratio is π/4 for the exponential law, and falls by about 0.2 for each unit of ξ near it.
    xi: Array = np.clip((np.pi / 4 - ratio) / 0.22, -0.4, 0.8)
    return np.log1p(np.maximum(xi / (mean * (1 - xi)), -0.9))


def _mean_log(theta: Array, z: Array, share: Array) -> tuple[Array, Array, Array]:
    """ξ(θ) = mean log(1 + θz), and its first two derivatives."""
    scaled = theta[:, None] * z
    scaled += 1
    ratio = z / scaled
    xi = np.vecdot(np.log(scaled, out=scaled), share)
    # log1p takes twice as long as log, and is needed only where θ is small.
    if len(small := np.flatnonzero(np.abs(theta) < 0.05)):
        xi[small] = np.vecdot(np.log1p(theta[small, None] * z[small]), share[small])
    return xi, np.vecdot(ratio, share), -np.vecdot(np.square(ratio, out=ratio), share)


def maximise_profile(y: Array, w: Array) -> tuple[Array, Array, Array]:
    """σ, ξ ≥ −1 and ℓ for the excesses `y` in each row, with weights `w`. NaN marks a failure."""
    k, top = w.sum(axis=1), y.max(axis=1)
    z, share = y / top[:, None], w / k[:, None]
    t = _start(z, share)
    lo, hi = np.full(len(t), -np.inf), np.full(len(t), np.inf)
    best_theta, best_xi = np.full(len(t), np.nan), np.full(len(t), np.nan)
    rows = np.arange(len(t))

    for _ in range(_MOST_STEPS):
        t = np.where(np.abs(t) < _NEAR_ZERO, np.copysign(_NEAR_ZERO, t), t)
        theta, dtheta = np.expm1(t), np.exp(t)
        xi, first, second = _mean_log(theta, z, share)
        slope = (1 / theta - first / xi - first) * dtheta
        curvature = ((first / xi) ** 2 - 1 / theta**2 - second / xi - second) * dtheta**2 + slope
        newton = np.minimum(np.maximum(-slope / curvature, -2), 2)
        step = np.where(curvature < 0, newton, np.sign(slope))
        lo, hi = np.where(slope > 0, t, lo), np.where(slope > 0, hi, t)

        converged = np.abs(step) < _STEP_TOLERANCE * np.minimum(np.abs(t) + 0.02, 1)
        done = converged | (hi - lo < 4 * _NEAR_ZERO) | ((xi <= -1) & (slope <= 0))
        if done.any():
            # The last step is so short that a Taylor series gives ξ there.
            change = np.where(converged, dtheta * np.expm1(step), 0.0)
            best_theta[rows[done]] = (theta + change)[done]
            best_xi[rows[done]] = (xi + change * (first + change * second / 2))[done]
        t = t + step
        t = np.where((lo < t) & (t < hi), t, (lo + hi) / 2)
        active = ~done & np.isfinite(t)
        if not active.any():
            break
        if not active.all():
            rows, t, lo, hi, z, share = (a[active] for a in (rows, t, lo, hi, z, share))

    sigma = top * best_xi / best_theta
    loglik = -k * (np.log(sigma) + 1 + best_xi)
    # On the bound the law is uniform up to the largest excess.
    uniform = -k * np.log(top)
    bound = (best_xi <= -1) | (uniform >= loglik)
    sigma, xi = np.where(bound, top, sigma), np.where(bound, -1.0, best_xi)
    return sigma, xi, np.where(bound, uniform, loglik)
