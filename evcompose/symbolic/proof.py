"""Proofs that a model is a distribution, and is as smooth as it promises.

The proof has three layers. Each family's cdf is differentiated and taken to its limits. Each
operator is shown to keep the total mass and a continuous cdf whatever laws it is given. Then the
density and its slope are compared on both sides of each junction.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from evcompose.base.errors import ModelError, suggest
from evcompose.core.distribution import as_model
from evcompose.families.formulas import Expr, NoFormula, Values, exact, linear_root
from evcompose.symbolic.budget import attempt
from evcompose.symbolic.facts import Facts, X, comparisons
from evcompose.symbolic.form import Form
from evcompose.symbolic.identities import is_zero
from evcompose.symbolic.judge import Judge
from evcompose.symbolic.lemmas import lemmas
from evcompose.symbolic.limits import jump
from evcompose.symbolic.report import Claim, Report
from evcompose.symbolic.rules.context import Joint
from evcompose.symbolic.translation import Translation

_TOTAL = "The total mass is 1"


def verify(model: Any, given: Mapping[str, Any] | None = None) -> Report:
    """Prove that a model has mass 1, and is as smooth at each junction as it promises.

    Args:
        model: Any model, with its parameters free or bound.
        given: Formulas or numbers to test for parameters, by name, written in `symbols(model)`.
            One for a derived parameter replaces the solution that `continuity` finds.

    Returns:
        A report. Its `ok` is true if every promise is proved. Numbers may refute a claim, but
        never prove one.

    Examples:
        >>> import evcompose as ec
        >>> ec.symbolic.verify(ec.PointMass(0) | ec.Exponential).ok
        True
    """
    model = as_model(model, "verify")
    try:
        context = Translation(model, "verify", proving=True)
    except NoFormula as error:
        return Report(str(model), (Claim(_TOTAL, "undecided", note=str(error)),))
    formulas = _formulas(given or {}, context)
    context.replace(formulas)
    claims = tuple(_claims(Judge(context), formulas))
    assumptions = (context.result(a) for a in context.assumptions if not a.has(*context.derived))
    return Report(str(model), claims, tuple(a for a in assumptions if a is not sp.true))


def _formulas(given: Mapping[str, Any], context: Translation) -> dict[Expr, Expr]:
    formulas, names = {}, [*context.model.free, *context.derived_names]
    for name, formula in ((str(name), formula) for name, formula in given.items()):
        if name not in names:
            raise ModelError(f"{name!r} is neither free nor derived here. {suggest(name, names)}")
        if not isinstance(formula, sp.Expr | int | float):
            raise ModelError(f"given holds numbers and SymPy expressions, not {formula!r}.")
        formulas[context.symbols[name]] = formula = exact(sp, formula)
        if unknown := formula.free_symbols - {*context.symbols.values()}:
            raise ModelError(f"{unknown} are not this model's symbols. Take them from symbols().")
    return formulas


def _claims(judge: Judge, given: Values) -> Iterator[Claim]:
    context = judge.context
    found = [claim for leaf in context.leaves for claim in lemmas(leaf, judge)]
    # Two members of one family need saying only once.
    yield from (claim for i, claim in enumerate(found) if claim not in found[:i])

    abstract = Translation(context.model, "verify", proving=True, abstract=True)
    sound = all(claim.status == "proved" for claim in found) and all(
        _keeps_mass(step, abstract.facts) for step in abstract.steps
    )
    if sound:
        yield Claim(_TOTAL, "proved")
    else:
        yield judge.refutation(_TOTAL, context.law.moment(0) - 1) or Claim(_TOTAL, "undecided")

    for junction in context.junctions:
        value = context.facts.values.get(junction.point)
        at = f"{junction.point}" + ("" if value is None else f" = {float(value):g}")
        statement = f"The cdf is continuous at {at}" + ", but for atoms" * bool(junction.form.atoms)
        if sound:
            yield Claim(statement, "proved")
        else:
            cdf = sp.S(junction.form.primitive(0).inside)
            yield judge.decide(statement, jump(cdf, junction.point, judge.facts))
        yield from _smoothness(junction, at, judge, given)


def _keeps_mass(form: Form, facts: Facts) -> bool:
    """Whether a step has mass 1, and a cdf that has its density as slope and jumps at no break."""
    cdf, start, _ = map(sp.S, form.primitive(0))

    def gaps() -> Iterator[Expr]:
        yield from (start, form.moment(0) - 1, cdf.diff(X) - form.density)
        roots = {linear_root(r.lhs - r.rhs, X) for r in comparisons(cdf)} - {None}
        yield from (jump(cdf, root, facts) for root in sp.ordered(roots))

    return bool(attempt(lambda: all(is_zero(gap, facts) for gap in gaps())))


def _smoothness(junction: Joint, at: str, judge: Judge, given: Values) -> Iterator[Claim]:
    form, point, promised, generic = junction
    at += ", unless a piece itself breaks there" * generic
    gap = jump(form.density, point, judge.facts, generic=generic)
    claim = judge.decide(f"The density is continuous at {at}", gap, promised > 1)
    yield (claim.status == "proved" and not given and _miscomputed(claim, gap, judge)) or claim

    statement = f"The density's slope is continuous at {at}"
    if point in judge.context.equations and not given:
        note = f"{point} is by definition a root of this equation. No closed form was found for it."
        yield Claim(statement, "proved", note=note)
    else:
        gap = jump(form.density.diff(X), point, judge.facts, generic=generic)
        yield judge.decide(statement, gap, promised > 2)


def _miscomputed(claim: Claim, gap: Expr, judge: Judge) -> Claim | None:
    """A refutation, if the numerical code derives a scale other than the proved one."""
    scales = [s for s in judge.context.derived if s.is_positive and gap.has(s)]
    for values in judge.examples[:1] if scales else ():
        for s in filter(values.__contains__, scales):
            if abs(judge.size(s / values[s] - 1, values) or 0) > 1e-6:
                actual = gap.xreplace({s: values[s]})
                if (size := judge.size(actual, values)) is not None:
                    return judge.refuted(claim.statement, actual, values, size, claim.promised)
    return None
