"""The results of a simulation study against the sample size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evcompose.base.errors import DataError, suggest
from evcompose.base.table import Table
from evcompose.plots import canvas

_MEASURES = {"bias": "Bias", "mse": "MSE", "sd": "Standard deviation", "coverage": "Coverage"}
_MARKERS = "os^Dv<>P"


def study(
    table: Table,
    quantities: str | Sequence[str] | None = None,
    measures: str | Sequence[str] = ("bias", "mse"),
    *,
    ax: Any = None,
) -> Figure:
    """Bias and MSE against n: a column for each quantity, and a line for each model.

    Args:
        table: The result of `evcompose.study`.
        quantities: Those to show. By default, all whose true value is known.
        measures: A row for each of these: `"bias"`, `"mse"`, `"sd"` or `"coverage"`.
        ax: One axes for each panel, row by row.

    Returns:
        The figure.

    Examples:
        >>> import evcompose as ec
        >>> table = ec.study(ec.Gamma(2, 3), [ec.Gamma], [50, 200], 20, random_state=0)
        >>> figure = ec.plots.study(table, "shape")
    """
    if not isinstance(table, Table) or not {"model", "n", "quantity", "mse"} <= {*table.columns}:
        raise DataError("This plot takes the table that evcompose.study returns.")
    known = [*dict.fromkeys(table.quantity[np.isfinite(table.truth)].tolist())]
    columns = _chosen(known if quantities is None else quantities, known, "quantity")
    rows = _chosen(measures, [*_MEASURES], "measure")
    axes = canvas.panels(ax, len(rows), len(columns), (3.0, 2.6))
    for i, each in enumerate(axes):
        row, column = divmod(i, len(columns))
        _panel(each, table, columns[column], rows[row])
        title = columns[column].replace("return_level_", "Return level ")
        each.set_title("" if row else canvas.literal(title))
        each.set_xlabel("Sample size n" if row == len(rows) - 1 else "")
        each.set_ylabel("" if column else _MEASURES[rows[row]])
    canvas.legend(max(axes, key=lambda each: len(each.get_legend_handles_labels()[0])))
    return canvas.figure_of(axes[0])


def _chosen(given: str | Sequence[str], known: list[str], what: str) -> list[str]:
    names = [given] if isinstance(given, str) else [*given]
    for name in names or [""]:
        if name not in known:
            raise DataError(f"The study has no {what} {name!r}. {suggest(str(name), known)}")
    return names


def _panel(ax: Axes, table: Table, quantity: str, measure: str) -> None:
    own = table.quantity == quantity
    for i, model in enumerate(dict.fromkeys(table.model.tolist())):
        rows = np.flatnonzero(own & (table.model == model))
        rows = rows[np.argsort(table.n[rows])]
        if len(rows):
            # Hollow markers of different shapes stay visible where two models agree.
            style: dict[str, Any] = {"marker": _MARKERS[i % len(_MARKERS)], "fillstyle": "none"}
            label = canvas.printable(model)
            ax.plot(table.n[rows], table[measure][rows], color=f"C{i}", label=label, **style)
    values, sizes = table[measure][own], np.unique(table.n)
    if measure == "bias":
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=1)
    elif values.min() > 0 and values.max() > 20 * values.min():
        ax.set_yscale("log")
    ax.set_xscale("log")
    ticks = sizes[:: -(-len(sizes) // 5)]
    ax.set_xticks(ticks, [f"{n:,}" for n in ticks])
    ax.set_xticks([], minor=True)
