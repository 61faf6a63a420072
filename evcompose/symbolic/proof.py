"""Proofs that a model is a distribution, and is as smooth as it promises.

The proof has three layers. Each family's cdf is differentiated and taken to its limits. Each
operator is shown to keep the total mass and a continuous cdf whatever laws it is given. Then the
density and its slope are compared on both sides of each junction.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from evcompose.core.distribution import as_model
from evcompose.core.errors import ModelError, suggest
from evcompose.families.formulas import Expr, NoFormula, exact, linear_root
from evcompose.symbolic.budget import attempt
from evcompose.symbolic.calculus import cdf_ends, cells, completed
from evcompose.symbolic.counterexamples import examples, value_at
from evcompose.symbolic.facts import X, comparisons
from evcompose.symbolic.form import Form
from evcompose.symbolic.identities import cancels, is_zero
from evcompose.symbolic.limits import jump
from evcompose.symbolic.report import Claim, Report
from evcompose.symbolic.splices import Junction
from evcompose.symbolic.translation import Leaf, Translation, number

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
    """
    model = as_model(model, "verify")
    try:
        context = Translation(model, "verify", proving=True)
    except NoFormula as error:
        return Report(str(model), (Claim(_TOTAL, "undecided", note=str(error)),))
    prover = _Prover(context, given or {})
    assumptions = (context.result(a) for a in context.assumptions if not a.has(*context.derived))
    return Report(str(model), tuple(prover.claims()), tuple(assumptions))


