"""The threshold diagnostics, drawn.

Each takes what its namesake in `evcompose.diagnostics` takes, or the table that it returned.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from evcompose import diagnostics
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, suggest
from evcompose.base.table import Table
from evcompose.diagnostics.extremes import Diagnostic
from evcompose.plots import canvas
from evcompose.plots.canvas import BAND, DOTS, INK, THRESHOLD, number

_PARAMETERS = {"xi": "Shape ξ", "modified_scale": "Modified scale"}


def mean_residual_life(
    data: Any, *, candidates: Any = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """The mean excess against the threshold. Choose the first from which it is linear.

    Args:
        data: Observations, a fit, or the table from `diagnostics.mean_residual_life`.
        candidates: Thresholds to mark, by default a fit's own. Each gets the line that its GPD
            implies: solid beyond it, and dotted where the GPD is not claimed to hold.
        ax: The axes to draw on.
        **options: `thresholds`, `tail` and `level`, as for the table.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.mean_residual_life(ec.datasets.load("seattle"), candidates=[10, 20])
    """
    table = _table(diagnostics.mean_residual_life, "Mean residual life", data, options)
    fits, ax = _candidate_fits(table, candidates), canvas.panel(ax)
    _trace(ax, table, table.threshold, table.mean_excess, table.lower, table.upper)
    for i, row in enumerate(fits):
        x = np.union1d(table.threshold, row.threshold)
        beyond = table.extremes.sign * (x - row.threshold)
        line = (row.sigma + row.xi * beyond) / (1 - row.xi if row.xi < 1 else np.nan)
        _candidate(ax, i, row.threshold, _label(row), x, line, beyond)
    _finish_thresholds(ax, table).set_ylabel("Mean excess")
    if ax.get_xscale() != "linear":  # A heavy tail's line stays nearly straight on two log axes.
        canvas.compress(ax, "y", table.mean_excess, table.mean_excess.min())
        canvas.limit(ax, "y", table.mean_excess, 0.1)
    return ax


def stability(
    data: Any,
    parameter: str = "xi",
    *,
    candidates: Any = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """A GPD parameter against the threshold. Choose the first from which it is constant.

    `parameter` is `"xi"` or `"modified_scale"`. The other arguments are those of
    `mean_residual_life`.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.stability(ec.datasets.load("seattle"), thresholds=[5, 10, 15, 20])
    """
    if parameter not in _PARAMETERS:
        raise DataError(f"No stability plot shows {parameter!r}. {suggest(parameter, _PARAMETERS)}")
    table = _table(diagnostics.stability, "Parameter stability", data, options)
    fits, ax = _candidate_fits(table, candidates), canvas.panel(ax)
    _trace(ax, table, table.threshold, *(table[parameter + s] for s in ("", "_lower", "_upper")))
    for i, row in enumerate(fits):
        x = np.union1d(table.threshold, row.threshold)
        line = np.full(len(x), getattr(row, parameter))
        beyond = table.extremes.sign * (x - row.threshold)
        _candidate(ax, i, row.threshold, _label(row), x, line, beyond)
    ax.set_ylabel(_PARAMETERS[parameter])
    return _finish_thresholds(ax, table)


def hill(
    data: Any,
    *,
    alt: bool = False,
    reciprocal: bool = False,
    candidates: Any = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The Hill plot. `alt` makes it AltHill, `smooth=2` SmooHill, and both AltSmooHill.

    Args:
        data: Observations, a fit, or the table from `diagnostics.hill`.
        alt: Plot against θ = log k / log n, which gives the highest values more room.
        reciprocal: Plot the tail index α = 1/ξ, with its interval by the delta method.
        candidates: Thresholds to mark, by default a fit's own, each at the nearest order.
        ax: The axes to draw on.
        **options: `orders`, `tail`, `smooth` and `level`, as for the table.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.hill(ec.datasets.load("black_earth"), alt=True)
    """
    table = _table(diagnostics.hill, "Hill estimate", data, options)
    return _by_order(table, candidates, ax, alt=alt, reciprocal=reciprocal)


