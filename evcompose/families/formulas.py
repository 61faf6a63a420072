"""A family's symbolic form. SymPy arrives as the argument `sp`, so nothing here imports it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

from evcompose.base.errors import ModelError

SymPy: TypeAlias = Any
Expr: TypeAlias = Any
# What to put in place of each symbol.
Values: TypeAlias = Mapping[Expr, Expr]


class NoFormula(ModelError):
    """A part of a model has no symbolic form."""


class Primitive(NamedTuple):
    """An antiderivative, and its limits at the two ends of the support where they are finite."""

    inside: Expr
    start: Expr
    end: Expr


class Formulas(NamedTuple):
    """Expressions in x that hold inside the support. Whatever is `None` is derived if it can be.

    Attributes:
        pdf: The density.
        cdf: The distribution function.
        support: Its two ends. An end that exists only for some parameters belongs in the formulas.
        quantile: The inverse of the cdf, as a function of p.
        moment: For k ≥ 1, the antiderivative of (x − origin)ᵏ times the density.
        origin: The point about which `moment` is taken.
        tail_index: ξ of the lower and the upper tail. Moment k exists if kξ < 1.

    Examples:
        >>> import evcompose as ec
        >>> import sympy as sp
        >>> x = sp.Symbol("x")
        >>> ec.extend.Formulas(pdf=2 * x, cdf=x**2, support=(0, 1), quantile=sp.sqrt).cdf
        x**2
    """

    pdf: Expr
    cdf: Expr | None
    support: tuple[Expr, Expr]
    quantile: Callable[[Expr], Expr] | None = None
    moment: Callable[[int], Primitive] | None = None
    origin: Expr = 0
    tail_index: tuple[Expr, Expr] | None = (0, 0)


class MassFormulas(NamedTuple):
    """The formulas of a law on 0, 1, 2, …, in the count k.

    Attributes:
        mass: P(X = k).
        cdf: P(X ≤ k), or `None` if it is left as a sum.
        generating: E[zˣ], as a function of z.
        last: The greatest count, if there is one.
    """

    mass: Expr
    cdf: Expr | None
    generating: Callable[[Expr], Expr]
    last: Expr | None = None


def log_of(sp: SymPy, expr: Expr) -> Expr:
    """The log of a positive expression, as a sum in which no factor can underflow."""
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((log_of(sp, value), where) for value, where in expr.args))
    if expr == 0:
        return -sp.oo
    terms, signed = [], []
    for factor in sp.Mul.make_args(expr):
        base, power = factor.as_base_exp()
        if isinstance(factor, sp.exp):
            terms.append(power)
        elif power != 1 and (base.is_positive or not power.is_integer):
            terms.append(power * log_of(sp, base))
        elif isinstance(factor, sp.gamma) and factor.args[0].is_positive:
            terms.append(sp.loggamma(factor.args[0]))
        elif factor.is_positive:
            terms.append(sp.log(factor))
        else:
            signed.append(factor)
    rest = sp.Mul(*signed)
    return sp.Add(*terms, log_of(sp, rest) if isinstance(rest, sp.Piecewise) else sp.log(rest))


def linear_root(expr: Expr, x: Expr) -> Expr | None:
    """Where an expression that is linear in x is zero. `None` if it is not linear."""
    slope = expr.diff(x)
    return None if slope == 0 or slope.has(x) else -expr.xreplace({x: 0}) / slope


def exact(sp: SymPy, value: Any) -> Expr:
    """A float as the fraction that its digits spell. An expression stays as it is."""
    if isinstance(value, float) and math.isfinite(value):
        return sp.Rational(repr(float(value)))
    return sp.S(value)


def unevaluated(sp: SymPy, integrand: Expr, x: Expr, lo: Expr, hi: Expr) -> Expr:
    """The integral over x from lo to hi, left as it is. Its ends may hold x."""
    t = sp.Dummy("t", real=True)
    return sp.Integral(integrand.xreplace({x: t}), (t, lo, hi))


def binomial_sum(k: int, shift: Expr, power: Callable[[int], Expr]) -> Expr:
    """The integral of (y + shift)ᵏ from those of the powers of y."""
    if shift == 0:
        return power(k)
    return sum(math.comb(k, j) * shift ** (k - j) * power(j) for j in range(k + 1))
