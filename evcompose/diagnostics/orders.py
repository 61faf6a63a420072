"""Estimates of the tail index from the largest order statistics, X(1) ≥ X(2) ≥ …"""

from typing import Any

import numpy as np
from scipy import special

from evcompose.base.arguments import whole_number
from evcompose.base.arrays import Array, Index, as_array, real_array
from evcompose.base.errors import DataError
from evcompose.base.sides import Side
from evcompose.base.table import Table
from evcompose.diagnostics.extremes import Extremes, wald
from evcompose.diagnostics.hidden import HiddenTail
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import expm1_over
from evcompose.samples.estimate import Estimate

# More orders than this are more than a plot can show.
_MOST_ORDERS = 10_000
# Where each order takes a fit.
_MOST_FITTED = 100
# Rounded values are spread over at most so many points, so that huge weights fit in memory.
_MOST_SPREAD = 10**6


def hill(
    data: Any,
    orders: Any = None,
    *,
    tail: Side = "upper",
    smooth: int | None = None,
    level: float = 0.95,
) -> Table:
    """Hill's estimate of ξ > 0, H(k) = mean of log(X(i)/X(k + 1)) over i ≤ k, at each order k.

    Its standard error is H/√k. Against `theta` = log k / log n it is the AltHill plot. Where
    censoring or truncation hides a part of the tail, H(k) is ξ of the Pareto law fitted beyond
    X(k + 1), at up to 100 orders by default.

    Args:
        data: Anything that `fit` takes, or a fit. Only the n positive values enter, or for the
            lower tail the negative ones. Weights count as frequencies.
        orders: The values of k. By default all, thinned evenly and by ratio beyond 10,000.
        tail: `"upper"` or `"lower"`.
        smooth: A whole number r ≥ 2 gives SmooHill, the mean of H(k + 1), …, H(rk), whose
            variance is 2(1 − log r/(r − 1))/(r − 1) times ξ²/k (Resnick and Stărică).
        level: The confidence level of the pointwise normal intervals.

    Returns:
        A table of `order`, `theta`, the `threshold` X(k + 1), `xi`, `se`, `lower` and `upper`.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.Pareto(shape=2, scale=1).rvs(5000, random_state=0)  # ξ is 0.5.
        >>> print(ec.diagnostics.hill(x, [100, 1000]).xi.round(2))
        [0.5  0.49]
    """
    extremes = Extremes.of(data, tail)
    positive = extremes.data.between((extremes.resolution or 0.0) / 2, np.inf)
    wanted = "positive" if extremes.tail == "upper" else "negative"
    if len(positive) < 2:
        raise DataError(
            f"Hill's estimator of the {extremes.tail} tail needs distinct {wanted} values. "
            "Use pickands or stability, which do not depend on where zero is."
        )
    top, notes = _descending(positive, extremes.resolution)
    if left_out := extremes.data.n - positive.n:
        notes.append(f"{left_out:,.10g} value(s) that are not {wanted} do not enter.")

    r = 1 if smooth is None else whole_number(smooth, "smooth", 2)
    last = int(top.n - 1 + 1e-9) // r
    variance = 1.0 if r == 1 else 2 / (r - 1) * (1 - np.log(r) / (r - 1))
    if extremes.hidden:
        k = _orders(orders, last, _MOST_FITTED)
        xi, se = _fitted_hill(extremes, extremes.hidden, top, k, r)
        se = se * np.sqrt(variance)
    else:
        k = _orders(orders, last)
        # While X(k + 1) stays in one run of ties, k H(k) is constant.
        totals = np.append(0.0, np.cumsum(top.below[1:-1] * np.log(top.x[:-1] / top.x[1:])))
        if r == 1:
            xi = totals[_run(top, k + 1)] / k
        else:
            xi = (_hill_sum(top, totals, r * k) - _hill_sum(top, totals, k)) / ((r - 1) * k)
        se = xi * np.sqrt(variance / k)
    columns = {"order": k, "theta": np.log(k) / np.log(top.n), "threshold": top.x[_run(top, k + 1)]}
    columns |= {"xi": xi} | wald(xi, se, level)
    return extremes.table("Hill estimate" if r == 1 else "SmooHill estimate", level, columns, notes)


def _fitted_hill(
    extremes: Extremes, hidden: HiddenTail, top: Data, k: Index, r: int
) -> tuple[Array, Array]:
    """H(k) by likelihood, or its mean up to order rk, and the standard error of one such H."""
    fitted = k if r == 1 else np.union1d(k, _orders(None, r * int(k.max()), _MOST_FITTED))
    u, position = np.unique(extremes.on_edges(top.x[_run(top, fitted + 1)]), return_inverse=True)
    xi, se = np.transpose([hidden.hill(at) for at in u])[:, position]
    if r == 1 or not (known := np.isfinite(xi)).any():
        return xi[: len(k)], se[: len(k)]
    steps = (np.linspace(order + 1, r * order, min((r - 1) * order, 1000)) for order in k)
    mean = np.array([np.interp(each, fitted[known], xi[known]).mean() for each in steps])
    return mean, mean * (se / xi)[np.searchsorted(fitted, k)]


