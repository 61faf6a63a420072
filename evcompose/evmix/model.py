"""One row of the table, as all seven of its functions see it."""

import numbers
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
from evcompose.evmix.arguments import Arguments, Defaults, Formula, is_logical
from evcompose.evmix.bulks import BulkSpec, Gammas, KernelBulk, Options, Slots
from evcompose.evmix.spline_bulk import SplineBulk
from evcompose.evmix.table import (
    ALONE,
    BOUNDED_KERNEL,
    LOGNORMAL,
    SPLINE_TABLE,
    TABLE,
    TAIL,
    Construction,
)
from evcompose.families.pspline.pspline import PSpline

# Each threshold's name, with that of its tail fraction.
FRACTIONS = {"u": "phiu", "ul": "phiul", "ur": "phiur"}
# The argument of an `f` function that holds each parameter's grid.
GRIDS = {"epsilon": "eseq", "u": "useq", "ul": "ulseq", "ur": "urseq"}


class Template(NamedTuple):
    """A model with every parameter free, under evmix's names and under its own."""

    labelled: Distribution
    native: Distribution
    native_names: dict[str, str]


@attrs.frozen(eq=False)
class Model:
    """A model of evmix: a bulk, what is built around it, and which observations it drops."""

    name: str
    bulk: BulkSpec
    form: Construction
    drops: str | None

    @property
    def fractions(self) -> list[str]:
        return [name for name in self.form.arguments if name in FRACTIONS.values()]

    @property
    def thresholds(self) -> list[str]:
        return [name for name in self.form.arguments if name in FRACTIONS]

    def defaults(self) -> Defaults:
        """The parameters of a distribution function."""
        bulk = self.bulk
        if self.form is TAIL:
            return {"u": 0, "sigmau": 1, "xi": 0, "phiu": 1}
        if isinstance(bulk, SplineBulk):
            tail = {"u": None, "sigmau": None, "xi": 0, "phiu": True}
            return {**bulk.parameters(), **{name: tail[name] for name in self.form.arguments}}
        source = {KernelBulk: "the centres", Gammas: "the first gamma"}.get(type(bulk), "the bulk")
        low = Formula(f"0.1 quantile of {source}", lambda args: bulk.quantile(args, 0.1))
        high = Formula(f"0.9 quantile of {source}", lambda args: bulk.quantile(args, 0.9))
        spread = Formula(f"{'√6/π × ' * isinstance(bulk, KernelBulk)}sd of {source}", bulk.spread)
        if bulk is LOGNORMAL:
            spread = Formula("lnsd", lambda args: args["lnsd"])
        known = {"u": high, "ul": low, "ur": high, "epsilon": spread, "cmu": 1, "ctau": 1}
        for end in ("", "l", "r"):
            known |= {f"sigmau{end}": spread, f"xi{end}": 0, f"phiu{end}": True}
        return {**bulk.parameters(), **{name: known[name] for name in self.form.arguments}}

    def settings(self, kind: str) -> Defaults:
        return self.bulk.settings(kind, alone=self.form is ALONE)

    def pvector(self, options: Options) -> list[str]:
        """The names of the numbers in `pvector`."""
        apart = [*self.fractions, *(["u"] if self.form is TAIL else [])]
        return [*self.bulk.names(options), *(n for n in self.form.arguments if n not in apart)]

    def observations(self, args: Arguments) -> Array:
        x = args.finite("x")
        if self.bulk is BOUNDED_KERNEL and x.min() < 0:
            raise DataError("A boundary method starts at 0, but x has negative values. Shift them.")
        if self.drops is None:
            return x
        unwanted = x < 0 if self.drops == "negative" else x <= 0
        return args.drop(x, unwanted, f"{self.drops} value(s) of x")

    def check_fractions(self, args: Arguments) -> None:
        """Raise unless each tail fraction is `True`, `False` or one probability."""
        for name in self.fractions:
            value = args[name]
            if not (
                is_logical(value) or (isinstance(value, numbers.Real) and 0 <= float(value) <= 1)
            ):
                raise ModelError(
                    f"{name} must be True, False or a number from 0 to 1, not {value!r}."
                )

    def expression(self, args: Defaults, options: Options, free: Slots = Param) -> Distribution:
        """The model, with a tail fraction left to the bulk where `args` has `True` for it."""
        from_bulk = self._from_bulk(args)

        def slots(name: str) -> Any:
            return "bulk" if name in from_bulk else free(name)

        return self.form.build(self.bulk.build(slots, options), slots)

    def template(self, args: Defaults, options: Options) -> Template:
        return _template(self, self._from_bulk(args), tuple(options.items()))

    def _from_bulk(self, args: Defaults) -> tuple[str, ...]:
        return tuple(name for name in self.fractions if is_logical(args.get(name)) and args[name])

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)

    def describe(self) -> str:
        """The expression, at the default arguments."""
        if isinstance(self.bulk, SplineBulk):
            return repr(self.template(self.defaults(), {"law": PSpline()}).native)
        args = Arguments({**self.defaults(), **self.settings("d"), "M": 2})
        return repr(self.template(args, self.bulk.options(args)).native)


@lru_cache(64)
def _template(model: Model, from_bulk: tuple[str, ...], options: tuple[Any, ...]) -> Template:
    args = dict.fromkeys(from_bulk, True)
    labelled = model.expression(args, dict(options))
    native = model.expression(args, dict(options), lambda name: None)
    pairs = zip(labelled.slot_names, native.slot_names, strict=True)
    return Template(labelled, native, {ours: own for ours, own in pairs if ours and own})


def _named(name: str) -> Model:
    return (MODELS | SPLINE_MODELS)[name]


def beyond(x: Array, name: str, u: Real) -> Index:
    """How many observations the tail at each value of this threshold holds."""
    x, u = np.sort(x), as_array(u)
    return np.searchsorted(x, u) if name == "ul" else len(x) - np.searchsorted(x, u, "right")


MODELS = {name: Model(name, *row) for name, row in TABLE.items()}
SPLINE_MODELS = {name: Model(name, *row) for name, row in SPLINE_TABLE.items()}
