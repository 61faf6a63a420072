"""The data and the fitted quantiles against a covariate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from evcompose.base.arguments import renamed
from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import ConvergenceWarning, DataError, suggest, warn_each
from evcompose.bayes.result import Posterior
from evcompose.covariates.columns import Covariates
from evcompose.covariates.linear import regressions
from evcompose.covariates.rows import Design
from evcompose.covariates.terms import Factor
from evcompose.fitting.result import Fit
from evcompose.plots import canvas
from evcompose.plots.canvas import BAND, DOTS, INK
from evcompose.uncertainty.evidence import Evidence, evidence_of
from evcompose.uncertainty.intervals import IntervalOptions, intervals
from evcompose.uncertainty.levels import Recurring
from evcompose.uncertainty.recurrence import Recurrence

# Sixty points make a smooth curve. More observations than this only darken the picture.
_GRID, _MOST_POINTS = 60, 20_000


def covariate(
    result: Fit | Posterior,
    name: str | None = None,
    quantiles: Any = (0.5, 0.9, 0.99),
    *,
    covariates: Mapping[str, Any] | None = None,
    level: float | None = 0.95,
    legend: bool = True,
    ax: Axes | None = None,
    given: Mapping[str, Any] | None = None,
) -> Axes:
    """The observations against one covariate, with fitted quantiles and their pointwise bands.

    Args:
        result: A fit, whose bands are by the delta method, or a posterior.
        name: The covariate. It may be omitted if the model has only one.
        quantiles: The levels of the curves.
        covariates: Where to hold the others. By default a number is at its median, and a
            factor at its commonest level.
        level: The level of the bands, or `None` for no bands.
        legend: Whether to draw one.
        ax: The axes to draw on.
        given: The former name of `covariates`.

    Examples:
        >>> import evcompose as ec
        >>> rain, days = ec.datasets.load("seattle", time=True)
        >>> model = ec.PointMass(0) | ec.Gamma(scale=ec.Linear("year"))
        >>> ax = ec.plots.covariate(ec.fit(model, ec.Sample(rain, time=days)), "year", [0.9, 0.99])
    """
    given = renamed("covariates", covariates, given=given)
    evidence = evidence_of(result)
    if (sample := evidence.sample) is None:
        raise DataError("plots.covariate takes the result of evcompose.fit or posterior.")
    model, p = evidence.law, real_array(quantiles, "quantiles").ravel()
    name = model.columns[0] if name is None and len(model.columns) == 1 else name
    for wanted in (name, *(given or {})):
        if wanted not in model.columns:
            hint = suggest(str(wanted), model.columns)
            raise DataError(f"Name a covariate of the model, not {wanted!r}. {hint}")
    if not len(p) or not np.all((p > 0) & (p < 1)):
        raise DataError("quantiles are levels between 0 and 1, such as (0.5, 0.99).")
    assert name is not None
    columns = sample.columns(model.columns)
    terms = (part for e in regressions(model).values() for t in e.terms for part in t.parts)
    factors = {term.name for term in terms if isinstance(term, Factor)}
    held = {k: _usual(column, k in factors) for k, column in columns.items() if k != name}
    held |= {k: value for k, value in (given or {}).items() if k != name}
    x = columns[name]
    grid = (
        np.array(columns.levels(name)) if name in factors else np.linspace(x.min(), x.max(), _GRID)
    )
    rows = Covariates.of(held | {name: grid}, len(grid)).only(model.columns)
    estimate, lower, upper = _curves(evidence, Design.of(model, rows, np.ones(len(grid))), p, level)

    ax = canvas.panel(ax)
    if name in factors:
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(x))
        ax.set_xticks(range(len(grid)), [canvas.literal(_text(k)) for k in grid.tolist()])
        order = np.argsort(grid)
        x, grid = order[np.searchsorted(grid, x, sorter=order)] + jitter, np.arange(len(grid))
    _points(ax, x, sample.values)
    for i in np.argsort(-p):
        style: dict[str, Any] = {"color": f"C{i}", "label": f"{canvas.percent(p[i])} quantile"}
        if name in factors:
            ax.hlines(estimate[i], grid - 0.4, grid + 0.4, **style)
            ax.bar(grid, upper[i] - lower[i], 0.8, lower[i], color=f"C{i}", **BAND)
        else:
            ax.plot(grid, estimate[i], **style)
            ax.fill_between(grid, lower[i], upper[i], color=f"C{i}", **BAND)
    ax.use_sticky_edges = False
    ax.set(xlabel=canvas.literal(name), ylabel="Value")
    if held:
        at = ", ".join(f"{k} = {_text(value)}" for k, value in held.items())
        ax.set_title(canvas.literal(f"Curves at {at}"), loc="right", fontsize="small")
    data, values = sample.distinct, np.append(sample.values, estimate)
    spread = max(data.spread, float(np.ptp(data.quantile(np.array([0.5, 0.95])))) / 3)
    if canvas.is_heavy(values, data.centre, spread):
        canvas.compress(ax, "y", values, max(abs(data.centre), spread))
    if legend:
        canvas.legend(ax)
    return ax


def _usual(column: Any, is_factor: bool) -> Any:
    if not is_factor:
        return np.median(column)
    levels, counts = np.unique(column, return_counts=True)
    return levels[counts.argmax()]


def _text(value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{value:g}"


def _points(ax: Axes, x: Array, y: Array) -> None:
    """Of very many, the extremes and an even share of the rest."""
    order, label = np.argsort(y), "Data"
    if len(order) > _MOST_POINTS:
        ends, step = _MOST_POINTS // 20, len(order) // _MOST_POINTS + 1
        order = np.concatenate([order[:ends], order[ends:-ends:step], order[-ends:]])
        label = "Data, thinned"
    alpha = float(np.clip(20 / np.sqrt(len(order)), 0.2, 0.8))
    ax.plot(x[order], y[order], color=INK, alpha=alpha, label=label, zorder=0, **DOTS)


def _curves(evidence: Evidence, rows: Design, p: Array, level: float | None) -> Array:
    """The estimates and the ends of the bands, each with a row for each quantile."""
    recurrence = Recurrence(side="lower", rate=1.0, unit="", rows=rows, each_row=True)
    options: IntervalOptions | None = IntervalOptions(level=level or 0.95)
    if "delta" in evidence.methods:
        options = IntervalOptions(level=level, method="delta") if level else None
    found = intervals([evidence], Recurring(recurrence, 1 / p), options)
    # A quantile that lies on an atom is rightly flat, so only a missing band is worth a word.
    warn_each([text for text in found.warnings if text.category is ConvergenceWarning], depth=1)
    figures = found[:3] if level else found.without_limits(found.estimate)[:3]
    return np.reshape(figures, (3, -1, len(p))).swapaxes(1, 2)
