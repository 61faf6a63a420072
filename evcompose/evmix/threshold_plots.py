"""evmix's plots for choosing a threshold. Each draws a native plot, and returns evmix's table."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from evcompose import diagnostics
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, suggest
from evcompose.base.table import Table
from evcompose.core.params import constant
from evcompose.evmix.arguments import REQUIRED, Arguments, Defaults, Function, Implied, define
from evcompose.evmix.decoration import decorate, level, limits, native_plots, show_fractions

_WALD = {"se": "se", "cil": "lower", "ciu": "upper"}


def _wald(theirs: str, ours: str = "") -> dict[str, str]:
    """evmix's names for a standard error and an interval, each with the native name."""
    return {theirs.format(prefix): ours + name for prefix, name in _WALD.items()}


_EXCESS = {"u": "threshold", "nu": "exceedances"}
_MEAN = _EXCESS | {"mean_excess": "mean_excess", "sd_excess": "sd"}
_MEAN |= {"cil_excess": "lower", "ciu_excess": "upper"}
_SHAPE = _EXCESS | {"sigmau": "sigma", "xi": "xi"} | _wald("{}_sigmau", "sigma_")
_SHAPE |= _wald("{}_xi", "xi_")
_SCALE = _SHAPE | {"cov12": "cov", "mod_sigmau": "modified_scale"}
_SCALE |= _wald("mod_{}_sigmau", "modified_scale_")


def _columns(table: Table, names: Mapping[str, str], args: Arguments) -> dict[str, Array]:
    """A native table's columns under evmix's names. Without `alpha` it has no intervals."""
    unwanted = ("lower", "upper") if args["alpha"] is None else ()
    return {theirs: table[ours] for theirs, ours in names.items() if not ours.endswith(unwanted)}


def _thresholds(args: Arguments, x: Array, fewest: int) -> Array:
    """`nt` even steps across `tlim`, or the values there if those are fewer."""
    if len(x) <= 2 * fewest + 3 and args["tlim"] is None:
        raise DataError(f"{len(x)} values are too few for the default thresholds. Give tlim.")
    lo, hi = limits(args, "tlim") or (np.median(x), np.sort(x)[-fewest - 2])
    count = min(100, len(x)) if args["nt"] is _STEPS else constant(args["nt"], "nt")
    if count < 2 or count % 1:
        raise DataError(f"nt must be a whole number from 2 up, not {count:g}.")
    within = np.unique(x[(lo <= x) & (x <= hi) & (x < x.max())])
    return within if 1 < len(within) < count else np.linspace(lo, hi, int(count))


def _candidates(args: Arguments, x: Array, shown: Array) -> Array:
    """The thresholds to mark. The default one is left out where it is off the plot."""
    if args["try_thresh"] is _TRY:
        u = np.quantile(x, 0.9)
        return np.array([u] if shown.min() <= u <= shown.max() else [])
    return np.empty(0) if args["try_thresh"] is None else args.vector("try_thresh")


def _by_threshold(args: Arguments, diagnose: Function, fewest: int) -> tuple[Table, Any]:
    """The native table, and a function that draws it with a native plot."""
    x = args.finite("data")
    table = diagnose(x, _thresholds(args, x, fewest), level=level(args))
    candidates = _candidates(args, x, table.threshold)

    def draw(plot: Function, ax: Any, **changes: Any) -> None:
        ax = plot(table, candidates=candidates, ax=ax)
        if args.flag("p_or_n"):
            show_fractions(ax, x)
        decorate(ax, {**args, **changes})

    return table, draw


def _mrlplot(args: Arguments) -> Table:
    table, draw = _by_threshold(args, diagnostics.mean_residual_life, 5)
    draw(native_plots().mean_residual_life, args["ax"])
    return Table(_columns(table, _MEAN, args), table.title, table.notes)


def _stability(parameter: str, names: Mapping[str, str], args: Arguments) -> Table:
    table, draw = _by_threshold(args, diagnostics.stability, 10)
    draw(partial(native_plots().stability, parameter=parameter), args["ax"])
    return Table(_columns(table, names, args), table.title, table.notes)


def _tcplot(args: Arguments) -> Table:
    from evcompose.plots.canvas import panels

    table, draw = _by_threshold(args, diagnostics.stability, 10)
    top, bottom = panels(args["ax"], 2, 1, (6.0, 3.8))
    draw(native_plots().stability, top, ylim=args["ylim_xi"], **_SHAPE_TEXT)
    scale = partial(native_plots().stability, parameter="modified_scale")
    draw(scale, bottom, ylim=args["ylim_sigmau"], **_SCALE_TEXT)
    return Table(_columns(table, _SCALE, args), table.title, table.notes)


def _by_order(args: Arguments, x: Array, diagnose: Function, plot: Function, first: int) -> Table:
    """Draw the orders that the limits allow, and return the native table of all orders."""
    table: Table = diagnose(x, level=level(args))
    lo, hi = limits(args, "orderlim") or (first if args["tlim"] is None else 1, np.inf)
    low, high = limits(args, "tlim") or (-np.inf, np.inf)
    k, u = table.order, table.threshold
    if np.count_nonzero(shown := (lo <= k) & (k <= hi) & (low <= u) & (u <= high)) < 2:
        raise DataError("Fewer than two orders lie within orderlim and tlim. Widen them.")
    ax = plot(
        diagnose(x, k[shown], level=level(args)),
        reciprocal=args.flag("y_alpha"),
        candidates=_candidates(args, x, u[shown]),
        ax=args["ax"],
    )
    decorate(ax, args)
    return table


