"""What the symbolic rules learn about a model, as they go from its leaves to its root."""

from typing import NamedTuple

import attrs
import sympy as sp

from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived
from evcompose.families.family import Family
from evcompose.families.formulas import Expr, Formulas, MassFormulas
from evcompose.symbolic.facts import Facts
from evcompose.symbolic.form import Form, arbitrary


class Leaf(NamedTuple):
    """A family of the model, with the mass that its formulas give it."""

    name: str
    node: Family | None
    formulas: Formulas | MassFormulas
    mass: Expr


class Joint(NamedTuple):
    """A point of a law at which one piece meets the next.

    Attributes:
        form: The law.
        point: The point.
        promised: How many of the cdf, the density and its slope are meant to be continuous there.
        generic: Whether that promise lapses if a piece has a break of its own at the point.
    """

    form: Form
    point: Expr
    promised: int
    generic: bool = False


@attrs.define(eq=False)
class Context:
    """What every rule is given. `Translation` adds the choice of a rule for each node.

    Attributes:
        proving: Whether rules may suppose what makes a proof possible, and a formula less general.
        abstract: Whether each rule sees its parts as arbitrary laws, which tests the rule alone.
        names_inverses: Whether a family's quantile with no closed form is written as H⁻¹(p).
        inverted: The cdf H of each such family, by the name that it was given.
        facts: What holds in every valid model, and the values of the bound parameters.
        assumptions: Those facts, beyond the domains, that restrict the free parameters.
        derived: The formula of each derived parameter that has one.
        equations: For each other derived parameter, the set of the roots that define it.
        steps: The form of each node, with those of its parts before it.
    """

    model: Distribution
    proving: bool = False
    abstract: bool = False
    names_inverses: bool = False
    facts: Facts = attrs.Factory(Facts)
    assumptions: list[Expr] = attrs.Factory(list)
    derived: dict[Expr, Expr] = attrs.Factory(dict)
    equations: dict[Expr, Expr] = attrs.Factory(dict)
    junctions: list[Joint] = attrs.Factory(list)
    inverted: dict[str, Expr] = attrs.Factory(dict)
    leaves: list[Leaf] = attrs.Factory(list)
    steps: list[Form] = attrs.Factory(list)

    def form(self, node: Distribution) -> Form:
        raise NotImplementedError

    @property
    def derived_names(self) -> list[str]:
        pairs = zip(self.model.slot_names, self.model.slots, strict=True)
        return [name for name, place in pairs if name and isinstance(place.value, Derived)]

    def opaque(self, form: Form) -> Form:
        return arbitrary(form) if self.abstract else form

    def total(self, form: Form) -> Expr:
        """The whole mass of a law, which is 1 unless a family is not known to have that mass."""
        proper = self.abstract or all(leaf.mass == 1 for leaf in self.leaves)
        return sp.S.One if proper else form.moment(0)

    def require(self, *conditions: Expr) -> None:
        """Record what every valid model satisfies."""
        if any(self.facts.decide(condition) is sp.false for condition in conditions):
            raise ModelError(
                f"In {self.model}, a threshold is at or beyond the end of the bulk's support. "
                "Move it inside, or give the tail a weight with Reweight."
            )
        self.suppose(*conditions)

    def suppose(self, *conditions: Expr) -> None:
        """Assume each condition that the bound values leave open."""
        for condition in conditions:
            if self.facts.decide(condition) not in (sp.true, sp.false):
                self.assumptions.append(condition)
                self.facts = self.facts.assume(condition)

    def divisor(self, expr: Expr) -> Expr:
        """`expr`, which is not zero in any valid model."""
        if expr.has(sp.Piecewise):
            self.facts = attrs.evolve(self.facts, nonzero=(*self.facts.nonzero, expr))
        return expr

    def derive(self, unknown: Expr, value: Expr) -> None:
        if isinstance(value, sp.ConditionSet):
            self.equations[unknown] = value
        else:
            self.derived[unknown] = value
