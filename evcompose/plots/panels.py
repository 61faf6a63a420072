"""A fit against its data: return levels, Q-Q and P-P, and all of them beside the density.

The band is where each order statistic falls in samples simulated from the law. No sample need be
drawn: the cdf at the k-th of n order statistics follows Beta(k, n + 1 − k).
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.arguments import confidence
from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError
from evcompose.base.sides import Side
from evcompose.core.distribution import Distribution
from evcompose.plots import canvas
from evcompose.plots.canvas import BAND, DOTS, INK, THRESHOLD
from evcompose.plots.densities import density
from evcompose.plots.inputs import Curve, Inputs
from evcompose.uncertainty import return_levels
from evcompose.uncertainty.intervals import Method

_INTERVAL_POINTS = 14


def diagnostics(
    results: Any,
    *,
    data: Any = None,
    focus: Side | None = None,
    level: float | None = 0.95,
    per_year: float = 1,
    ax: Any = None,
) -> Figure:
    """Four panels: `return_level`, `qq`, `pp` and `density`.

    Args:
        results: A fit or a law with no free parameter; or several to overlay, as a list, a dict
            by label, or the result of `compare`.
        data: The observations, by default those of the first fit.
        focus: `"upper"` or `"lower"` shows that tail, from a little inside its threshold.
        level: The pointwise level of the simulation bands, or `None` for no bands. They are those
            of the first law, and take its parameters as known.
        per_year: Observations in a year, for return periods in years.
        ax: Four axes to draw on.

    Returns:
        The figure.
    """
    shared: dict[str, Any] = {"data": data, "focus": focus}
    Inputs.of(results, data, focus).ranks()  # Refuses bad input before a figure is opened.
    axes = canvas.panels(ax, 2, 2, (4.8, 3.6))
    return_level(results, level=level, per_year=per_year, ax=axes[0], **shared)
    qq(results, level=level, legend=False, ax=axes[1], **shared)
    pp(results, level=level, legend=False, ax=axes[2], **shared)
    density(results, legend=False, ax=axes[3], **shared)
    for each, title in zip(axes, ("Return level", "Q-Q", "P-P", "Density"), strict=True):
        each.set_title(title, loc="left")
    return canvas.figure_of(axes[0])


def return_level(
    results: Any,
    periods: Any = None,
    *,
    data: Any = None,
    focus: Side | None = None,
    level: float | None = 0.95,
    per_year: float = 1,
    method: Method | None = None,
    legend: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Return levels against their periods, with the i-th most extreme value at n/(i − ½).

    Args:
        results: As for `diagnostics`, like `data`, `level` and `per_year`.
        periods: The shortest and the longest period. By default the curve runs to ten times the
            length of the record.
        focus: `"upper"` starts near the threshold. `"lower"` shows the levels of low values,
            which is also the default for a law whose only tail is a lower one.
        method: In place of the simulation band, each fit's confidence band by this method of
            `evcompose.return_level`: `"profile"`, `"bootstrap"` or `"delta"`.
        legend: Whether to draw one.
        ax: The axes to draw on.
        **options: `n`, `random_state` and `n_jobs`, for the bootstrap.
    """
    inputs, rate = Inputs.of(results, data, focus), return_levels.observations_per_year(per_year)
    first = inputs.curves[0].dist
    only_lower = thresholds_of(first, "lower") and not thresholds_of(first, "upper")
    lower = focus == "lower" or bool(only_lower and focus is None and method is None)
    if options and method is None:
        raise DataError(f"{', '.join(options)} would have no effect without a method.")
    if method and (lower or not any(curve.fit for curve in inputs.curves)):
        raise DataError(
            "A confidence band needs the upper tail of a fit to data that are not truncated. "
            "Leave method out for a simulation band, or fit the negated data for a lower tail."
        )
    spans = _spans(inputs, periods, rate)
    ax, shown = canvas.panel(ax), []
    for curve in inputs.curves:
        shown.append((curve.dist.ppf if lower else curve.dist.isf)(1 / spans))
        ax.plot(spans / rate, shown[-1], color=curve.colour, label=curve.label, zorder=3)
        if method and level is not None and curve.fit:
            years = np.geomspace(spans[0], spans[-1], _INTERVAL_POINTS) / rate
            band = return_levels.return_level(curve.fit, years, rate, level, method, **options)
            label = f"{canvas.percent(level)} {method} interval" if len(shown) == 1 else None
            ax.fill_between(years, band.lower, band.upper, color=curve.colour, label=label, **BAND)
            shown.append(_clipped(np.append(band.lower, band.upper), shown[-1]))
    if inputs.sample is not None:
        shown += _observed_levels(ax, inputs, spans, rate, None if method else level, shown, lower)
    _mark(ax, "y", inputs, "lower" if lower else "upper")
    ax.set(xscale="log", xlim=(spans[0] / rate, spans[-1] / rate), ylabel="Return level")
    ax.set_xlabel(f"Return period ({'observations' if rate == 1 else 'years'})")
    canvas.plain_ticks(ax, "x", spans / rate)
    _value_axis(ax, "y", inputs, np.concatenate(shown))
    if legend:
        canvas.legend(ax)
    return ax


