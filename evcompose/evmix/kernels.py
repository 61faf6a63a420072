"""The kernels themselves: densities, distribution functions, partial moments and bandwidths."""

from collections.abc import Callable
from functools import partial

import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError, ModelError
from evcompose.evmix.arguments import REQUIRED, Arguments, Function, define
from evcompose.evmix.table import KERNEL
from evcompose.families.kernel.kernels import KERNELS, Kernel, kernel_named
from evcompose.families.kernel.method import kernel_name

_GAUSSIAN = {"kernel": "gaussian"}


def _kernel(args: Arguments) -> Kernel:
    return kernel_named(kernel_name(args["kernel"]))


def _half_width(args: Arguments) -> Array:
    given = KERNEL.half_width(args, "lambda_", "bw")
    width = real_array(1.0 if given is None else given, "lambda_")
    if not np.all((width > 0) & (width < np.inf)):
        raise ModelError("A bandwidth, lambda_ or bw, must be positive and finite.")
    return width[()]


def _at(function: Callable[[Array], Array], z: Array) -> Array:
    # Every kernel has underflowed by here, and the Gaussian's moments at infinity would be 0 × ∞.
    values = function(np.clip(np.ravel(z), -40, 40)).reshape(np.shape(z))
    return np.where(np.isnan(z), np.nan, values)[()]


def _standard(kind: str, args: Arguments) -> Array:
    kernel = _kernel(args)
    return _at((kernel.pdf if kind == "d" else kernel.cdf).at, real_array(args["z"], "z"))


def _placed(kind: str, kernel: str, args: Arguments) -> Array:
    args["kernel"] = kernel
    x, centres = (real_array(args[name], name) for name in ("x", "kerncentres"))
    width = _half_width(args)
    try:
        args["z"] = (x - centres) / width
    except ValueError:
        raise DataError(
            "x, kerncentres and the bandwidth do not broadcast. For every pairing, give x an axis "
            "of its own: x[:, None]."
        ) from None
    return _standard(kind, args) / (width if kind == "d" else 1)


def _moment(power: int, args: Arguments) -> Array:
    kernel, z = _kernel(args), real_array(args["truncpoint"], "truncpoint")
    return _at(lambda p: kernel.partial_moments(p)[power], z)


def _makers() -> dict[str, partial[Function]]:
    makers: dict[str, partial[Function]] = {}

    def add(name: str, defaults: dict[str, object], body: Function, summary: str) -> None:
        makers[name] = partial(define, name, defaults, body, summary, "One value for each given.")

    for kind, what in (("d", "density"), ("p", "distribution function")):
        for name in KERNELS:
            placed: dict[str, object] = {"x": 0, "lambda_": None, "bw": None, "kerncentres": 0}
            summary = f"The {what} of the {name} kernel. By default `lambda_` is 1."
            add(f"k{kind}{name}", placed, partial(_placed, kind, name), summary)
        summary = f"The {what} of a kernel at 0, with `lambda_` = 1."
        add(f"k{kind}z", {"z": REQUIRED, **_GAUSSIAN}, partial(_standard, kind), summary)
    for power in range(3):
        summary = f"The integral of z^{power} K(z) up to `truncpoint`."
        add(f"ka{power}", {"truncpoint": REQUIRED, **_GAUSSIAN}, partial(_moment, power), summary)
    add("klambda", {"bw": None, **_GAUSSIAN, "lambda_": None}, _half_width, "`lambda_` from `bw`.")
    add(
        "kbw",
        {"lambda_": None, **_GAUSSIAN, "bw": None},
        lambda args: _half_width(args) * _kernel(args).sd,
        "`bw` from `lambda_`.",
    )
    return makers


MAKERS = _makers()