class _Prover:
    def __init__(self, context: Translation, given: Mapping[str, Any]) -> None:
        self.context, self.facts = context, context.facts
        self.abstract = Translation(context.model, "verify", proving=True, abstract=True)
        self.given = {self._unknown(str(name)): self._formula(f) for name, f in given.items()}
        context.replace(self.given)

    def _unknown(self, name: str) -> Expr:
        open_names = [*self.context.model.free, *self.context.derived_names]
        if name not in open_names:
            raise ModelError(f"{name!r} is not free or derived here. {suggest(name, open_names)}")
        return self.context.symbols[name]

    def _formula(self, formula: Any) -> Expr:
        if not isinstance(formula, sp.Expr | int | float):
            raise ModelError(f"given holds numbers and SymPy expressions, not {formula!r}.")
        formula = exact(sp, formula)
        if strangers := formula.free_symbols - {*self.context.symbols.values()}:
            raise ModelError(f"{strangers} are not this model's symbols. Take them from symbols().")
        return formula

    @cached_property
    def examples(self) -> list[dict[Expr, Expr]]:
        return examples(self.context)

    def claims(self) -> Iterator[Claim]:
        context = self.context
        families = {(leaf.name, leaf.formulas.pdf): leaf for leaf in context.leaves}.values()
        lemmas = [claim for leaf in families for claim in self.family(leaf)]
        yield from dict.fromkeys(lemmas) if all(c.status == "proved" for c in lemmas) else lemmas
        sound = all(claim.status == "proved" for claim in lemmas)
        if sound and all(map(self.keeps_mass, self.abstract.steps)):
            yield Claim(_TOTAL, "proved")
        else:
            yield self.refutation(_TOTAL, context.law.moment(0) - 1) or Claim(_TOTAL, "undecided")
        for junction, general in zip(context.junctions, self.abstract.junctions, strict=True):
            yield from self.smoothness(junction, general if sound else junction)

    # Deciding one claim.

    def refutation(self, statement: str, gap: Expr, promised: bool = True) -> Claim | None:
        for values in self.examples:
            size = attempt(lambda values=values: value_at(gap, values, self.context))  # type: ignore[misc]
            if size is not None:
                return self.refuted(statement, gap, values, size, promised)
        return None

    def refuted(
        self, statement: str, gap: Expr, values: Mapping[Expr, Expr], size: float, promised: bool
    ) -> Claim:
        at = {s.name: float(value) for s, value in values.items() if s not in self.context.derived}
        return Claim(
            statement,
            "refuted",
            promised,
            self.context.result(gap),
            at,
            f"where that is {size:.6g}",
        )

    def proves(self, gap: Expr) -> bool:
        """Whether a gap is zero for all values, or else for those that are bound."""
        gap = self.context.expanded(gap, {}, self.facts)
        if attempt(lambda: is_zero(gap, self.facts)):
            return True
        short = {s: v for s, v in self.facts.values.items() if number(v, 15).is_Rational}
        return bool(short and attempt(lambda: is_zero(self.facts.resolve(gap, short), self.facts)))

    def decide(self, statement: str, gap: Expr, promised: bool = True) -> Claim:
        if gap.has(sp.nan):
            return Claim(statement, "undecided", promised, note="A limit was not found.")
        if not attempt(lambda: cancels(self.context.expanded(gap, {}, self.facts)), 300_000):
            if claim := self.refutation(statement, gap, promised):
                return claim
            if not self.proves(gap):
                return Claim(statement, "undecided", promised, self.context.result(gap))
        return Claim(statement, "proved", promised)

    # The three layers.

    def family(self, leaf: Leaf) -> Iterator[Claim]:
        statement, (pdf, cdf, support, *_) = (
            f"The density of {leaf.name} integrates to 1",
            leaf.formulas,
        )
        if cdf is None:
            mass = completed(leaf.formulas).moment(0).end
            yield (
                self.by_quadrature(statement, leaf)
                if sp.S(mass).has(sp.Integral)
                else self.decide(statement, sp.S(mass) - 1)
            )
        elif (ends := cdf_ends(pdf, cdf, tuple(support))) is None:
            statement = f"The density of {leaf.name} is the slope of its cdf"
            yield self.slope_refutation(statement, leaf) or Claim(statement, "undecided")
        else:
            yield self.decide(statement, ends[1] - ends[0] - 1)
            if ends[0] != 0:
                yield self.decide(f"The cdf of {leaf.name} starts from 0", ends[0])

    def by_quadrature(self, statement: str, leaf: Leaf) -> Claim:
        for values in self.examples:
            law = leaf.node._replace_slots(np.float64(values[s.value]) for s in leaf.node._slots)
            with np.errstate(all="ignore"):
                excess = float(law._table[1][-1] - 1)
            if abs(excess) > 1e-6:
                return self.refuted(statement, leaf.mass - 1, values, excess, True)
        return Claim(
            statement,
            "undecided",
            jump=self.context.result(leaf.mass - 1),
            note="The integral has no closed form that SymPy finds.",
        )

    def slope_refutation(self, statement: str, leaf: Leaf) -> Claim | None:
        pdf, cdf, support, *_ = leaf.formulas
        gaps = [
            self.facts.resolve(cdf.diff(X) - pdf, {X: cell.middle})
            for cell in cells(support, pdf, cdf) or ()
        ]
        return next(filter(None, (self.refutation(statement, gap) for gap in gaps)), None)

    def keeps_mass(self, form: Form) -> bool:
        """Whether a step has mass 1, under a continuous cdf whose slope is its density."""
        facts, (cdf, start, _) = self.abstract.facts, map(sp.S, form.primitive(0))

        def gaps() -> Iterator[Expr]:
            yield from (start, form.moment(0) - 1, cdf.diff(X) - form.density)
            roots = {linear_root(r.lhs - r.rhs, X) for r in comparisons(cdf)} - {None}
            yield from (jump(cdf, root, facts) for root in roots)

        return bool(attempt(lambda: all(is_zero(gap, facts) for gap in gaps())))

    def smoothness(self, junction: Junction, general: Junction) -> Iterator[Claim]:
        form, point, promised, generic = junction
        at = f"{point}" + (
            f" = {float(self.facts.values[point]):g}" if point in self.facts.values else ""
        )
        statement = f"The cdf is continuous at {at}" + (", but for atoms" if form.atoms else "")
        step = jump(sp.S(general.form.primitive(0).inside), point, self.abstract.facts)
        if general is not junction and attempt(lambda: is_zero(step, self.abstract.facts)):
            yield Claim(statement, "proved")
        else:
            yield self.decide(statement, jump(sp.S(form.primitive(0).inside), point, self.facts))

        at += ", unless a piece itself breaks there" if generic else ""
        gap = jump(form.density, point, self.facts, generic=generic)
        statement = f"The density is continuous at {at}"
        claim = self.decide(statement, gap, promised > 1)
        yield (claim.status == "proved" and self.miscomputed(statement, gap)) or claim

        statement = f"The density's slope is continuous at {at}"
        if point in self.context.equations and not self.given:
            note = f"{point} is by definition a root of this equation, which has no closed form."
            yield Claim(statement, "proved", note=note)
        else:
            gap = jump(form.density.diff(X), point, self.facts, generic=generic)
            yield self.decide(statement, gap, promised > 2)

    def miscomputed(self, statement: str, gap: Expr) -> Claim | None:
        """A refutation, if the numerical code derives a scale other than the proved one."""
        context = self.context
        for values in () if self.given else self.examples[:1]:
            for s in sp.ordered(gap.free_symbols & context.derived.keys() & values.keys()):
                error = attempt(lambda s=s, values=values: value_at(s - values[s], values, context))  # type: ignore[misc]
                if error is not None and abs(error) > 1e-6 * (
                    abs(values[s]) + int(not s.is_positive)
                ):
                    size = float(context.evaluated(gap.xreplace({s: values[s]}), values, 30))
                    return self.refuted(statement, gap.xreplace({s: values[s]}), values, size, True)
        return None
