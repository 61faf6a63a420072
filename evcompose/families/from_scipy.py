"""Families made from SciPy's continuous distributions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, ClassVar

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.domains import LOCATION, POSITIVE, REAL, Domain
from evcompose.core.params import Expression, Param, Slot, Spec, slot
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.families.scipy_classes import SciPyClass, is_continuous_class
from evcompose.families.user import UserFamily, by_name, interval, new_family
from evcompose.numerics.sorted_data import Data

# This many scales from the centre, powers of x begin to overflow.
_FAR = 1e30


class SciPyFamily(UserFamily):
    _source: ClassVar[Any]

    @property
    def _arguments(self) -> dict[str, Array]:
        return {f.alias: getattr(self, name) for name, f in self._fields.items()}

    def _call(self, function: str, x: Array) -> Array:
        source, arguments = self._source, self._arguments
        new = isinstance(source, SciPyClass)
        method = partial(source.call, function) if new else getattr(source, function)
        value = as_array(method(x, **arguments))
        if function == "logpdf":
            distance = np.abs(x - arguments.get("loc", 0.0))
            if np.any(far := distance > _FAR * arguments.get("scale", 1.0)):
                # No tail is this high so far out, as it would hold more than all the mass.
                value = np.where(far & ~(value + np.log(distance) < 20), -np.inf, value)
        return value

    def support_ends(self) -> tuple[Real, Real]:
        lo, hi = self._source.support(**self._arguments)
        # SciPy answers NaN while a value is unknown, even for an end that cannot move.
        source, unknown = self._source, np.isnan(sum(self._values))
        fixed = [end if end == 0 or math.isinf(end) else np.nan for end in (source.a, source.b)]
        if "loc" in self._fields:
            fixed = [-np.inf, np.inf]
        return np.where(unknown, fixed[0], lo), np.where(unknown, fixed[1], hi)

    def violations(self) -> Iterator[tuple[Mask, str]]:
        refused = np.isnan(self.support_ends()[0]) & ~np.isnan(sum(self._values))
        yield refused, f"SciPy's {self._source.name} does not allow these parameter values."

    def initial_estimates(self, data: Data) -> Sequence[float]:
        """The general estimates, but a shape that is an end of the support is put at the data's."""
        values = dict(zip(self._arguments, super().initial_estimates(data), strict=True))
        if isinstance(self._source, SciPyClass):
            return [*values.values()]
        free = {str(s.spec.name): s.spec.domain for s in self.slots if isinstance(s.value, Param)}
        shapes = {label: v for label, v in values.items() if label not in ("loc", "scale")}
        for side, end in enumerate(self._source.support(**shapes)):
            for label in (k for k in free.keys() - self._start if shapes.get(k) == end):
                # Positive ends, as of loguniform, place positive data without a shift.
                if free[label].lower == 0 < data.x[0] and "loc" in free.keys() - self._start:
                    values["loc"] = 0.0
                extreme = (data.x[-side] - values.get("loc", 0.0)) / values.get("scale", 1.0)
                values[label] = extreme + (1e-9 if side else -1e-9) * abs(extreme)
        return [*values.values()]


class OptionalScale(SciPyFamily):
    """A family that had no scale in the first release, so that its shapes alone named a law."""

    def as_call(self) -> Call:
        call = super().as_call()
        return call._replace(kwargs={**call.kwargs, "scale": call.kwargs.get("scale")})

    def _omitted_scale(self) -> float | None:
        """The default scale: 1 if every shape is fixed, and otherwise `None`, which is free."""
        spec = Spec(REAL, None)
        shapes = (spec.accept(getattr(self, name), name) for name in [*self._fields][:-1])
        computed = (isinstance(s, Expression) or Slot(spec, s, None).is_free for s in shapes)
        return None if any(computed) else 1.0


def _as_saved(family: Any) -> Any:
    """What a file's calls of the family mean: one that gives no scale was saved with none."""

    def build(_: type, /, *args: Any, **kwargs: Any) -> Any:
        return family(*args, **{"scale": 1.0} | kwargs)

    members = {"__new__": build, "__module__": family.__module__, "__wrapped__": family}
    return type(family)(family.__name__, (family,), members)


