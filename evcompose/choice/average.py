"""The weighted average of several fits to one sample."""

from collections.abc import Mapping
from functools import cached_property

import attrs

from evcompose.algebra.mixture import Mixture
from evcompose.algebra.reweight import Reweight
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution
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
        return Reweight(Mixture(*laws), *weights[:-1]) if laws[1:] else laws[0]

    @property
    def model(self) -> Distribution:
        """The same as `dist`, since an average has no parameters of its own."""
        return self.dist

    def summary(self) -> Table:
        """The weights, with the warnings of each fit."""
        count = len(self.fits)
        title = f"The average of {count} model{'s' * (count != 1)}, weighted by {self.criterion}"
        notes = [f"Warning: {k}: {text}" for k, each in self.fits.items() for text in each.warnings]
        columns = {"model": [*self.weights], "weight": [*self.weights.values()]}
        return Table(columns, f"{title}, n = {self.sample.n:g}", notes, "model")


@evidence_of.register
def _of_average(result: Average) -> Evidence:
    each = [Member(k, result.weights[k], evidence_of(f)) for k, f in result.fits.items()]
    return Evidence(result.dist, result.sample, methods=each[0].evidence.methods, members=each)
