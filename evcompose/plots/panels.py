"""A fit against its data: Q-Q and P-P plots, and those beside its return levels and density."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evcompose.algebra.junctions import thresholds_of
from evcompose.base.arguments import renamed
from evcompose.base.arrays import Array, as_array
from evcompose.base.sides import Side
from evcompose.core.distribution import Distribution
from evcompose.plots import canvas
from evcompose.plots.bands import probability_band
from evcompose.plots.canvas import DOTS, INK, THRESHOLD
from evcompose.plots.densities import density
from evcompose.plots.inputs import Curve, Inputs, count_step
from evcompose.plots.marks import band_style, mark_thresholds, quantiles, value_axis
from evcompose.plots.return_levels import return_level

# The first hundred counts each get a cell. Further ones are pooled, by less than the eye can see.
_MOST_CELLS = 1000


def diagnostics(
    results: Any,
    *,
    data: Any = None,
    tail: Side | None = None,
    level: float | None = 0.95,
    per_year: float | None = None,
    ax: Any = None,
    focus: Side | None = None,
) -> Figure:
    """Four panels: `return_level`, `qq`, `pp` and `density`.

    Args:
        results: A fit, a posterior or a law with no free parameter; or several to overlay, as a
            list, a dict by label, or the result of `compare`.
        data: The observations, by default those of the first fit.
        tail: `"upper"` or `"lower"` shows that tail, from a little inside its threshold.
        level: The pointwise level of the simulation bands, or `None` for no bands. They are those
            of the first law, and take its parameters as known.
        per_year: Observations in a year, for return periods in years. Times give it too.
        ax: Four axes to draw on.
        focus: The former name of `tail`.

    Returns:
        The figure.

    Examples:
        >>> import evcompose as ec
        >>> figure = ec.plots.diagnostics(ec.fit(ec.models.evimm(), ec.datasets.load("seattle")))
    """
    tail = renamed("tail", tail, focus=focus)
    shared: dict[str, Any] = {"data": data, "tail": tail}
    Inputs.of(results, data, tail).ranks()  # Refuses bad input before a figure is opened.
    axes = canvas.panels(ax, 2, 2, (4.8, 3.6))
    return_level(results, level=level, per_year=per_year, ax=axes[0], **shared)
    qq(results, level=level, legend=False, ax=axes[1], **shared)
    pp(results, level=level, legend=False, ax=axes[2], **shared)
    density(results, legend=False, ax=axes[3], **shared)
    last = "Mass" if axes[3].get_ylabel() == "Probability" else "Density"
    for each, title in zip(axes, ("Return level", "Q-Q", "P-P", last), strict=True):
        each.set_title(title, loc="left")
    return canvas.figure_of(axes[0])


def qq(
    results: Any,
    *,
    data: Any = None,
    tail: Side | None = None,
    level: float | None = 0.95,
    legend: bool = True,
    ax: Axes | None = None,
    focus: Side | None = None,
) -> Axes:
    """The k-th smallest value against the law's quantile at (k − ½)/n.

    The arguments are those of `diagnostics`. Heavy tails get logarithmic axes. Equal counts are
    spread evenly over their cell, on both axes, so that they do not hide one another.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.qq(ec.Gamma(2, 3), data=ec.Lomax(3, 12).rvs(100, random_state=0))
    """
    tail = renamed("tail", tail, focus=focus)
    inputs = Inputs.of(results, data, tail)
    ranks = inputs.ranks()
    ax, observed = canvas.panel(ax), inputs.ordered(ranks)
    points, p = inputs.points, (ranks - 0.5) / inputs.points.n
    expected = [_spread_quantiles(curve.dist, p) for curve in inputs.curves]
    if inputs.lattice and not inputs.estimate:
        i = np.searchsorted(points.x, observed)
        observed = observed + inputs.lattice * ((ranks - 0.5 - points.below[i]) / points.w[i] - 0.5)
    for curve, x in zip(inputs.curves, expected, strict=True):
        ax.plot(x, observed, **_dot_style(inputs, curve))
    shown = np.concatenate([observed, *expected])
    if level is not None:
        ends = _spread_quantiles(inputs.curves[0].dist, probability_band(inputs, ranks, level))
        ends = ends if inputs.lattice else inputs.rounded(ends)
        ax.fill_between(expected[0], *ends, **band_style(inputs, level))
    mark_thresholds(ax, "x", inputs, tail)
    value_axis(ax, "x", inputs, shown)
    value_axis(ax, "y", inputs, shown)
    return _finish_square(ax, shown, "quantile", legend)


def _spread_quantiles(dist: Distribution, p: Array) -> Array:
    """Those of the law, if it is a count with each mass spread evenly over its cell."""
    if not (step := count_step(dist)):
        return quantiles(dist, p)
    first, last = dist.ppf([p.min(), p.max()])
    cells = np.unique(np.geomspace(1, (last - first) / step + 2, _MOST_CELLS).round())
    x = first + step * (cells - 1.5)
    return as_array(np.interp(p, dist.cdf(x), x))


def pp(
    results: Any,
    *,
    data: Any = None,
    tail: Side | None = None,
    level: float | None = 0.95,
    legend: bool = True,
    ax: Axes | None = None,
    focus: Side | None = None,
) -> Axes:
    """The empirical cdf against the law's, at each distinct value.

    Both are taken halfway up their step, so an atom or a rounding cell that has the right mass
    lies on the diagonal. The arguments are those of `diagnostics`.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.pp(ec.Gamma(2, 3), data=ec.Gamma(2, 3).rvs(100, random_state=0))
    """
    tail = renamed("tail", tail, focus=focus)
    inputs = Inputs.of(results, data, tail)
    ranks, points = inputs.ranks(), inputs.points
    ax, x = canvas.panel(ax), np.unique(inputs.ordered(ranks))
    shown = observed = positions = (ranks - 0.5) / points.n
    if inputs.estimate:
        x = inputs.ordered(ranks)
    else:
        index = np.searchsorted(points.x, x)
        observed = (points.below[index] + points.w[index] / 2) / points.n
    for curve in inputs.curves:
        expected = _mid_cdf(curve.dist, x, inputs.step / 2)
        if inputs.estimate:
            # At the end of an interval the whole step has been taken.
            cells = inputs.estimate
            ends = cells.hi[cells.hi - cells.lo > 1.001 * inputs.step]
            expected = np.where(np.isin(x, ends), curve.dist.cdf(x), expected)
        ax.plot(expected, observed, **_dot_style(inputs, curve))
        shown = np.append(shown, expected[observed >= positions[0]])
        for u in thresholds_of(curve.whole, tail):
            ax.axvline(float(curve.dist.cdf(u)), color=curve.colour, **THRESHOLD)
    if level is not None:
        ends = probability_band(inputs, ranks, level)
        ax.fill_betweenx(positions, *ends, **band_style(inputs, level))
    canvas.limit(ax, "x", shown)
    canvas.limit(ax, "y", shown)
    return _finish_square(ax, shown, "probability", legend)


def _mid_cdf(dist: Distribution, x: Array, half: float) -> Array:
    if half:
        return (dist.cdf(x - half) + dist.cdf(x + half)) / 2
    return dist.cdf(x) - dist.pmf(x) / 2


def _dot_style(inputs: Inputs, curve: Curve) -> dict[str, Any]:
    colour, label = (
        (INK, inputs.data_label) if len(inputs.curves) == 1 else (curve.colour, curve.label)
    )
    return DOTS | {"color": colour, "label": label, "zorder": 3}


def _finish_square(ax: Axes, shown: Array, what: str, legend: bool) -> Axes:
    ends = [shown.min(), shown.max()]
    ax.plot(ends, ends, color="0.45", linewidth=0.9)
    ax.set(xlabel=f"Model {what}", ylabel=f"Empirical {what}")
    if legend:
        canvas.legend(ax, "upper left")
    return ax