def pickands(
    data: Any,
    *,
    reciprocal: bool = False,
    candidates: Any = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The Pickands plot. The arguments are those of `hill`, without `alt` and `smooth`.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.pickands(ec.GPD(1, 0.5).rvs(1000, random_state=0))
    """
    table = _table(diagnostics.pickands, "Pickands estimate", data, options)
    return _by_order(table, candidates, ax, alt=False, reciprocal=reciprocal)


def tail_pvalues(
    data: Any, *, candidates: Any = None, ax: Axes | None = None, **options: Any
) -> Axes:
    """The p-value of a GPD test against the threshold. Choose one beyond which they stay high.

    The arguments are those of `mean_residual_life`, with the options of `diagnostics.tail_pvalues`.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.tail_pvalues(ec.Normal(0, 1).rvs(500, random_state=0), random_state=0)
    """
    table = _table(diagnostics.tail_pvalues, "Tail p-values", data, options)
    fits, ax = _candidate_fits(table, candidates), canvas.panel(ax)
    _trace(ax, table, table.threshold, table.pvalue, table.lower, table.upper)
    ax.plot(table.threshold, table.pvalue, color=INK, **DOTS)
    size = 1 - table.level
    ax.axhline(size, color=INK, linestyle=":", linewidth=1, label=f"p = {size:.3g}")
    for i, row in enumerate(fits):
        ax.axvline(row.threshold, color=f"C{i}", label=_label(row), **THRESHOLD)
    ax.set(ylabel="P-value of the GPD", ylim=(-0.02, 1.02))
    return _finish_thresholds(ax, table)


def _table(make: Callable[..., Any], kind: str, data: Any, options: dict[str, Any]) -> Diagnostic:
    if not isinstance(data, Table):
        data = make(data, **options)
    elif options:
        raise DataError(f"The table is made already. Give {', '.join(options)} when you make it.")
    if not isinstance(data, Diagnostic) or not data.kind.endswith(kind):
        raise DataError(f"This plot takes data, or the table from diagnostics.{make.__name__}.")
    return data


def _candidates(table: Diagnostic, candidates: Any) -> Array:
    """The thresholds to mark, checked against the data."""
    extremes = table.extremes
    given = extremes.fitted if candidates is None else candidates
    return extremes.sign * extremes.checked(given) if np.size(given) else np.empty(0)


def _candidate_fits(table: Diagnostic, candidates: Any) -> list[Any]:
    u = _candidates(table, candidates)
    return [*diagnostics.stability(table.extremes, u)] if len(u) else []


def _label(row: Any) -> str:
    return f"u = {number(row.threshold)}, ξ = {number(row.xi, 2)}"


def _trace(ax: Axes, table: Diagnostic, x: Array, y: Array, lower: Array, upper: Array) -> None:
    """An estimate in its band, on an axis that the wild ends of the band do not set."""
    x, y, lower, upper = (column[np.argsort(x)] for column in (x, y, lower, upper))
    source = "Monte Carlo" if "pvalue" in table else "pointwise"
    label = f"{canvas.percent(table.level)} {source} interval"
    ax.fill_between(x, lower, upper, color=INK, label=label, **BAND)
    ax.plot(x, y, color=INK, linewidth=1.2)
    known = np.isfinite(lower) & np.isfinite(upper)
    if known.sum() > 1 and np.ptp(x):
        # Each stretch of the axis has an equal say, however many points lie in it.
        even = np.linspace(x[known][0], x[known][-1], 200)
        lower, y, upper = (np.interp(even, x[known], c[known]) for c in (lower, y, upper))
        lo, hi = np.quantile(y, [0.03, 0.97])
        margin = max(np.median(upper - lower), (hi - lo) / 4)
        canvas.limit(ax, "y", [max(lower.min(), lo - margin), min(upper.max(), hi + margin)])


def _candidate(ax: Axes, i: int, at: float, label: str, x: Array, y: Array, beyond: Array) -> None:
    ax.axvline(at, color=f"C{i}", **THRESHOLD)
    ax.plot(x[beyond >= 0], y[beyond >= 0], color=f"C{i}", label=label)
    ax.plot(x[beyond <= 0], y[beyond <= 0], color=f"C{i}", linestyle=":", linewidth=1.2)


def _top_axis(ax: Axes, label: str, text: Callable[[float], str]) -> None:
    """A second reading of the ticks of the horizontal axis."""
    top = ax.secondary_xaxis("top")
    if ax.get_xscale() == "symlog":  # A secondary axis follows only linear and log scales.
        scale = ax.xaxis.get_transform()
        top.set_xscale("function", functions=(scale.transform, scale.inverted().transform))
    top.set_xlabel(label, fontsize="small")
    lo, hi = ax.get_xlim()
    ticks = [x for x in ax.get_xticks() if lo <= x <= hi]
    top.set_xticks(ticks, [*map(text, ticks)], fontsize="small")
    top.tick_params(which="minor", top=False, labeltop=False)


def _finish_thresholds(ax: Axes, table: Diagnostic) -> Axes:
    extremes, u = table.extremes, table.threshold
    ax.set_xlabel("Threshold u")
    canvas.compress_thresholds(ax, "x", u)
    ax.margins(x=0.01)
    _top_axis(ax, "Exceedances", lambda x: f"{extremes.count(extremes.sign * x):,.0f}")
    canvas.legend(ax)
    return ax


def _by_order(
    table: Diagnostic, candidates: Any, ax: Axes | None, *, alt: bool, reciprocal: bool
) -> Axes:
    marks, ax = _candidates(table, candidates), canvas.panel(ax)
    columns = table.theta if alt else table.order, table.threshold, table.xi, table.upper - table.xi
    x, u, y, margin = (column[np.argsort(table.order)] for column in columns)
    if reciprocal:
        y = 1 / np.where(y == 0, np.nan, y)
        margin = margin * y**2
    _trace(ax, table, x, y, y - margin, y + margin)
    for i, at in enumerate(marks):
        # Among tied order statistics, the first has exactly the exceedances of the threshold.
        row = np.argmin(np.abs(u - at))
        label = f"u = {number(u[row])}, {'α' if reciprocal else 'ξ'} = {number(y[row], 2)}"
        _candidate(ax, i, x[row], label, x, np.full(len(x), y[row]), x[row] - x)
    ax.set_xlabel("θ = log k / log n" if alt else "Order k")
    ax.set_ylabel(f"{'Alt' * alt}{table.kind} of {'α = 1/ξ' if reciprocal else 'ξ'}")
    ax.margins(x=0.01)
    _top_axis(ax, "Threshold u", lambda at: number(np.interp(at, x, u), 3))
    canvas.legend(ax)
    return ax
