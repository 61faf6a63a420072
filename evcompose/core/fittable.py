"""What families and operators tell the fitting engine. Every method has a general default."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np

from evcompose.core.arrays import Array, weighted_sum
from evcompose.core.data import Data
from evcompose.core.law import Law
from evcompose.core.params import Param
from evcompose.core.window import Window

Start: TypeAlias = dict[str, float]


class Fittable(Law):
    # On a named tree.

    def _reach(self, data: Data) -> Sequence[Data]:
        """The observations that each part may have produced, on that part's own axis."""
        return [data] * len(self._children)

    def _attach(self, data: Data, *, fitting: bool) -> Self:
        """This tree with the data given to parts that are made of data, such as a kernel bulk.

        With `fitting`, the tree serves only for the likelihood of those same data.
        """
        if all(type(part)._attach is Fittable._attach for part in self._nodes()):
            return self
        shares = iter(self._reach(data))
        return self._map(None, lambda part: part._attach(next(shares), fitting=fitting))

    @property
    def _takes_data(self) -> bool:
        """Whether this node lacks the data that it is made of, which `_attach` gives it."""
        return False

    def _starts(self, data: Data) -> list[Start]:
        """Values from which to climb, best first, by name. Thresholds are numbers by now."""
        shares = self._reach(data)
        return combine(p._starts(d) for p, d in zip(self._children, shares, strict=True))

    def _jagged(self) -> Sequence[Any]:
        """This node's slots that carry a jump of the density across the observations."""
        return ()

    def _simplex(self) -> Sequence[Any]:
        """This node's slots whose values may not sum to more than one."""
        return ()

    def _collapsed(self, values: Mapping[str, Array], data: Data) -> Array:
        """Where a part has shrunk onto a few values, which makes the likelihood unbounded."""
        return np.False_

    def _exchange(self, values: Mapping[str, float]) -> Start:
        """Changes to fitted values that put this node's interchangeable parts in order."""
        return {}

    def _review(self, values: Mapping[str, float]) -> Iterable[str]:
        """Warnings about what the data did to this node's estimates. It raises if they are void."""
        return ()

    def _caveats(self) -> Iterable[str]:
        """What a summary of a fit should say about this node."""
        return ()

    @property
    def _smooth(self) -> bool:
        """Whether the log density is analytic inside the support, so data may be condensed."""
        return False

    # On a filled tree.

    @property
    def _in_full(self) -> Self:
        """This tree with its own density even at the observations, none of them left out."""
        return self._map(None, lambda part: part._in_full) if self._children else self

    def _window_loglik(self, window: Window) -> Array:
        """The log-likelihood of each window's observations."""
        return self._total(*window.points)

    def _total(self, x: Array, w: Array) -> Array:
        """Σ w log f(x) along the last axis. A family may sum before it does what is common."""
        return weighted_sum(self._log_likelihood(x), w)


def combine(alternatives: Iterable[Sequence[Start]]) -> list[Start]:
    """Starts for a whole from those of its parts: each part's i-th with the others' i-th."""
    lists = [starts for starts in alternatives if starts]
    return [
        {name: value for starts in lists for name, value in starts[i % len(starts)].items()}
        for i in range(max(map(len, lists), default=1))
    ]


def named(slots: Iterable[Any], values: Iterable[Array]) -> Start:
    """The values that belong to free slots, by name."""
    pairs = zip(slots, values, strict=True)
    return {slot.name: float(value) for slot, value in pairs if isinstance(slot, Param)}
