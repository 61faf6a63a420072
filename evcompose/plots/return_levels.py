"""Return levels against their periods, with the data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.arguments import renamed
from evcompose.base.arrays import Array, as_array, real_array
from evcompose.base.errors import DataError, quietly
from evcompose.base.sides import SIGNS, Side
from evcompose.core.tabulated import Tabulated
from evcompose.plots import canvas
from evcompose.plots.bands import value_band
from evcompose.plots.canvas import BAND, DOTS, INK
from evcompose.plots.inputs import Inputs
from evcompose.plots.marks import band_style, mark_thresholds, value_axis
from evcompose.samples.sample import Sample
from evcompose.series.groups import first_maxima
from evcompose.uncertainty import return_levels
from evcompose.uncertainty.evidence import evidence_of
from evcompose.uncertainty.intervals import Method
from evcompose.uncertainty.recurrence import Recurrence

_INTERVAL_POINTS = 14


def return_level(
    results: Any,
    periods: Any = None,
    *,
    data: Any = None,
    tail: Side | None = None,
    level: float | None = 0.95,
    per_year: float | None = None,
    method: Method | None = None,
    legend: bool = True,
    ax: Axes | None = None,
    focus: Side | None = None,
    **options: Any,
) -> Axes:
    """Return levels against their periods, with the i-th most extreme value at n/(i − ½).

    A posterior is drawn as its median and credible band, and an average with its own interval. Of
    a dependent series, the points are the peaks of its clusters.

    Args:
        results: As for `diagnostics`, like `data`, `level` and `per_year`.
        periods: The shortest and the longest period. By default the curve runs to ten times the
            length of the record.
        tail: `"upper"` starts near the threshold. `"lower"` shows the levels of low values,
            which is also the default for a law whose only tail is a lower one.
        method: In place of the simulation band, each fit's confidence band by this method of
            `evcompose.return_level`: `"profile"`, `"bootstrap"` or `"delta"`.
        legend: Whether to draw one.
        ax: The axes to draw on.
        focus: The former name of `tail`.
        **options: `n`, `random_state` and `n_jobs`, for the bootstrap.

    Examples:
        >>> import evcompose as ec
        >>> maxima = ec.GEV(50, 10, 0.1).rvs(80, random_state=0)
        >>> ax = ec.plots.return_level(ec.fit(ec.GEV, maxima), per_year=1)
    """
    tail = renamed("tail", tail, focus=focus)
    inputs = Inputs.of(results, data, tail, pooled=True)
    first, sample = inputs.curves[0].dist, inputs.sample
    only_lower = thresholds_of(first, "lower") and not thresholds_of(first, "upper")
    side: Side = tail or ("lower" if only_lower else "upper")
    if options and method is None:
        raise DataError(f"{', '.join(options)} would have no effect without a method.")
    if method and not any(curve.fit for curve in inputs.curves):
        raise DataError("A confidence band needs a fit. Leave method out for a simulation band.")
    recurrence = Recurrence.of(sample, per_year, side)
    rate = recurrence.rate * float(recurrence.theta)
    spans = _spans(inputs, periods, rate, recurrence)
    ax, shown, has_band = canvas.panel(ax), list[Array](), False
    for curve in inputs.curves:
        evidence = evidence_of(curve.fit) if curve.fit else None
        drawn = evidence is not None and "credible" in evidence.methods
        # The levels of a posterior and of an average are not those of their `dist`.
        own = drawn or bool(evidence and evidence.members)
        kind = "credible" if drawn else method or "profile"
        if curve.fit is not None and (own or (method and level)):
            # Each draw's quantile is cheap, unless its cdf is an integral.
            cheap = drawn and not any(isinstance(p, Tabulated) for p in curve.fit.model.nodes())
            years = np.geomspace(spans[0], spans[-1], _INTERVAL_POINTS * (6 if cheap else 1)) / rate
            how: dict[str, Any] = {} if drawn else {"method": kind, **options}
            with quietly():
                band = return_levels.return_level(
                    curve.fit, years, per_year, level or 0.95, tail=side, **how
                )
        if own:
            x, y = years, band.estimate
        else:
            x, y = spans / rate, return_levels.return_level(curve.dist, spans, tail=side).estimate
        ax.plot(x, y, color=curve.colour, label=curve.label, zorder=3)
        shown.append(y)
        if curve.fit is not None and level and (own or method):
            label = f"{canvas.percent(level)} {kind} interval"
            label += ", at the chosen threshold" * ("chosen threshold" in band.title)
            ax.fill_between(
                years,
                band.lower,
                band.upper,
                color=curve.colour,
                label="" if has_band else label,
                **BAND,
            )
            shown.append(_clipped(np.append(band.lower, band.upper), y))
            has_band = True
    if sample is not None and sample.serial is not None:
        # With covariates, the dependence is that of the residuals, but the peaks are the values'.
        plain = sample.with_covariates({}) if sample.covariates else sample
        shown.append(_peaks(ax, plain if plain.serial else sample, recurrence, spans / rate))
    elif sample is not None:
        shown += _observed(ax, inputs, spans, rate, None if has_band else level, shown, side)
    mark_thresholds(ax, "y", inputs, side)
    ax.set(xscale="log", xlim=(spans[0] / rate, spans[-1] / rate), ylabel="Return level")
    undated_and_one = per_year == 1 and (sample is None or sample.time is None)
    ax.set_xlabel(f"Return period ({'observations' if undated_and_one else recurrence.unit})")
    canvas.plain_ticks(ax, "x", spans / rate)
    value_axis(ax, "y", inputs, np.concatenate(shown))
    if legend:
        canvas.legend(ax)
    return ax


def _spans(inputs: Inputs, periods: Any, rate: float, recurrence: Recurrence) -> Array:
    """The return periods of a curve, in observations or clusters."""
    if periods is None:
        sample, shortest = inputs.sample, max(1 / inputs.share, 1.25)
        longest = 1e4 if sample is None else 10 * sample.n * float(recurrence.theta)
        if sample is not None and sample.serial is not None:
            # The extremal index speaks only of the levels at which it was measured, and beyond.
            shortest = sample.n / len(sample.serial.extreme(recurrence.side).rows)
        return np.geomspace(shortest, max(longest, 10 * shortest), 400)
    spans = real_array(periods, "periods").ravel() * rate
    if len(spans) < 2 or not 1 < spans.min() < spans.max() < np.inf:
        raise DataError(
            "periods is the shortest and the longest return period, such as (2, 1000). Each must "
            "span more than one observation."
        )
    return np.geomspace(spans.min(), spans.max(), 400)


def _observed(
    ax: Axes,
    inputs: Inputs,
    spans: Array,
    rate: float,
    level: float | None,
    shown: list[Array],
    side: Side,
) -> list[Array]:
    """Draw the data and their simulation band, and give the values to fit in beside `shown`."""
    ranks, n = inputs.ranks(), inputs.points.n
    observed = n / (ranks - 0.5 if side == "lower" else n - ranks + 0.5)
    inside = (observed >= spans[0]) & (observed <= spans[-1])
    values = inputs.ordered(ranks[inside])
    ax.plot(observed / rate, inputs.ordered(ranks), color=INK, label=inputs.data_label, **DOTS)
    if level is None:
        return [values]
    ends = value_band(inputs, ranks, level)
    ax.fill_between(observed / rate, *ends, **band_style(inputs, level))
    return [values, _clipped(ends[:, inside], np.concatenate([*shown, values]))]


def _peaks(ax: Axes, sample: Sample, recurrence: Recurrence, years: Array) -> Array:
    """Draw the peaks of the clusters that gave the extremal index, and give those in view."""
    assert sample.serial is not None
    found, sign = sample.serial.extreme(recurrence.side), SIGNS[recurrence.side]
    outward = sign * sample.values[found.rows]
    peaks = sign * -np.sort(
        -outward[first_maxima(outward, found.cluster_starts(found.automatic_run()))]
    )
    periods = sample.n / recurrence.rate / (np.arange(len(peaks)) + 0.5)
    ax.plot(periods, peaks, color=INK, label="Cluster peaks", **DOTS)
    return as_array(peaks[(periods >= years[0]) & (periods <= years[-1])])


def _clipped(band: Array, values: Array) -> Array:
    """The part of a band that is worth widening the axis for."""
    margin = np.ptp(values) / 2
    return np.clip(np.ravel(band), values.min() - margin, values.max() + margin)
