"""R's graphical arguments, applied to the axes of a native plot."""

from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from evcompose.base.arguments import finite_range
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, suggest
from evcompose.core.params import constant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLACES = {
    "topleft": "upper left",
    "top": "upper center",
    "topright": "upper right",
    "left": "center left",
    "center": "center",
    "right": "center right",
    "bottomleft": "lower left",
    "bottom": "lower center",
    "bottomright": "lower right",
}


def native_plots() -> ModuleType:
    """`evcompose.plots`, which brings Matplotlib and so loads only when something is drawn."""
    from evcompose import plots

    return plots


def level(args: Mapping[str, Any]) -> float:
    """1 − alpha. Without alpha any level will do, since `decorate` removes the band."""
    alpha = 0.05 if args["alpha"] is None else constant(args["alpha"], "alpha")
    if not 0 < alpha < 1:
        raise DataError(f"alpha must lie between 0 and 1, such as 0.05, but it is {alpha:g}.")
    return 1 - alpha


def limits(args: Mapping[str, Any], name: str) -> tuple[float, float] | None:
    return None if args[name] is None else finite_range(args[name], name)


def show_fractions(ax: "Axes", x: Array) -> None:
    """Turn the counts of exceedances on the top axis into shares."""
    top = ax.child_axes[-1]
    ticks = top.get_xticks()
    top.set_xticks(ticks, [f"{np.mean(x > u):.2g}" for u in ticks], fontsize="small")
    top.xaxis.label.set_text("Tail fraction")


def decorate(ax: "Axes", args: Mapping[str, Any]) -> None:
    from evcompose.plots.canvas import legend

    texts = {"title": args["main"], "xlabel": args["xlab"], "ylabel": args["ylab"]}
    ax.set(**{name: text for name, text in texts.items() if text is not None})
    if ylim := limits(args, "ylim"):
        ax.set_ylim(ylim)
    if args["alpha"] is None:
        ax.collections[-1].remove()
    if drawn := ax.get_legend():
        drawn.remove()
    if (place := args["legend_loc"]) is not None:
        if place not in _PLACES:
            raise DataError(f"There is no legend_loc {place!r}. {suggest(str(place), _PLACES)}")
        legend(ax, _PLACES[place])
