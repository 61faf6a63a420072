"""The plot of a network's growth curves, on which sites of all sizes can be compared."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from evcompose.base.arrays import Array
from evcompose.base.sides import SIGNS
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution
from evcompose.plots.canvas import DOTS, INK, panel
from evcompose.records.periods import Question
from evcompose.records.sites import SITE, rows_by_site

_MOST_NAMED = 5


def growth_curves(
    pooled: Posterior, odd: Mapping[str, Posterior], question: Question, relative: bool, ax: Any
) -> Axes:
    """Those of the pooled sites with their data, and of the `odd` ones alone."""
    axes, sign = panel(ax), SIGNS[question.tail]
    periods = np.geomspace(1.1, max(question.periods.max(), 100), 60)

    def levels(law: Distribution, periods: Any) -> Array:
        return np.asarray((law.isf if sign > 0 else law.ppf)(1 / periods))

    def growth(x: Array, law: Distribution) -> Array:
        middle = levels(law, 2.0)
        return x / np.where(middle > 0, middle, np.nan) if relative else x - middle

    network, curves, dots = _at_medians(pooled), [], []
    for site, rows in rows_by_site(pooled.sample.covariates[SITE]):
        law, x = network.given(site=site), np.sort(pooled.sample.values[rows])[::-sign]
        curves.append(growth(levels(law, periods), law))
        # Gringorten's plotting positions.
        dots.append([(len(x) + 0.12) / (np.arange(len(x)) + 0.56), growth(x, law)])
    faint = min(0.6, max(0.08, 3 / np.sqrt(len(curves))))
    points = np.hstack(dots)
    points = points[:, (periods[0] <= points[0]) & (points[0] <= periods[-1])]
    axes.plot(*points, color=INK, alpha=faint / 2, label="Years at all sites", **DOTS)
    lines = axes.plot(periods, np.transpose(curves), color="C0", alpha=faint, linewidth=0.8)
    lines[0].set_label("Each site, pooled")
    axes.plot(periods, np.nanmedian(curves, axis=0), "k", linewidth=2, label="Median of the sites")
    axes.set_ylim(axes.get_ylim())  # A wild site must not flatten the rest.
    for i, (site, alone) in enumerate(odd.items()):
        law, label = _at_medians(alone), f"Site {site}, alone" if i < _MOST_NAMED else None
        color = f"C{(3, 1, 2, 4, 5, 7)[min(i, _MOST_NAMED)]}"
        axes.plot(periods, growth(levels(law, periods), law), "--", color=color, label=label)
    axes.set(xscale="log", xlim=periods[[0, -1]], xlabel="Return period (years)")
    axes.set_ylabel(f"Level {'over' if relative else 'less'} the site's 2-year level")
    axes.xaxis.set_major_formatter("{x:,g}")
    for text in axes.legend(fontsize="small", framealpha=0.85, edgecolor="none").get_texts():
        text.set_parse_math(False)
    return axes


def _at_medians(drawn: Posterior) -> Distribution:
    return drawn.model.bind_unchecked(drawn.params)
