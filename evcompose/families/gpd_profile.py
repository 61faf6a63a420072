"""Maximum likelihood for the GPD, as a search in one dimension.

With θ = ξ/σ fixed, the best ξ is mean log(1 + θy), and ℓ = −k(log σ + 1 + ξ). The search runs in
t = log(1 + θ max y), which covers every θ whose support holds the data, and has no units.
"""

import numpy as np

from evcompose.core.arrays import Array

_MOST_STEPS = 100
# The formulas divide by θ. This close to 0, half of their digits are left.
_NEAR_ZERO = 1e-6


def _start(z: Array, share: Array) -> Array:
    """t from the first two moments of √z, which exist for tails as heavy as ξ = 1."""
    mean = np.vecdot(z, share)
    ratio = np.vecdot(np.sqrt(z), share) ** 2 / mean
    # That ratio is π/4 for the exponential law, and falls by about 0.2 for each unit of ξ near it.
    xi = np.clip((np.pi / 4 - ratio) / 0.22, -0.4, 0.8)
    return np.log1p(np.maximum(xi / (mean * (1 - xi)), -0.9))


def _newton_step(t: Array, z: Array, share: Array) -> tuple[Array, Array, Array]:
    """ξ at t, the slope of ℓ/k there, and a step uphill."""
    theta = np.expm1(t)
    scaled = theta[:, None] * z
    xi = np.vecdot(np.log1p(scaled), share)
    scaled += 1
    ratio = np.divide(z, scaled, out=scaled)
    first = np.vecdot(ratio, share)
    second = -np.vecdot(np.square(ratio, out=ratio), share)
    slope = (1 / theta - first / xi - first) * (1 + theta)
    bend = (-1 / theta**2 - second / xi + (first / xi) ** 2 - second) * (1 + theta) ** 2 + slope
    return xi, slope, np.where(bend < 0, np.clip(-slope / bend, -2, 2), np.sign(slope))


def maximise_profile(y: Array, w: Array) -> tuple[Array, Array, Array]:
    """σ, ξ ≥ −1 and ℓ for the excesses `y` in each row, with weights `w`. NaN marks a failure."""
    k, top = w.sum(axis=1), y.max(axis=1)
    z, share = y / top[:, None], w / k[:, None]
    t = _start(z, share)
    lo, hi = np.full(len(t), -np.inf), np.full(len(t), np.inf)
    best_t, best_xi = np.full(len(t), np.nan), np.full(len(t), np.nan)
    rows = np.arange(len(t))

    for _ in range(_MOST_STEPS):
        t = np.where(np.abs(t) < _NEAR_ZERO, np.where(t < 0, -_NEAR_ZERO, _NEAR_ZERO), t)
        xi, slope, step = _newton_step(t, z, share)
        lo, hi = np.where(slope > 0, t, lo), np.where(slope > 0, hi, t)
        on_bound = (xi <= -1) & (slope <= 0)
        tolerance = np.where(np.abs(t) < 1e-3, 2 * _NEAR_ZERO, 1e-9)
        done = on_bound | (np.abs(step) < tolerance) | (hi - lo < 2 * tolerance)
        best_t[rows[done]], best_xi[rows[done]] = t[done], xi[done]
        t = np.where((lo < t + step) & (t + step < hi), t + step, (lo + hi) / 2)
        going = ~done & np.isfinite(t)
        if not going.any():
            break
        if not going.all():
            rows, t, lo, hi, z, share = (a[going] for a in (rows, t, lo, hi, z, share))

    sigma = top * best_xi / np.expm1(best_t)
    loglik = -k * (np.log(sigma) + 1 + best_xi)
    # On the bound the law is uniform up to the largest excess.
    uniform = -k * np.log(top)
    bound = (best_xi <= -1) | (uniform >= loglik)
    return (
        np.where(bound, top, sigma),
        np.where(bound, -1.0, best_xi),
        np.where(bound, uniform, loglik),
    )
