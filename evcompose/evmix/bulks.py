"""The three kinds of bulk, and how evmix's arguments describe each."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from evcompose.algebra.mixture import Mixture
from evcompose.algebra.reweight import Reweight
from evcompose.base.arrays import Array, Real, real_array
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param, constant, whole
from evcompose.evmix.arguments import REQUIRED, Arguments, Defaults, InvalidValue
from evcompose.families.gamma import Gamma
from evcompose.families.kernel.kde import KDE
from evcompose.families.kernel.method import BOUNDARIES

# What a model holds in the place that evmix gives this name.
Slots = Callable[[str], Any]
# What shapes a bulk but is not a parameter. Each value is hashable.
Options = Mapping[str, Any]


class BulkSpec:
    """A bulk. By itself, this class is the absent bulk of the plain GPD."""

    def parameters(self) -> Defaults:
        """The parameters that come before the tail's, in evmix's order."""
        return {}

    def settings(self, kind: str, *, alone: bool) -> Defaults:
        """The arguments after the tail's in a "d", "l", "nl" or "f" function."""
        return {}

    def options(self, args: Arguments) -> Options:
        return {}

    def names(self, options: Options) -> list[str]:
        """A name for each number that the bulk puts in `pvector`."""
        return [*self.parameters()]

    def build(self, slots: Slots, options: Options) -> Any:
        return None

    def values(self, args: Arguments) -> dict[str, Any]:
        """The value of each of `names`."""
        return {name: args[name] for name in self.parameters()}

    def report(self, values: Mapping[str, float], args: Arguments) -> dict[str, Any]:
        """What a fit says about the bulk."""
        return {name: values[name] for name in self.parameters()}

    def default_law(self, args: Arguments) -> Distribution:
        """The law whose quantiles and spread are the tail's defaults."""
        law: Distribution = self.build(lambda name: Param(name, args[name]), {})
        return law

    def quantile(self, args: Arguments, p: float) -> Real:
        return self.default_law(args).ppf(p)

    def spread(self, args: Arguments) -> Real:
        return self.default_law(args).std()


@attrs.frozen(eq=False)
class Parametric(BulkSpec):
    """One family, with evmix's names for its parameters."""

    family: Callable[..., Distribution]
    defaults: Defaults

    def parameters(self) -> Defaults:
        return self.defaults

    def build(self, slots: Slots, options: Options) -> Distribution:
        return self.family(*map(slots, self.defaults))


class Gammas(BulkSpec):
    """A mixture of gammas. Each argument has one entry for each component."""

    def parameters(self) -> Defaults:
        return {"mgshape": 1, "mgscale": 1, "mgweight": None}

    def options(self, args: Arguments) -> Options:
        count = args["M"] if "M" in args else len(_entries(args, "mgshape"))
        return {"M": whole(count, "The number of components", 1)}

    def names(self, options: Options) -> list[str]:
        return [f"{name}{i + 1}" for name in self.parameters() for i in range(options["M"])][:-1]

    def build(self, slots: Slots, options: Options) -> Distribution:
        count, held = options["M"], [slots(name) for name in self.names(options)]
        parts = list(map(Gamma, held[:count], held[count : 2 * count]))
        return Reweight(Mixture(*parts), *held[2 * count :]) if count > 1 else parts[0]

    def values(self, args: Arguments) -> dict[str, Any]:
        shapes, scales = _entries(args, "mgshape"), _entries(args, "mgscale")
        weights = [1.0] * len(shapes) if args["mgweight"] is None else _entries(args, "mgweight")
        if not len(shapes) == len(scales) == len(weights):
            raise ModelError("mgshape, mgscale and mgweight need one entry for each component.")
        if not all(np.all(weight > 0) for weight in weights):
            raise InvalidValue("Every entry of mgweight must be positive.")
        shares = [weight / sum(weights) for weight in weights[:-1]]
        return dict(zip(self.names(self.options(args)), [*shapes, *scales, *shares], strict=True))

    def report(self, values: Mapping[str, float], args: Arguments) -> dict[str, Any]:
        options = self.options(args)
        flat = [values[name] for name in self.names(options)]
        rows = np.reshape([*flat, 1 - sum(flat[2 * options["M"] :])], (3, -1))
        return {**options, **dict(zip(self.parameters(), rows, strict=True))}

    def default_law(self, args: Arguments) -> Distribution:
        first: list[Any] = [Param(name, _entries(args, name)[0]) for name in ("mgshape", "mgscale")]
        return Gamma(*first)


def _entries(args: Arguments, name: str) -> list[Array]:
    given = args[name]
    entries = given if isinstance(given, list | tuple) else np.atleast_1d(real_array(given, name))
    return [real_array(entry, name) for entry in entries]


