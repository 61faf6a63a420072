"""Deciding one claim: that an expression is zero for every valid value of the parameters."""

from functools import cached_property, partial

from sympy import nan

from evcompose.families.formulas import Expr, Values
from evcompose.symbolic.budget import BRIEF, CALLS, attempt
from evcompose.symbolic.counterexamples import examples, value_at
from evcompose.symbolic.identities import cancels, is_zero
from evcompose.symbolic.report import Claim
from evcompose.symbolic.translation import Translation, number


class Judge:
    def __init__(self, context: Translation) -> None:
        self.context, self.facts = context, context.facts

    @cached_property
    def examples(self) -> list[Values]:
        return examples(self.context)

    def size(self, gap: Expr, values: Values) -> float | None:
        """The value of a gap, if it is clearly not zero."""
        return attempt(partial(value_at, gap, values, self.context))

    def refuted(
        self, statement: str, gap: Expr, values: Values, size: float, promised: bool = True
    ) -> Claim:
        at = {s.name: float(v) for s, v in values.items() if s not in self.context.derived}
        note = f"where that is {size:.6g}"
        return Claim(statement, "refuted", promised, self.context.result(gap), at, note)

    def refutation(self, statement: str, gap: Expr, promised: bool = True) -> Claim | None:
        for values in self.examples:
            if (size := self.size(gap, values)) is not None:
                return self.refuted(statement, gap, values, size, promised)
        return None

    def proves(self, gap: Expr, calls: int) -> bool:
        """Whether a gap is zero for all values, or else for those that are bound."""
        facts = self.facts
        if attempt(lambda: is_zero(gap, facts), calls):
            return True
        short = {s: v for s, v in facts.values.items() if number(v, 15).is_Rational}
        if not short:
            return False
        return bool(attempt(lambda: is_zero(facts.resolve(gap, short), facts), calls))

    def decide(self, statement: str, gap: Expr, promised: bool = True) -> Claim:
        if gap.has(nan):
            return Claim(statement, "undecided", promised, note="A limit was not found.")
        whole = self.context.expanded(gap, {}, self.facts)
        # Most true claims cancel at once, and a false one is refuted sooner than a proof fails.
        if not attempt(lambda: cancels(whole), BRIEF):
            if claim := self.refutation(statement, gap, promised):
                return claim
            if not self.proves(whole, CALLS if promised else BRIEF):
                return Claim(statement, "undecided", promised, self.context.result(gap))
        return Claim(statement, "proved", promised)
