"""A distribution dressed as one of SciPy's. Importing this module loads `scipy.stats`."""

from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import integrate

from evcompose.base.errors import ModelError

if TYPE_CHECKING:
    # The methods that SciPy asks a subclass to write have no stable types.
    rv_continuous: Any
else:
    from scipy.stats import rv_continuous


def frozen(dist: Any) -> Any:
    """A frozen `rv_continuous` that answers with the methods of `dist`."""
    if dist.filled.batch_shape:
        raise ModelError("to_scipy needs scalar parameters. Convert one element at a time.")
    lower, upper = dist.support()
    return Composed(dist, a=lower, b=upper, name=str(dist))()


def _delegate(method: str) -> Callable[[Any, Any], Any]:
    return lambda self, x: getattr(self.law, method)(x)


class Composed(rv_continuous):  # type: ignore[misc]
    _pdf, _logpdf, _cdf, _logcdf = map(_delegate, ("pdf", "logpdf", "cdf", "logcdf"))
    _sf, _logsf, _ppf, _isf = map(_delegate, ("sf", "logsf", "ppf", "isf"))

    def __init__(self, law: Any, **options: Any) -> None:
        self.law = law
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "law": self.law}

    def _munp(self, order: Any) -> Any:
        return self.law.moment(int(order))

    def _stats(self) -> tuple[Any, ...]:
        return self.law.mean(), self.law.var(), None, None

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return self.law.rvs(size, random_state)

    # SciPy answers for itself at the ends of a support, and would miss an atom there.
    def _support_mask(self, x: Any) -> Any:
        return x == x

    _open_support_mask = _support_mask

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        args: tuple[Any, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> Any:
        """E[func(X); lb ≤ X ≤ ub], with the atoms. `options` are those of `quad`."""
        law = self.law if (loc, scale) == (0, 1) else scale * self.law + loc
        function = func or (lambda x: x)
        lo, hi = -np.inf if lb is None else lb, np.inf if ub is None else ub
        if lo > hi:
            value = self.expect(func, args, loc, scale, hi, lo, conditional, **options)
            return value if conditional else -value
        parts = [(mass, function(x)) for x, mass in law.atoms.items() if lo <= x <= hi]
        points = options.pop("points", None)
        with np.errstate(all="ignore"):
            inner = [*law.atoms, *law.filled.breakpoints(), *(() if points is None else points)]
        for a, b in pairwise(np.unique(np.clip([lo, *inner, hi], lo, hi))):
            # Over probabilities, each counted from its nearer end, the law's units do not matter.
            for quantile, start, stop in (
                (law.ppf, law.cdf(a), min(law.cdf(b) - law.pmf(b), 0.5)),
                (law.isf, law.sf(b) + law.pmf(b), min(law.sf(a), 0.5)),
            ):
                if stop - start > 1e-14 * (stop if law.has_density else 1.0):
                    parts.append((stop - start, _mean(function, quantile, start, stop, options)))
        total = np.float64(sum(mass * mean for mass, mean in parts))
        return total / sum(mass for mass, _ in parts) if conditional else total


def _mean(function: Any, quantile: Any, start: float, stop: float, options: dict[str, Any]) -> Any:
    def integrand(t: float) -> Any:
        return function(quantile(start + t * (stop - start)))

    return integrate.quad(integrand, 0, 1, **options)[0]