def _order_columns(x: Array, table: Table) -> dict[str, Array]:
    return {"data": np.sort(x)[-table.order], "ks": table.order}


def _hillplot(args: Arguments) -> Table:
    if (kind := args["hill_type"]) not in (kinds := ("Hill", "SmooHill")):
        raise DataError(f"There is no hill_type {kind!r}. {suggest(str(kind), kinds)}")
    x = args.finite("data")
    x = args.drop(x, x <= 0, "non-positive value(s) of data")
    if args["main"] is _TITLE:
        args["main"] = f"{'Alt' * args.flag('x_theta')}{kind} Plot"
    diagnose = partial(diagnostics.hill, smooth=args["r"] if kind == "SmooHill" else None)
    plot = partial(native_plots().hill, alt=args.flag("x_theta"))
    drawn = _by_order(args, x, diagnose, plot, first=3)
    plain = drawn
    if kind == "SmooHill":
        orders = np.union1d(drawn.order, diagnostics.hill(x).order)
        plain = diagnostics.hill(x, orders, level=level(args))
    columns = _order_columns(x, plain) | _columns(plain, {"H": "xi"} | _wald("{}_H"), args)
    if kind == "SmooHill":
        names = {"smooks": "order", "smooH": "xi"} | _wald("{}_smooH")
        for name, values in _columns(drawn, names, args).items():
            columns[name] = np.full(len(plain), np.nan)
            columns[name][np.isin(plain.order, drawn.order)] = values
    return Table(columns, drawn.title, drawn.notes)


def _pickandsplot(args: Arguments) -> Table:
    x = args.finite("data")
    table = _by_order(args, x, diagnostics.pickands, native_plots().pickands, first=1)
    columns = _columns(table, {"Pick": "xi"} | _wald("{}_Pick"), args)
    return Table(_order_columns(x, table) | columns, table.title, table.notes)


def _text(main: Any, xlab: str | None = None, ylab: str | None = None) -> Defaults:
    return {"main": main, "xlab": xlab, "ylab": ylab}


def _style(legend_loc: str, limits: tuple[str, ...] = ("ylim",)) -> Defaults:
    return {"alpha": 0.05, **dict.fromkeys(limits), "legend_loc": legend_loc, "try_thresh": _TRY}


_TRY, _STEPS = Implied("0.9 quantile of data"), Implied("min(100, len(data))")
_TITLE = Implied("the name of the plot")
_GRID = {"tlim": None, "nt": _STEPS, "p_or_n": False}
_ORDERS = {"orderlim": None, "tlim": None}
_MEAN_TEXT = _text("Mean Residual Life Plot", "Threshold u", "Mean Excess")
_SHAPE_TEXT = _text("Shape Threshold Stability Plot", "Threshold u", "Shape Parameter")
_SCALE_TEXT = _text(
    "Modified Scale Threshold Stability Plot", "Threshold u", "Modified Scale Parameter"
)
_HILL = {"hill_type": "Hill", "r": 2, "x_theta": False, "y_alpha": False}

# Each plot's body, what it shows, and the groups of its arguments.
_PLOTS: dict[str, tuple[Function, str, list[Defaults]]] = {
    "mrlplot": (
        _mrlplot,
        "the mean excess against the threshold",
        [_GRID, _style("bottomleft"), _MEAN_TEXT],
    ),
    "tshapeplot": (
        partial(_stability, "xi", _SHAPE),
        "the GPD's shape against the threshold",
        [_GRID, _style("bottomright"), _SHAPE_TEXT],
    ),
    "tscaleplot": (
        partial(_stability, "modified_scale", _SCALE),
        "the GPD's modified scale σ − ξu against the threshold",
        [_GRID, _style("bottomright"), _SCALE_TEXT],
    ),
    "tcplot": (
        _tcplot,
        "`tshapeplot` above `tscaleplot`",
        [_GRID, _style("bottomright", ("ylim_xi", "ylim_sigmau"))],
    ),
    "hillplot": (
        _hillplot,
        "Hill's estimate of ξ against the order",
        [_ORDERS, _HILL, _style("topright"), _text(_TITLE)],
    ),
    "pickandsplot": (
        _pickandsplot,
        "Pickands's estimate of ξ against the order",
        [_ORDERS, {"y_alpha": False}, _style("topright"), _text("Pickand's Plot", "order")],
    ),
}


def _function(name: str) -> Function:
    body, shows, groups = _PLOTS[name]
    options = {key: value for group in groups for key, value in group.items()}
    returns = "A `Table` with evmix's columns."
    return define(name, {"data": REQUIRED, **options, "ax": None}, body, f"Plot {shows}.", returns)


MAKERS = {name: partial(_function, name) for name in _PLOTS}