@attrs.frozen(eq=False)
class KernelBulk(BulkSpec):
    """A kernel density estimate, `bounded` below by zero or not."""

    bounded: bool
    _BOUNDARY: ClassVar[Defaults] = {
        "bcmethod": "simple",
        "proper": True,
        "nn": "jf96",
        "offset": None,
        "xmax": None,
    }

    def parameters(self) -> Defaults:
        return {"kerncentres": REQUIRED, "lambda_": None}

    def settings(self, kind: str, *, alone: bool) -> Defaults:
        return {
            **({"bw": None} if kind in ("d", "l") or (alone and kind == "nl") else {}),
            "kernel": "gaussian",
            **({"extracentres": None} if alone and kind != "d" else {}),
            **(self._BOUNDARY if self.bounded else {}),
            **({"add_jitter": False, "factor": 0.1, "amount": None} if kind == "f" else {}),
        }

    def options(self, args: Arguments) -> Options:
        """The arguments of `KDE`."""
        options = {"kernel": args["kernel"], **(_boundary(args) if self.bounded else {})}
        if args.get("extracentres") is not None:
            options["extra_centres"] = tuple(args.finite("extracentres"))
        if "add_jitter" in args and args.flag("add_jitter"):
            options["jitter"] = _jitter(args)
        return options

    def names(self, options: Options) -> list[str]:
        return ["lambda_"]

    def build(self, slots: Slots, options: Options) -> Distribution:
        return KDE(bandwidth=slots("lambda_"), **options)

    def values(self, args: Arguments) -> dict[str, Any]:
        width = self.half_width(args, "lambda_", "bw")
        if width is not None:
            return {"lambda_": width}
        if self.bounded:
            raise ModelError("A boundary method has no default bandwidth. Give lambda_, or fit it.")
        return {"lambda_": KDE.rule_of_thumb(self.centres(args), args["kernel"])}

    def half_width(self, args: Arguments, own: str, as_sd: str) -> Any:
        """The bandwidth from whichever of two arguments is given, or `None`."""
        if args.get(as_sd) is None:
            return args[own]
        if args[own] is not None:
            args.warn(f"{own} and {as_sd} were both given, so {as_sd} is not used.")
            return args[own]
        if self.bounded and not BOUNDARIES[args["bcmethod"]].takes_kernel:
            raise ModelError(f'bcmethod="{args["bcmethod"]}" has no {as_sd}. Give {own}.')
        return real_array(args[as_sd], as_sd) / _kernel_sd(args["kernel"])

    def report(self, values: Mapping[str, float], args: Arguments) -> dict[str, Any]:
        width, kernel = values["lambda_"], self.options(args)["kernel"]
        echoed = {name: args[name] for name in ("kernel", *self._BOUNDARY) if name in args}
        return {"lambda_": width, "bw": width * _kernel_sd(kernel), **echoed}

    def centres(self, args: Arguments) -> Array:
        return args.finite("kerncentres" if "kerncentres" in args else "x")

    def quantile(self, args: Arguments, p: float) -> Real:
        return np.quantile(self.centres(args), p)

    def spread(self, args: Arguments) -> Real:
        """The scale of a Gumbel law with the centres' variance."""
        return float(np.sqrt(6) * np.std(self.centres(args), ddof=1) / np.pi)


def _kernel_sd(kernel: str) -> float:
    return float(KDE(bandwidth=1, kernel=kernel).bw or np.nan)


_IMPROPER = ("simple", "renorm", "beta1", "beta2", "gamma1", "gamma2")


def _boundary(args: Arguments) -> dict[str, Any]:
    """`KDE`'s arguments for a boundary method. As in evmix, another method's are not used."""
    method = args["bcmethod"]
    estimator = KDE(boundary=str(method)).method.estimator
    if not args.flag("proper") and method in _IMPROPER:
        raise ModelError(
            f'With proper=False, bcmethod="{method}" is not a distribution. Use proper=True.'
        )
    options = {"boundary": method}
    for name, native, default, applies in (
        ("kernel", "kernel", "gaussian", estimator.takes_kernel),
        ("nn", "nonnegative", "jf96", method == "simple"),
        ("offset", "offset", 0.0, method == "logtrans"),
        ("xmax", "upper", None, estimator.bounds == 2),
    ):
        given = default if args[name] is None else args[name]
        if not applies and given != default:
            args.warn(f'bcmethod="{method}" does not use {name}.')
        options[native] = given if applies else default
    return options


def _jitter(args: Arguments) -> float:
    """How far R's `jitter` moves a value."""
    x, factor = np.unique(args.finite("x")), constant(args["factor"], "factor")
    if args["amount"] is None:
        span = x[-1] - x[0] or 1.0
        # Values that differ by rounding error alone are ties.
        gaps = np.diff(np.unique(x.round(3 - int(np.floor(np.log10(span))))))
        return float(factor / 5 * gaps.min(initial=span))
    return constant(args["amount"], "amount") or float(factor * (x[-1] - x[0]) / 50)
