"""A model's functions, moments and constraints as SymPy expressions."""

import operator
from itertools import product
from typing import Any

import sympy as sp

from evcompose.algebra.continuous import Continuous, ContinuousSplice
from evcompose.base.errors import DataError, EvcomposeWarning, ModelError, WarningMessage, warn_each
from evcompose.base.limits import SYMBOLIC_ORDER
from evcompose.core.distribution import as_model
from evcompose.families.formulas import Expr, NoFormula, exact, log_of
from evcompose.symbolic.facts import Facts, X
from evcompose.symbolic.form import NO_QUANTILE, Tails, Unwritten, only
from evcompose.symbolic.layout import flattened
from evcompose.symbolic.translation import Translation, domains, symbol
from evcompose.symbolic.typesetting import Alternative, aligned, cases_of, written


class ClosedFormWarning(EvcomposeWarning):
    """A result has no closed form. It holds an integral, a sum or a root, left unevaluated.

    Examples:
        >>> import evcompose as ec
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=ec.symbolic.ClosedFormWarning):
        ...     formula = ec.symbolic.cdf(ec.models.dwm())  # It holds an integral.
    """


def _written_out(expr: Expr, context: Translation) -> Expr:
    if (result := context.result(expr)).has(Unwritten):
        raise NoFormula(
            f"The law of a sum has no formula here, so {context.model} has none. A sum's moments "
            "do. For numbers, bind it and use its pdf and cdf."
        )
    return result


def _returned(expr: Expr, context: Translation, what: str) -> Expr:
    expr = _written_out(expr, context)
    left = [f"an unevaluated {kind.__name__}" for kind in (sp.Integral, sp.Sum) if expr.has(kind)]
    roots = [s for s in context.equations if expr.has(s)]
    left += [f"{s}, the root of the equation that symbolic.continuity gives" for s in roots]
    if left:
        message = f"No closed form was found for {what}: it holds {' and '.join(left)}."
        warn_each([WarningMessage(message, ClosedFormWarning)], depth=1)
    return expr


def symbols(model: Any) -> dict[str, Expr]:
    """The symbol of `"x"` and of each parameter, with the sign that its domain gives it.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.symbols(ec.GPD)["sigma"].is_positive
        True
    """
    found = domains(as_model(model, "symbols"))
    return {X.name: X} | {name: symbol(name, domain) for name, domain in found.items()}


def _atoms(context: Translation) -> list[tuple[Expr, Expr]]:
    """Each location with the whole mass there, which is more if a free bound meets an atom."""
    atoms, facts = context.law.atoms, context.facts
    numbers = sorted(at for at in atoms if at.is_number)
    places = [*numbers, *(at for at in atoms if not at.is_number)]

    def mass(at: Expr) -> Expr:
        others = (only(m, facts.decide(sp.Eq(at, b))) for b, m in atoms.items() if b != at)
        counts = (only(*series.mass_at(at)) for series in context.law.series)
        return sp.Add(atoms[at], *others, facts.resolve(sp.Add(*counts)))

    return [(at, mass(at)) for at in places]


def _counts(context: Translation) -> tuple[Expr, Expr]:
    """The mass that the counts give to x, and the condition that they give it any."""
    each = [series.mass_at(X) for series in context.law.series]
    mass = each[0][0] if len(each) == 1 else sp.Add(*(only(*own) for own in each))
    return mass, sp.Or(*(where for _, where in each))


def _likelihood(context: Translation) -> Expr:
    atoms = [(mass, sp.Eq(X, at)) for at, mass in _atoms(context)]
    if context.law.series:
        atoms.append(_counts(context))
    density = flattened(context.law.density, context.facts)
    return sp.Piecewise(*atoms, *(density.args if density.is_Piecewise else [(density, True)]))


def pdf(model: Any) -> Expr:
    """The density, piecewise in x. An atom is a branch of its own, which gives its mass.

    Here and in every other expression, a bound parameter appears as its value, and a derived one
    as its formula.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.pdf(ec.Exponential)
        Piecewise((0, x < 0), (exp(-x/scale)/scale, True))
    """
    context = Translation(model, "pdf")
    return _returned(_likelihood(context), context, "the density")


def loglik(model: Any) -> Expr:
    """The log-likelihood of one observation x, as a sum of logs in each branch of `pdf`.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.loglik(ec.Exponential)
        Piecewise((-oo, x < 0), (-log(scale) - x/scale, True))
    """
    context = Translation(model, "loglik")
    return _returned(log_of(sp, _likelihood(context)), context, "the log-likelihood")


