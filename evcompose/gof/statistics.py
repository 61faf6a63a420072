"""The test statistics. Each is an exact integral, step by step between the knots of a partition.

They run inside `np.errstate(all="ignore")`. Large values speak against the law.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from evcompose.base.arrays import Array, as_array
from evcompose.gof.exponential_scale import LawCells, Partition
from evcompose.numerics.special import weighted

Statistic: TypeAlias = Callable[[LawCells], Array]

# r/3 − r²/4 + r³/5 − …, highest power first.
_SERIES = [*((-1) ** (j + 1) / (j + 2) for j in range(9, 0, -1)), 0.0]


def stein(cells: LawCells) -> Array:
    """T↑ + T↓: `stein_half` of the sample, and of its mirror image."""
    return stein_half(cells.up) + stein_half(cells.down)


def stein_half(z: Partition) -> Array:
    """(1/n) ∫ G(t)² dt, with G(t) = Σ [(Zᵢ − t)₊ − 1{Zᵢ > t}].

    A term has mean zero at every t only if Z is standard exponential. G is linear between knots.
    """
    steps = _bounded(z.steps)
    falls = z.beyond[..., 1:] * steps
    falls[..., 1::2] -= z.counts / special.exprel(z.steps[..., 1::2])
    g = np.cumsum(falls[..., ::-1], axis=-1)[..., ::-1]
    value = np.vecdot(steps, _mean_square(g, g - falls)) / z.n
    return np.where(z.impossible, np.inf, value)


def outliers(cells: LawCells) -> Array:
    """T↑ alone, which weighs the largest values most."""
    return stein_half(cells.up)


def stability(cells: LawCells) -> Array:
    """(12/n) ∫ H(t)² dt, with H(t) = Σ (exp(t − Zᵢ) − ½) 1{Zᵢ > t}.

    exp(t − Z) is the survival probability of an excess over the higher threshold t, and is uniform
    at every t only if Z is standard exponential. H is linear in eᵗ between knots.
    """
    z = cells.up
    log_mean_sf = np.log1p(np.expm1(-z.steps[..., 1::2]) / 2) - z.start
    log_total = z.total_beyond(np.log(z.counts) + log_mean_sf, np.logaddexp)
    h = np.where(z.beyond > 0, np.exp(z.knots + log_total) - z.beyond / 2, 0.0)
    value = _integrated_square(h[..., 1:], h[..., :-1], _bounded(z.steps))
    return np.where(z.impossible, np.inf, 12 * value / z.n)


def kolmogorov_smirnov(cells: LawCells) -> Array:
    """sup |Fₙ − F|, on both sides of every jump."""
    return as_array(np.abs(_surplus(cells.up)).max(axis=-1))


def cramer_von_mises(cells: LawCells) -> Array:
    """n ∫ (Fₙ(p) − p)² dp, with Fₙ the empirical cdf of the probability transform."""
    d, masses = _surplus(cells.up), -np.diff(np.exp(-cells.up.knots))
    return cells.up.n * as_array(np.vecdot(masses, _mean_square(d[..., :-1], d[..., 1:])))


def anderson_darling(cells: LawCells) -> Array:
    """n ∫ (Fₙ(p) − p)² / (p(1 − p)) dp. The weight is 1/(1 − p) + 1/p: dz on each scale."""

    def half(z: Partition) -> Array:
        d = _surplus(z)
        return _integrated_square(d[..., :-1], d[..., 1:], z.steps)

    return cells.up.n * (half(cells.up) + half(cells.down))


def _surplus(z: Partition) -> Array:
    """The share of the sample past each knot, less the law's."""
    return z.beyond / z.beyond[..., :1] - np.exp(-z.knots)


def _bounded(steps: Array) -> Array:
    """The steps without the endless one, on which both characterizations hold exactly."""
    return np.where(np.isinf(steps), 0.0, steps)


def _mean_square(a: Array, b: Array) -> Array:
    """The mean square of a line from a to b."""
    return (a * a + a * b + b * b) / 3


def _integrated_square(near: Array, far: Array, length: Array) -> Array:
    """∫ f(t)² dt over all steps, for f linear in e⁻ᵗ on each, from `near` at 0 to `far`."""
    # With f = far + (near − far) v, these are ∫ v and ∫ v². Both cancel on a short step.
    r = np.expm1(length)
    short, series = r < 0.03, np.polyval(_SERIES, np.minimum(r, 0.03))
    first = np.where(short, r * (0.5 - series), 1 - 1 / special.exprel(length))
    second = np.where(short, series, 0.5 - first / r)
    each = weighted(far * far, length) + (near - far) * (2 * far * first + (near - far) * second)
    return as_array(each.sum(axis=-1))


WHOLE_LAW: dict[str, Statistic] = {
    "stein": stein,
    "ad": anderson_darling,
    "cvm": cramer_von_mises,
    "ks": kolmogorov_smirnov,
}
WEIGHS_EXTREMES = (stein, anderson_darling)
TAIL: dict[str, Statistic] = {
    "tail_stein": stein,
    "tail_outliers": outliers,
    "tail_stability": stability,
    "tail_ad": anderson_darling,
}


def pvalue(observed: float, replicates: Array) -> float:
    """(1 + #{T* ≥ T})/(R + 1). On discrete data T* often equals T but for its last digits."""
    as_extreme = (replicates >= observed) | np.isclose(replicates, observed, rtol=1e-9, atol=0.0)
    return float(1 + as_extreme.sum()) / (len(replicates) + 1)
