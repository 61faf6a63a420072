"""The symbolic rule of `Maximum` and `Minimum`."""

import sympy as sp

from evcompose.algebra.order_statistics import Extreme
from evcompose.families.formulas import Expr, Primitive
from evcompose.symbolic.facts import X
from evcompose.symbolic.form import Form, by_branch, integrated, only
from evcompose.symbolic.rules.context import Context


def _merged(expr: Expr) -> Expr:
    """exp(a)ⁿ as exp(na). SymPy holds back, as it cannot see that a is real in its branch."""
    return sp.S(expr).replace(
        lambda e: e.is_Pow and isinstance(e.base, sp.exp), lambda e: sp.exp(e.exp * e.base.args[0])
    )


def extreme(node: Extreme, context: Context) -> Form:
    law, n, facts = context.form(node.model), node.n, context.facts
    total = context.total(law)

    def inward(cdf: Expr) -> Expr:
        """The probability that one draw lies on the side where all must."""
        return cdf if node.largest else total - cdf

    def raised(cdf: Expr) -> Expr:
        if isinstance(cdf, sp.Piecewise):
            return sp.Piecewise(*((raised(value), where) for value, where in cdf.args))
        return cdf**n if node.largest else total**n - inward(cdf) ** n

    cdf = law.cdf(X, facts)
    # The power stays out of the branches without density, where it could be infinite.
    density = facts.resolve(by_branch(law.density, lambda f: n * inward(cdf) ** (n - 1) * f))
    density = _merged(density)
    atoms = {
        at: raised(law.cdf(at, facts)) - raised(law.cdf(at, facts, closed=False))
        for at in law.atoms
    }
    steps = sp.Add(*(only(mass, at <= X) for at, mass in atoms.items()))

    def primitive(k: int) -> Primitive:
        if k:
            return integrated(X**k * density, law.support)
        inside, end = raised(cdf) - steps, total**n - sp.Add(*atoms.values())
        if atoms:
            # Outside the support the power has a base of zero, at which it has no slope.
            lo, hi = law.support
            inside = facts.resolve(sp.Piecewise((0, X <= lo), (inside, X < hi), (end, True)))
        return Primitive(_merged(inside), sp.S.Zero, end)

    def quantile(p: Expr) -> Expr:
        return law.quantile(p ** (1 / n) if node.largest else 1 - (1 - p) ** (1 / n))

    # The inner tail is raised to the power n.
    tails = [*law.tails]
    inner = not node.largest
    tails[inner] = tuple(tuple(xi / n for xi in term) for term in tails[inner])
    return Form(density, primitive, law.support, atoms, (tails[0], tails[1]), quantile)
