"""The profile likelihood of one threshold or two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from scipy import spatial, special

from evcompose import diagnostics
from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError
from evcompose.base.table import Table
from evcompose.fitting.result import Fit
from evcompose.plots import canvas
from evcompose.plots.canvas import INK, THRESHOLD, number

# About the width of the map in a figure of the default size.
_PIXELS = 300
# More dots than this would run together along the curve.
_MOST_DOTS = 60


def profile_likelihood(
    result: Fit,
    names: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    candidates: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The profile likelihood: a curve for one threshold, and a map for two.

    On the map each place has the colour of the nearest pair in the profile, so large patches show
    where the search was coarse. The darkest colour is the plausible set.

    Args:
        result: A fit in which a threshold was searched.
        names: The one or two thresholds to show, by default all.
        level: The level of the χ² cut, which is a guide only.
        candidates: Further thresholds to mark, or pairs of them on a map.
        ax: The axes to draw on.

    Examples:
        >>> import evcompose as ec
        >>> result = ec.fit(ec.models.evimm(), ec.datasets.load("seattle"))
        >>> ax = ec.plots.profile_likelihood(result)
    """
    table = diagnostics.profile_likelihood(result, names, level=level)
    kept = [*table.columns][:-3]
    if len(kept) > 2:
        raise DataError(f"A plot shows one or two of {', '.join(kept)}. Choose them with names.")
    marks = real_array([] if candidates is None else candidates, "candidates")
    if marks.size % len(kept):
        raise DataError(f"Each candidate must be a pair of {' and '.join(kept)}.")
    ax, cut = canvas.panel(ax), float(special.chdtri(len(kept), 1 - level)) / 2
    if len(kept) == 1:
        _curve(ax, table, kept[0], cut, f"{canvas.percent(level)} χ² cut")
        for i, u in enumerate(marks.ravel(), start=1):
            label = canvas.printable(f"{kept[0]} = {number(u)}")
            ax.axvline(u, color=f"C{i}", label=label, **THRESHOLD)
    else:
        _map(ax, table, kept, cut)
        if marks.size:
            ax.plot(*marks.reshape(-1, 2).T, "X", color="C3", mec="white", label="Candidates")
    canvas.legend(ax)
    return ax


def _curve(ax: Axes, table: Table, name: str, cut: float, label: str) -> None:
    u, loglik, best = table[name], table.loglik, table[int(np.argmax(table.loglik))]
    ax.plot(u, loglik, color=INK, linewidth=1, marker="." if len(u) <= _MOST_DOTS else "")
    ax.axhline(best.loglik - cut, color="C0", linestyle=":", linewidth=1.2, label=label)
    ax.plot(u[table.plausible], loglik[table.plausible], "o", color="C0", markersize=4)
    at = getattr(best, name)
    ax.axvline(at, color="C0", label=f"Best: {name} = {number(at)}", **THRESHOLD)
    canvas.compress_thresholds(ax, "x", u)
    ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.set(xlabel=f"Threshold {name}", ylabel="Profile log-likelihood")


def _map(ax: Axes, table: Table, names: Sequence[str], cut: float) -> None:
    points, drop = np.column_stack([table[name] for name in names]), table.deviance / 2
    canvas.compress_thresholds(ax, "x", points[:, 0])
    canvas.compress_thresholds(ax, "y", points[:, 1])
    # Distances are those on the page.
    placed = ax.transScale.transform(points)
    lo, size = placed.min(axis=0), np.ptp(placed, axis=0)
    steps = np.linspace(0, 1, _PIXELS)
    pixels = np.stack(np.meshgrid(steps, steps), axis=-1)
    nearest = spatial.KDTree((placed - lo) / np.where(size > 0, size, 1)).query(pixels)[1]
    x, y = ax.transScale.inverted().transform(lo + steps[:, None] * size).T
    levels = _levels(cut, drop.max())
    norm = colors.BoundaryNorm(levels, 256)
    image = ax.pcolormesh(x, y, drop[nearest], cmap="YlGnBu_r", norm=norm, rasterized=True)
    bar = ax.figure.colorbar(image, ax=ax, label="Log-likelihood below the maximum")
    bar.set_ticks([*levels], labels=[number(x, 2) for x in levels])
    best = points[np.argmin(drop)]
    label = f"Best: ({number(best[0])}, {number(best[1])})"
    ax.plot(*best, "*", color="C1", markersize=13, mec="white", clip_on=False, label=label)
    ax.set(xlabel=f"Threshold {names[0]}", ylabel=f"Threshold {names[1]}")


def _levels(cut: float, deepest: float) -> Array:
    """0, the cut, and then round numbers up to the deepest drop."""
    for steps in ((1, 2, 5), (1, 3), (1,)):
        rounds = np.outer(10.0 ** np.arange(16), steps).ravel()
        rounds = rounds[rounds > 1.3 * cut]
        rounds = rounds[: np.searchsorted(rounds, deepest) + 1]
        if len(rounds) <= 8:
            break
    return np.concatenate([[0, cut], rounds])
