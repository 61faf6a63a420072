"""A series in time with its clusters and gaps, and its extremal index over thresholds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from evcompose.base.arguments import side_of
from evcompose.base.arrays import Array, Index
from evcompose.base.errors import DataError
from evcompose.base.sides import SIGNS, Side
from evcompose.diagnostics.extremes import sample_of
from evcompose.plots import canvas
from evcompose.plots.canvas import BAND, DOTS, INK, THRESHOLD, number
from evcompose.samples.sample import Sample
from evcompose.samples.times import DAY, Times, is_dated
from evcompose.series import clusters
from evcompose.series.groups import unweighted

# A longer series is drawn by the least and the greatest value of so many stretches.
_STRETCHES = 4000
# Only the longest gaps are shaded, since the rest are thinner than a pixel and each is slow.
_MOST_SHADED = 500


def series(
    data: Any,
    threshold: float | None = None,
    run: Any = None,
    *,
    tail: Side = "upper",
    ax: Axes | None = None,
) -> Axes:
    """The values against time, with the gaps shaded, and the clusters beyond a threshold.

    Args:
        data: A `Sample` with times, values in the order of time, or a fit or posterior of either.
        threshold: Its exceedances are coloured, and the peak of each cluster is marked.
        run: As for `evcompose.decluster`, like `tail`.
        ax: The axes to draw on.

    Examples:
        >>> import evcompose as ec
        >>> rain, days = ec.datasets.load("seattle", time=True)
        >>> ax = ec.plots.series(ec.Sample(rain, time=days), threshold=20)
    """
    sample = sample_of(data)
    sample = sample if threshold is None and sample.sites is None else unweighted(sample)
    if threshold is None and run is not None:
        raise DataError("run would have no effect without a threshold.")
    found = None if threshold is None else clusters.clusters_of(sample, threshold, run, tail)
    ax, x = canvas.panels(ax, 1, 1, (9.0, 3.6))[0], sample.values
    time = np.arange(len(x)) if sample.time is None else _drawable(sample.time)
    gaps = sample.gaps_in_steps[0]
    rows = np.union1d(_outline(x), np.append(gaps, gaps + 1))
    if sample.timeline is not None and sample.step is None:
        ax.vlines(time[rows], min(x.min(), 0), x[rows], color="0.55", linewidth=0.6)
    else:
        breaks = np.searchsorted(rows, gaps, "right")
        line = np.insert(time[rows], breaks, time[gaps]), np.insert(x[rows], breaks, np.nan)
        ax.plot(*line, color="0.55", linewidth=0.5)
    for i, row in enumerate(gaps[np.argsort(-sample.gaps_in_steps[1])[:_MOST_SHADED]]):
        ax.axvspan(time[row], time[row + 1], color="C1", label="" if i else "Gap", **BAND)
    if found is not None and threshold is not None:
        beyond, count = found.exceedances.rows, len(found.peaks)
        small: dict[str, Any] = DOTS | {"markersize": 2}
        ax.axhline(threshold, color="C0", label=f"Threshold {number(threshold)}", **THRESHOLD)
        ax.plot(
            time[beyond],
            x[beyond],
            color="C0",
            label=f"{len(beyond):,} exceedances",
            **small,
        )
        ax.plot(
            time[found.peaks],
            x[found.peaks],
            "o",
            color=INK,
            markersize=4,
            mfc="none",
            mew=0.8,
            label=f"{count:,} cluster peaks",
        )
        if tail == "lower" and 0 < x.min() < threshold < x.max() / 10:
            # Floods would flatten the droughts.
            ax.set_yscale("log")
            canvas.plain_ticks(ax, "y", x)
    ax.set(xlabel="Row" if sample.time is None else "Time", ylabel="Value")
    ax.margins(x=0.01)
    if time.dtype.kind == "M":
        dates = ConciseDateFormatter(ax.xaxis.get_major_locator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(dates)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, fontsize="small", frameon=False)
    return ax


def _drawable(time: Times) -> Times:
    """Matplotlib's dates run from year 1 to 9999, so times that come near either become years."""
    if not is_dated(time):
        return time
    years = 1970 + (time - np.datetime64(0, "D")) / DAY / 365.2425
    # The axis has margins, and its ticks go a step beyond those.
    room = 1 + (years[-1] - years[0]) / 2
    return time if years[0] - room > 1 and years[-1] + room < 9999 else years


def _outline(x: Array) -> Index:
    """The rows that give a line its look."""
    if (size := len(x) // _STRETCHES) < 3:
        return np.arange(len(x))
    whole = len(x) // size * size
    table, starts = x[:whole].reshape(-1, size), np.arange(0, whole, size)
    return np.concatenate(
        [starts + table.argmin(1), starts + table.argmax(1), np.arange(whole, len(x))]
    )


def extremal_index(
    data: Any,
    thresholds: Any = None,
    *,
    tail: Side = "upper",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The extremal index against the threshold, with its pointwise interval.

    Args:
        data: As for `series`, like `tail`.
        thresholds: By default 30, which leave from a tenth of the values to 20 beyond them.
        ax: The axes to draw on.
        **options: `method`, `run` and `level`, as for `evcompose.extremal_index`.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.extremal_index(ec.datasets.load("black_earth"), [60, 100, 150])
    """
    sample = sample_of(data)
    u = _thresholds(sample, side_of(tail)) if thresholds is None else np.atleast_1d(thresholds)
    table, ax = clusters.extremal_index(sample, u, tail=tail, **options), canvas.panel(ax)
    ax.plot(table.threshold, table.estimate, ".-", color="C0", label="Estimate")
    label = f"{canvas.percent(options.get('level', 0.95))} interval"
    ax.fill_between(table.threshold, table.lower, table.upper, color="C0", label=label, **BAND)
    ax.set(xlabel="Threshold", ylabel="Extremal index θ", ylim=(0, 1.03))
    canvas.legend(ax)
    return ax


def _thresholds(sample: Sample, side: Side) -> Array:
    outward = np.sort(SIGNS[side] * sample.values)[::-1]
    counts = np.geomspace(max(len(outward) / 10, 3), min(20, max(len(outward) / 20, 2)), 30)
    u = np.unique(outward[np.minimum(counts.astype(int), len(outward) - 1)])
    return np.sort(SIGNS[side] * u[np.searchsorted(-outward, -u) >= 2])
