"""What all figures share: axes, scales, and the look of data, bands and thresholds."""

import re
from typing import Any, Literal, TypeAlias

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError

Axis: TypeAlias = Literal["x", "y"]

INK = "0.25"
BAND: dict[str, Any] = {"alpha": 0.18, "linewidth": 0}
DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0}
THRESHOLD: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 0.9}

# Values that lie this many typical spreads from their centre need a logarithmic axis.
_HEAVY = 30
_NO_WIDTH = "\N{ZERO WIDTH SPACE}"


def panels(ax: Any, rows: int, columns: int, size: tuple[float, float]) -> list[Axes]:
    """The user's axes, or those of a new figure with panels of this size, row by row."""
    if ax is None:
        from matplotlib import pyplot

        inches = (size[0] * columns, size[1] * rows)
        ax = pyplot.subplots(rows, columns, figsize=inches, layout="constrained")[1]
    axes, count = [*np.ravel(ax)], rows * columns
    if len(axes) != count or not all(isinstance(each, Axes) for each in axes):
        raise DataError(
            f"ax must be {count} Matplotlib axes, as from pyplot.subplots({rows}, {columns})."
        )
    return axes


def panel(ax: Axes | None) -> Axes:
    return panels(ax, 1, 1, (6.0, 4.0))[0]


def figure_of(ax: Axes) -> Figure:
    return ax.figure.figure


def legend(ax: Axes, loc: Any = "best") -> None:
    if ax.get_legend_handles_labels()[0]:
        drawn = ax.legend(loc=loc, fontsize="small", framealpha=0.85, edgecolor="none")
        for text in drawn.get_texts():
            text.set_text(text.get_text().removeprefix(_NO_WIDTH))


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def number(x: float, digits: int = 4) -> str:
    return f"{float(f'{x:.{digits}g}'):,g}".replace("-", "−")


def literal(text: str) -> str:
    """A user's text, escaped so that Matplotlib draws it as it is and does not typeset it."""
    # Few fonts have the splice's own sign. Matplotlib's default has one that looks the same.
    return re.sub(r"(?<!\\)\$", r"\\$", text).replace("⟂", "⊥")


def printable(label: str) -> str:
    """A user's text as a label for a legend, which would skip one that began with `_`."""
    return _NO_WIDTH * label.startswith("_") + literal(label)


def is_heavy(values: Array, centre: float, spread: float) -> bool:
    """Whether a linear axis that held these values would crush the typical ones."""
    return bool(np.max(np.abs(values[np.isfinite(values)] - centre), initial=0) > _HEAVY * spread)


def compress(ax: Axes, which: Axis, values: Array, unit: float) -> None:
    """Make an axis logarithmic. If the values come near zero, it is linear within about `unit`."""
    set_scale = ax.set_xscale if which == "x" else ax.set_yscale
    if np.nanmin(values) > unit / 100:
        set_scale("log")
    else:
        set_scale("symlog", linthresh=10 ** np.rint(np.log10(unit)), linscale=0.6)
        ax.locator_params(which, numticks=8 if which == "x" else 12)
    plain_ticks(ax, which, values)


def compress_thresholds(ax: Axes, which: Axis, u: Array) -> None:
    """Give thresholds a logarithmic axis if most of them would crowd into one end."""
    near, typical = np.quantile(np.abs(u), [0.1, 0.5])
    if typical and np.ptp(u) > 8 * typical:
        compress(ax, which, u, near or typical)


def plain_ticks(ax: Axes, which: Axis, values: Array) -> None:
    """Write 0.1 and 1,000 on a logarithmic axis, unless the numbers are long."""
    axis, size = ax.xaxis if which == "x" else ax.yaxis, np.abs(values[np.isfinite(values)])
    if 1e-2 < size.max() < (1e3 if which == "x" and values.min() < 0 else 1e5):
        axis.set_major_formatter(lambda x, _: number(x))
        axis.set_minor_formatter(ticker.NullFormatter())
        if size.max() < 300 * size.min() and values.min() * values.max() > 0:
            # They go on beyond the values, for whatever is added to the axes later.
            decades = 10.0 ** (np.floor(np.log10(size.min())) + np.arange(-1, 12))
            ticks = np.outer(decades, (1, 2, 5)).ravel()
            axis.set_major_locator(ticker.FixedLocator([*np.copysign(ticks, values.min())]))


def limit(ax: Axes, which: Axis, values: ArrayLike, margin: float = 0.04) -> None:
    """Fit an axis to these values alone, with a margin that is even on its own scale."""
    values = np.ravel(values)[np.isfinite(np.ravel(values))]
    if values.size and np.ptp(values):
        transform = (ax.xaxis if which == "x" else ax.yaxis).get_transform()
        lo, hi = transform.transform(np.array([values.min(), values.max()]))
        ends = np.array([lo, hi]) + margin * (hi - lo) * np.array([-1, 1])
        (ax.set_xlim if which == "x" else ax.set_ylim)(*transform.inverted().transform(ends))