def cdf(model: Any) -> Expr:
    """P(X ≤ x), piecewise in x.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.cdf(ec.Exponential)
        Piecewise((0, x <= 0), (1 - exp(-x/scale), True))
    """
    context = Translation(model, "cdf")
    law, facts = context.law, context.facts
    return _returned(flattened(law.cdf(X, facts), facts), context, "the cdf")


def quantile(model: Any, p: Any = None) -> Expr:
    """The quantile at level p, for 0 < p < 1.

    Args:
        model: Any model.
        p: A number or a SymPy expression. Omitted, it is `Symbol("p", positive=True)`.

    Raises:
        ModelError: If it has no closed form. A gamma bulk has none, although a numerical level in
            the tail of a bound model still does.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.quantile(ec.Exponential)
        -scale*log(1 - p)
    """
    context = Translation(model, "quantile")
    if p is None and "p" in context.symbols:
        raise ModelError("This model has a parameter named p. Pass another symbol for the level.")
    level = sp.Symbol("p", positive=True) if p is None else p
    if not isinstance(level, sp.Expr | float) or (sp.S(level).is_number and not 0 < level < 1):
        raise DataError(f"p must be a SymPy symbol or a number between 0 and 1, not {p!r}.")
    level = exact(sp, level)
    expr = context.facts.assume(level > 0, level < 1).resolve(context.law.quantile(level))
    if context.result(expr).has(NO_QUANTILE):
        raise ModelError(
            f"The quantile of {context.model} has no closed form. Bind it, and use its ppf."
        )
    return _returned(expr, context, "the quantile")


def latex(model: Any) -> str:
    """LaTeX for the atoms, the density f, the cdf F, the quantile Q and each derived parameter.

    Each case carries its whole condition. Where a family's quantile has no closed form, Q holds
    the inverse of that family's cdf H, which is given too. The block needs the amsmath package.

    Examples:
        >>> import evcompose as ec
        >>> print(ec.symbolic.latex(ec.Exponential("theta")).splitlines()[-2])
        Q(p) &= - \\theta\\,\\log{\\left(1 - p \\right)}
    """
    return typeset(model, density_alone=False)


def typeset(model: Any, *, density_alone: bool) -> str:
    context = Translation(model, "latex", names_inverses=True)
    derived = _solutions(context)
    # The functions read best with the derived parameters as symbols.
    context.derived = {}
    law, facts, lines = context.law, context.facts, []

    def add(left: str, expr: Expr, variable: Expr = X, facts: Facts = facts) -> None:
        lines.append((left, variable, cases_of(_written_out(expr, context), variable, facts)))

    for at, mass in _atoms(context):
        add(f"P(X = {written(context.result(at))}) &=", mass)
    if law.series:
        add("P(X = x) &=", sp.Piecewise(_counts(context), (0, True)))
    if law.density != 0 or not law.series:
        add("f(x) &=", flattened(law.density, facts))
    if not density_alone:
        add("F(x) &=", flattened(law.cdf(X, facts), facts))
        letter = next(n for n in ("p", *(f"p_{i}" for i in range(99))) if n not in context.symbols)
        level = sp.Symbol(letter, positive=True)
        inverse, within = law.quantile(level), facts.assume(level < 1)
        cases = cases_of(context.result(inverse), level, within)
        unsolved = sp.Function("F^{-1}")(level)
        cases = [c._replace(value=unsolved) if c.value.has(NO_QUANTILE) else c for c in cases]
        lines.append((f"Q({written(level)}) &=", level, cases))
        for name, own in context.inverted.items():
            if any(case.value.has(sp.Function(name + "^{-1}", real=True)) for case in cases):
                add(f"{name}(x) &=", own)
    for name, value in derived.items():
        sign = r"\in" if isinstance(value, sp.ConditionSet) else "="
        cases = [Alternative(value, ())] if sign != "=" else cases_of(value, X, facts)
        lines.append((f"{written(context.symbols[name])} &{sign}", X, cases))
    return aligned(lines)


def _solutions(context: Translation) -> dict[str, Expr]:
    def solution(s: Expr) -> Expr:
        if s in context.equations and s not in context.values:
            gap = context.result(context.equations[s].condition.lhs)
            return sp.ConditionSet(s, sp.Eq(gap, 0, evaluate=False), sp.Reals)
        return context.result(s)

    return {name: solution(context.symbols[name]) for name in context.derived_names}


