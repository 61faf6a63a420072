"""What an `f` function returns."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs

from evcompose.base.errors import suggest
from evcompose.base.table import Table
from evcompose.fitting.result import Fit


@attrs.frozen(eq=False, repr=False, slots=False)
class EvmixFit(Mapping[str, Any]):
    """A fit under evmix's names. R's `fit$xi` is `fit.xi` or `fit["xi"]`.

    It has `nllh`, `mle`, `se`, `cov`, `n`, `x`, `conv`, each parameter, and what else evmix
    reports for the model. `list(fit)` names them all.

    Attributes:
        model: The name of the model, such as "normgpd".
        native: The same fit as an `evcompose.Fit`, which the rest of the library takes.
        names: The name of each entry of `mle`.

    Examples:
        >>> import evcompose as ec
        >>> fit = ec.evmix.fgpd(ec.datasets.load("seattle"), u=10)
        >>> fit.names, round(fit.phiu, 3)
        (('sigmau', 'xi'), 0.099)
    """

    model: str
    native: Fit
    names: tuple[str, ...]
    # The fields are worked out on first use, so that a fit costs what the native one does.
    _report: Callable[[], dict[str, Any]]

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return self._report()

    def __getitem__(self, name: str) -> Any:
        # R's spellings serve as keys too.
        return self._fields["lambda_" if name == "lambda" else name.replace(".", "_")]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._fields:
            raise AttributeError(f"A fit of {self.model} has no {name!r}. {suggest(name, self)}")
        return self._fields[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        se = [math.nan] * len(self.names) if self.se is None else self.se
        title = f"f{self.model}: n = {self.n:,}   nllh = {self.nllh:.3f}"
        if not self.conv:
            title += "\nNOT CONVERGED"
        others = [
            f"{name} = {self[name]:.6g}"
            for name in self
            if name.removesuffix("l").removesuffix("r") in ("u", "sigmau", "phiu", "epsilon")
            and name not in self.names
        ]
        notes = ["   ".join(others)] if others else []
        notes += [f"Warning: {text}" for text in self.native.warnings]
        return repr(Table({"parameter": self.names, "mle": self.mle, "se": se}, title, notes))
