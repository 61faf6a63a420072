"""What the families that users define have in common."""

import keyword
import math
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from evcompose.core.arrays import Array
from evcompose.core.data import Data
from evcompose.core.domains import POSITIVE, REAL, Domain
from evcompose.core.errors import ModelError, suggest
from evcompose.core.law import Law
from evcompose.core.params import Param, constant
from evcompose.core.printing import CONSTRUCTORS, constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.scanned import Scanned

# Below this, a probability that was found by subtraction has lost too many digits.
_SMALL = 1e-4
_SWEEPS = 4


class UserFamily(Family, Scanned):
    """Uses the functions that its definition gives, and quadrature of the density for the rest."""

    # Which of logpdf, cdf, sf, logcdf, logsf, ppf and isf `_call` knows, and which of them cancel.
    _given: ClassVar[frozenset[str]]
    _lossy: ClassVar[frozenset[str]]
    _start: ClassVar[Mapping[str, float]]

    def _call(self, function: str, x: Array) -> Array:
        raise NotImplementedError

    @property
    def _values(self) -> list[Array]:
        return [getattr(self, name) for name in self._fields]

    def _logpdf(self, x: Array) -> Array:
        lo, hi = self._support()
        value = self._call("logpdf", np.clip(x, lo, hi))
        # A formula may be 0 × ∞ on an end itself. Its limit is the value just inside.
        if np.any(blank := np.isnan(value) & ((x == lo) | (x == hi))):
            inside = np.clip(x, np.nextafter(lo + 1e-300, hi), np.nextafter(hi - 1e-300, lo))
            value = np.where(blank, np.fmax(self._call("logpdf", inside), -np.inf), value)
        return np.where((x < lo) | (x > hi), -np.inf, value)

    def _probability(self, x: Array, *, upper: bool) -> Array:
        function, (lo, hi) = "sf" if upper else "cdf", self._support()
        if function not in self._given:
            return self._integrated(x, upper=upper)
        value = self._call(function, np.clip(x, lo, hi))
        doubtful = ~(value >= _SMALL) if function in self._lossy else np.isnan(value)
        if np.any(doubtful := doubtful & (lo < x) & (x < hi)):
            value = np.array(np.broadcast_to(value, doubtful.shape))
            picked = (np.broadcast_to(v, value.shape)[doubtful] for v in self._values)
            law = self._replace_slots(picked) if self._shape else self
            value[doubtful] = law._integrated(
                np.broadcast_to(x, value.shape)[doubtful], upper=upper
            )
        return np.where(x <= lo, float(upper), np.where(x >= hi, float(not upper), value))

    def _cdf(self, x: Array) -> Array:
        return self._probability(x, upper=False)

    def _sf(self, x: Array) -> Array:
        return self._probability(x, upper=True)

    def _log_probability(self, function: str, value: Array, x: Array) -> Array:
        lo, hi = self._support()
        underflows = (value < 1e-300) & (lo < x) & (x < hi)
        if function in self._given and np.any(underflows):
            return np.where(underflows, self._call(function, x), np.log(value))
        return np.log(value)

    def _logcdf(self, x: Array) -> Array:
        return self._log_probability("logcdf", self._cdf(x), x)

    def _logsf(self, x: Array) -> Array:
        return self._log_probability("logsf", self._sf(x), x)

    def _ppf(self, p: Array) -> Array:
        return self._call("ppf", p) if "ppf" in self._given else Law._ppf(self, p)

    def _isf(self, q: Array) -> Array:
        return self._call("isf", q) if "isf" in self._given else Law._isf(self, q)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        return self._support() if self._shape or "cdf" in self._given else super()._bracket(p, q)

    @cached_property
    def _indices(self) -> tuple[Array, Array]:
        lo, hi = self._support()
        return (
            np.where(np.isinf(lo), self._far_index(-1), 0.0),
            np.where(np.isinf(hi), self._far_index(1), 0.0),
        )

    def _tail_index(self) -> tuple[Array, Array]:
        return self._indices

    def _guess(self, data: Data) -> Sequence[float]:
        """Climb the likelihood of 40 quantiles, one parameter at a time, over every likely size."""
        x = np.append(data.quantile(np.linspace(0.01, 0.99, 38)), data.x[[0, -1]])
        values, searched = {}, {}
        for name, place in zip(self._fields, self._slots, strict=True):
            domain = place.spec.domain
            usual = data.spread if name == self._scale else domain.example
            if place.spec.edge or domain.located:
                ends = {"lower": x[-2] - data.spread / 10, "upper": x[-1] + data.spread / 10}
                usual = ends.get(place.spec.edge or "", data.centre)
            if not isinstance(place.value, Param):
                usual = place.value if isinstance(place.value, float) else usual
            elif name not in self._start:
                usual, searched[name] = usual if domain.contains(usual) else domain.example, domain
            else:
                usual = self._start[name]
            values[name] = np.float64(usual)
        for name in [*searched] * _SWEEPS:
            trials = _trials(values[name], searched[name], data)
            with np.errstate(all="ignore"):
                terms = self._with(**values | {name: trials[:, None]})._logpdf(x)
            scores = np.where(np.isfinite(terms), np.maximum(terms, -1e100), -1e101).sum(axis=-1)
            values[name] = trials[np.argmax(scores)]
        return list(values.values())


