"""The one way down a model's tree, with the observations that reach each node.

It reads each node's `passages`, and knows no operator. All is worked out only when it is asked for.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.cached import cached_property
from evcompose.base.sides import OPPOSITE, SIGNS
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model, passages_of
from evcompose.core.observations import Observations
from evcompose.core.passages import Map, Outside, Passage, Role, Threshold
from evcompose.numerics.sorted_data import Data

_NOTHING = Observations(Data(np.empty(0), np.empty(0)))
_ENTRANCE = Passage()


@attrs.frozen(eq=False, slots=False)
class Place:
    """A node of a named tree, and the way to it from the root.

    Attributes:
        node: The node.
        given: The observations that reach it, or `None` for those that its parent passes on.
        columns: The slots that are known in each row, by name.
        guesses: Trial values by which to place observations under a map that has free parameters.
            More may be added until the descent goes below the node that holds them.
        parent: The place above.
        position: Which of the parent's parts it is.
    """

    node: Distribution
    given: Observations | None = _NOTHING
    columns: Mapping[str, Array] = attrs.field(factory=dict)
    guesses: Mapping[str, Any] = attrs.field(factory=dict)
    parent: "Place | None" = None
    position: int = 0

    @cached_property
    def parts(self) -> list["Place"]:
        parts = enumerate(self.node.children)
        return [Place(part, None, self.columns, self.guesses, self, i) for i, part in parts]

    def descend(self, into: Callable[[Distribution], bool] | None = None) -> Iterator["Place"]:
        """This place and all below it, parents first. `into` says which subtrees are wanted."""
        if into is None or into(self.node):
            yield self
            for part in self.parts:
                yield from part.descend(into)

    def showing(self, seen: Observations) -> "Place":
        """This place with only some of its observations."""
        return self if seen is vars(self).get("seen") else attrs.evolve(self, given=seen)

    @property
    def path(self) -> list["Place"]:
        """The places from here up to the root, without the root."""
        return [] if self.parent is None else [self, *self.parent.path]

    # What is certain.

    def _in_rows(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of these values that the node reads, for the rows that reach it."""
        own = {name: values[name] for name in self.node.free if name in values}
        if not any(map(np.ndim, own.values())):
            return own
        index = self.seen.index
        return {
            k: v if not np.ndim(v) else np.nan if index is None else v[index]
            for k, v in own.items()
        }

    @cached_property
    @np.errstate(all="ignore")
    def law(self) -> Distribution:
        """The filled node, with NaN for whatever is free."""
        columns = self._in_rows(self.columns) if self.columns else {}
        return self.node.fill(columns) if columns else self.node.known

    @property
    def passage(self) -> Passage:
        """The way here from the parent."""
        return _ENTRANCE if self.parent is None else passages_of(self.parent.law)[self.position]

    @property
    def is_fixed(self) -> bool:
        """Whether the place of each observation on this axis is known before any fit."""
        return all(p.passage.is_known and p.passage.role is not Role.UNSEEN for p in self.path)

    @property
    def maps(self) -> list[Map]:
        """The changes of variable on the way here, innermost first."""
        return [place.passage.map for place in self.path if place.passage.map is not None]

    def side(self, own: str) -> str:
        """The side of the data on which this side of the node lies."""
        return OPPOSITE[own] if sum(change.mirrored for change in self.maps) % 2 else own

    @property
    def junctions(self) -> Sequence[Threshold]:
        """The node's thresholds, unless it is a piece, whose threshold is that of its splice."""
        if not (own := self.node.junctions()) or self.parent is None:
            return own
        is_piece = self.parent.node.junctions() and self.passage.outside is Outside.REPLACED
        return () if is_piece else own

    def claim(self, side: str) -> str:
        """Whether the node must reach the outermost observation on one of its sides.

        It is "own" if it must, "shared" if another part may, and "cut" if it ends there unseen.
        """
        if self.parent is None:
            return "own"
        passage, above = self.passage, self.parent
        side = OPPOSITE[side] if passage.mirrored else side
        if not passage.is_known or passage.role is Role.UNSEEN:
            return "cut"
        if passage.role is Role.BLENDED:
            has_end = np.isfinite(above.law.support_ends()[side == "upper"]).any()
            return "cut" if has_end or len(above.parts) > 1 else above.claim(side)
        if passage.outside is not Outside.NONE and not np.isinf(passage.end(SIGNS[side])).all():
            return "cut"
        claim = above.claim(side)
        return "shared" if claim == "own" and passage.role is Role.SHARED else claim

    # The observations.

    @cached_property
    @np.errstate(all="ignore")
    def _guessed(self) -> Sequence[Passage]:
        """The passages to the parts, with trial values for what is free."""
        first = self.node.placement(self.seen.distinct)
        return passages_of(self.node.fill(first | self._in_rows({**self.guesses, **self.columns})))

    @cached_property
    def seen(self) -> Observations:
        """The observations that reach the node, on its own axis."""
        if self.given is not None or self.parent is None:
            return _NOTHING if self.given is None else self.given
        passage = self.passage if self.passage.is_known else self.parent._guessed[self.position]
        return self.parent.seen.through(passage)


def descend(model: Distribution) -> Iterator[Place]:
    """Every place in a tree, for questions that need no data."""
    return Place(model).descend()


@once_per_model
def censors(model: Distribution) -> bool:
    """Whether some node records its part's values beyond a limit as that limit."""
    return any(place.passage.outside is Outside.CLIPPED for place in descend(model))
