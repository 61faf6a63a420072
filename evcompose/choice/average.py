"""The weighted average of several fits to one sample."""

from collections.abc import Mapping
from functools import cached_property
from itertools import count
from typing import Any

import attrs

from evcompose.algebra.mixture import Mixture
from evcompose.algebra.reweight import Reweight
from evcompose.base.table import Table
from evcompose.core.arithmetic import Arithmetic
from evcompose.core.distribution import Distribution
from evcompose.core.params import Expression, Param, Slot
from evcompose.fitting.result import Fit, Result
from evcompose.samples.sample import Sample
from evcompose.uncertainty.evidence import Evidence, Member, evidence_of


@attrs.frozen(eq=False, repr=False, slots=False)
class Average(Result):
    """Several fits, each with a weight. `return_level`, `confint` and the plots take it.

    Its intervals cover the choice of model as well as the error of each fit.

    Attributes:
        fits: The fit of each model that has weight, by its label, best first.
        weights: The weight of each, by its label. They add up to 1.
        sample: The observations.
        criterion: What the weights come from, in words.
    """

    fits: Mapping[str, Fit]
    weights: Mapping[str, float]
    sample: Sample
    criterion: str

    @cached_property
    def dist(self) -> Distribution:
        """The law of a new observation: the mixture of the fitted laws, with these weights."""
        laws, weights = [each.dist for each in self.fits.values()], [*self.weights.values()]
        if not laws[1:]:
            return laws[0]
        return Reweight(Mixture(*map(_apart, laws, count(1))), *weights[:-1])

    @property
    def model(self) -> Distribution:
        """The same as `dist`, since an average has no parameters of its own."""
        return self.dist

    def summary(self) -> Table:
        """The weights, with the warnings of each fit."""
        size = len(self.fits)
        title = f"The average of {size} model{'s' * (size != 1)}, weighted by {self.criterion}"
        notes = [f"Warning: {k}: {text}" for k, each in self.fits.items() for text in each.warnings]
        columns = {"model": [*self.weights], "weight": [*self.weights.values()]}
        return Table(columns, f"{title}, n = {self.sample.n:g}", notes, "model")


def _apart(law: Distribution, number: int) -> Distribution:
    """The law with its number after each name that would tie it to another in a mixture."""

    def renamed(item: Any) -> Any:
        if isinstance(item, Param):
            return Param(f"{item.name}_of_{number}", item.value)
        is_named = isinstance(item, Expression) and item.name
        return item.with_name(f"{item.name}_of_{number}") if is_named else item

    def content(slot: Slot, name: str | None) -> Any:
        if not isinstance(value := slot.value, Expression):
            return renamed(value)
        value = value if slot.spec.name else value.with_name(name)
        if not isinstance(value, Arithmetic):
            return renamed(value)
        # A column has no coefficients, and so no name to change.
        parts = (part.with_name(own) if any(part.places()) else part for own, part in value.parts)
        new = value.mapped(lambda o: renamed(next(parts) if isinstance(o, Expression) else o))
        return new.with_name(None)

    return law.replace_slots(map(content, law.slots, law.slot_names))


@evidence_of.register
def _of_average(result: Average) -> Evidence:
    each = [Member(k, result.weights[k], evidence_of(f)) for k, f in result.fits.items()]
    return Evidence(result.dist, result.sample, methods=each[0].evidence.methods, members=each)
