"""Families made from SciPy's continuous distributions."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.core.domains import LOCATION, POSITIVE
from evcompose.core.params import slot
from evcompose.families.user import UserFamily, by_name, interval, new_family


class SciPyFamily(UserFamily):
    _source: ClassVar[Any]

    @property
    def _arguments(self) -> dict[str, Array]:
        return {f.alias: getattr(self, name) for name, f in self._fields.items()}

    def _call(self, function: str, x: Array) -> Array:
        return as_array(getattr(self._source, function)(x, **self._arguments))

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


def scipy_family(
    name: str,
    distribution: Any,
    *,
    domains: Mapping[str, tuple[float, float]] | None = None,
    start: Mapping[str, float] | None = None,
) -> Any:
    """A new family from a continuous SciPy distribution. It composes and fits like the rest.

    Its parameters are SciPy's shapes, then `loc` if the support has no lower end, and `scale`
    unless it has two ends. To move or stretch it otherwise, use `a * family + b`. The tail index
    is read from the density far out. It has no symbolic form.

    Args:
        name: Its name in printed and parsed models. Assign the result to this name too, at the top
            of a module, so that its models can be pickled.
        distribution: A distribution that is not frozen, such as `scipy.stats.gumbel_r`.
        domains: `(lower, upper)` by shape, in place of what SciPy declares.
        start: Values from which a fit starts, by parameter. The others are found from the data.

    Returns:
        A family class, used like `Gamma`.
    """
    from scipy.stats import rv_continuous

    if not isinstance(distribution, rv_continuous):
        raise ModelError(
            "scipy_family needs a continuous SciPy distribution that is not frozen, such as "
            f"scipy.stats.gumbel_r without parentheses, not {distribution!r}."
        )
    shapes = (distribution.shapes or "").replace(",", " ").split()
    # SciPy moves an open end one float inward, which rounding undoes.
    infos: list[Any] = getattr(distribution, "_shape_info", list)()
    ends = {info.name: [round(float(end), 12) for end in info.domain] for info in infos}
    ends |= by_name(domains, shapes, "domains")
    ranges = {shape: interval(ends.get(shape, (0, math.inf)), shape) for shape in shapes}
    lo, hi = distribution.support(*(domain.example for domain in ranges.values()))
    if not (distribution.a > -math.inf or lo == 0):
        ranges["loc"] = LOCATION
    if "loc" in ranges or not (math.isfinite(lo) and math.isfinite(hi)):
        ranges["scale"] = POSITIVE

    def own(function: str) -> bool:
        method = f"_{function}"
        return getattr(type(distribution), method) is not getattr(rv_continuous, method)

    # SciPy's defaults are 1 − cdf, and quadrature or root finding one point at a time.
    given = {"logpdf", *filter(own, ("logcdf", "logsf", "ppf", "isf"))}
    return new_family(
        name,
        SciPyFamily,
        {label: slot(domain) for label, domain in ranges.items()},
        start,
        __doc__=f"SciPy's {distribution.name} distribution.",
        _source=distribution,
        _given=frozenset(given | ({"cdf", "sf"} if own("cdf") else set())),
        _lossy=frozenset({"cdf", "sf"}),
        scale_parameter="scale" if "scale" in ranges and "loc" not in ranges else None,
    )
