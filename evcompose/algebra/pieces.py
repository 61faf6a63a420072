"""The pieces of a splice."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.delegate import Delegate
from evcompose.core.arrays import Array
from evcompose.core.data import Data
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import LOCATION
from evcompose.core.errors import ModelError
from evcompose.core.params import Derived, child, slot
from evcompose.core.printing import Call, constructor
from evcompose.core.tree import node


@constructor
@node
class Bulk(Delegate):
    """Marks a distribution as the body of a splice. Alone, it is that distribution.

    Args:
        model: Any distribution.
        u: Only for a bulk that follows another bulk: the threshold at which it takes over.
    """

    model: Distribution = child()
    takeover: tuple[Any, ...] = slot(LOCATION, name="u", threshold=True, default=())

    def __init__(self, model: Any, u: Any = None) -> None:
        self.__attrs_init__(as_model(model, "Bulk"), () if u is None else (u,))

    def _recipe(self) -> Call:
        return Call("Bulk", (self.model, *(u for u in self.takeover if u is not None)))

    @property
    def _inner(self) -> Distribution:
        return self.model


@constructor
@node
class Tail(Delegate):
    """The law of u + Y. Left of the bulk in a splice, it is the law of u − Y.

    Args:
        excess: The law of Y: any continuous distribution on [0, ∞).
        u: The threshold: a number, a `Param`, a name or a SymPy symbol. Omitted, it is free.
    """

    excess: Distribution = child()
    u: Array = slot(LOCATION, threshold=True)

    def __init__(self, excess: Any, u: Any = None) -> None:
        self.__attrs_init__(as_model(excess, "Tail"), u)

    def _check(self) -> None:
        if self.excess._known._atoms():
            raise ModelError(
                "A tail cannot hold an atom, which would move with the threshold. "
                "Put the PointMass or the Censor around the whole splice."
            )
        if self.excess._lacks_data:
            raise ModelError("A tail cannot take its shape from the data. Use a parametric family.")

    def _violations(self) -> Iterator[tuple[Array, str]]:
        yield (
            self.excess._support()[0] < 0,
            "A tail is the law of an excess over the threshold, so it cannot be negative. "
            "Use a positive family such as GPD, or Truncate(…, lower=0).",
        )

    def _recipe(self) -> Call:
        omitted = self.u is None or (isinstance(self.u, Derived) and self.u.name is None)
        return Call("Tail", (self.excess,) if omitted else (self.excess, self.u))

    @cached_property
    def _inner(self) -> Distribution:
        return placed(self.excess, self.u, mirrored=False)

    def _reach(self, data: Data) -> Sequence[Data]:
        if not isinstance(self.u, float):
            return [data]
        return [data.between(self.u, np.inf).mapped(lambda x: x - self.u)]
