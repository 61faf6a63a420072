"""Densities over a histogram, with atoms as stems and jumps left open."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from evcompose.algebra.junctions import thresholds_of
from evcompose.algebra.predictive import Predictive
from evcompose.base.arguments import finite_range, renamed
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.sides import Side
from evcompose.core.distribution import Distribution
from evcompose.numerics.sorted_data import Data
from evcompose.plots import canvas
from evcompose.plots.canvas import INK, THRESHOLD
from evcompose.plots.inputs import Curve, Inputs, count_step, drawn_atoms
from evcompose.plots.view import View, bin_edges, default_view

_GREY = "0.82"
_ATOM_AXES = "atoms"
# One for each pixel across a figure of the default size.
_CURVE_POINTS = 600
# A box kernel jumps at every centre. Rings on so many jumps would hide the curve.
_MOST_RINGS = 8
# More dots than this would run together, so the masses of a count are then a line.
_MOST_DOTS = 100
_NOTE: dict[str, Any] = {
    "fontsize": "small",
    "color": INK,
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5},
}


def density(
    results: Any,
    *,
    data: Any = None,
    tail: Side | None = None,
    limits: tuple[float, float] | None = None,
    bins: int | None = None,
    legend: bool = True,
    ax: Axes | None = None,
    focus: Side | None = None,
) -> Axes:
    """The density of a fit or a law, over a histogram of the data if there are any.

    Atoms are stems on a probability axis at the right, where a bar marks the share observed. The
    histogram leaves their observations out, and has the area that is left. At a jump the curve
    is open, with a dot on the side that owns the point. Dashed lines mark the thresholds.
    A count's masses are dots, over the shares observed.
    The histogram of a censored sample is that of its product-limit estimate.

    Args:
        results: As for `diagnostics`, like `data`.
        tail: `"upper"` or `"lower"` shows that whole tail, with a logarithmic density.
        limits: The ends of the axis. By default a long tail is cut, and a note says by how much.
        bins: The number of bins. Those of rounded data hold whole cells, so may be fewer.
        legend: Whether to draw one.
        ax: The axes to draw on.
        focus: The former name of `tail`.

    Returns:
        The axes of the density.

    Examples:
        >>> import evcompose as ec
        >>> ax = ec.plots.density(ec.fit(ec.models.evimm(), ec.datasets.load("seattle")))
    """
    tail = renamed("tail", tail, focus=focus)
    inputs = Inputs.of(results, data, tail)
    view = default_view(inputs) if limits is None else View(*finite_range(limits, "limits"))
    edges = bin_edges(inputs, view, bins)
    ax = canvas.panel(ax)
    heights = np.zeros(1) if inputs.sample is None else _histogram(ax, inputs, edges)
    drawn = np.concatenate(
        [(_masses if count_step(c.dist) else _curve)(ax, c, view) for c in inputs.curves]
    )
    marks = [(u, curve) for u, curve in inputs.thresholds() if view.lo <= u <= view.hi]
    for i, (u, curve) in enumerate(marks):
        ax.axvline(u, color=curve.colour, label="" if i else "Threshold", **THRESHOLD)

    if view.unit is not None:
        canvas.compress(ax, "x", np.array(view[:2]), view.unit)
    canvas.limit(ax, "x", view[:2], 0.03)
    # A pole must not set the height of the axis, so the curves count by their means over bins.
    means = np.concatenate([_bin_means(curve.dist, edges) for curve in inputs.curves])
    top = max(heights.max(), min(drawn.max(initial=0), 1.5 * means.max())) or 1.0
    if tail is None or not drawn.any():
        ax.set_ylim(0, 1.08 * top)
    else:
        visible = heights if heights.any() else means
        ax.set(yscale="log", ylim=(visible[visible > 0].min(initial=top) / 5, 2 * top))
    whole = all(count_step(curve.dist) == 1 for curve in inputs.curves)
    ax.set(xlabel="Value", ylabel="Probability" if whole else "Density")
    if whole and view.unit is None:
        ax.locator_params("x", integer=True)
    _stems(ax, inputs, view)
    if inputs.sample is not None and tail is None:
        _say_what_is_cut(ax, _located(inputs), view)
    if inputs.estimate:
        _say_what_is_censored(ax, inputs)
    if legend:
        crowded_right = np.argmax(means) % (len(edges) - 1) > 0.6 * len(edges)
        canvas.legend(ax, "upper left" if crowded_right else "upper right")
    return ax


def _histogram(ax: Axes, inputs: Inputs, edges: Array) -> Array:
    atoms = np.array([x for curve in inputs.curves for x in drawn_atoms(curve.dist)])
    points = inputs.points
    rest = _located(inputs)
    rest = rest[~np.any(_at(rest.x, atoms[:, None], inputs.step), axis=0)]
    heights = np.histogram(rest.x, edges, weights=rest.w)[0] / points.n / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=_GREY, label=inputs.data_label)
    return as_array(heights)


def _located(inputs: Inputs) -> Data:
    """The points, less those that stand for values censored beyond all others."""
    below, above = inputs.unlocated
    return inputs.points[int(below > 0) : len(inputs.points) - int(above > 0)]


def _at(x: Array, atom: Real, step: float) -> Mask:
    """Whether a value records this atom."""
    return (x - step / 2 < atom) & (atom <= x + step / 2) if step else x == atom


def _bin_means(dist: Distribution, edges: Array) -> Array:
    mass = np.diff(dist.cdf(edges))
    for x, p in drawn_atoms(dist).items():
        mass -= p * ((edges[:-1] < x) & (x <= edges[1:]))
    return np.maximum(mass, 0) / np.diff(edges)


@np.errstate(all="ignore")
def _height(dist: Distribution, x: Array) -> Array:
    """The density of the continuous part, which `pdf` hides at an atom."""
    return np.exp(dist.filled.log_density(x))


@np.errstate(all="ignore")
def _jumps(dist: Distribution, lo: float, hi: float, gap: float) -> Array:
    """Where the density jumps between `lo` and `hi`."""
    # A break may be one rounding step off its threshold, so thresholds come first and win.
    points: list[float] = []
    for x in (*thresholds_of(dist), *map(float, dist.filled.breakpoints())):
        if lo + 2 * gap < x < hi - 2 * gap and all(abs(x - other) > 2 * gap for other in points):
            points.append(x)
    at = np.sort(points)
    return at[~np.isclose(_height(dist, at - gap), _height(dist, at + gap), rtol=1e-3, atol=0)]


def _curve(ax: Axes, curve: Curve, view: View) -> Array:
    """Draw one density, and give its finite heights."""
    dist, (start, end) = curve.dist, curve.dist.support()
    lo, hi = max(view.lo, float(start)), min(view.hi, float(end))
    gap = max(1e-9 * (view.unit or hi - lo), 2e-15 * max(abs(lo), abs(hi)))
    jumps = _jumps(dist, lo, hi, gap)
    # Quantiles find a narrow peak that an even grid would step over.
    grid = np.union1d(view.grid(_CURVE_POINTS), dist.ppf(np.linspace(0.005, 0.995, 100)))
    pieces = [
        [a + gap, *grid[(grid > a + gap) & (grid < b - gap)], b - gap, np.nan]
        for a, b in pairwise([lo, *jumps, hi])
        if a < b
    ]
    x = np.concatenate([[], *pieces])
    y = np.full(len(x), np.nan)
    y[~np.isnan(x)] = _height(dist, x[~np.isnan(x)])
    if dist.has_empirical_part and isinstance(dist, Predictive):
        # A draw whose threshold is further out has only atoms here. The curve is that of the rest.
        share = (_height(dist.laws, x[:, None]) > 0).mean(axis=1)
        y, jumps = np.where(share >= 0.5, y / np.maximum(share, 0.5), np.nan), jumps[:0]
    elif dist.has_empirical_part and (atoms := sorted(dist.atoms.keys() - drawn_atoms(dist))):
        # Where any of the law is the data themselves, only the histogram shows it.
        y[(y == 0) | (atoms[0] <= x) & (x <= atoms[-1])] = np.nan
        jumps = jumps[(jumps < atoms[0]) | (jumps > atoms[-1])]
    ax.plot(x, y, color=curve.colour, label=curve.label)
    for at in jumps if len(jumps) <= _MOST_RINGS else ():
        left, own, right = _height(dist, np.array([at - gap, at, at + gap]))
        sides = (right, left) if abs(own - left) <= abs(own - right) else (left, right)
        for height, face in zip(sides, (ax.get_facecolor(), curve.colour), strict=True):
            ax.plot(at, height, "o", color=curve.colour, mfc=face, markersize=4, zorder=3)
    return as_array(y[np.isfinite(y)])


def _masses(ax: Axes, curve: Curve, view: View) -> Array:
    """Draw the masses of a count over its step, so that they have the scale of a density."""
    dist = curve.dist
    wanted = np.append(view.grid(_CURVE_POINTS), dist.ppf(np.linspace(0.005, 0.995, 100)))
    x = np.unique(
        np.hstack(
            [np.broadcast_to(at, wanted.shape) for at in dist.filled.atom_places.near(wanted)]
        )
    )
    x = x[(view.lo <= x) & (x <= view.hi)]
    y = dist.pmf(x) / count_step(dist)
    style: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linewidth": 0.6}
    ax.plot(x, y, color=curve.colour, label=curve.label, **style if len(x) <= _MOST_DOTS else {})
    return as_array(y)


def _stems(ax: Axes, inputs: Inputs, view: View) -> None:
    # A lone law's stems get a colour of their own, to stand out from a pole of its density.
    alone = len(inputs.curves) == 1
    stems = [
        (x, mass, "C1" if alone else curve.colour)
        for curve in inputs.curves
        for x, mass in drawn_atoms(curve.dist).items()
        if view.lo <= x <= view.hi
    ]
    if not stems:
        return
    twins = [a for a in ax.get_shared_x_axes().get_siblings(ax) if a.get_label() == _ATOM_AXES]
    twin: Any = next((a for a in twins if a.bbox.bounds == ax.bbox.bounds), None) or ax.twinx()
    for x, mass, colour in stems:
        twin.plot([x, x], [0, mass], color=colour, linewidth=2, marker="D", markevery=[1])
    if inputs.sample is not None:
        for x in {x for x, _, _ in stems}:
            share = _observed_mass(inputs, x)
            twin.plot(x, share, "_", color=INK, markersize=13, markeredgewidth=1.5, zorder=1)
    twin.set(label=_ATOM_AXES, ylabel="Probability of an atom", ylim=(0, 1.3 * twin.dataLim.y1))
    twin.grid(False)
    if alone:
        twin.yaxis.label.set_color("C1")
        twin.tick_params(axis="y", colors="C1")
    ax.plot([], [], "D", color="C1" if alone else INK, label="Atom (right axis)")


def _observed_mass(inputs: Inputs, atom: float) -> float:
    """The share of the data at an atom, less what the first law's density puts in its cell."""
    points, step = inputs.points, inputs.step
    share = points.w[_at(points.x, atom, step)].sum() / points.n
    if step:
        cell = inputs.rounded(as_array(atom)) + step * np.array([-0.5, 0.5])
        share -= step * _bin_means(inputs.curves[0].dist, cell)[0]
    return float(share)


def _say_what_is_censored(ax: Axes, inputs: Inputs) -> None:
    for side, weight in enumerate(inputs.unlocated):
        if weight:
            share, end = 100 * weight / inputs.points.n, inputs.points.x[-side]
            _note(ax, side, 0.5, f"{canvas.number(share, 2)}% censored at {canvas.number(end, 3)}")


def _say_what_is_cut(ax: Axes, points: Data, view: View) -> None:
    for side, beyond in enumerate((points.x < view.lo, points.x > view.hi)):
        if count := points.w[beyond].sum():
            _note(ax, side, 0.1, f"{count:,.0f} more, to {canvas.number(points.x[-side], 3)}")


def _note(ax: Axes, side: int, height: float, text: str) -> None:
    """Write a note with an arrow at the left edge, for side 0, or at the right, for 1."""
    x, text, align = (0.98, f"{text} →", "right") if side else (0.02, f"← {text}", "left")
    ax.text(x, height, text, transform=ax.transAxes, ha=align, **_NOTE)
