"""SciPy's new distribution classes, such as `stats.Normal`, behind the calls of its old ones."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from evcompose.base.arrays import Array

_METHODS = {
    **{"logpdf": "logpdf", "cdf": "cdf", "logcdf": "logcdf"},
    **{"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"},
}


def is_continuous_class(kind: object) -> bool:
    # SciPy does not export this base.
    bases = kind.__mro__[1:] if isinstance(kind, type) else ()
    return any(base.__name__ == "ContinuousDistribution" for base in bases)


class SciPyClass:
    """The class with its first parameterisation, and `loc` and `scale` where it has neither.

    SciPy has no public way to list a class's parameters, their domains or its formulas.
    """

    def __init__(self, kind: Any) -> None:
        self.kind, self.name = kind, kind.__name__
        first = [*kind._parameterizations, None][0]
        parameters = first.parameters if first else {}
        self.domains = {name: _ends(each.domain) for name, each in parameters.items()}
        variable = kind._variable.domain
        self.a, self.b = _ends(variable)
        ends = zip(variable.endpoints, ("lower", "upper"), strict=True)
        self.edges = {str(end): side for end, side in ends if isinstance(end, str)}

    def _law(self, values: dict[str, Any]) -> Any:
        law = self.kind(**{name: values.pop(name) for name in self.domains})
        return law * values.get("scale", 1.0) + values.get("loc", 0.0) if values else law

    def support(self, **values: Any) -> Any:
        return self._law(values).support()

    def call(self, function: str, x: Array, /, **values: Any) -> Any:
        return getattr(self._law(values), _METHODS[function])(x)

    def has_formula(self, function: str) -> bool:
        formula = f"_{_METHODS[function]}_formula"
        own = (c for c in self.kind.__mro__ if not c.__name__.startswith(("Continuous", "Univar")))
        return any(formula in vars(each) for each in own)

    def moved_by(self, change: Callable[[Any], Any], values: dict[str, float]) -> tuple[str, ...]:
        """The parameters which, changed like this, change the variable in the same way."""
        p = np.array([0.1, 0.4, 0.8])
        wanted = change(self.call("ppf", p, **values))
        for count in range(1, len(values) + 1):
            for names in combinations(values, count):
                changed = values | {name: change(values[name]) for name in names}
                if np.allclose(self.call("ppf", p, **changed), wanted, rtol=1e-7):
                    return names
        return ()


def _ends(domain: Any) -> tuple[float, float]:
    """A domain's ends. One that depends on a parameter could be anywhere."""
    lo, hi = (
        far if isinstance(end, str) or callable(end) else float(end)
        for end, far in zip(domain.endpoints, (-math.inf, math.inf), strict=True)
    )
    return lo, hi
