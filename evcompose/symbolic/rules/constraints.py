"""Solving the continuity constraints, from the one-sided limits of a piecewise density."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import sympy as sp

from evcompose.families.formulas import Expr, NoFormula, linear_root
from evcompose.symbolic.budget import attempt
from evcompose.symbolic.facts import Facts, X
from evcompose.symbolic.form import Form
from evcompose.symbolic.identities import over_fractions
from evcompose.symbolic.limits import beside


def _not_zero(expr: Expr) -> Expr:
    """A density at a threshold, without the cases that make it zero. No valid model is in them."""
    if expr.is_Mul:
        return sp.Mul(*map(_not_zero, expr.args))
    if not expr.is_Piecewise or not (cases := [case for case in expr.args if case.expr != 0]):
        return expr
    kept = [(_not_zero(value), where) for value, where in cases]
    return sp.Piecewise(*kept[:-1], (kept[-1][0], True))


def equal_density_scale(density: Expr, u: Expr, outward: int, scale: Expr, facts: Facts) -> Expr:
    """The scale at which the density has the same limit on both sides of u."""
    bulk, tail = (beside(density, u, side, facts) for side in (-outward, outward))
    # A scale divides the tail's density where the tail begins, and the bulk does not hold it.
    ratio = facts.resolve(tail, {scale: sp.S.One}) / _not_zero(bulk)
    if ratio.has(sp.nan, sp.zoo) or bulk.has(scale):
        raise NoFormula(f"The limits of the density at {u} were not found, so {scale} is unknown.")
    return ratio


def equal_density_weights(
    parts: Sequence[Form], thresholds: Sequence[Expr], facts: Facts
) -> list[Expr]:
    """The share of each part but the first at which the density has no jump between them."""
    factors = [sp.S.One]
    for u, (left, right) in zip(thresholds, pairwise(parts), strict=True):
        before, after = beside(left.density, u, -1, facts), beside(right.density, u, 1, facts)
        factors.append(factors[-1] * _not_zero(before) / _not_zero(after))
    if factors[-1].has(sp.nan, sp.zoo):
        raise NoFormula("The limits of the density at a threshold were not found.")
    masses = [factor * part.moment(0) for factor, part in zip(factors, parts, strict=True)]
    return [mass / sp.Add(*masses) for mass in masses[1:]]


def equal_slope_point(density: Expr, u: Expr, scale: Mapping[Expr, Expr], facts: Facts) -> Expr:
    """The u at which the slopes agree too. Without a closed form, it is the set of the roots."""
    slope = density.diff(X)
    left, right = (
        beside(slope, u, s, facts) / _not_zero(beside(density, u, s, facts)) for s in (-1, 1)
    )
    gap = facts.resolve(right - left, scale)
    gap = attempt(lambda: over_fractions(sp.factor, gap)) or gap
    root = attempt(lambda: _root(gap, u, facts))
    return sp.ConditionSet(u, sp.Eq(gap, 0, evaluate=False), sp.Reals) if root is None else root


def _root(gap: Expr, u: Expr, facts: Facts) -> Expr | None:
    """The only root of a line in u or log u, or of one less a Gaussian bell centred on its zero."""
    numerator = gap.as_numer_denom()[0]
    factors = [f for f in sp.Mul.make_args(numerator) if f.has(u) and not f.is_nonzero]
    if len(factors) != 1 or factors[0].has(sp.Piecewise):
        return None
    bells = [e for e in factors[0].atoms(sp.exp) if e.has(u)]
    if not bells and factors[0].has(sp.log(u)):
        t = sp.Dummy(real=True)
        line = factors[0].xreplace({sp.log(u): t})
        root = None if line.has(u) else linear_root(line, t)
        return None if root is None else sp.exp(sp.expand(root))
    if not bells:
        return linear_root(factors[0], u)
    # With e standing for the bell or its inverse, the equation is a + b e = 0.
    e, z = sp.Dummy(), sp.Dummy(real=True)
    equation, exponent = factors[0].xreplace({bells[0]: e}), bells[0].args[0]
    line, height = equation.xreplace({e: 0}), equation.diff(e)
    if height.has(u):
        line, height, exponent = height, line, -exponent
    if len(bells) > 1 or height.has(u, e) or (centre := linear_root(line, u)) is None:
        return None
    centre = sp.cancel(centre)
    c, b = sp.cancel(exponent.xreplace({u: centre + z}) / z**2), sp.factor(-height / line.diff(u))
    if c.has(z) or not c.is_negative:
        return None
    # z = b exp(cz²), so −2cz² exp(−2cz²) = −2cb².
    signs = [
        1 if facts.holds(f > 0) else -1 if facts.holds(f < 0) else sp.sign(f)
        for f in sp.Mul.make_args(b)
    ]
    return centre + sp.Mul(*signs) * sp.sqrt(sp.LambertW(-2 * c * b**2)) / sp.sqrt(-2 * c)