def scipy_family(
    name: str,
    distribution: Any,
    *,
    domains: Mapping[str, tuple[float, float]] | None = None,
    start: Mapping[str, float] | None = None,
) -> Any:
    """A new family from a continuous SciPy distribution. It composes and fits like the rest.

    Its parameters are SciPy's shapes, then `loc` if the support has no fixed lower end, and `scale`
    unless it has two fixed ends. A class such as `scipy.stats.Normal` keeps its own parameters, and
    gains those two only where its own cannot shift or stretch it. To move or stretch a family
    otherwise, use `a * family + b`. The tail index is read from the density far out. It has no
    symbolic form.

    Args:
        name: Its name in printed and parsed models. Assign the result to this name too, at the top
            of a module, so that its models can be pickled.
        distribution: A distribution that is not frozen, such as `scipy.stats.gumbel_r`,
            `scipy.stats.Normal` or a result of `scipy.stats.make_distribution`.
        domains: `(lower, upper)` by shape, in place of what SciPy declares.
        start: Values from which a fit starts, by parameter. The others are found from the data.

    Returns:
        A family class, used like `Gamma`.

    Examples:
        >>> import evcompose as ec
        >>> from scipy import stats
        >>> Laplace = ec.scipy_family("Laplace", stats.laplace)
        >>> (ec.Bulk(Laplace) ^ ec.Tail(ec.GPD)).free
        ('loc', 'scale', 'sigma', 'xi', 'u')
    """
    from scipy import stats

    source: Any
    if is_continuous_class(distribution):
        source = SciPyClass(distribution)
        (slots, scale), own = _class_slots(source, domains), source.has_formula
    elif isinstance(distribution, stats.rv_continuous):
        slots, scale = _generic_slots(distribution, domains)
        # The density of vonmises repeats along the whole line. One period is a distribution.
        source = stats.vonmises_line if distribution.name == "vonmises" else distribution
        own = partial(_overrides, type(source), stats.rv_continuous)
    else:
        raise ModelError(
            "scipy_family needs a continuous SciPy distribution that is not frozen, such as "
            f"scipy.stats.gumbel_r or scipy.stats.Normal without parentheses, not {distribution!r}."
        )
    # A shape moves the upper end, as in genpareto, and the support was taken to be bounded.
    optional = not (isinstance(source, SciPyClass) or "scale" in slots) and math.isinf(source.b)
    if optional:
        omitted = attrs.Factory(OptionalScale._omitted_scale, takes_self=True)
        slots["scale"], scale = slot(POSITIVE, default=omitted), "scale"

    # SciPy's defaults are 1 − cdf, and quadrature or root finding one point at a time.
    given = {"logpdf", *filter(own, ("logcdf", "logsf", "ppf", "isf"))}
    family = new_family(
        name,
        OptionalScale if optional else SciPyFamily,
        slots,
        start,
        __doc__=f"SciPy's {source.name} distribution.",
        _source=source,
        _given=frozenset(given | ({"cdf", "sf"} if own("cdf") else set())),
        _lossy=frozenset({"cdf", "sf"}),
        scale_parameter=scale,
    )
    if optional:
        constructor(_as_saved(family))
    return family


def _overrides(kind: type, base: type, function: str) -> bool:
    return getattr(kind, f"_{function}") is not getattr(base, f"_{function}")


def _generic_slots(distribution: Any, domains: Any) -> tuple[dict[str, Any], str | None]:
    """The slots of an `rv_continuous`, and which one alone stretches it. Files rely on these."""
    shapes = (distribution.shapes or "").replace(",", " ").split()
    # SciPy moves an open end one float inward, which rounding undoes.
    infos: list[Any] = getattr(distribution, "_shape_info", list)()
    ends = {info.name: [round(float(end), 12) for end in info.domain] for info in infos}
    ends |= by_name(domains, shapes, "domains")
    ranges = {shape: interval(ends.get(shape, (0, math.inf)), shape) for shape in shapes}
    lo, hi = distribution.support(*(domain.example for domain in ranges.values()))
    ranges = _with_valid_examples(ranges, lambda values: distribution.support(*values.values()))
    if not (distribution.a > -math.inf or lo == 0):
        ranges["loc"] = LOCATION
    if "loc" in ranges or not (math.isfinite(lo) and math.isfinite(hi)):
        ranges["scale"] = POSITIVE
    slots = {label: slot(domain) for label, domain in ranges.items()}
    return slots, "scale" if "scale" in ranges and "loc" not in ranges else None


def _class_slots(source: SciPyClass, domains: Any) -> tuple[dict[str, Any], str | None]:
    """The slots of a class, and which one alone stretches it."""
    ends = source.domains | by_name(domains, [*source.domains], "domains")
    ranges = {label: interval(pair, label) for label, pair in ends.items()}
    ranges = _with_valid_examples(ranges, lambda values: source.support(**values))
    values = {label: domain.example for label, domain in ranges.items()}
    lo = source.support(**values)[0]
    shifts = source.moved_by(lambda x: x + 0.25, values)
    stretches = source.moved_by(lambda x: x * 1.25, values)
    ranges |= {label: attrs.evolve(ranges[label], located=True) for label in shifts}
    if not (shifts or source.a > -math.inf or lo == 0 or source.edges):
        ranges.setdefault("loc", LOCATION)
    if not (stretches or math.isfinite(source.b - source.a)):
        ranges.setdefault("scale", POSITIVE)
        stretches = ("scale",)
    # A parameter is an end of the support only while nothing else moves that.
    edges = source.edges if len(ranges) == len(values) else {}
    slots = {label: slot(domain, edge=edges.get(label)) for label, domain in ranges.items()}
    return slots, stretches[0] if len(stretches) == 1 and "loc" not in ranges else None


def _with_valid_examples(ranges: dict[str, Domain], support: Any) -> dict[str, Domain]:
    """These domains, narrowed in what is typical if their examples break a rule such as a < b."""
    options = []
    for domain in ranges.values():
        (lo, hi), third = domain.typical, np.ptp(domain.typical) / 3
        parts = ((lo, hi), (hi - third, hi), (lo, lo + third))
        options.append([attrs.evolve(domain, typical=part) for part in parts])
    for choice in product(*options):
        trial = dict(zip(ranges, choice, strict=True))
        if not np.isnan(support({label: each.example for label, each in trial.items()})[0]):
            return trial
    return ranges
