"""What the families that users define have in common."""

import keyword
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError, suggest
from evcompose.core.domains import POSITIVE, REAL, Domain
from evcompose.core.law import Law
from evcompose.core.params import Param, constant
from evcompose.core.registry import CONSTRUCTORS, RESERVED, constructor, is_overridable
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.families.scanned import Scanned
from evcompose.numerics.sorted_data import Data

# Below this, a probability that was found by subtraction has lost too many digits.
_SMALL = 1e-4
# Passes over the parameters in the search for a start. Each can move one by a factor of 20.
_SWEEPS = 4
# The names that a parameter cannot have. Nothing may be added.
_METHODS = frozenset(
    """
    atoms bind cdf expected_shortfall free interval isf limited_mean logcdf loglik logpdf logsf mean
    mean_excess median moment mro params pdf pmf ppf rvs sf std support to_scipy var
    """.split()  # noqa: SIM905
)


class UserFamily(Family, Scanned):
    """A family that uses the functions which its definition gives, and quadrature for the rest."""

    # Which of logpdf, cdf, sf, logcdf, logsf, ppf and isf `_call` knows, and which of them cancel.
    _given: ClassVar[frozenset[str]]
    _lossy: ClassVar[frozenset[str]]
    _start: ClassVar[Mapping[str, float]]

    def _call(self, function: str, x: Array) -> Array:
        raise NotImplementedError

    @property
    def _values(self) -> list[Array]:
        return [getattr(self, name) for name in self._fields]

    def log_density(self, x: Array) -> Array:
        lo, hi = self.support_ends()
        value = self._call("logpdf", np.clip(x, lo, hi))
        # A formula may be 0 × ∞ on an end itself. Its limit is the value just inside.
        if np.any(blank := np.isnan(value) & ((x == lo) | (x == hi))):
            inside = np.clip(x, np.nextafter(lo + 1e-300, hi), np.nextafter(hi - 1e-300, lo))
            value = np.where(blank, np.fmax(self._call("logpdf", inside), -np.inf), value)
        return np.where((x < lo) | (x > hi), -np.inf, value)

    def _probability(self, x: Array, *, upper: bool) -> Array:
        function, (lo, hi) = "sf" if upper else "cdf", self.support_ends()
        if function not in self._given:
            return self._integrated(x, upper=upper)
        value = self._call(function, np.clip(x, lo, hi))
        inexact = ~(value >= _SMALL) if function in self._lossy else np.isnan(value)
        if np.any(inexact := inexact & (lo < x) & (x < hi)):
            value = np.array(np.broadcast_to(value, inexact.shape))
            picked = (np.broadcast_to(v, value.shape)[inexact] for v in self._values)
            law = self.replace_slots(picked) if self.batch_shape else self
            at = np.broadcast_to(x, value.shape)[inexact]
            value[inexact] = law._integrated(at, upper=upper)
        return np.where(x <= lo, float(upper), np.where(x >= hi, float(not upper), value))

    def mass_below(self, x: Array) -> Array:
        return self._probability(x, upper=False)

    def mass_above(self, x: Array) -> Array:
        return self._probability(x, upper=True)

    def _log_probability(self, function: str, value: Array, x: Array) -> Array:
        lo, hi = self.support_ends()
        underflows = (value < 1e-300) & (lo < x) & (x < hi)
        if function in self._given and np.any(underflows):
            return np.where(underflows, self._call(function, x), np.log(value))
        return np.log(value)

    def log_mass_below(self, x: Array) -> Array:
        return self._log_probability("logcdf", self.mass_below(x), x)

    def log_mass_above(self, x: Array) -> Array:
        return self._log_probability("logsf", self.mass_above(x), x)

    def lower_quantile(self, p: Array) -> Array:
        return self._call("ppf", p) if "ppf" in self._given else Law.lower_quantile(self, p)

    def upper_quantile(self, q: Array) -> Array:
        return self._call("isf", q) if "isf" in self._given else Law.upper_quantile(self, q)

    def _bracket(self, p: Array, q: Array) -> tuple[Array, Array]:
        if not self.batch_shape and "cdf" not in self._given:
            return super()._bracket(p, q)
        lo, hi = self.support_ends()
        return as_array(lo), as_array(hi)

    @cached_property
    def _indices(self) -> tuple[Array, Array]:
        lo, hi = self.support_ends()
        lower, upper = self._far_index(-1), self._far_index(1)
        return np.where(np.isinf(lo), lower, 0.0), np.where(np.isinf(hi), upper, 0.0)

    def tail_indices(self) -> tuple[Real, Real]:
        return self._indices

    def initial_estimates(self, data: Data) -> Sequence[float]:
        """A coordinate search on the likelihood of 40 quantiles, over every likely size."""
        x = np.append(data.quantile(np.linspace(0.01, 0.99, 38)), data.x[[0, -1]])
        values, searched = {}, {}
        for name, place in zip(self._fields, self.slots, strict=True):
            domain = place.spec.domain
            label = place.spec.name or name
            usual = data.spread if label == self.scale_parameter else domain.example
            if place.spec.edge or domain.located:
                ends = {"lower": x[-2] - data.spread / 10, "upper": x[-1] + data.spread / 10}
                usual = ends.get(place.spec.edge or "", data.centre)
            if not isinstance(place.value, Param):
                usual = place.value if isinstance(place.value, float) else usual
            elif label not in self._start:
                usual, searched[name] = usual if domain.contains(usual) else domain.example, domain
            else:
                usual = self._start[label]
            values[name] = np.float64(usual)
        for name in [*searched] * _SWEEPS:
            trials = _trials(values[name], searched[name], data)
            with np.errstate(all="ignore"):
                terms = self._with(**values | {name: trials[:, None]}).log_density(x)
            scores = np.where(np.isfinite(terms), np.maximum(terms, -1e100), -1e101).sum(axis=-1)
            values[name] = trials[np.argmax(scores)]
        return list(values.values())


def scan(law: UserFamily) -> tuple[float, Array]:
    """A filled family's mass by quadrature, and points at which its density has no log."""
    with np.errstate(all="ignore"):
        knots, below, *_ = law._table
        inner = (knots[1:] + knots[:-1]) / 2
        return below[-1], inner[np.isnan(law.log_density(inner))]


def _trials(current: np.float64, domain: Domain, data: Data) -> Array:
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
    if name in RESERVED or not (own or is_overridable(name)) or keyword.iskeyword(name):
        raise ModelError(f"{name} is a built-in name. Choose another, such as 'My{name}'.")
    fields = {}
    for label, field in slots.items():
        if Param(label).name in _METHODS or label.startswith("_") or label == "self":
            raise ModelError(f"Distributions use {label!r} themselves. Rename that parameter.")
        # A keyword of Python cannot name an argument, so `lambda` is passed as `lambda_`.
        field.alias, field.metadata["slot"]["name"] = label + "_" * keyword.iskeyword(label), label
        if field.alias != label and field.alias in slots:
            raise ModelError(f"{label!r} is passed as {field.alias!r}. Rename one of the two.")
        # A parameter may share its name with a part of the protocol, so it is kept under another.
        fields[f"{label}_value" if hasattr(base, label) else field.alias] = field
    start = by_name(start, list(slots), "start")
    members["_start"] = {key: constant(v, f"The start of {key}") for key, v in start.items()}
    members["__module__"] = sys._getframe(2).f_globals.get("__name__", "__main__")
    members["__annotations__"] = dict.fromkeys(fields, Any)
    family: Any = node(type(base)(name, (base,), {**fields, **members}))  # type: ignore[misc]
    family(*map(family._start.get, slots))
    return constructor(family)
