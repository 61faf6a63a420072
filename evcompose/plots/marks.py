"""The band style, threshold lines and axes that plots of a law against its data share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array
from evcompose.base.sides import Side
from evcompose.core.distribution import Distribution
from evcompose.plots import canvas
from evcompose.plots.canvas import BAND, THRESHOLD
from evcompose.plots.inputs import Inputs, drawn_atoms

# On the logit scale a quantile function is so smooth that the eye cannot see these joints.
_KNOTS = 40


def quantiles(dist: Distribution, p: Array) -> Array:
    """The quantiles of a law. Those of a predictive law are costly, so they are interpolated."""
    if not isinstance(dist, Predictive) or p.size <= _KNOTS:
        return dist.ppf(p)
    ends = special.logit([p.min(), p.max()])
    knots = np.union1d(
        np.linspace(ends[0], ends[1], _KNOTS),
        special.logit(np.quantile(p, np.linspace(0, 1, _KNOTS))),
    )
    return np.interp(special.logit(p), knots, dist.ppf(special.expit(knots)))


def band_style(inputs: Inputs, level: float) -> dict[str, Any]:
    label = f"{canvas.percent(level)} simulation band"
    return BAND | {"color": inputs.curves[0].colour, "label": label}


def mark_thresholds(ax: Axes, which: canvas.Axis, inputs: Inputs, side: Side | None) -> None:
    line = ax.axvline if which == "x" else ax.axhline
    for i, (u, curve) in enumerate(inputs.thresholds(side)):
        line(u, color=curve.colour, label="" if i else "Threshold", **THRESHOLD)


def value_axis(ax: Axes, which: canvas.Axis, inputs: Inputs, values: Array) -> None:
    # The typical range is taken far enough out that atoms cannot shrink it to nothing.
    dist = inputs.curves[0].dist
    outer = min(inputs.share, 1 - sum(drawn_atoms(dist).values())) or 1.0
    quantile = dist.ppf if inputs.focus == "lower" else dist.isf
    near, far = quantile(outer * np.array([0.5, 0.05]))
    spread = abs(far - near) / (4 if inputs.focus else 3)
    if spread and canvas.is_heavy(values, near, spread):
        canvas.compress(ax, which, values, max(abs(near), spread))
    canvas.limit(ax, which, values)
