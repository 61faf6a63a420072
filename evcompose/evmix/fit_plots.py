"""evmix's plots of a fit against its data."""

from functools import partial
from typing import Any

from evcompose.base.errors import DataError
from evcompose.evmix.arguments import REQUIRED, Arguments, Defaults, Function, define
from evcompose.evmix.decoration import level, limits, native_plots
from evcompose.evmix.result import EvmixFit


def _fit(args: Arguments) -> EvmixFit:
    if not isinstance(fit := args["modelfit"], EvmixFit):
        raise DataError(
            f"modelfit must come from a function such as fnormgpd, not be a {type(fit).__name__}. "
            "For a native fit, use evcompose.plots."
        )
    return fit


def _draw(name: str, args: Arguments, **options: Any) -> Any:
    """Call the native plot of this name."""
    fit = _fit(args)
    # The plain GPD is all tail already.
    has_tail = fit.model != "gpd" and ("u" in fit or "ur" in fit)
    options["tail"] = "upper" if args.flag("upperfocus") and has_tail else None
    if name != "density":
        options["level"] = None if args["alpha"] is None else level(args)
    plot = getattr(native_plots(), name)
    return plot(fit.native, legend=args.flag("legend"), ax=args["ax"], **options)


def _rlplot(args: Arguments) -> Any:
    fit = _fit(args)
    # A plain GPD saw the exceedances alone, but its periods count every observation.
    rate = fit.phiu if fit.model == "gpd" else 1
    ax = _draw("return_level", args, periods=limits(args, "rplim"), per_year=rate)
    ax.set_xlabel("Return period (observations)")
    if levels := limits(args, "rllim"):
        ax.set(yscale="linear")
        ax.set_ylim(levels)
    return ax


def _diag(args: Arguments) -> Any:
    from evcompose.plots.canvas import figure_of, panels

    _fit(args)
    axes = panels(args["ax"], 2, 2, (4.8, 3.6))
    for ax, (body, title, _) in zip(axes, _PANELS.values(), strict=True):
        body(Arguments({**args, **_RANGES, "ax": ax}))
        ax.set_title(title, loc="left")
    return figure_of(axes[0])


_RANGES = {"rplim": None, "rllim": None}
_BAND = {"alpha": 0.05, "N": 1000, "legend": True}
# Each panel's body, title and own arguments.
_PANELS: dict[str, tuple[Function, str, Defaults]] = {
    "rlplot": (_rlplot, "Return level", _BAND | _RANGES),
    "qplot": (partial(_draw, "qq"), "Q-Q", _BAND),
    "pplot": (partial(_draw, "pp"), "P-P", _BAND),
    "densplot": (partial(_draw, "density"), "Density", {"legend": True}),
}


def _function(name: str) -> Function:
    if name in _PANELS:
        body, title, own = _PANELS[name]
        text = f"{title} plot of a fit.", "The axes."
    else:
        body, own = _diag, _BAND | {"legend": False}
        text = "`rlplot`, `qplot`, `pplot` and `densplot` in one figure.", "The figure."
    return define(name, {"modelfit": REQUIRED, "upperfocus": True, **own, "ax": None}, body, *text)


MAKERS = {name: partial(_function, name) for name in (*_PANELS, "evmix_diag")}