def qq(
    results: Any,
    *,
    data: Any = None,
    focus: Side | None = None,
    level: float | None = 0.95,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The k-th smallest value against the law's quantile at (k − ½)/n.

    The arguments are those of `diagnostics`. Heavy tails get logarithmic axes.
    """
    inputs = Inputs.of(results, data, focus)
    ranks = inputs.ranks()
    ax, observed = canvas.panel(ax), inputs.ordered(ranks)
    expected = [curve.dist.ppf((ranks - 0.5) / inputs.points.n) for curve in inputs.curves]
    for curve, x in zip(inputs.curves, expected, strict=True):
        ax.plot(x, observed, **_dot_style(inputs, curve))
    shown = np.concatenate([observed, *expected])
    if level is not None:
        ax.fill_between(
            expected[0], *_value_band(inputs, ranks, level), **_band_style(inputs, level)
        )
    _mark(ax, "x", inputs, focus)
    _value_axis(ax, "x", inputs, shown)
    _value_axis(ax, "y", inputs, shown)
    return _finish_square(ax, shown, "quantile", legend)


def pp(
    results: Any,
    *,
    data: Any = None,
    focus: Side | None = None,
    level: float | None = 0.95,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The empirical cdf against the law's, at each distinct value.

    Both are taken halfway up their step, so an atom or a rounding cell that has the right mass
    lies on the diagonal. The arguments are those of `diagnostics`.
    """
    inputs = Inputs.of(results, data, focus)
    ranks, points = inputs.ranks(), inputs.points
    ax, x = canvas.panel(ax), np.unique(inputs.ordered(ranks))
    index = np.searchsorted(points.x, x)
    observed = (points.below[index] + points.w[index] / 2) / points.n
    shown = positions = (ranks - 0.5) / points.n
    for curve in inputs.curves:
        expected = _mid_cdf(curve.dist, x, inputs.step / 2)
        ax.plot(expected, observed, **_dot_style(inputs, curve))
        shown = np.append(shown, expected[observed >= positions[0]])
        for u in thresholds_of(curve.dist, focus):
            ax.axvline(float(curve.dist.cdf(u)), color=curve.colour, **THRESHOLD)
    if level is not None:
        ends = _probability_band(ranks, points.n, level)
        ax.fill_betweenx(positions, *ends, **_band_style(inputs, level))
    canvas.limit(ax, "x", shown)
    canvas.limit(ax, "y", shown)
    return _finish_square(ax, shown, "probability", legend)


def _spans(inputs: Inputs, periods: Any, rate: float) -> Array:
    """The return periods of a curve, in observations."""
    if periods is None:
        ends = max(1 / inputs.share, 1.25), 1e4 if inputs.sample is None else 10 * inputs.sample.n
        return np.geomspace(ends[0], max(ends[1], 10 * ends[0]), 400)
    spans = real_array(periods, "periods").ravel() * rate
    if len(spans) < 2 or not 1 < spans.min() < spans.max() < np.inf:
        raise DataError(
            "periods is the shortest and the longest return period, such as (2, 1000). Each must "
            "span more than one observation."
        )
    return np.geomspace(spans.min(), spans.max(), 400)


def _observed_levels(
    ax: Axes,
    inputs: Inputs,
    spans: Array,
    rate: float,
    level: float | None,
    shown: list[Array],
    lower: bool,
) -> list[Array]:
    """Draw the data and their simulation band, and give the values to fit in beside `shown`."""
    ranks, n = inputs.ranks(), inputs.points.n
    observed = n / (ranks - 0.5 if lower else n - ranks + 0.5)
    inside = (observed >= spans[0]) & (observed <= spans[-1])
    values = inputs.ordered(ranks[inside])
    ax.plot(observed / rate, inputs.ordered(ranks), color=INK, label="Data", **DOTS)
    if level is None:
        return [values]
    ends = _value_band(inputs, ranks, level)
    ax.fill_between(observed / rate, *ends, **_band_style(inputs, level))
    return [values, _clipped(ends[:, inside], np.concatenate([*shown, values]))]


def _probability_band(ranks: Array, n: float, level: float) -> Array:
    outside = (1 - confidence(level)) / 2
    return np.asarray(special.betaincinv(ranks, n + 1 - ranks, [[outside], [1 - outside]]), float)


def _value_band(inputs: Inputs, ranks: Array, level: float) -> Array:
    return inputs.rounded(
        inputs.curves[0].dist.ppf(_probability_band(ranks, inputs.points.n, level))
    )


def _mid_cdf(dist: Distribution, x: Array, half: float) -> Array:
    if half:
        return (dist.cdf(x - half) + dist.cdf(x + half)) / 2
    return dist.cdf(x) - dist.pmf(x) / 2


def _clipped(band: Array, values: Array) -> Array:
    """The part of a band that is worth widening the axis for."""
    margin = np.ptp(values) / 2
    return np.clip(np.ravel(band), values.min() - margin, values.max() + margin)


def _band_style(inputs: Inputs, level: float) -> dict[str, Any]:
    label = f"{canvas.percent(level)} simulation band"
    return BAND | {"color": inputs.curves[0].colour, "label": label}


def _dot_style(inputs: Inputs, curve: Curve) -> dict[str, Any]:
    colour, label = (INK, "Data") if len(inputs.curves) == 1 else (curve.colour, curve.label)
    return DOTS | {"color": colour, "label": label, "zorder": 3}


def _mark(ax: Axes, which: canvas.Axis, inputs: Inputs, side: Side | None) -> None:
    line = ax.axvline if which == "x" else ax.axhline
    for i, (u, curve) in enumerate(inputs.thresholds(side)):
        line(u, color=curve.colour, label="" if i else "Threshold", **THRESHOLD)


def _value_axis(ax: Axes, which: canvas.Axis, inputs: Inputs, values: Array) -> None:
    # The typical range is taken far enough out that atoms cannot shrink it to nothing.
    dist = inputs.curves[0].dist
    outer = min(inputs.share, 1 - sum(dist.atoms.values())) or 1.0
    quantile = dist.ppf if inputs.focus == "lower" else dist.isf
    near, far = quantile(outer * np.array([0.5, 0.05]))
    spread = abs(far - near) / (4 if inputs.focus else 3)
    if spread and canvas.is_heavy(values, near, spread):
        canvas.compress(ax, which, values, max(abs(near), spread))
    canvas.limit(ax, which, values)


def _finish_square(ax: Axes, shown: Array, what: str, legend: bool) -> Axes:
    ends = [shown.min(), shown.max()]
    ax.plot(ends, ends, color="0.45", linewidth=0.9)
    ax.set(xlabel=f"Model {what}", ylabel=f"Empirical {what}")
    if legend:
        canvas.legend(ax, "upper left")
    return ax
