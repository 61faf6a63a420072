"""Maximum likelihood for the GPD, as a search in one dimension.

With θ = ξ/σ fixed, the best ξ is mean log(1 + θy), and ℓ = −k(log σ + 1 + ξ). The search runs in
t = log(1 + θ max y), which covers every θ whose support holds the data, and has no units.

A lone row goes through the same steps as scalars, whose arithmetic is ten times as fast.
"""

from collections.abc import Iterable

import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.numerics.log_sums import FEWEST_TERMS, sum_of_logs, tied_columns

# Enough for halving alone to close any bracket, where Newton's steps are all refused.
_MOST_STEPS = 100
# The formulas divide by θ. This close to 0, half of their digits are left.
_NEAR_ZERO = 1e-6
# The error after a step of Newton's method is its square, so this leaves eight digits.
_STEP_TOLERANCE = 1e-4


def _where(condition: Mask, a: Real, b: Real) -> Array:
    return np.where(condition, a, b) if condition.ndim else as_array(a if condition else b)


def _any(condition: Mask) -> bool:
    return bool(np.count_nonzero(condition) if condition.ndim else condition)


def _clip(value: Array, lo: float, hi: float) -> Array:
    if value.ndim:
        return np.minimum(np.maximum(value, lo), hi)
    return as_array(lo) if value < lo else as_array(hi) if value > hi else value


class _Excesses:
    """Rows of weighted excesses, each as shares z of its largest."""

    def __init__(self, y: Array, w: Array) -> None:
        self.k, self.top = w.sum(axis=-1), y.max(axis=-1)
        self.z, self.w = y / self.top[..., None], w
        self.tied = tied_columns(w) if y.size >= FEWEST_TERMS else None
        if self.tied is not None:
            self.z *= w > 0
        if y.ndim > 1:
            self.rows, self.sums = np.arange(len(y)), np.empty((3, len(y)))

    def start(self) -> Array:
        """t from the first two moments of √z, which exist for tails as heavy as ξ = 1."""
        mean: Array = np.vecdot(self.z, self.w) / self.k
        ratio = (np.vecdot(np.sqrt(self.z), self.w) / self.k) ** 2 / mean
        # That ratio is π/4 for the exponential law, and falls by about 0.2 for each unit of ξ.
        xi = _clip((np.pi / 4 - ratio) / 0.22, -0.4, 0.8)
        return np.log1p(_clip(xi / (mean * (1 - xi)), -0.9, np.inf))

    def keep(self, active: Mask) -> None:
        """The other rows will not move again. They are dropped once that is worth a copy."""
        if 3 * np.count_nonzero(kept := active[self.rows]) < 2 * len(self.rows):
            self.rows, self.z, self.w = self.rows[kept], self.z[kept], self.w[kept]

    def mean_log(self, theta: Array) -> Iterable[Array]:
        """ξ(θ) = mean log(1 + θz), and its first two derivatives."""
        z, w, own = self.z, self.w, theta[self.rows, None] if theta.ndim else theta
        factors = own * z
        factors += 1
        logs = sum_of_logs(factors, w, self.tied)
        # log1p is slow, and needed only where θ is small.
        small = abs(own) < 0.05
        if not theta.ndim:
            logs = np.log1p(own * z) @ w if small else logs
        elif len(i := small.nonzero()[0]):
            logs[i] = np.vecdot(np.log1p(own[i] * z[i]), w[i])
        ratio = np.divide(z, factors, out=factors)
        sums = logs, np.vecdot(ratio, w), -np.vecdot(np.square(ratio, out=ratio), w)
        if not theta.ndim:
            return [total / self.k for total in sums]
        self.sums[:, self.rows] = sums
        return as_array(self.sums / self.k)


def maximise_profile(y: Array, w: Array) -> tuple[Array, Array, Array]:
    """σ, ξ ≥ −1 and ℓ for the excesses `y` in each row, with weights `w`. NaN marks a failure."""
    excesses = _Excesses(y[0], w[0]) if len(y) == 1 else _Excesses(y, w)
    theta, xi = _stationary_point(excesses)
    k, top = excesses.k, excesses.top
    sigma = top * xi / theta
    loglik = -k * (np.log(sigma) + 1 + xi)
    # On the bound the law is uniform up to the largest excess.
    uniform = -k * np.log(top)
    bound = (xi <= -1) | (uniform >= loglik)
    found = _where(bound, top, sigma), _where(bound, -1.0, xi), _where(bound, uniform, loglik)
    sigma, xi, loglik = np.array(found).reshape(3, -1)
    return sigma, xi, loglik


def _stationary_point(excesses: _Excesses) -> tuple[Array, Array]:
    """θ and ξ, by Newton's method within a bracket. A row that is done keeps its t."""
    t, lo, hi = excesses.start(), as_array(-np.inf), as_array(np.inf)
    for _ in range(_MOST_STEPS):
        if _any(near := abs(t) < _NEAR_ZERO):
            t = _where(near, np.copysign(_NEAR_ZERO, t), t)
        theta, dtheta = np.expm1(t), np.exp(t)
        xi, first, second = excesses.mean_log(theta)
        inverse, ratio = 1 / theta, first / xi
        slope = (inverse - ratio - first) * dtheta
        curvature = (ratio * ratio - inverse * inverse - second / xi - second) * dtheta**2 + slope
        step = _where(curvature < 0, _clip(-slope / curvature, -2, 2), np.sign(slope))
        rising = slope > 0
        lo, hi = _where(rising, t, lo), _where(rising, hi, t)

        converged = abs(step) < _STEP_TOLERANCE * _clip(abs(t) + 0.02, 0, 1)
        done = converged | (hi - lo < 4 * _NEAR_ZERO) | ((xi <= -1) & (slope <= 0))
        ahead = t + step
        ahead = _where((lo < ahead) & (ahead < hi), ahead, (lo + hi) / 2)
        if not _any(active := abs(_where(done, np.inf, ahead)) < np.inf):
            break
        t = _where(active, ahead, t)
        if t.ndim:
            excesses.keep(active)
    # The last step is so short that a Taylor series gives ξ there.
    change = _where(converged, dtheta * np.expm1(step), 0.0)
    return theta + change, _where(done, xi + change * (first + change * second / 2), np.nan)
