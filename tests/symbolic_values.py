"""Numbers from symbolic results, found without the library's own numerics."""

import warnings
from itertools import pairwise

import numpy as np
import sympy as sp
from scipy import integrate, special

X = sp.Symbol("x", real=True)
_INCOMPLETE = {
    "lower_gamma": lambda a, x: special.gamma(a) * special.gammainc(a, x),
    "part_beta": lambda a, b, lo, hi: (
        special.beta(a, b) * (special.betainc(a, b, hi) - special.betainc(a, b, lo))
    ),
}


def _quadrature(integral):
    t, lo, hi = integral.limits[0]
    # SymPy prints these as a product, and forgets the brackets when it is raised to a power.
    named = integral.function.replace(sp.lowergamma, sp.Function("lower_gamma"))
    named = named.replace(sp.betainc, sp.Function("part_beta"))
    function = sp.lambdify(t, named, [_INCOMPLETE, "scipy", "numpy"])
    gaps = [r.lhs - r.rhs for r in integral.function.atoms(sp.core.relational.Relational)]
    kinks = [
        -g.subs(t, 0) / g.diff(t) for g in gaps if g.free_symbols == {t} and g.diff(t).is_number
    ]
    a, b = sorted([float(lo), float(hi)])
    cuts = sorted({a, b, *(k for k in map(float, [*kinks, -10, -1, 0, 1, 10]) if a < k < b)})

    def integrand(x):
        return np.nan_to_num(np.real(function(np.float64(x))), posinf=0, neginf=0)

    def area(function, a, b):
        return integrate.quad(function, a, b, epsabs=0, epsrel=1e-12, limit=200)[0]

    def stretch(a, b):
        if np.isfinite(b - a):
            return area(integrand, a, b)
        # A tail is taken in the log of the distance, where a lognormal one is a bell.
        start, sign = (a, 1) if np.isinf(b) else (b, -1)
        logs = pairwise([0, 3, 10, 30, 100, 700])
        return sum(
            area(lambda s: integrand(start + sign * np.expm1(s)) * np.exp(s), *ends)
            for ends in logs
        )

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        parts = [stretch(*ends) for ends in pairwise(cuts)]
    return sp.Float(sum(parts) if lo <= hi else -sum(parts), 30)


def value(expr, x=None):
    """An expression as a float, at x if it has one."""
    if x is not None:
        expr = expr.subs(X, sp.Float(x, 30))
    expr = expr.replace(lambda e: isinstance(e, sp.Integral) and e.is_number, _quadrature)
    return float(expr.doit().evalf(30, chop=1e-300))
