"""The choice of kernel, boundary method and bounds, checked."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import ModelError, suggest
from evcompose.core.domains import POSITIVE, Domain
from evcompose.core.params import constant
from evcompose.families.kernel import asymmetric, corrected, transformed
from evcompose.families.kernel.estimate import KernelEstimate, Plain, Tuning, rule_of_thumb
from evcompose.families.kernel.kernels import KERNELS, Kernel, kernel_named
from evcompose.numerics.sorted_data import Data

BOUNDARIES: dict[str, type[KernelEstimate]] = {
    "simple": corrected.Simple,
    "cutnorm": corrected.CutNorm,
    "renorm": corrected.Renorm,
    "reflect": corrected.Reflect,
    "logtrans": transformed.LogTrans,
    "beta1": asymmetric.Beta1,
    "beta2": asymmetric.Beta2,
    "gamma1": asymmetric.Gamma1,
    "gamma2": asymmetric.Gamma2,
    "copula": transformed.Copula,
}
_SYNONYMS = {"normal": "gaussian", "rectangular": "uniform"}
_NONSMOOTH = attrs.evolve(POSITIVE, nonsmooth=True)
_BELOW_ONE = Domain(0.0, 1.0, typical=(0.1, 0.6))


def _choice(word: Any, known: Iterable[str], what: str) -> str:
    if not isinstance(word, str) or word not in known:
        raise ModelError(f"There is no {what} {word!r}. {suggest(str(word), known)}")
    return word


def kernel_name(word: Any) -> str:
    return _choice(_SYNONYMS.get(word, word) if isinstance(word, str) else word, KERNELS, "kernel")


def _bounds(boundary: str | None, lower: Any, upper: Any) -> tuple[float, float]:
    lo = -math.inf if lower is None else constant(lower, "lower") + 0.0
    hi = math.inf if upper is None else constant(upper, "upper") + 0.0
    needed, given = _estimator(boundary).bounds, (lo > -math.inf) + (hi < math.inf)
    if needed == 2:
        lo, hi = 0.0 if lower is None else lo, 1.0 if upper is None else hi
        if not math.isfinite(hi - lo):
            raise ModelError(f'boundary="{boundary}" needs a finite lower and upper bound.')
    elif given > needed:
        raise ModelError(
            f'boundary="{boundary}" corrects at one bound. For two, use "beta1", "beta2" or '
            '"copula", or Truncate the estimate at the other.'
            if needed
            else 'A bound needs a boundary method, such as boundary="reflect".'
        )
    elif given < needed:
        lo = 0.0
    if not lo < hi:
        raise ModelError(f"The lower bound ({lo:g}) must be below the upper bound ({hi:g}).")
    return lo, hi


def _estimator(boundary: str | None) -> type[KernelEstimate]:
    return Plain if boundary is None else BOUNDARIES[boundary]


class Method(NamedTuple):
    """How centres become a density. It maps x to the y of its estimator's standard range."""

    kernel: str
    boundary: str | None
    lower: float
    upper: float
    tuning: Tuning

    @classmethod
    def of(
        cls, kernel: Any, boundary: Any, lower: Any, upper: Any, nonnegative: Any, offset: Any
    ) -> "Method":
        kernel = kernel_name(kernel)
        boundary = None if boundary is None else _choice(boundary, BOUNDARIES, "boundary method")
        if kernel != "gaussian" and not _estimator(boundary).takes_kernel:
            raise ModelError(f'boundary="{boundary}" has kernels of its own. Leave out kernel=.')
        nonnegative = _choice(nonnegative, ("jf96", "zero"), "non-negativity correction")
        tuning = Tuning(nonnegative, constant(offset, "offset"))
        for name, owner in (("nonnegative", "simple"), ("offset", "logtrans")):
            if boundary != owner and getattr(tuning, name) != getattr(Tuning(), name):
                raise ModelError(f'{name} belongs to boundary="{owner}" alone. Leave it out.')
        if not 0 <= tuning.offset < math.inf:
            raise ModelError(f"offset must be zero or positive, but it is {tuning.offset:g}.")
        return cls(kernel, boundary, *_bounds(boundary, lower, upper), tuning)

    def arguments(self) -> dict[str, Any]:
        """The arguments of `KDE` that differ from their defaults."""
        lo, hi = _bounds(self.boundary, None, None)
        values = (self.kernel, self.boundary, self.lower, self.upper, *self.tuning)
        names = ("kernel", "boundary", "lower", "upper", *Tuning._fields)
        rows = zip(names, values, ("gaussian", None, lo, hi, *Tuning()), strict=True)
        return {name: v for name, v, default in rows if v not in (default, -math.inf)}

    @property
    def estimator(self) -> type[KernelEstimate]:
        return _estimator(self.boundary)

    @property
    def shape(self) -> Kernel:
        return kernel_named(self.kernel)

    @property
    def domain(self) -> Domain:
        """Where the bandwidth may lie. A density that can be nil has a nonsmooth likelihood."""
        if self.kernel != "gaussian" or self.tuning.nonnegative == "zero":
            return _NONSMOOTH
        return _BELOW_ONE if self.boundary == "copula" else POSITIVE

    @property
    def mirrored(self) -> bool:
        return self.estimator.bounds == 1 and math.isinf(self.lower)

    @property
    def unit(self) -> float:
        """dx/dy."""
        if self.estimator.bounds == 2:
            return self.upper - self.lower
        return -1.0 if self.mirrored else 1.0

    @property
    def bandwidth_unit(self) -> float:
        """The bandwidth that is 1 to the estimator. A beta kernel's is in the data's units."""
        return self.unit if issubclass(self.estimator, asymmetric.Beta1) else 1.0

    @property
    def origin(self) -> float:
        return self.upper if self.mirrored else self.lower if self.boundary else 0.0

    def forward(self, x: Array) -> Array:
        return (x - self.origin) / self.unit + 0.0

    def back(self, y: Array) -> Array:
        return np.clip(self.origin + self.unit * y, self.lower, self.upper)

    def position(self, x: Array) -> Array:
        """Where x lies on the estimator's axis."""
        return self.estimator.axis(self.forward(x), self.tuning)

    def covers(self, x: Array) -> Mask:
        return (self.lower <= x) & (x <= self.upper)

    def check(self, x: Array, error: type[Exception]) -> None:
        """Raise unless every x can be a centre."""
        if (outside := x[~self.covers(x)]).size:
            raise error(
                f"The kernel estimate lies between {self.lower:g} and {self.upper:g}, but a centre "
                f"is at {outside[0]:g}. Move the bounds with lower= or upper=."
            )
        on_bound = x[(x == self.lower) | (x == self.upper)]
        if on_bound.size and not (self.estimator.closed or self.tuning.offset):
            other = "an offset" if self.boundary == "logtrans" else "another bound"
            raise error(
                f'With boundary="{self.boundary}", a centre on the bound at {on_bound[0]:g} has no '
                f"kernel. Give those values an atom, PointMass({on_bound[0]:g}) | …, or use "
                f'{other} or boundary="reflect".'
            )

    def pilot(self, data: Data) -> float:
        """A pilot bandwidth: the rule of thumb on the estimator's axis."""
        width = rule_of_thumb(data.mapped(self.position)) / self.shape.sd
        return self.estimator.bandwidth_for(width) * self.bandwidth_unit
