"""The likelihoods of several samples as one, whose rows are theirs in turn."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Density, Term
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Stack, Window

# With more observations than this in all its rows, a likelihood hides Python's overhead by itself.
MOST_VISITS = 12_000


class Stacked(Likelihood):
    """Terms of one sample that stand for all, since they see the data only through the windows."""

    def __init__(
        self,
        terms: Sequence[Term],
        coordinates: Coordinates,
        thresholds: Mapping[str, Array],
        windows: list[list[Window]],
    ) -> None:
        super().__init__(terms, coordinates, thresholds, exact=True, windows=windows)

    def coordinates_of(self, rows: Index) -> Coordinates:
        return self.coordinates.take(rows)


def stack_kind(likelihood: Likelihood) -> Hashable:
    """What must be equal for likelihoods to be stacked, or `None` if this one cannot be."""
    coordinates, visits = likelihood.coordinates, likelihood.visits
    if type(coordinates) is not Coordinates or coordinates.nonsmooth:
        return None
    if visits * len(likelihood) > MOST_VISITS:
        return None
    kinds = [term.kind for term in likelihood.terms]
    return None if None in kinds else (*kinds, *likelihood.thresholds, length_class(visits))


def length_class(length: int) -> int:
    """Rows are padded to the longest, so only those within a factor of four go together."""
    return (length + 64).bit_length() // 2


def of_samples(term: Density, coordinates: Coordinates, data: Sequence[Data]) -> Likelihood:
    """A family's likelihood with a row for each sample, from its term and coordinates for one."""
    if len(data) == 1:
        return Likelihood([term], coordinates, {}, exact=True)
    if coordinates.located:
        shape = (len(coordinates.names), 1)
        units, origins = [each.spread for each in data], [each.centre for each in data]
        coordinates = coordinates.with_units(np.tile(units, shape), np.tile(origins, shape))
    windows = Stack.of_windows([*map(Window.all, data)], [1] * len(data))
    return Stacked([term], coordinates, {}, [[windows]])


def stacked(parts: Sequence[Likelihood]) -> Likelihood:
    """Likelihoods of one `stack_kind` as one."""
    if len(parts) == 1:
        return parts[0]
    first, sizes = parts[0], [len(part) for part in parts]
    return Stacked(
        first.terms,
        first.coordinates.stacked([part.coordinates for part in parts], sizes),
        {name: np.concatenate([p.thresholds[name] for p in parts]) for name in first.thresholds},
        [
            [Stack.of_windows(same, sizes) for same in zip(*of_term, strict=True)]
            for of_term in zip(*(part.windows for part in parts), strict=True)
        ],
    )