def pickands(data: Any, orders: Any = None, *, tail: Side = "upper", level: float = 0.95) -> Table:
    """Pickands's estimate of any ξ, log₂((X(k) − X(2k))/(X(2k) − X(4k))), at each order k ≤ n/4.

    Its variance is ξ²(2^(2ξ + 1) + 1)/(2(2^ξ − 1) log 2)²/k. The arguments are those of `hill`,
    but every value enters. Those of a censored sample are the quantiles of its product-limit
    estimate.

    Returns:
        A table of `order`, the `threshold` X(4k), `xi`, `se`, `lower` and `upper`. Where two of
        the three order statistics are tied the estimate is NaN, with a note.

    Examples:
        >>> import evcompose as ec
        >>> x = ec.GPD(1, 0.5).rvs(5000, random_state=0)
        >>> print(ec.diagnostics.pickands(x, [500, 1000]).xi.round(2))
        [0.31 0.58]
    """
    extremes = Extremes.of(data, tail)
    if extremes.hidden:
        top, limits, notes = *_estimated(extremes.hidden), list[str]()
    else:
        (top, notes), limits = _descending(extremes.data, extremes.resolution), (-np.inf, np.inf)
    k = _orders(orders, int(top.n + 1e-9) // 4)
    first, second, fourth = (top.x[_run(top, times * k)] for times in (1, 2, 4))
    unseen = (fourth <= limits[0]) | (first > limits[1])
    tied = ((first == second) | (second == fourth)) & ~unseen
    with np.errstate(all="ignore"):
        xi = np.where(tied | unseen, np.nan, np.log2((first - second) / (second - fourth)))
        variance = (2 ** (2 * xi + 1) + 1) / k
        if extremes.hidden:
            # Each spacing is as uncertain as the count seen in it, which would be k and 2k.
            outer, inner = np.maximum(
                np.diff(extremes.count(np.array([first, second, fourth])), axis=0), 1
            )
            variance = 2 ** (2 * xi + 1) / outer + 2 / inner
        se = np.sqrt(variance) / (2 * np.log(2) * expm1_over(xi, np.log(2)))
    if unseen.any():
        notes.append(f"At {unseen.sum():,} order(s) X(k) or X(4k) is hidden by censoring.")
    if tied.any():
        notes.append(
            f"At {tied.sum():,} order(s) ties leave no estimate. If the values were rounded, say "
            "so with Sample(values, resolution=…)."
        )
    columns = {"order": k, "threshold": fourth, "xi": xi} | wald(xi, se, level)
    return extremes.table("Pickands estimate", level, columns, notes)


def _estimated(hidden: HiddenTail) -> tuple[Data, tuple[float, float]]:
    """The product-limit estimate from its largest value down, and the limits of what it locates."""
    cells = hidden.turned(Estimate.of(hidden.sample))
    if np.isfinite(cells.bounds[1]):
        raise DataError(
            f"Pickands's estimate counts from the most extreme value, but the {hidden.tail} tail "
            "is truncated, which hides how many values lie beyond. Use stability or hill."
        )
    least = cells.hi[0] if np.isinf(cells.lo[0]) else -np.inf
    greatest = cells.lo[-1] if np.isinf(cells.hi[-1]) else np.inf
    return cells.spread()[::-1], (least, greatest)


def _descending(data: Data, step: float | None) -> tuple[Data, list[str]]:
    """The values from the largest down, with rounded ones spread out, and a note if they were."""
    if not step:
        return data[::-1], []
    pieces = np.ceil(data.w * min(1.0, _MOST_SPREAD / data.n)).astype(int)
    cell = np.repeat(np.arange(len(data)), pieces)
    place = (np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell] + 0.5) / pieces[cell]
    spread = Data.of(data.x[cell] + step * (place - 0.5), (data.w / pieces)[cell])
    return spread[::-1], ["The data are rounded, so ties are spread evenly over their cells."]


def _run(top: Data, k: Index) -> Index:
    """The index of the distinct value that is X(k)."""
    return np.searchsorted(top.below[1:], k - 0.5)


def _hill_sum(top: Data, totals: Array, k: Index) -> Array:
    """H(1) + … + H(k). Within a run of ties that is a harmonic sum, so weights may be huge."""
    # ψ(j) at the first order j whose X(j + 1) lies in each run.
    entry = special.digamma(np.maximum(np.floor(top.below + 0.5), 1))
    before = np.append(0.0, np.cumsum(totals * np.diff(entry)))
    run = _run(top, k + 1)
    return as_array(before[run] + totals[run] * (special.digamma(k + 1) - entry[run]))


def _orders(orders: Any, last: int, most: int = _MOST_ORDERS) -> Index:
    if last < 1:
        raise DataError("There are too few observations for even the first order. Use more data.")
    if orders is None:
        if last <= most:
            return np.arange(1, last + 1)
        both = [space(1, last, most // 2) for space in (np.linspace, np.geomspace)]
        return np.unique(np.rint(both).astype(int))
    k = real_array(orders, "orders")
    if k.ndim > 1 or not k.size or not np.all((k >= 1) & (k <= last) & (k == np.rint(k))):
        raise DataError(f"orders must be whole numbers from 1 to {last:,} for these data.")
    return k.ravel().astype(int)