def _trials(current: float, domain: Domain, data: Data) -> Array:
    """The current value, its neighbours, and values of the sizes that the data suggest."""
    steps = np.exp(np.linspace(-3, 3, 25))
    sizes = np.outer([current, *data.spread ** np.arange(-2.0, 3.0), data.centre], steps).ravel()
    inside = domain.constrain(np.log(steps), data.spread)
    trials = np.concatenate([[current], inside, sizes, -sizes, current + inside / 3])
    return trials[domain.contains(trials)]


def interval(ends: Any, name: str) -> Domain:
    """The domain of a parameter, from the pair of ends that a user gave."""
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise ModelError(f"The domain of {name} is a pair such as (0, 1), not {ends!r}.")
    lo, hi = (constant(end, f"An end of the domain of {name}") for end in ends)
    if lo >= hi:
        raise ModelError(f"The domain of {name} needs lower < upper, not ({lo:g}, {hi:g}).")
    if math.isfinite(lo) and math.isfinite(hi):
        return Domain(lo, hi, (lo + 0.1 * (hi - lo), lo + 0.9 * (hi - lo)))
    near, far = POSITIVE.typical
    if math.isfinite(lo):
        return Domain(lo, hi, (lo + near, lo + far))
    return Domain(lo, hi, (hi - far, hi - near)) if math.isfinite(hi) else REAL


def by_name(mapping: Any, names: Sequence[str], what: str) -> dict[str, Any]:
    """A user's mapping, whose keys are the names of parameters or their symbols."""
    if not isinstance(mapping, Mapping | None):
        raise ModelError(f"{what} is a dict by parameter, not {mapping!r}.")
    result = {str(key): value for key, value in (mapping or {}).items()}
    for key in result:
        if key not in names:
            raise ModelError(f"{what} names {key!r}, which is no parameter. {suggest(key, names)}")
    return result


def new_family(
    name: str, base: type[UserFamily], slots: Mapping[str, Any], start: Any, **members: Any
) -> Any:
    """A family class, registered so that its models parse. It belongs to the caller's module."""
    if not (isinstance(name, str) and name.isidentifier() and name.isascii() and name[0].isupper()):
        raise ModelError(f"A family's name is one capitalised word such as 'Gumbel', not {name!r}.")
    known: Any = CONSTRUCTORS.get(name, UserFamily)
    own = isinstance(known, type) and issubclass(known, UserFamily)
    if not own or name in ("Param", "KDE") or keyword.iskeyword(name):
        raise ModelError(f"{name} is a built-in name. Choose another, such as 'My{name}'.")
    for label in slots:
        if hasattr(base, Param(label).name) or label.startswith("_") or label == "self":
            raise ModelError(f"Distributions use {label!r} themselves. Rename that parameter.")
    start = by_name(start, list(slots), "start")
    members["_start"] = {
        key: constant(value, f"The start of {key}") for key, value in start.items()
    }
    members["__module__"] = sys._getframe(2).f_globals.get("__name__", "__main__")
    members["__annotations__"] = dict.fromkeys(slots, Any)
    family: Any = node(type(base)(name, (base,), {**slots, **members}))  # type: ignore[misc]
    family(**family._start)
    return constructor(family)