def continuity(model: Any) -> dict[str, Expr]:
    """The parameters that continuity determines, solved from the limits of the density.

    Args:
        model: A model that holds `Continuous`. A plain splice is taken as if it did.

    Returns:
        Each derived parameter's formula, by name. A threshold without a closed form is a
        `ConditionSet` of the roots, or the numerical root once everything else is bound.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.continuity(ec.Continuous(ec.Bulk(ec.Exponential) ^ ec.Tail(ec.GPD)))
        {'sigma': scale}
    """
    model = as_model(model, "continuity")
    if not any(isinstance(part, ContinuousSplice) for part in model.nodes()):
        model = Continuous(model)
    context = Translation(model, "continuity")
    solutions = _solutions(context)
    if roots := ", ".join(s.name for s in context.equations):
        message = (
            f"No closed form was found for {roots}, which is given as the root of an equation."
        )
        warn_each([WarningMessage(message, ClosedFormWarning)])
    return solutions


def _cases(index: Expr) -> list[tuple[Expr, Expr]]:
    """Each value of a tail index, with the whole condition under which it has that value."""
    index = sp.piecewise_fold(index)
    cases, rest = [], sp.true
    for value, where in index.args if index.is_Piecewise else [(index, sp.true)]:
        cases.append((value, rest & where))
        rest &= ~where
    return cases


def _converges(k: int, tails: Tails) -> Expr:
    """The condition on which xᵏ is integrable in a tail. Exponents 1/ξ add in a product."""

    def term(indices: tuple[Expr, ...]) -> Expr:
        combinations = (zip(*chosen, strict=True) for chosen in product(*map(_cases, indices)))
        return sp.Or(*(sp.And(*where, plain(values)) for values, where in combinations))

    def plain(indices: tuple[Expr, ...]) -> Expr:
        # A factor that is heavier than any power adds nothing to the exponent.
        if not (indices := tuple(xi for xi in indices if not xi.has(sp.oo))):
            return sp.false
        if len(indices) == 1:
            return indices[0] < sp.Rational(1, k)
        whole = sp.Mul(*indices)
        light = (xi <= 0 for xi in indices)
        return sp.Or(*light, k * whole < sp.Add(*(whole / xi for xi in indices)))

    return sp.And(*map(term, tails))


def _moment(context: Translation, k: int, *, central: bool = False) -> Expr:
    law = context.law
    if k == 0:
        return context.total(law)
    if any(xi is sp.nan for side in law.tails for term in side for xi in term):
        raise ModelError(
            f"The tail index of a part of {context.model} was not found, so it is unknown which "
            "moments exist. Give tail_index to define_family, or bind what is under Exp, Log or **."
        )

    def exists(order: int) -> list[Expr]:
        return [context.facts.decide(_converges(order, side)) for side in law.tails]

    (lower, upper), branches = exists(k), []
    if (lower & upper) is not sp.false:
        branches.append((law.moment(k) - (law.moment(1) ** 2 if central else 0), lower & upper))
    if central:
        branches.append((sp.oo, sp.Or(*exists(1))))
    else:
        branches += [(sp.oo, lower), (-sp.oo, upper)] if k % 2 else [(sp.oo, True)]
    return context.facts.resolve(sp.Piecewise(*branches, (sp.nan, True)))


def moment(model: Any, k: int) -> Expr:
    """E[Xᵏ], piecewise on the condition that it exists, such as ξ < 1/k.

    A moment that does not exist is infinite, or `nan` if its sign is undecided. A part of a
    mixture counts as present unless its weight is bound to zero.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.moment(ec.Exponential, 3)
        6*scale**3
    """
    if isinstance(k, bool) or not hasattr(k, "__index__") or k < 0:
        raise DataError(f"The order of a moment is a whole number from 0 up, not {k!r}.")
    SYMBOLIC_ORDER.check(k, "The order")
    context = Translation(model, "moment")
    return _returned(_moment(context, operator.index(k)), context, f"moment {k}")


def mean(model: Any) -> Expr:
    """E[X], piecewise on the condition that it exists.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.mean(ec.GPD)
        Piecewise((sigma/(1 - xi), xi < 1), (oo, True))
    """
    context = Translation(model, "mean")
    return _returned(_moment(context, 1), context, "the mean")


def variance(model: Any) -> Expr:
    """E[X²] − E[X]², piecewise on the condition that it exists.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.variance(ec.Gamma).expand()
        scale**2*shape
    """
    context = Translation(model, "variance")
    return _returned(_moment(context, 2, central=True), context, "the variance")
