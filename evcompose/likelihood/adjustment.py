"""The likelihood of dependent data, in the manner of Chandler and Bate.

    ℓ_adj(θ) = ℓ(θ̂ + C (θ − θ̂)) / k

Each block is flattened by its own inflation of variance, k. For a series C is the identity. For
clusters it is the stretch in `engine/sandwich.py`, which gives the peak the sandwich's curvature.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real, as_array
from evcompose.core.distribution import Distribution
from evcompose.likelihood.terms import Term, Values, free_in
from evcompose.numerics.windows import Window
from evcompose.samples.dependence import Dependence


@attrs.frozen(eq=False, kw_only=True)
class Adjusted(Term):
    """A term divided by a factor that may depend on the thresholds, at values that may be moved."""

    term: Term
    inflation: Callable[[Values], Real] = lambda values: 1.0
    moved: Callable[[Values], Values] = lambda values: values

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return self.term.windows(thresholds, exact)

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return as_array(self.term.value(self.moved(values), windows) / self.inflation(values))

    def cost(self, windows: Sequence[Window]) -> int:
        return self.term.cost(windows)

    @property
    def condensed_cost(self) -> int:
        return self.term.condensed_cost


def adjusted(
    blocks: Sequence[Sequence[Term]],
    model: Distribution,
    searched: Sequence[str],
    dependence: Dependence,
    *,
    comparable: bool,
) -> list[Term]:
    """The terms of these blocks, adjusted.

    A block of tails and their rates alone takes those tails' inflation, and any other the overall
    one. If the likelihood is to be `comparable` across thresholds, all take the overall one.
    """
    tails = [term for block in blocks for term in block if term.tail_side]
    splices = (part for part in model.nodes() if part.junctions())
    rates = set(free_in(*(weight for splice in splices for weight in splice.simplex_slots())))

    def inflation_of(block: Sequence[Term]) -> Callable[[Values], Real]:
        names = {name for term in block for name in term.names} - {*searched}
        used = {name for term in block for name in term.names}
        own = [t for t in tails if names & {*t.names, *rates} and {*t.names} & {*searched} <= used]
        if comparable or not own or names - rates - {name for tail in own for name in tail.names}:
            return lambda values: dependence.overall

        measure = dependence.of_count if names <= rates else dependence.of_excesses

        def inflation(values: Values) -> Real:
            factors = (measure(str(tail.tail_side), tail.exceedances(values)) for tail in own)
            return reduce(np.maximum, factors)

        return inflation

    factors = map(inflation_of, blocks)
    pairs = (
        (term, factor) for block, factor in zip(blocks, factors, strict=True) for term in block
    )
    return [Adjusted(names=term.names, term=term, inflation=factor) for term, factor in pairs]
