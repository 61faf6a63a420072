"""Ways to choose a threshold, side by side."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from evcompose.algebra.junctions import thresholds_of
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.reweight import Reweight
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, EvcomposeError, ModelError
from evcompose.base.sides import OPPOSITE, OUTERMOST, Side
from evcompose.core.distribution import Distribution, as_model
from evcompose.diagnostics.excesses import mean_residual_life, stability
from evcompose.diagnostics.extremes import Extremes, sample_of
from evcompose.diagnostics.orders import hill
from evcompose.families.gamma import Gamma
from evcompose.families.gpd import GPD
from evcompose.families.normal import Normal
from evcompose.fitting.fit import quiet_fit
from evcompose.fitting.many import Comparison, label_models
from evcompose.fitting.result import Fit
from evcompose.models import evimm
from evcompose.samples.estimate import Estimate
from evcompose.samples.sample import Sample
from evcompose.samples.standardised import typical

# Each threshold costs a fit. With fewer than 20 exceedances an interval agrees with any curve.
_THRESHOLDS, _FEWEST = 40, 20
# The share of the pointwise 95% intervals further out that a threshold's own curve must meet.
_AGREEMENT = 0.95
_GPD_COLUMNS = ("xi", "xi_se", "sigma", "sigma_se")

Row = dict[str, Any]


def compare_thresholds(
    data: Any,
    models: Any = None,
    *,
    chosen: Mapping[str, float] | None = None,
    tail: Side = "upper",
) -> Comparison:
    """The threshold and the tail that each method gives: a rule of thumb, plots, and mixtures.

    The rows are `"90th percentile"` (the 10th for a lower tail), `"mean excess"`, `"Hill"`,
    `"stability"`, and one for each model. Each plot is read by one rule: take the innermost of
    40 thresholds whose implied curve lies inside 95% of the pointwise intervals further out.

    Args:
        data: Anything that `fit` takes, or a fit.
        models: A list of models, or a dict of them by label. By default a gamma bulk (a normal
            one for negative data or a lower tail) with a GPD tail, whose fraction is the bulk's
            and then free. Beside a gamma those two leave out any zeros, and the EVIMM is added.
        chosen: Thresholds that you read off the plots, by row label. A new label adds a row.
        tail: `"upper"` or `"lower"`.

    Returns:
        A table of `method`, `u`, `exceedances`, `xi`, `sigma` and the models' other parameters,
        with standard errors such as `xi_se`, and the models' fits in `fits`. A method that fails
        has a row of NaN and a note.

    Examples:
        >>> import evcompose as ec
        >>> table = ec.diagnostics.compare_thresholds(ec.datasets.load("seattle"))
        >>> table["90th percentile"].u
        9.9
    """
    extremes = Extremes.of(data, tail)
    sample = sample_of(data)
    if not isinstance(chosen, Mapping | None):
        raise DataError('chosen is a dict of thresholds by label, such as {"Hill": 660}.')
    chosen = chosen or {}
    given = {str(k): extremes.sign * extremes.checked([u]).item() for k, u in chosen.items()}
    tasks, notes = _tasks(models, sample, tail)
    rows: dict[str, Row] = {}
    fits: dict[str, Fit] = {}
    for label in dict.fromkeys([*_READERS, *given, *tasks]):
        try:
            if label in tasks:
                fits[label] = quiet_fit(*tasks[label])
                notes += [f"{label}: {warning}" for warning in fits[label].warnings]
                rows[label] = _model_row(extremes, fits[label])
            else:
                u = given[label] if label in given else _READERS[label](extremes)
                rows[label] = (_hill_row if label == "Hill" else _gpd_row)(extremes, u)
        except EvcomposeError as error:
            rows[label] = {}
            notes.append(f"{label} failed. {error}")

    names = ["u", "exceedances", *_GPD_COLUMNS, *(name for row in rows.values() for name in row)]
    columns: dict[str, Any] = {"method": [*rows]}
    columns |= {name: [row.get(name, np.nan) for row in rows.values()] for name in names}
    if tail == "lower":
        columns["method"][0] = "10th percentile"
    title = f"Thresholds for the {tail} tail, n = {sample.n:g}"
    return Comparison(columns, title, extremes.edge_notes + notes, "method", fits=fits)


def _tasks(
    models: Any, sample: Sample, tail: Side
) -> tuple[dict[str, tuple[Distribution, Sample]], list[str]]:
    """Each model with the sample that it is fitted to, and a note if that is not the whole."""
    if models is not None:
        labelled = label_models(models).items()
        return {label: (as_model(m, "compare_thresholds"), sample) for label, m in labelled}, []
    positive = tail == "upper" and sample.values.min() >= 0
    bulk = Bulk(Gamma if positive else Normal)
    splice = bulk ^ Tail(GPD) if tail == "upper" else Tail(GPD) ^ bulk
    at_zero = (sample.values == 0) & ~sample.is_censored
    zeros = sample.row_weights[at_zero].sum() if positive else 0
    rest = sample.take(~at_zero) if zeros and not at_zero.all() else sample
    tasks = {"EVMM": (splice, rest), "EVMM, free fraction": (Reweight(splice), rest)}
    if not zeros:
        return tasks, []
    note = f"The two EVMM rows leave out the {zeros:,.10g} zero(s), which a gamma cannot hold."
    return tasks | {"EVIMM": (evimm(), sample)}, [note]


def _gpd_row(extremes: Extremes, u: float) -> Row:
    row = vars(stability(extremes, u)[0])
    return {"u": row["threshold"]} | {name: row[name] for name in ("exceedances", *_GPD_COLUMNS)}


def _hill_row(extremes: Extremes, u: float) -> Row:
    count = extremes.count(extremes.sign * u)
    row = hill(extremes, np.rint(count))[0]
    return {"u": u, "exceedances": count, "xi": row.xi, "xi_se": row.se}


def _model_row(extremes: Extremes, result: Fit) -> Row:
    tail = extremes.tail
    if not result.converged:
        raise DataError("The fit did not converge.")
    if not (found := thresholds_of(typical(result.dist, result.sample), tail)):
        raise ModelError(f"{result.model} has no {tail} threshold.")
    row: Row = {}
    for name, value in result.params.items():
        short = name.removesuffix(f"_{tail}")
        if short != "u" and not name.endswith(f"_{OPPOSITE[tail]}"):
            row |= {short: value, f"{short}_se": result.se[name]}
    u = found[OUTERMOST[tail]]
    return row | {"u": u, "exceedances": extremes.count(extremes.sign * u)}


def _scan(extremes: Extremes) -> Array:
    return extremes.sign * extremes.grid(None, _THRESHOLDS, _FEWEST)


def _innermost(u: Array, implied: Array, lower: Array, upper: Array) -> float:
    """The first threshold i whose curve `implied[i]` agrees with the intervals after it."""
    judged = np.triu(np.ones((len(u), len(u)), bool), 1) & np.isfinite(lower)
    inside = judged & (lower <= implied) & (implied <= upper)
    agrees = judged.any(axis=1) & (inside.sum(axis=1) >= _AGREEMENT * judged.sum(axis=1))
    if not agrees.any():
        raise DataError("The plot settles at no threshold. Read one off it, and pass it in chosen.")
    return float(u[np.argmax(agrees)])


def _read_percentile(extremes: Extremes) -> float:
    hidden = extremes.hidden
    data = hidden.turned(Estimate.visible(hidden.sample)).spread() if hidden else extremes.data
    return float(extremes.sign * data.quantile(0.9))


def _read_mean_excess(extremes: Extremes) -> float:
    u = _scan(extremes)
    means, fits = mean_residual_life(extremes, u), stability(extremes, u)
    xi = np.where(fits.xi < 1, fits.xi, np.nan)[:, None]
    lines = (fits.sigma[:, None] + xi * np.abs(u - u[:, None])) / (1 - xi)
    return _innermost(u, lines, means.lower, means.upper)


def _read_hill(extremes: Extremes) -> float:
    u = _scan(extremes)
    u = u[extremes.sign * u > (extremes.resolution or 0.0)]
    table = hill(extremes, np.rint(extremes.count(extremes.sign * u)))
    return _innermost(u, table.xi[:, None], table.lower, table.upper)


def _read_stability(extremes: Extremes) -> float:
    fits = stability(extremes, _scan(extremes))
    return _innermost(fits.threshold, fits.xi[:, None], fits.xi_lower, fits.xi_upper)


_READERS: dict[str, Callable[[Extremes], float]] = {
    "90th percentile": _read_percentile,
    "mean excess": _read_mean_excess,
    "Hill": _read_hill,
    "stability": _read_stability,
}
